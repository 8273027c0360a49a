"""How the time of a proof grows with statements, methods and independent disjunctions."""

import os
import statistics
import subprocess
import sys
import time
from functools import reduce
from operator import mul

from viewproof.cli.memory import collect_rarely
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep

RUNS = int(os.environ.get("RUNS", 5))
cell, val, (x, y, n) = Cell("cell", Int), Field("val", Int), variables("x y n", Int)


def stores(size):
    return DCSL().triple(pts(cell, 0), [cell << i + 1 for i in range(size)], pts(cell, size))


def shared_steps(size):
    natural = exists(n, pts(cell, n) * (n >= 0))
    program = [[x << cell, cell << x + i] for i in range(size // 2)]
    return RGSep(natural, write=natural >> natural).triple(emp, program, emp)


def branches(size):
    program = [If(x > i, y << 1).Else(y << 2) for i in range(size)]
    return DCSL().triple(emp, program, y > 0)


def loops(size):
    return DCSL().triple(emp, [[x << 0, While(x < n, x << x + 1)]] * size, x >= n)


def merged_steps(size):
    steps = [[x << cell, y << x + i] for i in range(size // 2)]
    library = Library(Procedure("read", [], steps, Return(x - cell)), initial=pts(cell, 0))
    return QED().linearizable(library, Specification(Procedure("read", [], Return(0)), initial=emp))


def methods(size):
    total = Cell("total", Int, abstract=True)
    both = exists(n, pts(cell, n) * pts(total, n))
    library = [Procedure(f"add{i}", [], "step" @ Block(fetch_add(cell, i))) for i in range(size)]
    spec = [Procedure(f"add{i}", [], total << total + i) for i in range(size)]
    return RGSep(both, add=both >> both).linearizable(
        Library(*library, initial=pts(cell, 0)), Specification(*spec, initial=pts(total, 0))
    )


def bits(size, read=3):
    cells = [Cell(f"cell{i}", Int) for i in range(size)]
    state = reduce(mul, (pts(one, 0) | pts(one, 1) for one in cells))
    forgotten = reduce(mul, map(pts, cells))
    return DCSL().triple(state, [x << one for one in cells[:read]], forgotten * (x <= 1))


def optional_nodes(size):
    nodes = [Variable(f"node{i}", Ref) for i in range(size)]
    state = reduce(mul, ((node == null) | pts(val[node]) for node in nodes))
    return DCSL().triple(state * pts(cell), [cell << 1, x << cell], state * pts(cell, x))


def all_bits(size):
    return bits(size, read=size)


def written_nodes(size):
    nodes = [Variable(f"node{i}", Ref) for i in range(size)]
    pre, post = (reduce(mul, ((p == null) | pts(val[p], v) for p in nodes)) for v in (0, 1))
    return DCSL().triple(pre, [If(p != null, val[p] << 1) for p in nodes], post)


def counting_branches(size):
    program = [If(Variable(f"flag{i}", Bool), cell << cell + 1) for i in range(size)]
    return DCSL().triple(pts(cell, 0), program, exists(n, pts(cell, n) * (n <= size)))


CASES = [
    ("statements: stores", stores, 200),
    ("statements: reads and writes of shared state", shared_steps, 200),
    ("statements: `if`s in a row", branches, 20),
    ("statements: loops in a row", loops, 20),
    ("statements: steps that QED merges", merged_steps, 200),
    ("methods", methods, 20),
    ("disjunctions: cells with two values, of which three are read", bits, 10),
    ("disjunctions: nodes that may be null", optional_nodes, 5),
    ("both: cells with two values, all read", all_bits, 5),
    ("both: nodes that may be null, all written", written_nodes, 10),
    ("both: `if`s that each may add to one count", counting_branches, 6),
]


def once(build, size):
    """After a first proof has loaded Z3, and with the garbage collector set as `check` sets it."""
    collect_rarely()
    prove("first", stores(1), AUTO())
    started = time.perf_counter()
    prove(build.__name__, build(size), AUTO(step=LP()) if build is methods else AUTO())
    return time.perf_counter() - started


def seconds(build, size):
    """Each run is a process of its own, so that none gains from what another has worked out."""
    command = [sys.executable, __file__, build.__name__, str(size)]
    return statistics.median(float(subprocess.check_output(command)) for _ in range(RUNS))


if __name__ == "__main__" and sys.argv[1:]:
    print(once(globals()[sys.argv[1]], int(sys.argv[2])))
elif __name__ == "__main__":
    print("| Grows | Size | Seconds | Ten times the size | Seconds | Ratio |\n" + "|---" * 6 + "|")
    for title, build, size in CASES:
        small, large = seconds(build, size), seconds(build, 10 * size)
        row = title, size, f"{small:.3f}", 10 * size, f"{large:.3f}"
        print(f"| {' | '.join(map(str, row))} | {large / small:.0f} |", flush=True)
