"""The flat combiner without its lock. Two threads can both serve one request."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

k, K = Cell("k", Int), Cell("K", Int, abstract=True)
arg, res = Field("arg", Int, key=Int), Field("res", Option(Int), key=Int)
a, i, j = variables("a i j", Int)

serve = If(
    res[i] == none,
    k << k + arg[i],
    res[i] << some(k),
)
inc = Procedure(
    "inc",
    [a],
    arg[tid] << a,
    res[tid] << none,
    While(res[tid] == none, For(i, 1, threads + 1, serve)),
    Return(res[tid].value),
)
slots = each(j, is_thread(j), pts(arg[j]) * pts(res[j], some(0)))
combiner = Library(inc, initial=pts(k, 0) * slots)
spec = Specification(Procedure("inc", [a], K << K + a, Return(K)), initial=pts(K, 0))

prove("combiner", RGSep().linearizable(combiner, spec))
