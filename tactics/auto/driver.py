"""Executing goals as far as they go, by one plan: steps, joins and loops."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import Origin, UsageError
from ...dsl.syntax.node import every
from ...dsl.syntax.record import Record, replace
from ...dsl.syntax.terms import FUEL, TRUE
from ...dsl.syntax.wellformed import resources
from ...theories.views import control, structural
from ...theories.views.judgements import Entails, Exit, Initially, Stable, Step, Triple
from ..core.engine import Open, Stuck, Work, as_tactic
from ..core.obligations import close, knows
from ..core.strategy import strategy_for
from ..inference import moves as inference
from ..inference.sites import Site, site_of
from ..recursive import folding
from ..recursive.lemmas import using
from ..symbolic.atomic import prove_step
from ..symbolic.simplify import without_fuel
from ..views import loops
from ..views.flattening import flatten, head, tidied
from ..views.framing import closes_by_parts
from ..views.hints import Hint, Hints, Loop, Point, ghost_updates_in
from ..views.stepping import advance, into_steps
from . import joins, labels
from .aliases import undecided_alias


class _Round(Record):
    """The loop whose body is being executed."""

    leave: Exit
    invariant: a.Assertion
    guessed: list[a.Assertion]


class _Broken(Exception):
    """Guesses in a loop's invariant that a round does not keep."""

    def __init__(self, guesses: list[a.Assertion]) -> None:
        self.guesses = guesses


class GiveUp(Exception):
    """Under a plan with a limit, a step has failed or the steps are used up."""

    def __init__(self, stuck: Stuck | None) -> None:
        self.stuck = stuck


class Plan(Record):
    """How to go through a program."""

    joins: bool
    """Whether the branches of a command are brought to end in one assertion."""
    frames: bool = False
    """Whether what a joined command does not need is set aside meanwhile."""
    most_steps: int | None = None
    """With a limit, the run is all or nothing."""


class Guidance(Record):
    """The arguments of AUTO."""

    general: Hints
    labelled: Mapping[str, Hints]
    placed: tuple[tuple[c.Command, Hint], ...] = ()
    """Hints that a diagnosis tries out, at steps that need have no label."""
    origin: Origin | None = None
    sited: tuple[tuple[Site, Hints], ...] = ()
    """Those of AT."""
    guessed: tuple[a.Assertion, ...] = ()
    tokens: tuple[a.Assertion, ...] = ()
    """Where the actions are inferred: candidates for facts, and the tokens that loops need."""

    def at(self, work: Work, pre: a.Assertion, command: c.Command | None) -> Hints:
        own = self.under(work, command.label if command else "")
        for site, more in self.sited:
            if command and site.is_of(pre, command):
                moves, facts = own.moves + more.moves, own.assertions + more.assertions
                own = replace(own, moves=moves, assertions=facts)
        return own

    def under(self, work: Work, label: str) -> Hints:
        return labels.as_written(work, label, self.labelled.get(label, Hints()))

    @cached_property
    def wanted(self) -> list[a.Assertion]:
        return [*self.guessed, *(f for given in self.general.assertions for f in a.factors(given))]

    @cached_property
    def kept(self) -> list[a.Assertion]:
        placed = *self.labelled.values(), *(hints for _, hints in self.sited)
        return [*self.wanted, *(f for hints in placed for f in hints.assertions)]


def _has_left(goal: Triple, loop: _Round) -> bool:
    """Whether the goal is past the loop: no `break` of that loop lies ahead, even after a call."""
    pending = list(goal.exits)
    while pending:
        to = pending.pop()
        if to == loop.leave:
            return False
        pending += to.exits
    return True


