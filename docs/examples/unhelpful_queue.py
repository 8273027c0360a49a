"""A Michael-Scott queue in which no thread helps Tail forward. It is not lock-free.

If a thread links its node and is then not scheduled, Tail lags and the others wait for it.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

Head, Tail = Cell("Head", Ref), Cell("Tail", Ref)
val, nxt = Field("val", Int), Field("next", Ref)
Q = Cell("Q", Seq(Int), abstract=True)
h, t, s, x = variables("h t s x", Ref)
v = Variable("v", Int)

enq = Procedure(
    "enq",
    [v],
    x << alloc({val: v, nxt: null}),
    Do(t << Tail).While(~cas(nxt[t], null, x)),
    Tail << x,
)
deq = Procedure(
    "deq",
    [],
    While(
        True,
        h << Head,
        t << Tail,
        s << nxt[h],
        If(s == null, Return(none)),
        If((h != t) & cas(Head, h, s), Return(some(val[s]))),
    ),
)
queue = Library(
    enq, deq, initial=exists(h, pts(Head, h) * pts(Tail, h) * pts(val[h]) * pts(nxt[h], null))
)
spec = Specification(
    Procedure("enq", [v], Q << Q + [v]),
    Procedure("deq", [], If(Q.length == 0, Return(none)), v << Q[0], Q << Q[1:], Return(some(v))),
    initial=pts(Q, []),
)

prove("queue", RGSimT().lock_free(queue, spec))
