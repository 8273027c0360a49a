"""A counter behind a spin lock. It is linearizable, but not lock-free.

While the thread that holds the lock is not scheduled, the other spins and no call returns.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

locked, count = Cell("locked", Bool), Cell("count", Int)
COUNT = lifted(count)
n = Variable("n", Int)

inc = Procedure(
    "inc",
    [],
    While(~cas(locked, False, True), skip),
    "add" @ Atomic(count << count + 1),
    locked << False,
)
counter = Library(inc, initial=pts(locked, False) * pts(count, 0))
spec = Specification(Procedure("inc", [], COUNT << COUNT + 1), initial=pts(COUNT, 0))

both = exists(n, pts(count, n) * pts(COUNT, n))
protocol = RGSimT(pts(locked) * both, lock=pts(locked) >> pts(locked), add=effect(both >> both))

prove("counter", protocol.lock_free(counter, spec), AUTO(add=LP()))
