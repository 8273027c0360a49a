"""AUTO: execute every goal as far as it goes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import Record, record, replace
from ...dsl.syntax.terms import TRUE
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Rule
from ...theories.qed.rules import Program
from ...theories.rgsimt import refinement
from ...theories.rgsimt.refinement import Refines
from ...theories.views import control
from ...theories.views.judgements import Entails, Exit, Initially, Stable, Step, Triple
from ..core.engine import Applied, Open, Stuck, Tactic, Work, as_tactic
from ..core.obligations import close, knows, settle
from ..qed import movers
from ..rgsimt import fuel
from ..symbolic.atomic import prove_step
from ..views import loops
from ..views.flattening import flatten, head, tidied
from ..views.framing import closes_by_parts, framed
from ..views.hints import Hints, ghost_updates_in
from ..views.stepping import advance, into_steps
from . import joins
from .case_splits import FEW_DISJUNCTIONS, idle_cases


@record
class _Round(Record):
    """The loop whose body is being executed."""

    leave: Exit
    invariant: a.Assertion
    guessed: list[a.Assertion]


class _Broken(Exception):
    """Guesses in a loop's invariant that a round does not keep."""

    def __init__(self, guesses: list[a.Assertion]) -> None:
        self.guesses = guesses


class _GiveUp(Exception):
    """Following every path has failed too, or takes too long."""


_MOST_UNJOINED_STEPS = 3000


def _has_left(goal: Triple, loop: _Round) -> bool:
    """Whether the goal is past the loop: no `break` of that loop lies ahead, even after a call."""
    pending = list(goal.exits)
    while pending:
        to = pending.pop()
        if to == loop.leave:
            return False
        pending += to.exits
    return True


def _binary_rule(goal: Refines) -> Rule:
    parts = walk(goal.command, goal.source, declarations=True)
    if not any(isinstance(part, c.Print | c.Par) for part in parts):
        return refinement.u2b
    if isinstance(goal.command, c.Print | c.If):
        return refinement.b_prt if isinstance(goal.command, c.Print) else refinement.b_if
    raise Stuck("AUTO", goal, "prints and branches must be matched; use B_SEQ, B_WHILE or B_PAR")


