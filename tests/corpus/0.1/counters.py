"""The four counters of the RGSim-T report (Fig. 11).

Each is linearizable and lock-free. The optimised ones and the plain one also refine each other.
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
increment = Procedure("inc", [], X << X + 1)
INC = Specification(increment, initial=pts(X, 0))


def both(value):
    return pts(x, value) * pts(X, value)


def now(fact):
    """A fact about the counter's present value `n`."""
    return exists(n, box(both(n)) * fact)


protocol = RGSimT(exists(n, both(n)), inc=effect(both(n) >> both(m) * (m > n)))


def lock_free(name):
    counter = Library(Procedure("inc", [], *programs[name]), initial=pts(x, 0))
    return protocol.lock_free(counter, INC)


prove("inc", lock_free("inc"), AUTO(swap=LP()))
prove("inc'", lock_free("inc'"), AUTO(outer=now(n == t) * wf(1) | wf(2), swap=LP()))
prove("incOpt", lock_free("incOpt"), AUTO(swap=LP()))
prove("incOpt'", lock_free("incOpt'"), AUTO(swap=LP()))

# Fig. 16: the token for the outer loop is set aside, so the inner loop is proved on its own.
token = now(n == first) | now(n > first) * wf(1)
around = split_and(todo(tid, increment) * ~b * now(n >= t) * (t >= first), token)
aside = [CONSEQ(exists(first, (first == t) * around)), EX(first), SEQ(around), FR_CONJ(token)]
prove(
    "incOpt' by FR_CONJ",
    lock_free("incOpt'"),
    AUTO(t >= first, outer=wf(1), inner=aside, swap=LP()),
)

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
    prove(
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
