"""Statements in disjoint concurrent separation logic."""

from __future__ import annotations

from ..dcsl import Disjoint
from .base import LibraryLogic


class DCSL(LibraryLogic):
    """`DCSL().triple(pre, command, post)`, `.lemma(pre, post)` or `.linearizable(lib, spec)`.

    >>> print(DCSL().triple(pts(count, x), count << count + 1, pts(count, x + 1)))
    {count |-> x} count := count + 1 {count |-> (x + 1)}
    """

    def __init__(self) -> None:
        super().__init__(Disjoint())
