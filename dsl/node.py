"""The base of every syntax node: immutable, hashable and compared by structure."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, TypeVar, cast, dataclass_transform

from .errors import Origin

N = TypeVar("N", bound="Node")


class Node:
    """A node's origin is a note on the side: it takes no part in equality."""

    field_names: ClassVar[tuple[str, ...]] = ()
    closed: ClassVar[bool] = False
    """A closed node is a declaration. It has no free variables, and traversals stop at it."""

    @property
    def origin(self) -> Origin | None:
        origin: Origin | None = self.__dict__.get("_origin")
        return origin

    def values(self) -> tuple[Any, ...]:
        return tuple([self.__dict__[name] for name in self.field_names])

    def __hash__(self) -> int:
        known: int | None = self.__dict__.get("_hash")
        if known is None:
            known = self.__dict__["_hash"] = hash((type(self), self.values()))
        return known

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Node) or type(self) is not type(other):
            return False
        return hash(self) == hash(other) and self.values() == other.values()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.values()))})"

    def __str__(self) -> str:
        from .printer import show

        return show(self)

    def __getstate__(self) -> dict[str, Any]:
        # A cached hash means nothing in another process.
        kept = (*self.field_names, "_origin")
        return {name: value for name, value in self.__dict__.items() if name in kept}


_UNIQUE: dict[tuple[Any, ...], Node] = {}


class _Interning(type):
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        key = (cls, *args)
        known = None if fields else _UNIQUE.get(key)
        if known is None:
            made = super().__call__(*args, **fields)
            known = _UNIQUE.setdefault((cls, *made.values()), made)
            if not fields:
                _UNIQUE[key] = known
        return known


class Unique(Node, metaclass=_Interning):
    """A node of which equal ones are the same object, which makes comparing them cheap.

    Its origin is the place where it was first written.
    """

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.values()


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(dataclasses.field,))
def node(cls: type[N]) -> type[N]:
    """Declare a kind of node."""
    made = dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
    made.field_names = tuple(field.name for field in dataclasses.fields(made))  # type: ignore[arg-type]
    return made


def located(item: N, origin: Origin | None) -> N:
    """Record where a node was written, unless that is known already."""
    if origin is not None:
        item.__dict__.setdefault("_origin", origin)
    return item


def replace(item: N, **changes: Any) -> N:
    """A copy with some fields changed, from the same place in the user's file."""
    fields = dict(zip(item.field_names, item.values(), strict=True))
    return located(type(item)(**(fields | changes)), item.origin)


def children(item: Node) -> Sequence[Node]:
    """The nodes directly below this one, left to right."""
    found: list[Node] | None = item.__dict__.get("_children")
    if found is None:
        found = item.__dict__["_children"] = []
        pending = list(reversed(item.values()))
        while pending:
            value = pending.pop()
            if isinstance(value, Node):
                found.append(value)
            elif isinstance(value, tuple):
                pending.extend(reversed(value))
    return found


def walk(*roots: Node, declarations: bool = False) -> Iterator[Node]:
    """Every node below the roots, parents first. Declarations are entered only on request."""
    pending = list(reversed(roots))
    entered: set[Node] = set()
    while pending:
        item = pending.pop()
        yield item
        if item.closed:
            if not declarations or item in entered:
                continue
            entered.add(item)
        pending.extend(reversed(children(item)))


def kinds_in(item: Node, *, declarations: bool = False) -> frozenset[type]:
    """The classes of the nodes that `walk` would give."""
    key = "_all_kinds" if declarations else "_kinds"
    if key not in item.__dict__:
        below = children(item) if declarations or not item.closed else ()
        inner = (kinds_in(child, declarations=declarations) for child in below)
        item.__dict__[key] = frozenset([type(item)]).union(*inner)
    known: frozenset[type] = item.__dict__[key]
    return known


def rebuild(item: N, change: Callable[[Any], Node]) -> N:
    """The node with `change` applied to each child that is not a declaration."""

    def visit(value: Any) -> Any:
        if isinstance(value, Node):
            return value if value.closed else change(value)
        if isinstance(value, tuple):
            return tuple([visit(part) for part in value])
        return value

    if isinstance(item, Unique):
        return cast(N, type(item)(*[visit(value) for value in item.values()]))
    fields = {name: visit(item.__dict__[name]) for name in item.field_names}
    return located(type(item)(**fields), item.origin)
