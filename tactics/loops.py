"""Loop invariants: the user's part, and whatever else the loop seems not to disturb."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..dsl import assertions as a
from ..dsl import commands as c
from ..dsl.binding import Names, free
from ..dsl.errors import UsageError
from ..dsl.node import walk
from ..dsl.terms import Resource, Update
from ..dsl.wellformed import resources
from ..kernel.goals import Rule
from ..kernel.state import TOKENS
from ..theories import control
from ..theories.judgements import Triple
from . import guesses
from .engine import Work
from .hand import Hand
from .sides import facts_of, knows
from .tidy import tidy


@dataclass
class Invariant:
    """`guessed` are facts that hold on entry, and may turn out not to survive a round."""

    fixed: list[a.Assertion]
    guessed: list[a.Assertion]

    def assertion(self, work: Work, goal: Triple) -> a.Assertion:
        ladders = [[guess] for guess in self.guessed]
        self.guessed = guesses.stable_part(work, goal.monoid, self.fixed, ladders)
        return a.star([*self.fixed, *self.guessed])


def iteration(goal: Triple) -> Rule:
    """The same rule has another name in the CAP paper."""
    return control.loop if goal.monoid.name == "cap" else control.iterate


def _written(loop: c.Command) -> set[Resource]:
    parts = list(walk(loop, declarations=True))
    stored = {part.cell.resource for part in parts if isinstance(part, c.Store | Update)}
    return stored.union(*(part.fields for part in parts if isinstance(part, c.Free)))


def _owned(assertion: a.Assertion) -> set[Resource]:
    owners = [factor for factor in a.factors(assertion) if a.owns(factor)]
    tokens = {TOKENS} if any(a.mentions(factor, a.Token) for factor in owners) else set()
    return tokens | set(resources(*owners))


def _frame(
    work: Work, goal: Triple, given: a.Assertion, factors: Sequence[a.Assertion]
) -> list[a.Assertion]:
    """The local resources that the user's invariant does not speak of."""
    hand = Hand(work, a.star(factors), Names(goal, given))
    try:
        hand.remove(given, set(), {})
        if hand.invented.keys().isdisjoint(free(a.star(hand.local()))):
            return hand.local()
    except UsageError:
        pass
    mentioned = _owned(given)
    return [f for f in factors if a.owns(f) and mentioned.isdisjoint(_owned(f))]


def propose(
    work: Work, goal: Triple, given: a.Assertion, wanted: Sequence[a.Assertion], *, guess: bool
) -> Invariant:
    """An invariant for the next loop. Without `guess`, only what cannot change is added."""
    loop = c.items(goal.command)[0]
    changing, written = set(c.assigned(loop)), _written(loop)
    live = frozenset().union(*map(free, [goal.command, goal.post, *goal.exits, given, *wanted]))
    factors = tidy(a.factors(goal.pre), live)
    fixed: list[a.Assertion] = [
        f for f in factors if isinstance(f, a.Pure) and changing.isdisjoint(free(f))
    ]
    for factor in _frame(work, goal, goal.monoid.expand(given), factors):
        if isinstance(factor, a.PointsTo) and factor.value is not None:
            varies = factor.cell.resource in written or not changing.isdisjoint(free(factor.value))
            factor = a.PointsTo(factor.cell, None) if varies else factor
        fixed.append(factor)
    fixed += a.factors(given)
    known = [f for f in factors if not a.owns(f) and f not in fixed]
    if not guess:
        # Boxes are safe to keep only if no step of the loop can change shared state.
        return Invariant(fixed, [f for f in known if not written and changing.isdisjoint(free(f))])
    aims = guesses.aims(goal)
    more = [*wanted, *aims, *map(a.pure, guesses.bounds(loop, facts_of(a.star(factors))))]
    more = [f for f in dict.fromkeys(more) if f not in known and f not in fixed]
    return Invariant(fixed, known + [f for f in more if knows(work, goal.monoid, goal.pre, f)])
