"""Finding proof files, and running them to collect their theorems."""

from __future__ import annotations

import codecs
import contextlib
import importlib
import io
import os
import sys
import tokenize
import traceback
import types
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..dsl.errors import Origin, UsageError, is_users
from ..dsl.record import Record, record
from ..tactics.proof import Proof, collecting

_MOST_BYTES = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LoadError(Exception):
    """A path that names no proof file, or a file that does not run to its end."""


@record
class ProofFile(Record):
    path: str
    proofs: list[Proof]
    namespace: dict[str, object]


def proof_files(paths: Sequence[str]) -> list[Path]:
    """The files named, and the Python files below the folders named, each once."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise LoadError(f"{path}: no such file or folder")
        for file in _below(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _below(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        # Hidden folders and virtual environments hold no proofs.
        folders[:] = sorted(
            f for f in folders if f[0] != "." and not Path(parent, f, "pyvenv.cfg").exists()
        )
        yield from (
            Path(parent, f) for f in sorted(files) if f.lower().endswith(".py") and f[0] != "."
        )


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark says so."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _compiled(path: Path) -> types.CodeType:
    with path.open("rb") as stream:
        data = stream.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise LoadError(f"{path}: a proof file has at most {_MOST_BYTES // 1_000_000} MB")
    wide = wide_encoding(data)
    if not wide and b"\0" in data:
        raise LoadError(
            f"{path}: it has NUL bytes, as UTF-16 and binary files do; save it as UTF-8"
        )
    try:
        declared = wide or tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    except SyntaxError:
        declared = "utf-8"  # Decoding says better what is wrong.
    try:
        source = data.decode(declared)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise LoadError(
            f"{path}:{line}: byte {error.object[error.start]:#x} is not {error.encoding.upper()}; "
            "save the file as UTF-8"
        ) from None
    return compile(source, os.path.abspath(path), "exec", dont_inherit=True)


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is for the report: keep off it what the file, or a child of it, prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def _as_script(module: types.ModuleType, folder: Path) -> Iterator[None]:
    """Let the file import its neighbours, and forget them after: names recur across folders."""
    # A neighbour `queue.py` must be found, whether or not we have imported Python's own.
    stems = {file.stem for file in folder.glob("[!_]*.py")}
    hidden = {name: sys.modules.pop(name) for name in stems & set(sys.modules)}
    search, before = list(sys.path), set(sys.modules)
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    sys.modules[module.__name__] = module
    try:
        with _output_to_stderr(), contextlib.chdir(os.getcwd()):
            yield
    finally:
        added = tuple(
            os.path.join(os.path.abspath(entry), "") for entry in sys.path if entry not in search
        )
        for name in set(sys.modules) - before:
            loaded = vars(sys.modules[name])
            place = loaded.get("__file__") or next(iter(loaded.get("__path__", ())), "")
            if _is_neighbour(name, place, (os.path.join(folder, ""), *added)):
                del sys.modules[name]
        sys.modules.pop(module.__name__, None)
        sys.modules.update(hidden)
        sys.path[:] = search


def _is_neighbour(name: str, place: str, folders: Sequence[str]) -> bool:
    """Whether the module was found through one of these folders, not merely somewhere below one."""
    return any(place.startswith(folder + name.partition(".")[0]) for folder in folders)


def load(path: Path) -> ProofFile:
    module = types.ModuleType("__proof__")
    module.__file__ = os.path.abspath(path)
    try:
        code = _compiled(path)
        with _as_script(module, path.resolve().parent), collecting() as collected:
            exec(code, vars(module))
    except LoadError:
        raise
    except (Exception, SystemExit) as error:
        raise LoadError(_describe(error, path)) from None
    proofs: dict[str, Proof] = {}
    for proof in (proof for proof in collected if proof.module == module.__file__):
        first = proofs.setdefault(proof.name, proof)
        if first is not proof:
            raise LoadError(
                f"{proof.origin}: the theorem at {first.origin} is also called {proof.name}"
            )
    return ProofFile(str(path), list(proofs.values()), vars(module))


def _describe(error: BaseException, path: Path) -> str:
    if isinstance(error, UsageError) and error.origin is not None:
        return str(error)
    if isinstance(error, SyntaxError):
        return (
            f"{Origin(error.filename or str(path), error.lineno or 1)}: syntax error: {error.msg}"
        )
    frames = [
        Origin(frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users(frame)
        and not frame.f_code.co_filename.startswith(("<", sys.prefix, sys.base_prefix))
    ]
    place = frames[-1] if frames else path
    if isinstance(error, SystemExit):
        return f"{place}: the file exits before its end"
    if isinstance(error, OSError) and not frames:
        return f"{place}: {error.strerror or error}"
    return f"{place}: {type(error).__name__}: {error}"


def check_chosen(names: Sequence[str], only: str | None) -> None:
    if not names:
        raise LoadError(
            "no theorem found: a proof file states each with prove(name, statement, ...), "
            'and not under `if __name__ == "__main__"`'
        )
    if only is not None and only not in names:
        listed = ", ".join(dict.fromkeys(names))
        raise LoadError(f"no theorem is called {only}; there are: {listed}")


def select(files: Sequence[ProofFile], only: str | None) -> list[tuple[ProofFile, Proof]]:
    """The theorems to work on. There must be one."""
    everything = [(file, proof) for file in files for proof in file.proofs]
    check_chosen([proof.name for _, proof in everything], only)
    return [(file, proof) for file, proof in everything if only in (None, proof.name)]
