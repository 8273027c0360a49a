"""The ghost updates of the ready-made shapes, from the writes to their pointers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...dsl.notation.shapes import MADE, GrowingList, LinkedList, link_of
from ...dsl.notation.values import none
from ...dsl.notation.wrappers import Expr
from ...dsl.syntax import assertions as a
from ...dsl.syntax.logic import eq
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import NULL, Term
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.state import contents
from ...theories.views.moves import Ghost
from ..symbolic.execution import Execution
from ..symbolic.heap import Cell
from ..symbolic.simplify import is_scratch
from ..views.hints import Hints, Wish


class Use(NamedTuple):
    """A shape in an invariant, and the global cells beside it."""

    shape: Any
    args: tuple[Term, ...]
    cells: list[a.PointsTo]
    always: bool
    """Whether it is shared in every case of the invariant. If not, a thread may have it."""

    def is_abstracted(self) -> bool:
        """Whether an abstract cell holds its values, so that a change to it needs a point."""
        return any(f.cell.resource.kind == "abstract" and f.value in self.args for f in self.cells)

    def is_hinted(self, hints: Sequence[Wish]) -> bool:
        own = resources(self.shape(*map(Expr, self.args)).node)
        return any(isinstance(one, Ghost) and one.cell.resource in own for one in hints)


class Update(NamedTuple):
    """A call of one of a shape's methods."""

    shape: Any
    method: str
    args: tuple[Term, ...]

    def moves(self) -> list[Wish]:
        made = getattr(self.shape, self.method)(*map(Expr, self.args))
        return [hint.move for hint in Hints.of(made).moves]


def opened(assertion: a.Assertion) -> Iterator[a.Assertion]:
    for factor in a.factors(assertion):
        if isinstance(factor, a.Exists):
            yield from opened(factor.body)
        elif isinstance(factor, a.Apply) and factor.predicate not in MADE:
            yield from opened(factor.unfolded())
        else:
            yield factor


def global_cells(factors: Sequence[a.Assertion]) -> list[a.PointsTo]:
    return [f for f in factors if isinstance(f, a.PointsTo) and not f.cell.key and f.value]


def uses(invariant: a.Assertion | None, around: Sequence[a.PointsTo] | None = None) -> list[Use]:
    """For one case of an invariant, `around` has the cells outside the cases."""
    factors = list(opened(invariant or a.EMP))
    cells = [*global_cells(factors), *(around or ())]
    shapes = (f for f in factors if isinstance(f, a.Apply))
    cases = (case for f in factors if isinstance(f, a.Or) for case in f.parts)
    found = [Use(MADE[f.predicate], f.args, cells, around is None) for f in shapes]
    return found + [use for case in cases for use in uses(case, cells)]


def first_updates(invariant: a.Assertion | None, given: Sequence[Ghost]) -> list[Update]:
    """Those for the initial state."""
    found = []
    for use in uses(invariant):
        if hasattr(use.shape, "start") and not use.is_hinted(given):
            holders = (one.cell for one in use.cells if one.value == use.args[0])
            found.append(Update(use.shape, "start", (next(holders, use.args[0]),)))
    return list(dict.fromkeys(found))


def _as_hint(execution: Execution, value: Term) -> Term | None:
    """By the program's own name for it, if it has one."""
    names = (v for v in execution.taken if v.sort == value.sort and v not in execution.assigned)
    own = sorted((v for v in names if not is_scratch(v)), key=lambda v: (v != value, v.name))
    same = (v for v in own if eq(value, v) in execution.heap.facts or v == value)
    return next(same, None) or execution.as_hint(value)


def _linking(shape: Any, new: Term, place: Sequence[Term | None]) -> Iterator[Update]:
    after = [(shape.places[Expr(node)].value + 1).node for node in filter(None, place)]
    if isinstance(shape, LinkedList):
        yield Update(shape, "insert", (new, *after))
    elif after:
        yield Update(shape, "append", (new, *after))


def private_updates(execution: Execution, use: Use, frees: bool) -> Iterator[Update]:
    """For a list that the thread has taken for itself. No protocol tells a right update from a
    wrong one until it is given back, so they go by which nodes are known to be in the list."""
    shape, heap = use.shape, execution.heap
    if use.always or not isinstance(shape, LinkedList | GrowingList):
        return
    link, (ghost,) = link_of(shape), resources(shape.places.node)
    roots = [one.cell.resource for one in use.cells if one.value == use.args[0]]
    changed = [cell for cell in heap.owned if isinstance(cell, Cell) and cell.written]
    changed = [cell for cell in changed if cell.resource in (link, *roots)]
    if not changed or (places := heap.find(ghost, ())) is None:
        return
    place = Expr(heap.value(places, contents(ghost)))

    def is_listed(node: Term) -> bool:
        return heap.proves((place[Expr(node)] != none).node)

    for cell in (cell for cell in changed if all(map(is_listed, cell.key))):
        slot = contents(cell.resource)
        was, now = heap.value(cell, slot, before=True), heap.value(cell, slot)
        old, new, *key = (_as_hint(execution, term) for term in (was, now, *cell.key))
        if heap.among(heap.owned, link, (now,)) and not is_listed(now):
            yield from _linking(shape, new, key) if new and None not in key else ()
        elif isinstance(shape, LinkedList) and old and is_listed(was):
            yield Update(shape, "remove" if frees else "retire", (old,))


def updates(execution: Execution, use: Use, frees: bool) -> Iterator[Update]:
    """What a write to a pointer may mean. Only a node of the thread's own can be linked in."""
    shape, heap = use.shape, execution.heap
    if not isinstance(shape, LinkedList | GrowingList):
        return
    link = link_of(shape)
    for cell in (cell for cell in execution.changed_cells() if cell.resource.sort == REF):
        if cell.resource.kind != "concrete" or cell.freed or (cell.key and cell.resource != link):
            continue
        slot = contents(cell.resource)
        was, now = heap.value(cell, slot, before=True), heap.value(cell, slot)
        old, new, *place = (_as_hint(execution, term) for term in (was, now, *cell.key))
        if new is None or old is None or None in place:
            continue
        if heap.among(heap.owned, link, (now,)):
            yield from _linking(shape, new, place)
        elif isinstance(shape, LinkedList) and was != NULL:
            order = ("remove", "retire") if frees else ("retire", "remove")
            yield from (Update(shape, method, (old,)) for method in order)
