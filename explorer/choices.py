"""Bounds, and running a nondeterministic computation once for each way that it can go."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..dsl.syntax.sorts import Sort
from .values import Value, some_values

T = TypeVar("T")


class Undecided(Exception):
    """A bound cut something short, so nothing may be concluded from it. `flag` raises the bound."""

    def __init__(self, reason: str, flag: str = "") -> None:
        super().__init__(reason)
        self.flag = flag


class TimeUp(Exception):
    """The deadline has passed."""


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
    witnesses: int = 100
    """How many values to try for a quantified variable that no comparison confines."""
    deadline: float | None = None
    """When to stop, by `time.monotonic`."""

    @property
    def most_work(self) -> int:
        """The limit on the ways, values or cells that one state may take."""
        return max(self.states, 1000)

    def check_time(self) -> None:
        if self.deadline is not None and time.monotonic() > self.deadline:
            raise TimeUp

    def out_of_states(self) -> Undecided:
        return Undecided(f"it stopped at the limit of {self.states:,} states", "--states")

    def limited(self, items: Iterable[T]) -> Iterator[T]:
        """The items, as long as there is time and they are not too many for one state."""
        for count, item in enumerate(items):
            if count >= self.most_work:
                raise self.out_of_states()
            self.check_time()
            yield item

    def arguments(self, sort: Sort) -> Sequence[Value]:
        return some_values(sort, self.values, (0, 1, 2))

    def unknowns(self, sort: Sort) -> Sequence[Value]:
        return some_values(sort, tuple(sorted({0, *self.values})), (0, 1, 2, 3))


class Impossible(Exception):
    """This way of choosing leads nowhere."""


def require(fact: object) -> None:
    if not fact:
        raise Impossible


class Chooser:
    """Follows a script of choices, and takes the first option once that runs out."""

    def __init__(self, script: Sequence[int] = ()) -> None:
        self._script = script
        self.taken: list[int] = []
        self._options: list[int] = []

    def choose(self, options: Sequence[T]) -> T:
        require(options)
        position = len(self.taken)
        self.taken.append(self._script[position] if position < len(self._script) else 0)
        self._options.append(len(options))
        return options[self.taken[-1]]

    def pick(self, sort: Sort, usual: Sequence[Value]) -> Value:
        """Any value of the sort. This chooser tries only the usual ones."""
        return self.choose(usual)

    def successor(self, fixed: int) -> Chooser | None:
        for position in reversed(range(fixed, len(self.taken))):
            if self.taken[position] + 1 < self._options[position]:
                return Chooser([*self.taken[:position], self.taken[position] + 1])
        return None


def outcomes(
    run: Callable[[Chooser], T], first: Sequence[int] = ()
) -> Iterator[tuple[tuple[int, ...], T | None]]:
    """Each script that begins with `first`, with its result. That is None if it leads nowhere."""
    chooser: Chooser | None = Chooser(first)
    while chooser is not None:
        try:
            result: T | None = run(chooser)
        except Impossible:
            result = None
        yield tuple(chooser.taken), result
        chooser = chooser.successor(len(first))
