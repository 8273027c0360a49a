"""The four counters of the RGSim-T report (Fig. 11).

Each refines the atomic increment INC, with termination, whatever other threads make of the count.
The optimised ones and the plain one also refine each other, and TRANS chains incOpt, inc and INC.

The report's `inc` returns nothing, so its histories would say nothing of the count. In the
theorems of lock-freedom each counter therefore returns the value that it wrote.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

x = Cell("x", Int)
X = lifted(x)
t, n, m, first = variables("t n m first", Int)
b, same = variables("b same", Bool)

read = "read" @ (t << x)
recheck = "recheck" @ Atomic(same << (t == x))
swap = "swap" @ (b << cas(x, t, t + 1))
settle = "inner" @ While(~same, read, recheck)
programs = {
    "inc": [b << False, "outer" @ While(~b, read, swap)],
    "inc'": [b << False, read, "outer" @ While(~b, swap, read)],
    "incOpt": [b << False, "outer" @ While(~b, same << False, settle, swap)],
    "incOpt'": [b << False, "outer" @ While(~b, read, recheck, settle, swap)],
}
INC = X << X + 1


def both(value):
    return pts(x, value) * pts(X, value)


def now(fact):
    """A fact about the counter's present value `n`."""
    return exists(n, box(both(n)) * fact)


protocol = RGSimT(exists(n, both(n)), inc=effect(both(n) >> both(m)))

# The programs as methods. inc' reads again after its CAS, so it keeps the result aside.
wrote = Variable("wrote", Int)
rereading = [b << False, read, "outer" @ While(~b, wrote << t + 1, swap, read), Return(wrote)]
methods = {
    name: Procedure("inc", [], rereading if name == "inc'" else [*program, Return(t + 1)])
    for name, program in programs.items()
}
increment = Procedure("inc", [], INC, Return(X))
spec = Specification(increment, initial=pts(X, 0))


def lock_free(name, logic=protocol):
    return logic.lock_free(Library(methods[name], initial=pts(x, 0)), spec)


tokens = {"inc'": now(n == t) * wf(1) | wf(2)}
proved = prove("inc", lock_free("inc"), AUTO(swap=LP()))
prove("inc'", lock_free("inc'"), AUTO(outer=tokens["inc'"], swap=LP()))
prove("incOpt", lock_free("incOpt"), AUTO(swap=LP()))
prove("incOpt'", lock_free("incOpt'"), AUTO(swap=LP()))

# Fig. 16: the token for the outer loop is set aside, so the inner loop is proved on its own.
# Only this proof relies on the count to grow.
growing = RGSimT(exists(n, both(n)), inc=effect(both(n) >> both(m) * (m > n)))
token = now(n == first) | now(n > first) * wf(1)
around = split_and(todo(tid, increment) * ~b * now(n >= t) * (t >= first), token)
aside = [CONSEQ(exists(first, (first == t) * around)), EX(first), SEQ(around), FR_CONJ(token)]
prove(
    "incOpt' by FR_CONJ",
    lock_free("incOpt'", growing),
    AUTO(t >= first, outer=wf(1), inner=aside, swap=LP()),
)

# The report's own judgement, which also keeps x equal to X.
pending = ~b * arem(INC) | b * arem(skip)
atomic = {
    name: prove(
        f"{name} refines INC",
        protocol.refines(emp, program, INC, emp),
        AUTO(outer=pending * tokens.get(name, emp), swap=SOURCE()),
    )
    for name, program in programs.items()
}

# Between two implementations, the source is a program with loops of its own.
T, B, SAME = lifted(t), lifted(b), lifted(same)


def refines(target, source):
    return protocol.refines(emp, programs[target], lifted(programs[source]), emp)


def looping(source):
    """The source is about to start a round of its outer loop, as the target is."""
    return (b == B) * arem(lifted(programs[source][-1]))


start = [U2B(), A_CONSEQ(SOURCE("outer"))]
for name in ("incOpt", "incOpt'"):
    to_swap = (t == T) * arem(lifted([swap, programs["inc"][-1]]))
    plain = prove(
        f"{name} refines inc",
        refines(name, "inc"),
        start,
        AUTO(
            outer=looping("inc"),
            inner=~b * ~B * (~same * arem(lifted(programs["inc"][-1])) | same * to_swap),
            read=SOURCE("swap"),
            recheck=SOURCE("outer", when=~same),
            swap=SOURCE("outer", when=True),
        ),
    )
    prove(
        f"inc refines {name}",
        refines("inc", name),
        start,
        AUTO(outer=looping(name), read=SOURCE("swap"), swap=SOURCE("outer", when=True)),
    )
    chain = protocol.refines(emp, programs[name], INC, emp)
    prove(f"{name} refines INC by TRANS", chain, TRANS(plain, atomic["inc"]))
