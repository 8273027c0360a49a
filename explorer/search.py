"""Breadth-first search, so that the first violation found has a shortest schedule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Generic, TypeVar

from .choices import Bounds, Chooser, outcomes
from .control import Path
from .cycles import on_cycles, shortest_cycle
from .interpreter import Line

S = TypeVar("S", bound=Hashable)
Actor = tuple[int, Path]
"""A thread's number, and a strand of it."""
Move = tuple[Actor, tuple[int, ...]]
Schedule = list[tuple[Actor, list[Line]]]


@dataclass(frozen=True)
class Wrong:
    """How a run goes wrong. docs/explorer.md lists the kinds."""

    kind: str
    message: str


@dataclass(frozen=True)
class Violation:
    wrong: Wrong
    start: str
    schedule: Schedule
    cycle: Schedule
    """For a run that never ends, the steps that repeat after the schedule."""


@dataclass(frozen=True)
class Exploration:
    """`limit` says why the search did not cover everything within its bounds, if it did not."""

    states: int
    covered: str
    violation: Violation | None = None
    limit: str = ""


class System(ABC, Generic[S]):
    """A statement as a transition system."""

    bounds: Bounds
    all_starts: bool
    covered: str
    """The bounds, in words."""
    watches_cycles = False
    """Whether a run can contradict the statement by going on for ever."""
    doubt = ""
    """Why some run was left unjudged, if one was."""

    @abstractmethod
    def initial(self) -> Sequence[S]: ...

    @abstractmethod
    def describe(self, start: S) -> str: ...

    @abstractmethod
    def actors(self, state: S) -> Sequence[Actor]: ...

    @abstractmethod
    def step(
        self, state: S, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> S | Wrong: ...

    def stalls(self, state: S) -> bool:
        """Whether a cycle that contradicts the statement may pass through the state."""
        return True

    def endless(self, state: S) -> Wrong | None:
        """What is wrong with a cycle of such states through this one, if that is certain."""
        return None

    def successors(self, state: S) -> Iterator[tuple[Move, S | Wrong]]:
        for actor in self.actors(state):
            for script, result in outcomes(partial(self.step, state, actor, None)):
                if result is not None:
                    yield (actor, script), result

    def replay(self, path: Sequence[tuple[S, Move]]) -> Schedule:
        schedule = []
        for state, (actor, script) in path:
            lines: list[Line] = []
            self.step(state, actor, lines, Chooser(script))
            schedule.append((actor, lines))
        return schedule


class _Graph(Generic[S]):
    """The states reached, numbered in the order of their discovery."""

    def __init__(self, system: System[S]) -> None:
        self._system = system
        self.states = list(dict.fromkeys(system.initial()))
        self.numbers = {state: number for number, state in enumerate(self.states)}
        self.parents: list[int | None] = [None] * len(self.states)
        self.stalling: dict[int, list[int]] = {}
        """The successors of each state that a forbidden cycle may pass through."""

    def add(self, state: S, parent: int) -> int:
        number = self.numbers[state] = len(self.states)
        self.states.append(state)
        self.parents.append(parent)
        return number

    def _steps(self, numbers: Sequence[int]) -> list[tuple[S, Move]]:
        path = []
        for before, after in pairwise(self.states[number] for number in numbers):
            moves = (move for move, result in self._system.successors(before) if result == after)
            path.append((before, next(moves)))
        return path

    def violation(
        self, wrong: Wrong, at: int, last: Move | None = None, cycle: Sequence[int] = ()
    ) -> Violation:
        stem, system = [at], self._system
        while (parent := self.parents[stem[-1]]) is not None:
            stem.append(parent)
        path = self._steps(stem[::-1]) + ([] if last is None else [(self.states[at], last)])
        start = system.describe(self.states[stem[-1]])
        return Violation(wrong, start, system.replay(path), system.replay(self._steps(cycle)))

    def lasso(self) -> Violation | None:
        """The forbidden cycle that is nearest to an initial state, among those seen so far."""
        for number in on_cycles(self.stalling):
            wrong = self._system.endless(self.states[number])
            if wrong is not None:
                return self.violation(wrong, number, cycle=shortest_cycle(self.stalling, number))
        return None


def search(system: System[S], progress: Callable[[int], None]) -> Exploration:
    graph = _Graph(system)

    def outcome(violation: Violation | None, limit: str = "") -> Exploration:
        return Exploration(len(graph.states), system.covered, violation, "" if violation else limit)

    if not graph.states:
        return outcome(None, "no initial state is within the bounds")
    # The list grows as it is read, which makes it the queue.
    for number, state in enumerate(graph.states):
        following: list[int] = []
        if system.watches_cycles and system.stalls(state):
            graph.stalling[number] = following
        for move, result in system.successors(state):
            if isinstance(result, Wrong):
                return outcome(graph.violation(result, number, move))
            known = graph.numbers.get(result)
            if known is None:
                if len(graph.states) >= system.bounds.states:
                    limit = f"it stopped at the limit of {system.bounds.states:,} states"
                    return outcome(graph.lasso(), limit)
                known = graph.add(result, number)
                if len(graph.states) % 1000 == 0:
                    progress(len(graph.states))
            following.append(known)
        # Looking each time that the graph has doubled keeps the whole cost linear.
        if number.bit_count() == 1 and (found := graph.lasso()):
            return outcome(found)
    found = graph.lasso()
    some = "" if system.all_starts else "it took only some of the initial states"
    return outcome(found, system.doubt or some)
