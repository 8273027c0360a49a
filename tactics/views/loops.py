"""Loop invariants: the user's part, and whatever else the loop seems not to disturb."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...dsl.notation.shapes import SHAPES
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.assertions import source_assigned
from ...dsl.syntax.binding import Names, free
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import Mutable, replace
from ...dsl.syntax.recursion import family_of
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import Resource, Update, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Rule
from ...kernel.heap.state import TOKENS
from ...theories.views.judgements import Triple
from ..core.engine import Open, Stuck, Work
from ..core.obligations import facts_of, knows, settle
from ..core.strategy import strategy_for
from ..symbolic import candidates
from ..symbolic.simplify import tidy, without_fuel
from .framing import without


class Invariant(Mutable):
    """`guessed` are facts and contents of cells that hold on entry, and may not survive a round."""

    fixed: list[a.Assertion]
    guessed: list[a.Assertion]

    def assertion(self, work: Work, goal: Triple) -> a.Assertion:
        cells = {a.PointsTo(f.cell, None): f for f in self.guessed if isinstance(f, a.PointsTo)}
        fixed = [cells.get(f, f) if isinstance(f, a.PointsTo) else f for f in self.fixed]
        ladders = [[guess] for guess in self.guessed if not a.owns(guess)]
        stable = candidates.stable_part(work, goal.monoid, fixed, ladders)
        self.guessed = [*cells.values(), *stable]
        return a.star([*fixed, *stable])


def enter(work: Work, at: Open, rule: Rule, invariant: a.Assertion) -> list[Open]:
    """Apply a loop rule, or the logic's own."""
    own = strategy_for(at.expect(rule.name, Triple)).enter_loop
    try:
        return settle(work, own(work, at, invariant) if own else work.apply(at, rule, invariant))
    except Stuck:
        shared = {predicate for shapes in SHAPES.values() for predicate in shapes}
        named = Counter(p.predicate for p in _beside(invariant) if isinstance(p, a.Apply))
        for shape in (shape for shape in named if shape in shared and named[shape] > 1):
            reason = f"the invariant has {shape} twice, but its ghost cell serves one list"
            raise Stuck(rule.name, at.goal, f"{reason}; use LinkedList(..., own=True)") from None
        raise


def _beside(assertion: a.Assertion) -> list[a.Assertion]:
    """The factors, also those under `exists`."""
    factors = a.factors(assertion)
    return [p for f in factors for p in (_beside(f.body) if isinstance(f, a.Exists) else [f])]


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
    try:
        heap, _ = without(work, replace(goal, pre=a.star(factors)), given)
        if heap.invented.keys().isdisjoint(free(a.star(heap.local()))):
            return heap.local()
    except UsageError:
        pass
    mentioned = _owned(given)
    return [f for f in factors if a.owns(f) and mentioned.isdisjoint(_owned(f))]


def _any_contents(factor: a.Assertion, changing: set[Var]) -> a.Assertion:
    """A recursive predicate whose root the loop moves will not hold the same values throughout."""
    if not isinstance(factor, a.Holds) or not family_of(factor) or not free(factor) & changing:
        return factor
    names = Names(factor)
    key = [
        k if k.sort == REF or free(k) & changing else names.fresh("rest", k.sort)
        for k in factor.key
    ]
    bound = [new for new in key if isinstance(new, Var) and new not in factor.key]
    return a.exists(bound, replace(factor, key=tuple(key)))


def propose(
    work: Work, goal: Triple, given: a.Assertion, wanted: Sequence[a.Assertion], *, guess: bool
) -> Invariant:
    """An invariant for the next loop. Without `guess`, only what cannot change is added."""
    loop = c.items(goal.command)[0]
    changing, written = {*c.assigned(loop), *source_assigned(goal.pre)}, _written(loop)
    live = frozenset().union(*map(free, [goal.command, goal.post, *goal.exits, given, *wanted]))
    factors = tidy(without_fuel(a.factors(goal.pre)), live)
    fixed: list[a.Assertion] = [
        f for f in factors if isinstance(f, a.Pure) and changing.isdisjoint(free(f))
    ]
    contents: list[a.Assertion] = []
    targets = {p.cell for p in walk(loop) if isinstance(p, c.Store | Update)}
    for factor in _frame(work, goal, goal.monoid.expand(given), factors):
        if isinstance(factor, a.PointsTo) and factor.value is not None:
            varies = factor.cell in targets or not changing.isdisjoint(free(factor.value))
            if varies or factor.cell.resource in written:
                contents += [] if varies else [factor]
                factor = a.PointsTo(factor.cell, None)
        fixed.append(_any_contents(factor, changing) if guess else factor)
    fixed += a.factors(given)
    known = [f for f in factors if not a.owns(f) and f not in fixed]
    if not guess:
        # Boxes are safe to keep only if no step of the loop can change shared state.
        return Invariant(fixed, [f for f in known if not written and changing.isdisjoint(free(f))])
    aims = candidates.aims(goal)
    more = [
        *candidates.in_play(wanted, goal.pre),
        *aims,
        *map(a.pure, candidates.bounds(loop, facts_of(a.star(factors)))),
    ]
    more = [f for f in dict.fromkeys(without_fuel(more)) if f not in known and f not in fixed]
    more = [f for f in more if knows(work, goal.monoid, goal.pre, f)]
    return Invariant(fixed, [*contents, *known, *more])
