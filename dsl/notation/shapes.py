"""Ready-made predicates for linked structures. They are ordinary assertions: none is trusted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from ..syntax import assertions as a
from ..syntax.binding import Names
from ..syntax.errors import UsageError
from ..syntax.sorts import Sort
from ..syntax.terms import Resource
from ..syntax.wellformed import resources
from .base import describe
from .formulas import Predicate, each, exists, implies, ite, pts
from .slips import notation
from .values import (
    Cell,
    Field,
    Int,
    Map,
    Option,
    Ref,
    Seq,
    Variable,
    forall,
    mapof,
    none,
    null,
    some,
)
from .wrappers import Code, Expr, Formula

SHAPES: dict[Resource, dict[a.Predicate, str]] = {}
"""By its ghost cell: each shape, and how to update it. Messages speak of it as a whole."""
MADE: dict[a.Predicate, object] = {}
"""The shape that each such predicate is of."""


def _variables_beside(data: Field, link: Field) -> Callable[[str, Sort], Expr]:
    """Check a list's fields. Gives a maker of variables that hide neither of them in print."""
    for field in (data, link):
        if not isinstance(field, Field) or field.node.keys != (Ref,):
            raise UsageError(f"expected a Field whose key is a Ref, but got {describe(field)}")
    if link.node.sort != Ref:
        raise UsageError(f"the second field links the nodes, but {link} does not hold a Ref")
    names = Names()
    names.reserve(data.node.name, link.node.name)
    return lambda hint, sort: Expr(names.fresh(hint, sort, plain=True))


class _Shape:
    _predicate: Predicate
    _link: Field
    _places: Expr | None = None

    def _define(self, predicate: Predicate, updates: str) -> None:
        self._predicate = predicate
        MADE[cast(a.Predicate, predicate.node)] = self
        SHAPES.setdefault(resources(self.places.node)[0], {})[cast(a.Predicate, predicate.node)] = (
            updates
        )

    def __repr__(self) -> str:
        return repr(self._predicate)

    @property
    def places(self) -> Expr:
        """The ghost cell that gives each node its position."""
        if self._places is None:
            raise UsageError(f"{self} has own=True, so it has no ghost cell and needs no update")
        return self._places


class LinkedList(_Shape):
    """A null-terminated list of any length, whose removed nodes may stay allocated.

    `shape(first, values)` owns the nodes, and a ghost cell `shape.places` that gives each node
    its position. A retired node has position -1, and any other address has none.

    With `own` it is a recursive predicate instead, for lists that one thread at a time has to
    itself. There may be many such lists, and they change in place with no ghost update.
    """

    _segment: Predicate | None = None

    @notation
    def __init__(self, data: Field, link: Field, name: str = "list", *, own: bool = False) -> None:
        variable, self._link = _variables_beside(data, link), link
        if own:
            self._define_own(data, link, name, variable)
            return
        self._places = Cell(f"{name}_places", Map(Ref, Option(Int)), ghost=True)
        first, node, other, after = (variable(n, Ref) for n in ("first", "node", "other", "after"))
        values, value = variable("values", Seq(data.node.sort)), variable("value", data.node.sort)
        place = variable("place", Map(Ref, Option(Int)))
        at = place[node].value

        def holds(address: Any, position: Any) -> Any:
            last = position == values.length
            return ite(
                last, address == null, (address != null) & (place[address] == some(position))
            )

        linked = (at < values.length) & (values[at] == value) & holds(after, at + 1)
        cells = pts(data[node], value) * pts(link[node], after) * implies(at >= 0, linked)
        nodes = each(node, place[node] != none, exists([value, after], cells))
        shared = (place[node] != none) & (at >= 0) & (place[node] == place[other])
        apart = forall([node, other], implies(shared, node == other))
        body = exists(place, pts(self.places, place) * nodes * holds(first, 0) * apart)
        updates = "the list's insert(node), retire(node) or remove(node)"
        self._define(Predicate(name, [first, values], body), updates)
        self._node = Variable("node'", Ref)

    @notation
    def __call__(self, first: object, values: object) -> Formula:
        return self._predicate(first, values)

    def _define_own(
        self, data: Field, link: Field, name: str, variable: Callable[[str, Sort], Expr]
    ) -> None:
        first, last, after = (variable(n, Ref) for n in ("first", "last", "after"))
        values, rest = (variable(n, Seq(data.node.sort)) for n in ("values", "rest"))
        value = variable("value", data.node.sort)
        self._segment = segment = Predicate(f"{name}_segment", [first, last, values])
        node = pts(data[first], value) * pts(link[first], after) * (values == [value] + rest)
        longer = exists([value, after, rest], node * segment(after, last, rest))
        segment.define((first == last) * (values == []) | longer)
        self._predicate = Predicate(name, [first, values], segment(first, null, values))

    @notation
    def segment(self, first: object, last: object, values: object) -> Formula:
        """With `own`: the nodes from `first` hold the values, and lead to `last`."""
        if self._segment is None:
            raise UsageError(f"only a list with own=True has segments, and {self} is shared")
        return self._segment(first, last, values)

    def _renumber(self, address: object, its: object, moved: Any, by: int) -> Code:
        place = self.places[self._node]
        others = ite((place != none) & moved(place.value), some(place.value + by), place)
        return self.places << mapof(self._node, ite(self._node == address, its, others))

    @notation
    def insert(self, address: object, position: object = 0) -> Code:
        """The ghost update for linking a node in at a position."""
        return self._renumber(address, some(position), lambda at: at >= position, 1)

    @notation
    def retire(self, address: object) -> Code:
        """The ghost update for unlinking a node that stays allocated."""
        position = self.places[address].value
        return self._renumber(address, some(-1), lambda at: at > position, -1)

    @notation
    def remove(self, address: object) -> Code:
        """The ghost update for unlinking a node and taking its cells away."""
        position = self.places[address].value
        return self._renumber(address, none, lambda at: at > position, -1)


