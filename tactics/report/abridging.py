"""The assertions of an outline, cut down to what is the thread's own or is new at that line."""

from __future__ import annotations

from collections.abc import Container

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.printer import Text
from ...dsl.syntax.terms import Var
from ..symbolic.simplify import is_fuel, is_scratch
from .display import Display, is_internal, plain_factors
from .folding import Folding

_LONG = 60
_ATOM = 99
"""It binds tighter than any operator."""


class Abridger(Display):
    """A long box that only names the present contents of some cells is written once, as `now`."""

    def __init__(self, statement: Node) -> None:
        super().__init__()
        self._claimed = statement
        self._taken = {
            getattr(part, "name", "") for part in walk(statement, declarations=True) if part.closed
        }
        self._names: dict[tuple[tuple[Var, ...], a.Assertion], str] = {}

    def _assertion(self, assertion: a.Assertion, exact: bool = False) -> Text:
        if isinstance(assertion, a.Exists):
            box, *rest = a.factors(assertion.body)
            if type(box) is a.Box and rest and len(str(a.Exists(assertion.bound, box))) > _LONG:
                unused = (name for n in range(9999) if (name := "now" + "'" * n) not in self._taken)
                self._taken.add(
                    name := self._names.setdefault((assertion.bound, box), next(unused))
                )
                return _ATOM, (f"{name}(", self.doc(a.star(rest)), ")")
        return super()._assertion(assertion, exact)

    def legend(self) -> list[str]:
        pairs = self._names.items()
        return [f"{name}(P) = {Display().show(a.Exists(*key))} * P" for key, name in pairs]

    def abridged(self, assertion: a.Assertion, known: Container[a.Assertion]) -> str:
        """`known` is what the line before had. Without it, all that the thread knows is shown."""
        factors = Folding(assertion, self._claimed).folded(plain_factors(assertion))
        owned = frozenset().union(*(free(factor) for factor in factors if a.owns(factor)))

        def is_shown(factor: a.Assertion) -> bool:
            if any(map(is_internal, free(factor))) and isinstance(factor, a.Pure | a.Each):
                return False
            if isinstance(factor, a.Pure | a.Box) and any(map(is_scratch, free(factor) - owned)):
                return False
            if known and is_fuel(factor) and len(self.show(factor)) > _LONG:
                return False
            return isinstance(factor, a.Pure) or a.owns(factor) or factor not in known

        shown = list(filter(is_shown, factors))
        if all(factor in shown or isinstance(factor, a.Pure) for factor in factors):
            return self.show(a.star(shown))
        # The last factor stands in for the dots, so that the others get their parentheses.
        return self.show(a.Star((*shown, a.ANYTHING))).removesuffix("true") + "..."
