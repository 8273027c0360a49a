"""How the REPL shows goals, failures and runs of the explorer."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...dsl.syntax.record import Mutable, mutable, replace
from ...kernel.goals import Goal
from ...kernel.smt.solver import Settings, Solver
from ...tactics.core.engine import Stuck
from ...tactics.core.proof import Proof
from ...tactics.report.failures import Failure, explain
from ...tactics.report.goals import show_goal
from ..session.attempt import PROMPT, Attempt
from ..session.entries import CommandError
from .layout import fold


@mutable
class Screen(Mutable):
    write: Callable[[str], None]
    unicode: bool = False
    width: Callable[[], int | None] = lambda: None
    """Asked each time, since a window can be resized."""
    paint: Callable[[str], str] = str
    _failure: tuple[Failure, Goal | None] | None = None

    def say(self, text: str) -> None:
        self.write(fold(text, self.width()))

    def goals(self, attempt: Attempt, most: int | None) -> None:
        goals = attempt.state.goals
        if not goals:
            self.say("no goals remain; finish with `qed`")
        for number, goal in enumerate(goals[:most], start=1):
            shown = show_goal(goal.goal, unicode=self.unicode, work=attempt.work)
            self.say(f"goal {number} of {len(goals)}")
            self.write(self.paint(fold(textwrap.indent(shown, "  "), self.width())))

    def failed(self, stuck: Stuck, attempt: Attempt | None) -> str:
        """A failure in brief. The rest of it is kept for `why`."""
        failure = explain(stuck, attempt.work.checker.solver if attempt else Solver(Settings()))
        origin, position = (
            None if at == PROMPT else at for at in (failure.origin, failure.position)
        )
        failure = replace(failure, origin=origin, position=position)
        self._failure = failure, stuck.goal
        brief = str(replace(failure, goal="", counterexample=""))
        return brief + "\n`why` shows a counter-model" * bool(failure.counterexample)

    def forget(self) -> None:
        self._failure = None

    def why(self) -> None:
        if self._failure is None:
            raise CommandError("no tactic has failed in this proof")
        failure, goal = self._failure
        shown = "" if goal is None else show_goal(goal, unicode=self.unicode)
        self.say(str(replace(failure, goal=shown)))

    def explore(self, proof: Proof, options: str, file: Path | None) -> None:
        from ...explorer import systems
        from ...explorer.choices import Bounds
        from ..explore import report

        given: dict[str, Any] = {}
        for option in options.split():
            parts = re.fullmatch(r"(threads|calls|states)=([1-9][0-9]*)", option)
            if not parts:
                raise CommandError(f"expected threads=N, calls=N or states=N, but got {option}")
            given[parts[1]] = int(parts[2])
        run = systems.explore(proof.statement.claim, Bounds(**given))
        # A schedule is a table, which folding would break.
        (self.write if run.violation else self.say)(report(proof.name, run, str(file or "")))
