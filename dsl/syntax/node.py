"""The base of every syntax node: immutable, hashable and compared by structure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from operator import is_
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from .errors import Origin
from .record import Record

N = TypeVar("N", bound="Node")


class Node(Record, abstract=True):
    """A node's origin is a note on the side: it takes no part in equality."""

    closed: ClassVar[bool] = False
    """A closed node is a declaration. It has no free variables, and traversals stop at it."""
    printer: ClassVar[Callable[[Node], str]]
    """The package sets this, since the printer knows every kind of node."""

    @property
    def origin(self) -> Origin | None:
        origin: Origin | None = self.__dict__.get("_origin")
        return origin

    def values(self) -> tuple[Any, ...]:
        return self.__dict__["_values"]  # type: ignore[no-any-return]

    def pieces(self) -> Sequence[Node]:
        """Nodes that together hold all that is below this one."""
        return children(self)

    def __str__(self) -> str:
        if "_text" not in self.__dict__:
            self.__dict__["_text"] = Node.printer(self)
        return str(self.__dict__["_text"])


_UNIQUE: dict[tuple[Any, ...], Node] = {}


@cache
def _interned(kind: type[Unique], /, *values: Any, **named: Any) -> Node:
    made = object.__new__(kind)
    kind.fill(made, *values, **named)
    return _UNIQUE.setdefault((kind, made.values()), made)


class Unique(Node, abstract=True):
    """A node of which equal ones are the same object, which makes comparing them cheap.

    Its origin is the place where it was first written.
    """

    if not TYPE_CHECKING:
        __new__ = staticmethod(_interned)

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.values()


def located(item: N, origin: Origin | None) -> N:
    """Record where a node was written, unless that is known already."""
    if origin is not None:
        item.__dict__.setdefault("_origin", origin)
    return item


def children(item: Node) -> Sequence[Node]:
    """The nodes directly below this one, left to right."""
    found: list[Node] | None = item.__dict__.get("_children")
    if found is None:
        found = item.__dict__["_children"] = _nodes_in(item.values())
    return found


def _nodes_in(values: tuple[Any, ...]) -> list[Node]:
    found: list[Node] = []
    for value in values:
        if isinstance(value, tuple):
            found += _nodes_in(value)
        elif isinstance(value, Node):
            found.append(value)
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
        below = item.__dict__.get("_children")
        pending += (children(item) if below is None else below)[::-1]


def every(kind: type[N], *roots: Node) -> list[N]:
    """The nodes of one kind that `walk` would give, in declarations too, and each only once."""
    key, found = f"_every {id(kind)}", dict[int, N]()
    for root in roots:
        if key not in root.__dict__:
            there = any(issubclass(one, kind) for one in _all_kinds_in(root))
            own = [root] * isinstance(root, kind) + every(kind, *children(root)) if there else []
            root.__dict__[key] = {id(part): part for part in own}
        found |= root.__dict__[key]
    return list(found.values())


def distinct_parts(*roots: Node) -> list[Node]:
    """`walk` without repeats, which in a term that the encoding has built may be very many."""
    found: dict[Node, None] = {}
    pending = list(reversed(roots))
    while pending:
        item = pending.pop()
        if item not in found:
            found[item] = None
            pending += () if item.closed else children(item)[::-1]
    return list(found)


def size(item: Node) -> int:
    """How many nodes `walk` would give."""
    if "_size" not in item.__dict__:
        item.__dict__["_size"] = 1 + (0 if item.closed else sum(map(size, children(item))))
    return int(item.__dict__["_size"])


@cache
def depth(item: Unique) -> int:
    return 1 + max(map(depth, () if item.closed else children(item)), default=0)


def kinds_in(item: Node, *, declarations: bool = False) -> frozenset[type]:
    """The classes of the nodes that `walk` would give."""
    key = "_all_kinds" if declarations else "_kinds"
    known: frozenset[type] | None = item.__dict__.get(key)
    if known is None:
        below = item.pieces() if declarations or not item.closed else ()
        inner = map(_all_kinds_in if declarations else kinds_in, below)
        known = item.__dict__[key] = _union(frozenset([type(item)]), *inner)
    return known


_union = lru_cache(maxsize=4096)(frozenset[type].union)
_all_kinds_in = partial(kinds_in, declarations=True)


def rebuild(item: N, change: Callable[[Any], Node]) -> N:
    """The node with `change` applied to each child that is not a declaration."""

    def visit(value: Any) -> Any:
        if isinstance(value, Node):
            return value if value.closed else change(value)
        if isinstance(value, tuple):
            parts = tuple(map(visit, value))
            return value if all(map(is_, parts, value)) else parts
        return value

    values = tuple(map(visit, item.values()))
    if all(map(is_, values, item.values())):
        return item
    made = type(item)(*values)
    return made if isinstance(item, Unique) else located(made, item.origin)
