"""Tactics and values in the text form: what the REPL reads, and what its `save` writes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from .. import dsl, tactics, theories
from ..dsl.notation.programs import Procedure
from ..dsl.notation.slips import notation
from ..dsl.notation.wrappers import Expr, describe
from ..dsl.syntax.binding import variables_of
from ..dsl.syntax.errors import Origin, UsageError, here, user_frame
from ..dsl.text.parser import parse
from ..dsl.text.scopes import Scope, declared, scope_of
from .core.engine import Open, Tactic, Work, as_tactic

__all__ = ["FOCUS", "TYPED", "from_text"]

T = TypeVar("T")


def FOCUS(number: int) -> Tactic:
    """Bring the goal with this number, counted from 1, to the front."""

    def run(work: Work, goals: list[Open]) -> list[Open]:
        if type(number) is not int or not 1 <= number <= len(goals):
            raise UsageError(f"there is no goal {number}, but {len(goals)} goal(s)")
        return [goals[number - 1], *goals[: number - 1], *goals[number:]]

    return Tactic("FOCUS", run)


TACTICS = {name: getattr(tactics, name) for name in tactics.__all__ if name.isupper()}
TACTICS["FOCUS"] = FOCUS
_NOTATION = {
    name: getattr(package, name) for package in (dsl, theories) for name in package.__all__
} | {"holder_of": tactics.holder_of}


def scope_for(
    namespace: Scope, work: Work | None = None, goals: Sequence[Open] = ()
) -> dict[str, object]:
    """The names for a line: the notation, the statement's, the file's, the first goal's."""
    first = [one.goal for one in goals[:1]]
    mentioned = declared(*first)
    names = _NOTATION | mentioned | (declared(work.statement) if work else {}) | scope_of(namespace)
    # In a goal's tokens, a method's name means that of the specification.
    names |= {name: value for name, value in mentioned.items() if isinstance(value, Procedure)}
    names |= {variable.name: Expr(variable) for variable in variables_of(*first)}
    return names | TACTICS


def written_at(origin: Origin | None, build: Callable[[], T]) -> T:
    """Call `build` from a frame at this line, which what it builds then takes as its origin."""
    if origin is None:
        return build()
    code = compile("\n" * (origin.line - 1) + "build()", origin.file, "eval")
    return cast(T, eval(code, {"build": build}))


def read_tactic(text: str, scope: Scope) -> Tactic:
    """Empty parentheses may be left out."""
    value = parse(text, scope)
    value = notation(value)() if inspect.isfunction(value) else value
    return as_tactic(value)


def _callers_names(text: object) -> Scope:
    if not isinstance(text, str):
        raise UsageError(f"expected a string in the text form, but got {describe(text)}")
    frame = user_frame()
    return {} if frame is None else frame.f_globals


def TYPED(text: str) -> Tactic:
    """A tactic as typed in the REPL. It is read when its turn comes, and sees the goal's names."""
    namespace, origin = _callers_names(text), here()

    def run(work: Work, goals: list[Open]) -> list[Open]:
        scope = scope_for(namespace, work, goals)
        return written_at(origin, lambda: read_tactic(text, scope)).run(work, goals)

    return Tactic("TYPED", run)


def from_text(text: str) -> object:
    """A declaration or a statement as typed in the REPL."""
    namespace = _callers_names(text)
    return parse(text, scope_for(namespace), namespace)
