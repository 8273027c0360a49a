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
from viewproof.theories import RGSimT

append = If(s == null, If(cas(nxt[t], s, x), Break())).Else(cas(Tail, t, s))
enq = Procedure(
    "enq",
    [v],
    x << alloc({val: v, nxt: null}),
    While(True, t << Tail, s << nxt[t], If(t == Tail, append)),
    cas(Tail, t, x),
)
lagging = [If(s == null, Return(none)), cas(Tail, t, s)]
remove = [v << val[s], If(cas(Head, h, s), Break())]
checked = If(h == Head, If(h == t, lagging).Else(remove))
deq = Procedure(
    "deq",
    [],
    While(True, h << Head, t << Tail, s << nxt[h], checked),
    Return(some(v)),
)

queue = Library(enq, deq, initial=initial)
prove("queue", RGSimT(invariant, ...).lock_free(queue, spec), AUTO())
