"""From the cells that an assertion claims to footprints, and how the two are compared."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...dsl.syntax.assertions import Assertion, Star
from ...dsl.syntax.binding import substitute
from ...dsl.syntax.logic import all_equal, and_, exists, forall, implies, ite, or_
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import FALSE, FUEL, TRUE, Op, Resource, Term, Var
from ..goals import CHOOSER, Fact, require
from .amounts import EXCLUSIVE, algebra_of
from .matching import invert
from .state import OTHER, Footprint, Holding, Key, remembered
from .symbols import Symbols

_FEW = 8


class Claim(NamedTuple):
    """An amount of one cell, for each value of the bound variables that passes the guard."""

    resource: Resource
    key: Key
    amount: Term
    source: Assertion
    guard: Term = TRUE
    bound: tuple[Var, ...] = ()
    wanted: bool = False
    """Whether it is part of a goal."""


class Part:
    """An assertion, translated. With `slack`, it owns anything else besides its claims."""

    def __init__(
        self, facts: Iterable[Fact] = (), claims: Iterable[Claim] = (), slack: Term = FALSE
    ) -> None:
        self.facts, self.claims, self.slack = list(facts), list(claims), slack

    def add(self, other: Part) -> None:
        self.facts += other.facts
        self.claims += other.claims
        if other.slack is not FALSE:
            self.slack = or_(self.slack, other.slack)

    def truth(self) -> Term:
        return and_(*(fact.term for fact in self.facts))

    def under(self, guard: Term, bound: tuple[Var, ...] = ()) -> Part:
        """This part once for each value of the bound variables that passes the guard."""
        return Part(
            [fact.with_term(forall(bound, implies(guard, fact.term))) for fact in self.facts],
            [c._replace(guard=and_(guard, c.guard), bound=bound + c.bound) for c in self.claims],
            exists(bound, and_(guard, self.slack)),
        )


def holding(claim: Claim, symbols: Symbols, scope: Key) -> tuple[Holding, list[Fact]]:
    """The claim as a function from keys, and what must hold for it to be that function."""
    if not claim.bound:
        return Holding.single(claim.resource, claim.key, claim.amount, claim.guard), []

    def solved(key: Key) -> dict[Var, Term]:
        found: dict[Var, Term] = {}
        for pattern, value in zip(claim.key, key, strict=True):
            found.update(invert(pattern, value, set(claim.bound), lambda term: term))
        return found

    def claims(key: Key, index: dict[Var, Term]) -> Term:
        keys = [substitute(part, index) for part in claim.key]
        return and_(substitute(claim.guard, index), all_equal(keys, key))

    facts: list[Fact] = []
    index_of = solved
    if len(solved(claim.key)) < len(claim.bound):
        # The key does not give the index away, so name a function that chooses one for each key.
        exclusive = algebra_of(claim.resource) is EXCLUSIVE
        require(exclusive, "under `each`, the key of `{}` must show the index", claim.source)
        asked = tuple(symbols.bound("cell", part.sort) for part in claim.key)
        given = symbols.advice("index", claim.bound, scope + asked, claim) if claim.wanted else []
        advised = bool(given) and len(given[0]) == len(claim.bound)
        name = CHOOSER if claim.wanted else "index"
        chosen = (
            given[0]
            if advised
            else {v: symbols.function(name, v.sort)(*scope, *asked) for v in claim.bound}
        )

        def index_of(key: Key) -> dict[Var, Term]:
            there = dict(zip(asked, key, strict=True))
            return {variable: substitute(value, there) for variable, value in chosen.items()}

        def holder(key: Key) -> tuple[Key, Term]:
            return tuple(index_of(key).values()), claims(key, index_of(key))

        symbols.holders += [] if scope else [((claim.source, claim.resource), holder)]
        own = index_of(claim.key)
        if not advised:
            symbols.define(scope, forall(claim.bound, implies(claim.guard, claims(claim.key, own))))
        # With this fact the function is the key's inverse, wherever it came from.
        distinct = implies(claim.guard, all_equal(claim.bound, list(own.values())))
        if claim.wanted and not advised:
            # The same, in a form that can be refuted without finding the function.
            twins = {v: symbols.bound("twin", v.sort) for v in claim.bound}
            same = all_equal(claim.bound, list(twins.values()))
            clash = and_(claim.guard, claims(claim.key, dict(twins)))
            distinct = forall(twins.values(), implies(clash, same))
        complaint = "`{}` may claim one cell for two indices"
        facts.append(Fact(forall(claim.bound, distinct), complaint, claim.source))

    def amount(key: Key) -> Term:
        index = index_of(key)
        unit = algebra_of(claim.resource).unit
        return ite(claims(key, index), substitute(claim.amount, index), unit)

    return Holding(claim.resource, remembered(amount), (), True), facts


def _holdings(
    claims: Sequence[Claim], symbols: Symbols, scope: Key
) -> Iterator[tuple[Holding, list[Fact], Assertion]]:
    """`holding` for each claim. Many single cells of one family become one, with one fact that
    their keys differ, since a fact for each pair would be too many."""
    single: dict[Resource, list[Claim]] = {}
    for claim in claims if len(claims) > _FEW else ():
        plain = claim.guard == TRUE and not claim.bound and algebra_of(claim.resource) is EXCLUSIVE
        if plain and [part.sort.args for part in claim.key] == [()]:
            single.setdefault(claim.resource, []).append(claim)
    rows = [row for row in single.values() if len(row) > _FEW]
    for row in rows:
        keys, source = [claim.key[0] for claim in row], Star(tuple(c.source for c in row))
        differ = Op("distinct", tuple(sorted(keys, key=str)), BOOL)
        cells = Holding.listing(row[0].resource, keys)
        yield cells, [Fact(differ, "`{}` may claim one cell twice", source)], source
    listed = {id(claim) for row in rows for claim in row}
    for claim in (claim for claim in claims if id(claim) not in listed):
        yield *holding(claim, symbols, scope), claim.source


def assemble(part: Part, symbols: Symbols, scope: Key) -> tuple[Footprint, list[Fact]]:
    """The footprint of the claims, and the facts: the part's own, and that no two claims clash."""
    total: dict[Resource, Holding] = {}
    facts = list(part.facts)
    for claimed, conditions, source in _holdings(part.claims, symbols, scope):
        earlier = total.get(claimed.resource)
        apart = earlier.compatible(claimed) if earlier else TRUE
        facts += [*conditions, Fact(apart, "`{}` overlaps another part", source)]
        total[claimed.resource] = earlier.plus(claimed) if earlier else claimed
    return Footprint(total), facts


