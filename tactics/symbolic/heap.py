"""An assertion as a heap that can be edited, to work out the next assertion from the last.

Nothing here is trusted: whatever it proposes, the kernel checks.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.commands import Command, Procedure
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import all_equal, and_, conjuncts, eq, forall, implies, le, not_, or_
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.record import Mutable, field
from ...dsl.syntax.signatures import op
from ...dsl.syntax.sorts import BOOL, Sort
from ...dsl.syntax.terms import CODE, FALSE, FUEL, TRUE, Lit, Old, Read, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import Atom, atom, clues, invert
from ...kernel.heap.state import DONE, TOKENS, Key, Slot, contents, token_slots
from ..core.engine import Work
from ..core.obligations import follows
from .simplify import decide
from .unification import by_facts, match, unify


class Cell(Mutable):
    """A cell that is being worked on. A slot that is missing has not been looked at."""

    resource: Resource
    key: Key
    first: dict[Slot, Term] = field(default_factory=dict)
    written: dict[Slot, Term] = field(default_factory=dict)
    operation: Procedure | None = None
    freed: bool = False
    share: Term | None = None
    code: Command | None = None
    parts: list[Term] = field(default_factory=list)
    """For an algebra: the elements that went into `share`."""
    worked_on: bool = False

    def take(self, element: Term) -> None:
        """Leave what remains of an algebra's element without this one."""
        if isinstance(self.resource, Owned) and self.share is not None:
            self.share, self.worked_on = (
                decide(self.resource.monoid.remainder(self.share, element), ()),
                True,
            )

    def now(self, slot: Slot) -> Term | None:
        return self.written.get(slot) or self.first.get(slot)

    def assertion(self) -> a.Assertion:
        if self.resource == CODE:
            return a.Arem(self.code)
        if self.resource.kind in ("permission", "predicate", "recursive", "algebra"):
            return a.Holds(self.resource, self.key, self.share)
        if self.operation is None:
            place = Read(self.resource, self.key, self.resource.sort)
            return a.PointsTo(place, self.now(contents(self.resource)))
        values = [self.now(slot) for slot in token_slots(self.operation)]
        count, done = len(self.operation.params), self.now(DONE) == TRUE
        result = values[count] if done and len(values) > count else None
        return a.Token(self.key[0], self.operation, tuple(values[:count]), done, result)

    @staticmethod
    def of(assertion: a.Assertion, described: Atom) -> Cell:
        cell = Cell(
            described.resource, described.key, dict(described.patterns), share=described.share
        )
        if isinstance(assertion, a.Arem):
            cell.code = assertion.code
        if isinstance(assertion, a.Token):
            cell.operation, cell.first[DONE] = assertion.operation, Lit(assertion.done, BOOL)
        return cell


