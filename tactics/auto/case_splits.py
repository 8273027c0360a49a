"""Telling when a goal has too many cases to split them all, and which of them a step needs."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, variables_of
from ...dsl.syntax.logic import and_, eq, or_
from ...dsl.syntax.node import Node, every, kinds_in, walk
from ...dsl.syntax.steps import as_conditional
from ...dsl.syntax.terms import Op, Read, Update
from ...theories.views.judgements import Judgement, Triple
from ..core.obligations import facts_of
from ..symbolic.simplify import is_scratch

FEW_DISJUNCTIONS = 3
_FEW_FORKS = 5
_FEW_IDLE = 3


def disjunctions(goal: Judgement) -> list[int]:
    """Where the precondition has cases that own resources."""
    factors = enumerate(a.factors(goal.pre))
    return [index for index, factor in factors if isinstance(factor, a.Or) and a.owns(factor)]


@lru_cache(maxsize=4096)
def forks(command: Node) -> int:
    """How many of the commands in sequence may each end in several cases."""
    if isinstance(command, c.Block):
        return sum(map(forks, command.pieces()))
    kinds = kinds_in(command, declarations=True)
    swaps = Update in kinds and any(
        isinstance(part, Update) and part.name != "fetch_add"
        for part in walk(command, declarations=True)
    )
    branches = not kinds.isdisjoint([c.If, c.Choice, c.While, c.DoWhile, c.Iterate])
    if isinstance(command, c.Atomic) or not branches:
        return int(swaps)
    # A test that reads in both operands of `&` or `|` has a branch of its own between them.
    tested = walk(command.test) if isinstance(command, c.If) else ()
    return 1 + sum(isinstance(part, Op) and as_conditional(part) is not None for part in tested)


def crowded(goal: Judgement) -> bool:
    return isinstance(goal, Triple) and (
        len(disjunctions(goal)) > FEW_DISJUNCTIONS or forks(goal.command) > _FEW_FORKS
    )


def needed_cases(goal: Triple) -> int | None:
    """A disjunction that holds a cell which the next command touches at once."""
    for command in c.items(goal.command)[:1] if disjunctions(goal) else ():
        parts = () if isinstance(command, c.If | c.Choice | c.Loop) else walk(command)
        cells = {part for part in parts if isinstance(part, Read)}
        if isinstance(command, c.Free):
            cells |= {Read(field, (command.address,), field.sort) for field in command.fields}
        for index in disjunctions(goal):
            if not cells.isdisjoint(walk(a.factors(goal.pre)[index])):
                return index
    return None


@lru_cache(maxsize=4096)
def one_case(factor: a.Assertion) -> a.Assertion:
    """Cases that own the same cells, as one. Splitting many would multiply the goals."""
    if not isinstance(factor, a.Or) or not a.owns(factor):
        return factor
    cases = [a.factors(case) for case in factor.parts]
    held = [{f.cell: f.value for f in case if isinstance(f, a.PointsTo)} for case in cases]
    plain = all(isinstance(f, a.PointsTo | a.Pure) for case in cases for f in case)
    if not plain or any(cells.keys() != held[0].keys() for cells in held):
        return factor
    names = Names(factor)
    values = {cell: names.fresh(cell.resource.name, cell.sort) for cell in held[0]}
    facts = (
        and_(*facts_of(case), *(eq(values[cell], v) for cell, v in cells.items() if v))
        for case, cells in zip(factor.parts, held, strict=True)
    )
    cells = (a.PointsTo(cell, value) for cell, value in values.items())
    return a.exists(list(values.values()), a.star([*cells, a.pure(or_(*facts))]))


def idle_cases(goal: Triple) -> list[a.Assertion]:
    """The disjunctions that the postcondition repeats, and that the command seems not to touch."""
    if not disjunctions(goal) or c.jumps(goal.command):
        return []
    cells = set(every(Read, goal.command))
    factors, used = a.factors(goal.pre), set(variables_of(goal.command))
    repeated = Counter(factors[index] for index in disjunctions(goal)) & Counter(
        a.factors(goal.post)
    )
    return [
        f for f in repeated.elements() if used.isdisjoint(free(f)) and cells.isdisjoint(walk(f))
    ]


@lru_cache(maxsize=4096)
def plain_cells(factor: a.Assertion) -> frozenset[Read] | None:
    """The cells of a factor that has only concrete cells and facts."""
    kinds = (kind for kind in kinds_in(factor) if issubclass(kind, a.Assertion))
    cells = frozenset(part for part in walk(factor) if isinstance(part, Read))
    plain = set(kinds) <= {a.Pure, a.PointsTo, a.Star, a.Or, a.Exists}
    return cells if plain and all(cell.resource.kind == "concrete" for cell in cells) else None


def near_and_far(goal: Triple) -> tuple[a.Assertion, a.Assertion]:
    """The precondition in two: what the next command seems to need, and a large rest if any."""
    command, factors = c.items(goal.command)[0], a.factors(goal.pre)
    touched = set(every(Read, command))
    changing, used = set(c.assigned(command)), set(free(command))

    def is_needed(factor: a.Assertion) -> bool:
        cells = plain_cells(factor)
        if cells is None or not changing.isdisjoint(free(factor)):
            return True
        return any(cell in touched or not free(cell).isdisjoint(free(command)) for cell in cells)

    needed = set(filter(is_needed, factors))
    used.update(*map(free, needed))
    facts = (f for f in factors if isinstance(f, a.Pure))
    needed.update(f for f in facts if free(f) <= used or not any(map(is_scratch, free(f))))
    far = [factor for factor in factors if factor not in needed]
    if len(far) <= _FEW_IDLE or c.jumps(command):
        return goal.pre, a.EMP
    return a.star(factor for factor in factors if factor in needed), a.star(far)
