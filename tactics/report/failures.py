"""From a stuck tactic to an explanation."""

from __future__ import annotations

from ...dsl.syntax.errors import Origin
from ...dsl.syntax.record import Record, record
from ...kernel.goals import Fact, Obligation
from ...kernel.smt.solver import Answer, Solver
from ...kernel.theorem import Unproved
from ...theories.views.judgements import Lawful
from ..core.engine import Stuck, Work
from .goals import show_goal
from .models import counter_model


@record
class Failure(Record):
    """`certain` is false when the solver gave up, so the goal may yet be true."""

    origin: Origin | None
    rule: str
    reason: str
    position: Origin | None = None
    goal: str = ""
    counterexample: str = ""
    notes: tuple[str, ...] = ()
    certain: bool = True

    @property
    def message(self) -> str:
        """All but the rule, the tactic's line and the counter-model."""
        lines = [self.reason]
        if self.position is not None and self.position != self.origin:
            lines.append(f"at the command on {self.position}")
        lines += ["goal:", _indented(self.goal)] if self.goal else []
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def __str__(self) -> str:
        title = "counter-model:" if self.certain else "possible counter-model:"
        model = [title, _indented(self.counterexample)] if self.counterexample else []
        place = f"{self.origin}: " if self.origin else ""
        return "\n".join([f"{place}{self.rule}: {self.message}", *model])


def _indented(text: str) -> str:
    return "\n".join(f"  {line}" for line in text.splitlines())


def _culprit(solver: Solver, obligation: Obligation) -> tuple[Fact | None, Answer]:
    """The first fact that is refuted; failing that, the first that the solver gives up on."""
    doubtful = []
    for fact in obligation.facts:
        answer = solver.refute(obligation.hypotheses, fact.term, quick=True)
        if answer == "sat":
            break
        doubtful += [fact] if answer == "unknown" else []
    else:
        fact = None
    for earlier in doubtful:
        answer = solver.refute(obligation.hypotheses, earlier.term)
        if answer != "unsat":
            return earlier, answer
    return fact, "sat" if fact else "unknown"


def explain(stuck: Stuck, solver: Solver, work: Work | None = None) -> Failure:
    goal = "" if stuck.goal is None else show_goal(stuck.goal, work=work)
    reason, model, certain = str(stuck.cause), "", True
    if isinstance(stuck.cause, Unproved):
        obligation = stuck.cause.obligation
        fact, answer = _culprit(solver, obligation)
        reason, certain = "the solver gave no answer", False
        if fact is not None:
            found, model = counter_model(
                solver, obligation.hypotheses, fact.term, obligation.scenes
            )
            certain = found or answer == "sat"
            complaint = fact.complaint.replace("{}", str(fact.culprit))
            if isinstance(stuck.goal, Lawful):
                complaint = f"this law fails: {stuck.goal.name}"
            reason = ", ".join(filter(None, [str(obligation.context), complaint]))
            reason = reason if certain else f"the solver could not rule this out: {reason}"
    return Failure(
        stuck.origin, stuck.rule, reason, stuck.position, goal, model, tuple(stuck.notes), certain
    )
