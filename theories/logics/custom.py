"""Statements in a view monoid of the user's."""

from __future__ import annotations

from ...dsl.notation.algebras import monoid_of, of_operands, tabulated
from ...dsl.notation.slips import notation
from ...dsl.notation.values import as_sort
from ...dsl.notation.wrappers import Expr, Formula, as_assertion, as_term, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.monoids import Monoid, Owned, operands
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import FALSE
from ...dsl.syntax.wellformed import logical
from ..custom import Custom
from .base import LibraryLogic


class Theory(LibraryLogic):
    """A view monoid of your own. `theory.view(element)` is the assertion for one element.

    `reify(element)` is an assertion for the cells and tokens that a whole element stands for.
    `interference(before, after)` says how other threads may change a view, and then
    `adapt(view, whole)` says what it becomes. `refresh(view)` guesses our view after a step.
    """

    @notation
    def __init__(
        self,
        name: str,
        sort: object,
        *,
        unit: object,
        compose: object,
        reify: object,
        compatible: object = None,
        valid: object = None,
        interference: object = None,
        adapt: object = None,
        refresh: object = None,
    ) -> None:
        carrier = as_sort(sort)
        m: Monoid = monoid_of(name, carrier, unit, compose, compatible, valid)
        if not callable(reify) or isinstance(reify, Expr | Formula):
            raise UsageError(f"reify is a function from an element, not {describe(reify)}")
        if (interference is None) != (adapt is None):
            raise UsageError("give both interference and adapt, or neither")
        same = operands(carrier)[0]
        self._view = Owned(name, "view", (), BOOL, m, m.unit)
        super().__init__(
            Custom(
                self._view,
                of_operands(reify, "reify", carrier, 1, as_assertion),
                FALSE
                if interference is None
                else tabulated(interference, "interference", carrier, 2, BOOL),
                same if adapt is None else tabulated(adapt, "adapt", carrier, 2, carrier),
                same if refresh is None else tabulated(refresh, "refresh", carrier, 1, carrier),
            )
        )

    @notation
    def view(self, element: object) -> Formula:
        """The assertion that this element of the monoid is ours."""
        amount = logical(as_term(element, self._view.monoid.sort, "the element"))
        return Formula(a.Holds(self._view, (), amount))

    __call__ = view  # A view prints as the theory's name applied to its element.
