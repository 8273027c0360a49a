"""The Michael-Scott queue (RGSim-T, Fig. 25) is linearizable to a FIFO sequence, and lock-free.

This is the report's variant: `deq` does not read Head again to check what it has seen, so finding
the queue empty takes effect at a fixed read. ms_queue_original.py has that re-read.

Nodes are never freed. A ghost map gives each its position, counted from the first there ever was.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

Head, Tail = Cell("Head", Ref), Cell("Tail", Ref)
val, nxt = Field("val", Int), Field("next", Ref)
Q = Cell("Q", Seq(Int), abstract=True)
h, t, s, x, head, tail = variables("h t s x head tail", Ref)
v, b, out = Variable("v", Int), Variable("b", Bool), Variable("out", Option(Int))
values, place = Variable("values", Seq(Int)), Variable("place", Map(Ref, Option(Int)))

link = [b << cas(nxt[t], s, x), If(b, cas(Tail, t, x))]
enq = Procedure(
    "enq",
    [v],
    b << False,
    x << alloc({val: v, nxt: null}),
    While(~b, t << Tail, s << nxt[t], If(t == Tail, If(s == null, link).Else(cas(Tail, t, s)))),
)
empty = [out << none, b << True]
take = [out << some(val[s]), b << cas(Head, h, s)]
deq = Procedure(
    "deq",
    [],
    b << False,
    While(
        ~b,
        h << Head,
        t << Tail,
        s << nxt[h],
        If(h == t, If(s == null, empty).Else(cas(Tail, t, s))).Else(take),
    ),
    Return(out),
)
initial = exists(head, pts(Head, head) * pts(Tail, head) * pts(val[head]) * pts(nxt[head], null))

spec = Specification(
    Procedure("enq", [v], Q << Q + [v]),
    Procedure("deq", [], If(Q.length == 0, Return(none)), v << Q[0], Q << Q[1:], Return(some(v))),
    initial=pts(Q, []),
)

chain = GrowingList(val, nxt)
ends = pts(Head, head) * pts(Tail, tail) * pts(Q, values)
shape = ends * chain(head, values, place) * (place[tail] != none)
invariant = exists([head, tail, values, place], shape * (place[head].value <= place[tail].value))

queue = Library(enq, deq, initial=initial)
proved = prove("queue", RGSimT(invariant, ...).lock_free(queue, spec), AUTO())
