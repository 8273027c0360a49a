"""What the source of a refinement can do, given what has been printed so far."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from ..accesses import Fault, Output, Setting
from ..choices import Chooser, Impossible, Undecided, outcomes
from ..control import Strand, Thread
from ..cycles import on_cycles
from ..histories import Numbering
from ..interpreter import Step
from ..memory import Heap

_MOST_AT_ONCE = 20_000
"""How many states of the source are followed between one print and the next, at the least.
A limit on states of over a million raises it in proportion."""


class Configuration(NamedTuple):
    """One side of a refinement: its cells, and each copy of its program."""

    heap: Heap
    threads: tuple[Thread, ...]

    def runnable(self) -> list[tuple[int, Strand]]:
        return [
            (number, strand)
            for number, thread in enumerate(self.threads, start=1)
            if not thread.has_ended()
            for strand in thread.runnable()
        ]

    def after(self, step: Step, thread: Thread) -> Configuration:
        threads = list(self.threads)
        threads[step.tid - 1] = thread
        return Configuration(step.heap(), tuple(threads))


@dataclass(frozen=True, eq=False)
class Options:
    """All that the source can do next without printing. Equal ones are one object."""

    prints: dict[Output, frozenset[int]]
    """Each value that it can print next, and the states that it may then be in."""
    ends: list[Configuration]
    diverges: bool
    cut: str
    """If the source has further runs, which a bound left out: the flag that raises that bound."""


class _Edge(NamedTuple):
    printed: Output | None
    state: int | None
    """None if the step fails with the values that it guessed, as it might not with others."""
    cut: str


class Source:
    """The subset construction, on demand. A run of the source that faults matches nothing."""

    def __init__(self, setting: Setting, others: Collection[Source] = ()) -> None:
        """It shares the limit on states with the sources that `others` now holds."""
        self._setting = setting
        self._spent = sum(len(other._edges) for other in others)
        self._states: Numbering[Configuration] = Numbering()
        self._edges: dict[int, list[_Edge]] = {}
        self._from = cache(self._closure)

    def start(self, state: Configuration) -> Options:
        return self._from(frozenset([self._states.number(state)]), "")

    def printing(self, options: Options, printed: Output) -> Options | None:
        states = options.prints.get(printed)
        return self._from(states, options.cut) if states else None

    def _closure(self, states: Iterable[int], cut: str) -> Options:
        most = self._setting.bounds.states
        silent: dict[int, list[int]] = {}
        prints: dict[Output, set[int]] = {}
        frontier = deque(sorted(states))
        while frontier:
            state = frontier.popleft()
            if state in silent:
                continue
            spent = state not in self._edges and self._spent + len(self._edges) >= most
            if spent or len(silent) >= max(_MOST_AT_ONCE, most // 50):
                cut = "--states"
                break
            silent[state] = []
            for printed, after, flag in self._steps(state):
                cut = cut or flag
                if after is None:
                    continue
                if printed is None:
                    silent[state].append(after)
                    frontier.append(after)
                else:
                    prints.setdefault(printed, set()).add(after)
        ends = [self._states[state] for state in silent if not self._states[state].runnable()]
        frozen = {printed: frozenset(after) for printed, after in prints.items()}
        return Options(frozen, ends, bool(on_cycles(silent)), cut)

    def _steps(self, number: int) -> list[_Edge]:
        limited = self._setting.bounds.limited
        if number not in self._edges:
            self._edges[number] = [
                edge
                for tid, strand in self._states[number].runnable()
                for _, edge in limited(outcomes(partial(self._step, number, tid, strand)))
                if edge is not None
            ]
        return self._edges[number]

    def _step(self, number: int, tid: int, strand: Strand, chooser: Chooser) -> _Edge | None:
        state = self._states[number]
        step = Step(self._setting, state.heap, state.threads[tid - 1], tid, chooser, waits=True)
        try:
            after = self._states.number(state.after(step, step.run(strand)))
        except (Fault, Impossible):
            return _Edge(None, None, "--values") if step.guessed else None
        except Undecided as cut:
            return _Edge(None, None, cut.flag or "--witnesses")
        return _Edge(step.printed, after, "--values" if step.guessed else "")
