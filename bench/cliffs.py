"""How the time of whole commands grows with the cells and the steps, for true and false claims."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from run import RUNS, VIEWPROOF, table

HEADER = """
from functools import reduce
from operator import mul
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

val, count, n = Field("val", Int), Cell("count", Int), Variable("n", Int)
heap = [val[Variable(f"p{i}", Ref)] for i in range(SIZE)]
own = [Cell(f"c{i}", Int) for i in range(SIZE)]


def writing(cells, written):
    before = reduce(mul, (pts(cell, 0) for cell in cells))
    after = reduce(mul, (pts(cell, int(i < written)) for i, cell in enumerate(cells)))
    return before, [cell << 1 for cell in cells[WRONG:written]], after
"""
CASES = [
    ("heap cells, three written", 100, "writing(heap, 3)"),
    ("heap cells, all written", 10, "writing(heap, SIZE)"),
    ("global cells, three written", 100, "writing(own, 3)"),
    ("global cells, all written", 10, "writing(own, SIZE)"),
    ("steps", 100, "pts(count, 0), [count << count + 1] * SIZE, pts(count, SIZE + WRONG)"),
    (
        "`if`s that each may add to one count",
        10,
        'pts(count, 0), [If(Variable(f"f{i}", Bool), count << count + 1) for i in range(SIZE)], '
        "exists(n, pts(count, n) * (n <= SIZE - WRONG))",
    ),
]


def seconds(command, triple, size, wrong):
    """The explorer is off, since its two seconds would hide the growth."""
    options = ["--no-explore", *["--no-cache"] * (command == "check")]
    with tempfile.TemporaryDirectory() as folder:
        file, times = Path(folder, "grown.py"), []
        claim = f'prove("grown", DCSL().triple(*({triple})), AUTO())'
        file.write_text(f"SIZE, WRONG = {size}, {wrong}\n{HEADER}\n{claim}\n")
        for _ in range(RUNS):
            started = time.perf_counter()
            done = subprocess.run([*VIEWPROOF, command, file, *options], capture_output=True)
            times.append(time.perf_counter() - started)
            if done.returncode != wrong:
                raise SystemExit(f"{command} ended with {done.returncode}: {triple}")
    return statistics.median(times)


def rows():
    for title, size, triple in CASES:
        cells = []
        for command, wrong in (("check", 0), ("check", 1), ("outline", 0), ("outline", 1)):
            small, large = (seconds(command, triple, n, wrong) for n in (size, 10 * size))
            cells.append(f"{large:.1f} s, {large / small:.0f}×")
        yield title, f"{size} to {10 * size}", *cells


if __name__ == "__main__":
    modes = (
        f"`{command}`, {truth}" for command in ("check", "outline") for truth in ("true", "false")
    )
    table(["Grows", "Size", *modes], rows())
