"""The REPL's line editor. No other module imports prompt_toolkit."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.output import ColorDepth, create_output
from prompt_toolkit.styles import Style

from ..lexer import ViewproofLexer
from ..session.commands import Session
from ..session.entries import depth
from ..session.storage import state_folder
from .completion import completions

# The terminal's own palette suits its background, be that light or dark.
_STYLE = {
    "pygments.keyword": "nobold ansiblue",
    "pygments.keyword.namespace": "bold ansiblue",
    "pygments.name.function": "ansigreen",
    "pygments.name.builtin": "ansicyan",
    "pygments.literal.string": "ansiyellow",
    "pygments.literal.number": "ansiblue",
    "pygments.comment": "ansibrightblack",
}


class _History(FileHistory):
    """A history file that cannot be used must not cost the prompt."""

    def load_history_strings(self) -> Iterable[str]:
        try:
            return list(super().load_history_strings())
        except OSError:
            return []

    def store_string(self, string: str) -> None:
        with contextlib.suppress(OSError):
            os.makedirs(os.path.dirname(self.filename), mode=0o700, exist_ok=True)
            # Bytes that the terminal could not decode arrive as lone surrogates.
            super().store_string(string.encode(errors="replace").decode())


class _Completer(Completer):
    def __init__(self, session: Session) -> None:
        self.session = session

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        start, found = completions(self.session, document.text_before_cursor)
        return (Completion(word, -len(start), display_meta=kind) for word, kind in found.items())


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("escape", "enter")
    def new_line(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        buffer.insert_text("\n" + "  " * depth(buffer.document.text_before_cursor))

    @keys.add("enter")
    def enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if depth(buffer.text) > 0 and buffer.document.current_line.strip():
            new_line(event)
        else:
            buffer.validate_and_handle()

    return keys


def toolbar(session: Session) -> str:
    attempt = session.attempt
    if attempt is None:
        return " no proof under way | help"
    parts = [
        attempt.proof.name,
        f"{len(attempt.state.goals)} goal(s)",
        attempt.work.statement.logic,
    ]
    return " " + " | ".join([*parts, *["unsaved"] * attempt.unsaved, "hint, why, help"])


def _without_editing(prompt: str) -> str:
    """For a dumb terminal, to which prompt_toolkit would still send codes for the cursor."""
    lines = [input(prompt)]
    while depth("\n".join(lines)) > 0 and lines[-1].strip():
        lines.append(input("... "))
    return "\n".join(lines)


def _editor(session: Session, colour: bool) -> PromptSession[str]:
    return PromptSession(
        lexer=PygmentsLexer(ViewproofLexer) if colour else None,
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
        color_depth=None if colour else ColorDepth.MONOCHROME,
        completer=_Completer(session),
        complete_while_typing=False,
        history=_History(state_folder() / "history"),
        multiline=True,
        key_bindings=_keys(),
        prompt_continuation=lambda width, _line, _wrapped: "... ".rjust(width),
        bottom_toolbar=lambda: toolbar(session),
        output=None if sys.stdout.isatty() else create_output(sys.stderr),
    )


def typed_entries(session: Session, *, colour: bool) -> Iterator[str]:
    """What is typed or pasted at each prompt, up to Ctrl-D."""
    dumb = os.environ.get("TERM") == "dumb"
    ask: Callable[[str], str] = _without_editing if dumb else _editor(session, colour).prompt
    while True:
        try:
            text = ask(f"{session.attempt.proof.name if session.attempt else 'viewproof'}> ")
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        yield text.encode(errors="replace").decode()