class Split(NamedTuple):
    """A footprint in two parts, if the facts hold."""

    taken: Footprint
    rest: Footprint
    facts: list[Fact]


def subtract(part: Part, total: Footprint, symbols: Symbols, scope: Key) -> Split:
    """Take the claims out of a footprint. The facts say that they fit; the part's own follow."""
    taken: dict[Resource, Holding] = {}
    left, facts = dict(total.holdings), []
    for claimed, conditions, source in _holdings(part.claims, symbols, scope):
        resource = claimed.resource
        available = left.get(resource) or Holding.nothing(resource)
        fits = claimed.within(available)
        facts += [*conditions, Fact(fits, "the resource for `{}` is not available", source)]
        left[resource] = available.minus(claimed)
        taken[resource] = taken[resource].plus(claimed) if resource in taken else claimed
    return Split(Footprint(taken), Footprint(left), facts + part.facts)


def match(part: Part, total: Footprint, symbols: Symbols, scope: Key) -> list[Fact]:
    """The facts under which the part describes exactly this footprint."""
    _, rest, facts = subtract(part, total, symbols, scope)
    for resource, left in rest.holdings.items() if part.slack != TRUE else ():
        if resource == FUEL or resource.kind == "algebra":
            continue  # every assertion that holds with some of these holds with more
        what = "whatever `true` stands for" if resource == OTHER else "`{}`"
        complaint = f"{what} is left over: the assertion does not account for all of it"
        facts.append(Fact(or_(part.slack, left.empty()), complaint, resource))
    return facts
