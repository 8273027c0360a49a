"""Putting a script into a proof file's text. What it replaces stays there, as comments."""

from __future__ import annotations

import ast
import io
import itertools
import re
import tokenize
from collections.abc import Mapping, Sequence

from .replies import CommandError

_TRIVIA = (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE, tokenize.ENDMARKER)


def literal(text: str) -> str:
    """A Python string, in double quotes where that needs no escape."""
    written = repr(text)
    return written if '"' in text else f'"{written[1:-1]}"'


class Source:
    """A file's text, with its own line endings."""

    def __init__(self, text: str) -> None:
        self.text = text
        ending = re.search(r"\r\n?|\n", text)
        self.newline = ending[0] if ending else "\n"

    def _offset(self, line: int, column: int = 0) -> int:
        """Python's syntax trees count columns in bytes."""
        lines = [*self.text.encode().splitlines(keepends=True), b""]
        return len(
            b"".join([*lines[: line - 1], lines[min(line, len(lines)) - 1][:column]]).decode()
        )

    def _put(self, start: int, end: int, new: str) -> None:
        self.text = self.text[:start] + new.replace("\n", self.newline) + self.text[end:]

    def insert(self, line: int, lines: Sequence[str]) -> None:
        """Add lines before the one with this number."""
        at = self._offset(line)
        unended = bool(lines) and at > 0 and self.text[at - 1] not in "\r\n"
        self._put(at, at, "\n" * unended + "".join(f"{one}\n" for one in lines))

    def append(self, lines: Sequence[str]) -> None:
        self.insert(len(self.text) + 2, lines)

    def add_import(self, statement: str) -> None:
        """After the file's first run of imports; failing that, before its first code."""
        tree = ast.parse(self.text)
        body = tree.body[ast.get_docstring(tree) is not None :]
        first = list(
            itertools.takewhile(lambda s: isinstance(s, ast.Import | ast.ImportFrom), body)
        )
        if first:
            self.insert((first[-1].end_lineno or 0) + 1, [statement])
        elif body:
            self.insert(_first_line(body[0]), [statement])
        else:
            self.append([statement])

    def _call(self, theorem: str) -> tuple[ast.stmt, ast.Call]:
        found = [
            (statement, call)
            for statement in ast.parse(self.text).body
            for call in ast.walk(statement)
            if _states(call, theorem) and isinstance(call, ast.Call)
        ]
        if len(found) != 1:
            raise CommandError(
                f"the file has no single call prove({literal(theorem)}, ...) to put the steps in; "
                "`script` shows them, to be pasted"
            )
        return found[0]

    def insert_before(self, theorem: str, lines: Sequence[str]) -> None:
        self.insert(_first_line(self._call(theorem)[0]), lines)

    def set_script(
        self, theorem: str, kept: int | None, new: Sequence[str], names: Mapping[str, object]
    ) -> None:
        """Keep so many tactics of the theorem's script, or with None all, and add these lines."""
        call = self._call(theorem)[1]
        whole, partial = self._kept_arguments(call, kept, names)
        start = self._offset(call.func.end_lineno or 0, call.func.end_col_offset or 0)
        end = self._offset(call.end_lineno or 0, call.end_col_offset or 0)
        text = re.sub(r"\r\n?", "\n", self.text[start:end])
        first_line = self.text[self._offset(call.lineno) :]
        margin = first_line[: len(first_line) - len(first_line.lstrip(" \t"))]
        spans = _arguments(text)
        own_line = re.search(r"\n([ \t]*)\Z", text[: spans[whole - 1][0]])
        inner = own_line[1] if own_line else margin + ("\t" if "\t" in margin else "    ")

        if "\n" in text:
            head = text[: spans[whole - 1][1]] + ","
        else:
            head = "(" + "".join(f"\n{inner}{text[a:b]}," for a, b, _ in spans[:whole])
        last, comma = spans[whole - 1][1:]
        keywords = spans[len(call.args)][0] if call.keywords else len(text) - 1
        between = (
            text[last:keywords] if comma is None else text[last:comma] + text[comma + 1 : keywords]
        )
        remark, *below = between.split("\n")
        if remark.strip().startswith("#"):
            head += remark
        else:
            below.insert(0, remark.strip())
        old = [line.removeprefix(inner).rstrip() for line in below if line.strip()]
        lines = [line if line.lstrip().startswith("#") else f"# {line}" for line in old]
        lines += [*partial, *new, *filter(None, [text[keywords:-1].rstrip()])]
        self._put(start, end, head + "".join(f"\n{inner}{one}" for one in lines) + f"\n{margin})")

    def _kept_arguments(
        self, call: ast.Call, kept: int | None, names: Mapping[str, object]
    ) -> tuple[int, list[str]]:
        """How many arguments stay whole, and lines for the start of a list that does not."""
        if kept is None:
            return len(call.args), []
        for position, given in enumerate(call.args[2:], start=2):
            if not kept:
                return position, []
            values = eval(f"[{ast.unparse(given)}]", dict(names))
            count = sum(len(v) if isinstance(v, list | tuple) else 1 for v in values)
            if count > kept:
                if isinstance(given, ast.List) and len(given.elts) == count:
                    return position, [f"{ast.unparse(one)}," for one in given.elts[:kept]]
                listed = given.value if isinstance(given, ast.Starred) else given
                part = ast.Subscript(listed, ast.Slice(upper=ast.Constant(kept)))
                return position, [f"{ast.unparse(part)},"]
            kept -= count
        return len(call.args), []


def _first_line(statement: ast.stmt) -> int:
    return min(part.lineno for part in [statement, *getattr(statement, "decorator_list", [])])


def _states(call: ast.AST, theorem: str) -> bool:
    match call:
        case ast.Call(
            ast.Name("prove") | ast.Attribute(_, "prove"), [ast.Constant(name), statement, *_]
        ):
            return name == theorem and not isinstance(statement, ast.Starred)
    return False


def _arguments(text: str) -> list[tuple[int, int, int | None]]:
    """In `(a, b)`: where each argument starts and ends, and where its comma is."""
    starts = [0, *itertools.accumulate(len(line) + 1 for line in text.split("\n"))]
    spans: list[tuple[int, int, int | None]] = []
    level, fresh = 0, True
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type in _TRIVIA:
            continue
        begin, end = (starts[line - 1] + column for line, column in (token.start, token.end))
        sign = token.string if token.type == tokenize.OP else ""
        level -= sign in (")", "]", "}")
        if level == 1 and sign == ",":
            spans[-1], fresh = (*spans[-1][:2], begin), True
        elif level:
            spans.append((begin if fresh else spans.pop()[0], end, None))
            fresh = False
        level += sign in ("(", "[", "{")
    return spans
