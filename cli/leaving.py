"""Ending a process in spite of what proof files have left behind."""

from __future__ import annotations

import contextlib
import os
import sys
import threading


def close_report() -> None:
    """What is printed from here on, as by `atexit`, goes to standard error."""
    with contextlib.suppress(OSError):
        os.dup2(2, 1)


def leave_threads(status: int) -> None:
    """End now if Python would wait for a thread, which might never end."""
    if any(not t.daemon and t is not threading.current_thread() for t in threading.enumerate()):
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(status)
