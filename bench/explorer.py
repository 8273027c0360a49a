"""Time `viewproof explore` as whole processes, and print the table of docs/explorer.md. Needs Unix.

Given the `viewproof` command of another installation, it runs that beside each search.
"""

import argparse
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
SET = "bench/programs/michael_set.py"
STACK, QUEUE = "proofs/rgsep/treiber_stack.py", "proofs/rgsimt/ms_queue.py"
MISTAKES = [
    "no_mark",
    "mark_by_write",
    "link_by_write",
    "unlink_by_write",
    "help_by_write",
    "stale_successor",
    "link_after_marked",
    "early_free",
    "no_help",
]
SEARCHES = [
    *[(STACK, "stack", *size) for size in ((2, 2), (2, 3))],
    *[(QUEUE, "queue", *size) for size in ((2, 2), (2, 3))],
    *[(SET, name, 2, 2) for name in MISTAKES],
]
"""The file, the theorem, the threads and the calls."""
RUNS, ENOUGH = 5, 10
"""A search is run that many times, or until it has taken this many seconds in all."""


class Measure(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    run: dict | None
    """Its part of the JSON report, unless it was stopped."""


def once(command: list[str], limit: float) -> Measure:
    started = time.perf_counter()
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=ROOT, **quiet) as process:
        timer = threading.Timer(limit, process.kill)
        timer.start()
        output = process.stdout.read()
        timer.cancel()
        _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    if wall < limit and os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"this failed: {' '.join(command)}")
    peak = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    run = json.loads(output)["runs"][0] if output else None
    return Measure(usage.ru_utime + usage.ru_stime, wall, peak, run)


def median(command: list[str], limit: float) -> Measure:
    results: list[Measure] = []
    while len(results) < RUNS and sum(one.wall for one in results) < ENOUGH:
        results.append(once(command, limit))
    return sorted(results, key=lambda one: one.cpu)[len(results) // 2]


def found(run: dict | None) -> str:
    if run is None:
        return "stopped"
    violation = run["violation"]
    return violation["kind"] if violation else "nothing" if run["complete"] else "incomplete"


def cells(one: Measure) -> list[str]:
    states = f"{one.run['states']:,}" if one.run else ""
    return [found(one.run), states, f"{one.cpu:.2f}", f"{one.wall:.2f}", f"{one.megabytes:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", metavar="VIEWPROOF", help="the command to compare with")
    parser.add_argument("--limit", type=float, default=300, help="seconds before a run is stopped")
    options = parser.parse_args()
    # An installed package has its bytecode, so let Python write it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    commands = [[sys.executable, "-m", "viewproof.cli"]]
    titles = [
        "Statement",
        "Threads × calls",
        *(own := ["Found", "States", "CPU s", "Wall s", "MB"]),
    ]
    if options.other:
        commands.append([os.path.abspath(options.other)])
        titles += [*(f"Other: {title}" for title in own), "CPU ratio"]
    print(f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for file, name, threads, calls in [(STACK, "stack", 1, 1), *SEARCHES]:
        flags = f"--only {name} --threads {threads} --calls {calls} --states 100000000 --json"
        results = [median([*c, "explore", file, *flags.split()], options.limit) for c in commands]
        row = [f"{Path(file).name}, {name}", f"{threads} × {calls}"]
        row += [cell for one in results for cell in cells(one)]
        if options.other:
            ours, theirs = results
            row.append(f"{'' if theirs.run else 'over '}{theirs.cpu / ours.cpu:.1f}")
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
