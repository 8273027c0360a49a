"""`viewproof repl`: lines from a terminal or a pipe, given to a session."""

from __future__ import annotations

import sys
from collections.abc import Iterator

from .loading import wide_encoding
from .session import TACTICS, CommandError, Session


def _piped_lines() -> Iterator[str]:
    """Lines as they arrive; a script in UTF-16 is read whole."""
    source = sys.stdin.buffer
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
    typed = sys.stdin.isatty()
    unicode = typed and (sys.stdout.encoding or "").lower().startswith("utf")
    session = Session(lambda text: print(text, flush=True), unicode=unicode)

    def works(line: str) -> bool:
        try:
            session.execute(line)
        except CommandError as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            return False
        except KeyboardInterrupt:
            if not typed:
                raise
            print("interrupted; the proof is as it was", file=sys.stderr)
        return True

    opening = [f"{word} {name}" for word, name in (("load", file), ("replay", theorem)) if name]
    if not all(map(works, opening)):
        return 2
    failed = False
    try:
        for line in _typed_lines(session) if typed else _piped_lines():
            failed |= not works(line)
    except EOFError:
        pass
    return int(failed and not typed)
