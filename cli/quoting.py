"""Commands that we suggest, quoted for the user's shell."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable


def _for_windows(word: str) -> str:
    """cmd knows only double quotes. PowerShell takes them too."""
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    # Backslashes are special only before a quote.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def command_line(words: Iterable[str]) -> str:
    import shlex

    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))
