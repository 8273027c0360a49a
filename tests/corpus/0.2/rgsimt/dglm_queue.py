"""The queue of Doherty, Groves, Luchangco and Moir (RGSim-T, Fig. 29): linearizable and lock-free.

It differs from the Michael-Scott queue in `deq`, which looks at Tail only after it has moved Head.
So Head may overtake Tail.

This is the report's variant. The published `deq` reads Head again to check what it has seen, and
reuses nodes. Here it does neither. The proof is written out: it gives every action, point and fact.
"""

from ms_queue import *
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

catch_up = If(b, t << Tail, If(h == t, cas(Tail, t, s)))
deq = Procedure(
    "deq",
    [],
    b << False,
    While(~b, h << Head, s << nxt[h], If(s == null, empty).Else(take, catch_up)),
    Return(out),
)

state = [head, tail, values, place]
places = pts(chain.places, place)


def at(node):
    return place[node].value


def now(node, fact):
    """The node has a place, and the fact holds of the present `head`, `tail` and so on."""
    return exists(state, box(ends * places * true) * (place[node] != none) * fact)


# Only `swing` is no progress. It cannot go on for ever, since Tail stays in the list.
grown = pts(chain.places, place.set(x, some(at(t) + 1))) * pts(val[x], v) * pts(nxt[x], null)
protocol = RGSimT(
    exists(state, shape),
    enq=effect(
        pts(nxt[t], null) * pts(Q, values) * places >> pts(nxt[t], x) * pts(Q, values + [v]) * grown
    ),
    deq=effect(
        pts(Head, h) * pts(nxt[h], s) * pts(Q, values)
        >> pts(Head, s) * pts(nxt[h], s) * pts(Q, values[1:])
    ),
    swing=pts(Tail, t) * pts(nxt[t], s) * (s != null) >> pts(Tail, s) * pts(nxt[t], s),
)

# To enqueue, a thread needs a round for each node that Tail lags behind, and then one of its own.
last = at(head) + values.length
rounds = exists(state, box(ends * places * true) * wf(1 + last - at(tail)))
prove(
    "queue",
    protocol.lock_free(Library(enq, deq, initial=initial), spec),
    AUTO(
        chain.start(Head),
        now(t, at(t) <= at(tail)),
        now(h, at(h) <= at(head)),
        now(t, wf(last - at(t))),
        AT("while !b", rounds, method="enq"),
        AT("cas(next[t], s, x)", LP()),
        AT("next[h]", LP(when=s == null)),
        AT("cas(Head, h, s)", LP()),
    ),
)
