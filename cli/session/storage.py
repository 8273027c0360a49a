"""What the REPL keeps on disk: its folder, and a journal of the steps that are not saved yet."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from .attempt import Step


def state_folder() -> Path:
    base = os.environ.get("XDG_STATE_HOME", "")
    return Path(base if os.path.isabs(base) else os.path.expanduser("~/.local/state"), "viewproof")


@contextlib.contextmanager
def replacing(target: Path, data: bytes) -> Iterator[Path]:
    """A draft beside the target, which takes its place at one stroke unless the block raises."""
    draft = target.with_name(f".viewproof-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        yield draft
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@dataclass(frozen=True)
class Record:
    """All that it takes to get an attempt back."""

    theorem: str
    stated: str | None
    declarations: dict[str, str]
    steps: list[Step]
    ahead: list[Step]

    def well_formed(self) -> bool:
        texts = [self.theorem, *self.declarations.values()]
        optional = [self.stated, *self.steps, *self.ahead]
        return all(isinstance(text, str) for text in texts) and all(
            isinstance(text, str | None) for text in optional
        )


class Journal:
    """Each attempt has a page of its own, so that no later or concurrent one overwrites it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _prefix(self, file: Path | None) -> str:
        return hashlib.sha256(os.fsencode(file.resolve() if file else "")).hexdigest()[:16]

    def new_page(self, file: Path | None) -> Path:
        return self.folder / f"{self._prefix(file)}-{uuid.uuid4().hex[:12]}.json"

    def write(self, page: Path, record: Record) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(page, json.dumps(asdict(record), indent=1).encode()):
            pass

    def drop(self, page: Path) -> None:
        with contextlib.suppress(OSError):
            page.unlink()

    def pages(self, file: Path | None) -> list[tuple[Path, Record]]:
        """Those for a proof file, latest first. Damaged ones are passed over."""
        found = []
        with contextlib.suppress(OSError):
            for page in self.folder.glob(f"{self._prefix(file)}-*.json"):
                with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
                    record = Record(**json.loads(page.read_bytes()))
                    if record.well_formed():
                        found.append((page.stat().st_mtime_ns, page, record))
        return [(page, record) for _, page, record in sorted(found, reverse=True)]
