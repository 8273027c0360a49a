"""Per-thread counters are linearizable, for any number of threads; and three triples in DCSL.

Each thread owns its own counter and the abstract cell for it, so nothing is shared. The triples
show FRAME, PAR, and WHILE over an array of unknown length.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

dcsl = DCSL()
count, COUNT = Field("count", Int, key=Int), Field("COUNT", Int, key=Int, abstract=True)
a, i, j, n, t, v, w = variables("a i j n t v w", Int)

counters = Library(
    Procedure("add", [a], "store" @ (count[tid] << count[tid] + a)),
    Procedure("read", [], "load" @ Return(count[tid])),
    initial=each(t, is_thread(t), pts(count[t], 0)),
)
spec = Specification(
    Procedure("add", [a], COUNT[tid] << COUNT[tid] + a),
    Procedure("read", [], Return(COUNT[tid])),
    initial=each(t, is_thread(t), pts(COUNT[t], 0)),
)
mine = exists(v, pts(count[tid], v) * pts(COUNT[tid], v))
prove("counters", dcsl.linearizable(counters, spec, idle=mine), AUTO(store=LP(), load=LP()))

cell = Field("cell", Int)
x, y = variables("x y", Ref)

prove(
    "increment_leaves_the_rest",
    dcsl.triple(
        pts(cell[x], v) * pts(cell[y], w),
        cell[x] << cell[x] + 1,
        pts(cell[x], v + 1) * pts(cell[y], w),
    ),
    FRAME(pts(cell[y], w)),
    AUTO(),
)

prove(
    "parallel_increments",
    dcsl.triple(
        pts(cell[x], v) * pts(cell[y], w),
        (cell[x] << cell[x] + 1) | (cell[y] << cell[y] + 2),
        pts(cell[x], v + 1) * pts(cell[y], w + 2),
    ),
    PAR((pts(cell[x], v), pts(cell[x], v + 1)), (pts(cell[y], w), pts(cell[y], w + 2))),
    AUTO(),
)

before = Variable("before", Map(Int, Int))
array = Predicate("array", [x, n, before], each(j, (j >= 0) & (j < n), pts(cell[x + j], before[j])))
doubled_below = Predicate(
    "doubled_below",
    [x, n, before, i],
    array(x, n, mapof(j, ite(j < i, 2 * before[j], before[j]))),
)

prove(
    "double_an_array",
    dcsl.triple(
        array(x, n, before),
        For(i, 0, n, cell[x + i] << 2 * cell[x + i]),
        array(x, n, mapof(j, 2 * before[j])),
    ),
    STEP(),
    WHILE((i >= 0) * doubled_below(x, n, before, i)),
    AUTO(),
)
