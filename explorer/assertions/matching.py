"""Checking a concrete state against an assertion.

Only concrete cells exist at run time, and in a refinement abstract ones. Claims to anything else
are taken on trust. The state fails only if every witness has been ruled out, and passes only if
one has been found. Otherwise the check raises Undecided.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice, product
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.node import kinds_in
from ...dsl.syntax.recursion import definition, family_of
from ...dsl.syntax.sorts import INT, Sort
from ...dsl.syntax.terms import Binder, Term, Var
from ..choices import Bounds, Undecided, require
from ..evaluation import code, same
from ..intervals import Level, Sweeper, as_key, ground, out_of_witnesses
from ..memory import MISSING, UNSET, Address, Array, Cells
from ..values import Rule, Table, Value, all_values, integers_in
from .arrays import as_arrays
from .footprints import Footprint
from .scopes import MOST_LISTED, Reader, Scope, conjuncts, inside, scope_of
from .witnesses import Entries, Items, Unconfined

Task = tuple[a.Assertion, Scope]
_READY = 0
_SPARE_UNFOLDINGS = 32


class Candidate(NamedTuple):
    """A state, and the values of the assertion's free variables in it."""

    variables: Mapping[Var, Value]
    cells: Footprint
    shared: Footprint | None = None
    """The shared cells, if it is known which they are. Then `cells` has the local ones."""


class _Unread(NamedTuple):
    """The contents of a cell that was never written, as the value of a variable."""

    address: Address


class _Claim(Footprint):
    slack = False
    """Whether it may own further cells."""


class _Unwritten:
    """One way to fill the cells that were never written, decided as they are looked at."""

    def __init__(self, sweeper: Sweeper, bounds: Bounds) -> None:
        self._sweeper, self._bounds = sweeper, bounds
        self.cells: Cells = {}

    def __getitem__(self, address: Address) -> Value:
        address = address[0], as_key(address[1])
        if address not in self.cells:
            if len(self.cells) > self._bounds.witnesses:
                raise out_of_witnesses(self._bounds)
            self.cells[address] = self._sweeper.pick(address[0].sort)
        return self.cells[address]


