"""Sketching what a step does to elements of algebras, and to the views of a user's theory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import eq
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import Node, rebuild, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import Lit, Op, Term, Var
from ...kernel.heap.matching import invert
from ...theories.custom import Custom
from ...theories.views.monoid import ViewMonoid
from ...theories.views.moves import Change
from ..symbolic.execution import Sketch
from ..symbolic.heap import Cell


def update(sketch: Sketch, wish: Change) -> None:
    """Parameters that the hint leaves out are read off the element at hand."""
    hand, rewrite, monoid = sketch.hand, wish.rewrite(), wish.resource.monoid
    cell = hand.element(wish.resource, tuple(map(sketch.peek, wish.key)))
    given = dict(wish.bindings)
    values = {variable: sketch.peek(value) for variable, value in given.items()}
    unknown = set(variables_of(rewrite)) - values.keys()
    for part in cell.parts:
        for variable, value in _matching(rewrite.before, part, unknown):
            hinted = sketch.as_hint(value)
            if variable not in given and hinted is not None:
                given[variable], values[variable] = hinted, value
    for variable in (v for v in variables_of(rewrite) if v not in given):
        raise UsageError(f"give the update {wish.name} a value for `{variable}`")
    done = substitute(rewrite, values)
    cell.take(done.before)
    cell.parts.append(done.after)
    cell.share = monoid.compose(cell.share or monoid.unit, done.after)
    sketch.moves.append(replace(wish, bindings=tuple(given.items())))


def _matching(pattern: Term, term: Term, unknown: set[Var]) -> Iterator[tuple[Var, Term]]:
    if isinstance(pattern, Op) and pattern.name in ("some", "tuple", "put"):
        if isinstance(term, Op) and term.name == pattern.name:
            for inner, actual in zip(pattern.args, term.args, strict=True):
                yield from _matching(inner, actual, unknown)
    else:
        yield from invert(pattern, term, unknown, lambda known: known)


def name_elements(sketch: Sketch, about: Sequence[Node]) -> None:
    """Where a step has computed an element, put it in the terms that the goal already uses."""
    hand = sketch.hand
    for cell in [c for c in hand.owned if isinstance(c, Cell) and isinstance(c.resource, Owned)]:
        if not isinstance(cell.resource, Owned) or cell.share is None or not cell.worked_on:
            continue
        monoid = cell.resource.monoid
        held = (p for p in walk(*about, declarations=True) if isinstance(p, a.Holds))
        seen = [p.share for p in held if p.resource == cell.resource and p.share is not None]
        seen = list(dict.fromkeys([*cell.parts, *seen]))
        pairs = ([x, y] for x, y in product(seen, repeat=2))
        for parts in ([], *([one] for one in seen), *pairs):
            whole = monoid.compose(*parts) if parts[1:] else (parts or [monoid.unit])[0]
            if hand.proves(eq(whole, cell.share)):
                hand.owned.remove(cell)
                hand.owned += [a.Holds(cell.resource, cell.key, part) for part in parts]
                break


def follow_views(sketch: Sketch, proves: Callable[[Sequence[a.Assertion]], bool]) -> None:
    """In a user's theory: look for the values that a step read or wrote in our views."""
    hand = sketch.hand
    views = [f for f in hand.local() if isinstance(f, a.Holds) and f.resource.kind == "view"]
    terms = [p for p in walk(*views) if isinstance(p, Term) and not getattr(p, "bound", None)]
    terms = list(
        dict.fromkeys(t for t in terms if set(variables_of(t)) <= set(variables_of(*views)))
    )
    fixed = _fixed_values(sketch.goal.monoid)
    for cell in sketch.shared:
        for seen in cell.first.values():
            facts = (eq(seen, term) for term in (*terms, *fixed) if term.sort == seen.sort)
            hand.facts += [fact for fact in facts if proves([a.pure(fact)])][:1]
        for value in cell.written.values():
            for view, term in product(views, terms):
                changed = _with(view, term, value) if term.sort == value.sort else view
                others = [other for other in views if other is not view]
                if changed != view and proves([changed, *others]):
                    hand.owned[hand.owned.index(view)] = views[views.index(view)] = changed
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
