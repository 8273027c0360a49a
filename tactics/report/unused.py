"""Hints and actions that a finished proof has not used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial
from weakref import WeakKeyDictionary

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, conjuncts
from ...dsl.syntax.node import Node, every, walk
from ...dsl.syntax.terms import FUEL, TRUE, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Statement
from ...kernel.theorem import Theorem
from ...theories.views import control
from ...theories.views.judgements import Step, Triple
from ...theories.views.moves import Change, Ghost, Linearize, Move, Perform
from ..auto.driver import Guidance
from ..core.engine import ProofState, Work
from ..inference.protocol import is_open
from ..views.hints import Hint, Named, OwnHint, Point, moves_in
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
            clauses = every(a.Clause, goal)
            idle = {one.action: str(one.permission) for one in clauses if one not in used}
        for action, name in idle.items():
            yield action, Notice(action.origin, f"no step needs the action {name} ({action})")


def performed(theorem: Theorem | None) -> frozenset[str] | None:
    """The names of the actions that its proof performs."""
    used = _PERFORMED.get(theorem) if theorem else None
    return None if used is None else frozenset(name for name in used if isinstance(name, str))


def idle_among(
    proved: Sequence[tuple[Statement, frozenset[str] | None]],
) -> Iterator[tuple[int, Notice]]:
    """The actions that none of a file's triples needs, where several share a protocol.

    Each notice comes with the position of the last of them. A single triple is seldom all the code.
    """
    sharing: dict[tuple[tuple[str, a.Action], ...], list[int]] = {}
    for at, (statement, _) in enumerate(proved):
        monoid = getattr(statement, "monoid", None)
        if monoid and not isinstance(statement.claim, claims.Lemma) and not is_open(statement):
            sharing.setdefault(tuple(monoid.actions().items()), []).append(at)
    for actions, places in sharing.items():
        group = [proved[at] for at in places]
        known = [used for _, used in group if used is not None]
        if len(known) < max(len(group), 2) or any(
            isinstance(statement.claim, claims.Linearizable) for statement, _ in group
        ):
            continue
        for name, action in actions:
            if not any(name in used for used in known):
                message = f"no step of this file's theorems needs the action {name} ({action})"
                yield places[-1], Notice(action.origin, message)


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
    kind = wish.becomes if isinstance(wish, OwnHint) else kinds.get(type(wish), Move)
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


class Kept:
    """All that the proof has known before some command."""

    def __init__(self, state: ProofState) -> None:
        goals = (step.to.goal for step in state.history())
        before = {goal.pre for goal in goals if isinstance(goal, Triple)}
        self._exactly = {part for pre in before for part in _known(pre)}

    @cached_property
    def _forms(self) -> set[object]:
        return {_form(piece) for part in self._exactly for piece in _pieces(part)}

    def has(self, hint: a.Assertion, renamed: bool) -> bool:
        """A call renames the variables of a hint under a label. Tokens are counted anew."""
        if hint in self._exactly or FUEL in resources(hint):
            return True
        if isinstance(hint, a.Apply):
            return all(self.has(part, renamed) for part in a.factors(hint.unfolded()))
        loose = renamed or not a.mentions(hint, a.Box)
        return loose and any(_form(piece) in self._forms for piece in _pieces(hint))


def _pieces(part: a.Assertion) -> Sequence[Node]:
    return conjuncts(part.fact) if isinstance(part, a.Pure) else [part]


def _form(value: object) -> object:
    """What is left of it without the names of its variables."""
    if isinstance(value, Var):
        return value.sort
    if isinstance(value, Node) and not value.closed:
        return type(value), _form(value.values())
    return tuple(map(_form, value)) if isinstance(value, tuple) else value


def _known(assertion: a.Assertion) -> Iterator[a.Assertion]:
    """Its factors and theirs, less the disjunctions that a factor beside them settles."""
    factors = a.factors(assertion)
    for factor in factors if a.ABSURD not in factors else ():
        yield factor
        if isinstance(factor, a.Exists):
            yield from _known(factor.body)
        elif isinstance(factor, a.Or) and set(factor.parts).isdisjoint(factors):
            yield from (part for case in factor.parts for part in _known(case))


def _loops(state: ProofState) -> set[str]:
    """Under these labels an assertion is an invariant."""
    parts = walk(state.root.goal, declarations=True)
    return {part.label for part in parts if isinstance(part, c.Loop)}


def unused_hints(work: Work, state: ProofState) -> Iterator[Notice]:
    runs: Sequence[Guidance] = state.memory.get(Guidance, ())
    if not any(run.labelled or run.general.moves or run.general.assertions for run in runs):
        return
    made = _by_label(state)
    kept, loops = cache(partial(Kept, state)), cache(partial(_loops, state))
    started = any(step.rule is control.init for step in state.history())
    for run in runs:
        said = [
            f"`{fact}` is never kept"
            for fact in run.wanted[len(run.guessed) :]
            if not kept().has(fact, False)
        ]
        said += ["no goal is about initial states"] * (bool(run.general.moves) and not started)
        yield from (Notice(run.origin, f"a hint was never used: {why}") for why in said)
        for label, hints in run.labelled.items():
            idle = [hint for hint in hints.moves if not _is_made(work, hint, made.get(label, []))]
            if idle or label not in made:
                never = label in made and any(hint.when for hint in idle)
                why = "its `when` holds on no path" if never else "no path takes that step"
                yield Notice(run.origin, f"a hint at {label} was never used: {why}")
            elif hints.assertions and label not in loops():
                for fact in a.factors(a.star(hints.assertions)):
                    if not kept().has(fact, True):
                        why = f"`{fact}` is never kept"
                        yield Notice(run.origin, f"a hint at {label} was never used: {why}")