class SymbolicHeap:
    def __init__(self, work: Work, assertion: a.Assertion, names: Names) -> None:
        self.work = work
        self.names = names
        self.facts: list[Term] = []
        self.owned: list[Cell | a.Assertion] = []
        self.knowledge: list[a.Assertion] = []
        """Boxes, and whatever else owns nothing."""
        self.invented: dict[Var, Term | None] = {}
        """New variables, with their values in terms of the state before, where we know those."""
        self.writing: set[Resource] = set()
        """The families of cells that the step changes."""
        self.add(assertion)

    def invent(self, hint: str, sort: Sort, value: Term | None = None) -> Var:
        variable = self.names.fresh(hint, sort)
        known = {v: term for v, term in self.invented.items() if term is not None}
        usable = value is not None and all(
            v in known or v not in self.invented for v in free(value)
        )
        self.invented[variable] = substitute(value, known) if value and usable else None
        return variable

    def value(self, cell: Cell, slot: Slot, *, before: bool = False) -> Term:
        """What a slot holds, under a new name if it has none yet."""
        found = cell.first.get(slot) if before else cell.now(slot)
        if found is None:
            if cell.resource == TOKENS:
                found = self.invent(slot[0].partition(" ")[0], slot[1])
            else:
                was = Old(Read(cell.resource, cell.key, slot[1]), slot[1])
                found = self.invent(cell.resource.name, slot[1], was)
            cell.first[slot] = found
        return found

    def add(self, assertion: a.Assertion) -> None:
        for factor in a.factors(assertion):
            described = atom(factor)
            if described is not None and isinstance(described.resource, Owned):
                self.owned.append(factor)
            elif described is not None and described.resource != FUEL:
                self.put(Cell.of(factor, described))
            elif isinstance(factor, a.Pure):
                self.facts += conjuncts(factor.fact)
            elif not a.owns(factor):
                self.knowledge.append(factor)
            elif isinstance(factor, a.Exists):
                self.add(self._opened(factor))
            else:
                self.owned.append(factor)

    def put(self, cell: Cell) -> None:
        """Add a cell. Shares of one permission add up."""
        if isinstance(cell.resource, Owned):
            self.owned.append(cell.assertion())
            return
        other = self.among(self.owned, cell.resource, cell.key) if cell.share else None
        if other and other.share and cell.share:
            other.share = decide(op("add", other.share, cell.share), ())
        else:
            self.owned.append(cell)

    def element(self, resource: Owned, key: Key) -> Cell:
        """All that we hold of an algebra at a key, composed into one cell."""
        cell = self.among(self.owned, resource, key) or Cell(resource, key)
        for item in list(self.owned):
            if isinstance(item, a.Apply) and resource in resources(item):
                self.owned.remove(item)
                self.add(item.unfolded())
        for held in [h for h in self.owned if isinstance(h, a.Holds) and h.resource == resource]:
            if held.share is not None and self.proves(all_equal(held.key, key)):
                self.owned.remove(held)
                cell.parts.append(held.share)
                self.facts += conjuncts(sound_element(resource, cell.share, held.share))
                cell.share = (
                    resource.monoid.compose(cell.share, held.share) if cell.share else held.share
                )
        cell.share = cell.share or resource.monoid.unit
        self.owned += [] if cell in self.owned else [cell]
        return cell

    def _remove_element(
        self, resource: Owned, wanted: a.Holds, unknown: set[Var], values: dict[Var, Term]
    ) -> None:
        """An element that is there as it stands is taken out. Otherwise, leave the remainder."""
        pattern = [*wanted.key, *filter(None, [wanted.share])]
        for held in [h for h in self.owned if isinstance(h, a.Holds) and h.resource == resource]:
            actual = [*held.key, *filter(None, [held.share])]
            found = values | match(pattern, actual, unknown - values.keys(), values)
            if self.proves(all_equal([substitute(part, found) for part in pattern], actual)):
                values |= found
                if resource.kind == "view" or not self.proves(_repeatable(resource, actual[-1])):
                    self.owned.remove(held)
                return
        *key, element = (substitute(part, values) for part in pattern)
        if resource.kind == "view":
            raise UsageError(f"cannot find `{substitute(wanted, values)}`; split it off by CONSEQ")
        self.element(resource, tuple(key)).take(element)

    def _takes_all(
        self, cell: Cell, wanted: Atom, unknown: set[Var], values: dict[Var, Term]
    ) -> bool:
        """If less of a permission is wanted than is held, leave the difference."""
        if cell.share is None or wanted.share is None:
            return True
        values |= match((wanted.share,), (cell.share,), unknown - values.keys(), values)
        share = substitute(wanted.share, values)
        if self.proves(eq(share, cell.share)) or not self.proves(le(share, cell.share)):
            return True
        cell.share = decide(op("sub", cell.share, share), ())
        return False

    def _opened(self, factor: a.Exists) -> a.Assertion:
        renaming: dict[Var, Term] = {}
        unknown = set(factor.bound)
        for clue in clues(factor.body):
            cell = clue.source
            if not isinstance(cell, Atom) or not clue.certain or cell.resource == TOKENS:
                continue
            if all(unknown.isdisjoint(free(part)) for part in cell.key):
                key = tuple(substitute(part, renaming) for part in cell.key)
                was = Old(Read(cell.resource, key, cell.resource.sort), cell.resource.sort)
                for _, pattern in cell.patterns:
                    for variable, value in invert(
                        pattern, was, set(unknown), lambda t: substitute(t, renaming)
                    ):
                        renaming[variable] = self.invent(variable.name, variable.sort, value)
                        unknown.discard(variable)
        renaming |= {v: self.invent(v.name, v.sort) for v in factor.bound if v in unknown}
        return substitute(factor.body, renaming)

    def local(self) -> list[a.Assertion]:
        return [item.assertion() if isinstance(item, Cell) else item for item in self.owned]

    def assertion(self) -> a.Assertion:
        return a.star([*map(a.pure, self.facts), *self.local(), *self.knowledge])

    def proves(self, fact: Term) -> bool:
        return fact == TRUE or follows(self.work, self.facts, fact)

    def among(self, cells: Iterable[object], resource: Resource, key: Key) -> Cell | None:
        same = [cell for cell in cells if isinstance(cell, Cell) and cell.resource == resource]
        exact = next((cell for cell in same if cell.key == key), None)
        return exact or next((cell for cell in same if self.proves(all_equal(cell.key, key))), None)

    def find(self, resource: Resource, key: Key) -> Cell | None:
        """The local cell, taken out of a predicate or an iterated conjunction if need be."""
        found = self.among(self.owned, resource, key)
        if found is not None:
            return found
        for position, item in enumerate(self.owned):
            if not isinstance(item, Cell) and _may_hold(item, resource):
                opened = self._around(item, resource, key)
                if opened is not None:
                    del self.owned[position]
                    self.add(opened)
                    return self.find(resource, key)
        return None

    def _around(self, item: a.Assertion, resource: Resource, key: Key) -> a.Assertion | None:
        """An equivalent assertion that brings the cell closer to the surface."""
        match item:
            case a.Apply():
                return item.unfolded()
            case a.Or(cases):
                possible = [case for case in cases if not self.proves(not_(_evident(case)))]
                return possible[0] if len(possible) == 1 else None
            case a.And(left, right) if resource in self.writing:
                return right if a.mentions(left, a.Anything) else left
            case a.Each(bound, test, body):
                for clue in clues(body):
                    if (
                        isinstance(clue.source, Atom)
                        and clue.source.resource == resource
                        and not clue.boxed
                    ):
                        index = match(clue.source.key, key, set(bound))
                        at = [substitute(part, index) for part in clue.source.key]
                        inside = and_(substitute(test, index), all_equal(at, key))
                        if len(index) == len(bound) and self.proves(inside):
                            fresh = [
                                self.names.fresh(v.name, v.sort)
                                if any(v in free(t) for t in index.values())
                                else v
                                for v in bound
                            ]
                            renaming: dict[Var, Term] = dict(zip(bound, fresh, strict=True))
                            elsewhere = not_(all_equal(fresh, [index[v] for v in bound]))
                            others = and_(substitute(test, renaming), elsewhere)
                            rest = a.Each(tuple(fresh), others, substitute(body, renaming))
                            return a.star([rest, substitute(body, index)])
        return None

    def remove(
        self, assertion: a.Assertion, unknown: set[Var], values: dict[Var, Term]
    ) -> list[Cell]:
        """Take out what the assertion describes, and find values for the unknown variables."""
        removed: list[Cell] = []
        facts: list[Term] = []
        pending = list(a.factors(assertion))
        while pending:
            ready = (p for p in pending if not _needs(p) & (unknown - values.keys()))
            factor = next(ready, None) or max(
                pending, key=partial(_pinned, unknown - values.keys())
            )
            pending.remove(factor)
            still = unknown - values.keys()
            described = atom(factor)
            if isinstance(factor, a.Holds) and isinstance(factor.resource, Owned):
                self._remove_element(factor.resource, factor, unknown, values)
            elif described is not None and described.resource != FUEL:
                cell = self.locate(self.owned, described, unknown, values)
                if cell is None:
                    raise UsageError(
                        f"cannot find `{substitute(factor, values)}` among the local resources"
                    )
                if self._takes_all(cell, described, unknown, values):
                    self.owned.remove(cell)
                    removed.append(cell)
                self.learn(cell, described, unknown, values)
            elif isinstance(factor, a.Pure):
                facts += conjuncts(factor.fact)
                for clue in clues(factor):
                    if not isinstance(clue.source, Atom) and still.isdisjoint(free(clue.source[1])):
                        values |= match(
                            clue.source[:1], (substitute(clue.source[1], values),), still, values
                        )
            elif isinstance(factor, a.InRegion):
                for region in a.regions(*self.knowledge):
                    if region.protocol == factor.region.protocol and substitute(
                        factor.region.name, values
                    ) in (region.name, *still):
                        wanted, actual = ((r.name, *r.args) for r in (factor.region, region))
                        values |= match(wanted, actual, still, values)
                        break
            elif a.owns(factor) and factor != a.ANYTHING:
                pending += a.factors(self._remove_compound(factor, unknown, values))
            elif not still.isdisjoint(free(factor)):
                self._recognise(factor, still, values)
        by_facts(facts, self.facts, unknown - values.keys(), values, self.proves)
        return removed

    def _recognise(self, factor: a.Assertion, unknown: set[Var], values: dict[Var, Term]) -> None:
        """Values under which a box, or a predicate of boxes, is one that we know."""
        for known in self.knowledge:
            found: dict[Var, Term] = {}
            if unify(substitute(factor, values), known, unknown, found) and found:
                values |= found
                return

    def locate(
        self, cells: Iterable[object], wanted: Atom, unknown: set[Var], values: dict[Var, Term]
    ) -> Cell | None:
        """The cell that an atom speaks of. If its key is unknown, the first one that could be."""
        still = unknown - values.keys()
        if all(still.isdisjoint(free(part)) for part in wanted.key):
            key = tuple(substitute(part, values) for part in wanted.key)
            return (
                self.find(wanted.resource, key)
                if cells is self.owned
                else self.among(cells, wanted.resource, key)
            )
        for cell in cells:
            if isinstance(cell, Cell) and cell.resource == wanted.resource:
                found = values | match(wanted.key, cell.key, still, values)
                if self.proves(
                    all_equal([substitute(part, found) for part in wanted.key], cell.key)
                ):
                    values |= found
                    return cell
        for item in self.owned if cells is self.owned else ():
            if isinstance(item, a.Apply) and _may_hold(item, wanted.resource):
                self.owned.remove(item)
                self.add(item.unfolded())
                return self.locate(self.owned, wanted, unknown, values)
        return None

    def learn(
        self,
        cell: Cell,
        wanted: Atom,
        unknown: set[Var],
        values: dict[Var, Term],
        *,
        before: bool = False,
    ) -> None:
        """Values for the unknown variables in an atom's patterns."""
        for slot, pattern in wanted.patterns:
            still = unknown - values.keys()
            if not still.isdisjoint(free(pattern)):
                values |= match((pattern,), (self.value(cell, slot, before=before),), still, values)

    def _remove_compound(
        self, factor: a.Assertion, unknown: set[Var], values: dict[Var, Term]
    ) -> a.Assertion:
        """Remove it whole, or give what is to be removed in its place."""
        still = unknown - values.keys()
        for item in self.owned:
            if (
                isinstance(item, a.Apply)
                and isinstance(factor, a.Apply)
                and item.predicate == factor.predicate
            ):
                found = values | match(factor.args, item.args, still, values)
                if self.proves(all_equal(substitute(factor, found).args, item.args)):
                    values |= found
                    self.owned.remove(item)
                    return a.EMP
        whole = substitute(factor, values)
        if whole in self.owned:
            self.owned.remove(whole)
            return a.EMP
        match factor:
            case a.Apply():
                return factor.unfolded()
            case a.Exists(bound, body):
                renaming: dict[Var, Term] = {v: self.names.fresh(v.name, v.sort) for v in bound}
                unknown.update(v for v in renaming.values() if isinstance(v, Var))
                return substitute(body, renaming)
            case a.Or(cases):
                for case in cases:
                    if self.proves(substitute(_evident(case), values)) and self._has(case, values):
                        return case
            case a.Each() if isinstance(whole, a.Each):
                return self._remove_range(whole)
        raise UsageError(f"cannot find `{whole}` among the local resources")

    def _has(self, case: a.Assertion, values: dict[Var, Term]) -> bool:
        wanted = (atom(factor) for factor in a.factors(substitute(case, values)))
        cells = (cell for cell in wanted if cell and not isinstance(cell.resource, Owned))
        return all(self.find(cell.resource, cell.key) for cell in cells)

    def _remove_range(self, wanted: a.Each) -> a.Assertion:
        """Take a range of indices out of every chunk over the same cells."""
        index = [self.names.fresh(v.name, v.sort) for v in wanted.bound]
        mapping: dict[Var, Term] = dict(zip(wanted.bound, index, strict=True))
        families = {
            (clue.source.resource, clue.source.key)
            for clue in clues(substitute(wanted.body, mapping))
            if isinstance(clue.source, Atom) and not clue.boxed
        }

        def claimed(resource: Resource, key: Key) -> Term:
            tests = []
            for family, pattern in sorted(families, key=repr):
                at = match(pattern, key, set(index)) if family == resource else {}
                if len(at) == len(index):
                    same = all_equal([substitute(part, at) for part in pattern], key)
                    tests.append(
                        and_(substitute(substitute(wanted.test, mapping), at), decide(same, ()))
                    )
            return or_(*tests)

        cells_wanted = set(resources(wanted))
        while named := [
            i for i in self.owned if isinstance(i, a.Apply) and cells_wanted & set(resources(i))
        ]:
            self.owned.remove(named[0])
            self.add(named[0].unfolded())
        kept: list[Cell | a.Assertion] = []
        for item in self.owned:
            if isinstance(item, Cell) and any(item.resource == family for family, _ in families):
                if self.proves(claimed(item.resource, item.key)):
                    continue
            elif isinstance(item, a.Each):
                cells = [
                    c.source for c in clues(item.body) if isinstance(c.source, Atom) and not c.boxed
                ]
                taken = claimed(cells[0].resource, cells[0].key) if cells else FALSE
                if taken != FALSE:
                    if self.proves(forall(item.bound, implies(item.test, taken))):
                        continue
                    item = a.Each(item.bound, and_(item.test, not_(taken)), item.body)
            kept.append(item)
        self.owned[:] = kept
        return a.EMP


