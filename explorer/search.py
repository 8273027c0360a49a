"""Breadth-first search, so that the first violation found has a shortest schedule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from .choices import Bounds, Chooser, outcomes
from .control import Path
from .interpreter import Line

S = TypeVar("S", bound=Hashable)
Actor = tuple[int, Path]
"""A thread's number, and a strand of it."""
Move = tuple[Actor, tuple[int, ...]]


@dataclass(frozen=True)
class Wrong:
    """How a step goes wrong. `kind` is fault, assertion, linearizability or postcondition."""

    kind: str
    message: str


@dataclass(frozen=True)
class Violation:
    wrong: Wrong
    start: str
    schedule: list[tuple[Actor, list[Line]]]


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

    def successors(self, state: S) -> Iterator[tuple[Move, S | Wrong]]:
        for actor in self.actors(state):
            for script, result in outcomes(partial(self.step, state, actor, None)):
                if result is not None:
                    yield (actor, script), result

    def replay(self, path: Sequence[tuple[S, Move]]) -> list[tuple[Actor, list[Line]]]:
        schedule = []
        for state, (actor, script) in path:
            lines: list[Line] = []
            self.step(state, actor, lines, Chooser(script))
            schedule.append((actor, lines))
        return schedule


def search(system: System[S], progress: Callable[[int], None]) -> Exploration:
    reached: dict[S, tuple[S, Move] | None] = dict.fromkeys(system.initial())
    if not reached:
        return Exploration(0, system.covered, None, "no initial state is within the bounds")
    frontier = deque(reached)
    while frontier:
        state = frontier.popleft()
        for move, result in system.successors(state):
            if isinstance(result, Wrong):
                path = [(state, move)]
                while (earlier := reached[path[-1][0]]) is not None:
                    path.append(earlier)
                found = Violation(result, system.describe(path[-1][0]), system.replay(path[::-1]))
                return Exploration(len(reached), system.covered, found)
            if result not in reached:
                if len(reached) >= system.bounds.states:
                    limit = f"it stopped at the limit of {system.bounds.states:,} states"
                    return Exploration(len(reached), system.covered, None, limit)
                reached[result] = state, move
                frontier.append(result)
                if len(reached) % 1000 == 0:
                    progress(len(reached))
    limit = "" if system.all_starts else "it took only some of the initial states"
    return Exploration(len(reached), system.covered, None, limit)
