"""The rules for recursion: predicates, induction, and procedures that call themselves."""

from __future__ import annotations

from collections.abc import Mapping

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, substitute
from ...dsl.syntax.logic import and_, eq, le, lt
from ...dsl.syntax.node import every
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive, as_smaller, definition, family_of
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import ONE, ZERO, Term, Var
from ...dsl.syntax.wellformed import logical, resources
from ...kernel.goals import Inapplicable, Premise, require, rule
from ..dcsl import Disjoint
from .control import inline
from .judgements import Entails, Initially, Judgement, Stable, Triple
from .structural import factor_at, with_factor

Path = tuple[int, ...]
"""A place in an assertion: which factor of each `*`, and 0 to go into anything else."""
Choice = int | tuple[Term | None, ...]
"""Which case of a disjunction; witnesses, or None to leave one open; or one of the two below."""
Choices = tuple[tuple[Path, Choice], ...]
OPEN, SMALLER = 0, 1


def chosen(wanted: a.Assertion, choices: Mapping[Path, Choice], at: Path = ()) -> a.Assertion:
    """One way in which the assertion can hold. It enters no box, `each` or `&`."""
    choice, inside, family = choices.get(at), (*at, 0), family_of(wanted)
    match wanted, choice:
        case a.Star(parts), _:
            return a.star(chosen(part, choices, (*at, i)) for i, part in enumerate(parts))
        case _, None:
            return wanted
        case a.Or(cases), int(case) if 0 <= case < len(cases):
            return chosen(cases[case], choices, inside)
        case a.Exists(bound, body), tuple(values) if len(values) == len(bound):
            given = {v: logical(value) for v, value in zip(bound, values, strict=True) if value}
            rest = substitute(a.Exists(tuple(v for v in bound if v not in given), body), given)
            return a.exists(rest.bound, chosen(rest.body, choices, inside))
        case a.Apply() as named, _:
            return chosen(named.unfolded(), choices, inside)
        case a.Holds() as held, _ if family and family.group and not family.smaller:
            if choice == SMALLER:
                return as_smaller(held, family)
            return chosen(definition(held), choices, inside)
    raise Inapplicable(f"`{wanted}` cannot be folded in that way")


@rule("FOLD")
def fold(
    goal: Judgement | Initially, wanted: a.Assertion, choices: Choices, kept: a.Assertion
) -> list[Premise]:
    """
    P entails R' * F    {R * F} C {Q}
    ---------------------------------      R' is R with some predicates unfolded, and some
                {P} C {Q}                  cases and witnesses chosen
    """
    given, whole = a.star([chosen(wanted, dict(choices)), kept]), a.star([wanted, kept])
    if isinstance(goal, Initially):
        return [Entails(Disjoint(), goal.initial, given), replace(goal, initial=whole)]
    return [Entails(goal.monoid, goal.pre, given), replace(goal, pre=whole)]


def _application(goal: Judgement, index: int) -> tuple[a.Holds, Inductive]:
    factor = factor_at(goal.pre, index)
    family = family_of(factor)
    if not isinstance(factor, a.Holds) or family is None or not family.group:
        raise Inapplicable(f"`{factor}` is not a recursive predicate")
    return factor, family


@rule("UNFOLD.recursive")
def unfold(goal: Judgement, index: int) -> list[Premise]:
    """
    p(x) is defined as R    {R[e/x] * F} C {Q}
    ------------------------------------------      p is recursive
                 {p(e) * F} C {Q}
    """
    body = definition(_application(goal, index)[0])
    return [replace(goal, pre=with_factor(goal.pre, index, body))]


@rule("INDUCTION")
def induction(goal: Entails, index: int) -> list[Premise]:
    """
    p(x) is defined as R    R[p'/p][e/x] * F entails Q, given that p'(e) * F entails Q
    ----------------------------------------------------------------------------------    p' is new
                                    p(e) * F entails Q
    """
    factor, family = _application(goal, index)
    stages = (r for r in resources(goal) if isinstance(r, Inductive) and r.smaller)
    require(
        all(r.group != family.group for r in stages), "this is an induction on {} already", family
    )
    smaller = as_smaller(factor, family)
    monoid = goal.monoid.assuming(claims.Lemma(with_factor(goal.pre, index, smaller), goal.post))
    return [Entails(monoid, with_factor(goal.pre, index, definition(smaller)), goal.post)]


@rule("INDUCTION.measure")
def induction_on(goal: Entails, measure: Term) -> list[Premise]:
    """
    P * E == n entails Q, given that P * 0 <= E < n entails Q
    ---------------------------------------------------------      n is a new constant
                           P entails Q
    """
    measure = logical(fit(measure, INT))
    names = Names(*every(Var, goal, measure))
    bound = replace(names.fresh("bound", INT, plain=True), role="constant")
    below = a.Pure(and_(le(ZERO, measure), lt(measure, bound)))
    monoid = goal.monoid.assuming(claims.Lemma(a.star([goal.pre, below]), goal.post))
    return [Entails(monoid, a.star([goal.pre, a.Pure(eq(measure, bound))]), goal.post)]


@rule("RECURSION")
def recursion(goal: Triple, triples: tuple[claims.Triple, ...]) -> list[Premise]:
    """
    Pi and Qi are stable    {Pi} the body of fi {Qi}, given every {Pj} fj {Qj}
    {P} C {Q}, given every {Pj} fj {Qj}
    --------------------------------------------------------------------------
                                    {P} C {Q}

    In RGSim-T the bodies are given {Pj * wf(1)} fj {Qj}.
    """
    toll = a.tokens(ONE) if goal.monoid.terminates else a.EMP
    inner = goal.monoid.assuming(*(replace(t, pre=a.star([t.pre, toll])) for t in triples))
    premises: list[Premise] = []
    for triple in triples:
        require(isinstance(triple.command, c.Call), "`{}` is not a call", triple.command)
        premises += [Stable(goal.monoid, triple.pre), Stable(goal.monoid, triple.post)]
        premises += inline.premises(Triple(inner, triple.pre, triple.command, triple.post))
    return [*premises, replace(goal, monoid=goal.monoid.assuming(*triples))]
