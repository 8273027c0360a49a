"""The generic rules that work on assertions and do not look at the command."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.commands import assigned, jumps
from ...dsl.syntax.logic import and_, not_
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import bindable, fit
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import FUEL, Term, Var
from ...dsl.syntax.wellformed import logical, resources
from ...kernel.goals import Inapplicable, Premise, require, rule
from .judgements import Entails, Initially, Judgement, Stable, Step, Triple


def with_factor(pre: a.Assertion, index: int, new: a.Assertion) -> a.Assertion:
    factors = a.factors(pre)
    return a.star([*factors[:index], new, *factors[index + 1 :]])


def factor_at(pre: a.Assertion, index: int) -> a.Assertion:
    require(0 <= index < len(a.factors(pre)), "the precondition has no such part")
    return a.factors(pre)[index]


def _is_knowledge(factor: a.Assertion) -> bool:
    """It owns nothing, not even a token, so it can be copied and dropped."""
    return not a.owns(factor) and FUEL not in resources(factor)


def without_known(post: a.Assertion, known: Iterable[a.Assertion]) -> a.Assertion:
    """What is left to show of an assertion, in a state in which these factors hold."""
    given = set(filter(_is_knowledge, known))
    if isinstance(post, a.Exists):
        outer = [factor for factor in given if free(factor).isdisjoint(post.bound)]
        return a.Exists(post.bound, without_known(post.body, outer))
    return a.star(factor for factor in a.factors(post) if factor not in given)


@rule("Z3")
def solve(goal: Entails | Stable) -> Iterable[Premise]:
    """A side condition, as the monoid states it for the solver."""
    if isinstance(goal, Stable):
        return goal.monoid.stable(goal.assertion, goal.context)  # The first to fail saves the rest.
    post = without_known(goal.post, a.factors(goal.pre))
    held, wanted = Counter(a.factors(goal.pre)), Counter(a.factors(post))
    plain = not wanted - held and all(map(_is_knowledge, held - wanted))
    return [] if plain else [goal.monoid.entails(goal.pre, post)]


@rule("CONSEQ")
def conseq(goal: Judgement, pre: a.Assertion, post: a.Assertion) -> list[Premise]:
    """
    P entails P'    {P'} C {Q'}    Q' entails Q
    -------------------------------------------
                    {P} C {Q}
    """
    require(not isinstance(goal, Step), "CONSEQ does not apply to this kind of goal")
    first = [Entails(goal.monoid, goal.pre, pre)] if pre != goal.pre else []
    last = [Entails(goal.monoid, post, goal.post)] if post != goal.post else []
    return [*first, replace(goal, pre=pre, post=post), *last]


@rule("CONSEQ.absurd")
def absurd(goal: Triple | Step | Entails) -> list[Premise]:
    """
    P entails false
    ---------------
       {P} C {Q}
    """
    return [] if a.ABSURD in a.factors(goal.pre) else [Entails(goal.monoid, goal.pre, a.ABSURD)]


def framed(goal: Judgement, inner: Judgement, kept: a.Assertion, own: list[Var]) -> list[Premise]:
    """The premises of FRAME or B_FRAME, where the inner judgement's programs assign `own`."""
    whole = a.star([inner.pre, kept]), a.star([inner.post, kept])
    require((goal.pre, goal.post) == whole, "the frame is not a part of both assertions")
    for v in own:
        require(v not in free(kept), "the frame mentions `{}`, which the command assigns", v)
    return [Stable(goal.monoid.framing(), kept), inner]


def _frame(goal: Triple, pre: a.Assertion, post: a.Assertion, kept: a.Assertion) -> list[Premise]:
    """
    {P} C {Q}    F stable under rely and guarantee    C assigns no variable of F
    ----------------------------------------------------------------------------
                              {P * F} C {Q * F}
    """
    require(not jumps(goal.command), "`break` or `return` would leave the frame behind")
    inner = Triple(goal.monoid, pre, goal.command, post)
    return framed(goal, inner, kept, [*assigned(goal.command), *a.source_assigned(pre)])


frame, fr_conj = rule("FRAME")(_frame), rule("FR_CONJ")(_frame)


@rule("DISJ")
def disj(goal: Judgement, index: int) -> list[Premise]:
    """
    {P1 * F} C {Q}    {P2 * F} C {Q}
    --------------------------------
         {(P1 | P2) * F} C {Q}
    """
    cases = factor_at(goal.pre, index)
    if not isinstance(cases, a.Or):
        raise Inapplicable(f"`{cases}` is not a disjunction")
    return [replace(goal, pre=with_factor(goal.pre, index, case)) for case in cases.parts]


@rule("EX")
def ex(goal: Judgement, index: int, names: tuple[Var, ...]) -> list[Premise]:
    """
    {P[y/x] * F} C {Q}    y is new
    ------------------------------
       {(exists x. P) * F} C {Q}
    """
    factor = factor_at(goal.pre, index)
    if not isinstance(factor, a.Exists):
        raise Inapplicable(f"`{factor}` is not an existential")
    count = len(factor.bound)
    require(len(names) == count, "`{}` needs {} name(s), not {}", factor, count, len(names))
    for variable in bindable(names):
        require(variable not in free(goal), "`{}` already occurs in the goal", variable)
    body = substitute(factor.body, dict(zip(factor.bound, names, strict=True)))
    return [replace(goal, pre=with_factor(goal.pre, index, body))]


@rule("CASES")
def cases(goal: Judgement, test: Term) -> list[Premise]:
    """
    {P * b} C {Q}    {P * ~b} C {Q}
    -------------------------------      On a step, b is read just after the command.
              {P} C {Q}
    """
    tests = fit(test, BOOL), not_(test)
    if isinstance(goal, Step):
        return [replace(goal, given=and_(goal.given, case)) for case in tests]
    return [replace(goal, pre=a.star([goal.pre, a.pure(logical(case))])) for case in tests]


@rule("CASES.pick")
def pick(goal: Entails | Step, index: int) -> list[Premise]:
    """
        P entails Qi
    ---------------------
    P entails Q1 | ... | Qn
    """
    if not isinstance(goal.post, a.Or) or not 0 <= index < len(goal.post.parts):
        raise Inapplicable("the postcondition has no such case")
    return [replace(goal, post=goal.post.parts[index])]


@rule("EXISTS")
def exists(goal: Triple | Entails | Step | Initially, variable: Var, value: Term) -> list[Premise]:
    """
    P entails Q[... A[e/x] ...]
    ----------------------------------      at the first binder of x; e may mention variables
    P entails Q[... exists x. A ...]        that are bound around it
    """
    value, found = logical(fit(value, variable.sort)), False

    def witnessed(part: a.Assertion) -> a.Assertion | None:
        nonlocal found
        if found or isinstance(part, a.Apply):
            return part
        if not isinstance(part, a.Exists) or variable not in part.bound:
            return None
        found = True
        others = [other for other in part.bound if other != variable]
        return a.exists(others, substitute(part.body, {variable: value}))

    side = "threads" if isinstance(goal, Initially) else "post"
    changed = replace(goal, **{side: a.replacing(getattr(goal, side), witnessed)})
    require(found, "no `exists {}` is in sight in what is to be shown", variable)
    return [changed]


@rule("UNFOLD")
def unfold(goal: Judgement, predicate: a.Predicate, post: bool) -> list[Premise]:
    """Replace a predicate by its definition, in the precondition and perhaps the postcondition."""

    def unfolded(part: a.Assertion) -> a.Assertion | None:
        if not isinstance(part, a.Apply):
            return None
        return part.unfolded() if part.predicate == predicate else part

    sides = ("pre", "post") if post else ("pre",)
    changed = replace(goal, **{side: a.replacing(getattr(goal, side), unfolded) for side in sides})
    require(changed != goal, "{} does not occur in the goal", predicate)
    return [changed]


@rule("STABLE.cases")
def stable_cases(goal: Stable) -> list[Premise]:
    """
    stable(P1)  stable(P2)             stable(P)
    ----------------------        -------------------
       stable(P1 | P2)            stable(exists x. P)
    """
    match goal.assertion:
        case a.Or(parts):
            return [Stable(goal.monoid, part) for part in parts]
        case a.Exists(_, body):
            return [Stable(goal.monoid, body)]
    raise Inapplicable(f"`{goal.assertion}` is neither a disjunction nor an existential")


@rule("STABLE.factors")
def stable_factors(goal: Stable, helpers: tuple[tuple[int, ...], ...]) -> list[Premise]:
    """
    each Pi is stable beside some of the other Pj
    ---------------------------------------------
              stable(P1 * ... * Pn)
    """
    factors = a.factors(goal.assertion)
    require(len(helpers) == len(factors), "every part must be shown stable")
    return [
        Stable(
            goal.monoid, factor, a.star(f for j, f in enumerate(factors) if j != i and j in beside)
        )
        for i, (factor, beside) in enumerate(zip(factors, helpers, strict=True))
    ]


@rule("UNFOLD.abstract")
def expand(goal: Judgement) -> list[Premise]:
    """Replace the abstract predicates in the precondition that are defined here."""
    return [replace(goal, pre=goal.monoid.expand(goal.pre))]
