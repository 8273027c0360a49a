"""A view monoid of fractional permissions: any share reads a cell, and the whole writes it."""

from fractions import Fraction

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import Theory

# The theory. A view gives each address a share and a value; with no share the value is 0.
val = Field("val", Int)
r = Variable("r", Ref)
nothing = mapof(r, term((0, 0), Tuple(Share, Int)))


def share(heap):
    return heap[r][0]


def value(heap):
    return heap[r][1]


fractions = Theory(
    "fractions",
    Map(Ref, Tuple(Share, Int)),
    unit=nothing,
    compose=lambda a, b: mapof(r, (share(a) + share(b), ite(share(a) > 0, value(a), value(b)))),
    compatible=lambda a, b: forall(
        r, implies((share(a) > 0) & (share(b) > 0), value(a) == value(b))
    ),
    valid=lambda a: forall(
        r, (share(a) >= 0) & (share(a) <= 1) & implies(share(a) == 0, value(a) == 0)
    ),
    reify=lambda a: each(r, share(a) > 0, pts(val[r], value(a))),
    refresh=lambda a: mapof(r, (share(a), ite(share(a) > 0, val[r], 0))),
)


def part(address, amount, contents):
    return fractions.view(nothing.set(address, (amount, contents))) * (term(amount, Share) > 0)


# Two threads read a cell, and then one writes it.
p, (v, x, y), s, t = Variable("p", Ref), variables("v x y", Int), *variables("s t", Share)
half = part(p, Fraction(1, 2), v)
prove(
    "readers, then a writer",
    fractions.triple(
        part(p, 1, v), [(x << val[p]) | (y << val[p]), val[p] << x + y], part(p, 1, 2 * v)
    ),
    CONSEQ(half * half),
    PAR((half, half * (x == v)), (half, half * (y == v))),
    EACH(AUTO(), AUTO(), CONSEQ(part(p, 1, v) * (x == v) * (y == v))),
    AUTO(),
)

# Every thread advances a counter of its own, by a step that all of them read from one cell.
config, STEP_SIZE = Constant("config", Ref), Constant("STEP_SIZE", Int)
count, COUNT = Field("count", Int, Int), Field("COUNT", Int, Int, abstract=True)
k, j = variables("k j", Int)
advance = Procedure(
    "advance", [], x << count[tid] + val[config], "store" @ (count[tid] << x), Return(x)
)
counters = Library(
    advance, initial=pts(val[config], STEP_SIZE) * each(j, is_thread(j), pts(count[j], 0))
)
spec = Specification(
    Procedure("advance", [], COUNT[tid] << COUNT[tid] + STEP_SIZE, Return(COUNT[tid])),
    initial=each(j, is_thread(j), pts(COUNT[j], 0)),
)


def own(thread):
    return exists(v, pts(count[thread], v) * pts(COUNT[thread], v))


idle = exists(t, part(config, t, STEP_SIZE)) * own(tid)
stock = exists(s, part(config, s, STEP_SIZE)) * each(j, is_thread(j) & (j > k), own(j))
left = Variable("left", Share)
prove(
    "counters",
    fractions.linearizable(counters, spec, idle=idle),
    [DEAL(k, stock), EXISTS(s=1), INIT()],
    [EX(left), EXISTS(s=left * Fraction(1, 2), t=left * Fraction(1, 2)), Z3()],
    AUTO(store=LP()),
)
