"""Symbolic states: what each cell holds, and which part of the state holds the cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

from ...dsl.syntax.assertions import Protocol
from ...dsl.syntax.commands import Command, Procedure
from ...dsl.syntax.logic import all_equal, and_, eq, forall, ite, or_
from ...dsl.syntax.record import Record
from ...dsl.syntax.sorts import BOOL, INT, REGION, Sort
from ...dsl.syntax.terms import FALSE, TRUE, App, Resource, Term, Var
from .amounts import algebra_of

Key = tuple[Term, ...]
ByKey = Callable[[Key], Term]
Slot = tuple[str, Sort]
"""A component of a cell's contents. An ordinary cell has one; a token has several."""

TOKENS = Resource("token", "token", (INT,), BOOL)
OPERATION: Slot = "operation", INT
DONE: Slot = "done", BOOL
OTHER = Resource("other", "other", (INT,), BOOL)
"""Stands for all the resources that a query does not mention."""
REGIONS = Resource("region", "region", (REGION,), BOOL)
"""Nobody holds these cells. They say which regions exist, and what protocol each name is for."""
EXISTS: Slot = "exists", BOOL
PROTOCOL: Slot = "protocol", INT


def remembered(amount: ByKey) -> ByKey:
    """`functools.cache` takes longer to set up than most amounts take to work out."""
    known: dict[Key, Term] = {}
    return lambda key: known.get(key) or known.setdefault(key, amount(key))


@cache
def any_key_of(resource: Resource) -> tuple[Var, ...]:
    """Variables to quantify over. No amount or memory is open in them, except through its key."""
    return tuple(Var(f"key {i}", sort, "symbol") for i, sort in enumerate(resource.keys))


def region_slots(protocol: Protocol) -> list[Slot]:
    return [(f"parameter {i}", param.sort) for i, param in enumerate(protocol.params)]


def contents(resource: Resource) -> Slot:
    return "contents", resource.sort


def token_slots(operation: Procedure) -> list[Slot]:
    """Where a token keeps the arguments of a call, and then its result."""
    slots = [(f"argument {i}", param.sort) for i, param in enumerate(operation.params)]
    return slots + ([] if operation.result is None else [("result", operation.result)])


class Memory:
    """The contents of every cell, held or not. Those of a cell that nobody holds mean nothing."""

    def __init__(
        self,
        first: Callable[[Resource, Slot, Key], Term],
        writes: Mapping[tuple[Resource, Slot], tuple[tuple[ByKey, ByKey], ...]] | None = None,
    ) -> None:
        self.first = first
        self.writes = writes or {}
        """Where and what has been written since, the latest first."""

    @staticmethod
    @cache
    def unknown(name: str) -> Memory:
        @cache
        def at(resource: Resource, slot: Slot, key: Key) -> Term:
            # No name of the user's holds a backquote, so no made-up symbol is called this.
            return App(f"{name} {resource.kind} {slot[0]} `{resource.name}`", key, slot[1])

        return Memory(at)

    def at(self, resource: Resource, slot: Slot, key: Key) -> Term:
        cases: list[tuple[Term, Term]] = []
        for where, value in self.writes.get((resource, slot), ()):
            test = where(key)
            if test == TRUE:
                found = value(key)
                break
            cases += [] if test == FALSE else [(test, value(key))]
        else:
            found = self.first(resource, slot, key)
        for test, written in reversed(cases):
            found = ite(test, written, found)
        return found

    def read(self, resource: Resource, key: Key) -> Term:
        return self.at(resource, contents(resource), key)

    def write(self, resource: Resource, slot: Slot, where: ByKey, value: ByKey) -> Memory:
        writes = ((where, value), *self.writes.get((resource, slot), ()))
        return Memory(self.first, {**self.writes, (resource, slot): writes})

    def keeping(self, kept: Footprint, otherwise: Memory) -> Memory:
        """The same on the cells of a footprint, and another memory elsewhere."""

        def at(resource: Resource, slot: Slot, key: Key) -> Term:
            if resource == REGIONS:
                return self.at(resource, slot, key)
            lost = eq(kept[resource].amount(key), algebra_of(resource).unit)
            return ite(lost, otherwise.at(resource, slot, key), self.at(resource, slot, key))

        return Memory(at)


@lru_cache(maxsize=65536)
def _at_one_key(key: Key, amount: Term, guard: Term, unit: Term, asked: Key) -> Term:
    return ite(and_(guard, all_equal(asked, key)), amount, unit)


