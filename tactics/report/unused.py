"""Hints and actions that a finished proof has not used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.terms import FUEL, TRUE
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Statement
from ...kernel.theorem import Theorem
from ...theories.views import control
from ...theories.views.judgements import Step, Triple
from ...theories.views.moves import Change, Ghost, Linearize, Move, Perform, Run
from ..auto.driver import Guidance
from ..core.engine import ProofState, Work
from ..views.hints import Hint, Named, Point, moves_in
from .warnings import Notice

_PERFORMED: WeakKeyDictionary[Theorem, set[object]] = WeakKeyDictionary()
"""The actions that each theorem's proof performs, for the proofs that use it."""
_Made = list[tuple[Step, Move]]


def unused_actions(theorem: Theorem, state: ProofState) -> Iterator[tuple[a.Action, Notice]]:
    """Only a library or a module is all the code that its protocol is for."""
    used = _PERFORMED[theorem] = set[object]()
    for step in state.history():
        used.update(*(_PERFORMED.get(arg, ()) for arg in step.args if isinstance(arg, Theorem)))
        for move in (move for move in moves_in(step.args) if isinstance(move, Perform)):
            used.add(move.region.protocol.clauses[move.clause] if move.region else move.action)
    for goal in (step.to.goal for step in state.history() if isinstance(step.to.goal, Statement)):
        monoid, idle = getattr(goal, "monoid", None), {}
        if monoid and isinstance(goal.claim, claims.Linearizable):
            idle = {action: name for name, action in monoid.actions().items() if name not in used}
        elif isinstance(goal.claim, claims.Implements):
            clauses = (p for p in walk(goal, declarations=True) if isinstance(p, a.Clause))
            idle = {one.action: str(one.permission) for one in clauses if one not in used}
        for action, name in idle.items():
            yield action, Notice(action.origin, f"no step needs the action {name} ({action})")


def _by_label(state: ProofState) -> dict[str, _Made]:
    """For each label that the proof has reached, the moves that it made there."""
    found: dict[str, _Made] = {}
    labels: dict[object, str] = {}
    for step in reversed(list(state.history())):
        goal, label = step.to.goal, labels.get(step.to.slot, "")
        if isinstance(goal, Triple) and goal.command != c.SKIP:
            label = c.items(goal.command)[0].label
        labels.update((premise.slot, label) for premise in step.premises)
        made = found.setdefault(label, [])
        made += [(goal, move) for move in moves_in(step.args) if isinstance(goal, Step)]
    return found


def _is_made(work: Work, hint: Hint, made: _Made) -> bool:
    wish = hint.move
    kinds: dict[type, type] = {Point: Linearize, Named: Perform, Ghost: Ghost, Change: Change}
    kind = kinds.get(type(wish), Run if getattr(wish, "early", False) else Move)
    for goal, move in (pair for pair in made if isinstance(pair[1], kind)):
        if isinstance(wish, Named) and wish.action != getattr(move, "action", ""):
            continue
        if hint.when is None or hint.when == TRUE:
            return True
        try:
            run = goal.monoid.perform(
                goal.pre, goal.command, and_(goal.given, hint.when), (), a.EMP
            )
            if not work.checker.solver.plainly_holds(run.establishes(a.ABSURD, ()), tiny=True):
                return True
        except UsageError:
            return True
    return False


def _assertions(state: ProofState) -> set[Node]:
    goals = (step.to.goal for step in state.history())
    before = {goal.pre for goal in goals if isinstance(goal, Triple)}
    return {part for pre in before for part in _known(pre)}


def _known(assertion: a.Assertion) -> Iterator[a.Assertion]:
    """Its factors and theirs, less the disjunctions that a factor beside them settles."""
    factors = a.factors(assertion)
    for factor in factors if a.ABSURD not in factors else ():
        yield factor
        if isinstance(factor, a.Exists):
            yield from _known(factor.body)
        elif isinstance(factor, a.Or) and set(factor.parts).isdisjoint(factors):
            yield from (part for case in factor.parts for part in _known(case))


def _is_kept(fact: a.Assertion, kept: set[Node]) -> bool:
    """Facts and tokens are rewritten as the proof goes, so only a box can be seen to be missing."""
    plain = not a.mentions(fact, a.Box) or FUEL in resources(fact)
    if isinstance(fact, a.Apply) and not (plain or fact in kept):
        return all(_is_kept(part, kept) for part in a.factors(fact.unfolded()))
    return plain or fact in kept


def unused_hints(work: Work, state: ProofState) -> Iterator[Notice]:
    runs: Sequence[Guidance] = state.memory.get(Guidance, ())
    if not any(run.labelled or run.general.moves or run.general.assertions for run in runs):
        return
    made = _by_label(state)
    kept = _assertions(state) if any(run.wanted for run in runs) else set()
    started = any(step.rule is control.init for step in state.history())
    for run in runs:
        said = [f"`{fact}` is never kept" for fact in run.wanted if not _is_kept(fact, kept)]
        said += ["no goal is about initial states"] * (bool(run.general.moves) and not started)
        yield from (Notice(run.origin, f"a hint was never used: {why}") for why in said)
        for label, hints in run.labelled.items():
            idle = [hint for hint in hints.moves if not _is_made(work, hint, made.get(label, []))]
            if idle or label not in made:
                never = label in made and any(hint.when for hint in idle)
                why = "its `when` holds on no path" if never else "no path takes that step"
                yield Notice(run.origin, f"a hint at {label} was never used: {why}")
