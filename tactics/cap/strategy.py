"""CAP's answers to the generic tactics."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax.node import walk
from ...kernel.goals import Obligation
from ...theories.views import control
from ...theories.views.statements import Stated
from ..core.strategy import Strategy
from ..report.warnings import Suspicion, dead_action, empty_cases
from . import regions


def _suspicions(statement: Stated) -> Iterator[Suspicion]:
    """What a box says of its region's contents plays the part of an invariant."""
    parts = list(dict.fromkeys(walk(statement, declarations=True)))

    def is_empty(assertion: a.Assertion) -> Obligation:
        return statement.monoid.entails(assertion, a.ABSURD)

    for clause in (part for part in parts if isinstance(part, a.Clause)):
        sides = is_empty(clause.action.before), is_empty(clause.action.after)
        for side in sides:
            yield dead_action(str(clause.permission), clause.action, side)
    for box in (part for part in parts if isinstance(part, a.InRegion)):
        yield from empty_cases(box.body, f"the region {box.region.protocol}", is_empty)


STRATEGY = Strategy(
    places=lambda known: a.regions(*known),
    actions_are_in="the regions in sight have",
    follow_hint=regions.follow,
    move_for=regions.move_for,
    iteration=control.loop,
    suspicions=_suspicions,
)
