"""Where `check --certify` puts each theorem's certificate."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ...tactics.core.certifying import certificate
from ...tactics.core.proof import Proof


def prefixes(folder: Path, files: Sequence[Path]) -> list[Path]:
    """For each proof file: its path below the folder that holds them all, under this folder."""
    places = [Path(os.path.abspath(file)) for file in files]
    root = Path(os.path.commonpath([place.parent for place in places] or ["."]))
    return [folder / place.relative_to(root).with_suffix("") for place in places]


def _file_name(name: str) -> str:
    """Different names give different files, also where a file system ignores case."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:60]
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return plain if plain == name else f"{plain}-{digest}"


def write(prefix: Path, proof: Proof) -> Path:
    """A reader sees the old file or the whole new one."""
    data = certificate(proof.name, proof.theorem)
    path = prefix.with_name(f"{prefix.name}.{_file_name(proof.name)}.json")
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
    return path
