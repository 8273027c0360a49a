"""Witnesses for `exists` that are maps, sets or sequences. Each entry is picked when it is read."""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.syntax.sorts import Sort
from ..intervals import Level, ground, intervals_in
from ..values import Value, zero


class Unconfined(Exception):
    """A term reads a witness at endlessly many keys."""


class Entries:
    def __init__(self, sort: Sort, invent: Callable[[Sort], Value]) -> None:
        self._sort, self._invent = sort, invent
        self._picked: list[tuple[Value, Value]] = []
        self.closed = False
        """Whether the entries that were not picked have been given one plain value."""

    def __getitem__(self, key: Value) -> Value:
        binders = [one for one in intervals_in(key) if one.rank[0] == Level.BINDER]
        if not self.closed and any(interval.reach is None for interval in binders):
            raise Unconfined
        for at, value in self._picked:
            if at == key:
                return value
        if self.closed:
            return zero(self._sort.entry)
        self._picked.append((ground(key) if binders else key, self._invent(self._sort.entry)))
        return self._picked[-1][1]


class Items(Entries):
    """A sequence, whose length may stand for an interval."""

    length: Value = 0

    def whole(self) -> tuple[Value, ...]:
        return tuple(self[index] for index in range(self.length))
