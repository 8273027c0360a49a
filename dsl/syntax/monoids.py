"""Partial commutative monoids that users define, as terms."""

from __future__ import annotations

from .binding import substitute
from .logic import and_, eq
from .node import Node
from .sorts import Sort
from .terms import Resource, Term, Var


def operands(sort: Sort) -> tuple[Var, Var]:
    """The variables in which a monoid's operations are written."""
    return Var("a", sort), Var("b", sort)


class Rewrite(Node):
    """An update: under the condition `before` may become `after`. Its variables are parameters."""

    name: str
    before: Term
    after: Term
    condition: Term


class Monoid(Node):
    """Nothing is known of these terms until the kernel has checked the laws."""

    name: str
    unit: Term
    composition: Term
    compatibility: Term
    validity: Term
    difference: Term | None
    """The most that can be left of `a` once `b` is taken out."""
    updates: tuple[Rewrite, ...]
    closed = True

    @property
    def sort(self) -> Sort:
        return self.unit.sort

    def at(self, operation: Term, *args: Term) -> Term:
        return substitute(operation, dict(zip(operands(self.sort), args, strict=False)))

    def compose(self, left: Term, right: Term) -> Term:
        return self.at(self.composition, left, right)

    def valid(self, element: Term) -> Term:
        return self.at(self.validity, element)

    def defined(self, left: Term, right: Term) -> Term:
        """Both are elements, and so is their composition."""
        valid = map(self.valid, (left, right, self.compose(left, right)))
        return and_(*valid, self.at(self.compatibility, left, right))

    def remainder(self, total: Term, part: Term) -> Term:
        return self.at(self.difference or self.unit, total, part)

    def included(self, part: Term, total: Term) -> Term:
        rest = self.remainder(total, part)
        return and_(self.defined(part, rest), eq(self.compose(part, rest), total))


class Owned(Resource):
    """An element of a monoid for each key: ghost state, or the views of a user's theory."""

    monoid: Monoid
    initial: Term
