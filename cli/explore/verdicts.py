"""What a short run of the explorer adds to the failure of a proof."""

from __future__ import annotations

import time
from typing import NamedTuple

from ...dsl.syntax import claims
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.record import replace
from ...explorer.choices import Bounds
from ...explorer.deepening import Deepening, deepen
from ...explorer.search import Violation
from ...kernel.goals import Statement
from ...tactics.report.failures import Diagnosis, Failure
from ...theories.custom import Custom
from . import reporting

SECONDS, _GLANCE = 2.0, 0.15
_LOOKS: dict[int, tuple[claims.Claim, float, Deepening]] = {}
"""The longest search of each claim so far. An equal claim may stand on other lines."""


class Explored(NamedTuple):
    """`found` is None for a statement that has nothing to run."""

    failure: Failure
    found: Deepening | None


def is_custom(statement: Statement) -> bool:
    """In a user's theory even `emp` may stand for cells, which the claim does not show."""
    custom = isinstance(getattr(statement, "monoid", None), Custom)
    return custom and isinstance(statement.claim, claims.Triple)


def _line_of(violation: Violation) -> Origin | None:
    """The last line of the program that the run passes."""
    lines = [line for _, lines in violation.cycle or violation.schedule for line in lines]
    placed = [line for line in lines if line.origin and not line.event]
    return placed[-1].origin if placed else None


def _bug(failure: Failure, found: Deepening, violation: Violation, file: str) -> Diagnosis:
    kind = "livelock" if violation.cycle else "schedule"
    lines = reporting.run_of(violation, file)
    shown = [f"  {line}" for line in lines]
    return Diagnosis(
        "bug",
        f"this is a real bug: {violation.wrong.message}",
        f"a change to the program or to its specification; no proof can rule out this {kind}",
        failure.position or _line_of(violation),
        (f"{kind} ({found.last.covered}):", *shown, "the proof stops here:"),
    )


def _no_bug(usual: Diagnosis | None, found: Deepening) -> Diagnosis:
    whole = [run for run in found.finished.values() if not run.limit]
    last = found.last
    if whole:
        largest = max(whole, key=lambda run: run.states)
        said = f"the explorer finished these bounds and found no bug: {largest.covered}"
    elif last.states:
        said = f"the explorer found no bug, but did not finish ({last.covered}): {last.limit}"
    else:
        said = f"the explorer could not look for a bug: {last.limit}"
    if usual is None:
        return Diagnosis("other", "", "", evidence=(said,))
    if whole and usual.cause == "invariant":
        unreached = "no run within the bounds reaches this state and goes wrong"
        usual = replace(usual, summary=f"{usual.summary}; {unreached}")
    return replace(usual, evidence=(said, *usual.evidence))


def _search(statement: Statement, seconds: float) -> Deepening | None:
    if isinstance(statement.claim, claims.Lemma) or is_custom(statement):
        return None
    _, looked, earlier = _LOOKS.get(id(statement.claim), (None, 0, None))
    if earlier and (earlier.last.violation or seconds < 2 * looked):
        return earlier
    bounds = Bounds(calls=1, deadline=time.monotonic() + seconds)
    found = deepen(statement.claim, bounds, lambda _: lambda _: None)
    if found.interrupted:
        raise KeyboardInterrupt
    _LOOKS[id(statement.claim)] = statement.claim, seconds, found
    return found


def is_plainly_false(statement: Statement, seconds: float) -> bool:
    """It takes no longer than the solver's search that it may save, which is about so long."""
    found = _search(statement, max(_GLANCE, min(seconds, SECONDS / 2)))
    return bool(found and found.last.violation)


def explored(statement: Statement, failure: Failure, file: str) -> Explored:
    """With a bug in hand, nothing else is diagnosed."""
    if (found := _search(statement, SECONDS)) is None:
        return Explored(failure, None)
    violation = found.last.violation
    said = _bug(failure, found, violation, file) if violation else _no_bug(failure.diagnosis, found)
    return Explored(replace(failure, inquiry=lambda: said), found)
