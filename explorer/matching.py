"""Checking a concrete state against an assertion.

Only concrete cells exist at run time, and in a refinement abstract ones. Where an answer would
depend on anything else, or on a search that cannot be complete, the check passes: the explorer
raises no false alarm.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from ..dsl.syntax import assertions as a
from ..dsl.syntax.binding import free, ordered, substitute
from ..dsl.syntax.sorts import BOOL, INT, REF
from ..dsl.syntax.terms import Op, Resource, Term, Var
from .evaluation import Context, code
from .interpreter import UNSET, Address, Heap
from .values import Value, all_values

_TOKENS = Resource("token", "token", (INT,), BOOL)
Cells = dict[Address, Value]


class Valuation(Context):
    def __init__(self, variables: Mapping[Var, Value], *heaps: Cells) -> None:
        super().__init__()
        self.variables = dict(variables)
        self._heaps = heaps

    def lookup(self, variable: Var) -> Value:
        return self.variables[variable]

    def known_values(self) -> Iterable[Value]:
        cells = ((key, value) for heap in self._heaps for (_, key), value in heap.items())
        return *self.variables.values(), *cells

    def address(self, assertion: a.PointsTo | a.Token) -> Address:
        if isinstance(assertion, a.Token):
            return _TOKENS, (code(assertion.thread)(self),)
        return assertion.cell.resource, tuple(code(part)(self) for part in assertion.cell.key)

    def indices(self, each: a.Each) -> list[dict[Var, Value]]:
        """The indices in sight that pass the test."""
        rows = product(*(self.window(variable.sort, each.test) for variable in each.bound))
        passing = []
        for row in rows:
            self.bound = dict(zip(each.bound, row, strict=True))
            passing += [self.bound] if code(each.test)(self) else []
        self.bound = {}
        return passing


@dataclass(frozen=True)
class _Match:
    """A way to read the part of an assertion seen so far."""

    variables: dict[Var, Value]
    left: Cells
    slack: bool = False
    boxes: tuple[a.Assertion, ...] = ()
    hidden: frozenset[Var] = field(default_factory=frozenset)
    """Existential variables that have no value yet."""


class _Undecided(Exception):
    pass


class _Matcher:
    """`kinds` are the kinds of cell that the state has. Claims to others are taken on trust."""

    def __init__(self, everything: Cells, kinds: Iterable[str]) -> None:
        self._everything, self._kinds = everything, set(kinds)
        self._count = 0

    def _at(self, match: _Match) -> Valuation:
        return Valuation(match.variables, self._everything)

    def _fresh(self, bound: Sequence[Var], body: a.Assertion) -> tuple[list[Var], a.Assertion]:
        self._count += 1
        fresh = [Var(f"{variable.name}`{self._count}", variable.sort) for variable in bound]
        return fresh, substitute(body, dict(zip(bound, fresh, strict=True)))

    def _guess(self, needed: frozenset[Var], match: _Match) -> Iterator[_Match]:
        unknown = ordered(needed & match.hidden)
        if (
            any(v.sort not in (INT, REF) and all_values(v.sort) is None for v in unknown)
            or unknown[3:]
        ):
            raise _Undecided
        for row in product(*(self._at(match).window(variable.sort) for variable in unknown)):
            yield _with(match, dict(zip(unknown, row, strict=True)))

    def all(self, pending: Sequence[a.Assertion], match: _Match) -> Iterator[_Match]:
        """The matches of these assertions, joined by `*`. Those that need no guess go first."""
        if not pending:
            yield match
            return
        position = min(range(len(pending)), key=lambda i: _effort(pending[i], match))
        first, rest = pending[position], [*pending[:position], *pending[position + 1 :]]
        for further, after in self._one(first, match):
            yield from self.all([*further, *rest], after)

    def _one(
        self, assertion: a.Assertion, match: _Match
    ) -> Iterator[tuple[Sequence[a.Assertion], _Match]]:
        match assertion:
            case a.Anything():
                yield (), replace(match, slack=True)
            case a.Star(parts):
                yield parts, match
            case a.Or(cases):
                yield from (([case], match) for case in cases)
            case a.Apply():
                yield [assertion.unfolded()], match
            case a.Exists(bound, body):
                fresh, inner = self._fresh(bound, body)
                yield [inner], replace(match, hidden=match.hidden.union(fresh))
            case a.Holds(resource) if resource.kind == "algebra":
                yield (), match
            case a.InRegion() | a.Holds():
                # Whatever these stand for is somewhere in the heap.
                if not match.hidden.isdisjoint(free(assertion)):
                    raise _Undecided
                yield (), replace(match, slack=True)
            case a.Box(body):
                yield (), replace(match, boxes=(*match.boxes, body))
            case a.And(left, right):
                yield from (((), both) for both in self._both(left, right, match))
            case a.Pure(Op("eq", (Var() as left, right))) if left in match.hidden - free(right):
                for known in self._guess(free(right), match):
                    yield (), _with(known, {left: code(right)(self._at(known))})
            case a.Pure(fact):
                yield from (
                    ((), m) for m in self._guess(free(fact), match) if code(fact)(self._at(m))
                )
            case a.Each(bound, test, body):
                for known in self._guess(free(test) - set(bound), match):
                    bodies = []
                    for index in self._at(known).indices(assertion):
                        fresh, inner = self._fresh(bound, body)
                        known = _with(known, dict(zip(fresh, index.values(), strict=True)))
                        bodies.append(inner)
                    yield bodies, known
            case a.PointsTo() | a.Token():
                yield from (((), taken) for taken in self._cell(assertion, match))
            case _:
                raise _Undecided

    def _both(self, left: a.Assertion, right: a.Assertion, match: _Match) -> Iterator[_Match]:
        start = replace(match, slack=False)
        for first in self.all([left], start):
            for second in self.all([right], replace(first, left=match.left, slack=False)):
                unused = {k: value for k, value in first.left.items() if k in second.left}
                if all(side.slack or len(side.left) == len(unused) for side in (first, second)):
                    yield replace(
                        second, left=unused, slack=match.slack or (first.slack and second.slack)
                    )

    def _cell(self, assertion: a.PointsTo | a.Token, match: _Match) -> Iterator[_Match]:
        cell = assertion if isinstance(assertion, a.PointsTo) else None
        if (cell.cell.resource.kind if cell else "token") not in self._kinds:
            if not match.hidden.isdisjoint(free(assertion)):
                raise _Undecided
            yield match
            return
        for known in self._guess(_key_variables(assertion), match):
            address = self._at(known).address(assertion)
            if address in known.left:
                taken = replace(known, left={k: v for k, v in known.left.items() if k != address})
                pattern, value = cell.value if cell else None, known.left[address]
                if pattern is None:
                    yield taken
                elif value is UNSET:
                    yield from self._any_contents(pattern, taken)
                elif isinstance(pattern, Var) and pattern in taken.hidden:
                    yield _with(taken, {pattern: value})
                else:
                    yield from (
                        m
                        for m in self._guess(free(pattern), taken)
                        if code(pattern)(self._at(m)) == value
                    )

    def _any_contents(self, pattern: Term, match: _Match) -> Iterator[_Match]:
        """A cell that was never written may hold anything, so no one value is right for it."""
        if not match.hidden.isdisjoint(free(pattern)) or all_values(pattern.sort):
            raise _Undecided
        yield from ()

    def covers(self, assertion: a.Assertion, match: _Match) -> Iterator[_Match]:
        return (m for m in self.all([assertion], match) if m.slack or not m.left)

    def in_shared(self, match: _Match, shared: Cells, loose: bool) -> bool:
        """Whether the shared cells satisfy every box that the match has met."""
        if not match.boxes:
            return True
        start = replace(match, left=shared, slack=loose, boxes=match.boxes[1:])
        return any(self.in_shared(m, shared, loose) for m in self.covers(match.boxes[0], start))


def _with(match: _Match, values: Mapping[Var, Value]) -> _Match:
    return replace(
        match, variables={**match.variables, **values}, hidden=match.hidden.difference(values)
    )


def _key_variables(assertion: a.PointsTo | a.Token) -> frozenset[Var]:
    return free(assertion.thread if isinstance(assertion, a.Token) else assertion.cell)


def _effort(assertion: a.Assertion, match: _Match) -> int:
    match assertion:
        case a.PointsTo() | a.Token():
            real = isinstance(assertion, a.PointsTo) and assertion.cell.resource.kind == "concrete"
            return 5 if not real else 4 if match.hidden & _key_variables(assertion) else 1
        case a.Pure(Op("eq", (Var(), right))) if match.hidden.isdisjoint(free(right)):
            return 0
        case a.Pure() | a.Each():
            return 6 if match.hidden & free(assertion) else 2
        case a.Or() | a.And():
            return 3
    return 0


def exactly(
    assertion: a.Assertion, variables: Mapping[Var, Value], local: Cells, shared: Cells
) -> bool:
    """Whether a state that has its ghost cells and tokens certainly satisfies the assertion."""
    matcher = _Matcher(local | shared, ["concrete", "abstract", "ghost", "token"])
    try:
        found = matcher.covers(assertion, _Match(dict(variables), local))
        return any(matcher.in_shared(match, shared, False) for match in found)
    except _Undecided:
        return False


def satisfies(
    post: a.Assertion,
    shared: a.Assertion | None,
    variables: Mapping[Var, Value],
    heap: Heap,
    kinds: Iterable[str] = ("concrete",),
) -> bool:
    """False only if no split of the heap into a local and a shared part fits the assertion."""
    cells = dict(heap.cells)
    matcher, start = _Matcher(cells, kinds), _Match(dict(variables), cells)
    try:
        if shared is None:
            return any(matcher.covers(post, start))
        found = matcher.all([post, a.Box(shared)], start)
        return any(matcher.in_shared(match, match.left, match.slack) for match in found)
    except _Undecided:
        return True
