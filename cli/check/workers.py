"""Checking in other processes: several files at once, or several theorems of one file."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from .. import processes
from ..cores import start_z3
from ..processes import Pool, Progress, ending, fresh_processes
from .checking import Broken, Event, Job, Task, run


def _lost(task: str, code: int) -> Event:
    return Broken(f"{task} {ending(code)}")


def _sent(tasks: Sequence[Task]) -> list[processes.Task[Event]]:
    return [
        processes.Task(
            t.events, partial(_lost, f"{t.path}: the process that was checking {t.subject}")
        )
        for t in tasks
    ]


def _file_events(job: Job) -> Iterable[Event]:
    start_z3()
    try:
        yield from run(job)
    except KeyboardInterrupt:
        yield Broken(f"{job.path}: the file raises KeyboardInterrupt")


def file_by_file(jobs: Sequence[Job], most: int, progress: Progress) -> Iterator[Event]:
    """Each file has a process of its own, so that it cannot disturb another."""
    tasks = [Task(job.path, "it", partial(_file_events, job)) for job in jobs]
    return Pool(_sent(tasks), most, fresh_processes(__name__), reuse=False).in_order(progress)


def theorem_by_theorem(tasks: Sequence[Task], most: int, progress: Progress) -> Iterator[Event]:
    """In copies of this process, which has loaded the file."""
    return Pool(_sent(tasks), most, multiprocessing.get_context("fork"), reuse=True).in_order(
        progress
    )
