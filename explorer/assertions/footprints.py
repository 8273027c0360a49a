"""Sets of cells, some listed and some in arrays."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator

from ...dsl.syntax.terms import Resource
from ..choices import Bounds
from ..intervals import intervals_in, rows
from ..memory import FREED, MISSING, Address, Array, Cells, Key, described
from ..values import Value


class Footprint:
    """A listed cell hides that of an array."""

    def __init__(self, cells: Cells | None = None, arrays: Iterable[Array] = ()) -> None:
        self.cells, self.arrays = {} if cells is None else cells, list(arrays)
        self._sorted: dict[Resource, list[Key]] = {}
        self._sorted_at = 0

    def find(self, address: Address) -> Address | None:
        """The listed cell at an address, whose key may stand for an interval."""
        resource, key = address
        if not any(intervals_in(key)):
            return address if address in self.cells else None
        if self._sorted_at != len(self.cells):
            self._sorted, self._sorted_at = {}, len(self.cells)
        ordered = not any(sort.contains("Option", "Set", "Map") for sort in resource.keys)
        if resource not in self._sorted:
            keys = [key for other, key in self.cells if other is resource]
            self._sorted[resource] = sorted(keys) if ordered else keys
        keys = self._sorted[resource]
        if ordered:
            keys = keys[(position := bisect_left(keys, key)) : position + 1]
        return next(((resource, other) for other in keys if other == key), None)

    def get(self, address: Address) -> Value:
        listed = self.find(address)
        value = described(self.arrays, address) if listed is None else self.cells[listed]
        return MISSING if value is FREED else value

    def has(self, address: Address) -> bool:
        return self.get(address) is not MISSING

    def addresses(self, bounds: Bounds) -> Iterator[Address]:
        """Addresses that together stand for all of its cells."""
        yield from (address for address, value in self.cells.items() if value is not FREED)
        for resource in dict.fromkeys(array.resource for array in self.arrays):
            for key in rows(resource.keys, bounds):
                if self.find((resource, key)) is None and self.has((resource, key)):
                    yield resource, key

    def all(self, test: Callable[[Address], bool], bounds: Bounds) -> bool:
        return all(map(test, self.addresses(bounds)))

    def meets(self, other: Footprint, bounds: Bounds) -> bool:
        shared = {array.resource for array in self.arrays} & {one.resource for one in other.arrays}
        arrays = Footprint({}, (array for array in self.arrays if array.resource in shared))
        return (
            any(map(other.has, self.cells))
            or any(map(self.has, other.cells))
            or any(map(other.has, arrays.addresses(bounds)))
        )

    def add(self, other: Footprint) -> None:
        self.cells |= other.cells
        self.arrays += other.arrays