class Holding(NamedTuple):
    """An amount for each key of one resource. Unless `spread`, it is the unit off the `points`."""

    resource: Resource
    amount: ByKey
    points: tuple[Key, ...] = ()
    spread: bool = False

    @staticmethod
    def nothing(resource: Resource) -> Holding:
        return Holding(resource, lambda _: algebra_of(resource).unit)

    @staticmethod
    def uniform(resource: Resource, amount: Term) -> Holding:
        return Holding(resource, lambda _: amount, (), True)

    @staticmethod
    def single(resource: Resource, key: Key, amount: Term, guard: Term) -> Holding:
        unit = algebra_of(resource).unit
        return Holding(resource, partial(_at_one_key, key, amount, guard, unit), (key,))

    @staticmethod
    def listing(resource: Resource, keys: Sequence[Term]) -> Holding:
        """The whole of each of these cells, in a family with one key."""
        known = frozenset(keys)

        def amount(key: Key) -> Term:
            return TRUE if key[0] in known else or_(*(eq(key[0], other) for other in keys))

        return Holding(resource, remembered(amount), tuple((key,) for key in keys))

    def everywhere(self, test: ByKey) -> Term:
        """The test holds at every key where this may be more than the unit."""
        tests = [test(key) for key in self.points]
        if self.spread:
            keys = any_key_of(self.resource)
            tests.append(forall(keys, test(keys)))
        return and_(*tests)

    def plus(self, other: Holding) -> Holding:
        compose = algebra_of(self.resource).compose
        points = tuple(dict.fromkeys(self.points + other.points))
        amount = remembered(lambda key: compose(self.amount(key), other.amount(key)))
        return Holding(self.resource, amount, points, self.spread or other.spread)

    def minus(self, part: Holding) -> Holding:
        without = algebra_of(self.resource).without
        amount = remembered(lambda key: without(self.amount(key), part.amount(key)))
        return Holding(self.resource, amount, self.points, self.spread)

    def under(self, guard: Term) -> Holding:
        unit = algebra_of(self.resource).unit
        return self._replace(amount=lambda key: ite(guard, self.amount(key), unit))

    def compatible(self, other: Holding) -> Term:
        test = algebra_of(self.resource).compatible
        smaller = min(other, self, key=lambda side: (side.spread, len(side.points)))
        return smaller.everywhere(lambda key: test(self.amount(key), other.amount(key)))

    def within(self, total: Holding) -> Term:
        included = algebra_of(self.resource).included
        return self.everywhere(lambda key: included(self.amount(key), total.amount(key)))

    def empty(self) -> Term:
        unit = algebra_of(self.resource).unit
        return self.everywhere(lambda key: eq(self.amount(key), unit))


class Footprint:
    """A part of the state: a holding of each resource."""

    def __init__(self, holdings: Mapping[Resource, Holding] | None = None) -> None:
        self.holdings = holdings or {}

    @staticmethod
    def of(holding: Holding) -> Footprint:
        return Footprint({holding.resource: holding})

    def __getitem__(self, resource: Resource) -> Holding:
        return self.holdings.get(resource) or Holding.nothing(resource)

    def plus(self, other: Footprint) -> Footprint:
        added = {r: self[r].plus(h) if r in self.holdings else h for r, h in other.holdings.items()}
        return Footprint({**self.holdings, **added})

    def minus(self, part: Footprint) -> Footprint:
        left = {r: self[r].minus(h) for r, h in part.holdings.items()}
        return Footprint({**self.holdings, **left})

    def under(self, guard: Term) -> Footprint:
        """This if the guard holds, and nothing otherwise."""
        return Footprint({r: holding.under(guard) for r, holding in self.holdings.items()})

    def compatible(self, other: Footprint) -> Term:
        return and_(*(self[r].compatible(h) for r, h in other.holdings.items()))


class World(NamedTuple):
    """What an assertion is read in, besides the resources that it owns."""

    memory: Memory
    shared: Footprint | None = None
    variables: Mapping[Var, Term] = {}
    """A variable that is not listed stands for itself."""
    regions: Callable[[Term], Footprint] | None = None
    """Where the shared state is divided into named regions: the contents of each."""

    def with_values(self, values: Mapping[Var, Term]) -> World:
        return World(self.memory, self.shared, {**self.variables, **values}, self.regions)


class Scene(Record):
    """A state to show in a counter-model."""

    title: str
    memory: Memory
    parts: Mapping[str, Footprint]
    variables: Mapping[Var, Term]
    operations: list[Procedure]
    codes: list[Command]
