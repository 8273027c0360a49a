"""Getting the report out, and ending the process, whatever proof files have left behind."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import threading
from typing import Any, TextIO

_RESERVED: list[TextIO] = []
_REPLACED: list[TextIO] = []
"""Freeing a stream could close its descriptor."""


class _Output(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise OSError(error.errno, f"standard output: {error.strerror}") from None


def take_output(*, reserve: bool) -> None:
    """Have standard output named in its errors. With `reserve`, only `print_report` reaches it."""
    old = sys.stdout
    if not isinstance(old, io.TextIOWrapper) or (old.isatty() and not reserve):
        return
    raw = _Output(os.dup(old.fileno()) if reserve else old.fileno(), "w", closefd=False)
    new = io.TextIOWrapper(io.BufferedWriter(raw), old.encoding, "backslashreplace", None, True)
    if reserve:
        _RESERVED.append(new)
        close_report()
    else:
        _REPLACED.append(old)
        sys.stdout = new


def print_report(text: str) -> None:
    print(text, file=_RESERVED[-1] if _RESERVED else sys.stdout, flush=True)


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
