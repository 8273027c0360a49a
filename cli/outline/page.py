"""Outlines as one web page, which loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from ...explorer.search import Violation
from ...tactics.core.engine import Open
from ...tactics.report.failures import Failure
from ...tactics.report.goals import opening, show_goal
from ...tactics.report.outlines import Line, Outline
from ...theories.views.judgements import Stable
from ..check.checking import statement_of
from . import drawings

STYLE = """
:root { color-scheme: light dark; --faint: #8882; --blue: #2563b8; --red: #c62828;
  --green: #1d7a3c; }
@media (prefers-color-scheme: dark) { :root { --blue: #8ab4f8; --red: #f28b82;
  --green: #81c995; } }
body { font: 16px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; }
body { padding: 0 1rem; }
h2 { border-top: 1px solid var(--faint); padding-top: 1rem; }
pre, .outline, summary { font: 14px/1.45 ui-monospace, monospace; overflow-wrap: anywhere; }
pre, .outline div { white-space: pre-wrap; }
pre, .outline { background: var(--faint); padding: .7rem; border-radius: 6px; margin: .4rem 0; }
.title { font-weight: bold; margin-top: .6rem; }
.assertion { color: var(--blue); }
.failure, .status { color: var(--red); }
.failure { border-left: 3px solid; padding-left: .5rem; }
.status.proved, .remark { color: var(--green); }
.status { font-size: 70%; border: 1px solid; border-radius: 1em; padding: .1em .6em; }
details { margin-left: 1rem; }
summary { cursor: pointer; }
.outline div { padding-left: 4ch; text-indent: -4ch; }
.outline .failure { text-indent: -3ch; }
.setting { opacity: .75; }
pre.failure { color: inherit; border-color: var(--red); white-space: pre; overflow-x: auto; }
p.cause { color: var(--red); font-weight: bold; margin-bottom: 0; }
.drawing { overflow-x: auto; margin: .8rem 0; }
svg text { font: 13px ui-monospace, monospace; fill: currentColor; white-space: pre; }
svg .heading { font-weight: bold; }
svg .note { opacity: .65; }
svg rect, svg path { fill: none; stroke: currentColor; }
svg .variable { stroke: var(--faint); fill: var(--faint); }
svg .local { stroke: var(--green); fill: var(--green); fill-opacity: .1; }
svg .shared { stroke: var(--blue); fill: var(--blue); fill-opacity: .1; }
svg .changed { stroke-width: 2.5; }
svg .cycle { stroke: var(--red); stroke-dasharray: 5 3; }
"""
_DEEPEST = 100
"""Browsers stop nesting elements at a few hundred levels."""


class Shown(NamedTuple):
    outline: Outline
    violation: Violation | None


def _line(line: Line) -> str:
    remark = f' <span class="remark">// {escape(line.remark)}</span>' if line.remark else ""
    margin = f"margin-left: {2 * line.depth}ch"
    return f'<div class="{line.kind}" style="{margin}">{escape(line.text)}{remark}</div>'


def _tree(outline: Outline, root: Open) -> str:
    """The last premise of a rule carries the proof on, so it stays at the rule's own level."""
    parts: list[str] = []
    pending: list[tuple[Open, int] | str] = [(root, 0)]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            parts.append(item)
            continue
        at, depth = item
        step, goal = outline.applied.get(at.slot), show_goal(at.goal)
        rule = escape(step.rule.name) if step else '<span class="status">open</span>'
        about = getattr(at.goal, "command", None)
        brief = str(at.goal if about is None else opening(about))
        brief = brief if len(brief) < 80 else f"{brief[:77]}..."
        parts.append(f"<details><summary><b>{rule}</b> {escape(brief)}</summary>")
        parts.append(f"<pre>{escape(goal)}</pre>")
        premises = sorted(
            step.premises if step else (), key=lambda p: not isinstance(p.goal, Stable)
        )
        inside = premises if at is root else premises[:-1] if depth < _DEEPEST else []
        pending += [(one, depth) for one in reversed(premises[len(inside) :])]
        pending += ["</details>", *((one, depth + 1) for one in reversed(inside))]
    return "\n".join(parts)


def failure_parts(failure: Failure, violation: Violation | None, file: str) -> list[str]:
    """The cause and its drawing; then the whole text, folded if the drawing says most of it."""
    text, model = f'<pre class="failure">{escape(str(failure))}</pre>', failure.shown_model
    drawn = (
        drawings.schedule(violation, file) if violation else drawings.heap(model) if model else ""
    )
    if not drawn:
        return [text]
    place = f"{failure.place}: " if failure.place else ""
    parts = [f'<p class="cause">{escape(place + failure.summary)}</p>']
    advice = failure.diagnosis and failure.diagnosis.advice
    parts += [f"<p>Try {escape(advice)}.</p>"] if advice else []
    start = f"The run starts from {violation.start}." if violation else ""
    parts += [f"<p>{escape(start)}</p>"] if start else []
    return [*parts, drawn, f"<details><summary>The whole message</summary>{text}</details>"]


def section(shown: Shown, file: str) -> str:
    outline = shown.outline
    proof, result = outline.proof, outline.result
    status = f'<span class="status {result.status}">{result.status}</span>'
    parts = [f"<h2>{escape(proof.name)} {status}</h2>", f"<pre>{escape(statement_of(proof))}</pre>"]
    parts += [f"<p>{escape(str(warning))}</p>" for warning in result.warnings]
    assumed = "".join(f"<li>{escape(str(one))}</li>" for one in result.assumptions)
    if assumed or result.theorem:
        parts.append(
            f"<p>It assumes:</p><ul>{assumed}</ul>" if assumed else "<p>It assumes nothing.</p>"
        )
    if outline.lines:
        parts += ['<div class="outline">', *map(_line, outline.lines), "</div>"]
    if result.failure:
        parts += failure_parts(result.failure, shown.violation, file)
    if outline.root is not None:
        parts += [
            "<details><summary>Proof tree</summary>",
            _tree(outline, outline.root),
            "</details>",
        ]
    return "\n".join(parts)


def page(file: str, outlines: Sequence[Shown]) -> str:
    title = Path(file).name
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
            *(section(one, file) for one in outlines),
            "</body></html>\n",
        ]
    )
