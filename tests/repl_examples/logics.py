"""A statement in each logic, with no script: the tests of the REPL prove them at the prompt."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, QED, RGSimT, Theory

count, locked = Cell("count", Int), Cell("locked", Bool)
COUNT = Cell("COUNT", Int, abstract=True)
i, n, seen = variables("i n seen", Int)

doubling = For(i, 0, n, count << count + 2)
prove("dcsl", DCSL().triple(pts(count, 0) * (n >= 0), doubling, pts(count, 2 * n)))

mem, x, r = Field("mem", Int), Variable("x", Ref), Variable("r", Region)
Ready = AbstractPredicate("Ready", Ref)
reset = Procedure("reset", [x], mem[x] << 0)
resetting = ModuleSpec("resetting", (Ready(x), Procedure("reset", [x])(x), Ready(x)))
prove("module", CAP().triple(pts(mem[x], 1), Let([reset], skip), pts(mem[x], 1)))

SET, share = Permission("SET"), Variable("share", Share)
Flag = Protocol("Flag", [r, x], {SET(r): pts(mem[x]) >> pts(mem[x], 1)})
may_set = SET(r, share=share) * Flag(pts(mem[x]))
prove("cap", CAP().triple(may_set, mem[x] << 1, SET(r, share=share) * Flag(pts(mem[x], 1))))

prove("rgsimt", RGSimT().refines(n >= 0, While(n > 0, n << n - 1), skip, emp))

inc = Procedure(
    "inc",
    [],
    While(~cas(locked, False, True), skip),
    "read" @ (seen << count),
    "write" @ (count << seen + 1),
    locked << False,
)
counter = Library(inc, initial=pts(locked, False) * pts(count, 0))
spec = Specification(Procedure("inc", [], COUNT << COUNT + 1), initial=pts(COUNT, 0))
prove("qed", QED().linearizable(counter, spec))

growing = Theory(
    "growing",
    Option(Int),
    unit=none,
    compose=lambda a, b: ite(a == none, b, a),
    compatible=lambda a, b: (a == none) | (b == none) | (a == b),
    reify=lambda a: (a != none) * pts(count, a.value) | (a == none) * pts(count),
    interference=lambda a, b: (a != none) & (b != none) & (a.value <= b.value),
    adapt=lambda view, whole: ite((view == none) | (whole == none), view, whole),
    refresh=lambda view: ite(view == none, none, some(count)),
)


def at_least(bound):
    return exists(i, growing.view(some(i)) * (i >= bound))


def KEEPING(bound):
    """A step after which the count is known to have reached a bound."""
    return PRIM(post=at_least(bound))


prove("theory", growing.triple(at_least(n), fetch_add(count, 1), at_least(n + 1)))
