"""The action that a step performs: the shared cells before and after, and what is known of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.notation.shapes import MADE
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.logic import and_, conjuncts, eq, not_
from ...dsl.syntax.node import Node, kinds_in, size
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import FALSE, TID, TRUE, Binder, Lit, Op, Read, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import Atom, atom, clues
from ...kernel.heap.state import TOKENS, contents
from ..core.obligations import facts_of
from ..symbolic.actions import surface
from ..symbolic.execution import Execution
from ..symbolic.heap import Cell
from ..symbolic.simplify import decide, is_scratch
from ..symbolic.unification import Values, match

_LONG = 40
"""A longer fact or value is left out, since every proof of stability would pay for it."""


def _is_plain(term: Term) -> bool:
    return size(term) < _LONG and Binder not in kinds_in(term)


class _Difference:
    """What the invariant holds before the step and not after it, and the other way round."""

    def __init__(self, execution: Execution, cells: Sequence[Cell]) -> None:
        self._heap, self._cells = execution.heap, cells
        self._unknown: set[Var] = set()
        self.taken: list[a.Assertion] = []
        self.given: list[a.Assertion] = []
        self.owed: list[Term] = []
        """The facts of a case that is taken whole. Whoever gives it back must show them all."""
        self._compare(execution.goal.monoid.shared() or a.EMP, {}, {})

    def _listed(self, factor: a.Assertion) -> Cell | None:
        found = atom(factor) if isinstance(factor, a.PointsTo) else None
        return self._heap.among(self._cells, found.resource, found.key) if found else None

    def _reading(self, factors: Sequence[a.Assertion], known: Values, before: bool) -> list[Term]:
        """What the factors say in that state. `known` gains the values of their variables."""
        facts = facts_of(a.star(factors))
        for factor in factors:
            if isinstance(factor, a.PointsTo) and factor.value and (cell := self._listed(factor)):
                value = self._heap.value(cell, contents(cell.resource), before=before)
                known |= match([factor.value], [value], self._unknown - known.keys(), known)
                facts.append(eq(factor.value, value))
        return [substitute(fact, known) for fact in facts]

    def _rest(self, factors: Sequence[a.Assertion], known: Values) -> list[a.Assertion]:
        return [substitute(factor, known) for factor in factors if not self._listed(factor)]

    def _parts(self, case: a.Assertion) -> Iterator[a.Assertion]:
        """Its surface, on which a ready-made shape that the step does not touch stays whole."""
        touched = {cell.resource for cell in self._cells}
        for factor in a.factors(case):
            if isinstance(factor, a.Exists):
                fresh = {v: self._heap.names.fresh(v.name, v.sort) for v in factor.bound}
                self._unknown.update(fresh.values())
                yield from self._parts(substitute(factor.body, dict(fresh)))
            elif (
                not isinstance(factor, a.Apply)
                or factor.predicate in MADE
                and touched.isdisjoint(resources(factor))
            ):
                yield factor
            else:
                yield from self._parts(factor.unfolded())

    def _holds(self, factors: Sequence[a.Assertion]) -> bool:
        """Whether the thread has one of these resources."""
        factors = surface(a.star(factors), self._heap.names, set())
        local = {(one.resource, one.key) for one in map(atom, self._heap.local()) if one}
        named = {(one.resource, one.key) for one in map(atom, factors) if one}
        folded = {resource for resource, _ in named if resource.kind == "recursive"}
        return bool(local & named) or any(resource in folded for resource, _ in local)

    def _compare(self, assertion: a.Assertion, was: Values, now: Values) -> None:
        factors = surface(assertion, self._heap.names, self._unknown)
        self._reading(factors, was := dict(was), True)
        self._reading(factors, now := dict(now), False)
        for factor in filter(a.owns, factors):
            if isinstance(factor, a.Or):
                self._cases(factor, was, now)
            elif isinstance(factor, a.Each):
                self._members(factor, was, now)

    def _cases(self, whole: a.Or, was: Values, now: Values) -> None:
        cases = [list(self._parts(case)) for case in whole.parts]

        def only(known: Values, before: bool) -> tuple[list[a.Assertion] | None, Values]:
            possible = []
            for case in cases:
                said = self._reading(case, values := dict(known), before)
                sure = and_(*(fact for fact in said if self._unknown.isdisjoint(free(fact))))
                possible += [] if self._heap.proves(not_(sure)) else [(case, values)]
            return possible[0] if len(possible) == 1 else (None, known)

        (first, old), (last, new) = only(was, True), only(now, False)
        if first is last:
            self._compare(a.star(first or ()), was, now)
            return
        if first is not None and last is not None:
            self.taken += self._rest(first, old)
            self.owed += facts_of(a.star(self._rest(first, old)))
        if last is not None and (first is not None or self._holds(self._rest(last, new))):
            self.given += self._rest(last, new)

    def _members(self, whole: a.Each, was: Values, now: Values) -> None:
        """At each index that a cell's key names, or that a changed cell held or holds."""
        inside = [clue.source for clue in clues(whole.body) if isinstance(clue.source, Atom)]
        pairs = ((one, cell) for one in inside for cell in self._cells)
        keyed = [
            match(o.key, c.key, set(whole.bound)) for o, c in pairs if o.resource == c.resource
        ]
        (first, *others), changed = whole.bound, [c for c in self._cells if c.written]
        values = (v for c in changed for v in (*c.first.values(), *c.written.values()))
        named = [{first: value} for value in values if value.sort == first.sort and not others]
        for index in {tuple(one.items()): one for one in (*keyed, *named)}.values():
            if len(index) < len(whole.bound):
                continue
            before, after = (substitute(whole.test, known | index) for known in (was, now))
            body = substitute(whole.body, index)
            factors = surface(body, self._heap.names, self._unknown)
            if before != after and self._holds(factors) and self._heap.proves(after):
                self.given += self._rest(factors, now)
            elif before != after and self._heap.proves(not_(after)):
                if not self._holds(factors) and not self._heap.proves(not_(before)):
                    self.taken += [substitute(factor, was) for factor in factors]
            elif index in keyed:
                self._compare(body, was, now)


