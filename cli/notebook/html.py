"""Fragments of HTML for a notebook's cells. They load nothing, and run no script."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from html import escape
from typing import Any

from ...explorer.search import Violation
from ...tactics.report.failures import Failure
from ..outline.page import STYLE, failure_parts

_CELL = re.compile(r"""(?<![^\s>])(?:[^\s<>]*ipykernel_\d+[/\\])?(\d+\.py):(?=\d)""")


def shell() -> Any:
    """IPython's, if we are in one."""
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def by_cell(text: str) -> str:
    """A cell's code goes by the name of a temporary file, which means nothing to its author."""
    numbers = getattr(getattr(shell(), "compile", None), "_filename_map", {})
    cells = {re.split(r"[/\\]", file)[-1]: number for file, number in numbers.items()}
    return _CELL.sub(lambda m: f"In[{cells[m[1]]}], line " if m[1] in cells else m[0], text)


def _scoped(style: str) -> str:
    """The outline page's style, for our own elements alone, and in the colours of any theme."""
    rules = re.findall(r"^([^@:\s][^{]*)(\{[^}]*\})", style, re.MULTILINE)
    own = (
        ",".join(f".viewproof {one.strip()}" for one in selectors.split(",")) + body
        for selectors, body in rules
        if not selectors.startswith("body")
    )
    colours = "--faint: #8882; --blue: #3b7ddd; --red: #d9453d; --green: #2b9650;"
    return f".viewproof {{ {colours} }} .viewproof svg {{ max-width: none; }} {' '.join(own)}"


def fragment(parts: Iterable[str]) -> str:
    body = by_cell("\n".join(parts))
    # MathJax would take the text between two dollar signs for a formula.
    classes = "viewproof tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><style>{_scoped(STYLE)}</style>{body}</div>'


def heading(name: str, status: str) -> str:
    return f'<p><b>{escape(name)}</b> <span class="status {status}">{status}</span></p>'


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def drawn(failure: Failure | None, violation: Violation | None = None) -> list[str]:
    return [] if failure is None else failure_parts(failure, violation, "")
