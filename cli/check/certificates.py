"""Where `check --certify` puts each theorem's certificate."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ...kernel.certificate.reading import Unreadable
from ...tactics.core.certifying import certificate
from ...tactics.core.proof import Proof


class Unwritten(Exception):
    pass


def prefixes(folder: Path, files: Sequence[Path]) -> list[Path]:
    """For each proof file: its path below the folder that holds them all, under this folder."""
    places = [Path(os.path.abspath(file)) for file in files]
    root = Path(os.path.commonpath([place.parent for place in places] or [Path()]))
    return [folder / place.relative_to(root).with_suffix("") for place in places]


def _file_name(name: str) -> str:
    """Different names give different files, also where a file system ignores case."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:60]
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return plain if plain == name else f"{plain}-{digest}"


def _replace(path: Path, data: bytes) -> None:
    """A reader sees the old file or the whole new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.getpid()}.part")
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write(prefix: Path, proof: Proof) -> Path:
    path = prefix.with_name(f"{prefix.name}.{_file_name(proof.name)}.json")
    try:
        _replace(path, certificate(proof.name, proof.theorem))
    except OSError as error:
        raise Unwritten(f"{path}: {error.strerror or error}") from None
    except (Unreadable, RecursionError) as error:
        raise Unwritten(f"it would be past a limit ({error})") from None
    return path
