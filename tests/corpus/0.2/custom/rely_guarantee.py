"""A view monoid with interference and no separation: every thread sees one counter, which grows."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import Theory

# The theory. A view is the counter's value, or none for a thread that does not look at it.
counter = Cell("counter", Int)
growing = Theory(
    "growing",
    Option(Int),
    unit=none,
    compose=lambda a, b: ite(a == none, b, a),
    compatible=lambda a, b: (a == none) | (b == none) | (a == b),
    reify=lambda a: (a != none) * pts(counter, a.value) | (a == none) * pts(counter),
    interference=lambda a, b: (a != none) & (b != none) & (a.value <= b.value),
    adapt=lambda view, whole: ite((view == none) | (whole == none), view, whole),
    refresh=lambda view: ite(view == none, none, some(counter)),
)
now = Variable("now", Int)


def at_least(bound):
    return exists(now, growing.view(some(now)) * (now >= bound))


def KEEPING(bound, fact=True):
    """A derived tactic: a step after which the counter is known to have reached a bound."""
    return PRIM(post=at_least(bound) * fact)


n, x, y = variables("n x y", Int)
increment = fetch_add(counter, 1)
incremented = prove(
    "increment", growing.triple(at_least(n), increment, at_least(n + 1)), KEEPING(n + 1), SKIP()
)
watched = prove(
    "reads never go back",
    growing.triple(at_least(n), [x << counter, y << counter], at_least(n) * (n <= x) * (x <= y)),
    [KEEPING(x, n <= x), KEEPING(n, (n <= x) & (x <= y)), SKIP()],
)
prove(
    "both at once",
    growing.triple(
        at_least(0), Block(increment) | Block(x << counter, y << counter), at_least(1) * (x <= y)
    ),
    CONSEQ(at_least(0) * at_least(0)),
    PAR((at_least(0), at_least(1)), (at_least(0), at_least(0) * (x >= 0) * (x <= y))),
    EACH(
        [KEEPING(1), SKIP()], [KEEPING(x, x >= 0), KEEPING(0, (x >= 0) & (x <= y)), SKIP()], SKIP()
    ),
)
