"""What a write needs besides its hints: a linearization point, a ghost update or a new action."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, not_
from ...dsl.syntax.node import located, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import TID, TRUE, Old, Read, Term, Var
from ...dsl.syntax.terms import Update as Access
from ...dsl.syntax.wellformed import resources
from ...theories.speculation import Speculating
from ...theories.views.judgements import Exit, Initially, Step, Triple
from ...theories.views.moves import Ghost, Move, Perform
from ..core.engine import Open, Work
from ..rgsep.hindsight import own_token
from ..symbolic import atomic, candidates
from ..symbolic.atomic import Case, Planner, Tried
from ..symbolic.execution import Execution
from ..symbolic.simplify import is_scratch
from ..views.hints import Hint, Hints, Loop, Named, Point, Wish
from . import shapes
from .actions import actions_for
from .protocol import MOST_ACTIONS, Found, Protocol
from .shapes import Update
from .sites import Site, site_of

OWN_POINT = Point(TID, None, ())
Extra = Point | Named | Update
Ahead = Callable[[], bool]
"""Whether the user has a point further on. A tactic that does not say infers only actions."""
INFERRED = "inferred hints"
"""In a proof's memory: by site, each hint that was found, and when it applies."""
LOOPS, FIRST = "loops with inferred tokens", "inferred initial updates"


def _wishes(extras: Sequence[Extra]) -> list[Wish]:
    return [move for x in extras for move in (x.moves() if isinstance(x, Update) else [x])]


def _ends_blindly(commands: Sequence[c.Command], goal: Triple | Exit) -> bool:
    """Whether the method returns after these, with no loop and no look at memory on the way."""
    for command in commands:
        parts = list(walk(command))
        reads = sum(isinstance(p, Read) - isinstance(p, c.Store) for p in parts)
        if reads or any(isinstance(p, c.Loop | c.Call | c.Break | Access) for p in parts):
            return False
        if isinstance(command, c.Return):
            onward = (to for to in goal.exits if to.frame == command.frame)
            return any(_ends_blindly(c.items(to.command), to) for to in onward)
    return own_token(goal.post, done=True) is not None


class _Answer(NamedTuple):
    extras: tuple[Extra, ...]
    moves: tuple[Move, ...]
    new: tuple[str, Found] | None = None


