"""How long it takes to refuse a mutant of a case study, beside proving the original.

    python bench/refusals.py [MUTANTS_OF_EACH_FILE [FILE...]]

A mutant has one of the changes to a program that slips.py makes. Each is checked in a copy of this
process, and the start-up of a real one is added to every time.
"""

import multiprocessing
import random
import sys
from itertools import count
from pathlib import Path

from clock import cpu_seconds
from run import start_up
from slips import PROOFS, loaded, slips_in
from viewproof.cli.check.checking import diagnosed, result_of
from viewproof.cli.load.files import LoadError
from viewproof.cli.memory import collect_rarely

TIMES, LIMIT = 2, 60


def _checked(path, slip):
    """The seconds up to the verdicts, and up to their causes; None if the file is not refused."""
    collect_rarely()
    started, places = cpu_seconds(), count()

    def make(usual, slips):
        return list(slips)[slip.number][2] if slip and next(places) == slip.place else usual

    try:
        proofs = loaded(path, make)
    except LoadError:
        return None
    refused = any([result_of(proof, True).status != "proved" for proof in proofs])  # noqa: C419
    verdicts = cpu_seconds() - started
    for proof in proofs:
        str(diagnosed(proof, proof.result, str(path), True)[0].failure)
    return (verdicts, cpu_seconds() - started) if refused == bool(slip) else None


def checked(path, slip=None):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(_checked, [path, slip]).get(LIMIT)
        except multiprocessing.TimeoutError:
            return LIMIT, LIMIT


def ratios(path, most, start):
    slips = [slip for slip in slips_in(path) if slip.cause == "bug"]
    random.Random(0).shuffle(slips)
    original, found = slips and checked(path)[0] + start, []
    for slip in slips[: 3 * most]:
        if len(found) < most and (times := checked(path, slip)):
            found.append([(seconds + start) / original for seconds in times])
            if found[-1][1] > TIMES:
                shown = " and ".join(f"{ratio:.1f}" for ratio in found[-1])
                print(f"{path.relative_to(PROOFS)}: {slip.text[:70]}: {shown}", file=sys.stderr)
    return found


def main(most=3, *files):
    start, paths = start_up(), [Path(file).resolve() for file in files]
    rows = [r for p in paths or sorted(PROOFS.rglob("*.py")) for r in ratios(p, int(most), start)]
    print(f"| Time up to | Mutants | Within {TIMES} times | Median | Worst |\n" + "|---" * 5 + "|")
    for title, column in zip(("the verdict", "its cause"), zip(*rows, strict=True), strict=True):
        within, ordered = sum(ratio <= TIMES for ratio in column), sorted(column)
        figures = f"{within} | {ordered[len(rows) // 2]:.1f} | {ordered[-1]:.1f}"
        print(f"| {title} | {len(rows)} | {figures} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
