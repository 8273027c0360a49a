"""How much of a cell a part of the state holds."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ..dsl.logic import and_, implies, not_, or_
from ..dsl.terms import FALSE, TRUE, Resource, Term


class Algebra(ABC):
    """A cancellative, partial, commutative monoid of amounts."""

    unit: Term
    whole: Term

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
        """That amount."""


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


EXCLUSIVE = Exclusive()


def algebra_of(resource: Resource) -> Algebra:
    return EXCLUSIVE
