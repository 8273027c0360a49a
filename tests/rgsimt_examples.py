"""Cells, variables and protocols that the tests of RGSim-T share. Capitals are the source's."""

from viewproof.dsl import *
from viewproof.theories import RGSimT

x, own = Cell("x", Int), Cell("own", Int)
j, k, m, n = variables("j k m n", Int)
b = Variable("b", Bool)
X, OWN, J, K, B = map(lifted, (x, own, j, k, b))


def both(value):
    return pts(x, value) * pts(X, value)


def now(fact):
    """A fact about the counter's present value `n`."""
    return exists(n, box(both(n)) * fact)


equal, grow = exists(n, both(n)), both(n) >> both(n + 1)

plain = RGSimT()
counter = RGSimT(equal, inc=effect(grow))
silent = RGSimT(equal, inc=grow)
register = RGSimT(pts(x), write=pts(x) >> pts(x))

SPIN = While(True, skip)
COUNT_DOWN = While(j > 0, j << j - 1)
RETRY = "retry" @ Do(j << x).While(~cas(x, j, j + 1))
ADD, INC = Block(fetch_add(x, 1)), X << X + 1
INC_SPEC = Specification(Procedure("inc", [], INC), initial=pts(X, 0))

NO_TOKEN = "the resource for `wf("
UNSTABLE = "it is not stable"
NO_SOURCE_STEP = "this action has the effect bit, so the source must take a step with it"


def incrementer(*body, initial=emp):
    return Library(Procedure("inc", [], *body), initial=pts(x, 0) * initial)
