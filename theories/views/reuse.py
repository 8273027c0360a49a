"""The rules that use something already known: a theorem, or a part of a module's specification."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.commands import assigned, unlabelled
from ...dsl.syntax.logic import and_
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import bindable
from ...dsl.syntax.steps import defined
from ...dsl.syntax.terms import TRUE, Term, Var
from ...dsl.syntax.wellformed import logical
from ...kernel.goals import Inapplicable, Premise, Uses, require, rule
from ...kernel.theorem import Theorem
from .judgements import Entails, Judgement, Triple
from .monoid import ViewMonoid
from .statements import Stated

Instance = tuple[tuple[Var, Term], ...]
Source = Theorem | claims.Triple | claims.Lemma


def claim_of(source: Source) -> claims.Claim:
    return source.statement.claim if isinstance(source, Theorem) else source


def _available(source: Source, monoid: ViewMonoid, values: Instance) -> list[Premise]:
    bindable([variable for variable, _ in values])
    for _, value in values:
        logical(value)
    if not isinstance(source, Theorem):
        known = [*monoid.triples(), *(axiom for _, axiom in monoid.axioms())]
        known += [one.claim for one in monoid.hypotheses if monoid.outright().admits(one.monoid)]
        require(source in known, f"no specification in scope says that {source}")
        return []
    statement = source.statement
    asked = monoid.for_lemmas() if isinstance(statement.claim, claims.Lemma) else monoid.outright()
    if not isinstance(statement, Stated) or not asked.admits(statement.monoid):
        raise Inapplicable("that theorem was proved in another logic or under another protocol")
    return [Uses(source, monoid.assumptions())]


@rule("APPLY")
def apply_lemma(
    goal: Judgement, lemma: Source, values: Instance, kept: a.Assertion
) -> list[Premise]:
    """
    lemma: L entails R    P entails L * F    {R * F} C {Q}
    ------------------------------------------------------
                          {P} C {Q}
    """
    uses = _available(lemma, goal.monoid, values)
    claim = substitute(claim_of(lemma), dict(values))
    if not isinstance(claim, claims.Lemma):
        raise Inapplicable("that theorem is not a lemma")
    before = Entails(goal.monoid, goal.pre, a.star([claim.pre, kept]))
    return [*uses, before, replace(goal, pre=a.star([claim.post, kept]))]


def triple_instance(general: claims.Triple, values: Instance) -> claims.Triple:
    """A variable of the command always has a value, but a term in its place may fault."""
    claim = substitute(general, dict(values))
    needs = and_(*(defined(term) for v, term in values if v in free(general.command)))
    return replace(claim, pre=a.star([claim.pre, a.pure(needs)])) if needs != TRUE else claim


@rule("CALL.triple")
def apply_triple(goal: Triple, theorem: Source, values: Instance) -> list[Premise]:
    """
    theorem: {P} C {Q}    s renames each variable that C assigns, and uses that name only there
    -------------------------------------------------------------------------------------------
                 {P s * (the terms that s puts into C are defined)} C s {Q s}
    """
    general = claim_of(theorem)
    if not isinstance(general, claims.Triple):
        raise Inapplicable("that theorem is not a triple")
    image = {variable: dict(values).get(variable, variable) for variable in free(general)}
    targets = {v: bindable([image[v]])[0] for v in assigned(general.command)}
    for variable, target in [*targets.items(), *((v, v) for v in a.source_assigned(general.pre))]:
        clash = any(target in free(term) for other, term in image.items() if other != variable)
        require(not clash, "`{}` is assigned, so it cannot stand for anything else as well", target)
    uses = _available(theorem, goal.monoid, values)
    claim = triple_instance(general, values)
    wanted = claims.Triple(goal.pre, goal.command, goal.post, general.shared)
    same = unlabelled(claim) == unlabelled(wanted)
    require(same, "the goal is not this instance of the theorem: {}", claim)
    return uses
