"""`viewproof repl`: lines from a terminal or a pipe, given to a session."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator

from .loading import wide_encoding
from .session import TACTICS, CommandError, Session


def _piped_lines() -> Iterator[str]:
    """Lines as they arrive; a script in UTF-16 is read whole."""
    source = sys.stdin.buffer if sys.stdin else io.BytesIO()
    line = source.readline()
    wide = wide_encoding(line)
    if wide:
        yield from (line + source.read()).decode(wide, "replace").splitlines()
    while line and not wide:
        yield from line.decode("utf-8-sig", "replace").splitlines()
        line = source.readline()


def _typed_lines(session: Session) -> Iterator[str]:
    from prompt_toolkit import PromptSession
    from prompt_toolkit.completion import WordCompleter
    from prompt_toolkit.lexers import PygmentsLexer

    from .lexer import ViewproofLexer

    words = WordCompleter([*Session.commands(), *TACTICS])
    prompt: PromptSession[str] = PromptSession(
        lexer=PygmentsLexer(ViewproofLexer), completer=words, complete_while_typing=False
    )
    while True:
        try:
            yield prompt.prompt(f"{session.proof.name if session.proof else 'viewproof'}> ")
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


def repl(file: str | None, theorem: str | None) -> int:
    typed = bool(sys.stdin and sys.stdin.isatty())
    unicode = typed and (sys.stdout.encoding or "").lower().startswith("utf")
    session = Session(lambda text: print(text, flush=True), unicode=unicode)

    try:
        for word, argument in (("load", file), ("replay", theorem)):
            if argument is not None:
                session.command(word, argument)
    except CommandError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    failed = False
    for number, line in enumerate(_typed_lines(session) if typed else _piped_lines(), start=1):
        try:
            session.execute(line)
        except CommandError as error:
            failed = True
            place = "" if typed else f"line {number}: "
            print(f"error: {place}{error}", file=sys.stderr, flush=True)
        except KeyboardInterrupt:
            if not typed:
                raise
            print("interrupted; the proof is as it was", file=sys.stderr)
        except EOFError:
            break
    return int(failed and not typed)
