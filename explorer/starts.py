"""Small states that satisfy a precondition."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ..dsl.syntax import assertions as a
from ..dsl.syntax.binding import Names, free, ordered, substitute
from ..dsl.syntax.monoids import Owned
from ..dsl.syntax.sorts import REF
from ..dsl.syntax.terms import Op, Term, Var
from .choices import Bounds, Chooser, Impossible, outcomes
from .evaluation import code
from .interpreter import UNSET, Address, Heap
from .matching import Cells, Valuation, exactly
from .values import Value, integers_in

_MOST_ATTEMPTS = 50_000


def _renamed(
    bound: Sequence[Var], body: a.Assertion, taken: Iterable[Var]
) -> tuple[list[Var], a.Assertion]:
    names = Names(body, *taken)
    fresh = [names.fresh(variable.name, variable.sort) for variable in bound]
    return fresh, substitute(body, dict(zip(bound, fresh, strict=True)))


class _Builder(Valuation):
    """Builds one state. A variable gets a value when one is first needed."""

    def __init__(self, variables: Mapping[Var, Value], bounds: Bounds, chooser: Chooser) -> None:
        self.local: Cells = {}
        self.shared: Cells = {}
        super().__init__(variables, self.local, self.shared)
        self._bounds, self._chooser = bounds, chooser
        self._named: list[Var] = []
        self._elements: dict[Address, Term] = {}

    def lookup(self, variable: Var) -> Value:
        if variable not in self.variables:
            self.variables[variable] = self._chooser.choose(self._bounds.unknowns(variable.sort))
        return self.variables[variable]

    def _enter(self, bound: Sequence[Var], body: a.Assertion) -> tuple[list[Var], a.Assertion]:
        fresh, inner = _renamed(bound, body, [*self.variables, *self._named])
        self._named += fresh
        return fresh, inner

    def build(self, assertion: a.Assertion, into: Cells) -> None:
        match assertion:
            case a.Pure(Op("eq", (Var() as left, right))) if left not in (
                *self.variables,
                *free(right),
            ):
                self.variables[left] = code(right)(self)
            case a.Pure(fact):
                if not code(fact)(self):
                    raise Impossible
            case a.Star(parts):
                for part in sorted(parts, key=lambda part: not isinstance(part, a.Pure)):
                    self.build(part, into)
            case a.Or(cases):
                self.build(self._chooser.choose(cases), into)
            case a.And(left, right):
                both: Cells = {}
                self._overlay(left, both)
                self._overlay(right, both)
                for address, value in both.items():
                    self._put(address, value, into)
            case a.Exists(bound, body):
                self.build(self._enter(bound, body)[1], into)
            case a.Each(bound, _, body):
                for variable in ordered(free(assertion.test) - set(bound)):
                    self.lookup(variable)
                for index in self.indices(assertion):
                    fresh, inner = self._enter(bound, body)
                    self.variables.update(zip(fresh, index.values(), strict=True))
                    self.build(inner, into)
            case a.Box(body):
                self._overlay(body, self.shared)
            case a.Apply():
                self.build(assertion.unfolded(), into)
            case a.PointsTo(_, value):
                self._put(
                    self.address(assertion), UNSET if value is None else code(value)(self), into
                )
            case a.Token():
                self._put(self.address(assertion), UNSET, into)
            case a.Holds(Owned() as resource, key, Term() as element):
                # Elements do not exist at run time, but those of one state must compose.
                address, monoid = (resource, tuple(code(k)(self) for k in key)), resource.monoid
                others = self._elements.get(address, monoid.unit)
                if not code(monoid.defined(others, element))(self):
                    raise Impossible
                self._elements[address] = monoid.compose(others, element)

    def _put(self, address: Address, value: Value, into: Cells) -> None:
        resource, key = address
        if address in into or (
            resource.kind == "concrete" and resource.keys == (REF,) and not key[0]
        ):
            raise Impossible
        into[address] = value

    def _overlay(self, assertion: a.Assertion, onto: Cells) -> None:
        """Add another description of the same cells."""
        cells: Cells = {}
        self.build(assertion, cells)
        for address, value in cells.items():
            if onto.get(address, UNSET) is UNSET:
                onto[address] = value
            elif value is not UNSET and value != onto[address]:
                raise Impossible


@dataclass(frozen=True)
class Start:
    """A state that satisfies an assertion, and the values of the assertion's variables there."""

    variables: Mapping[Var, Value]
    cells: Cells

    def heap(self, kind: str) -> Heap:
        cells = {address: value for address, value in self.cells.items() if address[0].kind == kind}
        pointers = [v for variable, v in self.variables.items() if variable.sort.contains("Ref")]
        pointers += [key for resource, key in self.cells if resource.keys == (REF,)]
        pointers += [
            value for (resource, _), value in cells.items() if resource.sort.contains("Ref")
        ]
        return Heap(frozenset(cells.items()), max([0, *integers_in(tuple(pointers))]))


def starts(
    pre: a.Assertion,
    shared: a.Assertion | None,
    given: Mapping[Var, Value],
    wanted: Sequence[Var],
    bounds: Bounds,
    settled: str = "",
) -> tuple[list[Start], bool]:
    """Small states that satisfy the assertion, and whether those are all within the bounds.

    A cell that may hold anything is left unset, unless it is of the kind `settled`.
    """
    whole = pre if shared is None else a.star([pre, a.Box(shared)])

    def attempt(chooser: Chooser) -> Start:
        builder = _Builder(given, bounds, chooser)
        builder.build(whole, builder.local)
        values = {
            variable: builder.lookup(variable)
            for variable in (*given, *wanted, *ordered(free(whole)))
        }
        if not builder.local.keys().isdisjoint(builder.shared):
            raise Impossible
        # Building cannot see that a box, or a side of `&`, accounts for all that the other has.
        if a.mentions(whole, a.Box, a.And) and not exactly(
            whole, values, builder.local, builder.shared
        ):
            raise Impossible
        cells = builder.local | builder.shared
        for (resource, key), value in cells.items():
            if value is UNSET and resource.kind == settled:
                cells[resource, key] = chooser.choose(bounds.unknowns(resource.sort))
        return Start(values, cells)

    found: dict[object, Start] = {}
    attempts = outcomes(attempt)
    for _, start in islice(attempts, _MOST_ATTEMPTS):
        if start is not None:
            found.setdefault(
                (frozenset(start.variables.items()), frozenset(start.cells.items())), start
            )
    listed = list(found.values())
    spaced = listed[:: -(-len(listed) // bounds.starts) or 1]
    return spaced, len(spaced) == len(listed) and next(attempts, None) is None
