"""Following the views of a user's theory through a step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, variables_of
from ...dsl.syntax.logic import eq
from ...dsl.syntax.node import Node, rebuild, walk
from ...dsl.syntax.terms import Lit, Term, Var
from ...theories.custom import Custom
from ...theories.views.monoid import ViewMonoid
from ..core.strategy import Strategy
from ..symbolic.execution import Execution


def follow_views(execution: Execution, proves: Callable[[Sequence[a.Assertion]], bool]) -> None:
    """In a user's theory: look for the values that a step read or wrote in our views."""
    heap = execution.heap
    views = [f for f in heap.local() if isinstance(f, a.Holds) and f.resource.kind == "view"]
    terms = [p for p in walk(*views) if isinstance(p, Term) and not getattr(p, "bound", None)]
    terms = list(
        dict.fromkeys(t for t in terms if set(variables_of(t)) <= set(variables_of(*views)))
    )
    fixed = _fixed_values(execution.goal.monoid)
    for cell in execution.shared:
        for seen in cell.first.values():
            facts = (eq(seen, term) for term in (*terms, *fixed) if term.sort == seen.sort)
            heap.facts += [fact for fact in facts if proves([a.pure(fact)])][:1]
        for value in cell.written.values():
            for view, term in product(views, terms):
                changed = _with(view, term, value) if term.sort == value.sort else view
                others = [other for other in views if other is not view]
                if changed != view and proves([changed, *others]):
                    heap.owned[heap.owned.index(view)] = views[views.index(view)] = changed
                    break


def _fixed_values(monoid: ViewMonoid) -> list[Term]:
    """The contents that a reification gives its cells, where they do not depend on the view."""
    parts = walk(monoid.reification, declarations=True) if isinstance(monoid, Custom) else ()
    values = (part.value for part in parts if isinstance(part, a.PointsTo) and part.value)
    return [value for value in values if all(v.role == "constant" for v in free(value))]


def _with(view: a.Holds, old: Term, new: Term) -> a.Holds:
    def visit(part: Node) -> Node:
        return new if part == old else part if isinstance(part, Var | Lit) else rebuild(part, visit)

    return rebuild(view, visit)


STRATEGY = Strategy(after_command=follow_views)