class _Auto:
    def __init__(self, work: Work, general: Hints, labelled: Mapping[str, Hints]) -> None:
        self.work, self.general, self.labelled = work, general, labelled
        self._prepared: set[object] = set()
        """The goals that a label's tactics have left at the same command."""
        parts = walk(work.statement, declarations=True)
        self._loops = {p.label: type(p) for p in parts if isinstance(p, c.Loop) and p.label}
        self._trials: list[tuple[c.Command, Callable[[Triple], bool]]] = []
        """The programs whose first command is being joined, and where the run of each ends."""
        self._has_joined = self._has_framed = False
        self._may_frame = True
        self._steps_left: int | None = None
        """While every path is being followed: how long that may go on."""
        self.wanted = [f for given in general.assertions for f in a.factors(given)]
        self._kept = [*self.wanted, *(f for hints in labelled.values() for f in hints.assertions)]

    def start(self, at: Open) -> list[Open]:
        """`run`, both with and without a frame of the disjunctions that seem to play no part."""
        goal, before = at.goal, self.work.last
        if not isinstance(goal, Triple) or not (idle := idle_cases(goal)):
            return self._whole(at)
        many = len(idle) > FEW_DISJUNCTIONS
        if many and not (beside := self._beside(at, goal, idle)):
            return []
        self.work.last = before
        if not (left := self._whole(at)):
            return []
        whole, self.work.last = self.work.last, before
        if not many and not (beside := self._beside(at, goal, idle)):
            return []
        self.work.last = whole
        # Among cases that it cannot tell apart, the kernel may refuse a step that is right.
        if beside[0].stuck and not self._may_need(goal, idle):
            left[0] = replace(left[0], stuck=beside[0].stuck)
        return left

    def _may_need(self, goal: Triple, idle: list[a.Assertion]) -> bool:
        named = set(resources(goal.command, *self._kept))
        unseen = any(hints.tactics for hints in self.labelled.values())
        return unseen or not named.isdisjoint(resources(*idle))

    def _beside(self, at: Open, goal: Triple, idle: list[a.Assertion]) -> list[Open]:
        pre, post = (
            a.star((Counter(a.factors(side)) - Counter(idle)).elements())
            for side in (goal.pre, goal.post)
        )
        with suppress(Stuck, UsageError):
            inner, sides = framed(self.work, at, pre, post, a.star(idle))
            return self._with_joins([inner, *sides])
        return [replace(at, stuck=None)]

    def _whole(self, at: Open) -> list[Open]:
        before = self.work.last
        left = self._with_joins([at])
        return [] if left and self._has_joined and self._by_every_path(at, before) else left

    def _with_joins(self, goals: list[Open]) -> list[Open]:
        """A command's frame can hide a fact that a loop's invariant needs, so next try without."""
        before = self.work.last
        for may_frame in (True, False):
            self.work.last, self._may_frame = before, may_frame
            self._has_joined = self._has_framed = False
            left = self.run(goals)
            if not left or not self._has_framed:
                break
        return left

    def _by_every_path(self, at: Open, before: Applied | None) -> bool:
        """A join can hide what a later step needs to see, so try without, for a while."""
        joined, self.work.last = self.work.last, before
        self._steps_left = _MOST_UNJOINED_STEPS
        try:
            with suppress(_GiveUp):
                return not self.run([at])
        finally:
            self._steps_left = None
        self.work.last = joined
        return False

    def run(self, goals: list[Open], inside: _Round | None = None) -> list[Open]:
        """Gives the goals that are stuck; and those that have left the loop, or ended a trial."""
        left: list[Open] = []
        pending = goals[::-1]
        while pending:
            at = replace(pending.pop(), stuck=None)
            if isinstance(at.goal, Triple) and self._waits(at.goal, inside):
                left.append(at)
                continue
            try:
                with self.work.tentatively():
                    reached = self._one(at, inside)
            except (Stuck, UsageError) as error:
                stuck = error if isinstance(error, Stuck) else Stuck("STEP", at.goal, error.message)
                reached = [replace(at, stuck=stuck)]
            if self._steps_left is not None:
                self._steps_left -= 1
                if not self._steps_left or any(one.stuck for one in reached):
                    raise _GiveUp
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
            if cut := joins.cut_after_first(self.work, at, explore, frame=self._may_frame):
                jumping = cut.first.expect("AUTO", Triple).exits
                left = explore(cut.first, lambda _: False, inside if jumping else None)
                if not any(one.stuck for one in left):
                    self._has_joined = True
                    self._has_framed |= cut.framed
                    return [*left, cut.rest]
        self.work.last = before
        return None

    def _one(self, at: Open, inside: _Round | None) -> list[Open]:
        work, goal = self.work, at.goal
        if isinstance(goal, Initially):
            return work.apply(at, control.init, ghost_updates_in(self.general))
        if isinstance(goal, Entails | Stable):
            close(work, at)
            return []
        if isinstance(goal, Step):
            prove_step(work, at, self._hints(goal.command))
            return []
        if isinstance(goal, Program):
            return movers.conclude(work, at)
        if isinstance(goal, Refines):
            return settle(work, work.apply(at, _binary_rule(goal)))
        flat = flatten(work, [at])
        if flat != [at]:
            return flat
        at = into_steps(work, tidied(work, at, self._kept))
        goal = at.expect("AUTO", Triple)
        command = head(goal)
        own = self.labelled.get(command.label if command else "", Hints())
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
        may_join = not own.tactics and self._steps_left is None
        if may_join and joins.wants_join(goal, large=self._has_framed):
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
        return advance(work, at, self._hints(command))

    def _hints(self, command: c.Command | None) -> Hints:
        own = self.labelled.get(command.label if command else "", Hints())
        facts = [f for given in own.assertions for f in a.factors(given) if not a.owns(f)]
        return Hints(own.moves, [*self.wanted, *facts])

    def _loop(self, at: Open, goal: Triple, loop: c.Command, outer: _Round | None) -> list[Open]:
        work = self.work
        given = a.star(self.labelled.get(loop.label, Hints()).assertions)
        start, before = at, work.last
        guessing = not fuel.without(a.factors(given))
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
        work = self.work
        proposal = loops.propose(
            work, goal, loops.with_tokens(goal, given), self.wanted, guess=True
        )
        rule = loops.iteration(goal) if isinstance(loop, c.Iterate) else control.while_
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


def AUTO(*hints: object, **labelled: object) -> Tactic:
    """Execute all goals as far as possible, and leave those that do not go through.

    `label=hints` says what happens at the command with that label, as for STEP; at a loop, an
    assertion is its invariant; a tactic runs when the command is next.

    Without a label, an assertion is a fact to keep wherever it holds and is stable, and a
    ghost update gives a ghost cell its first value.
    """
    general = Hints.of(*hints)
    ghost_updates_in(general)
    for fact in general.assertions:
        if a.owns(fact):
            raise UsageError(f"`{fact}` owns resources, so it needs the label of a loop")
    by_label = {label: Hints.of(given, tactics=True) for label, given in labelled.items()}

    def run(work: Work, goals: list[Open]) -> list[Open]:
        parts = walk(work.statement, declarations=True)
        known = sorted({part.label for part in parts if isinstance(part, c.Command)} - {""})
        for label in (label for label in by_label if label not in known):
            import difflib

            near = difflib.get_close_matches(label, known, 1)
            advice = f"did you mean {near[0]}?" if near else f'write "{label}" @ command'
            raise UsageError(f"no command has the label {label}; {advice}")
        manual, work.manual = work.manual, False
        try:
            auto = _Auto(work, general, by_label)
            return [left for goal in goals for left in auto.start(goal)]
        finally:
            work.manual = manual

    return Tactic("AUTO", run)
