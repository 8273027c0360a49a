"""Finding a proof's parts in its file's text. An origin has only a line."""

from __future__ import annotations

import ast
import os
from collections import Counter
from collections.abc import Sequence

from ...dsl.syntax.errors import Origin
from ...tactics.core.engine import Tactic
from .findings import Span, lines_of


def called(node: ast.AST) -> str:
    function = getattr(node, "func", None)
    return str(getattr(function, "id", getattr(function, "attr", "")))


class Places:
    def __init__(self, path: str, text: str) -> None:
        self.file, self.lines = os.path.abspath(path), lines_of(text)
        calls = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
        self.calls = list(calls)
        """The outer ones first."""

    def line(self, origin: Origin | None) -> int | None:
        """None for a line of another file."""
        ours = origin and origin.file == self.file and origin.line <= len(self.lines)
        return origin.line - 1 if origin and ours else None

    def whole(self, line: int) -> Span:
        return Span((line, 0), (line, len(self.lines[line])))

    def span(self, node: ast.expr | ast.keyword) -> Span:
        def point(number: int, offset: int) -> tuple[int, int]:
            return number - 1, len(self.lines[number - 1].encode()[:offset].decode())

        end = point(node.end_lineno or node.lineno, node.end_col_offset or 0)
        return Span(point(node.lineno, node.col_offset), end)

    def text(self, node: ast.expr | ast.keyword) -> str:
        (first, start), (last, end) = self.span(node)
        whole = "\n".join([*self.lines[first:last], self.lines[last][:end]])
        return whole[start:]

    def calls_of(self, script: Sequence[Tactic]) -> list[ast.Call | None]:
        """The call that made each tactic, where its line has as many as the script has from it."""
        wanted = Counter((tactic.origin, tactic.name) for tactic in script)
        taken, found = Counter[object](), list[ast.Call | None]()
        for tactic in script:
            key, line = (tactic.origin, tactic.name), self.line(tactic.origin)
            same = [c for c in self.calls if c.lineno - 1 == line and called(c) == tactic.name]
            fits = len(same) in (1, wanted[key])
            found.append(same[taken[key] % len(same)] if fits else None)
            taken[key] += 1
        return found