class GrowingList(_Shape):
    """A null-terminated list that only grows at its end, as the nodes of a lock-free queue do.

    `shape(head, values, place)` owns the nodes, and a ghost cell `shape.places` that holds `place`:
    each node's position, counted from the first node there ever was. The nodes after `head` hold
    `values`. Those before it stay allocated and linked.
    """

    @notation
    def __init__(self, data: Field, link: Field, name: str = "chain") -> None:
        variable, self._link = _variables_beside(data, link), link
        self._places = Cell(f"{name}_places", Map(Ref, Option(Int)), ghost=True)
        head, node, other, after = (
            variable(n, Ref) for n in ("head'", "node'", "other'", "after'")
        )
        values, value = variable("values'", Seq(data.node.sort)), variable("value'", data.node.sort)
        place = variable("place'", Map(Ref, Option(Int)))
        at, start = place[node].value, place[head].value
        last = start + values.length
        onward = ite(at == last, after == null, (after != null) & (place[after] == some(at + 1)))
        holds = implies(at > start, values[at - start - 1] == value)
        cells = pts(data[node], value) * pts(link[node], after) * (at <= last) * onward * holds
        nodes = each(node, place[node] != none, exists([value, after], cells))
        apart = forall(
            [node, other],
            implies((place[node] != none) & (place[node] == place[other]), node == other),
        )
        body = pts(self.places, place) * nodes * (place[head] != none) * apart
        updates = "the list's start(node) at first, and append(node, position) for each new node"
        self._define(Predicate(name, [head, values, place], body), updates)

    @notation
    def __call__(self, head: object, values: object, place: object) -> Formula:
        return self._predicate(head, values, place)

    @notation
    def start(self, first: object) -> Code:
        """The ghost update for the initial state, in which there is one node."""
        return self.places << self.places.set(first, some(0))

    @notation
    def append(self, address: object, position: object) -> Code:
        """The ghost update for linking a node in, at the position after the last."""
        return self.places << self.places.set(address, some(position))


def predicates_of(value: object) -> list[Predicate]:
    """Those by which a shape is printed. Any other value has none."""
    if not isinstance(value, _Shape):
        return []
    return [one for one in (value._predicate, getattr(value, "_segment", None)) if one is not None]


def link_of(shape: _Shape) -> Resource:
    return shape._link.node
