"""Finding proof files, and reading them as people save them."""

from __future__ import annotations

import codecs
import io
import os
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ...dsl.python.marking import compile_marked

Stamp = tuple[int, int, int] | None
Inputs = dict[Path, Stamp]
"""The files that have been read, each as it was then."""

_MOST_BYTES = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LoadError(Exception):
    """A path that names no proof file, or a file that does not run to its end."""


def proof_files(paths: Sequence[str]) -> tuple[list[Path], list[LoadError]]:
    """The files named and the Python files below the folders named, each once; and what is amiss.

    A proof that has gone missing must not pass unnoticed beside the others.
    """
    found: dict[Path, Path] = {}
    errors: list[LoadError] = []
    for path in map(Path, dict.fromkeys(paths)):
        unreadable: list[OSError] = []
        files = list(_below(path, unreadable.append)) if os.path.isdir(path) else [path]
        errors += [LoadError(f"{error.filename}: {error.strerror}") for error in unreadable]
        if not files and not unreadable:
            errors.append(LoadError(f"{path}: the folder has no Python file"))
        for file in files:
            if fault := _fault(file):
                errors.append(LoadError(f"{file}: {fault}"))
            else:
                found.setdefault(file.resolve(), file)
    return list(found.values()), errors


def _fault(file: Path) -> str | None:
    try:
        # A pipe can be read only once, and --watch comes here often.
        if file.stat().st_size < 1000 and file.is_file() and file.name != "__init__.py":
            data = file.read_bytes()
            if not data.decode(wide_encoding(data) or "utf-8-sig", "replace").strip():
                return "the file is empty"
    except FileNotFoundError:
        return "no such file or folder"
    except OSError as error:
        return error.strerror
    return None


def _below(folder: Path, unreadable: Callable[[OSError], None]) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder, onerror=unreadable):
        # Hidden folders and virtual environments hold no proofs.
        folders[:] = sorted(
            f for f in folders if f[0] != "." and not os.path.exists(Path(parent, f, "pyvenv.cfg"))
        )
        yield from (
            Path(parent, f) for f in sorted(files) if f.lower().endswith(".py") and f[0] != "."
        )


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark says so."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def decoded(data: bytes, encoding: str, place: str, first_line: int = 1) -> str:
    """`place` goes before the line's number in an error."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = first_line + error.object.count(b"\n", 0, error.start)
        raise LoadError(
            f"{place}{line}: byte {error.object[error.start]:#x} is not {error.encoding.upper()}; "
            "save the file as UTF-8"
        ) from None


def stamp(path: Path) -> Stamp:
    """What changes when a file is written."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size


def is_among(path: Path, inputs: Iterable[Path]) -> bool:
    """Under any spelling: through a link, another case, or `..`."""
    return os.path.exists(path) and any(os.path.exists(p) and path.samefile(p) for p in inputs)


def source_of(path: Path, inputs: Inputs) -> str:
    inputs.setdefault(path.absolute(), stamp(path))
    with path.open("rb") as stream:
        data = stream.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise LoadError(f"{path}: a proof file has at most {_MOST_BYTES // 1_000_000} MB")
    wide = wide_encoding(data)
    if not wide and b"\0" in data:
        raise LoadError(
            f"{path}: it has NUL bytes, as UTF-16 and binary files do; save it as UTF-8"
        )
    return decoded(data, wide or _declared(data), f"{path}:")


def _declared(data: bytes) -> str:
    if not any(b"coding" in line for line in data.split(b"\n", 2)[:2]):
        return "utf-8-sig"
    import tokenize

    try:
        return tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    except SyntaxError:
        return "utf-8"  # Decoding says better what is wrong.


def compiled(path: Path, inputs: Inputs) -> types.CodeType:
    return compile_marked(source_of(path, inputs), os.path.abspath(path), "exec")
