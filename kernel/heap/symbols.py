"""The symbols that one query makes up, and its hypotheses."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from ...dsl.syntax.binding import free
from ...dsl.syntax.logic import forall
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.signatures import binder, op
from ...dsl.syntax.sorts import Sort
from ...dsl.syntax.terms import TRUE, App, Binder, Op, Term, Var, accesses
from ...dsl.syntax.wellformed import fields_conform, is_trusted, validate
from ..goals import require
from .state import Key

Holders = list[tuple[Node, Callable[[Key], tuple[Key, Term]]]]
"""For a cell under `each`: from its key to the index that claims it, and whether any does."""


@lru_cache(maxsize=16384)
def _latest(term: Term, family: str) -> int:
    """The highest number that a symbol of this family has in the term."""
    made = isinstance(term, App) or (isinstance(term, Var) and term.role == "symbol")
    _, mark, number = getattr(term, "name", "").rpartition(f"!{family}")
    below = (_latest(part, family) for part in children(term) if isinstance(part, Term))
    return max([int(number) if made and mark and number.isdecimal() else 0, *below])


@lru_cache(maxsize=16384)
def _well_sorted(term: Term) -> bool:
    """Each literal and operation has the sort that it claims. A symbol may have any."""
    if not is_trusted(type(term)) or not fields_conform(term):
        return False
    if isinstance(term, Binder):
        plain = [Var(f"v{i}", v.sort) for i, v in enumerate(term.bound)]
        fits = binder(term.name, plain, term.body).sort == term.sort
    elif isinstance(term, Op) and term.args:
        fits = op(term.name, *term.args).sort == term.sort
    else:
        validate(term.sort if isinstance(term, Var | App) else term)
        fits = True
    return fits and all(_well_sorted(p) for p in children(term) if isinstance(p, Term))


class Symbols:
    """Symbols have a role of their own, so none can be mistaken for a user's variable."""

    def __init__(self, family: str = "") -> None:
        """Symbols of different families are different."""
        self._family = family
        self.hypotheses: list[Term] = []
        self.holders: Holders = []
        self._count = 0

    def name(self, hint: str) -> str:
        self._count += 1
        return f"{hint.partition('!')[0]}!{self._family}{self._count}"

    def constant(self, hint: str, sort: Sort) -> Var:
        return Var(self.name(hint), sort, "symbol")

    def function(self, hint: str, sort: Sort) -> Callable[..., Term]:
        name = self.name(hint)
        return lambda *args: App(name, args, sort) if args else Var(name, sort, "symbol")

    def witnessing(self, sort: Sort, term: Term) -> Term:
        """An untrusted term. It may not use a symbol that is yet to be bound or defined."""
        require(isinstance(term, Term) and term.sort == sort, "a witness has the wrong sort")
        require(_well_sorted(term), "a witness has the wrong sort")
        keys = any(v.role == "symbol" and v.name.startswith("key ") for v in free(term))
        early = keys or _latest(term, self._family) > self._count
        require(not early and not accesses(term), "a witness uses what it cannot know")
        return term

    def suppose(self, *facts: Term) -> None:
        self.hypotheses += [fact for fact in facts if fact != TRUE]

    def define(self, scope: Key, definition: Term) -> None:
        """Suppose something that some meaning of a new symbol is sure to make true."""
        self.suppose(forall([v for v in scope if isinstance(v, Var)], definition))
