"""The non-blocking queue as Michael and Scott published it is linearizable and lock-free.

It follows Fig. 1 of "Simple, Fast, and Practical Non-Blocking and Blocking Concurrent Queue
Algorithms" (PODC 1996), with the re-reads of Tail and Head. Nodes are never freed, as under garbage
collection, so pointers carry no modification counts.

`deq` may find the queue empty, and then go round again because Head has moved. So it takes no
effect at that read: it keeps `could(none)`, and uses it if the re-read agrees.
"""

from ms_queue import *
from viewproof.dsl import *
from viewproof.tactics import *

append = If(s == null, "link" @ If(cas(nxt[t], s, x), Break())).Else(cas(Tail, t, s))
enq = Procedure(
    "enq",
    [v],
    x << alloc({val: v, nxt: null}),
    "enqueue" @ While(True, t << Tail, s << nxt[t], If(t == Tail, append)),
    cas(Tail, t, x),
)
lagging = [If(s == null, Return(none)), cas(Tail, t, s)]
remove = [v << val[s], "take" @ If(cas(Head, h, s), Break())]
checked = If(h == Head, If(h == t, lagging).Else(remove))
deq = Procedure(
    "deq",
    [],
    "dequeue" @ While(True, h << Head, t << Tail, s << nxt[h], checked),
    Return(some(v)),
)

prove(
    "queue",
    queue_protocol(at(head) <= at(tail)).lock_free(Library(enq, deq, initial=initial), spec),
    AUTO(
        chain.start(Head),
        facts,
        implies(s == null, h == t),
        enqueue=rounds,
        dequeue=rounds,
        link=LP(),
        take=LP(),
    ),
)
