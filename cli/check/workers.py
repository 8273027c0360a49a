"""Checking in other processes: several files at once, or several theorems of one file."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from ..leaving import leave_threads
from ..memory import collect_rarely
from .checking import Broken, Event, Job, Task, run

Progress = Callable[[int], None]
"""Hears how many tasks have ended."""


def _work(tasks: dict[int, Task], pipe: Connection) -> None:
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
    leave_threads(0)


def _end_with_parent(end: Callable[[int], object]) -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        end(1)


@contextlib.contextmanager
def _starting(context: Any) -> Iterator[None]:
    """A new Python must not import from the working folder, nor meet Ctrl-C before it is ready."""
    with contextlib.ExitStack() as undo:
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


class _Pool:
    """Runs tasks in at most so many processes. With `reuse`, one process may run several."""

    def __init__(self, tasks: Sequence[Task], most: int, context: Any, *, reuse: bool) -> None:
        self._tasks, self._most, self._context, self._reuse = tasks, most, context, reuse
        self._waiting = deque(range(len(tasks)))
        self._events: list[deque[Event | None]] = [deque() for _ in tasks]
        self._processes: dict[Any, Any] = {}
        self._busy: dict[Any, int] = {}
        """By its pipe: each process, and the number of its task."""

    def in_order(self, progress: Progress) -> Iterator[Event]:
        try:
            for events in self._events:
                while not events or events[0] is not None:
                    if events:
                        yield events.popleft()  # type: ignore[misc]
                        continue
                    while self._waiting and len(self._busy) < self._most:
                        self._assign(self._start())
                    progress(len(self._tasks) - len(self._waiting) - len(self._busy))
                    for pipe in wait(list(self._busy)):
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
            code = self._end(pipe)
            how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
            task = self._tasks[number]
            lost = Broken(f"{task.path}: the process that was checking {task.subject} {how}")
            self._events[number] += [lost, None]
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


def _file_events(job: Job) -> Iterable[Event]:
    try:
        yield from run(job)
    except KeyboardInterrupt:
        yield Broken(f"{job.path}: the file raises KeyboardInterrupt")


def _fresh_processes() -> Any:
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        # The server has imported the package once, and has never run Z3, so it is safe to fork.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__])
        # It needs a socket in the temporary folder, whose path may be too long for one.
        with contextlib.suppress(OSError), _starting(context):
            forkserver.ensure_running()
            return context
    return multiprocessing.get_context("spawn")


def file_by_file(jobs: Sequence[Job], most: int, progress: Progress) -> Iterator[Event]:
    """Each file has a process of its own, so that it cannot disturb another."""
    tasks = [Task(job.path, "it", partial(_file_events, job)) for job in jobs]
    return _Pool(tasks, most, _fresh_processes(), reuse=False).in_order(progress)


def theorem_by_theorem(tasks: Sequence[Task], most: int, progress: Progress) -> Iterator[Event]:
    """In copies of this process, which has loaded the file."""
    return _Pool(tasks, most, multiprocessing.get_context("fork"), reuse=True).in_order(progress)
