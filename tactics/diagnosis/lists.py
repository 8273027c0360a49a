"""The update of a ready-made list that a step lacks."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.notation.shapes import MADE, SHAPES, LinkedList
from ...dsl.notation.wrappers import Expr
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import Resource
from ...theories.views.judgements import Step
from ..symbolic.simplify import is_scratch
from ..views.hints import Hints
from .inquiry import Inquiry


def fitting_updates(case: Inquiry, step: Step, places: Resource) -> Iterator[str]:
    """Those with which the step goes through. Only a node of our own can be linked in."""
    made = (MADE[predicate] for predicate in SHAPES.get(places, ()))
    if (shape := next((one for one in made if isinstance(one, LinkedList)), None)) is None:
        return
    cells = (f.cell for f in a.factors(step.pre) if isinstance(f, a.PointsTo))
    own = {key for cell in cells for key in cell.key}
    nodes = [v for v in variables_of(step.command) if v.sort == REF and not is_scratch(v)]
    for node in sorted(nodes, key=lambda node: node not in own):
        updates = [shape.insert] if node in own else [shape.retire, shape.remove]
        fitting = [
            f"{update.__name__}({node})"
            for update in updates
            if case.allows([*case.wishes(), Hints.of(update(Expr(node))).moves[0].move])
        ]
        if fitting:
            yield from fitting
            return
