"""Sorts of values."""

from __future__ import annotations

from .errors import UsageError
from .node import Unique


class Sort(Unique):
    """`kind` is the constructor; `name` and `members` belong to enumerations."""

    kind: str
    args: tuple[Sort, ...] = ()
    name: str = ""
    members: tuple[str, ...] = ()
    closed = True

    def contains(self, *kinds: str) -> bool:
        return self.kind in kinds or any(arg.contains(*kinds) for arg in self.args)

    @property
    def key(self) -> Sort:
        """What indexes a set, map or sequence."""
        return INT if self.kind == "Seq" else self.args[0]

    @property
    def entry(self) -> Sort:
        """What indexing a set, map or sequence gives."""
        return BOOL if self.kind == "Set" else self.args[-1]


INT = Sort("Int")
BOOL = Sort("Bool")
REF = Sort("Ref")
SHARE = Sort("Share")
REGION = Sort("Region")
"""Names of shared regions. They exist in assertions only."""
HOLE = Sort("?")
"""The element sort of a bare `none`, `[]` or `{}`, until the context settles it."""


def key_sort(sort: Sort) -> Sort:
    """Check that values of a sort can be keys: the solver must tell them apart by identity."""
    if sort.contains("Seq"):
        raise UsageError(f"{sort} cannot be a key or an element of a set: it holds a sequence")
    return sort


def compound(kind: str, *args: Sort) -> Sort:
    """An option, tuple, set, map or sequence sort."""
    arity = {"Option": 1, "Set": 1, "Seq": 1, "Map": 2, "Tuple": max(2, len(args))}.get(kind)
    if arity is None:
        raise UsageError(f"{kind} is not a sort that takes arguments")
    if arity != len(args):
        raise UsageError(f"{kind} takes {arity} sort(s), not {len(args)}")
    if kind in ("Set", "Map"):
        key_sort(args[0])
    return Sort(kind, args)


def unify(left: Sort, right: Sort) -> Sort | None:
    """The sort that fills the holes of both, if there is one."""
    if left == right or right == HOLE:
        return left
    if left == HOLE:
        return right
    if left.kind != right.kind or not left.args or len(left.args) != len(right.args):
        return None
    args = [unify(a, b) for a, b in zip(left.args, right.args, strict=True)]
    known = tuple(arg for arg in args if arg is not None)
    return Sort(left.kind, known) if len(known) == len(args) else None
