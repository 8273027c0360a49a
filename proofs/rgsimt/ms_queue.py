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

link = ["link" @ (b << cas(nxt[t], s, x)), If(b, cas(Tail, t, x))]
enq = Procedure(
    "enq",
    [v],
    b << False,
    x << alloc({val: v, nxt: null}),
    "enqueue"
    @ While(~b, t << Tail, s << nxt[t], If(t == Tail, If(s == null, link).Else(cas(Tail, t, s)))),
)
empty = [out << none, b << True]
take = [out << some(val[s]), "take" @ (b << cas(Head, h, s))]
deq = Procedure(
    "deq",
    [],
    b << False,
    "dequeue"
    @ While(
        ~b,
        h << Head,
        t << Tail,
        "look" @ (s << nxt[h]),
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
state = [head, tail, values, place]
ends = pts(Head, head) * pts(Tail, tail) * pts(Q, values)
places = pts(chain.places, place)


def at(node):
    return place[node].value


def known(node):
    return place[node] != none


def now(fact):
    """A fact about the present `head`, `tail`, `values` and `place`."""
    return exists(state, box(ends * places * true) * fact)


last = at(head) + values.length
grown = pts(chain.places, place.set(x, some(at(t) + 1))) * pts(val[x], v) * pts(nxt[x], null)


def queue_protocol(ordered):
    """Only `swing` is no progress. It cannot go on for ever, since Tail stays in the list."""
    return RGSimT(
        exists(state, ends * chain(head, values, place) * known(tail) * ordered),
        enq=effect(
            pts(nxt[t], null) * pts(Q, values) * places
            >> pts(nxt[t], x) * pts(Q, values + [v]) * grown
        ),
        deq=effect(
            pts(Head, h) * pts(nxt[h], s) * pts(Q, values)
            >> pts(Head, s) * pts(nxt[h], s) * pts(Q, values[1:])
        ),
        swing=pts(Tail, t) * pts(nxt[t], s) * (s != null) >> pts(Tail, s) * pts(nxt[t], s),
    )


# A thread needs a round for each node that Tail lags behind, and then one of its own.
rounds = now(wf(1 + last - at(tail)))
facts = [
    now(known(t) & (at(t) <= at(tail))),
    now(known(h) & (at(h) <= at(head))),
    now(known(h) & known(t) & (at(h) <= at(t))),
    now(known(t) * wf(last - at(t))),
]
steps = {"enqueue": rounds, "link": LP(), "look": LP(when=s == null), "take": LP()}

queue = Library(enq, deq, initial=initial)
proved = prove(
    "queue",
    queue_protocol(at(head) <= at(tail)).lock_free(queue, spec),
    AUTO(chain.start(Head), facts, implies(s == null, h == t), dequeue=rounds, **steps),
)
