"""Executing the next command of a triple, whatever kind it is."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from ..dsl import assertions as a
from ..dsl import commands as c
from ..dsl import steps
from ..dsl.binding import Names, free
from ..dsl.terms import FALSE, Update
from ..kernel.goals import Rule
from ..theories import control, structural
from ..theories.judgements import Entails, Step, Triple
from .atomic import take_step
from .engine import Open, Stuck, Work
from .hints import Hints
from .sides import close, facts_of, follows, settle
from .tidy import is_scratch


def head(goal: Triple) -> c.Command | None:
    return next(iter(c.items(goal.command)), None)


def open_existential(work: Work, at: Open, index: int) -> Open:
    goal = at.expect("EX", Triple, Entails, Step)
    factor, names = a.factors(goal.pre)[index], Names(goal)
    bound = factor.bound if isinstance(factor, a.Exists) else ()
    # A name with a number marks a variable that may be forgotten once nothing depends on it.
    fresh = tuple(names.fresh(v.name, v.sort, plain=is_scratch(v)) for v in bound)
    return work.apply(at, structural.ex, index, fresh)[0]


def flatten(work: Work, goals: Iterable[Open]) -> list[Open]:
    """Name the existentials and split the disjunctions that own resources; close absurd goals."""
    done: list[Open] = []
    pending = list(goals)[::-1]
    while pending:
        at = pending.pop()
        if not isinstance(at.goal, Triple):
            done.append(at)
            continue
        factors = a.factors(at.goal.pre)
        if a.ABSURD in factors:
            work.apply(at, structural.absurd)
            continue
        for index, factor in enumerate(factors):
            if isinstance(factor, a.Exists) and (
                a.owns(factor) or all(map(is_scratch, factor.bound))
            ):
                pending.append(open_existential(work, at, index))
                break
            if isinstance(factor, a.Or) and a.owns(factor):
                pending += _feasible(work, work.apply(at, structural.disj, index))[::-1]
                break
        else:
            done.append(at)
    return done


def _feasible(work: Work, goals: Iterable[Open]) -> list[Open]:
    """Close the goals whose facts contradict each other."""
    left = []
    for at in goals:
        if isinstance(at.goal, Triple) and follows(work, facts_of(at.goal.pre), FALSE):
            for side in work.apply(at, structural.absurd):
                close(work, side)
        else:
            left.append(at)
    return left


def with_new_target(work: Work, at: Open) -> Open:
    """Rename the old value of the variable that the next command assigns, if it is still needed."""
    goal = at.expect("STEP", Triple)
    command = head(goal)
    if isinstance(command, c.Assign | c.Havoc | c.Call):
        needed = any(command.target in free(item) for item in (goal.pre, *steps.operands(command)))
        if needed or (command.target is None and steps.result_sort(command)):
            return work.apply(at, control.rename)[0]
    return at


def into_steps(work: Work, at: Open) -> Open:
    command = head(at.expect("STEP", Triple))
    return work.apply(at, control.split)[0] if command and steps.is_compound(command) else at


def advance(work: Work, at: Open, hints: Hints, post: a.Assertion | None = None) -> list[Open]:
    """One step. Moves that come with a command that touches no memory are made just before it."""
    at = into_steps(work, at)
    command = head(at.expect("STEP", Triple))
    if command is not None and steps.touches_memory(command):
        if (
            isinstance(command, c.Assign)
            and command.target is None
            and isinstance(command.value, Update)
        ):
            at = with_new_target(work, at)
        return flatten(work, take_step(work, at, hints, 1, post))
    if not hints.moves:
        return _local(work, at)
    moved = flatten(work, take_step(work, at, hints, 0, post))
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
    c.Call: control.inline,
}


def _local(work: Work, at: Open) -> list[Open]:
    goal = at.expect("STEP", Triple)
    command = head(goal)
    if command is None:
        return settle(work, work.apply(at, control.skip))
    if isinstance(command, c.Loop):
        tactic = "ITER" if isinstance(command, c.Iterate) else "WHILE"
        raise Stuck("STEP", goal, f"the next command is a loop; use {tactic}(invariant)")
    if isinstance(command, c.Par):
        raise Stuck("STEP", goal, "the next command is parallel; use PAR((pre, post), (pre, post))")
    rule = _RULES.get(type(command), control.local)
    left = settle(
        work, work.apply(with_new_target(work, at) if rule is control.local else at, rule)
    )
    return _feasible(work, left) if isinstance(command, c.If | c.Assume) else left
