"""Compare viewproof's verdicts on generated source with what its writer means.

`python survey.py ROUNDS [KIND ...]` prints the counts, and the shortest file for each fault. It
uses whichever viewproof that Python has, so it can be run on an earlier release.
"""

import sys
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path
from random import Random

from binders import bound_variables, faults_under_binders
from clashing_names import names_in_text
from conjunctions import boxes_under_and, facts_under_and
from pythons_answers import answers_over_numbers, answers_over_terms, honest_idioms
from verdicts import as_check_does, as_python_does, verdict

KINDS = {
    kind.__name__: kind
    for kind in (
        answers_over_terms,
        answers_over_numbers,
        honest_idioms,
        names_in_text,
        facts_under_and,
        boxes_under_and,
        bound_variables,
        faults_under_binders,
    )
}


def _faults(true, results):
    """What is wrong with the verdicts on the spellings of one theorem."""
    some_proved = any(answer == "proved" for _, answer, _ in results)
    for sample, answer, details in results:
        if answer == "proved" and not true:
            yield "false and proved", sample, details
        elif answer == "crashed":
            yield "crashed", sample, details
        elif answer == "refused" and sample.honest:
            yield "honest and refused", sample, details
        elif answer == "unproved" and true and some_proved:
            yield "proved only in another spelling", sample, details


def survey(kind, rounds, folder, runner=as_check_does):
    """How many files had each outcome, and the files that show each fault."""
    counts, faults = Counter(), {}
    folders = (folder / str(number) for number in count())
    for seed in range(rounds):
        for true, spellings in KINDS[kind](Random(f"{kind} {seed}")):
            chosen = [s for s in spellings if runner is as_check_does or not s.needs_loader]
            results = [(sample, *verdict(sample, runner, next(folders))) for sample in chosen]
            counts.update(f"{'true' if true else 'false'} and {answer}" for _, answer, _ in results)
            for fault, sample, details in _faults(true, results):
                listing = "".join(f"# {name}\n{source}" for name, source in sample.files().items())
                faults.setdefault(fault, []).append(f"seed {seed}: {details}\n{listing}")
    return counts, faults


def report(faults):
    return "\n".join(
        f"{len(files)} {fault}; the shortest is from {min(files, key=len)}"
        for fault, files in faults.items()
    )


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS:
        for runner in (as_check_does, as_python_does):
            with tempfile.TemporaryDirectory() as folder:
                counts, faults = survey(kind, int(sys.argv[1]), Path(folder), runner)
            print(f"{kind}, {runner.__name__}: {dict(sorted(counts.items()))}\n{report(faults)}")
