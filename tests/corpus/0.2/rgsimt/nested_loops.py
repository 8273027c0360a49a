"""A retry loop inside a terminating loop refines a single loop. The example is our own.

The target goes through 0 to N - 1, and increments a shared counter by CAS for each odd number. The
source increments it N // 2 times. Both then print the count, while other threads may change it.

A round for an even number takes no step of the source, so the outer loop ends by its variant. The
inner one ends by tokens, and AREM lets its proof see only the one increment that it stands for.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

N = Constant("N", Int)
x = Cell("x", Int)
i, t, n, seen = variables("i t n seen", Int)
X, SEEN, DONE = lifted(x), lifted(seen), Variable("DONE", Int, source=True)

retry = "swap" @ Do(t << x).While(~cas(x, t, t + 1))
rounds = While(i < N, If(i % 2 == 1, retry), "next" @ (i << i + 1))
target = [i << 0, rounds, "look" @ (seen << x), Print(seen)]

increment, tally = X << X + 1, DONE << DONE + 1
counting = "count" @ While(DONE < N // 2, increment, tally)
source = [DONE << 0, counting, SEEN << X, Print(SEEN)]

equal = exists(n, pts(x, n) * pts(X, n))
protocol = RGSimT(equal, inc=effect(equal >> equal))

in_step = (i >= 0) & (i <= N) & (i // 2 == DONE)
variant = Variable("variant", Int)
odd = in_step * (i % 2 == 1) * (i < N) * (N - i == variant)
prove(
    "nested",
    protocol.refines(N >= 0, target, source, emp),
    [B_SEQ(seen == SEEN, 3), B_SEQ(emp, 2), U2B(), STEP(), A_CONSEQ(SOURCE())],
    WHILE_TERM(in_step * arem(counting), N - i),
    IF(),
    [A_CONSEQ(SOURCE()), SEQ(odd * arem(tally, counting)), AREM(2)],
    AUTO(swap=SOURCE(), next=A_CONSEQ(SOURCE("count", when=i % 2 == 1)), look=SOURCE()),
)
