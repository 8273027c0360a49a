"""Disjoint concurrent separation logic: every cell and every token has one owner."""

from __future__ import annotations

from collections.abc import Iterable

from ..dsl.syntax.assertions import Assertion, Box, mentions
from ..kernel.goals import Obligation, require
from .views.heaps import HeapMonoid


class Disjoint(HeapMonoid):
    """The monoid of section 3 of the Views paper. Nothing is shared, so nothing interferes."""

    name = "dcsl"

    def stable(self, assertion: Assertion, context: Assertion) -> Iterable[Obligation]:
        # Other logics accept DCSL's theorems, so a box must not pass for a view here.
        require(
            not mentions(assertion, Box), "DCSL has no shared state for `{}` to speak of", assertion
        )
        return []
