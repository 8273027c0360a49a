"""Watching a proof as it runs: its progress on a terminal, and where its time goes."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.node import every, walk
from ...kernel.goals import Goal, Rule, Statement
from ...tactics.core.engine import OBSERVER, Open, Work
from ...theories.views.judgements import Entails, Stable, Step

_QUIET, _PAUSE = 0.5, 0.1
"""The seconds before a proof's first line of progress, and between two."""
_LISTED, _LONG = 5, 160
_SEARCH = "the search for the step's action and for the assertion after it"


def status_line(text: str) -> None:
    if sys.stderr.isatty():
        import shutil

        shown = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r\x1b[K{shown}", end="", file=sys.stderr, flush=True)


@lru_cache(maxsize=8)
def _methods(statement: Statement) -> dict[Origin | None, str]:
    """For each line of a program, the first procedure that has it."""
    procedures = every(c.Procedure, statement.claim)
    found: dict[Origin | None, str] = {None: ""}
    for procedure in procedures:
        for part in walk(procedure.body or c.SKIP):
            found.setdefault(part.origin if isinstance(part, c.Command) else None, procedure.name)
    return found


def _described(goal: Goal, rule: Rule, guess: bool) -> str:
    """What the goal is about comes first, since its end may be cut off."""
    match goal:
        case Stable():
            text = f"stability of {goal.assertion}"
        case Step():
            text = f"the step {goal.command}"
        case Entails():
            text = f"an entailment of {goal.post}"
        case _:
            text = rule.name if isinstance(goal, Statement) else f"{rule.name}: {goal}"
    text = "a guess: " * guess + text
    return text if len(text) <= _LONG else f"{text[: _LONG - 3]}..."


class Watcher:
    """The time up to a rule, which went into finding it, counts for the line of its goal."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._mark = time.perf_counter()
        self._due = self._mark + _QUIET
        self._costs: list[tuple[Origin | None, tuple[Goal, Rule, bool] | None, float]] = []
        self._placed = 0

    @contextmanager
    def watching(self) -> Iterator[None]:
        token = OBSERVER.set(self._around)
        try:
            yield
        finally:
            OBSERVER.reset(token)
            status_line("")

    def _spend(self, on: tuple[Goal, Rule, bool] | None) -> None:
        now = time.perf_counter()
        self._costs.append((None, on, now - self._mark))
        self._mark = now

    @contextmanager
    def _around(self, work: Work, goal: Goal, rule: Rule, at: Open | None) -> Iterator[None]:
        self._spend(None)
        if at is not None and self._mark >= self._due:
            self._due, left = self._mark + _PAUSE, max(1, work.last.left if work.last else 1)
            line = f"line {at.position.line}" if at.position else rule.name
            parts = _methods(work.statement).get(at.position), line, f"{left} goal(s) left"
            status_line(f"{self._name}: {', '.join(filter(None, parts))}")
        try:
            yield
        finally:
            self._spend((goal, rule, at is None))
            if at is not None:
                since = self._costs[self._placed :]
                self._costs[self._placed :] = [(at.position, *cost[1:]) for cost in since]
                self._placed = len(self._costs)

    def profile(self) -> dict[str, list[dict[str, object]]]:
        """The dearest lines and obligations."""
        lines, duties = Counter[Origin | None](), Counter[object]()
        for origin, on, seconds in self._costs:
            lines[origin] += seconds  # type: ignore[assignment]
            duties[origin, on] += seconds  # type: ignore[assignment]

        def entry(origin: Origin | None, seconds: float) -> dict[str, object]:
            place = {"file": origin and origin.file, "line": origin and origin.line}
            return {**place, "seconds": round(seconds, 3)}

        dearest: list[tuple[Any, float]] = [*duties.most_common(_LISTED)]
        return {
            "lines": [entry(*pair) for pair in lines.most_common(_LISTED)],
            "obligations": [
                entry(origin, seconds) | {"what": _described(*on) if on else _SEARCH}
                for (origin, on), seconds in dearest
            ],
        }


def profile_lines(profile: dict[str, list[dict[str, object]]]) -> Iterator[str]:
    for title, entries in profile.items():
        yield f"the {title} that cost most:"
        for one in entries:
            line = one["line"]
            place = Origin(str(one["file"]), line) if isinstance(line, int) else "the statement"
            yield f"{one['seconds']:7.2f} s  {place}" + (
                f": {one['what']}" if "what" in one else ""
            )
