"""Stopping calls that run past their time.

Z3's own `:timeout` wakes a thread and waits for it at every query, which can take longer than the
query. Here one thread looks at the clock now and then, and ends when there is nothing to watch.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_PAUSE = 0.25
_deadlines: dict[Callable[[], None], float] = {}
_watchers: list[threading.Thread] = []


def within(seconds: float, call: Callable[[], T], stop: Callable[[], None]) -> T:
    """Make the call. From the deadline until it returns, another thread keeps calling `stop`."""
    try:
        _deadlines[stop] = time.monotonic() + seconds
        # A thread does not survive a fork.
        if not any(watcher.is_alive() for watcher in _watchers[:]):
            watcher = threading.Thread(target=_watch, daemon=True)
            _watchers.append(watcher)
            watcher.start()
        return call()
    finally:
        _deadlines.pop(stop, None)


def _watch() -> None:
    while True:
        time.sleep(_PAUSE)
        _stop_the_late()
        # Leave the list before looking: a call that begins meanwhile then starts its own watcher.
        _watchers.remove(threading.current_thread())
        if not _deadlines:
            return
        _watchers.append(threading.current_thread())


def _stop_the_late() -> None:
    for stop, deadline in _deadlines.copy().items():
        if time.monotonic() >= deadline:
            stop()
