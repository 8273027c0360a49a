"""Witnesses for existential variables of a goal that no cell's contents give away.

The encoder asks for them. Any witness is sound, and a bad one only makes the goal fail.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Literal

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.logic import all_equal, and_, ite, not_
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import children, walk
from ...dsl.syntax.sorts import BOOL, SHARE
from ...dsl.syntax.terms import App, Binder, Lit, Op, Resource, Term, Var
from ...kernel.heap.advice import SEARCHES, Advice, Adviser, Transcript, Wanted
from ...kernel.heap.amounts import EXCLUSIVE, algebra_of
from ...kernel.heap.matching import Atom, clues, invert, keys_at_hand
from ...kernel.smt.lowering import members

Guess = dict[Var, Term]
_MOST = 8


def _shares_wanted(assertion: a.Assertion) -> set[Resource]:
    """The permissions of which it holds some share, outside boxes."""
    if isinstance(assertion, a.Apply):
        return _shares_wanted(assertion.unfolded())
    if isinstance(assertion, a.Holds):
        return {assertion.resource}
    parts = () if isinstance(assertion, a.Box) else children(assertion)
    return {r for part in parts if isinstance(part, a.Assertion) for r in _shares_wanted(part)}


class _Search:
    def __init__(self, wanted: Wanted) -> None:
        self.unsolved, (self.body, self.place, self.sighted) = wanted.unsolved, wanted.about
        self.world, self.available = self.place.world, self.place.available

    def _meaning(self, term: Term) -> Term:
        return substitute(term, self.world.variables)

    def _known(self, *terms: Term) -> bool:
        return all(free(term).isdisjoint(self.unsolved) for term in terms)

    def guesses(self) -> list[Guess]:
        tables = {v: x for guess in reversed([*self._tables(self.body)]) for v, x in guess.items()}
        tabulated = tables or self._share()
        return [tabulated] if tabulated else self._keys() or self._seen_before() or self._few()

    def _tables(self, body: a.Assertion) -> Iterator[Guess]:
        """In `each n. n in s ==> f[n] |-> m[n]`, `m` is the field, and `s` is where we hold it."""
        match body:
            case a.Star(parts):
                for part in parts:
                    yield from self._tables(part)
            case a.Apply():
                yield from self._tables(body.unfolded())
            case a.Each((index,), test, inner):
                for cell in (clue.source for clue in clues(inner) if not clue.boxed):
                    if isinstance(cell, Atom) and cell.key == (index,):
                        yield from self._columns(cell, index, test)

    def _columns(self, cell: Atom, index: Var, test: Term) -> Iterator[Guess]:
        at = Var("table index", index.sort, "symbol")
        columns = [
            (p, self.world.memory.at(cell.resource, slot, (at,))) for slot, p in cell.patterns
        ]
        if algebra_of(cell.resource) is EXCLUSIVE:
            columns.append((test, self.available[cell.resource].amount((at,))))
        for pattern, entry in columns:
            match pattern:
                case Op("get", (Var() as table, key)) if key == index and table in self.unsolved:
                    if table.sort.kind != "Seq":
                        kind: Literal["setof", "mapof"] = (
                            "setof" if table.sort.kind == "Set" else "mapof"
                        )
                        kept = isinstance(entry, App) and not self._is_conditional(cell, at)
                        same = self._unchanged(table, test) if kept else None
                        yield {table: same or Binder(kind, (at,), entry, table.sort)}

    def _is_conditional(self, cell: Atom, at: Var) -> bool:
        """Whether the cell is there by a case of a disjunction, as what a lock guards is.

        A table in a case that does not hold may be anything.
        """
        amount = self.available[cell.resource].amount((at,))
        return any(v.role == "symbol" and v.sort == BOOL for v in free(amount))

    def _unchanged(self, table: Var, test: Term) -> Term | None:
        """Its value in a hypothesis with the same body, over the same indices. With that one, the
        facts about the table that a step leaves alone are there to see."""
        alike = (
            term
            for term, source in self.sighted.items()
            if source and source[:2] == (table, self.body) and self._known(test)
            if substitute(test, source[2].variables) == self._meaning(test)
        )
        return next(alike, None)

    def _share(self) -> Guess:
        """All that is left of a permission; or half of that, if another factor wants some too."""
        for clue in clues(self.body):
            cell = clue.source
            if not isinstance(cell, Atom) or cell.share is None or clue.boxed:
                continue
            if isinstance(cell.resource, Owned) and self._known(*cell.key):
                held = self.available[cell.resource].amount(tuple(map(self._meaning, cell.key)))
                found = dict(invert(cell.share, held, set(self.unsolved), self._meaning))
                if found:
                    return found
            if (
                isinstance(cell.share, Var)
                and cell.share in self.unsolved
                and self._known(*cell.key)
            ):
                algebra, key = algebra_of(cell.resource), tuple(map(self._meaning, cell.key))
                left = self.available[cell.resource].amount(key)
                taken = (c for c in self.place.taken if c.resource == cell.resource and not c.bound)
                for claim in taken:
                    same = and_(claim.guard, all_equal(claim.key, key))
                    left = algebra.without(left, ite(same, claim.amount, algebra.unit))
                half = Op("mul", (Lit(Fraction(1, 2), SHARE), left), SHARE)
                later = any(cell.resource in _shares_wanted(f) for f in self.place.later)
                return {cell.share: half if later else left}
        return {}

    def _keys(self) -> list[Guess]:
        for clue in clues(self.body):
            spread = isinstance(clue.source, Atom) and self.available[clue.source.resource].spread
            # Where the body is one part among others, the solver cannot look for keys.
            if self.place.extent == "part" or not spread:
                found = list(keys_at_hand(clue, set(self.unsolved), self.available, self._meaning))
                if found:
                    return [guess for i, guess in enumerate(found) if guess not in found[:i]]
        return []

    def _seen_before(self) -> list[Guess]:
        """Terms of the right sort: for regions, collections, and the keys of counted resources."""
        parts = list(walk(self.body, declarations=True))
        keys = {v for part in parts if isinstance(part, a.Holds) for k in part.key for v in free(k)}
        views = (p for p in parts if isinstance(p, a.Holds) and p.resource.kind == "view")
        cells = (clue.source for clue in clues(self.body) if isinstance(clue.source, Atom))
        folded = (part for cell in cells if cell.resource.kind == "recursive" for part in cell.key)
        keys = keys.union(*map(free, [*views, *folded]))
        for variable in sorted(self.unsolved, key=lambda v: v.sort.kind != "Region"):
            if variable.sort.kind in ("Region", "Set", "Map") or variable in keys:
                found = [term for term in self.sighted if term.sort == variable.sort][:_MOST]
                if found:
                    return [{variable: term} for term in found]
        return []

    def _few(self) -> list[Guess]:
        """In a part, the solver cannot be left to find a variable that says which cell is meant."""
        cells = (clue.source for clue in clues(self.body) if not clue.boxed)
        keys = {v for cell in cells if isinstance(cell, Atom) for k in cell.key for v in free(k)}
        for variable in (v for v in self.unsolved if v in keys and self.place.extent == "part"):
            indices = [index for index in self.place.scope if index.sort == variable.sort]
            if values := members(variable.sort) or indices:
                return [{variable: value} for value in values[:_MOST]]
        return []


def _unless_held(wanted: Wanted) -> Advice:
    """Several indices may name one cell. It stays with the one that has it, if that wants it."""
    (case, *_), fits, place, holders = wanted.about
    rivals = []
    for claim, (source, holder) in product(case.claims, holders if place.scope else ()):
        if source == (claim.source, claim.resource) and not claim.bound:
            index, held = holder(claim.key)
            if [part.sort for part in index] == [part.sort for part in place.scope]:
                there = dict(zip(place.scope, index, strict=True))
                wants = substitute(and_(place.guard, fits), there)
                rivals.append(and_(held, not_(all_equal(index, place.scope)), wants))
    return [{wanted.unsolved[0]: and_(fits, not_(rival))} for rival in rivals[:1]]


class Recorder:
    """An adviser for one use, which keeps the answers of another for a certificate."""

    def __init__(self, adviser: Adviser) -> None:
        self._adviser, self._asked = adviser, Counter[str]()
        self.transcript: Transcript = ()

    def __call__(self, wanted: Wanted) -> Advice:
        advice = self._adviser(wanted)
        rows = tuple(tuple(map(values.get, wanted.unsolved)) for values in advice)
        self.transcript += ((wanted.kind, self._asked[wanted.kind], rows),) if rows else ()
        self._asked[wanted.kind] += 1
        return advice


SEARCHES.update({"witness": lambda wanted: _Search(wanted).guesses(), "case": _unless_held})
