"""QED's answers to the generic tactics, and how its programs are shown."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...dsl.syntax.printer import separated
from ...kernel.goals import Goal
from ...theories.qed.paths import Act, Paths
from ...theories.qed.rules import Program
from ..core.engine import Work
from ..core.strategy import Line, Strategy
from ..report.goals import Sections
from .movers import conclude, lasting, mover_type


def _paths(show: Sections, paths: Paths, kind: Callable[[Act], str], at: str) -> Iterator[Line]:
    for number, path in enumerate(paths):
        yield from [(at, "or")] * bool(number)
        for item in path:
            if isinstance(item, Act):
                for count, (margin, row) in enumerate(show.rows(item.body)):
                    yield f"{at}  {'' if count else kind(item):8}{margin}", row
            else:
                yield f"{at}  ", f"{item.label}: repeat" if item.label else "repeat"
                yield from _paths(show, item.paths, kind, f"{at}  ")


def _lines(goal: Goal, show: Sections, work: Work | None) -> list[Line]:
    if not isinstance(goal, Program):
        return []

    def kind(act: Act) -> str:
        return "action" if work is None else f"[{mover_type(work, goal, act)}]"

    usual = lasting(goal)
    lines = show.listing("always", *(one for one in goal.invariants if one not in usual))
    for method in goal.methods:
        params = separated(map(show.printer.doc, method.params), ",")
        lines += [("", (method.name, "(", params, ")")), *_paths(show, method.paths, kind, "")]
    return lines


def _headline(goal: Goal) -> str:
    if isinstance(goal, Program):
        return f"the program, of {len(goal.actions)} action(s)"
    return str(goal)


STRATEGY = Strategy(
    hurries=True,
    auto=conclude,
    lines=_lines,
    headline=_headline,
    suggestions=lambda goal: ("REDUCE", "REDUCE_CHOICE", "DISCHARGE") * isinstance(goal, Program),
    is_a_phase=lambda goal: isinstance(goal, Program),
)
