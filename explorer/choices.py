"""Bounds, and running a nondeterministic computation once for each way that it can go."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..dsl.syntax.sorts import Sort
from .values import Value, some_values

T = TypeVar("T")


@dataclass(frozen=True)
class Bounds:
    threads: int = 2
    calls: int = 2
    """For each thread."""
    values: tuple[int, ...] = (1, 2)
    """The integers that arguments take. Any other unknown integer takes these, and 0."""
    states: int = 1_000_000
    starts: int = 200
    """How many initial states to take, of those that a precondition allows."""

    def arguments(self, sort: Sort) -> Sequence[Value]:
        return some_values(sort, self.values, (0, 1, 2))

    def unknowns(self, sort: Sort) -> Sequence[Value]:
        return some_values(sort, tuple(sorted({0, *self.values})), (0, 1, 2, 3))


class Impossible(Exception):
    """This way of choosing leads nowhere."""


class Chooser:
    """Follows a script of choices, and takes the first option once that runs out."""

    def __init__(self, script: Sequence[int] = ()) -> None:
        self._script = script
        self.taken: list[int] = []
        self._options: list[int] = []

    def choose(self, options: Sequence[T]) -> T:
        if not options:
            raise Impossible
        position = len(self.taken)
        self.taken.append(self._script[position] if position < len(self._script) else 0)
        self._options.append(len(options))
        return options[self.taken[-1]]

    def successor(self) -> Chooser | None:
        for position in reversed(range(len(self.taken))):
            if self.taken[position] + 1 < self._options[position]:
                return Chooser([*self.taken[:position], self.taken[position] + 1])
        return None


def outcomes(run: Callable[[Chooser], T]) -> Iterator[tuple[tuple[int, ...], T | None]]:
    """Each script of choices with its result, which is None where it leads nowhere."""
    chooser: Chooser | None = Chooser()
    while chooser is not None:
        try:
            result: T | None = run(chooser)
        except Impossible:
            result = None
        yield tuple(chooser.taken), result
        chooser = chooser.successor()
