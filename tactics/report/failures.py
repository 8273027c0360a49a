"""From a stuck tactic to an explanation."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

from ...dsl.syntax.assertions import ABSURD
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.record import Record, replace
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Goal
from ...kernel.smt.solver import Solver
from ...kernel.theorem import Unproved
from ...theories.views.judgements import Lawful, Step
from ..core.engine import Stuck, Work
from .culprits import culprit, subjects, worded
from .goals import show_goal
from .models import counter_model
from .states import Model

Cause = Literal[
    "bug", "linearization", "ghost", "action", "unstable", "invariant", "solver", "other"
]


class Diagnosis(Record):
    """`summary` names the cause. `evidence` is what else was found out, line by line."""

    cause: Cause
    summary: str
    advice: str
    position: Origin | None = None
    evidence: tuple[str, ...] = ()
    model: Model | None = None
    """Where the cause lies before the failure: a counter-model that shows it."""
    reason: str = ""
    """In place of the rule's complaint, if that would mislead."""


class Failure(Record):
    """`reason` is the rule's own complaint. `certain` is false when the solver gave up."""

    origin: Origin | None
    rule: str
    reason: str
    position: Origin | None = None
    goal: str = ""
    model: Model | None = None
    notes: tuple[str, ...] = ()
    certain: bool = True
    fact: Fact | None = None
    inquiry: Callable[[], Diagnosis | None] = lambda: None
    """Finding the cause takes time, so it waits until somebody asks."""
    inferred: tuple[str, ...] = ()
    """The actions and hints that the proof had found."""

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        return self.inquiry()

    @property
    def cause(self) -> Cause:
        return self.diagnosis.cause if self.diagnosis else "other"

    @property
    def summary(self) -> str:
        return (self.diagnosis and self.diagnosis.summary) or f"{self.rule}: {self.reason}"

    @property
    def shown_model(self) -> Model | None:
        return (self.diagnosis and self.diagnosis.model) or self.model

    @property
    def counterexample(self) -> str:
        return str(self.shown_model or "")

    @property
    def message(self) -> str:
        """All but the rule, the lines in the file and the counter-model."""
        return "\n".join(self._lines("", ""))

    def _lines(self, place: str, tactic: str) -> list[str]:
        found = self.diagnosis
        lines = [tactic + ((found and found.reason) or self.reason)]
        if self.position not in (None, self.origin, found and found.position):
            lines.append(f"at the command on {self.position}")
        if found is not None and found.summary:
            lines[:0] = [place + found.summary, f"try: {found.advice}", *found.evidence]
        elif found is not None:
            lines += found.evidence
        lines += ["goal:", _indented(self.goal)] if self.goal else []
        notes = self.notes if self.cause in ("invariant", "solver", "other") else ()
        lines += ["inferred by then:", _indented("\n".join(self.inferred))] * bool(self.inferred)
        return [*lines, *(f"note: {note}" for note in notes)]

    def brief(self) -> str:
        """Without the goal and the counter-model."""
        return replace(self, goal="").headed()

    @property
    def place(self) -> Origin | None:
        """The line of the cause."""
        return (self.diagnosis and self.diagnosis.position) or self.position or self.origin

    def headed(self) -> str:
        place = self.place
        tactic = f"{self.origin}: " * bool(self.origin) + f"{self.rule}: "
        return "\n".join(self._lines(f"{place}: " * bool(place), tactic))

    def __str__(self) -> str:
        title = "counter-model:" if self.certain else "possible counter-model:"
        model = [title, _indented(self.counterexample)] if self.counterexample else []
        return "\n".join([self.headed(), *model])


def _indented(text: str) -> str:
    return "\n".join(f"  {line}" for line in text.splitlines())


def goal_of(stuck: Stuck) -> Goal | None:
    """A step that is not legal fails whatever its postcondition."""
    illegal = isinstance(stuck.cause, Unproved) and not str(stuck.cause.obligation.context)
    return (
        replace(stuck.goal, post=ABSURD) if illegal and isinstance(stuck.goal, Step) else stuck.goal
    )


def explain(stuck: Stuck, solver: Solver, work: Work | None = None) -> Failure:
    goal = "" if (shown := goal_of(stuck)) is None else show_goal(shown, work=work, last=stuck.last)
    reason, model, certain, fact = str(stuck.cause), None, True, None
    if isinstance(stuck.cause, Unproved):
        obligation = stuck.cause.obligation
        fact, answer = culprit(solver, obligation)
        reason, certain = "the solver gave no answer", False
        if fact is not None:
            complaint, scenes = worded(fact, stuck, obligation.scenes)
            about = subjects(fact, stuck.goal)
            about += resources(stuck.goal.command) if isinstance(stuck.goal, Step) else ()
            found, model = counter_model(solver, obligation.hypotheses, fact.term, scenes, about)
            certain = found or answer == "sat"
            if isinstance(stuck.goal, Lawful):
                complaint = f"this law fails: {stuck.goal.name}"
            reason = ", ".join(filter(None, [str(obligation.context), complaint]))
            reason = reason if certain else f"the solver could not rule this out: {reason}"
    notes = tuple(stuck.notes)
    return Failure(
        stuck.origin, stuck.rule, reason, stuck.position, goal, model, notes, certain, fact
    )
