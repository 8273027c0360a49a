"""The goals around each tactic, and the outline's assertion at each line of a program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.syntax.record import replace
from ...tactics.core.engine import Open, Tactic, Work
from ...tactics.core.proof import Proof, Result
from ...tactics.report.goals import show_goal
from ...tactics.report.outlines import Line, outline_of
from .findings import Span
from .places import Places

_WIDTH = 100


def _fenced(text: str) -> str:
    return f"````text\n{text}\n````"


def _first(goals: Sequence[Open], work: Work) -> str:
    if not goals:
        return "no goals remain"
    shown = show_goal(goals[0].goal, work=work, width=_WIDTH, last=work.last)
    return f"goal 1 of {len(goals)}\n{_fenced(shown)}"


def _noting(tactic: Tactic, texts: list[str], number: int) -> Tactic:
    def action(work: Work, goals: list[Open]) -> list[Open]:
        before = f"before {tactic.name}: {_first(goals, work)}\n\nafter {tactic.name}: "
        texts[number] = f"{before}it fails"
        left = tactic.action(work, goals)
        texts[number] = before + _first(left, work)
        return left

    return replace(tactic, action=action)


def _assertions(lines: Sequence[Line], places: Places) -> Iterator[tuple[int, str]]:
    """For each line of the file: its commands, each below the assertion before it."""
    found: dict[int, list[str]] = {}
    before: list[str] = []
    for line in lines:
        text = line.text + f"  // {line.remark}" * bool(line.remark)
        if line.kind == "assertion":
            before.append(text)
            continue
        if before and (number := places.line(line.origin)) is not None:
            found.setdefault(number, []).extend([*before, text])
        before = []
    return ((number, _fenced("\n".join(texts))) for number, texts in found.items())


def hovers(proof: Proof, result: Result, places: Places) -> list[tuple[Span, str]]:
    """This runs the script again, which asks the solver little that it has not answered."""
    texts = ["the proof stops before this tactic"] * len(proof.script)
    script = [_noting(tactic, texts, number) for number, tactic in enumerate(proof.script)]
    outline = outline_of(proof.with_script(script), True, lambda _: result)
    found = [(places.whole(line), text) for line, text in _assertions(outline.lines, places)]
    for tactic, call, text in zip(script, places.calls_of(script), texts, strict=True):
        if (line := places.line(tactic.origin)) is not None:
            found.append((places.span(call) if call else places.whole(line), text))
    return [(span, f"`{proof.name}`: {text}".replace(": ````", ":\n````")) for span, text in found]
