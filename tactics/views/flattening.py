"""Shaping a precondition for a step: one case at a time, with names for its values."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import all_equal, and_, exists
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive
from ...dsl.syntax.terms import FALSE, Term, Update, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import Atom, clues
from ...theories.views import control, structural
from ...theories.views.judgements import Judgement, Triple
from ..auto.case_splits import crowded, one_case
from ..core.engine import Open, Work
from ..core.obligations import close, facts_of, follows, knows
from ..symbolic.actions import surface
from ..symbolic.simplify import is_scratch, islands, tidy
from .hints import Hints, Named

_FEW_NAMES = 12


def head(goal: Triple) -> c.Command | None:
    return next(iter(c.items(goal.command)), None)


def weaken(work: Work, at: Open, pre: a.Assertion) -> Open:
    *sides, at = work.apply(at, structural.conseq, pre, at.expect("CONSEQ", Judgement).post)
    for side in sides:
        close(work, side)
    return at


def open_existential(work: Work, at: Open, index: int) -> Open:
    goal = at.expect("EX", Judgement)
    factor, names = a.factors(goal.pre)[index], Names(goal)
    bound = factor.bound if isinstance(factor, a.Exists) else ()
    # A variable keeps its name if it can, so that hints may use it.
    fresh = tuple(names.fresh(v.name, v.sort, plain=True) for v in bound)
    return work.apply(at, structural.ex, index, fresh)[0]


def flatten(work: Work, goals: Iterable[Open], *kinds: type[Judgement]) -> list[Open]:
    """Name the existentials and split the disjunctions that own resources; close absurd triples.

    Where there would be too many cases, a disjunction waits for the step that needs it.
    """
    done: list[Open] = []
    pending = list(goals)[::-1]
    while pending:
        at = pending.pop()
        wanted = isinstance(at.goal, (Triple, *kinds))
        simpler = _simpler(work, at, at.expect("STEP", Judgement)) if wanted else None
        if simpler is None:
            done.append(at)
        else:
            pending += simpler[::-1]
    return done


def _simpler(work: Work, at: Open, goal: Judgement) -> list[Open] | None:
    factors = a.factors(goal.pre)
    if a.ABSURD in factors and isinstance(goal, Triple):
        return work.apply(at, structural.absurd)
    if goal.monoid.expand(goal.pre) != goal.pre:
        return work.apply(at, structural.expand)
    merged = [one_case(factor) for factor in factors]
    if sum(new is not old for new, old in zip(merged, factors, strict=True)) > 2:
        return [weaken(work, at, a.star(merged))]
    split = not crowded(goal)
    for index, factor in enumerate(factors):
        if isinstance(factor, a.Apply) and (
            a.mentions(factor, a.Region, Inductive) or factor.predicate in goal.monoid.defined()
        ):
            return work.apply(at, structural.unfold, factor.predicate, False)
        if isinstance(factor, a.Exists) and (
            a.owns(factor) or a.regions(factor) or all(map(is_scratch, factor.bound))
        ):
            return [open_existential(work, at, index)]
        if split and isinstance(factor, a.Or) and a.owns(factor):
            return feasible(work, work.apply(at, structural.disj, index))
    return _one_name_for_each_region(work, at, goal)


def _one_name_for_each_region(work: Work, at: Open, goal: Judgement) -> list[Open] | None:
    """Two predicates may each have named what is provably one region."""
    regions = [factor.region for factor in a.factors(goal.pre) if isinstance(factor, a.InRegion)]
    for kept, other in combinations(dict.fromkeys(regions), 2):
        pairs = zip((other.name, *other.args), (kept.name, *kept.args), strict=False)
        renaming: dict[Var, Term] = {
            v: term for v, term in pairs if isinstance(v, Var) and is_scratch(v) and v != term
        }
        if kept.protocol == other.protocol and other.name in renaming:
            same = a.pure(all_equal(list(renaming), list(renaming.values())))
            if free(replace(goal, pre=a.EMP)).isdisjoint(renaming) and knows(
                work, goal.monoid, goal.pre, same
            ):
                return [weaken(work, at, substitute(goal.pre, renaming))]
    return None


def _naming(work: Work, at: Open, existential: a.Assertion) -> Open:
    """Add an existential that the precondition entails, and name its variables."""
    pre = at.expect("STEP", Triple).pre
    return open_existential(work, weaken(work, at, a.star([pre, existential])), len(a.factors(pre)))


def name_keys(work: Work, at: Open) -> Open:
    """Name the arguments of the predicates in a box, so that an action can take them."""
    goal = at.expect("STEP", Triple)
    options: list[a.Exists] = []
    for box in (factor for factor in a.factors(goal.pre) if isinstance(factor, a.InRegion)):
        body = box.body
        while isinstance(body, a.Apply):
            body = body.unfolded()
        if isinstance(body, a.Exists) and free(box.region).isdisjoint(body.bound):
            held = (part for part in walk(body) if isinstance(part, a.Holds) and part.share is None)
            if any(not free(part).isdisjoint(body.bound) for part in held):
                facts = map(a.pure, facts_of(body.body))
                options.append(a.Exists(body.bound, a.star([*facts, replace(box, body=body.body)])))
    if not options:
        return at
    return _naming(work, at, max(options, key=lambda option: len(facts_of(option.body))))


def _hidden(action: a.Action) -> set[Var]:
    """The parameters that only the facts of its left side speak of."""
    facts = facts_of(a.star(surface(action.before, Names(action), set())))
    cells = [clue.source for clue in clues(action.before) if isinstance(clue.source, Atom)]
    shown = [part for cell in cells for part in (*cell.key, *(p for _, p in cell.patterns))]
    shown += [k for x in clues(action.after) if isinstance(x.source, Atom) for k in x.source.key]
    return set(variables_of(*facts)).intersection(variables_of(action)) - set(variables_of(*shown))


def name_parameters(work: Work, at: Open, hints: Hints) -> Open:
    """The precondition holds at the moment of the step, so a box's witnesses can be named."""
    goal = at.expect("STEP", Triple)
    named = {h.move.action: dict(h.move.values) for h in hints.moves if isinstance(h.move, Named)}
    parts = walk(head(goal) or c.SKIP) if not isinstance(head(goal), c.If | c.Loop) else ()
    written = {part.cell.resource for part in parts if isinstance(part, c.Store | Update)}
    wanted = {
        variable.sort
        for name, action in goal.monoid.actions().items()
        if name in named or (not named and not written.isdisjoint(resources(action.before)))
        for variable in _hidden(action)
        if variable.name not in named.get(name, ())
    }
    for factor in a.factors(goal.pre) if wanted else ():
        while isinstance(factor, a.Apply):
            factor = factor.unfolded()
        if type(factor) is a.Box:
            bound: set[Var] = set()
            inside = surface(factor.body, Names(at.goal), bound)
            facts = facts_of(a.star(inside))
            if any(v.sort in wanted for fact in facts for v in free(fact) & bound):
                known = a.star([*map(a.pure, facts), a.Box(a.star(inside))])
                at = _naming(work, at, a.exists(variables_of(*bound), known))
    return at


