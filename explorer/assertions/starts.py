"""Small states that satisfy a precondition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from random import Random
from typing import TypeVar

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import walk
from ...dsl.syntax.recursion import Inductive, definition, family_of
from ...dsl.syntax.sorts import INT, REF, Sort
from ...dsl.syntax.terms import Lit, Term, Var
from ..choices import Bounds, Chooser, Impossible, Undecided, outcomes, require
from ..evaluation import code, has_tables, same
from ..intervals import as_key, ground, intervals_in
from ..memory import UNSET, Address, Array, Cells, Heap, heap_of
from ..values import Rule, Table, Value, integers_in, some_values, table, zero
from .arrays import as_arrays
from .footprints import Footprint
from .matching import Candidate, refutation
from .scopes import MOST_LISTED, Reader, Scope, conjuncts, inside, scope_of

T = TypeVar("T")
Options = Callable[[Sort], Sequence[Value]]
_ATTEMPTS_PER_START = 250
_DEEPEST, _COST_OF_A_STRUCTURE = 5, 25
_KINDS = ("concrete", "abstract", "ghost", "token")


class _SmallTable:
    """A map that is unusual only at small keys, and at the first others that are read one by one.

    Each entry is chosen when it is first read.
    """

    def __init__(self, sort: Sort, options: Options, chooser: Chooser) -> None:
        self._sort, self._options, self._chooser = sort, options, chooser
        self._keys = list(options(sort.key)[: max(4, len(options(REF)))])
        self._closed = False
        self._chosen: dict[Value, Value] = {}

    def entry(self, key: Value) -> Value:
        self._closed |= len(self._keys) >= MOST_LISTED
        self._closed |= any(interval.reach is None for interval in intervals_in(key))
        if not self._closed and key not in self._keys:
            self._keys.append(as_key(key))
        for small in self._keys:
            if small == key:
                if small not in self._chosen:
                    self._chosen[small] = self._chooser.choose(self._options(self._sort.entry))
                return self._chosen[small]
        return zero(self._sort.entry)

    def whole(self) -> Table:
        self._closed = True
        return table(self._sort, zero(self._sort.entry), self._keys, self.entry)


class _Builder(Reader):
    """Builds one state."""

    def __init__(self, options: Options, bounds: Bounds, chooser: Chooser) -> None:
        super().__init__(bounds)
        self.local, self.shared = Footprint(), Footprint()
        self.recursive = False
        self.uniform = False
        """Whether the cells of an endless array were all given one choice."""
        self._options, self._chooser = options, chooser
        self._depth = 0
        self._addresses: list[Value] = [0]
        self._named: list[Value] = [0]
        self._elements: dict[Address, Value] = {}

    def invent(self, sort: Sort) -> Value:
        if sort == REF and self.recursive:
            return self._address()
        if sort.kind not in ("Set", "Map"):
            return self._chooser.choose(self._options(sort))
        small = _SmallTable(sort, self._options, self._chooser)
        return Table(Rule(small, small.entry))

    def _address(self) -> Value:
        """Addresses are all alike, so a link is null, the next new one, or one with a name."""
        new = [at for at in self._options(REF) if at not in self._addresses][:1]
        known = self._named if self._depth else self._addresses
        chosen = self._chooser.choose([*known, *new])
        self._addresses += [chosen] * (chosen not in self._addresses)
        self._named += [chosen] * (not self._depth and chosen not in self._named)
        return chosen

    def _may_hold(self, case: a.Assertion) -> bool:
        """Unless the addresses that are known rule the case out."""
        bound, body = (case.bound, case.body) if isinstance(case, a.Exists) else ((), case)
        for factor in a.factors(body):
            about = free(factor.cell if isinstance(factor, a.PointsTo) else factor)
            if any(v in bound or v.sort != REF for v in about) or not self.is_known(about):
                continue
            if isinstance(factor, a.Pure) and not code(factor.fact)(self):
                return False
            if isinstance(factor, a.PointsTo) and _is_null(self.address(factor)):
                return False
        return True

    def whole(self, variable: Var) -> Value:
        match self.lookup(variable):
            case Table(Rule(_SmallTable() as small)):
                self.scope[variable].value = small.whole()
        return self.lookup(variable)

    def _kept(self, term: Term) -> Value:
        """The value of a term, for the state to keep."""
        for variable in ordered(free(term)) if has_tables(term.sort) else ():
            self.whole(variable)
        return code(term)(self)

    def build(self, assertion: a.Assertion, scope: Scope, into: Footprint) -> None:
        self.scope = scope
        match assertion:
            case a.Pure(fact):
                for part in conjuncts(fact):
                    if defined := self.defines(part):
                        scope[defined[0]].value = self._kept(defined[1])
                    else:
                        require(code(part)(self))
            case a.Star(parts):
                for factor in sorted(parts, key=self._turn):
                    self.build(factor, scope, into)
            case a.Or(cases):
                possible = list(filter(self._may_hold, cases)) if self._depth else cases
                require(possible)
                self.build(self._chooser.choose(possible), scope, into)
            case a.And(left, right):
                both = Footprint()
                self._overlay(left, scope, both)
                self._overlay(right, scope, both)
                self._add(both, into)
            case a.Exists(bound, body):
                self.build(body, scope | scope_of({}, bound), into)
            case a.Each():
                self._each(assertion, scope, into)
            case a.Box(body):
                self._overlay(body, scope, self.shared)
            case a.Apply():
                self.build(assertion.unfolded(), scope, into)
            case a.Holds() if family_of(assertion):
                self._depth += 1
                require(self._depth <= _DEEPEST)
                self.build(definition(assertion), scope, into)
                self._depth -= 1
            case a.PointsTo() | a.Token():
                (resource, key), value = self.address(assertion), getattr(assertion, "value", None)
                address = resource, as_key(key)
                require(not into.has(address) and not _is_null(address))
                into.cells[address] = UNSET if value is None else self._kept(value)
            case a.Holds(Owned() as resource, key, Term() as element):
                self._own(resource, tuple(as_key(self._kept(part)) for part in key), element)

    def _turn(self, factor: a.Assertion) -> int:
        """Facts come first, but those about a structure's contents wait until it is built."""
        if not isinstance(factor, a.Pure):
            return 1 + a.mentions(factor, Inductive)
        unknown = [v for v in free(factor) if v.sort != REF and not self.is_known([v])]
        return 3 if self.recursive and unknown else 0

    def _own(self, resource: Owned, key: tuple[Value, ...], element: Term) -> None:
        """Elements do not exist at run time, but those of one state must compose."""
        monoid = resource.monoid
        sides = Var("owned", monoid.sort, "symbol"), Var("added", monoid.sort, "symbol")
        values = self._elements.get((resource, key), code(monoid.unit)(self)), self._kept(element)
        require(self.under(sides, monoid.defined(*sides), values))
        self._elements[resource, key] = self.under(sides, monoid.compose(*sides), values)

    def _each(self, each: a.Each, scope: Scope, into: Footprint) -> None:
        parts, listed = as_arrays(each), list[tuple[Value, ...]]()
        most = self.bounds.most_work if parts is None else MOST_LISTED
        try:
            listed += islice(self.indices(each), most + 1)
        except Undecided:
            if parts is None:
                if not (uniform := self._uniform(each)):
                    raise
                self.uniform = True
                return self.build(uniform, scope, into)
        else:
            if len(listed) <= most:
                for row in listed:
                    self.build(each.body, inside(each.bound, row, scope), into)
                return None
        if parts is None:
            raise self.bounds.out_of_states()
        for part in parts:
            if isinstance(part, Term):
                self.build(a.Pure(part), scope, into)
                continue
            for variable in ordered(free(each)):
                self.whole(variable)
            cells = Footprint({}, [self.valued(part)])
            require(not (_is_null(null := (part.resource, (0,))) and cells.has(null)))
            self._add(cells, into)
        return None

    def _uniform(self, each: a.Each) -> a.Assertion | None:
        """A stronger assertion, which makes the body's choices once for all indices."""
        match each.body.unfolded() if isinstance(each.body, a.Apply) else each.body:
            case a.Exists(bound, body) if set(bound).isdisjoint([*each.bound, *free(each.test)]):
                return a.Exists(bound, a.Each(each.bound, each.test, body))
            case a.Or(cases):
                return a.Or(tuple(a.Each(each.bound, each.test, case) for case in cases))
            case a.Star(parts):
                return a.Star(tuple(a.Each(each.bound, each.test, part) for part in parts))
        return None

    def _add(self, cells: Footprint, into: Footprint) -> None:
        require(not cells.meets(into, self.bounds))
        into.add(cells)

    def _overlay(self, assertion: a.Assertion, scope: Scope, onto: Footprint) -> None:
        """Add another description of the same cells."""
        self.build(assertion, scope, other := Footprint())
        for address, value in other.cells.items():
            old = onto.get(address) if onto.has(address) else UNSET
            require(UNSET in (old, value) or same(old, value, address[0].sort, self.bounds))
            onto.cells[address] = value if old is UNSET else old
        onto.arrays = sorted(onto.arrays + other.arrays, key=lambda array: array.value is None)


