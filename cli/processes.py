"""Running tasks in other processes, and giving what they report in order."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, NamedTuple, TypeVar

from ..kernel.smt import libz3
from .leaving import leave_threads
from .memory import collect_rarely

E = TypeVar("E")
Progress = Callable[[int], None]
"""Hears how many tasks have ended."""
_ONE_AT_A_TIME = threading.RLock()


class Task(NamedTuple, Generic[E]):
    events: Callable[[], Iterable[E]]
    lost: Callable[[int], E]
    """What to report if its process dies, given the exit code."""


def ending(code: int) -> str:
    return f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"


def _work(tasks: dict[int, Task[E]], pipe: Connection) -> None:
    """Do each task whose number comes down the pipe. Its events go back, and then None."""
    # Ctrl-C is for the parent, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    threading.Thread(target=_end_with_parent, args=[os._exit], daemon=True).start()
    with contextlib.suppress(ConnectionError, EOFError):
        while (number := pipe.recv()) is not None:
            for event in tasks[number].events():
                pipe.send(event)
            pipe.send(None)
    libz3.finish()
    leave_threads(0)


def _end_with_parent(end: Callable[[int], object]) -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        end(1)


@contextlib.contextmanager
def _starting(context: Any) -> Iterator[None]:
    """A new Python must not import from the working folder, nor meet Ctrl-C before it is ready."""
    with contextlib.ExitStack() as undo:
        undo.enter_context(_ONE_AT_A_TIME)
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            undo.callback(os.environ.pop, "PYTHONSAFEPATH")
        if os.name == "posix" and context.get_start_method() != "fork":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # This would unblock the signal.
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


class Pool(Generic[E]):
    """Runs tasks in at most so many processes. With `reuse`, one process may run several."""

    def __init__(self, tasks: Sequence[Task[E]], most: int, context: Any, *, reuse: bool) -> None:
        self._tasks, self._most, self._context, self._reuse = tasks, most, context, reuse
        self._waiting = deque(range(len(tasks)))
        self._events: list[deque[E | None]] = [deque() for _ in tasks]
        self._processes: dict[Any, Any] = {}
        self._busy: dict[Any, int] = {}
        """By its pipe: each process, and the number of its task."""
        self._abandoned = False

    def abandon(self) -> None:
        """Have `in_order`, in another thread, end the processes and return."""
        self._abandoned = True

    def in_order(self, progress: Progress) -> Iterator[E]:
        try:
            for events in self._events:
                while not events or events[0] is not None:
                    if events:
                        yield events.popleft()  # type: ignore[misc]
                        continue
                    while self._waiting and len(self._busy) < self._most:
                        self._assign(self._start())
                    progress(len(self._tasks) - len(self._waiting) - len(self._busy))
                    # On Windows, Ctrl-C does not end every wait.
                    while not (ready := wait(list(self._busy), 0.05)) or self._abandoned:
                        if self._abandoned:
                            return
                    for pipe in ready:
                        self._receive(pipe)
        finally:
            for process in self._processes.values():
                process.kill()
                process.join()

    def _start(self) -> Any:
        numbers = self._waiting if self._reuse else [self._waiting[0]]
        ours, theirs = self._context.Pipe()
        tasks = {number: self._tasks[number] for number in numbers}
        process = self._context.Process(target=_work, args=(tasks, theirs))
        with _starting(self._context):
            process.start()
            self._processes[ours] = process
        theirs.close()
        return ours

    def _assign(self, pipe: Any) -> None:
        self._busy[pipe] = self._waiting.popleft()
        # If the process has died, `_receive` finds that out.
        with contextlib.suppress(ConnectionError):
            pipe.send(self._busy[pipe])

    def _receive(self, pipe: Any) -> None:
        number = self._busy[pipe]
        try:
            self._events[number].append(pipe.recv())
        except (EOFError, OSError):
            self._events[number] += [self._tasks[number].lost(self._end(pipe)), None]
            return
        if self._events[number][-1] is None:
            if self._reuse and self._waiting:
                self._assign(pipe)
            else:
                self._end(pipe)

    def _end(self, pipe: Any) -> int:
        with contextlib.suppress(OSError):
            pipe.send(None)
        self._processes[pipe].join()
        del self._busy[pipe]
        pipe.close()
        return self._processes.pop(pipe).exitcode or 0


def fresh_processes(preloaded: str) -> Any:
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        # The server has imported the package once, and has never run Z3, so it is safe to fork.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([preloaded])
        # It needs a socket in the temporary folder, whose path may be too long for one.
        with contextlib.suppress(OSError), _starting(context):
            forkserver.ensure_running()
            return context
    return multiprocessing.get_context("spawn")
