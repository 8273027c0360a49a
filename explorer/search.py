"""Transition systems, what a search of one reports, and the plain breadth-first search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, TypeVar

from .accesses import Line
from .choices import Bounds, Chooser, TimeUp, Undecided, outcomes
from .control import Path
from .cycles import on_cycles, shortest_cycle

S = TypeVar("S", bound=Hashable)
Actor = tuple[int, Path]
"""A thread's number, and a strand of it."""
Move = tuple[Actor, tuple[int, ...]]
Schedule = list[tuple[Actor, list[Line]]]
Progress = Callable[[int], None]
"""Is told the number of states now and then."""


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
    shortest: bool = True
    """Whether it is known that no shorter schedule would do."""


@dataclass(frozen=True)
class Exploration:
    """`limit` says why the search did not cover everything within its bounds, if it did not."""

    states: int
    covered: str
    violation: Violation | None = None
    limit: str = ""
    flag: str = ""
    """The option that raises the limit."""
    reached: str = ""
    """The runs that a search had covered when it stopped early."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what had been covered by then."""

    def __init__(self, run: Exploration) -> None:
        super().__init__()
        self.run = run


def stopped(run: Exploration, cause: BaseException | None) -> Exploration:
    """The outcome of a search that this cause cut short."""
    if isinstance(cause, KeyboardInterrupt):
        raise Interrupted(replace(run, limit="it was interrupted")) from None
    if isinstance(cause, TimeUp):
        return replace(run, limit="the time ran out", flag="--seconds")
    if isinstance(cause, Undecided):
        return replace(run, limit=str(cause), flag=cause.flag)
    return run


class System(ABC, Generic[S]):
    """A statement as a transition system."""

    bounds: Bounds
    covered: str
    """The bounds, in words."""
    watches_cycles = False
    """Whether a run can contradict the statement by going on for ever."""
    doubt: Undecided | None = None
    """Why some run was left out or left unjudged, if one was."""

    @abstractmethod
    def initial(self) -> Sequence[S]: ...

    @abstractmethod
    def describe(self, start: S) -> str: ...

    @abstractmethod
    def show_heap(self, state: S) -> str: ...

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

    def confirms(self, start: S, violation: Violation) -> bool:
        """Whether a run whose last step went wrong is certain to contradict the statement."""
        return True

    def moves(
        self, state: S, actor: Actor, first: Sequence[int] = ()
    ) -> Iterator[tuple[Move, S | Wrong]]:
        """Those that begin with these choices."""

        def step(chooser: Chooser) -> S | Wrong | None:
            try:
                return self.step(state, actor, None, chooser)
            except Undecided as cut:
                self.doubt = cut
                return None

        for script, result in self.bounds.limited(outcomes(step, first)):
            if result is not None:
                yield (actor, script), result

    def successors(self, state: S) -> Iterator[tuple[Move, S | Wrong]]:
        for actor in self.actors(state):
            yield from self.moves(state, actor)

    def narrate(self, path: Sequence[tuple[S, Move]]) -> Schedule:
        schedule = []
        for state, (actor, script) in path:
            lines: list[Line] = []
            self.step(state, actor, lines, Chooser(script))
            schedule.append((actor, lines))
        return schedule

    def nothing_to_run(self) -> Exploration:
        cause = self.doubt or Undecided("no initial state is within the bounds", "--values")
        return stopped(Exploration(0, self.covered), cause)


class _Search(Generic[S]):
    """The states reached, numbered in the order of their discovery."""

    def __init__(self, system: System[S]) -> None:
        self._system = system
        self.states = list(dict.fromkeys(system.initial()))
        self._numbers = {state: number for number, state in enumerate(self.states)}
        self._parents: list[int | None] = [None] * len(self.states)
        self._stalling: dict[int, list[int]] = {}
        """The successors of each state that a forbidden cycle may pass through."""
        self._expanded = 0

    def _steps(self, numbers: Sequence[int]) -> list[tuple[S, Move]]:
        path = []
        for before, after in pairwise(self.states[number] for number in numbers):
            moves = (move for move, result in self._system.successors(before) if result == after)
            path.append((before, next(moves)))
        return path

    def _stem(self, at: int) -> list[int]:
        stem = [at]
        while (parent := self._parents[stem[-1]]) is not None:
            stem.append(parent)
        return stem[::-1]

    def _violation(
        self, wrong: Wrong, at: int, last: Move | None = None, cycle: Sequence[int] = ()
    ) -> Violation | None:
        stem, system = self._stem(at), self._system
        path = self._steps(stem) + ([] if last is None else [(self.states[at], last)])
        start, repeated = self.states[stem[0]], system.narrate(self._steps(cycle))
        found = Violation(wrong, system.describe(start), system.narrate(path), repeated)
        return found if system.confirms(start, found) else None

    def lasso(self) -> Violation | None:
        """The forbidden cycle that is nearest to an initial state, among those seen so far."""
        for number in on_cycles(self._stalling):
            wrong = self._system.endless(self.states[number])
            if wrong is not None:
                return self._violation(wrong, number, cycle=shortest_cycle(self._stalling, number))
        return None

    def reached(self) -> str:
        steps = len(self._stem(self._expanded)) - 1
        return f"every run of up to {steps:,} step(s)" if steps and not self._system.doubt else ""

    def run(self, progress: Progress) -> Violation | None:
        system, states = self._system, self.states
        # The list grows as it is read, which makes it the queue.
        for number, state in enumerate(states):
            self._expanded, following = number, list[int]()
            if system.watches_cycles and system.stalls(state):
                self._stalling[number] = following
            for move, result in system.successors(state):
                if isinstance(result, Wrong):
                    if found := self._violation(result, number, move):
                        return found
                    continue
                known = self._numbers.get(result)
                if known is None:
                    if len(states) >= system.bounds.states:
                        if found := self.lasso():
                            return found
                        raise system.bounds.out_of_states()
                    known = self._numbers[result] = len(states)
                    states.append(result)
                    self._parents.append(number)
                    if len(states) % 1000 == 0:
                        progress(len(states))
                following.append(known)
            # Looking each time that the graph has doubled keeps the whole cost linear.
            if number.bit_count() == 1 and (found := self.lasso()):
                return found
        return self.lasso()


def search(system: System[S], progress: Progress = lambda _: None) -> Exploration:
    """Every state as it is, nearest first, so the first violation has a shortest schedule."""
    graph = _Search(system)
    if not graph.states:
        return system.nothing_to_run()
    try:
        found = graph.run(progress)
    except (Undecided, TimeUp, KeyboardInterrupt) as cause:
        run = Exploration(len(graph.states), system.covered, reached=graph.reached())
        return stopped(run, cause)
    run = Exploration(len(graph.states), system.covered, found)
    return run if found else stopped(run, system.doubt)
