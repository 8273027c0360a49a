"""Stepping over commands by a triple about them: a theorem, or a module's specification."""

from __future__ import annotations

from collections.abc import Mapping

from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import Node, children, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import entered
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.steps import result_sort
from ...dsl.syntax.terms import Lit, Term, Var, accesses
from ...theories.views import control, recursion, reuse
from ...theories.views.judgements import Triple
from ..core.engine import Open, Stuck, Work
from ..core.obligations import settle
from ..recursive.lemmas import in_scope
from .flattening import head, with_new_target
from .framing import Carved, around_first, carve


def _unify(pattern: Node, actual: Node, values: dict[Var, Term]) -> bool:
    if isinstance(pattern, Var) and pattern.role == "variable" and isinstance(actual, Term):
        fits = pattern.sort == actual.sort and not accesses(actual)
        return fits and values.setdefault(pattern, actual) == actual
    if pattern.closed or type(pattern) is not type(actual):
        return pattern == actual
    ours, theirs = children(pattern), children(actual)
    return len(ours) == len(theirs) and all(map(_unify, ours, theirs, [values] * len(ours)))


def enter_call(work: Work, at: Open) -> list[Open]:
    """Go into the procedure's body, and note what has become of its variables, for its labels."""
    call = head(at.expect("CALL", Triple))
    *sides, inside = work.apply(at, control.inline)
    _note_renaming(work, call, inside)
    return settle(work, [*sides, inside])


def _note_renaming(work: Work, call: c.Command | None, inside: Open) -> None:
    body = entered(call.procedure).body if isinstance(call, c.Call) else None
    written, copy = c.items(body or c.SKIP), c.items(inside.expect("CALL", Triple).command)
    copies = sum(not isinstance(arg, Var | Lit) for arg in getattr(call, "args", ()))
    renaming: dict[Var, Term] = {}
    for ours, theirs in zip(walk(*written), walk(*copy[copies:]), strict=False):
        if isinstance(ours, Var) and isinstance(theirs, Term):
            renaming.setdefault(ours, theirs)
    renaming = {variable: term for variable, term in renaming.items() if term != variable}
    for part in walk(*written):
        if isinstance(part, c.Command) and part.label:
            work.memory["callee", part.label] = renaming


def _with_result(triple: claims.Triple) -> claims.Triple:
    """With a variable for a result that it drops, since the calls in a body may use theirs."""
    command = triple.command
    if isinstance(command, c.Call) and not command.target and (sort := result_sort(command)):
        target = Names(triple).fresh("unused", sort, plain=True)
        return replace(triple, command=replace(command, target=target))
    return triple


def enter_recursion(work: Work, at: Open, given: tuple[claims.Triple, ...]) -> list[Open]:
    """A goal for each body, and the goal itself, unless it is one of the triples."""
    triples = tuple(map(_with_result, given))
    *bodies, rest = settle(work, work.apply(at, recursion.recursion, triples))
    for triple, body in zip(
        triples, (b for b in bodies if isinstance(b.goal, Triple)), strict=True
    ):
        _note_renaming(work, triple.command, body)
    goal = rest.expect("RECURSION", Triple)
    for stated, triple in zip(given, triples, strict=True):
        if (stated.pre, stated.command, stated.post) == (goal.pre, goal.command, goal.post):
            rest = rest if stated == triple else with_new_target(work, rest)
            if rest.expect("RECURSION", Triple).command == triple.command:
                return [*bodies, *work.apply(rest, reuse.apply_triple, triple, ())]
            break
    return [*bodies, rest]


