"""Theorems that a file states, or would state, where `check` would not see them."""

from __future__ import annotations

import ast
import atexit
import contextlib
import gc
import importlib.util
import mmap
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from ...dsl.python.frames import is_installed, nested
from ...dsl.syntax.errors import Origin, UsageError
from ...kernel.smt.solver import Settings
from ...tactics.core.proof import Proof, ProofError
from ...tactics.core.stating import Collector, prove

Namespace = Mapping[str, object]
_PATIENCE = 30
"""Seconds to wait for a thread that may still state a theorem."""


def _frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


class FileCollector(Collector):
    """The theorems of one file: all that are stated while it runs, except by an import."""

    def __init__(self, file: str, settings: Settings | None) -> None:
        super().__init__(settings)
        self._file, self.lines = file, set[int]()
        self.own: list[Proof] = []
        self._process, self._outside = os.getpid(), set(_frames(sys._getframe(1)))
        self._from_child = mmap.mmap(-1, 4096)

    def take(self, proof: Proof) -> None:
        if os.getpid() != self._process:
            self._check_in_child(proof)
        super().take(proof)
        inside = [f for f in _frames(sys._getframe()) if f not in self._outside]
        self.lines |= {f.f_lineno for f in inside if f.f_code.co_filename == self._file}
        if not any("importlib._bootstrap" in frame.f_code.co_filename for frame in inside):
            self.own.append(proof)

    def _check_in_child(self, proof: Proof) -> None:
        """The report cannot have it, so only a theorem that is proved may pass."""
        if not proof.is_as_expected(proof.status):
            wrong = "does not fail" if proof.fails else "is not proved"
            said = f"{proof.origin}: {proof.name} is stated in another process, and {wrong}"
            self._from_child[:] = said.encode(errors="replace")[:4096].ljust(4096, b"\0")
            raise ProofError(proof)

    def lost(self) -> list[str]:
        said = self._from_child[:].rstrip(b"\0").decode(errors="replace")
        return [said] if said else []


def _named(names: set[str], constants: Iterable[object], space: Namespace) -> list[object]:
    """What code with these names may reach by them, or by a string that it runs."""
    import inspect

    texts = (text for text in constants if isinstance(text, str))
    runs_text = not names.isdisjoint(["exec", "eval"]) and any("prove(" in t for t in texts)
    found = [space[name] for name in names if name in space]
    for owner in [
        one for one in found if isinstance(one, ModuleType | type) or _is_users(type(one))
    ]:
        found += [inspect.getattr_static(owner, name, None) for name in names]
    return [prove] if runs_text or "prove" in names else found


def _used_by(code: CodeType, space: Namespace) -> list[object]:
    codes = [code, *(inner for inner, _ in nested(code))]
    names = {name for one in codes for name in one.co_names}
    return _named(names, (constant for one in codes for constant in one.co_consts), space)


def _is_users(kind: type) -> bool:
    return str(kind.__module__).partition(".")[0] not in {"viewproof", *sys.stdlib_module_names}


def _leads_to_prove(roots: Iterable[object]) -> bool:
    """Whether running these, or what they hold, may call `prove`."""
    pending, seen = list(roots), set()
    for item in pending:
        if item is prove:
            return True
        if id(item) in seen or isinstance(item, ModuleType | FrameType):
            continue
        seen.add(id(item))
        if isinstance(item, FunctionType):
            if not (
                item.__module__.startswith("viewproof") or is_installed(item.__code__.co_filename)
            ):
                owner = item.__globals__.get(item.__qualname__.partition(".")[0])
                space = {**(vars(owner) if isinstance(owner, type) else {}), **item.__globals__}
                pending += [*_used_by(item.__code__, space), item.__closure__, item.__defaults__]
        elif isinstance(item, type):
            pending += list(vars(item).values()) if _is_users(item) else []
        elif not type(item).__module__.startswith("viewproof"):
            # An object's methods count where they are named.
            pending += [part for part in gc.get_referents(item) if part is not type(item)]
    return False


def _may_yet_prove(thread: threading.Thread) -> bool:
    roots: list[object] = [thread]
    for frame in _frames(sys._current_frames().get(thread.ident or 0)):
        if not is_installed(frame.f_code.co_filename):
            roots += _used_by(frame.f_code, frame.f_globals)
        roots += frame.f_locals.values()
    return _leads_to_prove(roots)


