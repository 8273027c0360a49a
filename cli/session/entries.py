"""The REPL's input: which lines belong together, and the parts of one entry."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator

_LEXEME = re.compile(r'"[^"\n]*"|`[^`\n]*`|#.*|[()\[\]{}]')
_TAKES_A_PATH = re.compile(r"\s*(load|save)\s")


def did_you_mean(word: str, names: Iterable[str], otherwise: str) -> str:
    """Advice that gives the nearest name, whatever its case."""
    spellings = {name.lower(): name for name in names}
    near = difflib.get_close_matches(word.lower(), spellings, 1)
    return f"did you mean {spellings[near[0]]}?" if near else otherwise


def depth(text: str) -> int:
    """How many brackets are still open."""
    return 0 if _TAKES_A_PATH.match(text) else _opened(text)


def _opened(text: str) -> int:
    return sum((sign in "([{") - (sign in ")]}") for sign in _LEXEME.findall(text))


def without_comment(line: str) -> tuple[str, str]:
    """A line's code, and its comment."""
    start = next((m.start() for m in _LEXEME.finditer(line) if m[0][0] == "#"), len(line))
    return line[:start].strip(), line[start:].strip()


def argument(text: str) -> str:
    """A path or a name, without its quotes or a comment after it."""
    quoted = re.fullmatch(r"""(["'])(.*?)\1\s*(#.*)?""", text.strip())
    return quoted[2] if quoted else re.sub(r"(^|\s)#.*", "", text).strip()


def entries(lines: Iterable[str], *, indented: bool) -> Iterator[tuple[int, str]]:
    """Each entry, with the number of its first line. It goes on while a bracket is open.

    With `indented`, it also ends before a line that starts at the margin with anything but a
    closing bracket or a comment, so that one forgotten bracket does not swallow a script.
    """
    start, pending, unclosed = 0, "", 0
    for number, line in enumerate(lines, start=1):
        if pending and indented and re.match(r"[^\s)\]}#]", line):
            yield start, pending
            pending = ""
        unclosed = unclosed + _opened(line) if pending else depth(line)
        start, pending = (start, f"{pending}\n{line}") if pending else (number, line)
        if unclosed <= 0:
            yield start, pending
            pending = ""
    if pending:
        yield start, pending
