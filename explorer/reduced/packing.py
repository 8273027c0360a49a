"""Heaps and threads with their addresses set apart from the rest, so that renaming is cheap.

A value is a pattern, in which each address is a hole, and the addresses that fill the holes. A heap
is a tuple of nodes, one for each address. The cells that belong to no address are the node at null.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

from ...dsl.syntax.sorts import REF, Sort
from ...dsl.syntax.terms import Resource
from ..control import Thread
from ..histories import Numbering
from ..memory import MISSING, Address, Blank, Cells, Heap, show_address
from ..values import Value

Refs = tuple[int, ...]
Field = tuple[Resource | None, tuple[Value, ...] | None]
"""A cell of the node at null with its key, or with None a field that any other node may have."""
HIGHEST: Field = None, ()
"""Where addresses are not renamed, the highest that was used is kept as if in a cell."""


class Layout:
    """The fields that a node has. For each: which pattern is its own, and which addresses."""

    def __init__(self, sizes: tuple[tuple[int, int], ...]) -> None:
        self.places: dict[int, tuple[int, int, int]] = {}
        start = 0
        for position, (field, count) in enumerate(sizes):
            self.places[field] = position, start, start + count
            start += count


Node = tuple[Layout, tuple[Value, ...], Refs]
Nodes = tuple[Node, ...]


@cache
def _has_addresses(sort: Sort) -> bool:
    return sort.contains("Ref")


def renamed(value: Value, sort: Sort, name: Callable[[int], int]) -> Value:
    if not _has_addresses(sort) or value is None or isinstance(value, Blank):
        return value
    if sort is REF:
        return name(value)
    sorts = sort.args if sort.kind == "Tuple" else sort.args * len(value)
    return tuple([renamed(part, own, name) for part, own in zip(value, sorts, strict=True)])


class Packer:
    """With `renames` false, an address is a number like any other, and there is one node."""

    def __init__(self, renames: bool) -> None:
        self.renames = renames
        self.fields: Numbering[Field] = Numbering()
        self._layout = cache(Layout)
        self.vacant: Node = self._layout(()), (), ()

    def place(self, address: Address) -> tuple[int, int]:
        """The cell's field, and the address of its node."""
        resource, key = address
        if self.renames and resource.keys == (REF,):
            return self.fields.number((resource, None)), key[0]
        return self.fields.number(address), 0

    def split(self, value: Value, sort: Sort) -> tuple[Value, Refs]:
        refs: list[int] = []

        def hole(address: int) -> int:
            refs.append(address)
            return 0

        return (renamed(value, sort, hole) if self.renames else value), tuple(refs)

    def read(self, nodes: Nodes, field: int, owner: int) -> tuple[Value, Refs]:
        layout, patterns, refs = nodes[owner] if owner < len(nodes) else self.vacant
        if field not in layout.places:
            return MISSING, ()
        position, start, end = layout.places[field]
        return patterns[position], refs[start:end]

    def value(self, nodes: Nodes, address: Address) -> Value:
        pattern, refs = self.read(nodes, *self.place(address))
        filling = iter(refs)
        return renamed(pattern, address[0].sort, lambda _: next(filling)) if refs else pattern

    def written(self, nodes: Nodes, field: int, owner: int, pattern: Value, new: Refs) -> Nodes:
        if owner >= len(nodes):
            nodes += (self.vacant,) * (owner + 1 - len(nodes))
        layout, patterns, refs = nodes[owner]
        position, start, end = layout.places.get(field, (-1, 0, 0))
        if position >= 0 and pattern is not MISSING and end - start == len(new):
            patterns = (*patterns[:position], pattern, *patterns[position + 1 :])
            node = layout, patterns, refs[:start] + new + refs[end:]
        else:
            cells = {f: (patterns[p], refs[s:e]) for f, (p, s, e) in layout.places.items()}
            node = self._node(cells | {field: (pattern, new)})
        return (*nodes[:owner], node, *nodes[owner + 1 :])

    def _node(self, cells: dict[int, tuple[Value, Refs]]) -> Node:
        kept = [(field, *cells[field]) for field in sorted(cells) if cells[field][0] is not MISSING]
        layout = self._layout(tuple([(field, len(refs)) for field, _, refs in kept]))
        addresses = tuple([address for _, _, refs in kept for address in refs])
        return layout, tuple([pattern for _, pattern, _ in kept]), addresses

    def pack(self, heap: Heap) -> Nodes:
        count = heap.highest + 1 if self.renames else 1
        nodes: list[dict[int, tuple[Value, Refs]]] = [{} for _ in range(count)]
        cells: Cells = heap.listed()
        for address in sorted(cells, key=show_address):
            field, owner = self.place(address)
            nodes[owner][field] = self.split(cells[address], address[0].sort)
        if not self.renames:
            nodes[0][self.fields.number(HIGHEST)] = heap.highest, ()
        return tuple(map(self._node, nodes))

    def addresses(self, layout: Layout) -> Iterator[Address]:
        """The cells of the node at null."""
        for resource, key in map(self.fields.__getitem__, layout.places):
            if resource is not None and key is not None:
                yield resource, key

    def thread(self, thread: Thread, name: Callable[[int], int]) -> Thread:
        """The thread with its addresses renamed, in an order that does not depend on them."""
        if not self.renames:
            return thread
        slots = sorted(thread.variables, key=lambda pair: (pair[0][0], pair[0][1].name))
        variables = [(slot, renamed(value, slot[1].sort, name)) for slot, value in slots]
        strands = [
            strand._replace(log=tuple((renamed(*entry, name), entry[1]) for entry in strand.log))
            if strand.log
            else strand
            for strand in thread.strands
        ]
        return Thread(tuple(strands), frozenset(variables))


def reachable(nodes: Nodes, roots: Iterable[int], known: Sequence[int] = ()) -> list[int]:
    """The known addresses, then the others that the roots lead to, in the order of meeting them."""
    order = list(dict.fromkeys([*known, *roots]))
    met = set(order)
    for address in islice(order, len(known), None):
        for other in nodes[address][2]:
            if other not in met:
                met.add(other)
                order.append(other)
    return order
