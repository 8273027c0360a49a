"""What a worker is asked, and what it finds. Lines count from 0, and columns in characters."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple


def lines_of(text: str) -> list[str]:
    """As both Python and the protocol count them. `splitlines` knows more line breaks."""
    return re.split(r"\r\n?|\n", text)


class Request(NamedTuple):
    """With `theorem`, that one is explored and nothing is checked."""

    path: str
    text: str
    explore: bool
    theorem: str | None = None


class Span(NamedTuple):
    start: tuple[int, int]
    end: tuple[int, int]


class Fix(NamedTuple):
    title: str
    edits: list[tuple[Span, str]]


class Link(NamedTuple):
    """Another line that has to do with a finding. It may be in another file."""

    file: str
    line: int
    message: str


class Finding(NamedTuple):
    """In the message, `line 12` is a line of the file, counted from 1."""

    line: int
    severity: Literal["error", "warning", "information"]
    message: str
    links: tuple[Link, ...] = ()
    fix: Fix | None = None


class Stated(NamedTuple):
    """The file has run: the line of each theorem, the files that it has read, and its errors."""

    theorems: dict[str, int]
    inputs: list[str]
    errors: list[Finding]


class Verdict(NamedTuple):
    theorem: str
    status: str
    findings: list[Finding]


class Hovers(NamedTuple):
    """Markdown for the places of one theorem."""

    texts: list[tuple[Span, str]]


class Explored(NamedTuple):
    finding: Finding


class Lost(NamedTuple):
    message: str


Event = Stated | Verdict | Hovers | Explored | Lost
