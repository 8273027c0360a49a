"""The lock specifications of Dinsdale-Young et al., "Concurrent Abstract Predicates".

`lock_spec` is that of section 2.1. `counted_lock_spec` is that of section 3.3, where `isLock`
carries a share, so that the last user can dispose of the lock; here that predicate is `hasLock`.
"""

from viewproof.dsl import *

mem = Field("mem", Int)
x, n, i = Variable("x", Ref), Variable("n", Int), Variable("i", Int)
p, q = variables("p q", Share)

lock, unlock = Procedure("lock", [x]), Procedure("unlock", [x])
makelock, disposelock = Procedure("makelock", [n], returns=Ref), Procedure("disposelock", [x, n])
isLock, Locked = AbstractPredicate("isLock", Ref), AbstractPredicate("Locked", Ref)
block = each(i, (i >= 1) & (i <= n), pts(mem[x + i]))

lock_spec = ModuleSpec(
    "lock",
    (isLock(x), lock(x), isLock(x) * Locked(x)),
    (Locked(x), unlock(x), emp),
    (n >= 0, x << makelock(n), isLock(x) * Locked(x) * block),
    split=isLock(x) >> isLock(x) * isLock(x),
    join=isLock(x) * isLock(x) >> isLock(x),
    exclusive=Locked(x) * Locked(x) >> False,
)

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
