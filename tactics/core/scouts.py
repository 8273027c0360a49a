"""Spreading one proof over the cores.

A scout is a copy of this process that does a part of the proof which is still to come, and leaves
nothing but the solver's answers. The proof itself never waits for one. It goes its usual way, and
finds some of its queries answered.
"""

from __future__ import annotations

import os
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from ...kernel.smt import libz3
from ...kernel.smt.solver import Solver

T = TypeVar("T")
_WORTH_A_FORK = 0.03
"""Seconds in the solver. A proof that has needed so many is likely to need more."""


class Scouts:
    def __init__(self, solver: Solver, hush: Callable[[], None]) -> None:
        """`hush` stops a scout from showing what it does."""
        self._solver, self._hush = solver, hush
        self._most = solver.settings.cores - 1 if hasattr(os, "fork") else 0
        self._stacks: list[tuple[list[Any], Callable[[Any], object]]] = []
        self._sent: dict[int, object] = {}
        """By its identity, each task that a scout has taken."""
        self._out: dict[int, tuple[object, float]] = {}
        """By its process: a scout's task, and the solver's seconds when that was last ahead."""
        self._master: int | None = None

    @contextmanager
    def ahead(self, stack: list[T], do: Callable[[T], object]) -> Iterator[None]:
        """The block pops its tasks off the stack. Meanwhile scouts may `do` those at the bottom."""
        self._stacks.append((stack, do))
        try:
            yield
        finally:
            self._stacks.pop()
            for process in [] if self._stacks else [*self._out]:
                self._recall(process)

    def keep_busy(self) -> None:
        if self._master is not None and os.getppid() != self._master:
            raise SystemExit
        if not self._most or self._solver.seconds < _WORTH_A_FORK:
            return
        waiting = {id(task): (task, do) for stack, do in self._stacks for task in stack}
        for process, (task, since) in [*self._out.items()]:
            if id(task) in waiting:
                self._out[process] = task, self._solver.seconds
            if os.waitpid(process, os.WNOHANG)[0]:
                del self._out[process]
            elif id(task) not in waiting and self._solver.seconds > since + _WORTH_A_FORK:
                self._recall(process)  # The proof has caught up with it.
        for key, (task, do) in waiting.items():
            if len(self._out) < self._most and key not in self._sent:
                self._sent[key] = task
                self._send(task, do)

    def _send(self, task: T, do: Callable[[T], object]) -> None:
        master = os.getpid()
        with suppress(OSError), warnings.catch_warnings(action="ignore"):
            self._solver.share()
            if process := os.fork():
                self._out[process] = task, self._solver.seconds
            else:
                self._scout(master, task, do)

    def _scout(self, master: int, task: T, do: Callable[[T], object]) -> NoReturn:
        try:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            self._master, self._most, self._out = master, 0, {}
            os.nice(19)
            self._hush()
            do(task)
        finally:
            try:
                libz3.finish()
            finally:
                os._exit(0)

    def _recall(self, process: int) -> None:
        del self._out[process]
        os.kill(process, signal.SIGTERM)
        os.waitpid(process, 0)
