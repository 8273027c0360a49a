"""Keeping `could` on the way to a return that has no linearization point, and using it there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import and_, conjuncts, not_
from ...dsl.syntax.record import Record, replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import FALSE, TID, TRUE, Read, Term, Var, accesses
from ...dsl.syntax.wellformed import resources
from ...theories import rgsep
from ...theories.views.control import tested_round
from ...theories.views.judgements import Exit, Triple
from ..core.engine import Open, Stuck, Work
from ..core.obligations import knows, settle
from ..symbolic.candidates import partly, provided
from ..symbolic.simplify import decide, simplified

_MOST_COMMANDS, _MOST_GUESSES = 400, 6
_MOST_DOUBTS = 1
"""Past so many tests on what happens later, a result is guessed only if it has been read by now."""


def own_token(assertion: a.Assertion, *, done: bool) -> a.Token | None:
    tokens = (f for f in a.factors(assertion) if isinstance(f, a.Token))
    return next((token for token in tokens if token.thread == TID and token.done == done), None)


def at_return(work: Work, at: Open) -> Open:
    """Spend the token in hindsight, if it is still to be spent and the result could have been."""
    goal = at.expect("STEP", Triple)
    held, due = own_token(goal.pre, done=False), own_token(goal.post, done=True)
    if held is None or due is None:
        return at
    if a.mentions(goal.pre, a.Could) or knows(work, goal.monoid, goal.pre, a.Could(due.result)):
        with suppress(Stuck), work.tentatively():
            index = a.factors(goal.pre).index(held)
            return settle(work, work.apply(at, rgsep.in_hindsight, index, due.result))[-1]
    return at


class _Way(Record):
    """A way through the rest of a method, in terms of the variables as they are at its start."""

    ahead: tuple[c.Command, ...]
    post: a.Assertion
    exits: tuple[Exit, ...]
    values: tuple[tuple[Var, Term], ...] = ()
    tests: tuple[Term, ...] = ()
    doubts: int = 0
    """How many of its tests depend on what happens later."""


class _Lookahead:
    """Follows the ways on which no hint is due. A cell that no action changes is read at once."""

    def __init__(self, goal: Triple, hinted: Callable[[c.Command], bool]) -> None:
        self._names, self._hinted = Names(goal), hinted
        self._changing = set(resources(*(act.before for act in goal.monoid.actions().values())))
        self._shared = set(resources(goal.monoid.shared() or a.EMP))
        self._unknown: set[Var] = set()
        self._fixed: dict[Read, Var] = {}

    def ends(self, start: _Way) -> Iterator[_Way]:
        pending = [start]
        for _ in range(_MOST_COMMANDS):
            if not pending:
                return
            way = pending.pop()
            if not way.ahead:
                yield way
            elif isinstance(way.ahead[0], c.Loop) or not self._hinted(way.ahead[0]):
                onward = self._after(way.ahead[0], replace(way, ahead=way.ahead[1:]))
                if way.doubts == _MOST_DOUBTS:  # The less likely ways wait for the others.
                    pending[:0] = [one for one in onward if one.doubts > way.doubts]
                    onward = [one for one in onward if one.doubts == way.doubts]
                pending += onward[::-1]

    def _value(self, term: Term, way: _Way) -> Term:
        return decide(substitute(term, dict(way.values)), ())

    def _forgetting(self, way: _Way, variables: Sequence[Var]) -> _Way:
        new = {v: self._names.fresh(v.name, v.sort) for v in variables}
        self._unknown.update(new.values())
        return replace(way, values=(*way.values, *new.items()))

    def _given(self, way: _Way, test: Term, first: c.Command) -> list[_Way]:
        parts = conjuncts(decide(self._value(test, way), way.tests))
        known = [part for part in parts if self._unknown.isdisjoint(free(part))]
        doubts, ahead = way.doubts + (known != list(parts)), c.items(first) + way.ahead
        tested = replace(way, ahead=ahead, tests=(*way.tests, *known), doubts=doubts)
        return [] if FALSE in known else [tested]

    def _after(self, command: c.Command, way: _Way) -> list[_Way]:
        if steps.is_compound(command):
            return self._given(way, TRUE, steps.split(command, self._names))
        match command:
            case c.Assign(Var() as target, value) if not accesses(value):
                return [replace(way, values=(*way.values, (target, self._value(value, way))))]
            case c.Assign(Var() as target, Read(family) as cell) if (
                family in self._shared and family not in self._changing
            ):
                place = substitute(cell, dict(way.values))
                if self._unknown.isdisjoint(free(place)):
                    if place not in self._fixed:
                        self._fixed[place] = self._names.fresh(family.name, family.sort)
                    return [replace(way, values=(*way.values, (target, self._fixed[place])))]
            case c.If(test, then, otherwise):
                return self._given(way, test, then) + self._given(way, not_(test), otherwise)
            case c.Choice(left, right):
                return self._given(way, TRUE, left) + self._given(way, TRUE, right)
            case c.While() | c.DoWhile() | c.Iterate():
                return self._loop(command, way)
            case c.Call(target, procedure) if procedure.body is not None:
                body = steps.inline(command, procedure.body, procedure.name, self._names)
                back = Exit(procedure.name, target, c.block(way.ahead), way.post, way.exits)
                return [replace(way, ahead=c.items(body), exits=(back,))]
            case c.Break() | c.Return():
                frame, result = getattr(command, "frame", None), getattr(command, "value", None)
                passing = [
                    (to, [c.Assign(to.target, result)] if result else []) for to in way.exits
                ]
                return [
                    replace(way, ahead=(*given, *c.items(to.command)), post=to.post, exits=to.exits)
                    for to, given in passing
                    if to.frame == frame
                ]
        return [self._forgetting(way, c.assigned(command))]

    def _loop(self, loop: c.Loop, way: _Way) -> list[_Way]:
        """The ways out of its first round; and past it, if it can end without a jump."""
        leave = Exit(None, None, c.block(way.ahead), way.post, way.exits)
        exits = (leave, *(to for to in way.exits if to.frame is not None))
        once = loop.body if isinstance(loop, c.Iterate) else tested_round(loop)
        first = replace(way, ahead=c.items(once), post=a.EMP, exits=exits)
        later = replace(self._forgetting(way, c.assigned(loop)), doubts=way.doubts + 1)
        return [first] if getattr(loop, "test", None) == TRUE else [first, later]

    def needs(self, way: _Way) -> Iterator[a.Assertion]:
        """What must be known at the start of the way, for the `could` that its end asks for."""
        due = own_token(way.post, done=True)
        for aim in [a.Could(due.result)] if due else _asked(way.post):
            fact = simplified(substitute(aim, dict(way.values)), way.tests)
            if not self._unknown.isdisjoint(free(fact)) or not a.mentions(fact, a.Could):
                continue
            result = fact.result if isinstance(fact, a.Could) else None
            if way.doubts > _MOST_DOUBTS and not (result and self._is_at_hand(result)):
                continue
            if result and result.sort == BOOL and free(result) & set(self._fixed.values()):
                # The two answers may be due to different moments.
                yield self._under([*way.tests, result], a.Could(TRUE))
                yield self._under([*way.tests, not_(result)], a.Could(FALSE))
            else:
                yield self._under(way.tests, fact)

    def _is_at_hand(self, result: Term) -> bool:
        return bool(variables_of(result)) and free(result).isdisjoint(self._fixed.values())

    def _under(self, tests: Sequence[Term], fact: a.Assertion) -> a.Assertion:
        read = set(self._fixed.values())
        fact = _provided([test for test in tests if free(test) & read], fact)
        for cell, value in reversed(self._fixed.items()):
            if value in free(fact):
                fact = a.Exists((value,), a.star([partly(None, a.PointsTo(cell, value)), fact]))
        return _provided([test for test in tests if not free(test) & read], fact)


def _provided(tests: Sequence[Term], fact: a.Assertion) -> a.Assertion:
    return fact if and_(*tests) == TRUE else provided(and_(*tests), fact)


def _asked(post: a.Assertion) -> Iterator[a.Assertion]:
    """The facts about `could` in a loop's invariant, or in the cases of a join."""
    for factor in (f for f in a.factors(post) if a.mentions(f, a.Could)):
        if isinstance(factor, a.Or) and any(isinstance(case, a.Star) for case in factor.parts):
            yield from (fact for case in factor.parts for fact in _asked(case))
        elif isinstance(factor, a.Exists):
            yield from (f for f in _asked(factor.body) if free(f).isdisjoint(factor.bound))
        elif not a.owns(factor):
            yield factor


def worth_keeping(goal: Triple, hinted: Callable[[c.Command], bool]) -> list[a.Assertion]:
    """Guesses that if a way is taken, its result could be. They are for the state after the next
    step, or for the invariant of the next loop."""
    first, *rest = c.items(goal.command) or [c.SKIP]
    looping = isinstance(first, c.Loop)
    if own_token(goal.pre, done=False) is None or not (looping or steps.touches_memory(first)):
        return []
    lookahead = _Lookahead(goal, hinted)
    # What a later step can still validate has no place in an invariant.
    ahead, doubts = ((first, *rest), _MOST_DOUBTS) if looping else (tuple(rest), 0)
    ways = lookahead.ends(_Way(ahead, goal.post, goal.exits, doubts=doubts))
    return [*islice(dict.fromkeys(f for way in ways for f in lookahead.needs(way)), _MOST_GUESSES)]
