"""A counter that increments with a plain write. Two threads can both return 1."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
seen, n = variables("seen n", Int)

inc = Procedure(
    "inc",
    [],
    seen << count,
    "write" @ (count << seen + 1),
    Return(seen + 1),
)
counter = Library(inc, initial=pts(count, 0))
spec = Specification(Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT)), initial=pts(COUNT, 0))

both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
protocol = RGSep(exists(n, both(n)), increment=both(n) >> both(n + 1))

prove("counter", protocol.linearizable(counter, spec), AUTO(write=LP()))
