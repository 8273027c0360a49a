"""A few small protocols and modules for the tests of CAP."""

from fractions import Fraction

from viewproof.dsl import *
from viewproof.tactics import SKIP
from viewproof.theories import CAP

cap = CAP()
HALF = Fraction(1, 2)
cell = Field("cell", Int)
x, y = variables("x y", Ref)
k, m, n = variables("k m n", Int)
p, q = variables("p q", Share)
r, s = variables("r s", Region)

MISSING = "is not available"


def stays(assertion):
    """A triple and its proof, which need nothing but the stability of the assertion."""
    return cap.triple(assertion, skip, assertion), SKIP()


# A cell that only grows.
ADD = fetch_add(cell[x], 1)
INC = Permission("INC")
counter = Protocol("Counter", [r, x], {INC(r): pts(cell[x], n) >> pts(cell[x], n + 1)})


def exactly(value, name=r, at=x):
    return counter(name, at, pts(cell[at], value))


def at_least(value, name=r, at=x):
    return counter(name, at, exists(m, pts(cell[at], m) * (m >= value)))


# A cell with a permission for each value that may be written to it.
SET = Permission("SET", Int)
register = Protocol("Register", [r, x], {SET(r, n): pts(cell[x]) >> pts(cell[x], n)})

# A region that takes a cell in and hands it out, with no change to memory.
PUT, GET = Permission("PUT"), Permission("GET")
locker = Protocol("Locker", [r, x], {PUT(r): emp >> pts(cell[x]), GET(r): pts(cell[x]) >> emp})
KEYS = PUT(r) * GET(r)

# A module whose predicate is one cell.
Boxed = AbstractPredicate("Boxed", Ref, Int)
new, bump = Procedure("new", [], returns=Ref), Procedure("bump", [x])
read = Procedure("read", [x], returns=Int)
boxes = ModuleSpec(
    "boxes",
    (emp, x << new(), Boxed(x, 0)),
    (Boxed(x, n), bump(x), Boxed(x, n + 1)),
    (Boxed(x, n), m << read(x), Boxed(x, n) * (m == n)),
    alone=Boxed(x, m) * Boxed(x, n) >> False,
)
BODIES = [
    Procedure("new", [], x << alloc({cell: 0}), Return(x)),
    Procedure("bump", [x], cell[x] << cell[x] + 1),
    Procedure("read", [x], Return(cell[x])),
]
AS_CELL = {Boxed(x, n): pts(cell[x], n)}
BOXES = cap.implements(boxes, BODIES, AS_CELL)
USE = Block(y << new(), bump(y), k << read(y))
READS_ONE = (k == 1) * true