def _is_null(address: Address) -> bool:
    resource, key = address
    return resource.kind == "concrete" and resource.keys == (REF,) and not key[0]


@dataclass(frozen=True)
class Start:
    """A state that satisfies an assertion, and the values of the assertion's variables there."""

    variables: Mapping[Var, Value]
    cells: Cells
    arrays: tuple[Array, ...]

    def heap(self, kind: str) -> Heap:
        cells = {address: value for address, value in self.cells.items() if address[0].kind == kind}
        pointers = [v for variable, v in self.variables.items() if variable.sort.contains("Ref")]
        pointers += [key for resource, key in self.cells if resource.keys == (REF,)]
        pointers += [value for (field, _), value in cells.items() if field.sort.contains("Ref")]
        return heap_of(cells, max([0, *integers_in(tuple(pointers))]))


class _Dice(Chooser):
    def __init__(self, chance: Random) -> None:
        super().__init__()
        self._chance = chance

    def choose(self, options: Sequence[T]) -> T:
        require(options)
        return self._chance.choice(options)


class Starts:
    """`found` has small states that satisfy the assertion, and `cut` says why those are not all.

    A cell that may hold anything is left unset, unless it is abstract and `settled`.
    """

    def __init__(
        self,
        pre: a.Assertion,
        shared: a.Assertion | None,
        given: Mapping[Var, Value],
        wanted: Sequence[Var],
        bounds: Bounds,
        settled: bool = False,
    ) -> None:
        self._whole = pre if shared is None else a.star([pre, a.Box(shared)])
        self._given, self._bounds, self._settled = given, bounds, settled
        self._wanted = [*given, *wanted, *ordered(free(self._whole))]
        self.cut: Undecided | None = None
        self.found = self._search(bounds.unknowns)
        if not self.found and self.cut is None:
            self.found = self._search(self._wider())
            reason = "no initial state has small values only, and it tried only a few others"
            self.cut = Undecided(reason, "--values") if self.found else None

    def _wider(self) -> Options:
        """Values near the numbers that the assertion names, and an address for each node."""
        parts = list(walk(self._whole, declarations=True))
        named = [int(part.value) for part in parts if isinstance(part, Lit) and part.sort == INT]
        numbers = tuple(sorted({n + by for n in [0, *named] for by in (-1, 0, 1)}))
        cells = [p.cell for p in parts if isinstance(p, a.PointsTo)]
        count = len({cell.key for cell in cells if cell.resource.keys == (REF,)})
        return lambda sort: some_values(sort, numbers, tuple(range(max(count, 3) + 1)))

    def _build(self, options: Options, chooser: Chooser) -> Start:
        builder = _Builder(options, self._bounds, chooser)
        builder.recursive = a.mentions(self._whole, Inductive)
        scope = scope_of(self._given, self._wanted)
        local, shared = builder.local, builder.shared
        builder.build(self._whole, scope, local)
        builder.scope = scope
        require(not local.meets(shared, self._bounds))
        values = {variable: ground(builder.whole(variable)) for variable in self._wanted}
        for cells in (local.cells, shared.cells) if self._settled else ():
            for (resource, key), value in cells.items():
                if value is UNSET and resource.kind == "abstract":
                    cells[resource, key] = chooser.choose(options(resource.sort))
        # Building cannot see that a box, or a side of `&`, accounts for all that the other has.
        if a.mentions(self._whole, a.Box, a.And):
            state = Candidate(values, local, shared)
            require(refutation(self._whole, None, [state], _KINDS, self._bounds) is None)
        if builder.recursive:
            self.cut = Undecided("it built only small structures from recursive predicates")
        if builder.uniform:
            self.cut = Undecided("it took only initial states whose endless arrays are uniform")
        return Start(values, local.cells | shared.cells, (*local.arrays, *shared.arrays))

    def _search(self, options: Options) -> list[Start]:
        """In order while all may fit within the bound, and from then on at random."""
        found: dict[object, Start] = {}
        most = min(self._bounds.starts, self._bounds.states)
        effort = min(self._bounds.starts * _ATTEMPTS_PER_START, 10 * self._bounds.most_work)

        if a.mentions(self._whole, Inductive):
            effort //= _COST_OF_A_STRUCTURE

        def attempt(chooser: Chooser) -> None:
            self._bounds.check_time()
            try:
                start = self._build(options, chooser)
            except Undecided as cut:
                self.cut = cut
                return
            parts = start.variables.items(), start.cells.items()
            found.setdefault((*map(frozenset, parts), start.arrays), start)

        for attempts, _ in enumerate(outcomes(attempt)):
            if len(found) > most or attempts > effort:
                break
        else:
            return list(found.values())
        dice = _Dice(Random(0))
        for _ in range(effort // 10):
            if len(found) > 4 * most:
                break
            with suppress(Impossible):
                attempt(dice)
        chosen = list(islice(_varied(list(found.values())), most))
        reason = f"it took only {len(chosen):,} of the initial states"
        if len(chosen) < most:
            reason = f"it gave up looking for initial states after {effort:,} attempts"
        short = most < self._bounds.starts or (
            len(chosen) < most and effort < most * _ATTEMPTS_PER_START
        )
        self.cut = Undecided(reason, "--states" if short else "--starts")
        return chosen


def _varied(starts: Sequence[Start]) -> Iterator[Start]:
    """The states, with turns taken among those that have different cells, the fewest first."""
    groups: dict[object, list[Start]] = {}
    for start in sorted(starts, key=lambda start: len(start.cells)):
        links = {at: value for at, value in start.cells.items() if at[0].sort == REF}
        groups.setdefault((frozenset(start.cells), frozenset(links.items())), []).append(start)
    for group in groups.values():
        Random(0).shuffle(rest := group[1:])
        group[1:] = rest
    return filter(None, chain.from_iterable(zip_longest(*groups.values())))
