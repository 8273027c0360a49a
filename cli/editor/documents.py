"""An open file: its text, what is known about an earlier text, and both in the protocol's terms."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from lsprotocol import types as t
from pygls.uris import from_fs_path
from pygls.workspace import PositionCodec

from .drift import Drift
from .findings import Finding, Span, Stated, Verdict

CHECK, EXPLORE, CANCEL = "viewproof.check", "viewproof.explore", "viewproof.cancel"
_SEVERITIES = {
    "error": t.DiagnosticSeverity.Error,
    "warning": t.DiagnosticSeverity.Warning,
    "information": t.DiagnosticSeverity.Information,
}
_MOST_HOVERS = 4
_drift = lru_cache(maxsize=8)(Drift)


@dataclass
class Report:
    text: str = ""
    stated: Stated = field(default_factory=lambda: Stated({}, [], []))
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    hovers: list[tuple[Span, str]] = field(default_factory=list)


@dataclass
class Document:
    uri: str
    path: str
    codec: PositionCodec
    text: str = ""
    version: int | None = None
    report: Report | None = None
    explored: dict[str, tuple[str, Finding]] = field(default_factory=dict)
    """For each theorem: the text that was explored, and what was found."""
    tasks: dict[str | None, asyncio.Task[None]] = field(default_factory=dict)
    """The check under way, by None; and each exploration, by its theorem."""

    def _position(self, drift: Drift, line: int, column: int) -> t.Position:
        return t.Position(line, self.codec.client_num_units(drift.lines[line][:column]))

    def _range(self, drift: Drift, span: Span) -> t.Range:
        return t.Range(self._position(drift, *span.start), self._position(drift, *span.end))

    def _line(self, drift: Drift, then: int) -> t.Range:
        text = drift.lines[line := drift.line(then)]
        return self._range(drift, Span((line, len(text) - len(text.lstrip())), (line, len(text))))

    def _findings(self) -> Iterator[tuple[Drift, Finding]]:
        if report := self.report:
            own = (one for verdict in report.verdicts.values() for one in verdict.findings)
            for finding in (*report.stated.errors, *own):
                yield _drift(report.text, self.text), finding
        yield from ((_drift(text, self.text), finding) for text, finding in self.explored.values())

    def _diagnostic(self, drift: Drift, finding: Finding) -> t.Diagnostic:
        related = []
        for file, line, message in finding.links:
            there = t.Range(t.Position(line, 0), t.Position(line, 0))
            place = t.Location(from_fs_path(file) or file, there)
            if file == os.path.abspath(self.path):
                place = t.Location(self.uri, self._line(drift, line))
            related.append(t.DiagnosticRelatedInformation(place, message))
        return t.Diagnostic(
            self._line(drift, finding.line),
            drift.message(finding.message),
            _SEVERITIES[finding.severity],
            source="viewproof",
            related_information=related or None,
        )

    def diagnostics(self) -> list[t.Diagnostic]:
        """Theorems that share a protocol may share a warning."""
        found = (self._diagnostic(*pair) for pair in self._findings())
        return list({(one.range.start.line, one.message): one for one in found}.values())

    def lenses(self) -> list[t.CodeLens]:
        if (report := self.report) is None or not report.stated.theorems:
            top = t.Range(t.Position(0, 0), t.Position(0, 0))
            return [t.CodeLens(top, t.Command("check", CHECK, arguments=[self.uri]))]
        drift, lenses = _drift(report.text, self.text), []
        for name, line in report.stated.theorems.items():
            verdict, busy = report.verdicts.get(name), None in self.tasks
            status = verdict.status if verdict else "checking" if busy else "not checked"
            status += " (before the last edit)" * bool(verdict and not drift.is_none)
            action = CANCEL if busy and not verdict else CHECK
            commands = (
                t.Command(f"{name}: {status}", action, arguments=[self.uri]),
                t.Command("explore", EXPLORE, arguments=[self.uri, name]),
            )
            lenses += [t.CodeLens(self._line(drift, line), command) for command in commands]
        return lenses

    def hover(self, at: t.Position) -> t.Hover | None:
        report = self.report or Report()
        drift = _drift(report.text, self.text)
        moved = ((drift.span(span), text) for span, text in report.hovers)
        ranges = ((self._range(drift, span), text) for span, text in moved if span)
        found = [(place, text) for place, text in ranges if place.start <= at < place.end]
        if not found:
            return None
        texts = list(dict.fromkeys(drift.message(text) for _, text in found))
        more = [f"and {len(texts) - _MOST_HOVERS} more"] * (len(texts) > _MOST_HOVERS)
        more += ["This was before the last edit."] * (not drift.is_none)
        markdown = "\n\n---\n\n".join([*texts[:_MOST_HOVERS], *more])
        return t.Hover(t.MarkupContent(t.MarkupKind.Markdown, markdown), found[-1][0])

    def fixes(self, asked: t.Range) -> Iterator[t.CodeAction]:
        """On the line of the error, and on those that it would change."""
        newline = "\r\n" if "\r\n" in self.text else "\n"
        for drift, finding in self._findings():
            if finding.fix is None:
                continue
            moved = [(drift.span(span), new) for span, new in finding.fix.edits]
            edits = [
                t.TextEdit(self._range(drift, span), new.replace("\n", newline))
                for span, new in moved
                if span
            ]
            lines = [drift.line(finding.line), *(edit.range.start.line for edit in edits)]
            if len(edits) == len(moved) and any(
                asked.start.line <= line <= asked.end.line for line in lines
            ):
                yield t.CodeAction(
                    finding.fix.title,
                    t.CodeActionKind.QuickFix,
                    [self._diagnostic(drift, finding)],
                    is_preferred=True,
                    edit=t.WorkspaceEdit({self.uri: edits}),
                )

    def commands(self, asked: t.Range) -> Iterator[t.CodeAction]:
        """What the lenses offer, for an editor that shows none."""
        offered = [t.Command("Check this file", CHECK, arguments=[self.uri])]
        if self.tasks:
            offered.append(t.Command("Stop checking this file", CANCEL, arguments=[self.uri]))
        report = self.report or Report()
        for name, line in report.stated.theorems.items():
            if asked.start.line <= _drift(report.text, self.text).line(line) <= asked.end.line:
                offered.append(t.Command(f"Explore {name}", EXPLORE, arguments=[self.uri, name]))
        return (t.CodeAction(one.title, t.CodeActionKind.Source, command=one) for one in offered)
