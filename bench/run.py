"""Time viewproof as whole processes, and print the tables of docs/benchmarks.md. Needs Unix."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sizes import lines_of_code

ROOT = Path(__file__).parents[1]
RUNS = int(os.environ.get("RUNS", 5))
VIEWPROOF = [sys.executable, "-m", "viewproof.cli"]
IN_IRIS = {
    "cap/cas_lock.py": "spin_lock.v",
    "cap/ticket_lock.py": "ticket_lock.v",
    "rgsep/cas_counter.py": "increment.v",
}
IN_CIVL = {
    "cap/cas_lock.py": "lock.bpl",
    "cap/ticket_lock.py": "ticket.bpl",
    "rgsep/treiber_stack.py": "treiber-stack.bpl",
    "qed/multiset.py": "multiset.bpl",
}
BOOGIE = ["boogie", "-noinfer", "-typeEncoding:m", "-useArrayTheory"]
IS_SHARED = """
import pathlib, sys, viewproof.cli.load.loading
file = viewproof.cli.load.loading.load(pathlib.Path(sys.argv[1]))
print(file.independent and len(file.proofs) > 1)
"""
# An installed package has its bytecode, so let Python write it.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def measure(command, folder=ROOT, runs=RUNS):
    """The median seconds, the peak megabytes, and the output of the median run."""
    results = []
    for _ in range(runs):
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status):
            sys.exit(f"this failed: {' '.join(command)}")
        peak = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
        results.append((time.perf_counter() - started, peak, output))
    seconds, _, output = statistics.median_low(results)
    return seconds, max(peak for _, peak, _ in results), output


def table(titles, rows):
    print(f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def checking(name, *options):
    return [*VIEWPROOF, "check", str(ROOT / "proofs" / name), "--json", "--no-cache", *options]


def timed(name, *options):
    """The theorems; the seconds in all and in Z3; and the megabytes."""
    seconds, peak, output = measure(checking(name, *options))
    theorems = json.loads(output)["theorems"]
    solver = sum(theorem["solver_seconds"] for theorem in theorems)
    return theorems, (seconds, solver), round(peak)


def case_studies():
    for path in sorted(ROOT.glob("proofs/*/*.py")):
        if "prove(" in path.read_text(encoding="utf-8"):
            yield path.relative_to(ROOT / "proofs").as_posix(), path


def checked():
    for name, path in case_studies():
        theorems, times, peak = timed(name)
        queries = sum(theorem["queries"] for theorem in theorems)
        yield name, lines_of_code(path), len(theorems), queries, *times, peak


def in_one_process():
    for name, path in case_studies():
        # Loading it here would add to the peak memory of every later child.
        if measure([sys.executable, "-c", IS_SHARED, str(path)], runs=1)[2].strip() == b"True":
            yield name, *timed(name, "--jobs", "1")[1]


def beside_iris():
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    library = subprocess.run(["coqc", "-where"], capture_output=True, text=True).stdout.strip()
    for ours, theirs in IN_IRIS.items():
        source = Path(library, "user-contrib/iris/heap_lang/lib", theirs)
        if source.exists():
            commands = checking(ours), checking(ours, "--jobs", "1"), ["coqc", "-w", "none", theirs]
            with tempfile.TemporaryDirectory() as folder:
                shutil.copy(source, folder)
                rounds = [[measure(one, folder, 1)[0] for one in commands] for _ in range(RUNS)]
            seconds, alone, iris = map(statistics.median, zip(*rounds, strict=True))
            yield ours, seconds, theirs, iris, f"{iris / seconds:.1f}", f"{iris / alone:.1f}"


def beside_civl(folder):
    """They take turns too. Boogie ends with status 0 whatever it finds."""
    for ours, theirs in IN_CIVL.items():
        commands = checking(ours, "--jobs", "1"), [*BOOGIE, theirs]
        rounds = [[measure(one, folder, 1) for one in commands] for _ in range(2 * RUNS + 1)]
        if b" verified, 0 errors" not in rounds[0][1][2]:
            sys.exit(f"Boogie does not verify {theirs}")
        seconds, civl = (
            statistics.median(run[0] for run in runs) for runs in zip(*rounds, strict=True)
        )
        yield ours, seconds, theirs, civl, f"{civl / seconds:.1f}"


def start_up():
    ready = "import viewproof.cli.check.command, viewproof.kernel.smt.libz3 as z3; z3.Context()"
    return measure([sys.executable, "-c", ready])[0]


def whole():
    yield "start-up", start_up()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        for title in ("`check proofs`, with an empty cache", "the same again, from the cache"):
            yield title, measure([*VIEWPROOF, "check", "proofs"], runs=1)[0]


if __name__ == "__main__":
    measure([*VIEWPROOF, "check", "proofs/rgsep/cas_counter.py", "--no-cache"], runs=1)
    titles = ["File", "Lines", "Theorems", "Queries", "Seconds", "In Z3", "MB"]
    table(titles, checked())
    table(["With `--jobs 1`", "Seconds", "In Z3"], in_one_process())
    if os.environ.get("CIVL"):
        table(["File", "Seconds", "Civl", "Seconds", "Ratio"], beside_civl(os.environ["CIVL"]))
    if shutil.which("coqc"):
        table(["File", "Seconds", "Iris", "Seconds", "Ratio", "With `--jobs 1`"], beside_iris())
    table(["Run", "Seconds"], whole())
