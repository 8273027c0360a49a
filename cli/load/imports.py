"""The modules that a proof file imports: each is read from its source, and forgotten after."""

from __future__ import annotations

import contextlib
import functools
import importlib
import itertools
import os
import sys
from collections.abc import Iterator
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ...dsl.python.frames import is_installed, is_standard
from ...dsl.syntax.errors import short_path
from .files import Inputs, compiled, stamp

_OURS = frozenset(["viewproof", "lark", "z3", "prompt_toolkit", "pygments", "wcwidth"])
_AT_START = frozenset(sys.modules)


def _place(module: ModuleType) -> str | None:
    space = getattr(module, "__dict__", {})
    with contextlib.suppress(KeyError):  # A folder without `__init__.py` asks for its parent.
        return space.get("__file__") or next(iter(space.get("__path__") or ()), None)
    return "?"


def _package(name: str) -> str:
    return name.partition(".")[0]


def package_of(folder: Path) -> list[str]:
    """The parts of the folder's name as a package; none, if it has no `__init__.py`."""
    inside = itertools.takewhile(
        lambda one: one.name.isidentifier() and os.path.isfile(one / "__init__.py"),
        (folder, *folder.parents),
    )
    parts = [one.name for one in inside][::-1]
    return [] if parts[:1] == ["viewproof"] else parts


class _OwnPackage:
    """Finds the package that a file is in, ahead of an installed copy and of any neighbour."""

    def __init__(self, name: str, root: Path) -> None:
        self._name, self._root = name, root

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(self._root)]) if name == self._name else None


def _take_out(names: set[str]) -> dict[str, ModuleType]:
    """Remove from `sys.modules` those that can change. Compiled code cannot be loaded twice."""
    loaded = {name: sys.modules[name] for name in names if _package(name) not in _OURS}
    loaders = ((name, getattr(m, "__dict__", {}).get("__loader__")) for name, m in loaded.items())
    fixed = {_package(name) for name, loader in loaders if isinstance(loader, ExtensionFileLoader)}
    places = {name: _place(module) for name, module in loaded.items()}
    return {
        name: sys.modules.pop(name)
        for name, place in places.items()
        if place and not is_standard(place) and _package(name) not in fixed
    }


def _import_early() -> None:
    """What we would import on demand must not meet a neighbour in place of Python's module."""
    import inspect  # noqa: F401
    import tokenize  # noqa: F401
    import traceback  # noqa: F401

    from ...dsl.notation import calling  # noqa: F401
    from ...dsl.text import parser

    parser.parse("0", {})


def _note_opening(event: str, details: tuple[Any, ...]) -> None:
    if event == "open" and _OPENED and isinstance(details[0], str | os.PathLike):
        path = Path(details[0]).absolute()
        written = details[2] & (os.O_WRONLY | os.O_RDWR)
        _OPENED[-1][path] = None if written else _OPENED[-1].get(path, stamp(path))


_OPENED: list[Inputs] = []
"""For each file that is running: what it has opened, and its stamp unless it was for writing."""


@functools.cache
def _watch_openings() -> None:
    sys.addaudithook(_note_opening)


@contextlib.contextmanager
def _noting_data(inputs: Inputs) -> Iterator[None]:
    """A file of data that a proof file reads is an input too."""
    _watch_openings()
    _OPENED.append({})
    try:
        yield
    finally:
        for path, then in _OPENED.pop().items():
            ours = is_installed(str(path)) or path.suffix in (".pyc", ".lark")
            if then is not None and not ours and path.is_file():
                inputs.setdefault(path, then)


@contextlib.contextmanager
def _from_source(folder: Path, top: str, inputs: Inputs) -> Iterator[None]:
    """The user's modules are compiled as proof files are. Bytecode could be stale after an edit."""
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = os.path.abspath(loader.path)
        beside = _package(name) == top or path.startswith(os.path.join(folder, _package(name)))
        if not beside and (_package(name) in _OURS or is_installed(path)):
            return usual(loader, name)
        return compiled(Path(short_path(path)), inputs)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment, method-assign]
    try:
        yield
    finally:
        SourceFileLoader.get_code = usual  # type: ignore[method-assign]


@contextlib.contextmanager
def importing_from(folder: Path, inputs: Inputs) -> Iterator[None]:
    """Let a file import its neighbours and its package, and no module of an earlier file's."""
    parts = package_of(folder)
    top, root = (parts[0], folder.parents[len(parts) - 1]) if parts else ("", folder)
    finder = _OwnPackage(top, root)
    # A neighbour `queue.py` must be found, whether or not we have imported Python's own.
    entries = (*folder.glob("[!_]*.py"), *(p.parent for p in folder.glob("[!_]*/__init__.py")))
    stems = {*(entry.stem for entry in entries), top} - {"viewproof", ""}
    if not stems.isdisjoint([*sys.stdlib_module_names, "lark"]):
        _import_early()
    stems |= {name for name in sys.modules if _package(name) == top}
    later = set(sys.modules) - _AT_START
    hidden = _take_out({n for n in later if not is_installed(_place(sys.modules[n]) or "")})
    hidden |= {name: sys.modules.pop(name) for name in stems & set(sys.modules)}
    search, before = list(sys.path), set(sys.modules)
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    sys.path += [str(root)] * bool(parts)
    sys.meta_path.insert(0, finder)
    try:
        with _from_source(folder, top, inputs), _noting_data(inputs):
            yield
    finally:
        sys.meta_path[:] = [one for one in sys.meta_path if one is not finder]
        _take_out(set(sys.modules) - before)
        for name in stems.intersection(sys.modules) - before:
            del sys.modules[name]
        sys.modules.update(hidden)
        sys.path[:] = search
