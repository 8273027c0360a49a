"""Using one theorem in the proof of another."""

from __future__ import annotations

from collections.abc import Mapping

from ...dsl.notation.wrappers import as_term, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import is_compound
from ...dsl.syntax.terms import Term
from ...dsl.syntax.wellformed import logical
from ...kernel.theorem import Theorem
from ...theories.views import reuse
from ...theories.views.judgements import Entails, Judgement, Triple
from ..core.engine import Open, Tactic, Work, on_first
from ..core.obligations import settle
from ..core.proof import Proof
from ..core.strategy import strategy_for
from .calls import by_specification, by_triple, enter_call, has_triple, instance_for
from .flattening import flatten, head
from .rules import per_case
from .stepping import after_operands


def as_source(theorem: object) -> Proof | Theorem:
    if not isinstance(theorem, Proof | Theorem):
        raise UsageError(f"expected what prove(...) returns, but got {describe(theorem)}")
    if isinstance(theorem, Proof):
        theorem.is_used = True
    return theorem


def _terms(values: Mapping[str, object]) -> dict[str, Term]:
    return {name: logical(as_term(value)) for name, value in values.items()}


def theorem_of(source: Proof | Theorem) -> Theorem:
    return source.theorem if isinstance(source, Proof) else source


def CALL(theorem: object = None, /, **values: object) -> Tactic:
    """Step over a call by a triple about it, finding the frame. Without one, a declared
    procedure is called by its specification, and any other is entered.

    Keywords give values to variables of the theorem that matching does not find.
    """
    source = None if theorem is None else as_source(theorem)
    given = _terms(values)

    def use(work: Work, at: Open) -> list[Open]:
        command = head(at.expect("CALL", Triple))
        bare = isinstance(command, c.Call) and command.procedure.body is None
        if source is None and bare and has_triple(work, at):
            return by_specification(work, at, given)
        if source is None:
            return enter_call(work, at)
        return by_triple(work, at, theorem_of(source), given)

    def run(work: Work, at: Open) -> list[Open]:
        if not isinstance(at.goal, Triple) and source is not None:
            return strategy_for(at.goal).call(work, at, theorem_of(source))
        command = head(at.expect("CALL", Triple))
        about = None if source is None else source.statement.claim
        # The theorem may be about the call together with the reads in its arguments.
        whole = isinstance(about, claims.Triple) and is_compound(about.command)
        if isinstance(command, c.Call) and not whole:
            return after_operands(work, at, use)
        return use(work, at)

    return per_case("CALL", run)


def APPLY(lemma: object, /, **values: object) -> Tactic:
    """Replace the part of the precondition that a lemma starts from by what the lemma gives.

    A string names an axiom of a module in scope, and "hypothesis" that of an induction.
    """
    source = lemma if isinstance(lemma, str) else as_source(lemma)
    given = _terms(values)
    about = source.statement.claim if isinstance(source, Proof) else None
    ghostly = isinstance(about, claims.Triple) and about.command == c.SKIP

    def use(work: Work, at: Open, known: reuse.Source) -> list[Open]:
        claim = reuse.claim_of(known)
        if ghostly:
            return by_triple(work, at, known, given)
        if not isinstance(claim, claims.Lemma):
            raise UsageError("APPLY needs a lemma; for a triple use CALL")
        carved, instance = instance_for(work, at, claim, {}, given)
        side, main = work.apply(carved.at, reuse.apply_lemma, known, instance, a.star(carved.rest))
        return [*settle(work, [side]), *flatten(work, [main])]

    def run(work: Work, at: Open) -> list[Open]:
        known = _axiom(at, source) if isinstance(source, str) else theorem_of(source)
        return [left for one in flatten(work, [at], Entails) for left in use(work, one, known)]

    return replace(on_first("APPLY", run), ghostly=ghostly)


def _axiom(at: Open, name: str) -> claims.Lemma:
    monoid = at.expect("APPLY", Judgement).monoid
    assumed = [one.claim for one in monoid.hypotheses if isinstance(one.claim, claims.Lemma)]
    axioms = [*monoid.axioms(), *(("hypothesis", lemma) for lemma in assumed[-1:])]
    found = [axiom for label, axiom in axioms if label == name]
    if len(found) != 1:
        listed = ", ".join(label for label, _ in axioms) or "none"
        raise UsageError(
            f"{'several axioms are' if found else 'no axiom is'} called {name}; in scope: {listed}"
        )
    return found[0]