def call(work: Work, at: Open) -> list[Open]:
    """By a hypothesis, a hinted theorem or a specification; or else through the body."""
    goal = at.expect("CALL", Triple)
    procedure, claim = _callee(head(goal)), work.statement.claim
    if procedure is None or _triples_about(work, goal):
        return by_specification(work, at, {})
    if not isinstance(procedure, c.Recursive):
        return enter_call(work, at) if procedure.body else by_specification(work, at, {})
    if isinstance(claim, claims.Triple) and (claim.command, claim.post) == (
        goal.command,
        goal.post,
    ):
        return enter_recursion(work, at, (claim,))
    advice = "give a theorem about it as a hint, or a triple to RECURSION"
    raise Stuck(
        "CALL", goal, f"{procedure} is recursive, and no triple for it is in scope; {advice}"
    )


def has_triple(work: Work, at: Open) -> bool:
    """A declaration has to have one. A recursive procedure without one can be entered."""
    goal = at.expect("CALL", Triple)
    return not isinstance(_callee(head(goal)), c.Recursive) or bool(_triples_about(work, goal))


def _triples_about(work: Work, goal: Triple) -> list[reuse.Source]:
    known = [*goal.monoid.triples(), *in_scope(work, goal, claims.Triple)]
    called = (_callee(getattr(reuse.claim_of(source), "command", None)) for source in known)
    return [s for s, one in zip(known, called, strict=True) if one and one == _callee(head(goal))]


def instance_for(
    work: Work,
    at: Open,
    claim: claims.Triple | claims.Lemma,
    known: dict[Var, Term],
    given: Mapping[str, Term],
) -> tuple[Carved, reuse.Instance]:
    """Values for the theorem's variables: those given, and those that its precondition finds."""
    variables = {variable.name: variable for variable in variables_of(claim)}
    for name, value in given.items():
        if name not in variables:
            raise UsageError(f"the theorem has no variable {name}; it has: {', '.join(variables)}")
        known[variables[name]] = fit(value, variables[name].sort, name)
    names = Names(at.goal, claim, *known.values())
    unknown = {v: names.fresh(v.name, v.sort) for v in variables.values() if v not in known}
    carved = carve(work, at, substitute(claim.pre, known | unknown), set(unknown.values()))
    found = {v: carved.values.get(stand_in, v) for v, stand_in in unknown.items()}
    return carved, tuple((known | found).items())


def by_triple(work: Work, at: Open, source: reuse.Source, given: Mapping[str, Term]) -> list[Open]:
    claim = reuse.claim_of(source)
    if not isinstance(claim, claims.Triple):
        raise UsageError("CALL needs a theorem that is a triple")
    wanted, count = claim.command, len(c.items(claim.command))
    is_call = isinstance(head(at.expect("CALL", Triple)), c.Call)
    if is_call and isinstance(wanted, c.Call) and wanted.target:
        at = with_new_target(work, at)
    command = c.block(c.items(at.expect("CALL", Triple).command)[:count])
    known: dict[Var, Term] = {}
    if not _unify(wanted, command, known):
        raise UsageError(f"the theorem is about `{wanted}`, but the next command is `{command}`")
    carved, values = instance_for(work, at, claim, known, given)
    instance = reuse.triple_instance(claim, values)
    inner, after = around_first(work, carved, instance.pre, instance.post, count)
    work.apply(inner, reuse.apply_triple, source, values)
    return after


def _callee(command: c.Command | None) -> c.Procedure | None:
    return command.procedure if isinstance(command, c.Call) else None


def by_specification(work: Work, at: Open, given: Mapping[str, Term]) -> list[Open]:
    """Use the first triple in scope that is about the procedure and whose precondition holds."""
    goal = at.expect("CALL", Triple)
    procedure = _callee(head(goal))
    failures: list[Stuck | UsageError] = []
    for triple in _triples_about(work, goal):
        try:
            with work.tentatively():
                return by_triple(work, at, triple, given)
        except (Stuck, UsageError) as error:
            failures.append(error)
    if not failures:
        raise Stuck("CALL", goal, f"{procedure} has no body, and no specification is in scope")
    # A precondition that was found and then refuted says more than one that was not found.
    best = min(failures, key=lambda error: not isinstance(error, Stuck))
    raise best if isinstance(best, Stuck) else Stuck("CALL", goal, best.message)
