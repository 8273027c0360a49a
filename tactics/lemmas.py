"""Using one theorem in the proof of another."""

from __future__ import annotations

from collections.abc import Mapping

from ..dsl import assertions as a
from ..dsl import claims
from ..dsl import commands as c
from ..dsl.binding import Names, substitute, variables_of
from ..dsl.errors import UsageError
from ..dsl.node import Node, children
from ..dsl.signatures import fit
from ..dsl.steps import is_compound
from ..dsl.terms import Term, Var, accesses
from ..dsl.wellformed import logical
from ..dsl.wrappers import as_term, describe
from ..kernel.theorem import Theorem
from ..theories import control, structural
from ..theories.judgements import Triple
from .engine import Open, Tactic, Work
from .framing import Carved, around_first, carve
from .proof import Proof
from .rules import per_case
from .sides import settle
from .stepping import after_operands, flatten, head, with_new_target


def _source(theorem: object) -> Proof | Theorem:
    if not isinstance(theorem, Proof | Theorem):
        raise UsageError(f"expected what prove(...) returns, but got {describe(theorem)}")
    return theorem


def _terms(values: Mapping[str, object]) -> dict[str, Term]:
    return {name: logical(as_term(value)) for name, value in values.items()}


def _theorem(source: Proof | Theorem) -> Theorem:
    return source.theorem if isinstance(source, Proof) else source


def _unify(pattern: Node, actual: Node, values: dict[Var, Term]) -> bool:
    if isinstance(pattern, Var) and pattern.role == "variable" and isinstance(actual, Term):
        fits = pattern.sort == actual.sort and not accesses(actual)
        return fits and values.setdefault(pattern, actual) == actual
    if pattern.closed or type(pattern) is not type(actual):
        return pattern == actual
    ours, theirs = children(pattern), children(actual)
    return len(ours) == len(theirs) and all(map(_unify, ours, theirs, [values] * len(ours)))


def _instance(
    work: Work,
    at: Open,
    claim: claims.Triple | claims.Lemma,
    known: dict[Var, Term],
    given: Mapping[str, Term],
) -> tuple[Carved, structural.Instance]:
    """Values for the theorem's variables: those given, and those that its precondition finds."""
    variables = {variable.name: variable for variable in variables_of(claim)}
    for name, value in given.items():
        if name not in variables:
            raise UsageError(f"the theorem has no variable {name}; it has: {', '.join(variables)}")
        known[variables[name]] = fit(value, variables[name].sort, name)
    names = Names(at.goal, claim, *known.values())
    unknown = {v: names.fresh(v.name, v.sort) for v in variables.values() if v not in known}
    carved = carve(work, at, substitute(claim.pre, known | unknown), {}, set(unknown.values()))
    found = {
        variable: carved.values.get(stand_in, variable) for variable, stand_in in unknown.items()
    }
    return carved, tuple((known | found).items())


def _use_triple(work: Work, at: Open, theorem: Theorem, given: Mapping[str, Term]) -> list[Open]:
    claim = theorem.statement.claim
    if not isinstance(claim, claims.Triple):
        raise UsageError("CALL needs a theorem that is a triple")
    command = head(at.expect("CALL", Triple))
    wanted = claim.command
    if isinstance(command, c.Call) and isinstance(wanted, c.Call) and wanted.target is not None:
        at = with_new_target(work, at)
        command = head(at.expect("CALL", Triple))
    known: dict[Var, Term] = {}
    if command is None or not _unify(wanted, command, known):
        raise UsageError(
            f"the theorem is about `{wanted}`, but the next command is `{command or c.SKIP}`"
        )
    carved, values = _instance(work, at, claim, known, given)
    instance = structural.triple_instance(claim, values)
    inner, after = around_first(work, carved, instance.pre, instance.post)
    work.apply(inner, structural.apply_triple, theorem, values)
    return after


def CALL(theorem: object = None, /, **values: object) -> Tactic:
    """Step over a call by a triple about it, finding the frame; or without one, into its body.

    Keywords give values to variables of the theorem that matching does not find.
    """
    source = None if theorem is None else _source(theorem)
    given = _terms(values)

    def use(work: Work, at: Open) -> list[Open]:
        if source is None:
            return settle(work, work.apply(at, control.inline))
        return _use_triple(work, at, _theorem(source), given)

    def run(work: Work, at: Open) -> list[Open]:
        command = head(at.expect("CALL", Triple))
        about = None if source is None else source.statement.claim
        # The theorem may be about the call together with the reads in its arguments.
        whole = isinstance(about, claims.Triple) and is_compound(about.command)
        if isinstance(command, c.Call) and not whole:
            return after_operands(work, at, use)
        return use(work, at)

    return per_case("CALL", run)


def APPLY(lemma: object, /, **values: object) -> Tactic:
    """Replace the part of the precondition that a lemma starts from by what the lemma gives."""
    source = _source(lemma)
    given = _terms(values)

    def run(work: Work, at: Open) -> list[Open]:
        theorem = _theorem(source)
        claim = theorem.statement.claim
        if not isinstance(claim, claims.Lemma):
            raise UsageError("APPLY needs a lemma; for a triple use CALL")
        carved, instance = _instance(work, at, claim, {}, given)
        side, main = work.apply(
            carved.at, structural.apply_lemma, theorem, instance, a.star(carved.rest)
        )
        return [*settle(work, [side]), *flatten(work, [main])]

    return per_case("APPLY", run)
