"""The theorems that tactics may use unasked: those given as hints, and hypotheses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, product

from ...dsl.notation.facts import fact_of
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import free, ordered, substitute, variables_of
from ...dsl.syntax.logic import and_, conjuncts, implies, lt, not_
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.recursion import value_of
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import ZERO, Op, Term, Var
from ...kernel.functions import calls_in
from ...kernel.theorem import Theorem
from ...theories.views import reuse, structural
from ...theories.views.judgements import Entails, Judgement
from ..core.engine import Open, Work
from .search import is_plain
from .unfolding import prover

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


def _instances(claim: claims.Lemma, goal: Entails, *, assumed: bool) -> Iterator[dict[Var, Term]]:
    """Values at which the lemma speaks of a call that the goal has, or has one level down."""
    direct = [*calls_in(goal.post), *calls_in(goal.pre)]
    direct = [call for call in direct if free(call) <= free(goal)]
    calls = dict.fromkeys([*direct, *(c for call in direct for c in calls_in(value_of(call)))])
    patterns = calls_in(claim.post)
    whole = [call for call in patterns if free(call).issuperset(variables_of(claim))]
    for call, pattern in product(calls, whole if whole and not assumed else patterns):
        values: dict[Var, Term] = {}
        if _fits(pattern, call, values) and (set(variables_of(claim)) - set(values)) <= free(goal):
            yield {v: term for v, term in values.items() if v != term}


def _likeliest(
    work: Work, goal: Entails, given: Term, instances: Iterable[reuse.Instance]
) -> list[reuse.Instance]:
    """Those whose precondition plainly holds, past an induction's base; or else those where it may.

    Each instance brings more calls, and the solver has to compare every two.
    """
    bounds = (v for v in ordered(free(given)) if v.role == "constant" and v.sort == INT)
    proves = prover(work, [*a.factors(goal.pre), *(a.Pure(lt(ZERO, v)) for v in bounds)])
    plain = and_(*filter(is_plain, conjuncts(given)))
    tests = {values: substitute(plain, dict(values)) for values in instances}
    sure = [values for values, test in tests.items() if proves(test)]
    return sure or [values for values, test in tests.items() if not proves(not_(test))]


def with_facts(work: Work, at: Open) -> Open:
    """The entailment, knowing what the lemmas about functions say of the calls in it."""
    goal = at.expect("Z3", Entails)
    for source in in_scope(work, goal, claims.Lemma):
        claim = reuse.claim_of(source)
        if not isinstance(claim, claims.Lemma) or (shown := fact_of(claim.post)) is None:
            continue
        if (given := and_() if claim.pre == a.EMP else fact_of(claim.pre)) is None:
            continue
        every = _instances(claim, goal, assumed=source is claim)
        found = _likeliest(work, goal, given, dict.fromkeys(tuple(one.items()) for one in every))
        for values in islice(found, _MOST_INSTANCES):
            test, fact = (substitute(part, dict(values)) for part in (given, shown))
            pre = at.expect("Z3", Entails).pre
            stronger = a.star([pre, a.Pure(implies(test, fact))])
            side, at = work.apply(at, structural.conseq, stronger, goal.post)
            holds, fails = work.apply(side, structural.cases, test)
            for part in (fails, *work.apply(holds, reuse.apply_lemma, source, values, pre)):
                work.apply(part, structural.solve)
    return at
