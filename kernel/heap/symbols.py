"""The symbols that one query makes up, and its hypotheses."""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.syntax.logic import forall
from ...dsl.syntax.sorts import Sort
from ...dsl.syntax.terms import TRUE, App, Term, Var
from .state import Key


class Symbols:
    """Symbols have a role of their own, so none can be mistaken for a user's variable."""

    def __init__(self, family: str = "") -> None:
        """Symbols of different families are different."""
        self._family = family
        self.hypotheses: list[Term] = []
        self._count = 0

    def name(self, hint: str) -> str:
        self._count += 1
        return f"{hint.partition('!')[0]}!{self._family}{self._count}"

    def constant(self, hint: str, sort: Sort) -> Var:
        return Var(self.name(hint), sort, "symbol")

    def function(self, hint: str, sort: Sort) -> Callable[..., Term]:
        name = self.name(hint)
        return lambda *args: App(name, args, sort) if args else Var(name, sort, "symbol")

    def suppose(self, *facts: Term) -> None:
        self.hypotheses += [fact for fact in facts if fact != TRUE]

    def define(self, scope: Key, definition: Term) -> None:
        """Suppose something that some meaning of a new symbol is sure to make true."""
        self.suppose(forall([v for v in scope if isinstance(v, Var)], definition))
