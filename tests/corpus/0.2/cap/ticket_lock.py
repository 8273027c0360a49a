"""The ticket lock meets the lock specification, and its counted form.

It follows section 2.4 and Fig. 3 of "Concurrent Abstract Predicates". As there, `next` is the cell
at the lock's address and `owner` the one before it.

The paper gives no protocol for `disposelock`. Ours has one more action, which swaps the two cells
for all of TAKE and the ticket that is being served. The region stays, and holds no memory.
"""

from counted_spec import counted_lock_spec, hasLock
from lock_spec import Locked, isLock, lock_spec, mem, n, p, x
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

owner, nxt = mem[x - 1], mem[x]
ticket, k, last = variables("ticket k last", Int)
start, t = Variable("start", Ref), Variable("t", Region)

lock = Procedure("lock", [x], ticket << fetch_add(nxt, 1), While(ticket != owner, skip))
unlock = Procedure("unlock", [x], fetch_add(owner, 1))
makelock = Procedure(
    "makelock",
    [n],
    start << alloc(mem, size=n + 2),
    x << start + 1,
    owner << 0,
    nxt << 1,
    "share" @ Return(x),
)

TAKE, NEXT = Permission("TAKE"), Permission("NEXT", Int)
take = NEXT(t, k) * pts(nxt, k) >> pts(nxt, k + 1)
advance = pts(owner, k) >> pts(owner, k + 1) * NEXT(t, k)
region = Protocol("Ticket", [t, x], {TAKE(t): take, NEXT(t, k): advance})


def serving(now, last):
    return pts(owner, now) * pts(nxt, last) * each(ticket, ticket >= last, NEXT(t, ticket))


def may_lock(region):
    return TAKE(t, share=p) * region(exists([k, last], serving(k, last) * (k <= last) * true))


def locked(region):
    return exists([t, k], NEXT(t, k) * region(pts(owner, k) * true))


definitions = {isLock(x): exists([t, p], may_lock(region)), Locked(x): locked(region)}
fresh = serving(0, 1) * each(k, k < 0, NEXT(t, k))

ticket_lock = prove(
    "ticket_lock",
    CAP().implements(lock_spec, [lock, unlock, makelock], definitions),
    AUTO(share=CREATE(region(fresh))),
)

disposelock = Procedure("disposelock", [x, n], "reclaim" @ free(x - 1, mem, size=n + 2))
close = pts(owner, k) * pts(nxt) >> TAKE(t) * NEXT(t, k)
counted = Protocol("Counted", [t, x], {TAKE(t): [take, close], NEXT(t, k): advance})

counted_ticket_lock = prove(
    "counted_ticket_lock",
    CAP().implements(
        counted_lock_spec,
        [lock, unlock, makelock, disposelock],
        {hasLock(x, p): exists(t, may_lock(counted)), Locked(x): locked(counted)},
    ),
    AUTO(share=CREATE(counted(fresh)), reclaim=GHOST(ACTION(TAKE))),
)
