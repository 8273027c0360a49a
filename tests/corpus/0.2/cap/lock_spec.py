"""The lock of "Concurrent Abstract Predicates" (Dinsdale-Young et al.), section 2.1."""

from viewproof.dsl import *

mem = Field("mem", Int)
x, p, (n, i) = Variable("x", Ref), Variable("p", Share), variables("n i", Int)

lock, unlock = Procedure("lock", [x]), Procedure("unlock", [x])
makelock = Procedure("makelock", [n], returns=Ref)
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