def _context(execution: Execution, cells: Sequence[Cell]) -> Iterator[Cell]:
    """The cells in boxes that say whose turn it is, or that link what the step changes."""
    heap, bound = execution.heap, set[Var]()
    terms = (t for c in cells for t in (*c.key, *c.first.values(), *c.written.values()))
    named = _closure(frozenset().union(*map(free, terms)), heap.facts)
    known = surface(a.star(heap.knowledge), heap.names, bound)
    for box in (box for box in known if isinstance(box, a.Box)):
        for factor in surface(box.body, heap.names, bound):
            if isinstance(factor, a.PointsTo) and factor.value and (found := atom(factor)):
                links = found.key and free(factor.value) and free(factor) <= named
                if (links or TID in free(factor.value)) and bound.isdisjoint(free(factor)):
                    yield Cell.of(factor, found)


def _claims(execution: Execution) -> tuple[list[Cell], list[Term]]:
    """The cells of which a known fact names this thread, as a map of tickets does; those facts;
    and the cells that are known to hold what the facts speak of."""
    heap, cells, claims = execution.heap, list[Cell](), list[Term]()
    plain: list[tuple[Term, Cell]] = []
    for known in heap.knowledge:
        bound = set[Var]()
        outer = surface(known, heap.names, bound)
        boxes = (box.body for box in outer if isinstance(box, a.Box))
        factors = [*outer, *(f for body in boxes for f in surface(body, heap.names, bound))]
        pairs = ((f, atom(f)) for f in factors if isinstance(f, a.PointsTo))
        held = [(f.value, Cell.of(f, one)) for f, one in pairs if one and f.value]
        own = [fact for fact in facts_of(a.star(factors)) if TID in free(fact)]
        claims += own
        cells += [cell for value, cell in held if any(value in free(fact) for fact in own)]
        plain += [] if bound else held
    named = _closure(frozenset().union(*map(free, claims)), heap.facts)
    return cells + [cell for value, cell in plain if value in named], claims


def _closure(variables: frozenset[Var], facts: Sequence[Term]) -> frozenset[Var]:
    same = (f.args for f in facts if isinstance(f, Op) and f.name == "eq")
    pairs = (pair for pair in same if all(isinstance(side, Var) for side in pair))
    return variables.union(*(free(s) for pair in pairs if variables & set(pair) for s in pair))


