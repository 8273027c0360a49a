"""The questions that the encoding puts to a search outside the trusted code.

A goal holds if it does for some witnesses. So any answer is sound, and a bad one can only fail.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import Any, Literal, NamedTuple, TypeVar, cast

from ...dsl.syntax.terms import Term, Var

F = TypeVar("F", bound=Callable[..., Any])
Kind = Literal["witness", "match", "case", "index", "amount", "parameter", "way", "choice"]
"""What is wanted: existential variables; one that a cell in some disjunct suggests; whether to take
a disjunct; which index of an `each` claims a key; whether `true` stands for a cell; an action's
parameters; and in QED, one more run of an action, and a choice in that run."""


class Wanted(NamedTuple):
    kind: Kind
    unsolved: Sequence[Var]
    scope: tuple[Term, ...]
    """The bound variables on which an answer may depend."""
    about: Any
    """What a search might go by."""
    denied: bool = False
    """Whether the assertion is being supposed false, so that the answer shapes a hypothesis."""


Advice = Sequence[Mapping[Var, Term]]
"""Alternatives, each with values for some of the variables. There may be none."""
Adviser = Callable[[Wanted], Advice]
SEARCHES: dict[Kind, Adviser] = {}
"""The tactics put theirs here."""


def usual(wanted: Wanted) -> Advice:
    return SEARCHES[wanted.kind](wanted) if wanted.kind in SEARCHES else ()


ADVISER: ContextVar[Adviser] = ContextVar("adviser", default=usual)


@contextmanager
def advised_by(adviser: Adviser) -> Iterator[None]:
    token = ADVISER.set(adviser)
    try:
        yield
    finally:
        ADVISER.reset(token)


Transcript = tuple[tuple[str, int, tuple[tuple[Term | None, ...], ...]], ...]
"""The questions that had an answer: the kind of each, how many of that kind came before it, and
its alternatives, with a value or None for each variable."""


def replaying(transcript: Transcript) -> Adviser:
    """An adviser for one use, which searches for nothing."""
    answers = {(kind, number): rows for kind, number, rows in transcript}
    asked = Counter[str]()

    def adviser(wanted: Wanted) -> Advice:
        rows = answers.get((wanted.kind, asked[wanted.kind]), ())
        asked[wanted.kind] += 1
        return [{v: x for v, x in zip(wanted.unsolved, row, strict=False) if x} for row in rows]

    return adviser if transcript else _silent


def _silent(_: Wanted) -> Advice:
    return ()


def per_adviser(size: int) -> Callable[[F], F]:
    """`lru_cache`, for a function whose result depends on the advice that it gets."""

    def decorate(function: F) -> F:
        cached = lru_cache(size)(lambda _, *args: function(*args))
        asked = wraps(function)(lambda *args: cached(ADVISER.get(), *args))
        vars(asked)["cache_clear"] = cached.cache_clear
        return cast(F, asked)

    return decorate
