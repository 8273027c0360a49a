"""A counter-model as people read it: the cells that matter, and each list as a chain of nodes."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import Resource

_FEW = 4
"""A state with no more cells than this is shown whole."""


class Cell(NamedTuple):
    resource: Resource
    text: str
    owner: str
    key: str = ""
    value: str = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.owner})" if self.owner else self.text


class ListNode(NamedTuple):
    """`fields` are those other than the link."""

    address: str
    fields: tuple[str, ...]
    owner: str


class Chain(NamedTuple):
    """`end` is what the last node's link holds."""

    link: str
    nodes: tuple[ListNode, ...]
    end: str

    def __str__(self) -> str:
        owners = {node.owner for node in self.nodes}
        nodes = [
            node.address
            + (f"{{{', '.join(node.fields)}}}" if node.fields else "")
            + (f" ({node.owner})" if len(owners) > 1 else "")
            for node in self.nodes
        ]
        held = f" ({self.nodes[0].owner})" if len(owners) == 1 else ""
        return f"by {self.link}: {' -> '.join([*nodes, self.end])}{held}"


class State(NamedTuple):
    title: str
    variables: tuple[tuple[str, str], ...]
    cells: tuple[Cell, ...]
    chains: tuple[Chain, ...] = ()

    def lines(self) -> list[str]:
        values = ", ".join(f"{variable} = {value}" for variable, value in self.variables)
        lines = list(filter(None, [values, *map(str, self.cells), *map(str, self.chains)]))
        return [f"{self.title}:", *(f"  {x}" for x in lines)] if self.title and lines else lines


class Model(NamedTuple):
    """`culprits` are the values at which a universal fact fails, if they are few."""

    culprits: tuple[str, ...]
    states: tuple[State, ...]

    def __str__(self) -> str:
        where = [f"it fails at {', '.join(self.culprits)}"] if self.culprits else []
        return "\n".join([*where, *(line for state in self.states for line in state.lines())])


def _chains(cells: Sequence[Cell], link: Resource, roots: Sequence[str]) -> Iterator[Chain]:
    links = {cell.key: cell for cell in cells if cell.resource == link}
    others = [c for c in cells if c.resource.keys == (REF,) and c.resource != link]
    inner = {links[root].value for root in roots if root in links}
    for at in sorted(roots, key=inner.__contains__):
        nodes = []
        while at in links:
            fields = tuple(f"{c.resource}: {c.value}" for c in others if c.key == at and c.value)
            nodes.append(ListNode(at, fields, links[at].owner))
            at = links.pop(at).value
        if nodes:
            yield Chain(str(link), tuple(nodes), at)


def _linked(state: State, roots: Sequence[str]) -> State:
    """The nodes that nothing leads to are left out."""
    fields = (cell.resource for cell in state.cells if cell.resource.kind == "concrete")
    link = next((field for field in fields if field.keys == (REF,) and field.sort == REF), None)
    if link is None:
        return state
    nodes = {cell.key for cell in state.cells if cell.resource == link}
    cells = [
        c for c in state.cells if c.resource.keys != (REF,) or c.key not in nodes or not c.value
    ]
    starts = [*(cell.value for cell in cells if not cell.key), *roots]
    return state._replace(cells=tuple(cells), chains=tuple(_chains(state.cells, link, starts)))


def model_of(culprits: Sequence[str], states: Sequence[State], about: Container[Resource]) -> Model:
    """A cell matters if the failure is `about` its family, or if it differs between the states."""
    roots = [*(value for state in states for _, value in state.variables), *culprits]
    linked = [_linked(state, roots) for state in states]
    heaps = [set(state.cells) for state in linked if state.cells]
    same = set.intersection(*heaps) if heaps else set()

    def matters(cell: Cell) -> bool:
        return cell not in same or (
            cell.resource in about and (cell.key in roots or not many(cell))
        )

    def many(cell: Cell) -> bool:
        return sum(other.resource == cell.resource for other in same) > _FEW

    def trimmed(state: State) -> State:
        kept = tuple(filter(matters, state.cells)) if state.cells[_FEW:] else ()
        return state._replace(cells=kept or state.cells)

    return Model(tuple(culprits) * (len(culprits) <= 3), tuple(map(trimmed, linked)))