def _solved(fact: Term, made_up: set[Var], before: a.Assertion) -> Values:
    """An equation as a value for one of its variables. The program's own names last longest.

    What a cell held does not become a compound term, whose variables could not be read off it.
    """
    held = [f.value for f in a.factors(before) if isinstance(f, a.PointsTo)]
    sides: Sequence[Term] = fact.args if isinstance(fact, Op) and fact.name == "eq" else ()
    for one, other in (sides, sides[::-1]) if sides else ((fact, TRUE), (not_(fact), FALSE)):
        if isinstance(one, Var) and one.role == "variable" and one not in free(other):
            if one in held and isinstance(other, Op) and variables_of(other):
                continue
            fixed = isinstance(other, Lit) or other == TID
            if (fixed or one in made_up or is_scratch(one)) and _is_plain(other):
                return {one: other}
    return {}


def _tidied(sides: list[a.Assertion], facts: list[Term], made_up: set[Var]) -> a.Action:
    """Without equations, and without the facts and names that say nothing about its cells.

    A fact that is on a side already stays there, however long it is.
    """
    while values := next(filter(None, (_solved(f, made_up, sides[0]) for f in facts)), None):
        facts = [part for f in facts for part in conjuncts(decide(substitute(f, values), ()))]
        sides = [substitute(side, values) for side in sides]
    named = set(variables_of(*sides))
    about = [f for f in facts if _is_plain(f) and named.issuperset(variables_of(f))]
    about = [fact for fact in dict.fromkeys(about) if named & free(fact)]
    parts: list[Node] = [*a.factors(sides[0]), *a.factors(sides[1]), *about]

    def anonymous(part: a.Assertion) -> a.Assertion:
        value = part.value if isinstance(part, a.PointsTo) else None
        once = value in named and sum(value in free(other) for other in parts) == 1
        return replace(part, value=None) if once else part

    before, after = ([*map(anonymous, a.factors(side))] for side in sides)
    return _with_tables(a.star([*before, *map(a.pure, about)]), a.star(after))


def _with_tables(before: a.Assertion, after: a.Assertion) -> a.Action:
    """The `m` of `each i. f[i] |-> m[i]` is bound on its side, if no cell or equation has it.

    It could not be a parameter, since matching would not find it.
    """
    held: set[Var] = set()
    for source in (clue.source for clue in clues(a.Star((before, after)))):
        terms = (
            (*source.key, *dict(source.patterns).values()) if isinstance(source, Atom) else source
        )
        held.update(*map(free, terms))

    def closed(side: a.Assertion) -> a.Assertion:
        ranged = variables_of(*(f for f in a.factors(side) if isinstance(f, a.Each)))
        return a.exists(
            [v for v in ranged if v.sort.kind in ("Map", "Set") and v not in held], side
        )

    return a.Action(closed(before), closed(after))


def actions_for(execution: Execution) -> Iterator[a.Action]:
    """For a step that has been executed with no action. The most telling comes first."""
    heap = execution.heap
    seen = [c for c in execution.shared if c.written or c.freed or c.resource.kind != "abstract"]
    cells = [cell for cell in seen if cell.resource != TOKENS]
    claimed, claims = _claims(execution)
    for cell in [*_context(execution, cells), *claimed]:
        if (same := heap.among(cells, cell.resource, cell.key)) is None:
            cells.append(cell)
        elif cell in claimed:
            slot = contents(cell.resource)
            if isinstance(name := cell.first[slot], Var):
                claims = [
                    substitute(f, {name: heap.value(same, slot, before=True)}) for f in claims
                ]
    moved = _Difference(execution, cells)
    leaving = [heap.among(cells, o.resource, o.key) for o in map(atom, moved.taken) if o]
    taken = [
        f for f in moved.taken if not ((o := atom(f)) and heap.among(cells, o.resource, o.key))
    ]
    for precise in (True, False):
        before, after = list(filter(a.owns, taken)), list(filter(a.owns, moved.given))
        before += [a.pure(fact) for fact in moved.owed if not _is_plain(fact)]
        for cell in reversed(cells):
            place, slot = Read(cell.resource, cell.key, cell.resource.sort), contents(cell.resource)
            old, new = heap.value(cell, slot, before=True), heap.value(cell, slot)
            before.insert(0, a.PointsTo(place, old))
            shown = _is_plain(new) and (precise or not isinstance(new, Op))
            if not cell.freed and cell not in leaving:
                after.insert(0, a.PointsTo(place, new if shown else None))
        facts = [*heap.facts, *claims, *facts_of(a.star(taken))]
        yield _tidied([a.star(before), a.star(after)], facts, set(heap.invented))