class _Match(Reader):
    """One way to read an assertion. It raises Impossible if the state does not fit that way."""

    def __init__(
        self, candidate: Candidate, kinds: Collection[str], unwritten: _Unwritten, bounds: Bounds
    ) -> None:
        super().__init__(bounds)
        self._candidate, self._kinds, self._unwritten = candidate, kinds, unwritten
        self._state = candidate.cells
        self._unfoldings = 0
        self._boxes: list[Task] = []
        self._entries: list[Entries] = []
        self._postponed: list[tuple[Scope, Callable[[], bool]]] = []
        """What was checked only at some keys of a witness, and must hold at all."""

    def run(self, assertion: a.Assertion, has_shared: bool, sweeper: Sweeper) -> bool:
        self._sweeper, (variables, cells, shared) = sweeper, self._candidate
        local = self._claim([(assertion, scope_of(variables, free(assertion)))])
        if shared is not None or not has_shared:
            self._require_all(local, cells)
        self._state = shared or cells
        for box in self._boxes:
            claim = self._claim([box])
            if shared is None:
                self._join(claim, local)
            self._require_all(claim, self._state)
        for entries in self._entries:
            entries.closed = True
        for scope, holds in self._postponed:
            self.scope = scope
            if not holds():
                raise Undecided("no map or set that was tried is a witness, and there are others")
        return True

    def invent(self, sort: Sort) -> Value:
        if sort.kind not in ("Set", "Map", "Seq"):
            return self._sweeper.pick(sort)
        entries = (Items if sort.kind == "Seq" else Entries)(sort, self._invent_whole)
        self._entries.append(entries)
        if not isinstance(entries, Items):
            return Table(Rule(entries, entries.__getitem__))
        entries.length = self._sweeper.pick(INT)
        require(entries.length >= 0)
        return entries

    def _invent_whole(self, sort: Sort) -> Value:
        value = self.invent(sort)
        return value.whole() if isinstance(value, Items) else value

    def peek(self, variable: Var) -> Value:
        value = super().peek(variable)
        return self._unwritten[value.address] if isinstance(value, _Unread) else value

    def lookup(self, variable: Var) -> Value:
        value = self.peek(variable)
        return value.whole() if isinstance(value, Items) else value

    def _require_all(self, claim: _Claim, cells: Footprint) -> None:
        require(claim.slack or cells.all(claim.has, self.bounds))

    def _join(self, claim: _Claim, other: Footprint) -> None:
        require(not other.meets(claim, self.bounds))
        claim.add(other)
        claim.slack |= isinstance(other, _Claim) and other.slack

    def _claim(self, tasks: list[Task]) -> _Claim:
        """Match assertions that are joined by `*`. Those that need no guess go first."""
        claim, waiting = _Claim(), list[Task]()
        while tasks or waiting:
            while tasks:
                if self._effort(task := tasks.pop()) == _READY:
                    tasks += self._match(task, claim)
                else:
                    waiting.append(task)
            efforts = list(map(self._effort, waiting))
            if _READY in efforts:
                tasks, waiting = waiting[::-1], []
            elif waiting:
                tasks += self._match(waiting.pop(efforts.index(min(efforts))), claim)
        return claim

    def _effort(self, task: Task) -> int:
        assertion, self.scope = task
        match assertion:
            case a.PointsTo(cell, value) if cell.resource.kind in self._kinds:
                if not self.is_known(free(cell)):
                    return 3
                plain = value is None or isinstance(value, Var) or self.is_known(free(value))
                return _READY if plain else 4
            case a.Pure(Binder("exists")):
                return _READY
            case a.Pure(fact):
                defined = self.defines(fact)
                if conjuncts(fact)[1:] or (defined and self.is_known(free(defined[1]))):
                    return _READY
                return 7 if Binder in kinds_in(fact) else _READY if self.is_known(free(fact)) else 5
            case a.Each(bound, test):
                return 1 if self.is_known(free(test) - set(bound)) else 6
            case a.Or():
                return 2 if self._open(assertion)[1:] else _READY
            case a.And():
                return 2
            case a.Holds() if family_of(assertion):
                return 4
        return _READY

    def _open(self, choice: a.Or) -> list[a.Assertion]:
        """The cases that do not begin with a plain fact that is false."""

        def is_open(case: a.Assertion) -> bool:
            match a.factors(case):
                case (a.Pure(fact), *_) if Binder not in kinds_in(fact):
                    try:
                        return not self.is_known(free(fact)) or bool(code(fact)(self))
                    except Unconfined:
                        pass
            return True

        return list(filter(is_open, choice.parts))

    def _match(self, task: Task, claim: _Claim) -> Sequence[Task]:
        """Returns what is left to do."""
        assertion, scope = task
        self.scope = scope
        match assertion:
            case a.Star(parts):
                return [(part, scope) for part in reversed(parts)]
            case a.Or():
                cases = self._open(assertion)
                return [(cases[0] if len(cases) == 1 else self._sweeper.choose(cases), scope)]
            case a.Apply():
                return [(assertion.unfolded(), scope)]
            case a.Exists(bound, body):
                return [(body, scope | scope_of({}, bound))]
            case a.Pure(Binder("exists", bound, fact)):
                return [(a.Pure(fact), scope | scope_of({}, bound))]
            case a.Pure(fact) if conjuncts(fact)[1:]:
                return [(a.Pure(part), scope) for part in reversed(conjuncts(fact))]
            case a.Pure(fact):
                return self._fact(fact)
            case a.Each():
                return self._each(assertion, claim)
            case a.And(left, right):
                self._join(claim, self._both(*(self._claim([(s, scope)]) for s in (left, right))))
            case a.Holds() if family_of(assertion):
                self._unfoldings += 1
                if self._unfoldings > 3 * len(self._state.cells) + _SPARE_UNFOLDINGS:
                    raise Undecided(f"{assertion.resource} unfolds again and again without a cell")
                return [(definition(assertion), scope)]
            case a.Holds(resource) if resource.kind == "algebra":
                pass
            case a.Anything() | a.InRegion() | a.Holds():
                # Whatever a region or a predicate stands for is somewhere in the heap.
                claim.slack = True
            case a.Box(body):
                self._boxes.append((body, scope))
            case a.PointsTo(cell) if cell.resource.kind in self._kinds:
                self._cell(assertion, claim)
            case a.Token() if "token" in self._kinds:
                self._cell(assertion, claim)
            case a.Arem():
                raise Undecided("`arem` cannot be checked")
        return ()

    def _fact(self, fact: Term) -> Sequence[Task]:
        try:
            if defined := self.defines(fact):
                self.scope[defined[0]].value = code(defined[1])(self)
            else:
                require(code(fact)(self))
        except Unconfined:
            self._postponed.append((self.scope, partial(code(fact), self)))
            if isinstance(fact, Binder) and fact.name == "forall":
                return [(a.Pure(fact.body), scope) for scope in self._in_sight(fact.bound)]
        return ()

    def _in_sight(self, bound: Sequence[Var]) -> list[Scope]:
        """The present scope, with the variables at each key and address that the state has."""
        cells = self._state.cells.items()
        keys = {part for (_, key), _ in cells for part in integers_in(key)}
        values = [value for (resource, _), value in cells if resource.sort.contains("Ref")]
        values += [x for v, x in self._candidate.variables.items() if v.sort.contains("Ref")]
        numbers = sorted({0, *keys, *integers_in(tuple(values))})
        points = [
            all_values(v.sort) or (numbers if v.sort.kind in ("Int", "Ref") else ()) for v in bound
        ]
        rows = self.bounds.limited(product(*points))
        return [inside(bound, row, self.scope) for row in rows]

    def _each(self, each: a.Each, claim: _Claim) -> Sequence[Task]:
        scope, parts, listed = self.scope, as_arrays(each), list[tuple[Value, ...]]()
        most = MOST_LISTED if parts is not None else self.bounds.most_work
        if counted := not self._state.arrays and self._owned(each.body):
            most = min(most, len(self._state.cells))
        try:
            listed += islice(self.indices(each), most + 1)
            if len(listed) <= most:
                return [(each.body, inside(each.bound, row, scope)) for row in listed]
        except Unconfined:
            return self._each_in_sight(each, claim)
        except Undecided:
            if parts is None and len(listed) <= most:
                raise
        require(not counted or len(listed) <= len(self._state.cells))
        if parts is None:
            raise self.bounds.out_of_states()
        for array in (part for part in parts if isinstance(part, Array)):
            if array.resource.kind in self._kinds:
                self._array(self.valued(array), claim)
        return [(a.Pure(fact), scope) for fact in parts if isinstance(fact, Term)]

    def _owned(self, body: a.Assertion) -> list[a.PointsTo]:
        """Cells that the assertion owns whichever way it holds."""
        match body:
            case a.PointsTo(cell) if cell.resource.kind in self._kinds:
                return [body]
            case a.Star(parts):
                return [cell for part in parts for cell in self._owned(part)]
            case a.Exists(_, inner):
                return self._owned(inner)
            case a.Apply():
                return self._owned(body.unfolded())
        return []

    def _each_in_sight(self, each: a.Each, claim: _Claim) -> Sequence[Task]:
        """A witness says which indices count. Only those in sight can own cells of the state."""
        scope, tasks = self.scope, []
        for inner in self._in_sight(each.bound):
            self.scope = inner
            if code(each.test)(self):
                tasks.append((each.body, self.scope))
        self._postponed.append(
            (scope, lambda: len(list(islice(self.indices(each), len(tasks) + 1))) == len(tasks))
        )
        plain = all(variable.sort.kind in ("Int", "Ref") for variable in each.bound)
        direct = any(set(each.bound) <= set(one.cell.key) for one in self._owned(each.body))
        if self._state.arrays or not (plain and direct):
            claim.slack = True
            self._postponed.append((scope, lambda: False))
        return tasks

    def _array(self, array: Array, claim: _Claim) -> None:
        def fits(address: Address) -> bool:
            wanted, value = array.at(address[1]), self._state.get(address)
            if value is MISSING or wanted is UNSET:
                return value is not MISSING
            value = self._unwritten[address] if value is UNSET else value
            return same(wanted, value, array.resource.sort, self.bounds)

        try:
            require(Footprint({}, [array]).all(fits, self.bounds))
        except Unconfined:
            raise Undecided("a map or a set is a witness for a long array") from None
        self._join(claim, Footprint({}, [array]))

    def _both(self, left: _Claim, right: _Claim) -> _Claim:
        for one, other in ((left, right), (right, left)):
            self._require_all(one, other)
        both = _Claim(left.cells | right.cells, left.arrays + right.arrays)
        both.slack = left.slack and right.slack
        return both

    def _cell(self, assertion: a.PointsTo | a.Token, claim: _Claim) -> None:
        address = self.address(assertion)
        require((value := self._state.get(address)) is not MISSING)
        address = self._state.find(address) or (address[0], as_key(address[1]))
        require(not claim.has(address))
        claim.cells[address] = value
        pattern = assertion.value if isinstance(assertion, a.PointsTo) else None
        if isinstance(pattern, Var) and not self.is_known([pattern]):
            self.scope[pattern].value = _Unread(address) if value is UNSET else value
        elif pattern is not None:
            value = self._unwritten[address] if value is UNSET else value

            def holds() -> bool:
                return same(code(pattern)(self), value, pattern.sort, self.bounds)

            try:
                require(holds())
            except Unconfined:
                self._postponed.append((self.scope, holds))