def sound_element(resource: Owned, held: Term | None, more: Term) -> Term:
    """What follows from owning an element, beside another if there is one."""
    monoid = resource.monoid
    return decide(monoid.defined(held, more) if held else monoid.valid(more), ())


def _repeatable(resource: Owned, element: Term) -> Term:
    return eq(resource.monoid.remainder(element, element), element)


def _may_hold(item: a.Assertion, resource: Resource) -> bool:
    return a.mentions(item, a.Token) if resource == TOKENS else resource in resources(item)


def _evident(assertion: a.Assertion) -> Term:
    """The facts on its surface."""
    return and_(*(f.fact for f in a.factors(assertion) if isinstance(f, a.Pure)))


def _pinned(unknown: set[Var], factor: a.Assertion) -> int:
    """How many parts of its key are known. The more, the fewer cells it could be taken for."""
    cell = atom(factor)
    return sum(unknown.isdisjoint(free(part)) for part in cell.key if free(part)) if cell else 0


def _needs(factor: a.Assertion) -> frozenset[Var]:
    """The variables that should be known before a factor is looked for."""
    described = atom(factor)
    if described is not None and not isinstance(described.resource, Owned):
        return frozenset().union(*map(free, described.key))
    return frozenset() if isinstance(factor, a.Exists | a.Apply) else free(factor)