class Driver:
    """One run through some goals, by one plan."""

    def __init__(self, work: Work, guidance: Guidance, plan: Plan) -> None:
        self.work, self.guidance, self.plan = work, guidance, plan
        self.joined = self.framed = False
        """Whether the run has made a join, and one under a frame."""
        self._steps = 0
        self._prepared: set[object] = set()
        """The goals that a label's tactics have left at the same command."""
        loops = (p for p in every(c.Command, work.statement) if isinstance(p, c.Loop))
        self._loops = {loop.label: type(loop) for loop in loops if loop.label}
        self._trials: list[tuple[c.Command, Callable[[Triple], bool]]] = []
        """The programs whose first command is being joined, and where the run of each ends."""

    def run(self, goals: list[Open], inside: _Round | None = None) -> list[Open]:
        """Gives the goals that are stuck; and those that have left the loop, or ended a trial."""
        pending = goals[::-1]
        with self.work.scouts.ahead(pending, lambda at: self.run([at], inside)):
            return self._run(pending, inside)

    def _run(self, pending: list[Open], inside: _Round | None) -> list[Open]:
        left: list[Open] = []
        while pending:
            at = replace(pending.pop(), stuck=None)
            if isinstance(at.goal, Triple) and self._waits(at.goal, inside):
                left.append(at)
                continue
            try:
                with self.work.tentatively(), using(self.work, self.guidance.general.proved()):
                    reached = self._one(at, inside)
            except (Stuck, UsageError) as error:
                stuck = error if isinstance(error, Stuck) else Stuck("STEP", at.goal, error.message)
                reached = [replace(at, stuck=stuck.reached(at, self.work))]
            self._steps += 1
            most = self.plan.most_steps
            if most is not None and (self._steps >= most or any(one.stuck for one in reached)):
                raise GiveUp(next((one.stuck for one in reached if one.stuck), None))
            left += [one for one in reached if one.stuck]
            pending += [one for one in reversed(reached) if not one.stuck]
        return left

    def _waits(self, goal: Triple, inside: _Round | None) -> bool:
        return bool(inside and _has_left(goal, inside)) or any(
            ends(goal) for _, ends in self._trials
        )

    def _joined(self, at: Open, inside: _Round | None) -> list[Open] | None:
        """The goals after the next command, if it can be brought to end in one assertion."""

        def explore(
            part: Open, ends: Callable[[Triple], bool], loop: _Round | None = inside
        ) -> list[Open]:
            self._trials.append((part.expect("AUTO", Triple).command, ends))
            try:
                return self.run([part], loop)
            finally:
                self._trials.pop()

        before = self.work.last
        with suppress(Stuck, UsageError):
            if cut := joins.cut_after_first(self.work, at, explore, frame=self.plan.frames):
                jumping = cut.first.expect("AUTO", Triple).exits
                left = explore(cut.first, lambda _: False, inside if jumping else None)
                if not any(one.stuck for one in left):
                    self.joined = True
                    self.framed |= cut.framed
                    return [*left, cut.rest]
        self.work.last = before
        return None

    def _one(self, at: Open, inside: _Round | None) -> list[Open]:
        work, goal = self.work, at.goal
        if isinstance(goal, Initially):
            ghosts = ghost_updates_in(self.guidance.general)
            return folding.start(work, at, inference.at_first(work, goal, ghosts))
        if isinstance(goal, Entails | Stable):
            close(work, at)
            return []
        if isinstance(goal, Step):
            prove_step(work, at, self._hints(goal.pre, goal.command))
            return []
        if not isinstance(goal, Triple):
            return strategy_for(goal).auto(work, at)
        flat = flatten(work, [at])
        if flat != [at]:
            return flat
        at = into_steps(work, tidied(work, at, self.guidance.kept))
        goal = at.expect("AUTO", Triple)
        command = head(goal)
        own = self.guidance.at(self.work, goal.pre, command)
        # The test of a loop carries the loop's label, but not its tactics.
        written = self._loops.get(command.label if command else "", type(command)) is type(command)
        if own.tactics and written and at.slot not in self._prepared:
            reached = flatten(work, as_tactic(own.tactics).run(work, [at]))
            self._prepared |= {
                one.slot
                for one in reached
                if isinstance(one.goal, Triple) and head(one.goal) == command
            }
            return reached
        if self.plan.joins and not own.tactics and joins.wants_join(goal, large=self.framed):
            trying = any(goal.command == program for program, _ in self._trials)
            if not trying and (after := self._joined(at, inside)):
                return after
        if command is None and closes_by_parts(work, at):
            return []
        if isinstance(command, c.Loop):
            return self._loop(at, goal, command, inside)
        if command is None and inside is not None and goal.post == inside.invariant:
            lost = [f for f in inside.guessed if not knows(work, goal.monoid, goal.pre, f)]
            if lost:
                raise _Broken(lost)
        if command and (alias := undecided_alias(work, goal, command)):
            return work.apply(at, structural.cases, alias)
        hints = self._hints(goal.pre, command)
        for label, when in (
            labels.cut_short(goal.command, self.guidance.labelled) if command else ()
        ):
            hints.moves += labels.provided(when, self.guidance.under(work, label))
        hints.moves = labels.looking_ahead(goal.command, hints.moves) if command else hints.moves
        hints.moves = labels.with_outcome(goal.command, hints.moves)
        hints.assertions += self._foresight(goal)
        hints.complete = self._completed
        return advance(work, at, hints)

    def _has_point(self, pre: a.Assertion, command: c.Command) -> bool:
        """Whether the hints may spend a token at this command."""
        own = self.guidance.labelled.get(command.label, Hints())
        moves = [*own.moves, *(hint for step, hint in self.guidance.placed if step == command)]
        moves += [h for s, more in self.guidance.sited if s.is_of(pre, command) for h in more.moves]
        return bool(own.tactics) or any(isinstance(hint.move, Point | Loop) for hint in moves)

    def _foresight(self, goal: Triple) -> list[a.Assertion]:
        def has_point(command: c.Command) -> bool:
            found = inference.has_point(self.work, site_of(goal.pre, command))
            return found or self._has_point(goal.pre, command)

        return strategy_for(goal).foresight(goal, has_point)

    def _completed(self, at: Open, hints: Hints) -> tuple[Open, Hints]:
        """A point that the user has put further on is obeyed."""
        goal = at.expect("AUTO", Triple)

        def is_ahead() -> bool:
            ahead = every(c.Command, *c.items(goal.command)[1:])
            return any(self._has_point(goal.pre, step) for step in ahead)

        return inference.completed(self.work, at, hints, is_ahead)

    def _hints(self, pre: a.Assertion, command: c.Command | None) -> Hints:
        own = self.guidance.at(self.work, pre, command)
        facts = [f for given in own.assertions for f in a.factors(given) if not a.owns(f)]
        placed = (hint for step, hint in self.guidance.placed if step == command)
        return Hints([*own.moves, *placed], [*self.guidance.wanted, *facts], theorems=own.theorems)

    def _loop(self, at: Open, goal: Triple, loop: c.Command, outer: _Round | None) -> list[Open]:
        work = self.work
        given = a.star(self.guidance.at(self.work, goal.pre, loop).assertions)
        if FUEL not in resources(given) and self.guidance.tokens:
            given = a.star([given, *self.guidance.tokens])
            work.memory.setdefault(inference.LOOPS, {})[site_of(goal.pre, loop)] = None
        start, before = at, work.last
        guessing = not without_fuel(a.factors(given))
        if guessing and isinstance(loop, c.While) and loop.test != TRUE:
            # With the test at the end, the invariant need not say what holds when the loop stops.
            left = self.run(work.apply(at, control.rotate), outer)
        else:
            left = self._rounds(at, goal, loop, given, outer)
        failed = next((one.stuck for one in left if one.stuck), None)
        if failed is None or given != a.EMP:
            return left
        # Stop at the loop, so that the user can give an invariant.
        work.last = before
        note = f"AUTO guessed the invariant of the loop at {loop.origin or start.position}"
        note += "; if it is too weak, give one with WHILE(...), or under the loop's label"
        failed.notes += [] if note in failed.notes else [note]
        return [replace(start, stuck=failed)]

    def _rounds(
        self, at: Open, goal: Triple, loop: c.Command, given: a.Assertion, outer: _Round | None
    ) -> list[Open]:
        work, strategy = self.work, strategy_for(goal)
        wanted = [*self.guidance.wanted, *self._foresight(goal)]
        proposal = loops.propose(
            work, goal, strategy.loop_invariant(goal, given), wanted, guess=True
        )
        if any(hints.tactics for hints in self.guidance.labelled.values()):
            # A tactic in the body may state an assertion that leaves a fact out.
            facts = [
                f for f in proposal.fixed if isinstance(f, a.Pure) and f not in a.factors(given)
            ]
            proposal.fixed = [f for f in proposal.fixed if f not in facts]
            proposal.guessed += facts
        rule = strategy.iteration if isinstance(loop, c.Iterate) else control.while_
        while True:
            invariant = proposal.assertion(work, goal)
            try:
                with work.tentatively():
                    body, *after = loops.enter(work, at, rule, invariant)
                    this = _Round(body.expect("AUTO", Triple).exits[0], invariant, proposal.guessed)
                    left = self.run([body], this) + after
                break
            except _Broken as broken:
                proposal.guessed = [f for f in proposal.guessed if f not in broken.guesses]
        stuck = [one for one in left if one.stuck]
        return stuck + self.run([one for one in left if not one.stuck], outer)
