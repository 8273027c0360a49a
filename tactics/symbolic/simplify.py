"""Keeping computed assertions short: using what is known, and forgetting what no longer matters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import cast

from ...dsl.notation.facts import either
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.logic import and_, conjuncts, eq, implies, ite, not_, or_
from ...dsl.syntax.node import N, Node, rebuild, size, walk
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.terms import FALSE, FUEL, TRUE, Binder, Lit, Op, Read, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import invert

_LOGIC: dict[str, Callable[..., Term]] = {
    "and": and_, "or": or_, "not": not_, "implies": implies, "ite": ite, "eq": eq,
}  # fmt: skip
_LONG = 150
"""A longer value keeps its name: putting values into each other can double them each time."""


def decide(term: Term, facts: Container[Term]) -> Term:
    """The term, simplified by facts that settle parts of it as they stand."""
    if term.sort == BOOL and not isinstance(term, Lit):
        if term in facts:
            return TRUE
        # Substitution leaves `!(x == y)` where `not_` would write `x != y`.
        if not_(term) in facts or Op("not", (term,), BOOL) in facts:
            return FALSE
    if not isinstance(term, Op):
        return term
    args = tuple(decide(arg, facts) for arg in term.args)
    match term.name, args:
        case "eq" | "ne", (Op("some" | "none" as one), Op("some" | "none" as other)) if (
            one != other
        ):
            return FALSE if term.name == "eq" else TRUE
        case "item", (Op("tuple", parts), Lit(int(position))):
            return parts[position]
    if term.name in _LOGIC:
        return _LOGIC[term.name](*args)
    match term.name, args:
        case "ne", (left, right):
            return not_(eq(left, right))
        case "value", (Op("some", (value,)),):
            return value
        case "add" | "sub", (
            Op("add" | "sub" as inner, (base, Lit(int(m)))),
            Lit(int(n), sort),
        ) if sort == INT:
            total = (m if inner == "add" else -m) + (n if term.name == "add" else -n)
            return (
                Op("add" if total > 0 else "sub", (base, Lit(abs(total), INT)), term.sort)
                if total
                else base
            )
        case "add" | "sub", (Lit(Fraction() as p), Lit(Fraction() as q)):
            return Lit(p + q if term.name == "add" else p - q, term.sort)
        case "add", (base, Op("sub", (whole, part))) if part == base and whole.sort == term.sort:
            return whole
        case "add" | "sub", (Lit(int(m), first), Lit(int(n), sort)) if first == sort == INT:
            return Lit(m + n if term.name == "add" else m - n, INT)
    return term if args == term.args else Op(term.name, args, term.sort)


def simplified(item: N, facts: Container[Term]) -> N:
    """`decide` on the terms of an assertion, down to its binders."""

    def visit(part: Node) -> Node:
        if isinstance(part, Op):
            return decide(part, facts)
        if isinstance(part, Binder | a.Exists | a.Each | a.Arem):
            return part
        changed = rebuild(part, visit)
        if isinstance(changed, a.Or):
            cases = [case for case in changed.parts if a.ABSURD not in a.factors(case)]
            return a.EMP if a.EMP in cases and not a.owns(changed) else either(cases)
        if isinstance(changed, a.Pure):
            return a.pure(decide(changed.fact, facts))
        return a.star(changed.parts) if isinstance(changed, a.Star) else changed

    return cast(N, visit(item))


def is_scratch(variable: Var) -> bool:
    """Whether a tactic or a rule made the variable up, going by its name."""
    _, mark, number = variable.name.rpartition("_")
    return variable.role == "variable" and bool(mark) and number.isdigit()


def _solution(fact: Term, junk: frozenset[Var]) -> tuple[Var, Term] | None:
    if junk.isdisjoint(free(fact)):
        return None
    match fact:
        case Var() if fact in junk:
            return fact, TRUE
        case Op("not", (Var() as flag,)) if flag in junk:
            return flag, FALSE
        case Op("eq", (left, right)):
            for variable in ordered(junk & free(fact)):
                for pattern, value in ((left, right), (right, left)):
                    shifted = isinstance(pattern, Op) and isinstance(
                        pattern.args[-1:] and pattern.args[-1], Lit
                    )
                    if variable not in free(value) and (
                        pattern == variable or (shifted and pattern.sort == INT)
                    ):
                        for solved in invert(pattern, value, {variable}, lambda term: term):
                            return solved
    return None


def tidy(factors: Sequence[a.Assertion], live: frozenset[Var]) -> list[a.Assertion]:
    """Eliminate made-up variables that are not live, and drop what speaks only of them."""
    junk = frozenset(v for factor in factors for v in free(factor) - live if is_scratch(v))
    return list(_tidy(tuple(factors), junk))


@lru_cache(maxsize=1024)
def _tidy(factors: tuple[a.Assertion, ...], junk: frozenset[Var]) -> list[a.Assertion]:
    facts = [fact for f in factors if isinstance(f, a.Pure) for fact in conjuncts(f.fact)]
    others = [factor for factor in factors if not isinstance(factor, a.Pure)]
    while True:
        # Renamings first: they never make anything longer.
        solutions = [
            (fact, found)
            for fact in facts
            if size(fact) < _LONG and (found := _solution(fact, junk))
        ]
        if not solutions:
            break
        used, solution = min(solutions, key=lambda pair: not isinstance(pair[1][1], Var | Lit))
        mapping = dict([solution])
        facts = [
            p for f in facts if f is not used for p in conjuncts(decide(substitute(f, mapping), ()))
        ]
        others = [substitute(other, mapping) for other in others]
    kept: list[Term] = []
    known = set(facts)
    for fact in dict.fromkeys(facts):
        known.discard(fact)
        simpler = conjuncts(decide(fact, known))
        kept += simpler
        known.update(simpler)
    remaining = [
        *map(a.pure, kept),
        *(f for other in others for f in a.factors(simplified(other, known))),
    ]
    return _connected(_unique(remaining), junk)


def _unique(factors: Sequence[a.Assertion]) -> list[a.Assertion]:
    first = {factor: position for position, factor in reversed(list(enumerate(factors)))}
    return [
        f for i, f in enumerate(factors) if a.owns(f) or isinstance(f, a.Holds) or first[f] == i
    ]


def _connected(factors: list[a.Assertion], junk: frozenset[Var]) -> list[a.Assertion]:
    """Without the facts and boxes that merely constrain a variable that nothing else mentions."""
    if not junk:
        return factors
    while True:
        uses = Counter(variable for factor in factors for variable in free(factor) & junk)
        loose = [
            f
            for f in factors
            if not a.owns(f) and _says_little(f, {v for v in free(f) if uses[v] == 1})
        ]
        lonely = {variable for variable, count in uses.items() if count == 1}
        shorter = [_cases_without(f, lonely) for f in factors if f not in loose]
        if shorter == factors:
            break
        factors = [factor for factor in shorter if factor != a.EMP]
    reached = {v for f in factors if a.owns(f) for v in free(f)}
    reached |= {v for f in factors for v in free(f) if v not in junk}
    while more := {v for f in factors if free(f) & reached for v in free(f)} - reached:
        reached |= more
    return [f for f in factors if not free(f) or free(f) & reached]


def _cases_without(factor: a.Assertion, lonely: set[Var]) -> a.Assertion:
    """A disjunction of facts, less what its cases say of those variables."""
    fact = factor.fact if isinstance(factor, a.Pure) else TRUE
    if not isinstance(fact, Op) or fact.name != "or" or lonely.isdisjoint(free(fact)):
        return factor
    cases = [
        and_(*(p for p in conjuncts(case) if lonely.isdisjoint(free(p)))) for case in fact.args
    ]
    return a.EMP if any(not_(case) in cases for case in cases) else a.pure(or_(*cases))


def _says_little(factor: a.Assertion, lonely: set[Var]) -> bool:
    if not lonely:
        return False
    if isinstance(factor, a.Pure):
        fact = factor.fact
        return (
            isinstance(fact, Op)
            and fact.name in ("ne", "lt", "le", "gt", "ge")
            and any(arg in lonely for arg in fact.args)
        )
    keys = (key for part in walk(factor) if isinstance(part, Read) for key in part.key)
    return any(key in lonely for key in keys)


def islands(
    factors: Sequence[a.Assertion], live: frozenset[Var]
) -> Iterator[tuple[list[Var], list[a.Pure]]]:
    """Made-up variables that are not live, in groups, each with all the factors that name it."""
    uses: dict[Var, list[a.Assertion]] = {}
    for factor in factors:
        for variable in filter(is_scratch, ordered(free(factor) - live)):
            uses.setdefault(variable, []).append(factor)
    while uses:
        names = [next(iter(uses))]
        about = dict.fromkeys(uses.pop(names[0]))
        pending = list(about)
        while pending:
            for variable in ordered(free(pending.pop()) & uses.keys()):
                names.append(variable)
                pending += [factor for factor in uses[variable] if factor not in about]
                about.update(dict.fromkeys(uses.pop(variable)))
        facts = [factor for factor in about if isinstance(factor, a.Pure)]
        if len(facts) == len(about):
            yield names, facts


@lru_cache(maxsize=4096)
def is_fuel(factor: a.Assertion) -> bool:
    return not a.owns(factor) and FUEL in resources(factor)


def without_fuel(factors: Iterable[a.Assertion]) -> list[a.Assertion]:
    return [factor for factor in factors if not is_fuel(factor)]
