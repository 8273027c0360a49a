"""Proving entailments with recursive predicates, and folding a precondition for what needs it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress
from functools import partial, reduce
from itertools import islice

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import eq, not_
from ...dsl.syntax.recursion import family_of
from ...dsl.syntax.signatures import op
from ...dsl.syntax.terms import ZERO, Function, Op, Term, Var
from ...kernel.theorem import Unproved
from ...theories.dcsl import Disjoint
from ...theories.views import control, recursion, reuse, structural
from ...theories.views.judgements import Entails, Initially, Judgement
from ...theories.views.moves import Ghost
from ..core.engine import Open, Stuck, Work
from ..core.obligations import PROVERS, close, facts_of
from ..symbolic.actions import surface
from .lemmas import in_scope, with_facts
from .search import Plan, Search, Use, is_recursive, without_names
from .unfolding import (
    applications,
    cases_of,
    ended,
    live_cases,
    owner,
    possible_cases,
    prover,
    unfold,
)

_MOST_PLANS, _MOST_SPLITS, _MOST_FACTS = 4, 2, 8


def search_in(work: Work, goal: Judgement, wanted: a.Assertion) -> Search:
    lemmas = in_scope(work, goal, claims.Lemma)
    return Search(prover(work, a.factors(goal.pre)), Names(goal, wanted), lemmas)


def first_plan(
    work: Work, goal: Judgement, wanted: a.Assertion, unknown: Set[Var] = frozenset()
) -> Plan:
    search = search_in(work, goal, wanted)
    for plan in search.plans(wanted, a.factors(without_names(goal.pre)), set(unknown)):
        return plan
    raise UsageError(_not_found(search, wanted))


def _not_found(search: Search, wanted: a.Assertion) -> str:
    missing = search.missing[1] if search.missing else wanted
    if not family_of(missing):
        return f"cannot find `{missing}` among the local resources"
    return f"`{missing}` is not held, and neither folding nor a lemma among the hints gives it"


def _solve(work: Work, at: Open) -> None:
    goal = at.expect("Z3", Entails)
    if a.mentions(a.Star((goal.pre, goal.post)), Function):
        at = with_facts(work, at)
    pre = at.expect("Z3", Entails).pre
    parts = [a.Pure(part) for fact in facts_of(pre) for part in _taken_apart(fact)]
    if parts and is_recursive(pre):
        try:
            with work.in_haste(1):
                work.apply(at, structural.solve)
            return
        except Stuck as stuck:
            if not _is_undecided(stuck):
                raise
        side, at = work.apply(at, structural.conseq, a.star([pre, *parts]), goal.post)
        work.apply(side, structural.solve)
    work.apply(at, structural.solve)


def _is_undecided(stuck: Stuck) -> bool:
    return isinstance(stuck.cause, Unproved) and stuck.cause.answer != "sat"


def _taken_apart(fact: Term) -> Iterator[Term]:
    """By `s == [v] + rest` the solver gets from entries of `s` to those of `rest`, not back."""
    match fact:
        case Op("eq", (Var() as whole, Op("concat", (front, back)))):
            size = op("length", front)
            if isinstance(back, Var):
                yield eq(back, op("drop", whole, size))
            if isinstance(front, Op) and front.name == "seq" and front.args:
                yield eq(front.args[0], op("get", whole, ZERO))


def _by_lemma(work: Work, at: Open, use: Use) -> Open:
    claim = substitute(reuse.claim_of(use.source), dict(use.values))
    needed = claim.pre if isinstance(claim, claims.Lemma) else a.EMP
    pre = at.expect("APPLY", Judgement).pre
    kept = a.star((Counter(a.factors(pre)) - Counter(use.taken)).elements())
    side, at = work.apply(at, recursion.fold, needed, use.choices, kept)
    _solve(work, side)
    side, at = work.apply(at, reuse.apply_lemma, use.source, use.values, kept)
    work.apply(side, structural.solve)
    return _unnamed(work, at)


def _unnamed(work: Work, at: Open) -> Open:
    while True:
        factors = a.factors(at.expect("UNFOLD", Judgement).pre)
        named = [f.predicate for f in factors if isinstance(f, a.Apply) and is_recursive(f)]
        if not named:
            return at
        (at,) = work.apply(at, structural.unfold, named[0], False)


def _carry_out(work: Work, at: Open, plan: Plan) -> None:
    for use in plan.uses:
        at = _by_lemma(work, at, use)
    if plan.choices:
        post = at.expect("FOLD", Entails).post
        at, same = work.apply(at, recursion.fold, post, plan.choices, a.EMP)
        work.apply(same, structural.solve)
    _solve(work, at)


def _leaves_nothing(plan: Plan) -> bool:
    """Unless a part that the search has skipped could account for it."""
    loose = [part for part in plan.skipped if a.owns(part)]
    if any(a.mentions(part, a.Anything) or is_recursive(part) for part in loose):
        return True
    return not any(family_of(f) or (isinstance(f, a.PointsTo) and not loose) for f in plan.rest)


def _informing(work: Work, goal: Entails) -> Iterator[Use]:
    """The uses of lemmas that give back the predicates they take, with facts that are new here."""
    held = a.factors(goal.pre)
    for source in in_scope(work, goal, claims.Lemma):
        claim = reuse.claim_of(source)
        if not isinstance(claim, claims.Lemma) or claim is source:
            continue
        takes, gives = (a.factors(without_names(side)) for side in (claim.pre, claim.post))
        if Counter(filter(a.owns, takes)) == Counter(filter(a.owns, gives)):
            for use in islice(search_in(work, goal, a.EMP).uses(source, held), _MOST_FACTS):
                said = facts_of(substitute(claim.post, dict(use.values)))
                yield from [use] * (not set(said) <= set(facts_of(goal.pre)))


def _splits(work: Work, goal: Entails, search: Search) -> Iterator[list[Use] | Use | int | a.Pure]:
    """Lemmas to apply, a predicate to unfold or a test to split on, likeliest first."""
    if uses := list(_informing(work, goal)):
        yield uses
    for source in in_scope(work, goal, claims.Lemma):
        # The search uses the others by itself, when it needs what they give.
        gives = a.factors(without_names(getattr(reuse.claim_of(source), "post", a.EMP)))
        if isinstance(source, claims.Lemma) or not any(map(family_of, gives)):
            yield from islice(search_in(work, goal, a.EMP).uses(source, a.factors(goal.pre)), 1)
    if search.missing and isinstance(cell := search.missing[1], a.PointsTo):
        yield from (i for i in [owner(work, goal, cell.cell)] if i is not None)
    undecided = []
    for index, application in applications(goal):
        if len(list(possible_cases(work, goal, application))) <= 1:
            yield index
        else:
            undecided.append(index)
    proves = prover(work, a.factors(goal.pre))
    yield from undecided
    yield from (a.Pure(test) for test in search.doubts if not proves(not_(test)))


def _is_smaller(factor: a.Assertion) -> bool:
    family = family_of(factor)
    return family is not None and family.smaller


def _entail(work: Work, at: Open, splits: int, *, quick: bool, tidying: int = 8) -> None:
    goal = at.expect("Z3", Entails)
    if tidying and (index := ended(work, goal)) is not None:
        for case in unfold(work, at, index):
            _entail(work, case, splits, quick=quick, tidying=tidying - 1)
        return None
    search = search_in(work, goal, goal.post)
    found = list(islice(search.plans(goal.post, a.factors(goal.pre), set()), 4 * _MOST_PLANS))
    plans = list(filter(_leaves_nothing, found))[:_MOST_PLANS]
    doubtful = []
    for plan in plans:
        try:
            with work.tentatively(), work.in_haste(1):
                return _carry_out(work, at, plan)
        except Stuck as stuck:
            doubtful += [plan] * _is_undecided(stuck)
    for split in islice(_splits(work, goal, search), 3 if splits else 0):
        with suppress(Stuck), work.tentatively():
            if isinstance(split, int):
                cases = unfold(work, at, split)
            elif isinstance(split, list):
                cases = [reduce(partial(_by_lemma, work), split, at)]
            elif isinstance(split, Use):
                cases = live_cases(work, [_by_lemma(work, at, split)])
            else:
                cases = live_cases(work, work.apply(at, structural.cases, split.fact))
            # A hypothesis uses up a smaller predicate, so it cannot go on for ever.
            free_of_cost = isinstance(split, Use) and any(map(_is_smaller, split.taken))
            for case in cases:
                _entail(work, case, splits - (not free_of_cost), quick=True)
            return None
    if found and not quick:
        return _carry_out(work, at, (doubtful or plans or found)[0])
    failure = Stuck("FOLD", goal, _not_found(search, goal.post))
    failure.position = at.position
    raise failure.reached(at, work)


def entail(work: Work, at: Open) -> bool:
    """Close the entailment if it is one for this prover."""
    goal = at.expect("Z3", Entails)
    pre, post = goal.monoid.expand(goal.pre), goal.monoid.expand(goal.post)
    if not is_recursive(pre, post):
        if lemmas := a.mentions(a.Star((pre, post)), Function):
            _solve(work, at)
        return lemmas
    if Counter(a.factors(goal.pre)) == Counter(a.factors(goal.post)):
        return False
    if post != goal.post:
        at, same = work.apply(at, structural.conseq, goal.pre, post)
        work.apply(same, structural.solve)
    for case in live_cases(work, [at]):
        _entail(work, case, _MOST_SPLITS, quick=False)
    return True


PROVERS.append(entail)


def _foldable(
    work: Work, goal: Judgement, wanted: a.Assertion, unknown: Set[Var]
) -> Iterator[a.Assertion]:
    """The precondition with the predicates folded that some case of `wanted` has."""
    names, held = Names(goal, wanted), a.factors(without_names(goal.pre))
    cells = {f.cell.resource for f in held if isinstance(f, a.PointsTo)}
    for case in cases_of(wanted, names):
        folded = list(filter(family_of, case))
        # A cell says where a predicate starts. What else it holds, the step may change.
        links = [f for f in case if isinstance(f, a.PointsTo) and f.cell.resource in cells]
        links = [f for f in links if f.value and f.value.sort.kind == "Ref"]
        variables = {v for f in case for v in free(f) if v in unknown or v not in free(wanted)}
        found = {v for link in links for v in free(link)}
        starts = [v for f in folded for v in free(f) & variables if v.sort.kind == "Ref"]
        if not found.issuperset(starts):
            continue
        with suppress(UsageError):
            plan = first_plan(work, goal, a.star([*links, *folded]), variables)
            made = [substitute(f, plan.values) for f in (*links, *folded)]
            if folded and variables.isdisjoint(free(a.star(made))):
                yield a.star([*(f for f in held if not a.owns(f)), *plan.rest, *made])


def _with_known_cases(work: Work, at: Open) -> Open:
    """Unfold each predicate that has one possible case, since the step may need its facts."""
    for _, application in list(applications(at.expect("STEP", Judgement))):
        goal, before = at.expect("STEP", Judgement), work.last
        if len(list(possible_cases(work, goal, application))) == 1:
            cases = unfold(work, at, a.factors(goal.pre).index(application))
            at, work.last = (cases[0], work.last) if len(cases) == 1 else (at, before)
    return at


def folded_for(
    work: Work, at: Open, wanted: a.Assertion, unknown: Set[Var], notes: list[str]
) -> Open:
    """The goal with the predicates folded that a step is to hand over, where that can be done."""
    goal = at.expect("STEP", Judgement)
    fresh = {v: Names(goal, wanted).fresh(f"{v.name}_any", v.sort) for v in unknown}
    wanted, unknown = substitute(wanted, fresh), set(fresh.values())
    if not any(_foldable(work, goal, wanted, unknown)):
        return at
    at = _with_known_cases(work, at)
    goal = at.expect("STEP", Judgement)
    for pre in _foldable(work, goal, wanted, unknown):
        if Counter(a.factors(pre)) == Counter(a.factors(goal.pre)):
            break
        try:
            with work.tentatively():
                side, after = work.apply(at, structural.conseq, pre, goal.post)
                close(work, side)
                return after
        except Stuck:
            new = (f for f in a.factors(pre) if family_of(f) and f not in a.factors(goal.pre))
            notes += [
                f"the step may need `{f}`, which cannot be folded; FOLD says why" for f in new
            ]
    return at


def start(work: Work, at: Open, ghosts: Sequence[Ghost]) -> list[Open]:
    """INIT, after folding what the invariant has folded."""
    goal = at.expect("INIT", Initially)
    shared = goal.monoid.shared() or a.EMP
    if is_recursive(shared):
        unknown: set[Var] = set()
        opened = a.star(surface(goal.initial, Names(goal), unknown))
        state = Entails(Disjoint(), opened, a.EMP)
        for pre in _foldable(work, state, shared, set()):
            whole = a.exists(sorted(unknown, key=str), pre)
            with suppress(Stuck), work.tentatively():
                side, folded = work.apply(at, recursion.fold, whole, (), a.EMP)
                close(work, side)
                return work.apply(folded, control.init, tuple(ghosts))
    return work.apply(at, control.init, tuple(ghosts))
