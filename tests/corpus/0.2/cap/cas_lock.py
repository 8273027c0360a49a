"""The compare-and-swap lock meets the lock specification, and its counted form.

It follows section 2.2 and Figs. 1 and 2 of "Concurrent Abstract Predicates".
"""

from counted_spec import counted_lock_spec, hasLock
from lock_spec import Locked, isLock, lock_spec, mem, n, p, x
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

b, r = Variable("b", Bool), Variable("r", Region)

lock = Procedure("lock", [x], Do(b << ~cas(mem[x], 0, 1)).While(b))
unlock = Procedure("unlock", [x], mem[x] << 0)
makelock = Procedure("makelock", [n], x << alloc(mem, size=n + 1), mem[x] << 1, "share" @ Return(x))
disposelock = Procedure("disposelock", [x, n], "reclaim" @ free(x, mem, size=n + 1))

LOCK, UNLOCK = Permission("LOCK"), Permission("UNLOCK")
unlocked, taken = pts(mem[x], 0) * UNLOCK(r), pts(mem[x], 1)
region = Protocol("Lock", [r, x], {LOCK(r): unlocked >> taken, UNLOCK(r): taken >> unlocked})
may_lock = LOCK(r, share=p) * region(unlocked | taken)
locked = exists(r, UNLOCK(r) * region(taken))

cas_lock = prove(
    "cas_lock",
    CAP().implements(
        lock_spec,
        [lock, unlock, makelock],
        {isLock(x): exists([r, p], may_lock), Locked(x): locked},
    ),
    AUTO(share=CREATE(region(taken))),
)

counted_cas_lock = prove(
    "counted_cas_lock",
    CAP().implements(
        counted_lock_spec,
        [lock, unlock, makelock, disposelock],
        {hasLock(x, p): exists(r, may_lock), Locked(x): locked},
    ),
    AUTO(share=CREATE(region(taken)), reclaim=GHOST(DESTROY(region))),
)
