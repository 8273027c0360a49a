"""Time the REPL's answers to typical tactics, and print a table.

An answer runs from the entry to the last line of the goal. Each run is a process of its own, so
that nothing has been worked out before.
"""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from viewproof.cli.repl.screen import Screen
from viewproof.dsl.text.parser import parse

ROOT = Path(__file__).parents[1]
RUNS = 5
COUNTER = ["INIT", "WHILE", "STEP", 'ATOMIC("increment", LP())', "STEP", "STEP"]
SCRIPTS = [
    ("../tests/corpus/0.1/cas_counter.py", "counter", COUNTER),
    ("cap/cas_lock.py", "cas_lock", ["focus 5", "STEP", "SKIP"]),
    ("rgsimt/whole_programs.py", "sum refines product", ["B_SEQ(s == 2 * N, 1, 0)", "U2B", "STEP"]),
    ("rgsimt/treiber_stack.py", "stack", ["INIT", "STEP", "STEP"]),
    ("qed/reduce_then_rgsep.py", "interval", ["PROTECT(locked, low, high)", "REDUCE", "DISCHARGE"]),
    ("custom/rely_guarantee.py", "increment", ["KEEPING(n + 1)", "SKIP"]),
]


def once(file, theorem, entries):
    session = Screen(lambda _: None, width=lambda: 80)
    parse("0", {})  # As the REPL does on a terminal, before its first prompt.
    session.command("load", str(ROOT / "proofs" / file))
    session.command("prove", theorem)
    times = []
    for entry in entries:
        started = time.perf_counter()
        session.execute(entry)
        times.append(1000 * (time.perf_counter() - started))
    return times


def milliseconds(*script):
    """For each entry, the median of its times."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = [pool.submit(once, *script).result() for _ in range(RUNS)]
    return list(map(statistics.median, zip(*runs, strict=True)))


def main():
    print("| File | Entry | ms |\n|---|---|---|")
    everything = []
    for file, theorem, entries in SCRIPTS:
        for entry, taken in zip(entries, milliseconds(file, theorem, entries), strict=True):
            print(f"| {file} | `{entry}` | {taken:.0f} |", flush=True)
            everything.append(taken)
    print(f"\nMedian {statistics.median(everything):.0f} ms; slowest {max(everything):.0f} ms.")


if __name__ == "__main__":
    main()
