"""A counter that increments by compare-and-swap is linearizable, for any number of threads."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
seen, n = variables("seen n", Int)

attempt = [seen << count, If(cas(count, seen, seen + 1), Return(seen + 1))]
inc = Procedure("inc", [], While(True, attempt))
read = Procedure("read", [], Return(count))
counter = Library(inc, read, initial=pts(count, 0))

INC = Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT))
READ = Procedure("read", [], Return(COUNT))
spec = Specification(INC, READ, initial=pts(COUNT, 0))

protocol = RGSep(exists(n, pts(count, n) * pts(COUNT, n)), ...)
proved = prove("counter", protocol.linearizable(counter, spec), AUTO())
