"""Assertions as they are shown: simplified, and with elements in their algebra's notation."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, permutations
from typing import cast

from ...dsl.notation.algebras import NOTATIONS
from ...dsl.notation.shapes import SHAPES
from ...dsl.notation.wrappers import Expr, as_term
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import substitute
from ...dsl.syntax.logic import conjuncts, not_
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import N, Node, distinct_parts, rebuild
from ...dsl.syntax.printer import Doc, Printer, Text, name, separated
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import FALSE, TRUE, Binder, Lit, Op, Term, Var
from ..symbolic.simplify import decide, is_scratch

_COMPARISONS = {"lt": (-1,), "le": (-1, 0), "gt": (1,), "ge": (0, 1)}
"""For which signs of the difference each holds."""
_MOST_PARTS = 8


def _operation(term: Op) -> Term:
    """Its operands are simplified already."""
    match term.name, term.args:
        case "get", (Binder(_, (variable,), body), key):
            return simpler(substitute(body, {variable: key}))
        case "get", (Op("put", (whole, changed, value)), key) if (
            changed == key and whole.sort.kind != "Seq"
        ):
            return value
        case "add" | "sub", (base, Lit(0)):
            return base
        case "add", (base, Lit(int(number), sort)) if number < 0 and sort == INT:
            return Op("sub", (base, Lit(-number, INT)), term.sort)
        case "add", (Lit(0), base) if base.sort == term.sort:
            return base
        case "sub", (Op("add", (one, other)), part) if part in (one, other):
            rest = other if part == one else one
            return rest if rest.sort == term.sort else term
        case "and" | "or" as kind, parts if any(not_(part) in parts for part in parts):
            return FALSE if kind == "and" else TRUE
        case "eq" | "ne" as kind, (Op("some", (left,)), Op("some", (right,))):
            return decide(Op(kind, (left, right), term.sort), ())
        case kind, (left, right) if kind in _COMPARISONS and left == right:
            return TRUE if 0 in _COMPARISONS[kind] else FALSE
        case kind, (Lit(left), Lit(right)) if kind in _COMPARISONS:
            difference = Fraction(left) - Fraction(right)
            return TRUE if (difference > 0) - (difference < 0) in _COMPARISONS[kind] else FALSE
    return term


@lru_cache(maxsize=4096)
def _simpler(item: Node) -> Node:
    if isinstance(item, a.Arem):
        return item
    match item := rebuild(item, _simpler):
        case Op():
            decided = decide(item, ())
            return _operation(decided) if isinstance(decided, Op) else decided
        case Binder("forall" | "exists", _, Lit() as body):
            return body
        case a.Pure(fact):
            return a.pure(fact)
        case a.Star(parts):
            return a.star(_needed(a.factors(a.star(parts))))
        case a.Each(_, test, _) if test == FALSE:
            return a.EMP
        case a.Exists(bound, body):
            return a.exists(bound, body)
    return item


def simpler(item: N) -> N:
    """The same term or assertion, without what goes without saying."""
    return cast(N, _simpler(item)) if isinstance(item, Term | a.Assertion) else item


def _consequences(factor: a.Assertion) -> Iterator[a.Assertion]:
    match factor:
        case a.Pure(Op(kind, (left, right), sort)) if kind in ("eq", "ne", *_COMPARISONS):
            mirrored = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
            weaker = {"lt": ["le", "ne"], "gt": ["ge", "ne"], "eq": ["le", "ge"]}.get(kind, [])
            for one in (kind, *weaker):
                yield a.Pure(Op(one, (left, right), sort))
                yield a.Pure(Op(mirrored.get(one, one), (right, left), sort))
        case a.Box(a.Star((a.PointsTo(cell, _), a.ANYTHING))) if type(factor) is a.Box:
            yield a.Box(a.star([a.PointsTo(cell, None), a.ANYTHING]))


def _bound(factor: a.Assertion) -> tuple[tuple[Term, int], int] | None:
    """For a fact that says `sign * term >= least` of an integer: ((term, sign), least)."""
    match factor:
        case a.Pure(Op(kind, (left, right))) if kind in _COMPARISONS and left.sort == INT:
            sign, strict = sum(_COMPARISONS[kind]), 0 not in _COMPARISONS[kind]
            if isinstance(right, Lit):
                return (left, sign), sign * int(right.value) + strict
            if isinstance(left, Lit):
                return (right, -sign), -sign * int(left.value) + strict
    return None


def _needed(factors: tuple[a.Assertion, ...]) -> list[a.Assertion]:
    """Without the facts and boxes that another one implies on its face."""
    kept: list[a.Assertion] = []
    known: set[a.Assertion] = set()
    for factor in factors:
        if factor not in known:
            weaker = set(_consequences(factor))
            if not weaker.isdisjoint(kept):
                kept = [earlier for earlier in kept if earlier not in weaker]
            kept.append(factor)
            known |= weaker | ({factor} if isinstance(factor, a.Pure | a.Box) else set())
    bounds = {factor: bound for factor in kept if (bound := _bound(factor))}
    best = {what: factor for factor, (what, _) in sorted(bounds.items(), key=lambda p: p[1][1])}
    return [factor for factor in kept if factor not in bounds or best[bounds[factor][0]] == factor]


def plain_factors(assertion: a.Assertion) -> list[a.Assertion]:
    """Simplified, with each fact a factor of its own."""
    split = (
        map(a.pure, conjuncts(factor.fact)) if isinstance(factor, a.Pure) else [factor]
        for factor in a.factors(simpler(assertion))
    )
    return _needed(tuple(part for parts in split for part in parts))


_Spelling = tuple[str, tuple[Term, ...]]


@lru_cache(maxsize=256)
def _spellings(resource: Owned, element: Term) -> tuple[_Spelling, ...]:
    """One or two uses of the notation that make up the element; or none."""
    parts = [part for part in distinct_parts(element) if isinstance(part, Term)][:_MOST_PARTS]
    made: dict[Term, _Spelling] = {}
    for word, build in NOTATIONS.get(resource, {}).items():
        for args in (args for count in range(3) for args in permutations(parts, count)):
            try:
                made.setdefault(
                    simpler(as_term(build(*map(Expr, args)), element.sort)), (word, args)
                )
            except Exception:  # The user's function takes other arguments.
                continue
    if element in made:
        return (made[element],)
    pairs = (p for p in combinations(made, 2) if simpler(resource.monoid.compose(*p)) == element)
    return tuple(made[part] for part in next(pairs, ()))


def is_internal(variable: Var) -> bool:
    """Whether a step made the variable up for the ghost cell of a ready-made list."""
    stem = variable.name.rpartition("_")[0]
    return is_scratch(variable) and any(places.name == stem for places in SHAPES)


class Display(Printer):
    def spelt(self, held: a.Holds) -> Doc:
        """An element in its algebra's notation; empty if that has no word for it."""
        if not isinstance(held.resource, Owned) or held.share is None:
            return ""
        owner = self._keyed(held.resource, held.key)
        parts = [
            (owner, f".{name(word)}(", separated(self._terms(args), ","), ")")
            for word, args in _spellings(held.resource, simpler(held.share))
        ]
        return ("(", self._between("*", *parts), ")") if parts[1:] else tuple(parts)

    def _atom(self, assertion: a.Assertion) -> Doc:
        return (isinstance(assertion, a.Holds) and self.spelt(assertion)) or super()._atom(
            assertion
        )

    def _literal(self, term: Lit) -> Text:
        whole = isinstance(term.value, Fraction) and term.value.denominator == 1
        return super()._literal(Lit(int(term.value), INT) if whole else term)
