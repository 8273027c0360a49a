"""Where the lines of the text that was checked have got to in the text that is being edited."""

from __future__ import annotations

import difflib
import re

from .findings import Span, lines_of


class Drift:
    def __init__(self, then: str, now: str) -> None:
        old, self.lines = lines_of(then), lines_of(now)
        self._kept: dict[int, int] = {}
        self._near: dict[int, int] = {}
        self.is_none = old == self.lines
        for kind, start, end, to, to_end in difflib.SequenceMatcher(
            None, old, self.lines
        ).get_opcodes():
            for offset, line in enumerate(range(start, end)):
                place = min(to + offset, max(to, to_end - 1), len(self.lines) - 1)
                (self._kept if kind == "equal" else self._near)[line] = place

    def line(self, then: int) -> int:
        """For a line that was edited or deleted, what is in its place."""
        return self._kept.get(then, self._near.get(then, len(self.lines) - 1))

    def span(self, then: Span) -> Span | None:
        """None if there has been an edit on any of its lines."""
        (first, start), (last, end) = then
        moved = [self._kept.get(line) for line in range(first, last + 1)]
        if (top := moved[0]) is None or moved != list(range(top, top + len(moved))):
            return None
        return Span((top, start), (top + last - first, end))

    def message(self, then: str) -> str:
        return re.sub(r"(?<=\bline )\d+", lambda n: str(self.line(int(n[0]) - 1) + 1), then)
