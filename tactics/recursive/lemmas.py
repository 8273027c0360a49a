"""The theorems that tactics may use unasked: those given as hints, and hypotheses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, product

from ...dsl.notation.facts import fact_of
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.logic import and_, implies
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.recursion import value_of
from ...dsl.syntax.terms import Op, Term, Var
from ...kernel.functions import calls_in
from ...kernel.theorem import Theorem
from ...theories.views import reuse, structural
from ...theories.views.judgements import Entails, Judgement
from ..core.engine import Open, Work

_HINTED = "hinted theorems"
_MOST_INSTANCES = 8


@contextmanager
def using(work: Work, theorems: Sequence[Theorem]) -> Iterator[None]:
    outer = work.memory.get(_HINTED, ())
    work.memory[_HINTED] = tuple(dict.fromkeys([*outer, *theorems]))
    try:
        yield
    finally:
        work.memory[_HINTED] = outer


def in_scope(work: Work, goal: Judgement, kind: type[claims.Claim]) -> list[reuse.Source]:
    assumed = [one.claim for one in reversed(goal.monoid.hypotheses)]
    sources: list[reuse.Source] = [*assumed, *work.memory.get(_HINTED, ())]
    return [source for source in sources if isinstance(reuse.claim_of(source), kind)]


def _fits(pattern: Node, term: Node, values: dict[Var, Term]) -> bool:
    if isinstance(pattern, Var) and pattern.role == "variable" and isinstance(term, Term):
        return pattern.sort == term.sort and values.setdefault(pattern, term) == term
    ours, theirs = children(pattern), children(term)
    if pattern.closed or type(pattern) is not type(term) or len(ours) != len(theirs):
        return pattern == term
    if isinstance(pattern, Op) and isinstance(term, Op) and pattern.name != term.name:
        return False
    return all(_fits(*pair, values) for pair in zip(ours, theirs, strict=True)) and (
        isinstance(pattern, Op) or len(ours) > 1 or pattern == term
    )


def _instances(claim: claims.Lemma, goal: Entails) -> Iterator[dict[Var, Term]]:
    """Values at which the lemma speaks of a call that the goal has, or has one level down."""
    direct = [*calls_in(goal.post), *calls_in(goal.pre)]
    direct = [call for call in direct if free(call) <= free(goal)]
    calls = dict.fromkeys([*direct, *(c for call in direct for c in calls_in(value_of(call)))])
    for call, pattern in product(calls, calls_in(claim.post)):
        values: dict[Var, Term] = {}
        if _fits(pattern, call, values) and (set(variables_of(claim)) - set(values)) <= free(goal):
            yield {v: term for v, term in values.items() if v != term}


def with_facts(work: Work, at: Open) -> Open:
    """The entailment, knowing what the lemmas about functions say of the calls in it."""
    goal = at.expect("Z3", Entails)
    for source in in_scope(work, goal, claims.Lemma):
        claim = reuse.claim_of(source)
        if not isinstance(claim, claims.Lemma) or (shown := fact_of(claim.post)) is None:
            continue
        if (given := and_() if claim.pre == a.EMP else fact_of(claim.pre)) is None:
            continue
        found = {tuple(values.items()): None for values in _instances(claim, goal)}
        for values in islice(found, _MOST_INSTANCES):
            test, fact = (substitute(part, dict(values)) for part in (given, shown))
            pre = at.expect("Z3", Entails).pre
            stronger = a.star([pre, a.Pure(implies(test, fact))])
            side, at = work.apply(at, structural.conseq, stronger, goal.post)
            holds, fails = work.apply(side, structural.cases, test)
            for part in (fails, *work.apply(holds, reuse.apply_lemma, source, values, pre)):
                work.apply(part, structural.solve)
    return at
