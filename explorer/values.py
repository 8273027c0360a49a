"""Run-time values, and the few of each sort that a search tries."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property
from itertools import islice, product
from operator import itemgetter
from typing import Any

from ..dsl.syntax.sorts import Sort

Value = Any
"""Integers and addresses are ints, `none` is None, `some(v)` is `(v,)`, tuples and sequences are
tuples, and sets and maps are Tables."""


@dataclass(frozen=True)
class Rule:
    """How to compute the entries of a map that has no usual one. Equal names mean equal entries."""

    name: object
    entry: Callable[[Value], Value] = field(compare=False)


@dataclass(frozen=True)
class Table:
    """A map, or a set as a map to booleans: one value, or a Rule, at all but finitely many keys."""

    usual: Value
    exceptions: frozenset[tuple[Value, Value]] = frozenset()

    @cached_property
    def _by_number(self) -> list[tuple[int, Value]]:
        numbered = all(type(key) is int for key, _ in self.exceptions)
        return sorted(self.exceptions, key=itemgetter(0)) if numbered else []

    def __getitem__(self, key: Value) -> Value:
        near: Iterable[tuple[Value, Value]] = self.exceptions
        if len(self.exceptions) > 8 and self._by_number:
            position = bisect_left(self._by_number, key, key=itemgetter(0))
            near = self._by_number[position : position + 1]
        for at, value in near:
            if at == key:
                return value
        return self.usual.entry(key) if isinstance(self.usual, Rule) else self.usual

    def listed(self) -> list[Value]:
        return sorted((key for key, _ in self.exceptions), key=repr)


def table(
    sort: Sort, usual: Value, keys: Iterable[Value], entry: Callable[[Value], Value]
) -> Table:
    """The one Table for the map that is `entry` at the keys, and `usual` at any other."""
    listed = {key: entry(key) for key in keys}
    everything = all_values(sort.key)
    if everything is not None:
        listed = {key: listed.get(key, usual) for key in everything}
        usual = zero(sort.entry)
    return Table(usual, frozenset(pair for pair in listed.items() if pair[1] != usual))


@cache
def zero(sort: Sort) -> Value:
    """What an undefined operation gives in an assertion."""
    match sort.kind:
        case "Tuple":
            return tuple(map(zero, sort.args))
        case "Set" | "Map":
            return Table(zero(sort.entry))
        case "Enum":
            return sort.members[0]
    return {"Bool": False, "Option": None, "Seq": (), "Share": Fraction(0)}.get(sort.kind, 0)


@cache
def all_values(sort: Sort) -> tuple[Value, ...] | None:
    """Every value, if the sort has only a few."""
    if sort.contains("Int", "Ref", "Share", "Seq", "Region"):
        return None
    if sort.kind not in ("Set", "Map"):
        return _built(sort, lambda part: all_values(part) or ())
    keys, entries = all_values(sort.key) or (), all_values(sort.entry) or ()
    return None if len(entries) ** len(keys) > 4096 else _tables(sort, keys, entries)


def _tables(sort: Sort, keys: Sequence[Value], entries: Sequence[Value]) -> tuple[Table, ...]:
    rows = (dict(zip(keys, row, strict=True)) for row in product(entries, repeat=len(keys)))
    return tuple(table(sort, zero(sort.entry), keys, row.__getitem__) for row in rows)


def _built(sort: Sort, of: Callable[[Sort], Sequence[Value]]) -> tuple[Value, ...]:
    """Values of a sort, from some values of the sorts that it is made of."""
    match sort.kind:
        case "Bool":
            return False, True
        case "Enum":
            return sort.members
        case "Share":
            return Fraction(1), Fraction(1, 2)
        case "Option":
            return None, *((value,) for value in of(sort.args[0]))
        case "Tuple":
            return tuple(product(*map(of, sort.args)))
        case "Seq":
            return tuple(row for size in range(3) for row in product(of(sort.entry), repeat=size))
    return _tables(sort, of(sort.key)[:3], of(sort.entry)[:2])


@cache
def some_values(
    sort: Sort, numbers: tuple[int, ...], addresses: tuple[int, ...]
) -> tuple[Value, ...]:
    """Small values of a sort, made from these integers and addresses."""
    if sort.kind in ("Int", "Ref", "Region"):
        return addresses if sort.kind == "Ref" else numbers
    built = all_values(sort) or _built(sort, lambda part: some_values(part, numbers, addresses))
    return tuple(islice(built, 4096))


def integers_in(value: Value) -> Iterable[int]:
    if isinstance(value, Table):
        value = value.usual, *value.exceptions
    if isinstance(value, tuple):
        for part in value:
            yield from integers_in(part)
    elif type(value) is int:
        yield value


def show(value: Value, sort: Sort) -> str:
    match sort.kind:
        case "Ref":
            return f"@{value}" if value else "null"
        case "Option":
            return "none" if value is None else f"some({show(value[0], sort.args[0])})"
        case "Tuple":
            return f"({', '.join(map(show, value, sort.args))})"
        case "Seq":
            return f"[{', '.join(show(item, sort.entry) for item in value)}]"
        case "Set" if not isinstance(value.usual, Rule):
            listed = f"{{{', '.join(show(key, sort.key) for key in value.listed())}}}"
            return f"all but {listed}" if value.usual else listed
        case "Set" | "Map":
            pairs = [f"{show(k, sort.key)}: {show(value[k], sort.entry)}" for k in value.listed()]
            usual = "by a formula" if type(value.usual) is Rule else show(value.usual, sort.entry)
            return f"{{{', '.join([*pairs, f'else {usual}'])}}}"
    return str(value)
