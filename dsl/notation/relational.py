"""The notation for refinement: tokens, the remaining source code, and actions with an effect."""

from __future__ import annotations

from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax.errors import UsageError
from ..syntax.record import replace
from ..syntax.sorts import INT
from ..syntax.terms import FUEL
from ..syntax.wellformed import check_source, logical, resources, validate
from .base import describe, parsed
from .facts import conjunction
from .slips import notation
from .values import Field
from .wrappers import (
    Action,
    Code,
    Expr,
    Formula,
    as_action,
    as_assertion,
    as_command,
    as_term,
    says_emp,
)

__all__ = ["arem", "effect", "hide_a", "hide_w", "lifted", "split_and", "wf"]


@notation
def wf(count: object) -> Formula:
    """At least this many tokens. Each round of a loop spends one."""
    return Formula(a.tokens(logical(as_term(count, INT, "the number of tokens"))))


@notation
def arem(*code: object) -> Formula:
    """This source code remains to be run. `arem(...)` is any code."""
    command = None if len(code) == 1 and code[0] is ... else as_command(code)
    # Check this very command: the assertion may hold an equal one from another line.
    validate(command)
    check_source(command or c.SKIP)
    remaining = a.Arem(command)
    validate(remaining)
    return Formula(remaining)


@notation
def hide_w(assertion: object) -> Formula:
    """The assertion, with any number of tokens."""
    given = as_assertion(assertion)
    validate(given)
    return Formula(a.without_tokens(given))


def _any_code(assertion: a.Assertion) -> a.Assertion:
    """Case by case, since `rebuild` passes over an `arem` as it does over a declaration."""
    match assertion:
        case a.Arem():
            return a.Arem(None)
        case a.Star(parts) | a.Or(parts):
            return replace(assertion, parts=tuple(map(_any_code, parts)))
        case a.And(left, right):
            return a.And(_any_code(left), _any_code(right))
        case a.Exists(bound, body):
            return a.Exists(bound, _any_code(body))
        case a.Apply() if a.mentions(assertion, a.Arem):
            return _any_code(assertion.unfolded())
    return assertion


@notation
def hide_a(assertion: object) -> Formula:
    """The assertion, with any source code remaining."""
    return Formula(_any_code(as_assertion(assertion)))


@notation
def split_and(left: object, right: object) -> Formula:
    """Both describe the same cells, but each has its own tokens and source code.

    Where only one side has cells, the other's facts and boxes simply stand beside it.
    """
    cells, apart = [], []
    for side in (as_assertion(left), as_assertion(right)):
        owning = [f for f in a.factors(side) if a.owns(f) and not isinstance(f, a.Arem)]
        if any(FUEL in resources(f) or a.mentions(f, a.Arem) for f in owning):
            raise UsageError(f"in `{side}`, put the tokens and `arem` beside the cells with `*`")
        cells += [a.star(owning)] if owning else []
        apart += [factor for factor in a.factors(side) if factor not in owning]
    if len(cells) == 2:
        cells = [conjunction(cells[0], cells[1], (says_emp(left), says_emp(right)))]
    return Formula(a.star([*cells, *apart]))


class Effect(Action):
    """An action that always comes with a step of the source."""


@notation
def effect(action: object) -> Effect:
    """Mark an action as progress: its performer takes a source step, and others gain tokens."""
    return Effect(as_action(action))


@notation
def lifted(program: object) -> Code | Expr | Field:
    """A command, cell, field or variable of a target program, as one of a source program."""
    program = Code(as_command(program)) if isinstance(program, list | tuple) else parsed(program)
    if not isinstance(program, Code | Expr | Field):
        raise UsageError(f"expected a command, a term or a Field, but got {describe(program)}")
    if isinstance(program, Field):
        field = object.__new__(Field)
        field.node = c.twin(program.node)
        return field
    return Code(c.twin(program.node)) if isinstance(program, Code) else Expr(c.twin(program.node))