@contextlib.contextmanager
def watching_threads(path: Path, errors: list[BaseException], left: list[str]) -> Iterator[None]:
    """Wait for the threads that may still state a theorem, and note the errors that stop one."""

    def stops_a_proof(error: BaseException | None) -> bool:
        import traceback

        frames = (frame for frame, _ in traceback.walk_tb(getattr(error, "__traceback__", None)))
        own = (f for f in frames if not is_installed(f.f_code.co_filename))
        reached = (item for f in own for item in _used_by(f.f_code, f.f_globals))
        return isinstance(error, UsageError) or _leads_to_prove(reached)

    def in_pool(frame: FrameType, event: str, _: object) -> None:
        """A pool keeps an exception to itself."""
        kept = event == "call" and frame.f_code.co_name == "set_exception"
        if kept and stops_a_proof(frame.f_locals.get("exception")):
            errors.append(frame.f_locals["exception"])

    def uncaught(event: threading.ExceptHookArgs) -> None:
        if event.exc_value and stops_a_proof(event.exc_value):
            errors.append(event.exc_value)
        else:
            hook(event)

    def at_exit(function: Any, /, *args: object, **named: object) -> object:
        if _leads_to_prove([function, args, named]):
            raise UsageError("a theorem that is stated at exit is not checked")
        return register(function, *args, **named)

    def busy() -> list[threading.Thread]:
        return [t for t in threading.enumerate() if t not in before and _may_yet_prove(t)]

    before, hook, profile = set(threading.enumerate()), threading.excepthook, threading.getprofile()
    threading.excepthook, register, atexit.register = uncaught, atexit.register, at_exit  # type: ignore[assignment]
    threading.setprofile(in_pool)
    try:
        yield
        deadline = time.monotonic() + _PATIENCE
        while busy() and time.monotonic() < deadline:
            time.sleep(0.02)
        left += [
            f"{path}: the thread {thread.name} is still running, and may yet state a theorem; "
            "join it before the file ends"
            for thread in busy()
        ]
    finally:
        threading.excepthook, atexit.register = hook, register
        threading.setprofile(profile)


def _asks_for_main(node: ast.AST) -> bool:
    parts = list(ast.walk(node))
    named = any(getattr(part, "id", None) == "__name__" for part in parts)
    return named and any(getattr(part, "value", None) == "__main__" for part in parts)


def _skipped(guard: ast.If) -> list[ast.AST]:
    """The branch of a main guard that `check` does not take."""
    negated = sum(isinstance(p, ast.NotEq | ast.NotIn | ast.Not) for p in ast.walk(guard.test)) % 2
    return [part for one in (guard.orelse if negated else guard.body) for part in ast.walk(one)]


def _imports_a_prover(node: ast.AST) -> bool:
    """Whether it imports from a module of the user's that calls `prove`."""
    names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    for name in [node.module or ""] if isinstance(node, ast.ImportFrom) else names:
        with contextlib.suppress(Exception):  # Then the guard could not import it either.
            spec = None if name.startswith("viewproof") else importlib.util.find_spec(name)
            file = spec.origin if spec and spec.origin and not is_installed(spec.origin) else None
            if file and b"prove(" in Path(file).read_bytes():
                return True
    return False


def under_main_guard(source: str, file: str, space: Namespace, stated: set[int]) -> list[str]:
    """`stated` has the lines of the file that were running when some theorem was stated."""
    nodes = list(ast.walk(ast.parse(source))) if "__main__" in source else []
    guards = {n: _skipped(n) for n in nodes if isinstance(n, ast.If) and _asks_for_main(n.test)}
    found = [n for n in nodes if isinstance(n, ast.Call) and _runs_a_guard(n)]
    plain: set[ast.AST] = set()
    for guard, parts in guards.items():
        names = {getattr(part, field, "") for part in parts for field in ("id", "attr", "name")}
        constants = (part.value for part in parts if isinstance(part, ast.Constant))
        if _leads_to_prove(_named(names, constants, space)) or any(map(_imports_a_prover, parts)):
            found.append(guard)  # type: ignore[arg-type]
        elif parts and names.isdisjoint(["unittest", "pytest"]):
            plain.update(ast.walk(guard.test))
    if any(isinstance(n, ast.Compare) and n not in plain and _asks_for_main(n) for n in nodes):
        # Any code may depend on such a test, so each `prove` must have run.
        calls = (n for n in nodes if isinstance(n, ast.Call) and _called(n) == "prove")
        found = found or [
            n for n in calls if stated.isdisjoint(range(n.lineno, (n.end_lineno or 0) + 1))
        ]
    advice = 'a theorem under `if __name__ == "__main__"` is not checked; state it at the top level'
    return [f"{Origin(file, node.lineno)}: {advice}" for node in found]


def _called(call: ast.Call) -> str:
    return str(getattr(call.func, "id", getattr(call.func, "attr", "")))


def _runs_a_guard(call: ast.Call) -> bool:
    text = ast.unparse(call) if _called(call) == "exec" else ""
    return "__main__" in text and "prove(" in text
