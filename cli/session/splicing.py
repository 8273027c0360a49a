"""Putting a script into a proof file's text. What it replaces stays there, as comments."""

from __future__ import annotations

import ast
import io
import itertools
import re
import tokenize
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...tactics.inference.script import literal
from .replies import CommandError

_TRIVIA = (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE, tokenize.ENDMARKER)


class Site(NamedTuple):
    """Which of a file's calls of `prove` and `link` states a theorem, and whether others too."""

    number: int
    theorem: str
    shared: bool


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

    def set_arguments(self, call: ast.Call, arguments: Sequence[str]) -> None:
        """Each on a line of its own. Nothing before the call may have been changed."""
        line = self.text[self._offset(call.lineno) :]
        margin = line[: len(line) - len(line.lstrip(" \t"))]
        lines = (re.sub(r"\r\n?", "\n", f"\n{margin}    {one},") for one in arguments)
        start = self._offset(call.func.end_lineno or 0, call.func.end_col_offset or 0)
        end = self._offset(call.end_lineno or 0, call.end_col_offset or 0)
        self._put(start, end, f"({''.join(lines)}\n{margin})")

    def insert_above(self, line: int, lines: Sequence[str]) -> None:
        """Add lines before the statement that starts at this one, and before its comments."""
        ends = [one.end_lineno or 0 for one in ast.parse(self.text).body if one.lineno < line]
        above = re.split(r"\r\n?|\n", self.text)[max(ends, default=line - 1) : line - 1]
        comments = itertools.takewhile(lambda text: text.startswith("#"), reversed(above))
        self.insert(line - len(list(comments)), lines)

    def cut(self, first: int, last: int) -> list[str]:
        """Take out the lines with these numbers, and those between."""
        start, end = self._offset(first), self._offset(last + 1)
        taken, self.text = self.text[start:end], self.text[:start] + self.text[end:]
        return re.split(r"\r\n?|\n", taken.rstrip("\r\n"))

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
            self.insert(first_line(body[0]), [statement])
        else:
            self.append([statement])

    def _calls(self) -> list[tuple[ast.stmt, ast.Call]]:
        """Each that states a theorem, with the top-level statement that it is in."""
        found = [
            (statement, call)
            for statement in ast.parse(self.text).body
            for call in ast.walk(statement)
            if isinstance(call, ast.Call) and _function(call) in ("prove", "link")
        ]
        return sorted(found, key=lambda one: (one[1].lineno, one[1].col_offset))

    def site(self, theorem: str, line: int, others: Sequence[str]) -> Site:
        """The call at this line. `others` are the other theorems that the line has stated."""
        there = {
            number: call
            for number, (_, call) in enumerate(self._calls())
            if call.lineno <= line <= (call.func.end_lineno or 0)
            and call.args[1:]
            and not any(isinstance(given, ast.Starred) for given in call.args[:2])
        }
        written = {number: getattr(call.args[0], "value", None) for number, call in there.items()}
        computed = [n for n, call in there.items() if not isinstance(call.args[0], ast.Constant)]
        found = [number for number in there if written[number] == theorem] or computed
        if len(found) != 1:
            raise CommandError(
                f"the file has no single call of prove or link that states {theorem}; "
                "`script` shows the steps, to be pasted"
            )
        shared = found[0] in computed and any(name not in written.values() for name in others)
        return Site(found[0], theorem, shared)

    def _span(self, node: ast.expr) -> tuple[int, int]:
        end = self._offset(node.end_lineno or 0, node.end_col_offset or 0)
        return self._offset(node.lineno, node.col_offset), end

    def _written(self, node: ast.expr) -> str:
        return re.sub(r"\r\n?", "\n", self.text[slice(*self._span(node))])

    def _margin(self, call: ast.Call) -> str:
        line = self.text[self._offset(call.lineno) :]
        return line[: len(line) - len(line.lstrip(" \t"))]

    def insert_before(self, site: Site, lines: Sequence[str]) -> None:
        self.insert_above(first_line(self._calls()[site.number][0]), lines)

    def bind(self, site: Site) -> None:
        """Give a theorem a variable of its own name."""
        statement, call = self._calls()[site.number]
        if site.shared or getattr(statement, "value", None) is not call:
            raise CommandError(
                f"nothing was saved, as the steps use {site.theorem}, which has no variable; "
                f"write `{site.theorem} = prove(...)` in the file, and `reload`"
            )
        start = self._offset(statement.lineno, statement.col_offset)
        self._put(start, start, f"{site.theorem} = ")

    def set_script(
        self, site: Site, kept: int | None, new: Sequence[str], names: Mapping[str, object]
    ) -> None:
        """Keep so many tactics of the theorem's script, or with None all, and add these lines."""
        call = self._calls()[site.number][1]
        if _function(call) == "link":
            self._set_in_link(call, site, kept, new)
        elif site.shared:
            self._set_in_shared(call, site, kept, new)
        else:
            self._set_in_own(call, kept, new, names)

    def _listed(self, call: ast.Call, site: Site, lines: Sequence[str], otherwise: str) -> str:
        """A list of tactics; in a call that states several theorems, for this one alone."""
        margin = self._margin(call)
        inner = margin + ("\t" if "\t" in margin else "    ")
        listed = "[" + "".join(f"\n{inner}{line}" for line in lines) + f"\n{margin}]"
        name = call.args[0]
        simple = isinstance(name, ast.Name | ast.JoinedStr | ast.Call | ast.Subscript)
        test = f"{self._written(name) if simple else f'({self._written(name)})'} == "
        return (
            f"{listed} if {test}{literal(site.theorem)} else {otherwise}" if site.shared else listed
        )

    def _add_argument(self, call: ast.Call, text: str, *, last: bool) -> None:
        """Before the closing bracket, or else before the keywords."""
        start, end = self._span(call.func)[1], self._span(call)[1]
        spans = _arguments(self.text[start:end].replace("\r\n", " \n").replace("\r", "\n"))
        at = start + spans[-1 if last else len(call.args) - 1][1]
        self._put(at, at, f", {text}")

    def _set_in_shared(
        self, call: ast.Call, site: Site, kept: int | None, new: Sequence[str]
    ) -> None:
        """The other theorems keep the script that they have."""
        old = ", ".join(map(self._written, call.args[2:]))
        if kept is None:
            self._add_argument(call, self._listed(call, site, new, "[]"), last=False)
            return
        lines = [f"*[{old}][:{kept}],"] * bool(kept) + list(new)
        start, end = self._span(call.args[2])[0], self._span(call.args[-1])[1]
        self._put(start, end, f"*({self._listed(call, site, lines, f'[{old}]')})")

    def _set_in_link(
        self, call: ast.Call, site: Site, kept: int | None, new: Sequence[str]
    ) -> None:
        """`script=` makes the tactics from the usual ones, some of which have no name."""
        given = next((one.value for one in call.keywords if one.arg == "script"), None)
        old = "usual" if given is None else f"({self._written(given)})(usual)"
        lines = [f"*{old}{'' if kept is None else f'[:{kept}]'},"] * (kept != 0)
        match given:
            case ast.Lambda(_, ast.List([first, *rest])) if (
                not site.shared
                and (start := re.fullmatch(r"\*usual\[:(\d+)\]", self._written(first)))
                and all(isinstance(one, ast.Call) for one in rest)
            ):
                usual = int(start[1])
                kept = usual + len(rest) if kept is None else kept
                lines = [f"*usual[:{min(kept, usual)}],"]
                lines += [f"{self._written(one)}," for one in rest[: max(0, kept - usual)]]
        listed = f"lambda usual: {self._listed(call, site, [*lines, *new], old)}"
        if given is None:
            self._add_argument(call, f"script={listed}", last=True)
        else:
            self._put(*self._span(given), listed)

    def _set_in_own(
        self, call: ast.Call, kept: int | None, new: Sequence[str], names: Mapping[str, object]
    ) -> None:
        whole, partial = self._kept_arguments(call, kept, names)
        start = self._offset(call.func.end_lineno or 0, call.func.end_col_offset or 0)
        end = self._offset(call.end_lineno or 0, call.end_col_offset or 0)
        text = re.sub(r"\r\n?", "\n", self.text[start:end])
        margin = self._margin(call)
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


def first_line(statement: ast.stmt) -> int:
    return min(part.lineno for part in [statement, *getattr(statement, "decorator_list", [])])


def _function(call: ast.Call) -> str:
    return str(getattr(call.func, "id", getattr(call.func, "attr", "")))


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
