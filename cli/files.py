"""Finding proof files, and reading them as people save them."""

from __future__ import annotations

import codecs
import io
import os
import tokenize
import types
from collections.abc import Iterator, Sequence
from pathlib import Path

_MOST_BYTES = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LoadError(Exception):
    """A path that names no proof file, or a file that does not run to its end."""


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


def compiled(path: Path) -> types.CodeType:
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
