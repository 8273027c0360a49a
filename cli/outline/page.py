"""Outlines as one web page, which loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ...tactics.core.engine import Open
from ...tactics.report.goals import opening, show_goal
from ...tactics.report.outlines import Line, Outline
from ...theories.views.judgements import Stable
from ..check.checking import statement_of

_STYLE = """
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
"""
_DEEPEST = 100
"""Browsers stop nesting elements at a few hundred levels."""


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


def _section(outline: Outline) -> str:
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
        parts.append(f'<pre class="failure">{escape(str(result.failure))}</pre>')
    if outline.root is not None:
        parts += [
            "<details><summary>Proof tree</summary>",
            _tree(outline, outline.root),
            "</details>",
        ]
    return "\n".join(parts)


def page(title: str, outlines: Sequence[Outline]) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
            *map(_section, outlines),
            "</body></html>\n",
        ]
    )
