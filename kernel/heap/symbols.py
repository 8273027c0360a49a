"""The symbols that one query makes up, and its hypotheses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

from ...dsl.syntax.binding import free
from ...dsl.syntax.logic import forall
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.signatures import binder
from ...dsl.syntax.sorts import BOOL, Sort
from ...dsl.syntax.terms import TRUE, App, Binder, FunctionCall, Op, Term, Var, accesses
from ...dsl.syntax.wellformed import fields_conform, is_trusted, valid_term, validate
from ..goals import require
from .advice import ADVISER, Kind, Wanted
from .state import Key

Holders = list[tuple[tuple[Node, Node], Callable[[Key], tuple[Key, Term]]]]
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
    elif isinstance(term, Op) and term.name == "distinct":
        sorts = {arg.sort for arg in term.args}
        fits = len(term.args) > 1 == len(sorts) and not sorts.pop().args and term.sort == BOOL
    elif isinstance(term, FunctionCall):
        validate(term.function)
        fits = valid_term(term)
    elif isinstance(term, Op) and term.args:
        fits = valid_term(term)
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
        self._count, self._denying = 0, False

    def name(self, hint: str) -> str:
        self._count += 1
        return f"{hint.partition('!')[0]}!{self._family}{self._count}"

    def constant(self, hint: str, sort: Sort) -> Var:
        return Var(self.name(hint), sort, "symbol")

    def function(self, hint: str, sort: Sort) -> Callable[..., Term]:
        name = self.name(hint)
        return lambda *args: App(name, args, sort) if args else Var(name, sort, "symbol")

    def bound(self, hint: str, sort: Sort) -> Var:
        """A symbol that a quantifier is going to bind, or a key to replace."""
        return self.constant(f"key {hint}", sort)

    def advice(
        self, kind: Kind, unsolved: Sequence[Var], scope: Key = (), about: object = None
    ) -> list[dict[Var, Term]]:
        """Untrusted values. None may use a symbol that is out of scope, or yet to be defined."""
        proposed = ADVISER.get()(Wanted(kind, tuple(unsolved), scope, about, self._denying))
        found = [{v: values[v] for v in unsolved if v in values} for values in proposed]
        for variable, term in (pair for values in found for pair in values.items()):
            fits = isinstance(term, Term) and term.sort == variable.sort and _well_sorted(term)
            require(fits, "a witness has the wrong sort")
            bound = (v for v in free(term) if v.role == "symbol" and v.name.startswith("key "))
            early = any(v not in scope for v in bound) or _latest(term, self._family) > self._count
            require(not early and not accesses(term), "a witness uses what it cannot know")
        return found

    def advised(self, kind: Kind, sort: Sort, scope: Key, about: object) -> Term | None:
        """`advice`, where one value is wanted."""
        it = Var(kind, sort)
        return next((values.get(it) for values in self.advice(kind, [it], scope, about)), None)

    def suppose(self, *facts: Term) -> None:
        self.hypotheses += [fact for fact in facts if fact != TRUE]

    def define(self, scope: Key, definition: Term) -> None:
        """Suppose something that some meaning of a new symbol is sure to make true."""
        self.suppose(forall([v for v in scope if isinstance(v, Var)], definition))