class _Step:
    """Each case of the step gets further hints with which it keeps to the protocol.

    A point is made only where the step needs it, since one that comes too early cannot be undone.
    """

    def __init__(self, work: Work, whole: Triple, hints: Hints, is_ahead: Ahead | None) -> None:
        self._work, self._whole, self._hints = work, whole, hints
        self._command = c.items(whole.command)[0]
        self._protocol: Protocol | None = work.protocol
        self.site = site_of(whole.pre, self._command)
        given = [hint.move for hint in hints.moves]
        may_point = own_token(whole.pre, done=False) is not None
        may_point &= not isinstance(whole.monoid, Speculating)
        may_point &= not any(isinstance(x, Point | Loop) for x in given)
        self._may_point = may_point and is_ahead is not None and not is_ahead()
        used = shapes.uses(whole.monoid.shared()) if is_ahead else []
        self._shapes = [use for use in used if not use.is_hinted(given)]
        self._invents = bool(self._protocol and not self._protocol.is_settled)
        self._invents &= not any(isinstance(x, Named) for x in given)
        self.last_resort: list[tuple[Term, _Answer]] = []
        """The least wrong guess, so that the kernel can say what is wrong with it."""

    def is_worthwhile(self) -> bool:
        return bool(self._may_point or self._shapes or self._invents)

    def _planner(self, **more: Found) -> Planner:
        monoid = self._whole.monoid
        monoid = self._protocol.within(monoid, **more) if self._protocol else monoid
        goal = Step(monoid, self._whole.pre, self._command, a.EMP)
        return Planner(
            self._work, goal, replace(self._whole, monoid=monoid), self._hints.assertions
        )

    def _frees(self) -> bool:
        return a.mentions(self._work.statement, c.Free)

    def _is_last_chance(self, plain: Execution) -> bool:
        """`could` sees only shared cells. So a thread that holds several of its operation's, and
        will learn nothing more, takes effect before it gives one back."""
        token = own_token(self._whole.pre, done=False)
        used = resources(token.operation) if token else ()
        held = (f.cell.resource for f in plain.heap.local() if isinstance(f, a.PointsTo))
        if sum(cell.kind == "abstract" and cell in used for cell in held) < 2:
            return False
        return _ends_blindly(c.items(self._whole.command)[1:], self._whole)

    def _options(self, plain: Execution) -> list[tuple[Extra, ...]]:
        points: list[tuple[Extra, ...]] = [(), *[(OWN_POINT,)] * self._may_point]
        options = [
            (*point, update)
            for use in self._shapes
            for update in shapes.updates(plain, use, self._frees())
            for point in (points[::-1] if use.is_abstracted() else points)
        ]
        if not options and self._may_point and self._is_last_chance(plain):
            return points[::-1]
        options += points
        known = {extra for extra, _ in self._work.leads.get(self.site, ())}
        return sorted(options, key=lambda option: set(option) != known)

    def _answer(self, case: Case) -> _Answer | None:
        planner = self._planner()
        unnamed: list[Wish] = [hint for hint in case.hints if not isinstance(hint, Named)]
        plain = planner.execute(Case(case.given, unnamed), ())
        if not plain.changed_cells():
            own = (shapes.private_updates(plain, use, self._frees()) for use in self._shapes)
            return _Answer(tuple(chain.from_iterable(own)), ())
        failed: list[Tried] = []
        answers: list[_Answer] = []
        for option in self._options(plain):
            one = Case(case.given, [*_wishes(option), *case.hints])
            if (moves := planner.legal_moves(one, [])) is not None:
                return _Answer(option, moves)
            for name, found in self._inventions(planner, one) if self._invents else ():
                named = Case(one.given, [*one.hints, Named(name)])
                moves = self._planner(**{name: found}).legal_moves(named, failed)
                answer = _Answer(option, moves or (), (name, found))
                if moves is not None:
                    return answer
                answers += [answer] * (len(failed) - len(answers))
        if failed and not self.last_resort:
            best = planner.least_wrong(failed)
            nearest = next(x for x, way in zip(answers, failed, strict=True) if way is best)
            self.last_resort = [(case.given, nearest)]
        return None

    def _inventions(self, planner: Planner, case: Case) -> Iterator[tuple[str, Found]]:
        protocol = self._protocol
        if protocol is None or len(protocol.found) >= MOST_ACTIONS:
            return
        try:
            execution = planner.execute(case, ())
            actions = dict.fromkeys(map(protocol.named, actions_for(execution)))
        except UsageError:
            return
        effect = planner.strategy.has_effect(execution.moves)
        for action in actions:
            found = Found(located(action, self._command.origin), effect, self.site)
            stem = self._command.label or self.site.method or "write"
            yield protocol.outdated(found) or protocol.name_for(stem), found

    def _splits(self) -> Iterator[tuple[Term | None, Term | None]]:
        """What says that the step has written, and a further test on which it may depend."""
        success, guard = atomic.success_of(self._command), atomic.guard_of(self._command)
        yield from [(guard, None)] if guard else ()
        yield success, None
        ahead = [c.block(c.items(self._whole.command)[1:]), *self._whole.exits]
        tests = (t for v in c.assigned(self._command) for t in candidates.tests(ahead, v)[1::2])
        yield from ((success, test) for test in tests)

    def answers(self) -> list[tuple[Term | None, _Answer]]:
        """With the condition for each; None is the one that a hint has by default."""
        goal = self._planner().goal
        for success, test in self._splits():
            found: list[tuple[Term | None, _Answer]] = []
            leaves = atomic.leaves(atomic.cases_of(goal, self._hints.moves, success))
            for leaf, side in product(leaves, [test, not_(test)] if test else [TRUE]):
                try:
                    answer = self._answer(Case(given := and_(leaf.given, side), leaf.hints))
                except UsageError:
                    answer = None
                if answer is None:
                    break
                acts = [Named(m.action) for m in answer.moves if isinstance(m, Perform) and test]
                answer = answer._replace(extras=(*answer.extras, *acts))
                found.append((self._as_written(given), answer))
                self._adopt(answer)
            else:
                return found
        for _, answer in self.last_resort:
            self._adopt(answer)
        return [(self._as_written(when), answer) for when, answer in self.last_resort]

    def _as_written(self, test: Term) -> Term | None:
        """As a hint's `when`. A result that the program has no name for is what the cell held."""
        if test == (atomic.success_of(self._command) or TRUE):
            return None
        match self._command:
            case c.Assign(Var() as target, Access(name, cell)) if (
                is_scratch(target) and name != "cas"
            ):
                return substitute(test, {target: Old(cell, cell.sort)})
        return test

    def _adopt(self, answer: _Answer) -> None:
        if protocol := self._protocol:
            if answer.new and answer.new[1] not in protocol.found.values():
                protocol.add(*answer.new)
            protocol.used.update(m.action for m in answer.moves if isinstance(m, Perform))


def completed(
    work: Work, at: Open, hints: Hints, is_ahead: Ahead | None = None
) -> tuple[Open, Hints]:
    """The goal and the hints for its next step. While actions are being found, the goal may be
    another than the one that the proof needs, and the round is then run again."""
    whole = at.expect("STEP", Triple)
    command = c.items(whole.command)[0]
    writes = written(command) and not isinstance(command, c.Alloc)
    if writes and (step := _Step(work, whole, hints, is_ahead)).is_worthwhile():
        found = tuple((x, when) for when, answer in step.answers() for x in answer.extras)
        if found:
            work.leads[step.site] = found
            work.memory.setdefault(INFERRED, {})[step.site] = found
            more = [Hint(move, when) for extra, when in found for move in _wishes([extra])]
            hints = replace(hints, moves=[*more, *hints.moves])
    if work.protocol and work.protocol.has_grown:
        at = replace(at, goal=replace(whole, monoid=work.protocol.within(whole.monoid)))
    return at, hints


def has_point(work: Work, site: Site) -> bool:
    return any(extra == OWN_POINT for extra, _ in work.leads.get(site, ()))


def at_first(work: Work, goal: Initially, given: Sequence[Ghost]) -> list[Ghost]:
    """The ghost updates for the initial state."""
    found = work.memory[FIRST] = shapes.first_updates(goal.monoid.shared(), given)
    return [*given, *(move for move in _wishes(found) if isinstance(move, Ghost))]
