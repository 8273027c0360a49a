"""A sequence lock lets readers take a consistent copy of two cells without writing anything.

The idea is from Lamport, "Concurrent Reading and Writing" (1977). This is the form with one
counter, which writers make odd by a CAS, so that there may be any number of them.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

version, left, right = (Cell(name, Int) for name in ("version", "left", "right"))
PAIR, writer = Cell("PAIR", Tuple(Int, Int), abstract=True), Cell("writer", Int, ghost=True)
seen, x, y, n, w, a, b, c = variables("seen x y n w a b c", Int)
pair = Variable("pair", Tuple(Int, Int))

enter = "enter" @ If((seen % 2 == 0) & cas(version, seen, seen + 1), Break())
store = left << x, right << y, "leave" @ (version << seen + 2)
write = Procedure("write", [x, y], While(True, seen << version, enter), *store)
check = "check" @ If((seen % 2 == 0) & (version == seen), Return((x, y)))
read = Procedure("read", [], While(True, seen << version, x << left, y << right, check))
library = Library(write, read, initial=pts(version, 0) * pts(left, 0) * pts(right, 0))

spec = Specification(
    Procedure("write", [x, y], PAIR << (x, y)),
    Procedure("read", [], Return(PAIR)),
    initial=pts(PAIR, (0, 0)),
)

state = Predicate(
    "state",
    [n, w, a, b, pair],
    pts(version, n) * pts(writer, w) * pts(left, a) * pts(right, b) * pts(PAIR, pair),
)
protocol = RGSep(
    exists(
        [n, w, a, b, pair],
        state(n, w, a, b, pair) * ((n % 2 == 0) == (w == 0)) * implies(w == 0, pair == (a, b)),
    ),
    enter=state(n, 0, a, b, pair) >> state(n + 1, tid, a, b, pair),
    store=state(n, tid, a, b, pair) >> state(n, tid, x, y, pair),
    leave=state(n, tid, a, b, pair) >> state(n + 1, 0, a, b, (a, b)),
)


def unless_moved(cell, value):
    """What a reader knows of a cell that it has read."""
    fact = (n >= seen) & implies((n == seen) & (seen % 2 == 0), c == value)
    return box(exists([n, c], pts(version, n) * pts(cell, c) * fact) * true)


prove(
    "seqlock",
    protocol.linearizable(library, spec),
    AUTO(
        unless_moved(left, x),
        unless_moved(right, y),
        enter=writer << tid,
        leave=[LP(), writer << 0],
        check=LP(when=version == seen),
    ),
)
