"""Laying a document out in a width, as in Wadler's "A prettier printer".

Lines are broken only at spaces, so what is laid out can still be pasted back.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator

from ..syntax.printer import BREAK, Doc, Group, Nest, flat, separated

_Pending = list[tuple[int, bool, Doc]]
"""What is still to be written, last first: its indentation, whether it is flat, and the part."""


def columns(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _fits(room: int, group: Group, pending: _Pending) -> bool:
    """Whether the group fits on the line, with all that follows it up to the next break."""
    room -= columns(flat(group))
    for text in (text for _, _, doc in reversed(pending) for text in _leaves(doc)):
        if room < 0 or text is BREAK:
            break
        room -= columns(text)
    return room >= 0


def _leaves(doc: Doc) -> Iterator[str]:
    if isinstance(doc, str):
        yield doc
    else:
        yield from (leaf for part in doc for leaf in _leaves(part))


def layout(doc: Doc, width: int | None, margin: str = "") -> str:
    """`margin` starts the first line, and the others are indented beyond it."""
    if width is None:
        return margin + flat(doc)
    written, column = [margin], columns(margin)
    pending: _Pending = [(column, False, doc)]
    while pending:
        indent, is_flat, part = pending.pop()
        if part is BREAK and not is_flat:
            column = min(indent, width // 2)
            written.append("\n" + " " * column)
        elif isinstance(part, str):
            written.append(part)
            column += columns(part)
        else:
            is_flat = is_flat or (isinstance(part, Group) and _fits(width - column, part, pending))
            indent += 2 * isinstance(part, Nest)
            pending += [(indent, is_flat, inner) for inner in reversed(part)]
    return "".join(written)


def wrapped(text: str, width: int | None) -> str:
    """Prose, line by line. A line that is too long goes on indented."""

    def line(whole: str) -> str:
        words = whole.lstrip(" ")
        margin = whole[: len(whole) - len(words)]
        fits = width is None or columns(whole) <= width
        return whole if fits else layout(separated(words.split()), width, margin)

    return "\n".join(map(line, text.split("\n")))
