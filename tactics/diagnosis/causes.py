"""The causes of a failure, in the order in which they are tried: the surest first."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import FUEL
from ...kernel.goals import Statement
from ...kernel.heap.state import TOKENS
from ...kernel.theorem import Unproved
from ...theories.qed.rules import Program
from ...theories.views.judgements import Initially, Lawful
from ..core.engine import Stuck, Work
from ..qed.movers import lasting
from ..report.failures import Diagnosis, Failure
from . import ghosts, guesses, hardness, induction, invariants, points, protocols
from .inquiry import Inquiry, boxes_in, spelt


def _what_fails(case: Inquiry) -> tuple[str, list[str]] | None:
    """With what else may mend it."""
    reason = case.failure.reason
    if FUEL in case.subjects:
        return "a round has no token to spend", [
            "more tokens in the loop's invariant",
            "a source step or LP() in each round",
        ]
    if TOKENS in case.subjects[:2] and case.step is None:
        return "the call returns another result than its operation", ["LP() at another step"]
    if found := re.match(r"\S+ does not meet its specification", reason):
        return found[0], ["another update of the abstract state in ADD_VARIABLE"]
    if "is no abstraction of" in reason and case.obligation:
        own = isinstance(case.goal, Program) and set(case.goal.invariants) - set(lasting(case.goal))
        wrong = not own or case.never_holds(case.obligation)
        return None if wrong else ("the new action does not cover the old", ["another abstraction"])
    if case.act is not None:
        return f"{spelt(case.act)} {'can fail' if 'can fail' in reason else 'breaks it'}", []
    if "mover" in reason or "do not commute" in reason:
        return "two actions do not commute", ["ABSTRACT, ASSERT or PROTECT on one of them"]
    if not hasattr(case.goal, "monoid"):
        return None
    if case.step and case.command and "breaks the invariant" in reason:
        return f"{spelt(case.command)} breaks it", []
    return re.sub(r"^([^`]*?: )+", "", reason), []


def _too_weak(case: Inquiry) -> Diagnosis | None:
    """Something is refuted in a state that the proof's own assertions allow."""
    loop, monoid = invariants.last_loop(case), getattr(case.goal, "monoid", None)
    entering = case.path.steps and case.path.steps[-1][0].rule.name.startswith(("WHILE", "ITER"))
    if entering and case.path.steps[-1][1] is case.path.steps[-1][0].premises[0]:
        advice = "a weaker invariant, or a hint that keeps what it needs up to the loop"
        return Diagnosis("other", "the loop's invariant does not hold on entry", advice)
    if isinstance(case.goal, Initially) or "in the initial state" in case.failure.reason:
        summary = "the proof's assertions do not hold in the initial state"
        return Diagnosis("other", summary, "another `initial`, or a weaker invariant")
    shared = monoid is None or monoid.shared() not in (None, a.EMP, a.ANYTHING)
    shared = shared or bool(case.goal and boxes_in(case.work.statement, case.goal))
    if not (loop or shared) or isinstance(case.goal, Statement):
        return None
    if isinstance(case.work.statement.claim, claims.Lemma):
        return None
    whose = "the invariant" if shared else "the loop's invariant"
    said = _what_fails(case)
    if said is None:
        return None
    what, other_ways = said
    unseen = " or ".join(ghosts.called(r) for r in case.subjects if r.kind == "ghost")
    ways = [f"a fact that rules out the counter-model, in {whose}", *other_ways]
    ways += ["a hint to keep that fact, or a stronger loop invariant"] * bool(monoid and shared)
    ways += [f"another ghost update of {unseen}"] * bool(unseen)
    summary = f"{whose} may be too weak: it allows a state in which {what}"
    return Diagnosis("invariant", summary, "; or ".join(ways), case.position)


def _refuted(case: Inquiry, failed: Unproved) -> Diagnosis | None:
    if found := protocols.unnamed(case) or invariants.untied(case) or induction.needed(case):
        return found
    if found := protocols.without_effect(case):
        return found
    if found := protocols.unstable(case):
        return (
            invariants.missing_fact(case, failed.obligation if case.has_a_start else None) or found
        )
    if dropped := protocols.dropped_hint(case):
        found, stuck = dropped
        unstable = stuck.cause.obligation if isinstance(stuck.cause, Unproved) else None
        return invariants.missing_fact(case, unstable if case.has_a_start else None) or found
    if not case.failure.certain and hardness.product_in(case):
        return hardness.gave_up(case)
    if found := ghosts.never_created(case) or ghosts.left_behind(case) or points.elsewhere(case):
        return found
    if not case.failure.certain:
        return (
            points.on_a_private_step(case) or points.on_the_future(case) or hardness.gave_up(case)
        )
    if case.step is not None and case.never_holds(failed.obligation):
        found = (
            points.left_behind(case) or points.on_a_private_step(case) or protocols.no_action(case)
        )
        return found or protocols.misfit(case) or _too_weak(case)
    # What a step finds in ghost or abstract cells, only the invariant can tell.
    unseen = case.subjects[:1] and case.subjects[0].kind in ("ghost", "abstract", "algebra")
    action = (
        None if unseen and "does not apply" in case.failure.reason else protocols.no_action(case)
    )
    lacking = invariants.missing_fact(case, failed.obligation)
    if action and not (lacking and case.has_a_start) and (found := points.on_a_private_step(case)):
        return found
    if action and lacking and not case.has_a_start:
        # With no initial state to go by, nothing says that the fact is true.
        return replace(action, advice=f"{action.advice}; or {lacking.advice}")
    return lacking or action or points.on_the_future(case) or _too_weak(case)


def _undecided_test(case: Inquiry) -> Diagnosis | None:
    """Within or after a loop, all that is known of the source comes from the loop's invariant."""
    test = re.match(r"the source tests (`.*`), which may go either way", case.failure.reason)
    if not test or not (loop := invariants.last_loop(case)):
        return None
    summary = f"the loop's invariant may be too weak: it does not decide the source's {test[1]}"
    advice = "a fact in it that ties the source's variables to the target's; or `when=`, or CASES"
    return Diagnosis("invariant", summary, advice, loop.to.position)


def _before_a_point(case: Inquiry) -> Diagnosis | None:
    """What would keep any linearization point from being found."""
    dropped = protocols.dropped_hint(case)
    return invariants.untied(case) or (dropped[0] if dropped else None)


def diagnose(
    work: Work, stuck: Stuck, failure: Failure, proves: Callable[[Statement], bool]
) -> Diagnosis | None:
    """None if the rule's own complaint says it all, as when a tactic does not apply."""
    case = Inquiry(work, stuck, failure, proves)
    if isinstance(stuck.goal, Lawful) and failure.certain:
        return None
    with case.on_a_small_budget():
        try:
            found = guesses.cause(case) or points.at_the_step(case)
            found = found or points.evidently(case, partial(_before_a_point, case))
            if found is None and isinstance(stuck.cause, Unproved):
                found = _refuted(case, stuck.cause)
            else:
                found = found or ghosts.never_added(case) or protocols.ill_named(case)
                found = found or _undecided_test(case)
        except (UsageError, RecursionError, Unproved):
            return None
    if found and case.act is not None and not spelt(case.act).startswith("`"):
        # A long action goes by its labels. The goal below shows the whole of it.
        brief = failure.reason.replace(f"the action `{case.act}`", spelt(case.act))
        return replace(found, reason=found.reason or brief)
    return found
