"""Shorthands in QED: the usual abstractions, and a lock that protects some cells."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import starmap, takewhile

from ...dsl.notation.wrappers import Expr, as_term, describe
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import eq, forall, implies, not_, or_
from ...dsl.syntax.node import rebuild, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.terms import (
    FALSE,
    TID,
    TRUE,
    ZERO,
    Lit,
    Read,
    Resource,
    Term,
    Update,
    Var,
    default,
)
from ...theories.qed import rules as qed
from ...theories.qed.rules import Program
from ..core.engine import Open, Tactic, Work
from ..symbolic.simplify import decide
from ..symbolic.unification import Values
from .rewrites import abstraction, followed_by, rewrite
from .selection import Place, at_place, bodies_of, everywhere, in_place_of, success


def _visit(value: Term) -> list[c.Command]:
    """A cell with a key may be missing, and an abstraction must fail where the access does."""
    keyed = any(isinstance(part, Read) and part.key for part in walk(value))
    return [c.Assign(None, value)] if keyed else []


def READ_ANY(where: object, such_that: object = True, *, on: object = None) -> Tactic:
    """Let a read give any value of which a fact holds."""
    place, fact = Place.of(where, on), as_term(such_that, BOOL)

    def change(step: c.Command, _: object) -> c.Command:
        if not isinstance(step, c.Assign) or step.target is None:
            raise UsageError(f"`{step}` does not read into a variable")
        anything = [c.Havoc(step.target), *[c.Assume(fact)] * (fact != TRUE)]
        return in_place_of(step, c.block([*_visit(step.value), *anything]))

    return abstraction("READ_ANY", lambda goal: at_place(goal, place, change))


def _may_fail(step: c.Command, later: Sequence[c.Command]) -> c.Command:
    when = success(step, later)
    if when is True or not isinstance(step, c.Assign) or not isinstance(step.value, Update):
        return step
    failing = c.block([*_visit(step.value.cell), c.Assign(step.target, FALSE)])
    return failing if when is False else c.Choice(failing, c.block([step, c.Assume(when)]))


def MAY_FAIL(where: object, *, on: object = None) -> Tactic:
    """Let a CAS fail without looking at its cell. Its label stays with its success."""
    place = Place.of(where, on)

    def change(step: c.Command, later: Sequence[c.Command]) -> c.Command:
        if success(step, ()) is True:
            raise UsageError(f"`{step}` is not a CAS")
        return _may_fail(step, later)

    return abstraction("MAY_FAIL", lambda goal: at_place(goal, place, change))


def _blocks(later: Sequence[c.Command], variable: Var, value: Term) -> bool:
    """Whether the rest of the action assumes that the variable does not have this value."""
    steps = takewhile(lambda step: variable not in c.assigned(step), later)
    tests = (step.test for step in steps if isinstance(step, c.Assume))
    return any(decide(substitute(test, {variable: value}), ()) == FALSE for test in tests)


def _outcome(block: c.Atomic, cell: Read, held: Term) -> tuple[Term, Values] | None:
    """The cell and the variables after the block, if what the cell held decides all of it."""
    values: Values = {}

    def known(term: Term) -> Term:
        return held if term == cell else rebuild(term, known)

    pending = list(c.items(block.body))
    while pending:
        step = pending.pop(0)
        if not isinstance(step, c.If | c.Assign | c.Store):
            return None
        term = step.test if isinstance(step, c.If) else step.value
        if not isinstance(value := decide(substitute(known(term), values), ()), Lit):
            return None
        if isinstance(step, c.If):
            pending[:0] = c.items(step.then if value == TRUE else step.otherwise)
        elif isinstance(step, c.Store) and step.cell == cell:
            held = value
        elif isinstance(step, c.Assign) and step.target and step.target not in free(cell):
            values[step.target] = value
        else:
            return None
    return held, values


def _cell(value: object) -> Read:
    cell = as_term(value)
    if not isinstance(cell, Read) or not all(isinstance(part, Var) for part in cell.key):
        raise UsageError(
            f"expected a cell, with a variable for each key, but got {describe(value)}"
        )
    return cell


def _holder(lock: Read) -> Read:
    family = Resource(f"{lock.resource.name}_holder", "ghost", lock.resource.keys, INT)
    return Read(family, lock.key, INT)


def holder_of(lock: object) -> Expr:
    """The ghost cell in which PROTECT keeps the thread that holds a lock, or 0."""
    cell = as_term(lock)
    if not isinstance(cell, Read):
        raise UsageError(f"expected a cell, but got {describe(lock)}")
    return Expr(_holder(cell))


def PROTECT(lock: object, *cells: object) -> Tactic:
    """A lock is free when it holds False or 0. Only its holder releases it or touches the cells.

    `PROTECT(locked[i], data[i])` is for every `i`. A ghost variable records the holder. A lock
    may be a field of allocated nodes; one that is allocated taken belongs to that thread.
    """
    flag, guarded = _cell(lock), [_cell(cell) for cell in cells]
    for cell in (cell for cell in guarded if not free(flag) <= free(cell)):
        raise UsageError(f"`{cell}` does not say which `{flag}` protects it")
    holder = _holder(flag)
    unlocked = default(flag.sort)

    def holder_for(pattern: Read, cell: Read) -> Read:
        values = dict(zip(pattern.key, cell.key, strict=True))
        return substitute(holder, {v: t for v, t in values.items() if isinstance(v, Var)})

    def written(step: c.Command) -> tuple[Read, Term] | None:
        match step:
            case c.Store(cell, value) | c.Assign(
                _, Update("cas", cell, (_, value)) | Update("get_and_set", cell, (value,))
            ):
                return (cell, value) if cell.resource == flag.resource else None
            case c.Assign(_, Update(_, cell)) if cell.resource == flag.resource:
                raise UsageError(
                    f"PROTECT needs a lock that is taken by a store, a CAS or get_and_set: `{step}`"
                )
        return None

    def recorded(step: c.Command, later: Sequence[c.Command]) -> c.Command:
        if isinstance(step, c.Alloc) and step.size is None and flag.resource in dict(step.fields):
            taken = dict(step.fields)[flag.resource] not in (None, unlocked)
            new = replace(holder, key=(step.target,))
            return c.block([step, c.Store(new, TID if taken else ZERO)])
        found = written(step)
        if found is None:
            return step
        owner = ZERO if found[1] == unlocked else TID
        return followed_by(c.Store(holder_for(flag, found[0]), owner), step, later)

    def gated(step: c.Command, _: object) -> c.Command:
        found = written(step)
        needed = [holder_for(flag, found[0])] if found and found[1] == unlocked else []
        for cell in (
            () if isinstance(step, c.Atomic | c.Choice) else walk(getattr(step, "test", step))
        ):
            if isinstance(cell, Read) and set(variables_of(cell)) <= set(variables_of(step)):
                needed += [holder_for(p, cell) for p in guarded if p.resource == cell.resource]
        return c.block([*(c.Assert(eq(one, TID)) for one in dict.fromkeys(needed)), step])

    def swap(step: c.Command) -> Term | None:
        """What a `get_and_set` that tries to take the lock puts there."""
        found = written(step) if isinstance(step, c.Assign) and success(step, ()) is True else None
        return found[1] if found and found[1] != unlocked else None

    def spelt_out(step: c.Command) -> tuple[Read, Term, Values, Values] | None:
        """For a block that does as a CAS: its lock and what it puts there, and the variables
        after it has found the lock free, and taken."""
        stores = walk(step) if isinstance(step, c.Atomic) else ()
        found = next(filter(None, (written(p) for p in stores if isinstance(p, c.Store))), None)
        if found and isinstance(step, c.Atomic) and found[1] != unlocked:
            won, lost = (_outcome(step, found[0], held) for held in (unlocked, found[1]))
            if won and lost and won[0] == lost[0] == found[1]:
                return *found, won[1], lost[1]
        return None

    def attempt(step: c.Command, later: Sequence[c.Command]) -> c.Command:
        if block := spelt_out(step):
            cell, _, wins, loses = block
            missed = c.block([*_visit(cell), *starmap(c.Assign, loses.items())])
            if any(_blocks(later, *one) for one in wins.items()):
                return missed
            if any(_blocks(later, *one) for one in loses.items()):
                return step
            return c.Choice(missed, c.block([c.Assume(eq(cell, unlocked)), step]))
        found = written(step)
        if found and (value := swap(step)) and isinstance(step, c.Assign) and step.target:
            missed = c.block([*_visit(found[0]), c.Assign(step.target, value)])
            if _blocks(later, step.target, unlocked):
                return missed
            won = c.block([step, c.Assume(eq(step.target, unlocked))])
            return step if _blocks(later, step.target, value) else c.Choice(missed, won)
        return _may_fail(step, later) if found else step

    def run(work: Work, at: Open, goal: Program) -> Open:
        # A swap that finds the lock taken changes nothing, if "taken" is always the same value.
        values = {swap(step) for step in walk(*goal.actions) if isinstance(step, c.Assign)}
        blocks = (spelt_out(step) for step in walk(*goal.actions) if isinstance(step, c.Atomic))
        values |= {block[1] for block in blocks if block}
        for value in (value for value in values if value and flag.sort != BOOL):
            either = forall(variables_of(flag), or_(eq(flag, unlocked), eq(flag, value)))
            (at,) = work.apply(at, qed.invariant, (either,))
        failing = everywhere(at.expect("PROTECT", Program), attempt)
        (at,) = work.apply(at, qed.abstract, bodies_of(failing))
        (at,) = work.apply(at, qed.add_variable, bodies_of(everywhere(failing, recorded)), ())
        asserted = everywhere(at.expect("PROTECT", Program), gated)
        (at,) = work.apply(at, qed.abstract, bodies_of(asserted))
        taken = implies(not_(eq(holder, ZERO)), not_(eq(flag, unlocked)))
        return work.apply(at, qed.invariant, (forall(variables_of(flag), taken),))[0]

    return rewrite("PROTECT", run)
