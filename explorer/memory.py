"""Heaps, and arrays that are too long to list."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, Self

from ..dsl.syntax.sorts import REF
from ..dsl.syntax.terms import Resource, Term, Var
from .choices import Bounds
from .evaluation import Valuation, code
from .values import Value, show

Key = tuple[Value, ...]
Address = tuple[Resource, Key]
Cells = dict[Address, Value]
_PAGE = 64


class Blank(Enum):
    UNSET = "the cell may hold anything, and the first read decides"
    MISSING = "there is no such cell"
    FREED = "the cell belonged to an Array, and has been freed"


UNSET, MISSING, FREED = Blank


def show_address(address: Address) -> str:
    resource, key = address
    return resource.name + (f"[{', '.join(map(show, key, resource.keys))}]" if key else "")


@dataclass(frozen=True)
class Array:
    """The cells that an `each` describes, as a function from a key to the cell's contents."""

    resource: Resource
    key: tuple[Var, ...]
    indices: tuple[tuple[Var, Term], ...]
    """The variables of the `each`, in terms of the key."""
    test: Term
    value: Term | None
    text: str
    variables: tuple[tuple[Var, Value], ...] = ()
    bounds: Bounds = field(default=Bounds(), compare=False)

    def at(self, key: Key) -> Value:
        known = dict([*self.variables, *zip(self.key, key, strict=True)])
        context = Valuation(known, self.bounds)
        for index, term in self.indices:
            known[index] = code(term)(context)
        if not code(self.test)(context):
            return MISSING
        return UNSET if self.value is None else code(self.value)(context)


def described(arrays: Iterable[Array], address: Address) -> Value:
    """What the first array that has the cell says that it holds."""
    for array in arrays:
        if array.resource is address[0] and (value := array.at(address[1])) is not MISSING:
            return value
    return MISSING


def _page_of(address: Address) -> int | None:
    key = address[1]
    if key and type(key[-1]) is int and key[-1] >= _PAGE:
        return key[-1] // _PAGE % _PAGE
    return None


class Heap(NamedTuple):
    cells: frozenset[tuple[Address, Value]]
    highest: int
    """No address above this has been used."""
    pages: tuple[frozenset[tuple[Address, Value]], ...] = ()
    """The cells with high indices. A write copies one page, and shares the others."""

    def listed(self) -> Cells:
        return dict(self.cells.union(*self.pages))


def heap_of(cells: Mapping[Address, Value], highest: int) -> Heap:
    memory = Memory(Heap(frozenset(), highest))
    for address, value in cells.items():
        memory.put(address, value)
    return memory.heap()


class Memory:
    """A heap while a step changes it."""

    def __init__(self, heap: Heap) -> None:
        self._before, self._changed = heap, False
        self.cells, self.highest = dict(heap.cells), heap.highest
        self._pages: dict[int, Cells] = {}

    def _holder(self, address: Address) -> Cells:
        page = _page_of(address)
        if page is None:
            return self.cells
        if page not in self._pages:
            self._pages[page] = dict(self._before.pages[page] if self._before.pages else ())
        return self._pages[page]

    def get(self, address: Address) -> Value:
        return self._holder(address).get(address, MISSING)

    def put(self, address: Address, value: Value) -> None:
        self._changed = True
        if value is MISSING:
            del self._holder(address)[address]
        else:
            self._holder(address)[address] = value

    def keys(self, resource: Resource) -> list[Key]:
        """Those of the field's cells that are listed."""
        return [key for other, key in self.heap().listed() if other is resource]

    def vacancies(self, count: int) -> Sequence[int]:
        """Where that many addresses in a row are free: in a gap, or above all that were used."""
        return gaps(self.heap().listed(), self.highest, count)

    def allocated(self, last: int) -> None:
        self._changed, self.highest = True, max(self.highest, last)

    def trial(self) -> Self:
        """A copy whose changes are thrown away."""
        other = copy(self)
        other.cells = dict(self.cells)
        other._pages = {number: dict(page) for number, page in self._pages.items()}
        return other

    def heap(self) -> Heap:
        if not self._changed:
            return self._before
        pages = list(self._before.pages or [frozenset()] * _PAGE) if self._pages else []
        for number, page in self._pages.items():
            pages[number] = frozenset(page.items())
        kept = self._before.pages if not pages else tuple(pages) if any(pages) else ()
        return Heap(frozenset(self.cells.items()), self.highest, kept)


def gaps(addresses: Iterable[Address], highest: int, count: int) -> list[int]:
    used = {key[0] for resource, key in addresses if resource.keys == (REF,)}
    return [
        start for start in range(1, highest + 2) if used.isdisjoint(range(start, start + count))
    ]
