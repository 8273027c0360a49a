"""Michael and Scott's non-blocking queue (PODC 1996) is linearizable to a FIFO sequence.

Nodes are left to a garbage collector, so pointers need no counters. The QED paper starts from its
Fig. 3, "after applying a reduction phase". This is that phase, and then the paper's steps.

Head and Tail only move forward, and a link that is set never changes. So a read that may give an
earlier node moves right, to the CAS or to the read that finds the queue empty.
"""

import lazy_tail_queue as lazy
from lazy_tail_queue import Head, Tail, data, head, n, node, nxt, out, owner, places, tail, x
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

again, target = variables("again target", Ref)
done = Variable("done", Bool)

advance = "advance" @ Block(cas(Tail, tail, n))
append = ["append" @ (done << cas(nxt[tail], n, node)), If(done, Break())]
enqueue = Procedure(
    "Enqueue",
    [x],
    "new" @ (node << alloc(data, nxt)),
    "fill" @ (data[node] << x),
    "end" @ (nxt[node] << null),
    "retry"
    @ While(
        True,
        tail << Tail,
        n << nxt[tail],
        "recheck" @ (again << Tail),
        If(tail == again, If(n == null, append).Else(advance)),
    ),
    "update" @ Block(cas(Tail, tail, node)),
)
take = ["value" @ (out << some(data[n])), "take" @ (done << cas(Head, head, n)), If(done, Break())]
dequeue = Procedure(
    "Dequeue",
    [],
    "retry"
    @ While(
        True,
        head << Head,
        tail << Tail,
        n << nxt[head],
        "recheck" @ (again << Head),
        If(head == again, If(head == tail, If(n == null, Return(none)), advance).Else(take)),
    ),
    Return(out),
)
queue = Library(dequeue, enqueue, initial=lazy.initial)


def known(node):
    return places[node] != none


def reaches(one, other):
    """The paper's Reach, by ghost positions. The list keeps the nodes that Head has passed."""
    return known(one) & known(other) & (places[one].value <= places[other].value)


def linked(one, other):
    return known(one) & (nxt[one] == other) & (other != null)


private = (owner[node] == tid) & ~known(node)
move_tail = [Havoc(target), Assume(reaches(Tail, target)), Tail << target]
to_figure_3 = [
    MAY_FAIL(["append", "take"]),
    ADD_VARIABLE(
        lazy.chain.start(lazy.sentinel),
        lazy.last << lazy.sentinel,
        new=owner[node] << tid,
        append=lazy.appended,
        take=lazy.items << lazy.items[1:],
    ),
    # What each step knows from those before it. No other thread can undo any of it.
    [ASSERT(["fill", "end"], private), ASSERT("append", lazy.mine & known(tail) & (n == null))],
    [ASSERT("advance", linked(tail, n)), ASSERT("update", linked(tail, node))],
    [ASSERT("value", known(n)), ASSERT("take", linked(head, n) & reaches(n, Tail))],
    [ASSERT(n << nxt[tail], known(tail)), ASSERT(n << nxt[head], known(head))],
    ASSERT(tail << Tail, reaches(head, Head), on="Dequeue"),
    INVARIANT(lazy.shape, reaches(Head, Tail)),
    # A node is never used again, so the re-reads may give anything.
    READ_ANY("recheck"),
    READ_ANY(head << Head, reaches(head, Head)),
    READ_ANY(tail << Tail, reaches(head, tail) & reaches(tail, Tail), on="Dequeue"),
    READ_ANY(tail << Tail, known(tail), on="Enqueue"),
    READ_ANY(n << nxt[tail], (n == null) | (n == nxt[tail])),
    REDUCE(),
    # A failed attempt at most moves Tail on.
    ABSTRACT("retry", move_tail),
]
prove(
    "fifo",
    QED().linearizable(queue, lazy.fifo),
    to_figure_3,
    [HIDE_VARIABLE(Tail), REDUCE()],
    lazy.to_sequence,
    AUTO(),
)