def refutation(
    assertion: a.Assertion,
    shared: a.Assertion | None,
    candidates: Iterable[Candidate],
    kinds: Collection[str],
    bounds: Bounds,
) -> Cells | None:
    """Contents for unwritten cells with which no candidate satisfies the assertion, if any.

    A candidate satisfies it if some split of its cells into a local and a shared part does.
    """
    whole = assertion if shared is None else a.star([assertion, a.Box(shared)])
    candidates = list(candidates)

    def fits(candidate: Candidate, unwritten: _Unwritten, sweeper: Sweeper) -> bool:
        match = _Match(candidate, kinds, unwritten, bounds)
        try:
            return match.run(whole, shared is not None, sweeper)
        except Unconfined:
            raise Undecided("a witness is read at endlessly many keys") from None

    def attempt(outer: Sweeper) -> Cells | None:
        unwritten, cut = _Unwritten(outer, bounds), None
        for candidate in candidates:
            try:
                if any(Sweeper(bounds).results(partial(fits, candidate, unwritten))):
                    return None
            except Undecided as error:
                cut = error
        if cut is not None:
            raise cut
        return {address: ground(value) for address, value in unwritten.cells.items()}

    found = Sweeper(bounds, Level.CELL).results(attempt)
    return next((cells for cells in found if cells is not None), None)
