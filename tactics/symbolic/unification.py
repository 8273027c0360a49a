"""Solving for the unknown variables of a pattern. A wrong solution can only make a rule fail."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.logic import and_
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.signatures import op
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import TID, Lit, Op, Term, Var
from ...kernel.heap.matching import invert

Values = dict[Var, Term]
_MOST_CANDIDATES = 8


def match(
    patterns: Iterable[Term],
    terms: Iterable[Term],
    unknown: set[Var],
    values: Mapping[Var, Term] | None = None,
) -> Values:
    """Values for some unknowns: by undoing a pattern's operations, or by the terms' shapes."""
    found: Values = {}
    for pattern, term in zip(patterns, terms, strict=True):
        found = _one(pattern, term, unknown, values or {}) | found
    return found


def _one(pattern: Term, term: Term, unknown: set[Var], values: Mapping[Var, Term]) -> Values:
    if pattern.sort != term.sort or unknown.isdisjoint(free(pattern)):
        return {}
    undone = dict(invert(pattern, term, unknown, lambda known: substitute(known, values)))
    if not isinstance(pattern, Op):
        return undone
    if pattern.name in ("concat", "seq") and not (
        isinstance(term, Op) and (term.name, len(term.args)) == (pattern.name, len(pattern.args))
    ):
        return match(*_pieces(pattern, term, unknown, values), unknown, values)
    if isinstance(term, Op) and (term.name, len(term.args)) == (pattern.name, len(pattern.args)):
        alike = match(pattern.args, term.args, unknown, values)
        return alike if pattern.name in ("some", "tuple") else undone or alike
    if pattern.name == "some" and isinstance(term, Op) and term.name == "none":
        return {}
    if pattern.name == "put" and unknown.isdisjoint(free(pattern.args[1])):
        _, key, entry = pattern.args
        return _one(entry, Op("get", (term, substitute(key, values)), entry.sort), unknown, values)
    return undone


def _pieces(
    pattern: Op, term: Term, unknown: set[Var], values: Mapping[Var, Term]
) -> tuple[Sequence[Term], Sequence[Term]]:
    """The parts of a sequence's pattern, and those of the term, where a length says which."""
    if pattern.name == "seq":
        return pattern.args, [op("get", term, Lit(i, INT)) for i in range(len(pattern.args))]

    def length(part: Term) -> Term | None:
        if isinstance(part, Op) and part.name == "seq":
            return Lit(len(part.args), INT)
        return op("length", substitute(part, values)) if unknown.isdisjoint(free(part)) else None

    first, last = map(length, pattern.args)
    cut = first or (last and op("sub", op("length", term), last))
    return (pattern.args, [op("take", term, cut), op("drop", term, cut)]) if cut else ((), ())


def unify(pattern: Node, actual: Node, unknown: set[Var], found: Values) -> bool:
    """Whether the two have one shape, up to predicates' names. `found` gains what that takes."""
    if isinstance(pattern, Term) and isinstance(actual, Term):
        solved = match([pattern], [actual], unknown - found.keys(), found)
        found.update(solved)
        return pattern.sort == actual.sort
    if getattr(pattern, "predicate", None) != getattr(actual, "predicate", None):
        one, other = (x.unfolded() if isinstance(x, a.Apply) else x for x in (pattern, actual))
        return unify(one, other, unknown, found)
    if pattern.closed or type(pattern) is not type(actual):
        return pattern == actual
    ours, theirs = children(pattern), children(actual)
    same = len(ours) == len(theirs) and all(
        unify(one, other, unknown, found) for one, other in zip(ours, theirs, strict=True)
    )
    bound = getattr(actual, "bound", ())
    return same and all(free(term).isdisjoint(bound) for term in found.values())


def by_facts(
    wanted: Sequence[Term],
    known: Sequence[Term],
    unknown: set[Var],
    values: Values,
    proves: Callable[[Term], bool],
) -> None:
    """For each unknown that only facts mention: a variable in sight of which they hold."""
    for variable in ordered(unknown):
        still = unknown - values.keys()
        about = [substitute(fact, values) for fact in wanted if free(fact) & still == {variable}]
        if variable not in still or not about:
            continue
        shaped = (match([one], [fact], {variable}).get(variable) for one in about for fact in known)
        named = (v for fact in known for v in ordered(free(fact)) if v.sort == variable.sort)
        # A mere bound on the variable holds of too many values to say which is meant.
        pinned = any(isinstance(fact, Op) and fact.name in ("eq", "get") for fact in about)
        guessed = [*named, *[TID] * (variable.sort == TID.sort)] if pinned else []
        options = [*filter(None, shaped), *guessed]
        for option in list(dict.fromkeys(options))[:_MOST_CANDIDATES]:
            if proves(substitute(and_(*about), {variable: option})):
                values[variable] = option
                break
