"""Highlighting for the text form and the REPL's lines."""

from __future__ import annotations

from pygments import highlight
from pygments.formatters.terminal import TerminalFormatter
from pygments.lexer import RegexLexer, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

from ..dsl.syntax.printer import BUILTINS, KEYWORDS
from ..tactics.typed import TACTICS
from .session.commands import Session

_END = r"(?![\w'])"


class ViewproofLexer(RegexLexer):
    name = "viewproof"
    aliases = ["viewproof"]
    filenames = ["*.viewproof"]
    tokens = {
        "root": [
            (words(Session.commands(), prefix="^", suffix=_END), Keyword.Namespace),
            (r"\s+", Text),
            (r"#.*", Comment.Single),
            (r'"[^"\n]*"?', String),
            (words(sorted(TACTICS), suffix=_END), Name.Function),
            (words(sorted(KEYWORDS), suffix=_END), Keyword),
            (words(sorted(BUILTINS), suffix=_END), Name.Builtin),
            (r"`[^`]*`?|[^\W\d][\w']*", Name),
            (r"\d+", Number.Integer),
            (r"[()\[\]{},;.]", Punctuation),
            (r".", Operator),
        ]
    }


def coloured(text: str) -> str:
    """The text with a terminal's escape codes."""
    lexer = ViewproofLexer(stripnl=False)
    return highlight(text, lexer, TerminalFormatter()).removesuffix("\n")
