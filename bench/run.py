"""Time viewproof as whole processes, and print a table for docs/benchmarks.md. Needs Unix."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
RUNS = 5
EXPLORED = [
    ("proofs/rgsep/treiber_stack.py", "stack"),
    ("docs/examples/aba_stack.py", "stack"),
    ("docs/examples/aba_stack.py", "snapshot_stack"),
]


def measure(*arguments):
    """The median seconds, the peak megabytes and the JSON output of a command."""
    command = [sys.executable, "-m", "viewproof.cli", *arguments, "--json"]
    seconds, peaks = [], []
    for _ in range(RUNS):
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
            output = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
        seconds.append(time.perf_counter() - started)
        peaks.append(usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024))
    return statistics.median(seconds), max(peaks), json.loads(output)


def table(titles, rows):
    print(f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def checked():
    for path in sorted(ROOT.glob("proofs/*/*.py")):
        if "prove(" in path.read_text(encoding="utf-8"):
            seconds, peak, report = measure("check", str(path))
            theorems = report["theorems"]
            proved = sum(theorem["status"] == "proved" for theorem in theorems)
            queries = sum(theorem["queries"] for theorem in theorems)
            solver = sum(theorem["solver_seconds"] for theorem in theorems)
            figures = f"{seconds:.2f}", f"{solver:.2f}", f"{peak:.0f}"
            yield (
                path.relative_to(ROOT / "proofs"),
                f"{proved} of {len(theorems)}",
                queries,
                *figures,
            )


def explored():
    for file, name in EXPLORED:
        seconds, peak, report = measure("explore", file, "--only", name)
        (run,) = report["runs"]
        found = run["violation"]["kind"] if run["violation"] else "nothing"
        yield f"{Path(file).name}, {name}", found, run["states"], f"{seconds:.2f}", f"{peak:.0f}"


table(["File", "Proved", "Queries", "Seconds", "In Z3", "MB"], checked())
table(["Statement", "Found", "States", "Seconds", "MB"], explored())
