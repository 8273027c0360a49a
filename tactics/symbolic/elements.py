"""Working out what a step does to the elements of algebras."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, eq
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import Node, every
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import TRUE
from ...theories.views.moves import Change
from .execution import Execution
from .heap import Cell
from .simplify import decide
from .unification import match


def update(execution: Execution, wish: Change) -> None:
    """Parameters that the hint leaves out are read off the element at hand."""
    heap, rewrite, monoid = execution.heap, wish.rewrite(), wish.resource.monoid
    cell = heap.element(wish.resource, tuple(map(execution.peek, wish.key)))
    given = dict(wish.bindings)
    values = {variable: execution.peek(value) for variable, value in given.items()}
    unknown = set(variables_of(rewrite)) - values.keys()
    for part in cell.parts:
        for variable, value in match([rewrite.before], [part], unknown).items():
            hinted = execution.as_hint(value)
            if variable not in given and hinted is not None:
                given[variable], values[variable] = hinted, value
    for variable in (v for v in variables_of(rewrite) if v not in given):
        raise UsageError(f"give the update {wish.name} a value for `{variable}`")
    done = substitute(rewrite, values)
    cell.take(done.before)
    cell.parts.append(done.after)
    cell.share = decide(monoid.compose(cell.share or monoid.unit, done.after), ())
    execution.moves.append(replace(wish, bindings=tuple(given.items())))


def name_elements(execution: Execution, about: Sequence[Node]) -> None:
    """Where a step has computed an element, put it in the terms that the goal already uses."""
    heap = execution.heap
    for cell in [c for c in heap.owned if isinstance(c, Cell) and isinstance(c.resource, Owned)]:
        if not isinstance(cell.resource, Owned) or cell.share is None or not cell.worked_on:
            continue
        monoid = cell.resource.monoid
        held = every(a.Holds, *about)
        seen = [p.share for p in held if p.resource == cell.resource and p.share is not None]
        seen = list(dict.fromkeys([*cell.parts, *seen]))
        pairs = ([x, y] for x, y in product(seen, repeat=2))
        for parts in ([], *([one] for one in seen), *pairs):
            whole = monoid.compose(*parts) if parts[1:] else (parts or [monoid.unit])[0]
            fits = monoid.defined(*parts) if parts[1:] else TRUE
            if heap.proves(and_(fits, eq(whole, cell.share))):
                heap.owned.remove(cell)
                heap.owned += [a.Holds(cell.resource, cell.key, part) for part in parts]
                break
