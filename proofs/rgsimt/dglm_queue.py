"""The queue of Doherty, Groves, Luchangco and Moir (RGSim-T, Fig. 29): linearizable and lock-free.

It differs from the Michael-Scott queue in `deq`, which looks at Tail only after it has moved Head.
So Head may overtake Tail.

This is the report's variant. The published `deq` reads Head again to check what it has seen, and
reuses nodes. Here it does neither.
"""

from ms_queue import *
from viewproof.dsl import *
from viewproof.tactics import *

catch_up = If(b, t << Tail, If(h == t, cas(Tail, t, s)))
deq = Procedure(
    "deq",
    [],
    b << False,
    While(~b, h << Head, "look" @ (s << nxt[h]), If(s == null, empty).Else(take, catch_up)),
    Return(out),
)

prove(
    "queue",
    queue_protocol(emp).lock_free(Library(enq, deq, initial=initial), spec),
    AUTO(chain.start(Head), facts, **steps),
)
