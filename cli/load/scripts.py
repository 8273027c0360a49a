"""The surroundings in which a proof file runs: its neighbours, its streams and its exits."""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import types
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path

from ...dsl.syntax.errors import short_path
from .files import compiled

_LENT: list[object] = []
"""Freeing a stream would close its buffer, which a file may have wrapped anew."""


class _Source(SourceFileLoader):
    """Reads a neighbour as it would a proof file. Bytecode could be stale after a quick edit."""

    def get_code(self, fullname: str) -> types.CodeType:
        return compiled(Path(short_path(self.path)))


class _Neighbours:
    """Finds the modules in the folders that have joined the search path since it was made."""

    def __init__(self, folder: Path, read: set[str]) -> None:
        self._folder, self._search, self._read = str(folder), list(sys.path), read

    def owns(self, name: str, place: str) -> bool:
        """Whether the module was found through such a folder, not merely somewhere below one."""
        folders = [self._folder, *(entry for entry in sys.path if entry not in self._search)]
        top = name.partition(".")[0]
        return any(place.startswith(os.path.join(os.path.abspath(f), top)) for f in folders)

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: object = None, /
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        place = spec and spec.origin
        if spec and place and isinstance(spec.loader, SourceFileLoader) and self.owns(name, place):
            self._read.add(place)
            spec.loader = _Source(name, place)
        return spec


@contextlib.contextmanager
def _importing_from(folder: Path, read: set[str]) -> Iterator[None]:
    """Let the file import its neighbours, and forget them after: names recur across folders."""
    # A neighbour `queue.py` must be found, whether or not we have imported Python's own.
    entries = (*folder.glob("[!_]*.py"), *(p.parent for p in folder.glob("[!_]*/__init__.py")))
    stems = {entry.stem for entry in entries} - {"viewproof"}
    if not stems.isdisjoint([*sys.stdlib_module_names, "lark"]):
        _import_early()
    hidden = {name: sys.modules.pop(name) for name in stems & set(sys.modules)}
    finder, search, before = _Neighbours(folder, read), list(sys.path), set(sys.modules)
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            loaded = vars(sys.modules[name])
            place = loaded.get("__file__") or next(iter(loaded.get("__path__", ())), "")
            if finder.owns(name, place):
                del sys.modules[name]
        sys.meta_path.remove(finder)
        sys.modules.update(hidden)
        sys.path[:] = search


def _import_early() -> None:
    """What we would import on demand must not meet a neighbour in place of Python's module."""
    from ...dsl.notation import calling  # noqa: F401
    from ...dsl.text import parser  # noqa: F401

    parser.parse("0", {})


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
def as_script(module: types.ModuleType, folder: Path, read: set[str]) -> Iterator[None]:
    """`read` gains the paths of the neighbours that are imported."""
    sys.modules[module.__name__] = module
    try:
        with (
            _own_streams(),
            _no_sudden_exit(),
            contextlib.chdir(os.getcwd()),
            _importing_from(folder, read),
        ):
            yield
    finally:
        sys.modules.pop(module.__name__, None)
