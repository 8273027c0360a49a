"""The solver's answers, kept between runs.

The file holds one digest to a line, of a query and its answer together. So
damage can lose an answer but not change one, and several processes can append at once.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import weakref
from functools import cache
from pathlib import Path

_MOST_BYTES = 20_000_000
_DIGEST_BYTES = 64


class Cache:
    """One that cannot be read or written is empty. A damaged or full one is discarded."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._known: set[bytes] = set()
        self._read = 0

    def _refresh(self) -> None:
        """Take in what has been added since the last time, by any process."""
        with contextlib.suppress(OSError):
            if (size := self._file.stat().st_size) == self._read:
                return
            with self._file.open("rb") as stream:
                stream.seek(self._read if self._read <= size else 0)
                added = stream.read(_MOST_BYTES)
                # After the first time, the last line may be one that another process is writing.
                whole = added[: added.rfind(b"\n") + 1] if self._read else added
                digests, self._read = whole.split(), stream.tell() - len(added) + len(whole)
            if size <= _MOST_BYTES and set(map(len, digests)) <= {_DIGEST_BYTES}:
                self._known.update(digests)
            else:
                self._read = size  # One that cannot be deleted is not read again.
                self._file.unlink()
                self._read = 0

    def _digests(self, query: str, *answers: str) -> list[bytes]:
        common = hashlib.sha256(f"{query}\n".encode()).digest()
        return [hashlib.sha256(common + one.encode()).hexdigest().encode() for one in answers]

    def has(self, query: str, *answers: str) -> str | None:
        """Which of these answers the query got, if any."""
        self._refresh()
        pairs = zip(answers, self._digests(query, *answers), strict=True)
        return next((answer for answer, digest in pairs if digest in self._known), None)

    def add(self, query: str, answer: str) -> None:
        (digest,) = self._digests(query, answer)
        self._known.add(digest)
        with contextlib.suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            stream = os.open(self._file, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            try:
                os.write(stream, b"\n" + digest + b"\n")
            finally:
                os.close(stream)


cache_at = cache(Cache)


def private_cache() -> Cache:
    """One that only this process and its forks can reach, and that ends with them."""
    number = os.memfd_create("answers")
    made = Cache(Path(f"/proc/self/fd/{number}"))
    weakref.finalize(made, os.close, number)
    return made
