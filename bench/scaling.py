"""How the time of a check grows with statements, methods and independent disjunctions."""

import time

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep

cell, x, n = Cell("cell", Int), *variables("x n", Int)


def statements(size):
    return DCSL().triple(pts(cell, 0), [cell << i + 1 for i in range(size)], pts(cell, size))


def methods(size):
    total = Cell("total", Int, abstract=True)
    both = exists(n, pts(cell, n) * pts(total, n))
    library = [Procedure(f"add{i}", [], "step" @ Block(fetch_add(cell, i))) for i in range(size)]
    spec = [Procedure(f"add{i}", [], total << total + i) for i in range(size)]
    return RGSep(both, add=both >> both).linearizable(
        Library(*library, initial=pts(cell, 0)), Specification(*spec, initial=pts(total, 0))
    )


def disjunctions(size):
    cells = [Cell(f"cell{i}", Int) for i in range(size)]
    either = [pts(one, 0) | pts(one, 1) for one in cells]
    state = emp
    for part in either:
        state = state * part
    return DCSL().triple(state, [x << one for one in cells], state * (x <= 1))


def seconds(build, size):
    started = time.perf_counter()
    prove(build.__name__, build(size), AUTO(step=LP()) if build is methods else AUTO())
    return time.perf_counter() - started


if __name__ == "__main__":
    seconds(statements, 1)
    print("| Grows | Size | Seconds | Ten times the size | Seconds | Ratio |\n" + "|---" * 6 + "|")
    for build, size in ((statements, 200), (methods, 10), (disjunctions, 3)):
        small, large = seconds(build, size), seconds(build, 10 * size)
        row = build.__name__, size, f"{small:.2f}", 10 * size, f"{large:.2f}"
        print(f"| {' | '.join(map(str, row))} | {large / small:.0f} |", flush=True)
