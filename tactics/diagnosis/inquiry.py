"""A stuck proof, the way that led there, and experiments on a small allowance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import Origin, UsageError
from ...dsl.syntax.logic import and_
from ...dsl.syntax.node import Node, every, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import FALSE, TRUE, Resource, Term
from ...kernel.goals import Obligation, Statement
from ...kernel.theorem import Unproved
from ...theories.views.judgements import Step, Triple
from ...theories.views.moves import Change, Ghost, Linearize, Move, Run
from ..auto.driver import Driver, GiveUp, Guidance, Plan
from ..core.engine import Applied, Open, Stuck, Work, history
from ..report.culprits import subjects
from ..report.failures import Failure
from ..symbolic.atomic import prove_step
from ..symbolic.simplify import is_scratch
from ..views.hints import Hint, Hints, Point, Wish, moves_in

_PLAN = Plan(joins=False, most_steps=400)
_LONG = 60
_FEWEST_QUERIES = 400
_FEWEST_SECONDS = 1.5
"""A backstop, for queries that each use up their budget."""


def spelt(step: c.Command) -> str:
    """A step as the user wrote it; or if it is long, by its label."""
    shown: object = c.unlabelled(step)
    if isinstance(step, c.Assign) and step.target:
        shown = step.value if is_scratch(step.target) or step.target.name == "unused" else shown
    labels = [part.label for part in walk(step) if isinstance(part, c.Command) and part.label]
    if len(text := str(shown)) <= _LONG:
        return f"`{text}`"
    return f"the step with {', '.join(labels)}" if labels else f"`{text[: _LONG - 3]}...`"


def boxes_in(*roots: Node) -> list[a.InRegion]:
    return every(a.InRegion, *roots)


class Path:
    """The goals from the statement down to the one that is stuck."""

    def __init__(self, stuck: Stuck) -> None:
        self.applied: dict[object, Applied] = {}
        parents: dict[object, Applied] = {}
        for step in history(stuck.last):
            self.applied.setdefault(step.to.slot, step)
            parents.update((premise.slot, step) for premise in step.premises)
        self.steps: list[tuple[Applied, Open]] = []
        """Each rule on the way, and the premise by which the way goes on."""
        slot = stuck.at and stuck.at.slot
        while parent := parents.get(slot):
            self.steps.append((parent, next(p for p in parent.premises if p.slot is slot)))
            slot = parent.to.slot
        self.steps.reverse()
        goals = [*(step.to for step, _ in self.steps), *filter(None, [stuck.at])]
        self.triples = [at for at in goals if isinstance(at.goal, Triple)]

    @cached_property
    def commands(self) -> list[c.Command]:
        """Those that were next at some goal, in order."""
        programs = (at.expect("AUTO", Triple).command for at in self.triples)
        return list(dict.fromkeys(first for whole in programs for first in c.items(whole)[:1]))

    @cached_property
    def moves(self) -> list[tuple[c.Command, Move]]:
        """Those of the steps that the way has passed, each with the command that was next."""
        found = []
        for step, onward in self.steps:
            passed = step.rule.name == "SEQ" and onward is not step.premises[0]
            pending = [step.premises[0]] if passed else []
            made: dict[type, Move] = {}
            while pending:
                if inner := self.applied.get(pending.pop().slot):
                    made |= {type(move): move for move in moves_in(inner.args)}
                    pending += inner.premises
            for command in c.items(getattr(step.to.goal, "command", c.SKIP))[:1]:
                found += [(command, move) for move in made.values()]
        return found


class Inquiry:
    """`proves` says whether the theorem's script proves another statement."""

    def __init__(
        self, work: Work, stuck: Stuck, failure: Failure, proves: Callable[[Statement], bool]
    ) -> None:
        self.work, self.stuck, self.failure, self.proves = work, stuck, failure, proves
        self.solver, self.path = work.checker.solver, Path(stuck)
        self.goal, self.moves = stuck.goal, moves_in(stuck.args)
        self.step = self.goal if isinstance(self.goal, Step) else None
        self.obligation = stuck.cause.obligation if isinstance(stuck.cause, Unproved) else None
        self.guidance: Guidance = stuck.run[1] if stuck.run else Guidance(Hints(), {})
        self._most_queries = self.solver.queries + max(self.solver.queries, _FEWEST_QUERIES)
        self._most_seconds = self.solver.seconds + max(self.solver.seconds, _FEWEST_SECONDS)

    @contextmanager
    def on_a_small_budget(self) -> Iterator[None]:
        usual = self.solver.settings
        self.solver.settings = replace(usual, budget=usual.quick_budget, dump=None)
        try:
            yield
        finally:
            self.solver.settings = usual
            self.solver.close()

    def has_time(self) -> bool:
        """The experiments may cost about what the proof did."""
        return self.solver.queries < self._most_queries and self.solver.seconds < self._most_seconds

    @cached_property
    def subjects(self) -> list[Resource]:
        return subjects(self.failure.fact, self.goal) if self.failure.fact else []

    @property
    def command(self) -> c.Command | None:
        """The command at which the proof is stuck, or the last that it passed."""
        if self.step is not None and self.step.command != c.SKIP:
            return self.step.command
        return next(reversed(self.path.commands), None)

    @cached_property
    def act(self) -> c.Command | None:
        """In QED, the action that the failure is about."""
        bodies = (one.body for one in getattr(self.goal, "actions", ()))
        return next(
            (body for body in bodies if f"the action `{body}`" in self.failure.reason), None
        )

    @property
    def position(self) -> Origin | None:
        if self.act is not None:
            steps = [p for p in walk(self.act) if isinstance(p, c.Command) and p.origin]
            return max(steps, key=lambda step: bool(step.label), default=self.act).origin
        return (self.command and self.command.origin) or self.stuck.position

    @property
    def has_a_start(self) -> bool:
        """Whether there are initial states, by which a fact can be seen to be an invariant."""
        return isinstance(self.work.statement.claim, claims.Linearizable)

    @property
    def has_point(self) -> bool:
        return any(isinstance(move, Linearize | Run) for move in self.moves)

    @cached_property
    def point_is_in_the_way(self) -> bool:
        others = [wish for wish in self.wishes() if not isinstance(wish, Point)]
        return self.has_point and self.allows(others)

    def is_private(self, step: c.Command) -> bool:
        """Whether it only reads, allocates, or writes to a cell of the thread's own."""
        factors = a.factors(getattr(self.goal, "pre", a.EMP))
        own = [factor.cell for factor in factors if isinstance(factor, a.PointsTo)]
        stores_own = isinstance(step, c.Store) and step.cell in own
        return stores_own or isinstance(step, c.Alloc) or not written(step)

    def scratch(self) -> Work:
        """A copy to experiment on."""
        work = copy(self.work)
        work.last, work.manual, work.memory = None, False, dict(self.work.memory)
        return work

    def wishes(self) -> list[Wish]:
        """The hints that the failed step had, apart from actions and steps of the source."""
        points = [
            Point(m.thread, m.operation, m.picks) for m in self.moves if isinstance(m, Linearize)
        ]
        return [*points, *(move for move in self.moves if isinstance(move, Ghost | Change))]

    def allows(self, wishes: Sequence[Wish]) -> bool:
        """Whether the failed step goes through with these hints in place of its own."""
        return self.trying(wishes) is True

    def trying(self, wishes: Sequence[Wish]) -> Stuck | bool:
        """As `allows`; or where the step is then stuck."""
        if self.step is None or not self.has_time():
            return False
        legal = self.obligation is not None and str(self.obligation.context) == "after the step"
        goal = self.step if legal else replace(self.step, post=a.ANYTHING)
        try:
            prove_step(self.scratch(), Open(goal), Hints([Hint(wish, TRUE) for wish in wishes]))
        except Stuck as stuck:
            return stuck
        except UsageError:
            return False
        return True

    def attempt(
        self, goals: list[Open], guidance: Guidance, work: Work | None = None
    ) -> Stuck | bool:
        """Whether AUTO proves the goals with these hints; or where it is stuck."""
        try:
            return self.has_time() and not Driver(work or self.scratch(), guidance, _PLAN).run(
                goals
            )
        except GiveUp as stop:
            return stop.stuck or False

    def never_holds(self, obligation: Obligation, *given: Term) -> bool:
        """Whether it fails in every state, so that no invariant could mend it."""
        facts = and_(*(fact.term for fact in obligation.facts))
        return (
            self.solver.refute([*obligation.hypotheses, *given, facts], FALSE, quick=True)
            == "unsat"
        )
