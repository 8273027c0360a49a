"""Spreading one proof over the cores.

A scout is a copy of this process that does a part of the proof which is still to come, and leaves
nothing but the solver's answers. The proof itself never waits for one. It goes its usual way, and
finds some of its queries answered.
"""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn, TypeVar

from ...kernel.smt import libz3
from ...kernel.smt.solver import Solver

T = TypeVar("T")
_WORTH_A_FORK = 0.1
"""Seconds in the solver. Where one task has needed so many, the next is likely to."""
_MOST = 3
"""The proof itself still does all the work outside the solver, so more would gain little."""
_UNREAPED: list[int] = []
_MASTER: list[int] = []
"""In a scout, the process that sent it."""


class _Stack(NamedTuple):
    tasks: list[Any]
    do: Callable[[Any], object]
    since: float


def _has_ended(process: int) -> bool:
    try:
        return os.waitpid(process, os.WNOHANG)[0] != 0
    except ChildProcessError:
        return True


def _end_with_master() -> None:
    while os.getppid() in _MASTER:
        time.sleep(0.1)
    os._exit(0)


class Scouts:
    def __init__(self, solver: Solver, hush: Callable[[], None]) -> None:
        """`hush` spares a scout the work of showing progress and of looking for bugs."""
        self._solver, self._hush = solver, hush
        self._most = min(solver.settings.cores - 1, _MOST) * hasattr(os, "memfd_create")
        self._stacks: list[_Stack] = []
        self._sent: dict[int, object] = {}
        """By its identity, each task that a scout has taken."""
        self._out: dict[int, tuple[object, float]] = {}
        """By its process: a scout's task, and the solver's seconds when that last lay ahead."""

    @contextmanager
    def ahead(self, tasks: list[T], do: Callable[[T], object]) -> Iterator[None]:
        """The block pops its tasks off the list. Meanwhile scouts may `do` those at the bottom."""
        self._stacks.append(_Stack(tasks, do, self._solver.seconds))
        try:
            yield
        finally:
            self._stacks.pop()
            for process in [] if self._stacks else [*self._out]:
                self._recall(process)

    def keep_busy(self) -> None:
        if not self._most or _MASTER:
            return
        now = self._solver.seconds
        ripe = (stack for stack in self._stacks if now > stack.since + _WORTH_A_FORK)
        waiting = {id(task): (task, stack.do) for stack in ripe for task in stack.tasks}
        for process, (task, since) in [*self._out.items()]:
            if id(task) in waiting:
                self._out[process] = task, since = task, now
            if _has_ended(process):
                del self._out[process]
            elif now > since + _WORTH_A_FORK:  # The proof has caught up with it.
                self._recall(process)
        for key, (task, do) in waiting.items():
            if len(self._out) < self._most and key not in self._sent:
                self._sent[key] = task
                self._send(task, do)

    def _send(self, task: T, do: Callable[[T], object]) -> None:
        master = os.getpid()
        # Python warns of other threads. A scout that waits for one of their locks costs nothing.
        with suppress(OSError), warnings.catch_warnings(action="ignore"):
            self._solver.share()
            if process := os.fork():
                self._out[process] = task, self._solver.seconds
            else:
                self._scout(master, task, do)

    def _scout(self, master: int, task: T, do: Callable[[T], object]) -> NoReturn:
        try:
            _MASTER.append(master)
            self._out = {}
            for stream in (0, 1, 2):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            threading.Thread(target=_end_with_master, daemon=True).start()
            os.nice(19)
            self._hush()
            libz3.prepare()
            do(task)
        finally:
            os._exit(0)

    def _recall(self, process: int) -> None:
        del self._out[process]
        if not _has_ended(process):
            os.kill(process, signal.SIGKILL)
            _UNREAPED[:] = [process, *(one for one in _UNREAPED if not _has_ended(one))]
