"""`viewproof repl`: entries from a terminal or a pipe, given to a session."""

from __future__ import annotations

import io
import os
import re
import shutil
import sys
from collections.abc import Iterator

from ...dsl.text.layout import wrapped
from ...dsl.text.parser import parse
from ..load.files import LoadError, decoded, wide_encoding
from ..session.commands import Session
from ..session.entries import entries
from ..session.replies import CommandError
from ..session.storage import Journal, state_folder
from .screen import Screen


def _lines(text: str) -> list[str]:
    return re.split(r"\r\n?|\n", text.removesuffix("\n").removesuffix("\r"))


def _piped_lines() -> Iterator[str]:
    """Lines as they arrive; a script in UTF-16 is read whole."""
    source = sys.stdin.buffer if sys.stdin else io.BytesIO()
    line = source.readline()
    wide = wide_encoding(line)
    if not wide and b"\0" in line:
        raise LoadError("the script has NUL bytes, as UTF-16 and binary files do; save it as UTF-8")
    if wide:
        yield from _lines(decoded(line + source.read(), wide, "line "))
    number = 1
    while line and not wide:
        lines = _lines(decoded(line, "utf-8-sig", "line ", number))
        yield from lines
        line, number = source.readline(), number + len(lines)


def _colour() -> bool:
    return not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _fit_to_terminal(screen: Screen) -> None:
    screen.width = lambda: max(shutil.get_terminal_size().columns, 20)
    # Python writes UTF-8 in the C locale too, but the terminal may not show it.
    plain = os.environ.get("LC_ALL") in ("C", "POSIX")
    screen.unicode = not plain and (sys.stdout.encoding or "").lower().startswith("utf")
    if _colour():
        from ..lexer import coloured

        screen.paint = coloured


def _complain(screen: Screen, message: str) -> None:
    print(wrapped(message, screen.width()), file=sys.stderr, flush=True)


def _from_pipe(screen: Screen) -> int:
    failed = False
    for number, entry in entries(_piped_lines(), indented=True):
        try:
            screen.execute(entry)
        except CommandError as error:
            failed = True
            _complain(screen, f"error: line {number}: {error}")
        except EOFError:
            break
    return int(failed)


def _from_terminal(screen: Screen) -> int:
    from .terminal import typed_entries

    session = screen.session
    parse("0", {})  # Build the parser now, and not while the first tactic is awaited.
    for text in typed_entries(session, colour=_colour()):
        try:
            for _, entry in entries(_lines(text), indented=False):
                screen.execute(entry)
        except CommandError as error:
            _complain(screen, f"error: {error}")
        except KeyboardInterrupt:
            _complain(screen, "interrupted; the proof is kept")
        except EOFError:
            break
    if session.journal and session.attempt and session.attempt.unsaved:
        screen.say("the unsaved steps are kept; `recover` brings them back next time")
    return 0


def repl(file: str | None, theorem: str | None, *, explore: bool = True) -> int:
    typed = bool(sys.stdin and sys.stdin.isatty())
    journal = Journal(state_folder() / "unsaved") if typed else None
    session = Session(journal, explore)
    screen = Screen(lambda text: print(text, flush=True), session)
    if sys.stdout.isatty():
        _fit_to_terminal(screen)
    try:
        if file is None:
            screen.draw(session.mention_unsaved())
        for word, argument in (("load", file), ("replay", theorem)):
            if argument is not None:
                screen.command(word, argument)
    except CommandError as error:
        _complain(screen, f"error: {error}")
        if not typed or not session.space.proofs.get(theorem or ""):
            return 2
    except KeyboardInterrupt:
        if not typed:
            raise
        _complain(screen, "interrupted; the proof is kept")
    try:
        return _from_terminal(screen) if typed else _from_pipe(screen)
    except LoadError as error:
        _complain(screen, f"error: {error}")
        return 2
