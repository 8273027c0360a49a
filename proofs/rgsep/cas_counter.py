"""A counter that increments by compare-and-swap is linearizable, for any number of threads."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
seen, n = variables("seen n", Int)

attempt = [seen << count, "swap" @ If(cas(count, seen, seen + 1), Return(seen + 1))]
counter = Library(
    Procedure("inc", [], While(True, attempt)),
    Procedure("read", [], "look" @ (seen << count), Return(seen)),
    initial=pts(count, 0),
)

spec = Specification(
    Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT)),
    Procedure("read", [], Return(COUNT)),
    initial=pts(COUNT, 0),
)

both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
protocol = RGSep(exists(n, both(n)), increment=both(n) >> both(n + 1))

proved = prove("counter", protocol.linearizable(counter, spec), AUTO(swap=LP(), look=LP()))
