"""AUTO: the plans that it tries on a goal, in order."""

from __future__ import annotations

from collections import Counter
from itertools import islice
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError, here
from ...dsl.syntax.node import every, kinds_in
from ...dsl.syntax.record import replace
from ...dsl.syntax.wellformed import resources
from ...kernel.theorem import Unproved
from ...theories.views.judgements import Entails, Triple
from ..core.engine import Applied, Open, Stuck, Tactic, Work
from ..inference import facts
from ..inference.sites import Placed
from ..symbolic.choices import Choice, Choices
from ..views.framing import framed
from ..views.hints import Hints, ghost_updates_in
from .case_splits import FEW_DISJUNCTIONS, disjunctions, idle_cases, plain_cells
from .driver import Driver, GiveUp, Guidance, Plan

_JOINS_AND_FRAMES = Plan(joins=True, frames=True)
_JOINS = Plan(joins=True)
"""A command's frame can hide a fact that a loop's invariant needs."""
_EVERY_PATH = Plan(joins=False, most_steps=3000)
"""A join can hide what a later step needs to see."""
_MOST_RUNS = 8


class _Attempt(NamedTuple):
    left: list[Open]
    last: Applied | None
    """The proof with this attempt in it."""
    joined: bool = False
    framed: bool = False


class _Search:
    """Each method gives an attempt and leaves the proof as it was, so attempts can be compared."""

    def __init__(self, work: Work, guidance: Guidance) -> None:
        self._work, self._guidance = work, guidance

    def _by(self, plan: Plan, goals: list[Open]) -> _Attempt:
        driver, before = Driver(self._work, self._guidance, plan), self._work.last
        try:
            left = driver.run(goals)
            return _Attempt(left, self._work.last, driver.joined, driver.framed)
        except GiveUp:
            return _Attempt(goals, before)
        finally:
            self._work.last = before

    def _joining(self, goals: list[Open]) -> _Attempt:
        first = self._by(_JOINS_AND_FRAMES, goals)
        again = first.left and first.framed and not self._is_final(goals[0], first)
        return self._by(_JOINS, goals) if again else first

    def _is_final(self, at: Open, attempt: _Attempt) -> bool:
        """Whether the attempt has guessed nothing and hidden nothing, and yet is refuted."""
        stuck, goal = attempt.left[0].stuck, at.goal
        if not isinstance(goal, Triple) or not stuck or not isinstance(stuck.goal, Entails):
            return False
        kinds = kinds_in(goal.command, declarations=True)
        plain = goal.monoid.shared() is None and not self._guidance.labelled
        plain &= not any(issubclass(kind, c.Loop | c.Par | c.Call) for kind in kinds)
        known = a.factors(stuck.goal.pre)
        plain &= all(plain_cells(f) is not None for f in known) and not disjunctions(stuck.goal)
        return plain and isinstance(stuck.cause, Unproved) and stuck.cause.answer == "sat"

    def _whole(self, at: Open) -> _Attempt:
        joining = self._joining([at])
        if not joining.left or not joining.joined or self._is_final(at, joining):
            return joining
        return joining if (paths := self._by(_EVERY_PATH, [at])).left else paths

    def _beside(self, at: Open, goal: Triple, idle: list[a.Assertion]) -> _Attempt:
        """With a frame of the disjunctions that seem to play no part."""
        pre, post = (
            a.star((Counter(a.factors(side)) - Counter(idle)).elements())
            for side in (goal.pre, goal.post)
        )
        before = self._work.last
        try:
            inner, sides = framed(self._work, at, pre, post, a.star(idle))
            return self._joining([inner, *sides])
        except (Stuck, UsageError):
            return _Attempt([replace(at, stuck=None)], before)
        finally:
            self._work.last = before

    def each(self, goals: list[Open]) -> list[Open]:
        """Keep the best attempt at each goal, and give what is left."""
        work, left, pending = self._work, list[Open](), goals[::-1]
        with work.scouts.ahead(pending, self._best):
            while pending and not (left and work.checker.solver.hopeless):
                attempt = self._best(goal := pending.pop())
                work.last = attempt.last
                left += attempt.left
                for stuck in (one.stuck for one in attempt.left if one.stuck):
                    stuck.run = stuck.run or (goal, self._guidance)
        return left + pending[::-1]

    def _best(self, at: Open) -> _Attempt:
        """Most guesses are false, and cost more than true ones. So the first run is a hasty one."""
        with self._work.in_haste(1), Choices().in_force(self._work) as choices:
            first = self._framing(at)
        solver, protocol = self._work.checker.solver, self._work.protocol
        if protocol and protocol.has_grown:
            return first
        doubtful = first.left and (solver.has_hurried or choices.contested())
        if not doubtful or solver.gives_up(solver.seconds):
            return first
        before, self._work.insists = self._work.insists, True
        try:
            with self._work.in_haste(0):
                return self._with_rivals(at)
        finally:
            self._work.insists = before

    def _with_rivals(self, at: Open) -> _Attempt:
        """Where several actions fit a step and the proof gets stuck, the others are tried too."""
        queue, attempts = [frozenset[Choice]()], []
        for avoided in islice(queue, _MOST_RUNS):
            with Choices(avoided).in_force(self._work) as choices:
                attempts.append(self._framing(at))
            if not attempts[-1].left:
                return attempts[-1]
            if self._work.checker.solver.hopeless:
                break
            queue += [more for one in choices.contested() if (more := avoided | {one}) not in queue]
        return attempts[0]

    def _framing(self, at: Open) -> _Attempt:
        goal = at.goal
        if not isinstance(goal, Triple) or not (idle := idle_cases(goal)):
            return self._whole(at)
        beside = self._beside(at, goal, idle) if len(idle) > FEW_DISJUNCTIONS else None
        if beside and not beside.left:
            return beside
        if not (whole := self._whole(at)).left:
            return whole
        if not (beside := beside or self._beside(at, goal, idle)).left:
            return beside
        # Among cases that it cannot tell apart, the kernel may refuse a step that is right.
        if beside.left[0].stuck and not self._may_need(goal, idle):
            whole.left[0] = replace(whole.left[0], stuck=beside.left[0].stuck)
        return whole

    def _may_need(self, goal: Triple, idle: list[a.Assertion]) -> bool:
        named = set(resources(goal.command, *self._guidance.kept))
        unseen = any(hints.tactics for hints in self._guidance.labelled.values())
        return unseen or not named.isdisjoint(resources(*idle))


