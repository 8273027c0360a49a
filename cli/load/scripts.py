"""The surroundings in which a proof file runs: its neighbours, its streams and its exits."""

from __future__ import annotations

import contextlib
import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path

from .files import Inputs
from .imports import importing_from, package_of

_LENT: list[object] = []
"""Freeing a stream would close its buffer, which a file may have wrapped anew."""


def _take_back(name: str, ours: object) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        getattr(sys, name).flush()
    setattr(sys, name, ours)


@contextlib.contextmanager
def _own_streams() -> Iterator[None]:
    """Standard output is for the report, and piped input for the REPL: keep the file off both."""
    sys.stdout.flush()
    with contextlib.ExitStack() as undo:

        def redirect(descriptor: int, to: int) -> None:
            with contextlib.suppress(OSError):  # It may be closed.
                saved = os.dup(descriptor)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, descriptor)
                os.dup2(to, descriptor)

        redirect(1, 2)
        undo.callback(sys.stdout.flush)
        for name in ("stdout", "stderr"):
            # The file may close its streams, so it must not get ours.
            undo.callback(_take_back, name, getattr(sys, name))
            lent = open(2, "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)  # noqa: SIM115
            setattr(sys, name, lent)
            _LENT.append(lent)
        if not os.isatty(0):
            undo.callback(setattr, sys, "stdin", sys.stdin)
            sys.stdin = undo.enter_context(open(os.devnull, encoding="utf-8"))
            redirect(0, sys.stdin.fileno())
        yield


@contextlib.contextmanager
def _no_sudden_exit() -> Iterator[None]:
    """`os._exit(0)` would pass for a successful check. The file's own children may still use it."""
    real, process = os._exit, os.getpid()
    os._exit = lambda status: (sys.exit if os.getpid() == process else real)(status)
    try:
        yield
    finally:
        os._exit = real


@contextlib.contextmanager
def as_script(module: types.ModuleType, folder: Path, inputs: Inputs) -> Iterator[None]:
    with (
        _own_streams(),
        _no_sudden_exit(),
        contextlib.chdir(os.getcwd()),
        importing_from(folder, inputs),
    ):
        module.__package__ = ".".join(package_of(folder)) or None
        sys.modules[module.__name__] = module
        try:
            yield
        finally:
            sys.modules.pop(module.__name__, None)
