"""Executing the next command of a triple, whatever kind it is."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.binding import substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import walk
from ...dsl.syntax.terms import Update
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Rule
from ...theories.views import control, structural
from ...theories.views.judgements import Step, Triple
from ..auto.case_splits import disjunctions, needed_cases
from ..core.engine import Open, Stuck, Work
from ..core.obligations import settle
from ..core.strategy import strategy_for
from ..inference.moves import completed
from ..recursive.folding import folded_for
from ..recursive.lemmas import using
from ..recursive.search import is_recursive
from ..recursive.unfolding import for_next_step
from ..symbolic.actions import options
from ..symbolic.atomic import take_step
from .calls import call
from .flattening import feasible, flatten, head, name_keys, name_parameters, with_new_target
from .hints import Hints, Named, OwnHint


def into_steps(work: Work, at: Open) -> Open:
    command = head(at.expect("STEP", Triple))
    return work.apply(at, control.split)[0] if command and steps.is_compound(command) else at


def advance(work: Work, at: Open, hints: Hints, post: a.Assertion | None = None) -> list[Open]:
    """One step. Moves that come with a command that touches no memory are made just before it."""
    with using(work, hints.proved()):
        cases = for_next_step(work, into_steps(work, at))
        return [left for case in cases for left in _in_cases(work, case, hints, post)]


def _in_cases(work: Work, at: Open, hints: Hints, post: a.Assertion | None) -> list[Open]:
    goal = at.expect("STEP", Triple)

    def by_cases(index: int, step: Callable[..., list[Open]]) -> list[Open]:
        cases = flatten(work, feasible(work, work.apply(at, structural.disj, index)))
        return [left for case in cases for left in step(work, case, hints, post)]

    if (index := needed_cases(goal)) is not None:
        return by_cases(index, advance)
    try:
        with work.tentatively():
            return _advance(work, at, hints, post)
    except (Stuck, UsageError):
        for index in disjunctions(goal):
            with suppress(Stuck, UsageError), work.tentatively():
                return by_cases(index, _advance)
        raise


def memory_step(
    work: Work, at: Open, hints: Hints, count: int, post: a.Assertion | None
) -> list[Open]:
    notes: list[str] = []
    try:
        at = _with_gifts(work, at, hints, notes)
        if count and (hints.complete or work.protocol):
            at, hints = (hints.complete or partial(completed, work))(at, hints)
        return flatten(work, take_step(work, at, hints, count, post))
    except Stuck as stuck:
        stuck.notes += notes
        raise


def _with_gifts(work: Work, at: Open, hints: Hints, notes: list[str]) -> Open:
    """Fold what the step may have to put into the shared state."""
    goal = at.expect("STEP", Triple)
    if not is_recursive(goal.monoid, goal.pre, goal.post) and not hints.moves:
        return at
    command = head(goal) or c.SKIP
    changed = set(steps.written(command) if steps.touches_memory(command) else ())
    named = {hint.move.action for hint in hints.moves if isinstance(hint.move, Named)}
    for option in options(Step(goal.monoid, goal.pre, c.SKIP, a.EMP)):
        likely = option.name in named or not changed.isdisjoint(resources(option.action.before))
        if likely and is_recursive(option.action.after):
            after = substitute(option.action.after, option.fixed())
            at = folded_for(work, at, after, set(option.parameters()), notes)
    for hint in (hint.move for hint in hints.moves if isinstance(hint.move, OwnHint)):
        for box in (part for part in walk(*hint.mentioned) if isinstance(part, a.Box)):
            at = folded_for(work, at, box.body, set(), notes) if is_recursive(box.body) else at
    return at


def _advance(work: Work, at: Open, hints: Hints, post: a.Assertion | None) -> list[Open]:
    if any(isinstance(hint.move, Named) for hint in hints.moves):
        at = name_keys(work, at)
    at = name_parameters(work, at, hints)
    command = head(at.expect("STEP", Triple))
    if command is not None and steps.touches_memory(command):
        if isinstance(command, c.Assign) and not command.target and type(command.value) is Update:
            at = with_new_target(work, at)
        return memory_step(work, at, hints, 1, post)
    if not hints.moves:
        return _local(work, at)
    moved = memory_step(work, at, hints, 0, post)
    return [left for one in moved for left in _local(work, one)]


def after_operands(work: Work, at: Open, action: Callable[[Work, Open], list[Open]]) -> list[Open]:
    """Step through the accesses in the next command's operands, then act on each case."""
    remaining = len(c.items(at.expect("STEP", Triple).command))
    left, pending = [], [into_steps(work, at)]
    while pending:
        one = pending.pop(0)
        if not isinstance(one.goal, Triple):
            left.append(one)
        elif len(c.items(one.goal.command)) > remaining:
            pending[:0] = advance(work, one, Hints())
        else:
            left += action(work, one)
    return left


_RULES: dict[type[c.Command], Rule] = {
    c.If: control.if_,
    c.Choice: control.choice,
    c.Break: control.jump,
    c.Return: control.jump,
}


def _local(work: Work, at: Open) -> list[Open]:
    goal = at.expect("STEP", Triple)
    command = head(goal)
    if command is None and (due := strategy_for(goal).last_hints(goal)):
        return flatten(work, take_step(work, at, Hints(list(due)), 0, None))
    if command is None:
        return settle(work, work.apply(strategy_for(goal).at_end(work, at), control.skip))
    if isinstance(command, c.Loop):
        tactic = strategy_for(goal).iteration.name if isinstance(command, c.Iterate) else "WHILE"
        raise Stuck("STEP", goal, f"the next command is a loop; use {tactic}(invariant)")
    if isinstance(command, c.Par):
        raise Stuck("STEP", goal, "the next command is parallel; use PAR((pre, post), (pre, post))")
    if isinstance(command, c.Let):
        raise Stuck("STEP", goal, "the next command is a Let; use LET(module)")
    if isinstance(command, c.Call):
        return call(work, at)
    rule = _RULES.get(type(command), control.local)
    at = with_new_target(work, at) if rule is control.local else at
    left = settle(work, work.apply(at, rule))
    return feasible(work, left) if isinstance(command, c.If | c.Assume) else left
