"""Michael and Scott's two-lock queue is linearizable to a FIFO sequence.

The locks are spin locks, and a dequeued node is freed. The two ends meet only at the last link.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

Head, Tail = Cell("Head", Ref), Cell("Tail", Ref)
head_lock, tail_lock = Cell("head_lock", Bool), Cell("tail_lock", Bool)
val, nxt = Field("val", Int), Field("next", Ref)
Q = Cell("Q", Seq(Int), abstract=True)
h, t, n = variables("h t n", Ref)
v, values = Variable("v", Int), Variable("values", Seq(Int))


def acquire(lock):
    return Procedure(f"acquire_{lock}", [], While(~cas(lock, False, True), skip))()


enq = Procedure(
    "enq",
    [v],
    "new" @ (n << alloc({val: v, nxt: null})),
    acquire(tail_lock),
    t << Tail,
    "link" @ (nxt[t] << n),
    "advance" @ (Tail << n),
    tail_lock << False,
)
deq = Procedure(
    "deq",
    [],
    acquire(head_lock),
    h << Head,
    n << nxt[h],
    If(n == null, head_lock << False, Return(none)),
    v << val[n],
    Head << n,
    head_lock << False,
    "dispose" @ free(h, val, nxt),
    Return(some(v)),
)
unlocked = pts(head_lock, False) * pts(tail_lock, False)
one_node = exists(h, pts(Head, h) * pts(Tail, h) * pts(val[h]) * pts(nxt[h], null))

spec = Specification(
    Procedure("enq", [v], Q << Q + [v]),
    Procedure("deq", [], If(Q.length == 0, Return(none)), v << Q[0], Q << Q[1:], Return(some(v))),
    initial=pts(Q, []),
)

nodes, dummy = LinkedList(val, nxt), Cell("dummy", Int, ghost=True)
prove(
    "queue",
    QED().linearizable(Library(enq, deq, initial=unlocked * one_node), spec),
    [PROTECT(head_lock, Head), PROTECT(tail_lock, Tail), ASSERT("link", nxt[t] == null)],
    REDUCE(),
    ADD_VARIABLE(
        dummy << val[Head],
        nodes.insert(Head),
        advance=[Q << Q + [v], nodes.insert(n, Q.length)],
        dispose=[Q << Q[1:], nodes.remove(h), dummy << v],
    ),
    INVARIANT(
        exists(
            [h, v, values], pts(Head, h) * pts(dummy, v) * pts(Q, values) * nodes(h, [v] + values)
        ),
        nodes.places[Tail] == some(Q.length),
    ),
    AUTO(),
)
