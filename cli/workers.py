"""Checking several files at once, each in a process of its own."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from .checking import Broken, Event, Job, run
from .memory import collect_rarely


def _work(job: Job, pipe: Connection) -> None:
    # Ctrl-C is for the parent, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    threading.Thread(target=_end_with_parent, args=[os._exit], daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        try:
            for event in run(job):
                pipe.send(event)
        except KeyboardInterrupt:
            pipe.send(Broken(f"{job.path}: the file raises KeyboardInterrupt"))
        pipe.send(None)


def _end_with_parent(end: Callable[[int], object]) -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        end(1)


@contextlib.contextmanager
def _starting() -> Iterator[None]:
    """A new Python must not import from the working folder, nor meet Ctrl-C before it is ready."""
    with contextlib.ExitStack() as undo:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            undo.callback(os.environ.pop, "PYTHONSAFEPATH")
        if hasattr(signal, "pthread_sigmask"):
            resource_tracker.ensure_running()  # This would unblock the signal.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _context() -> Any:
    """A fork server has imported the package once, and has never run Z3, so it is safe to fork."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    return context


def in_parallel(jobs: Sequence[Job], most: int, progress: Callable[[int], None]) -> Iterator[Event]:
    """The events of all the jobs, job by job. `progress` hears how many have ended."""
    context, waiting = _context(), list(reversed(jobs))
    running: dict[Any, tuple[Job, BaseProcess]] = {}
    events: dict[Job, list[Event | None]] = {job: [] for job in jobs}
    try:
        for current in jobs:
            while not events[current] or events[current][0] is not None:
                if events[current]:
                    yield events[current].pop(0)  # type: ignore[misc]
                    continue
                while waiting and len(running) < most:
                    ours, theirs = context.Pipe(duplex=False)
                    process = context.Process(target=_work, args=(waiting[-1], theirs))
                    with _starting():
                        process.start()
                        running[ours] = waiting.pop(), process
                    theirs.close()
                progress(len(jobs) - len(waiting) - len(running))
                for pipe in wait(list(running)):
                    job, process = running[pipe]
                    events[job] += _received(pipe, job, process)
                    if events[job][-1] is None:
                        del running[pipe]
                        process.join()
    finally:
        for _, process in running.values():
            process.kill()
            process.join()


def _received(pipe: Any, job: Job, process: BaseProcess) -> list[Event | None]:
    try:
        return [pipe.recv()]
    except (EOFError, OSError):
        process.join()
        code = process.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        return [Broken(f"{job.path}: the process that was checking it {how}"), None]
