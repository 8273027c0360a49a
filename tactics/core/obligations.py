"""Closing side conditions, and quick questions about them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax.logic import conjuncts, is_thread
from ...dsl.syntax.node import kinds_in
from ...dsl.syntax.terms import FALSE, TID, Binder, Term
from ...theories.views import structural
from ...theories.views.judgements import Entails, Stable
from ...theories.views.monoid import ViewMonoid
from .engine import Open, Work
from .stability import support

PROVERS: list[Callable[[Work, Open], bool]] = []
"""Each closes the entailments that need more than one query, and says whether this is one."""


def facts_of(assertion: a.Assertion) -> list[Term]:
    factors = a.factors(assertion)
    return [
        fact for factor in factors if isinstance(factor, a.Pure) for fact in conjuncts(factor.fact)
    ]


def follows(work: Work, facts: Iterable[Term], conclusion: Term) -> bool:
    """Whether pure facts alone imply the conclusion."""
    known = [is_thread(TID), *facts]
    if conclusion in known or FALSE in known:
        return True
    with work.in_haste(0 if Binder in kinds_in(conclusion) else min(work.checker.solver.haste, 1)):
        return work.checker.solver.refute(known, conclusion, quick=True) == "unsat"


def knows(work: Work, monoid: ViewMonoid, pre: a.Assertion, fact: a.Assertion) -> bool:
    """Whether a precondition implies an assertion that owns nothing."""
    if fact in a.factors(pre):
        return True
    return work.holds(Entails(monoid, pre, a.star([fact, a.ANYTHING])), structural.solve)


def _helpers(work: Work, goal: Stable) -> tuple[tuple[int, ...], ...]:
    factors = a.factors(goal.assertion)
    found = []
    for index, factor in enumerate(factors):
        others = [*factors[:index], *factors[index + 1 :]]
        context = support(work, goal.monoid, factor, others)
        context = others if context is None else context
        found.append(tuple(i for i, other in enumerate(factors) if i != index and other in context))
    return tuple(found)


def _stable_in_parts(work: Work, monoid: ViewMonoid, assertion: a.Assertion) -> bool:
    match assertion:
        case a.Or(cases) if a.owns(assertion) or any(
            isinstance(c, a.Star | a.Exists) for c in cases
        ):
            return all(_stable_in_parts(work, monoid, case) for case in cases)
        case a.Exists(_, body):
            return _stable_in_parts(work, monoid, body)
    factors = a.factors(assertion)
    return all(
        support(work, monoid, factor, [*factors[:i], *factors[i + 1 :]]) is not None
        for i, factor in enumerate(factors)
    )


def close(work: Work, side: Open) -> None:
    """Give a side condition to Z3. Stability goes part by part, since parts recur."""
    goal = side.goal
    if isinstance(goal, Entails) and any(prover(work, side) for prover in PROVERS):
        return
    if isinstance(goal, Stable) and goal.context == a.EMP and a.mentions(goal.assertion, a.Box):
        if isinstance(goal.assertion, a.Star):
            for part in work.apply(side, structural.stable_factors, _helpers(work, goal)):
                work.apply(part, structural.solve)
            return
        splits = isinstance(goal.assertion, a.Or | a.Exists)
        known = work.memory.get((goal, structural.solve, ()))
        if (
            splits
            and not known
            and all(_stable_in_parts(work, goal.monoid, p) for p in _cases(goal))
        ):
            for part in work.apply(side, structural.stable_cases):
                close(work, part)
            return
    work.apply(side, structural.solve)


def _cases(goal: Stable) -> Sequence[a.Assertion]:
    whole = goal.assertion
    return (
        whole.parts
        if isinstance(whole, a.Or)
        else [whole.body]
        if isinstance(whole, a.Exists)
        else []
    )


def settle(work: Work, goals: Iterable[Open]) -> list[Open]:
    """Close the side conditions among these goals, unless the user wants them."""
    left = []
    for goal in goals:
        if work.manual or not isinstance(goal.goal, Entails | Stable):
            left.append(goal)
        else:
            close(work, goal)
    return left
