"""How much of a cell a part of the state holds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache

from ...dsl.syntax.logic import and_, implies, le, not_, or_
from ...dsl.syntax.monoids import Monoid, Owned
from ...dsl.syntax.sorts import SHARE
from ...dsl.syntax.terms import FALSE, ONE, TRUE, ZERO, Lit, Op, Resource, Term


class Algebra(ABC):
    """A partial commutative monoid of amounts."""

    unit: Term
    whole: Term
    """What an assertion that gives no amount holds."""

    def valid(self, amount: Term) -> Term:
        """Whether a value of the sort is an amount."""
        return TRUE

    @abstractmethod
    def compose(self, left: Term, right: Term) -> Term: ...

    @abstractmethod
    def compatible(self, left: Term, right: Term) -> Term:
        """Whether the composition is defined."""

    @abstractmethod
    def included(self, part: Term, total: Term) -> Term:
        """Whether some amount composes with the part to give the total."""

    @abstractmethod
    def without(self, total: Term, part: Term) -> Term:
        """The greatest such amount."""


class Exclusive(Algebra):
    """All or nothing."""

    unit = FALSE
    whole = TRUE

    def compose(self, left: Term, right: Term) -> Term:
        return or_(left, right)

    def compatible(self, left: Term, right: Term) -> Term:
        return not_(and_(left, right))

    def included(self, part: Term, total: Term) -> Term:
        return implies(part, total)

    def without(self, total: Term, part: Term) -> Term:
        return and_(total, not_(part))


class Additive(Algebra):
    """Numbers from 0 up under addition; with `capped`, only up to the whole."""

    def __init__(self, unit: Term, whole: Term, *, capped: bool) -> None:
        self.unit, self.whole, self._capped = unit, whole, capped

    def valid(self, amount: Term) -> Term:
        return and_(le(self.unit, amount), self.compatible(amount, self.unit))

    def compose(self, left: Term, right: Term) -> Term:
        if self.unit in (left, right):
            return right if left == self.unit else left
        return Op("add", (left, right), left.sort)

    def compatible(self, left: Term, right: Term) -> Term:
        return le(self.compose(left, right), self.whole) if self._capped else TRUE

    def included(self, part: Term, total: Term) -> Term:
        return TRUE if part == total else le(part, total)

    def without(self, total: Term, part: Term) -> Term:
        if part in (self.unit, total):
            return total if part == self.unit else self.unit
        return Op("sub", (total, part), total.sort)


class Defined(Algebra):
    """A user's monoid. It need not be cancellative, as `without` gives the greatest remainder."""

    def __init__(self, monoid: Monoid) -> None:
        self._monoid = monoid
        self.unit = self.whole = monoid.unit

    def valid(self, amount: Term) -> Term:
        return self._monoid.valid(amount)

    def compose(self, left: Term, right: Term) -> Term:
        if self.unit in (left, right):
            return right if left == self.unit else left
        return self._monoid.compose(left, right)

    def compatible(self, left: Term, right: Term) -> Term:
        return TRUE if self.unit in (left, right) else self._monoid.defined(left, right)

    def included(self, part: Term, total: Term) -> Term:
        return TRUE if part == self.unit else self._monoid.included(part, total)

    def without(self, total: Term, part: Term) -> Term:
        return total if part == self.unit else self._monoid.remainder(total, part)


EXCLUSIVE = Exclusive()
_BY_KIND = {
    "permission": Additive(Lit(Fraction(0), SHARE), Lit(Fraction(1), SHARE), capped=True),
    "predicate": Additive(ZERO, ONE, capped=False),
    "recursive": Additive(ZERO, ONE, capped=False),
    "fuel": Additive(ZERO, ONE, capped=False),
}


@cache
def algebra_of(resource: Resource) -> Algebra:
    if isinstance(resource, Owned):
        return Defined(resource.monoid)
    return _BY_KIND.get(resource.kind, EXCLUSIVE)
