"""Finding the frame: what is left of a precondition once a rule has taken what it needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence, Set
from contextlib import suppress
from functools import partial, reduce

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.assertions import source_assigned
from ...dsl.syntax.binding import Names, free, ordered, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import eq
from ...dsl.syntax.record import Mutable, replace
from ...dsl.syntax.signatures import op
from ...dsl.syntax.terms import ZERO, Term, Var
from ...kernel.goals import Rule
from ...theories.views import control, structural
from ...theories.views.judgements import Entails, Judgement, Triple
from ..auto.case_splits import crowded, plain_cells
from ..core.engine import Open, Stuck, Work
from ..core.obligations import settle
from ..recursive.folding import first_plan
from ..recursive.search import is_recursive
from ..symbolic import candidates
from ..symbolic.heap import SymbolicHeap
from ..symbolic.simplify import decide, is_fuel, without_fuel
from .flattening import flatten, weaken


class Carved(Mutable):
    """`at` is the goal, perhaps with more of its precondition named."""

    at: Open
    values: dict[Var, Term]
    rest: list[a.Assertion]


def without(
    work: Work, goal: Judgement, needed: a.Assertion, unknown: Set[Var] = frozenset()
) -> tuple[SymbolicHeap, dict[Var, Term]]:
    """What is left of the precondition, and values for unknown variables."""
    pre, found, names = goal.pre, dict[Var, Term](), Names(goal, needed)
    if is_recursive(needed):
        plan = first_plan(work, goal, needed, unknown)
        pre = a.star([*(f for f in a.factors(pre) if not a.owns(f)), *plan.rest])
        left = a.star(plan.skipped)
        unknown = {*unknown, *(free(left) - free(needed) - free(goal))}
        found, needed = dict(plan.values), a.star([left, *map(a.pure, plan.facts)])
        names.reserve(*(variable.name for variable in unknown))
    heap = SymbolicHeap(work, pre, names)
    heap.remove(needed, set(unknown), found)
    return heap, found


def carve(work: Work, at: Open, needed: a.Assertion, unknown: Set[Var] = frozenset()) -> Carved:
    """Take `needed` out of the precondition. Its unknown variables are new to the goal."""
    goal = at.expect("FRAME", Judgement)
    needed = goal.monoid.expand(needed)
    heap, found = without(work, goal, needed, unknown)
    for variable in ordered((unknown & free(needed)) - found.keys()):
        name = variable.name.rpartition("_")[0]
        raise UsageError(f"cannot tell what `{name}` is here; give it as {name}=...")
    found = {variable: term for variable, term in found.items() if variable in unknown}
    rest = list(a.factors(heap.assertion()))
    invented = [v for v in variables_of(*rest, *found.values()) if v in heap.invented]
    if not invented:
        return Carved(at, found, rest)
    # The match looked inside an assertion, so give what it found there names in the goal.
    opened = a.Exists(tuple(invented), a.star([*rest, substitute(needed, found)]))
    (at,) = work.apply(weaken(work, at, opened), structural.ex, 0, opened.bound)
    return Carved(at, found, rest)


def stable_frame(
    work: Work, goal: Triple, command: c.Command, rest: list[a.Assertion]
) -> a.Assertion:
    """The part of the rest that the command cannot disturb. Resources are never dropped."""
    changing = set(c.assigned(command))
    calm = [f for f in rest if a.owns(f) or changing.isdisjoint(free(f))]
    certain = [f for f in calm if a.owns(f) or isinstance(f, a.Pure)]
    ladders = [[f] for f in calm if f not in certain]
    stable = candidates.stable_part(work, goal.monoid.framing(), certain, ladders)
    return a.star([*certain, *stable])


def framed(
    work: Work,
    at: Open,
    pre: a.Assertion,
    post: a.Assertion,
    kept: a.Assertion,
    rule: Rule = structural.frame,
) -> tuple[Open, list[Open]]:
    """From {P} C {Q} to {pre} C {post}, with a frame. Also gives the side conditions left open."""
    goals = work.apply(at, structural.conseq, a.star([pre, kept]), a.star([post, kept]))
    inner = next(one for one in goals if not isinstance(one.goal, Entails))
    sides = [one for one in goals if one is not inner]
    if kept != a.EMP:
        stable, inner = work.apply(inner, rule, pre, post, kept)
        sides.append(stable)
    return inner, settle(work, sides)


def closes_by_parts(work: Work, at: Open) -> bool:
    """Prove {P} skip {Q} one disjunction at a time, if it has many and each has its match."""
    goal = at.expect("AUTO", Triple)
    if not crowded(goal):
        return False
    aims = {plain_cells(f): f for f in a.factors(goal.post) if isinstance(f, a.Or) and a.owns(f)}
    rest, done = Counter(a.factors(goal.pre)), Counter[a.Assertion]()
    with suppress(Stuck), work.tentatively():
        for factor in list(rest.elements()):
            cells = plain_cells(factor)
            aim = aims.pop(cells, None) if cells else None
            if aim and work.holds(Entails(goal.monoid, factor, aim), structural.solve):
                rest[factor] -= 1
                others = a.star([*done.elements(), *rest.elements()])
                first, at = work.apply(at, control.seq, a.star([aim, others]), 0)
                _skip(work, first, factor, aim, others)
                done[aim] += 1
        wanted = a.star((Counter(a.factors(goal.post)) - done).elements())
        _skip(work, at, a.star(rest.elements()), wanted, a.star(done.elements()))
        return True
    return False


def _skip(work: Work, at: Open, pre: a.Assertion, post: a.Assertion, kept: a.Assertion) -> None:
    settle(work, work.apply(framed(work, at, pre, post, kept)[0], control.skip))


def _tokens(factors: Sequence[a.Assertion]) -> list[a.Holds]:
    """The `wf` tokens among the factors, unless some of them stand inside another assertion."""
    plain = [f for f in factors if isinstance(f, a.Holds) and is_fuel(f)]
    return plain if len(plain) == sum(map(is_fuel, factors)) else []


def _fewer(tokens: list[a.Holds], taken: list[a.Holds]) -> list[a.Holds]:
    ours, theirs = Counter(tokens) - Counter(taken), Counter(taken) - Counter(tokens)
    if not theirs or not ours:
        return list(ours.elements())
    left, gone = (
        reduce(partial(op, "add"), (held.share or ZERO for held in some.elements()))
        for some in (ours, theirs)
    )
    return [replace(tokens[0], share=decide(op("sub", left, gone), ()))]


def set_aside(work: Work, at: Open, kept: a.Assertion, rule: Rule) -> list[Open]:
    """Take a frame out of both assertions. Its facts and boxes stay known in the precondition."""
    if not isinstance(at.goal, rule.goal_kinds):
        raise Stuck(rule.name, at.goal, "it does not apply to this kind of goal")
    carved = carve(work, at, kept)
    goal, parts = carved.at.expect(rule.name, Judgement), a.factors(kept)
    wanted = list(a.factors(goal.post))
    if all(factor in wanted for factor in parts):
        post = a.star(factor for factor in wanted if factor not in parts)
    else:
        heap = SymbolicHeap(work, goal.post, Names(goal, kept))
        heap.remove(kept, set(), {})
        post = a.exists(list(heap.invented), heap.assertion())
    rest = [f for f in carved.rest if f not in parts or isinstance(f, a.Pure | a.Box)]
    if (count := _tokens(parts)) and (held := _tokens(a.factors(goal.pre))):
        rest = [*without_fuel(rest), *_fewer(held, count)]
        due = _tokens(wanted)
        post = a.star([*without_fuel(a.factors(post)), *_fewer(due, count)]) if due else post
    elif not all(factor in carved.rest for factor in filter(is_fuel, parts)):
        rest = without_fuel(rest)  # the frame's tokens are these, put another way
    inner, sides = framed(work, carved.at, a.star(rest), post, kept, rule)
    return [*sides, inner]


def _with_old_values(work: Work, carved: Carved, pre: a.Assertion) -> Carved:
    """The frame speaks of the source's variables as they are before the code in `pre` runs."""
    goal, rest = carved.at.expect("FRAME", Triple), a.star(carved.rest)
    names = Names(goal, pre, rest)
    stale = ordered(free(rest).intersection(source_assigned(pre)))
    old = {v: names.fresh(v.name, v.sort) for v in stale}
    if not old:
        return carved
    rest = substitute(rest, old)
    equal = (a.Pure(eq(*pair)) for pair in old.items())
    named = a.Exists(tuple(old.values()), a.star([pre, rest, *equal]))
    (at,) = work.apply(weaken(work, carved.at, named), structural.ex, 0, named.bound)
    return Carved(at, carved.values, list(a.factors(rest)))


def around_first(
    work: Work, carved: Carved, pre: a.Assertion, post: a.Assertion, count: int = 1
) -> tuple[Open, list[Open]]:
    """The triple {pre} c {post} for the first commands alone, and the goals that come after it."""
    carved = _with_old_values(work, carved, pre)
    goal = carved.at.expect("FRAME", Triple)
    others = carved.rest
    if (spent := _tokens(a.factors(pre))) and (held := _tokens(others)):
        others = [*without_fuel(others), *_fewer(held, spent)]
    kept = stable_frame(work, goal, c.block(c.items(goal.command)[:count]), others)
    first, rest = work.apply(carved.at, control.seq, a.star([post, kept]), count)
    inner, sides = framed(work, first, pre, post, kept)
    return inner, [*sides, *flatten(work, [rest])]
