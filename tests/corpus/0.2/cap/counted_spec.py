"""The lock specification of section 3.3 of "Concurrent Abstract Predicates".

There `isLock` carries a share, so that the last user can dispose of the lock. Here that predicate
is `hasLock`.
"""

from lock_spec import Locked, block, lock, makelock, n, p, unlock, x
from viewproof.dsl import *

q = Variable("q", Share)
disposelock = Procedure("disposelock", [x, n])
hasLock = AbstractPredicate("hasLock", Ref, Share)

counted_lock_spec = ModuleSpec(
    "counted lock",
    (hasLock(x, p), lock(x), hasLock(x, p) * Locked(x)),
    (Locked(x), unlock(x), emp),
    (n >= 0, x << makelock(n), hasLock(x, 1) * Locked(x) * block),
    ((n >= 0) * hasLock(x, 1) * Locked(x) * block, disposelock(x, n), emp),
    split=(p > 0) * (q > 0) * hasLock(x, p + q) >> hasLock(x, p) * hasLock(x, q),
    join=hasLock(x, p) * hasLock(x, q) >> hasLock(x, p + q),
    exclusive=Locked(x) * Locked(x) >> False,
)