def AUTO(*hints: object, **labelled: object) -> Tactic:
    """Execute all goals as far as possible, and leave those that do not go through.

    `label=hints` says what happens at the command with that label, as for STEP; at a loop, an
    assertion is its invariant; a tactic runs when the command is next.

    Without a label, an assertion is a fact to keep wherever it holds and is stable, and a
    ghost update gives a ghost cell its first value. `AT(step, hints)` needs no label.

    It finds the thread's own linearization points, and the ghost updates of a ready-made shape.

    >>> up = DCSL().triple(x <= n, "up" @ While(x < n, x << x + 1), x == n)
    >>> prove("up", up, AUTO(up=x <= n))
    Proof('up')
    """
    placed = [hint for hint in hints if isinstance(hint, Placed)]
    general = Hints.of(*(hint for hint in hints if not isinstance(hint, Placed)))
    ghost_updates_in(general)
    for fact in general.assertions:
        if a.owns(fact):
            raise UsageError(f"`{fact}` owns resources, so it needs the label of a loop")
    by_label = {label: Hints.of(given, tactics=True) for label, given in labelled.items()}
    origin = here()

    def run(work: Work, goals: list[Open]) -> list[Open]:
        known = sorted({part.label for part in every(c.Command, work.statement)} - {""})
        for label in (label for label in by_label if label not in known):
            import difflib

            near = difflib.get_close_matches(label, known, 1)
            advice = f"did you mean {near[0]}?" if near else f'write "{label}" @ command'
            raise UsageError(f"no command has the label {label}; {advice}")
        sited = tuple((site, one.hints) for one in placed for site in one.sites(work.statement))
        guidance = Guidance(general, by_label, origin=origin, sited=sited)
        if work.protocol is not None:
            stated = work.protocol.stated
            guesses, tokens = facts.candidates(stated), facts.tokens_for_loops(stated)
            guidance = replace(guidance, guessed=tuple(guesses), tokens=tuple(tokens))
        work.memory.setdefault(Guidance, []).append(guidance)
        manual, work.manual = work.manual, False
        try:
            return _Search(work, guidance).each(goals)
        finally:
            work.manual = manual

    return Tactic("AUTO", run)