def feasible(work: Work, goals: Iterable[Open]) -> list[Open]:
    """Close the triples whose facts contradict each other."""
    left = []
    for at in goals:
        if isinstance(at.goal, Triple) and follows(work, facts_of(at.goal.pre), FALSE):
            for side in work.apply(at, structural.absurd):
                close(work, side)
        else:
            left.append(at)
    return left


def tidied(work: Work, at: Open, wanted: Iterable[a.Assertion]) -> Open:
    """Forget old values, once many have piled up. A step on memory does that by itself."""
    goal = at.expect("AUTO", Triple)
    live = frozenset().union(*map(free, [goal.command, goal.post, *goal.exits, *wanted]))
    old = set(filter(is_scratch, free(goal.pre) - live))
    # Names that could not be forgotten last time are no reason to try again soon.
    stubborn = len(old.intersection(work.memory.get("stubborn names", ())))
    if len(old) <= max(_FEW_NAMES, stubborn + stubborn // 4):
        return at
    factors = tidy(a.factors(goal.pre), live)
    for names, facts in islands(factors, live):
        if follows(work, [], exists(names, and_(*(factor.fact for factor in facts)))):
            factors = [factor for factor in factors if factor not in facts]
    shorter = a.star(factors)
    work.memory["stubborn names"] = free(shorter)
    return weaken(work, at, shorter) if free(shorter) < free(goal.pre) else at


def with_new_target(work: Work, at: Open) -> Open:
    """Rename the old value of the variable that the next command assigns, if it is still needed."""
    goal = at.expect("STEP", Triple)
    command = head(goal)
    if isinstance(command, c.Assign | c.Havoc | c.Call):
        needed = any(command.target in free(item) for item in (goal.pre, *steps.operands(command)))
        if needed or (command.target is None and steps.result_sort(command)):
            return work.apply(at, control.rename)[0]
    return at
