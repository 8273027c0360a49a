"""Failures of a proof with a guess."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax.terms import TID
from ...theories.speculation import (
    ASTRAY,
    FIRST,
    IMPOSSIBLE,
    NO_GUESS,
    SOME,
    Earlier,
    Settle,
    Speculating,
)
from ...theories.views.judgements import Entails
from ..report.failures import Diagnosis
from .inquiry import Inquiry, spelt

_INVARIANT = "a fact in the invariant that rules out the counter-model"


def _is_done(assertion: a.Assertion) -> bool | None:
    tokens = (f for f in a.factors(assertion) if isinstance(f, a.Token) and f.thread == TID)
    return next((token.done for token in tokens), None)


def _at_a_step(case: Inquiry, step: str) -> tuple[str, list[str]] | None:
    reason = case.failure.reason
    hinted = any(isinstance(move, Earlier) for move in case.moves)
    settles = any(isinstance(move, Settle) for move in case.moves)
    earlier = "another earlier guess" if hinted else "SPECULATE(variable=earlier value) here"
    points = "other points in its SPECULATE" if hinted else "SPECULATE(LP()) here"
    if IMPOSSIBLE in reason:
        summary = f"a guess that is possible after {step} has no possible one before it"
        return summary, [earlier, "another `possible`", _INVARIANT]
    if ASTRAY in reason:
        summary = f"at {step}, the abstract state does not follow the guess"
        return summary, [points, earlier, _INVARIANT]
    if "counts as todo" in reason:
        summary = f"at {step} a call has taken effect, but its token does not say so"
        return summary, [*["SETTLE(result) here"] * (not settles), "`done` in the Guess", earlier]
    if "counts as done" in reason:
        summary = f"after {step} a call counts as done, but some guess has no point for it"
        return summary, [points, earlier, *["`when=` on SETTLE"] * settles, "another `done`"]
    if SOME in reason:
        summary = f"after {step}, not every possible guess gives the call this result"
        return summary, [earlier, "a stronger `possible` or `abstract`", _INVARIANT]
    if "is not a todo token" in reason and hinted:
        summary = f"at {step}, a call may have taken effect already under the earlier guess"
        return summary, ["`when=` on its LP", earlier, "LP(thread, operation)"]
    return None


def _said(case: Inquiry) -> tuple[str, list[str]] | None:
    goal = case.goal
    if NO_GUESS in case.failure.reason:
        return "some state of the invariant may have no possible guess", [
            "another `witness`",
            "a weaker `possible`",
            _INVARIANT,
        ]
    if FIRST in case.failure.reason:
        summary = "a guess that is possible at the start is wrong about the abstract state"
        return summary, ["a stronger `possible`", "another `abstract`"]
    if isinstance(goal, Entails) and (_is_done(goal.pre), _is_done(goal.post)) == (False, True):
        summary = "on this path the call is never settled"
        return summary, ["SETTLE(result) at a step after which every possible guess has it done"]
    return _at_a_step(case, spelt(case.command)) if case.step and case.command else None


def cause(case: Inquiry) -> Diagnosis | None:
    if not isinstance(getattr(case.goal, "monoid", None), Speculating):
        return None
    if not case.failure.certain or (said := _said(case)) is None:
        return None
    return Diagnosis("linearization", said[0], "; or ".join(said[1]), case.position)
