"""The ticket lock meets the lock specification.

It follows section 2.4 and Fig. 3 of "Concurrent Abstract Predicates". As there, `next` is the cell
at the lock's address and `owner` the one before it.
"""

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
region = Protocol(
    "Ticket",
    [t, x],
    {
        TAKE(t): NEXT(t, k) * pts(nxt, k) >> pts(nxt, k + 1),
        NEXT(t, k): pts(owner, k) >> pts(owner, k + 1) * NEXT(t, k),
    },
)


def serving(now, last):
    return pts(owner, now) * pts(nxt, last) * each(ticket, ticket >= last, NEXT(t, ticket))


in_order = region(exists([k, last], serving(k, last) * (k <= last) * true))
definitions = {
    isLock(x): exists([t, p], TAKE(t, share=p) * in_order),
    Locked(x): exists([t, k], NEXT(t, k) * region(pts(owner, k) * true)),
}

ticket_lock = prove(
    "ticket_lock",
    CAP().implements(lock_spec, [lock, unlock, makelock], definitions),
    AUTO(share=CREATE(region(serving(0, 1) * each(k, k < 0, NEXT(t, k))))),
)
