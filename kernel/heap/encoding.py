"""From assertions to facts and footprints.

Translation has a polarity. In a hypothesis, existential variables and the choice of a disjunct
are new symbols. In a goal they are witnesses, found by matching or proposed from outside, and a bad
one can only make the goal harder to prove.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Literal, NamedTuple, cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute, variables_of
from ...dsl.syntax.commands import Command, Procedure, unlabelled
from ...dsl.syntax.logic import and_, conjuncts, eq, exists, forall, is_thread, not_, or_
from ...dsl.syntax.node import Node, kinds_in
from ...dsl.syntax.sorts import BOOL, INT, REF, Sort
from ...dsl.syntax.terms import FALSE, FUEL, NULL, TID, TRUE, Binder, Lit, Resource, Term, Var
from ...dsl.syntax.wellformed import check_unfolded, logical, resources
from ..functions import equations
from ..goals import Fact, Inapplicable, Obligation, Phrase, require
from .advice import ADVISER
from .amounts import EXCLUSIVE, algebra_of
from .footprints import Claim, Part, Split, assemble, match, subtract
from .matching import Atom, atom, clues, header, invert, keys_at_hand
from .state import (
    DONE,
    EXISTS,
    OPERATION,
    OTHER,
    PROTOCOL,
    REGIONS,
    TOKENS,
    Footprint,
    Key,
    Memory,
    Scene,
    World,
    contents,
)
from .symbols import Symbols


class _Place(NamedTuple):
    """Where in a formula an assertion is being translated."""

    world: World
    goal: bool
    available: Footprint = Footprint()
    extent: Literal["all", "some", "part"] = "part"
    """It must describe all of `available`; or some of it, with `true` for the rest; or it is one
    part among others."""
    scope: Key = ()
    """The solver's variables that are bound here."""
    taken: tuple[Claim, ...] = ()
    later: tuple[a.Assertion, ...] = ()
    """What the factors before this one claim, and the factors after it."""
    guard: Term = TRUE
    """For which values of the bound variables it is asked."""

    def binding(self, values: Mapping[Var, Term]) -> _Place:
        return _Place(self.world.with_values(values), *self[1:])

    def meaning(self, term: Term) -> Term:
        return substitute(term, self.world.variables)


def _shortfall(case: Part) -> tuple[bool, int, int]:
    tokens = sum(claim.resource == FUEL for claim in case.claims)
    return case.slack == FALSE, tokens - len(case.claims), tokens


def _spread(
    resource: Resource, key: tuple[Var, ...], amount: Term, guard: Term, *, goal: bool
) -> Claim:
    if algebra_of(resource) is EXCLUSIVE:  # Under `each`, only the index that has a cell claims it.
        amount, guard = TRUE, and_(guard, amount)
    return Claim(resource, key, amount, a.ANYTHING, guard, key, goal)


@lru_cache(maxsize=4096)
def _shape(factors: tuple[a.Assertion, ...]) -> tuple[list[bool], bool, bool]:
    """Which factors claim something; whether one is `true`; whether any claims a permission."""
    owning = [(a.owns(f) or FUEL in resources(f)) and f != a.ANYTHING for f in factors]
    claimed = resources(*compress(factors, owning))
    return owning, a.ANYTHING in factors, any(r.kind == "permission" for r in claimed)


class Encoder(Symbols):
    """Builds one query, about the resources that the given nodes mention."""

    def __init__(self, *about: Node, family: str = "") -> None:
        super().__init__(family)
        self.resources = [*resources(*about), TOKENS, OTHER]
        self.operations: list[Procedure] = []
        self.codes: list[Command] = []
        self.regions: list[Term] = []
        """The names of the regions that the hypotheses speak of."""
        self._protocols: list[a.Protocol] = []
        self._sighted: dict[Term, object] = {}
        self._boxes: dict[object, tuple[int, list[Fact]]] = {}
        """Translations that made up no symbol and no number, which all branches share."""
        self.hindsight: Callable[[Encoder, World, Term | None, bool], Term] | None = None
        """What `could` means, as a hypothesis or as a goal, in a logic that has it."""
        self.suppose(is_thread(TID))

    def branch(self) -> Encoder:
        """A copy, for another query that starts in the same way."""
        other = object.__new__(Encoder)
        for name, value in vars(self).items():
            setattr(other, name, value.copy() if isinstance(value, list) else value)
        other._sighted = dict(self._sighted)
        return other

    def known(self, resource: Resource) -> Resource:
        """`true` is spelt out for the listed resources only, so no other may be used."""
        require(resource in self.resources, "nothing here holds `{}`", resource)
        return resource

    def operation(self, method: Procedure) -> Term:
        """The number by which a token names an abstract operation."""
        if method not in self.operations:
            self.operations.append(method)
        return Lit(self.operations.index(method), INT)

    def code(self, source: Command) -> Term:
        """The number by which `arem` names a source program."""
        plain = unlabelled(source)
        if plain not in self.codes:
            self.codes.append(plain)
        return Lit(self.codes.index(plain), INT)

    def exists(self, region: a.Region, memory: Memory, meaning: Callable[[Term], Term]) -> Term:
        """The region is there, and its name is one for this protocol and these arguments."""
        return and_(
            memory.at(REGIONS, EXISTS, (meaning(region.name),)), self.named(region, memory, meaning)
        )

    def named(self, region: a.Region, memory: Memory, meaning: Callable[[Term], Term]) -> Term:
        if region.protocol not in self._protocols:
            self._protocols.append(region.protocol)
        number = Lit(self._protocols.index(region.protocol), INT)
        slots = (PROTOCOL, number), *header(region).patterns
        key = (meaning(region.name),)
        return and_(*(eq(memory.at(REGIONS, slot, key), meaning(value)) for slot, value in slots))

    def amounts(self, resource: Resource, *more: Sort) -> Callable[..., Term]:
        """An unknown function from keys, after arguments of some more sorts, to amounts."""
        algebra = algebra_of(resource)
        function = self.function("held", algebra.unit.sort)
        key = tuple(self.constant("key", sort) for sort in (*more, *resource.keys))
        self.define(key, algebra.valid(function(*key)))
        return function

    def sight(self, *terms: Term, scope: Key = (), source: object = None) -> None:
        """Remember terms that may serve as witnesses, and what they stood for."""
        for term in (term for term in terms if free(term).isdisjoint(scope)):
            self._sighted.setdefault(term, source)

    def obligation(
        self, facts: Sequence[Fact], context: str | Phrase, *scenes: Scene
    ) -> Obligation:
        known = {TRUE, *self.hypotheses}
        open_facts = tuple([fact for fact in facts if fact.term not in known])
        unfolded = equations([*self.hypotheses, *(fact.term for fact in open_facts)])
        return Obligation((*self.hypotheses, *unfolded), open_facts, context, scenes)

    # Hypotheses

    def produce(self, assertion: a.Assertion, world: World, beside: Footprint) -> Footprint:
        """Suppose that the assertion holds of a new footprint, apart from an existing one."""
        part = self._translate(assertion, _Place(world, goal=False))
        part.claims += self._unknown(part.slack)
        # An assertion gives only a lower bound on the element of an algebra.
        part.claims += self._unknown(not_(part.slack), kind="algebra")
        footprint, facts = assemble(part, self, ())
        self.suppose(*(fact.term for fact in facts), beside.compatible(footprint))
        return footprint

    def remove(self, assertion: a.Assertion, world: World, total: Footprint) -> Split:
        """Suppose that the assertion holds of a part of the footprint."""
        part = self._translate(assertion, _Place(world, goal=False))
        part.claims += self._unknown(part.slack)
        split = subtract(part, total, self, ())
        self.suppose(*(fact.term for fact in split.facts))
        return split

    def grant(self, assertion: a.Assertion, world: World, total: Footprint) -> None:
        """Suppose that the assertion holds of exactly this footprint."""
        facts = self._exactly(assertion, _Place(world, False, total, "all"))
        self.suppose(*(fact.term for fact in facts))

    def exclude(self, assertion: a.Assertion, world: World, total: Footprint) -> None:
        """Suppose that the assertion holds of no part of the footprint, whatever its variables."""
        variables = variables_of(assertion)
        symbols = tuple(self.bound(v.name, v.sort) for v in variables)
        anywhere = _Place(world, True, total, scope=symbols).binding(
            dict(zip(variables, symbols, strict=True))
        )
        self._denying = True
        found = subtract(self._translate(assertion, anywhere), total, self, symbols).facts
        self._denying = False
        never = not_(and_(*(fact.term for fact in found)))
        self.suppose(forall(symbols, never))
        # The formula gives the solver no pattern for a footprint of single keys, so add instances.
        for clue in clues(assertion):
            for guess in keys_at_hand(clue, set(variables), total, anywhere.meaning):
                instance = {anywhere.meaning(v): term for v, term in guess.items()}
                self.suppose(forall(symbols, substitute(never, cast(dict[Var, Term], instance))))

    def instantiate(self, bound: Sequence[Var], body: a.Assertion, world: World) -> World:
        """Values for variables, in a hypothesis that says that some values satisfy the body."""
        return self._solve(bound, body, _Place(world, goal=False))[0].world

    # Goals

    def holds(self, assertion: a.Assertion, world: World, total: Footprint) -> list[Fact]:
        """Facts that imply that the assertion holds of exactly this footprint."""
        return self._exactly(assertion, _Place(world, True, total, "all"))

    def take(self, assertion: a.Assertion, world: World, total: Footprint) -> Split:
        """Split the footprint, with facts that imply that the assertion holds of the part taken."""
        place = _Place(world, True, total)
        part = self._translate(assertion, place)
        part.claims += self._some(part.slack, place, greedy=False)
        return subtract(part, total, self, ())

    def claims(self, assertion: a.Assertion, world: World, at_hand: Footprint) -> Part:
        """What the assertion asks for. Witnesses are looked for in `at_hand`."""
        return self._translate(assertion, _Place(world, True, at_hand))

    def matches(self, part: Part, total: Footprint) -> list[Fact]:
        return match(part, total, self, ())

    def witness(self, bound: Sequence[Var], body: a.Assertion, world: World) -> dict[Var, Term]:
        """The values for some of the variables that matching finds."""
        place, unsolved = self._solve(bound, body, _Place(world, goal=True))
        return {v: place.world.variables[v] for v in bound if v not in unsolved}

    # Translation

    def _exactly(self, assertion: a.Assertion, place: _Place) -> list[Fact]:
        return self._settle(self._translate(assertion, place), place).facts

    def _settle(self, part: Part, place: _Place) -> Part:
        """Compare a part with what is available, so that only facts remain."""
        if place.extent == "some" and not part.claims:
            return Part(part.facts, (), TRUE)
        loose = Part(part.facts, part.claims, TRUE if place.extent == "some" else part.slack)
        return Part(match(loose, place.available, self, place.scope), [], TRUE)

    def _unknown(self, guard: Term, kind: str = "", scope: Key = ()) -> list[Claim]:
        """Claims to any amount of everything."""
        claims = []
        for resource in (r for r in self.resources if guard != FALSE and kind in ("", r.kind)):
            key = tuple(self.bound("cell", sort) for sort in resource.keys)
            amount = self.amounts(resource, *(index.sort for index in scope))(*scope, *key)
            claims.append(_spread(resource, key, amount, guard, goal=False))
        return claims

    def _some(self, guard: Term, place: _Place, *, greedy: bool) -> list[Claim]:
        """What `true` stands for in a goal. Without advice: all that is at hand, or nothing."""
        claims = []
        for resource in self.resources if guard != FALSE else ():
            key = tuple(self.bound("cell", sort) for sort in resource.keys)
            held, whole = place.available[resource].amount(key), algebra_of(resource) is EXCLUSIVE
            amount = self.advised("amount", BOOL, place.scope + key, held) if whole else None
            if amount or (greedy and resource.kind != "recursive"):
                claims.append(_spread(resource, key, amount or held, guard, goal=True))
        return claims

    def _translate(self, assertion: a.Assertion, place: _Place) -> Part:
        match assertion:
            case a.Pure():
                parts = conjuncts(logical(assertion.fact))
                return Part([Fact(place.meaning(p), "`{}` does not hold", p) for p in parts])
            case a.PointsTo() | a.Holds():
                return self._cell(assertion, place)
            case a.Anything():
                return Part(slack=TRUE)
            case a.Star():
                return self._star(assertion.parts, place)
            case a.Or(cases):
                return self._choose([self._translate(c, place) for c in cases], assertion, place)
            case a.And(left, right):
                return self._both(left, right, place)
            case a.Exists(bound, a.Or(cases)):
                return self._translate(a.Or(tuple(a.Exists(bound, c) for c in cases)), place)
            case a.Exists(bound, body):
                return self._exists(bound, body, place)
            case a.Each(bound, test, body):
                indices = tuple(self.bound(v.name, v.sort) for v in bound)
                inner = place.binding(dict(zip(bound, indices, strict=True)))
                inner = inner._replace(extent="part", scope=place.scope + indices)
                guard = inner.meaning(logical(test))
                inner = inner._replace(guard=and_(place.guard, guard))
                return self._translate(body, inner).under(guard, indices)
            case a.InRegion():
                return self._region(assertion, place)
            case a.Box():
                return Part(self._box(assertion, place))
            case a.Could(result) if self.hindsight and place.world.shared is not None:
                value = result and place.meaning(logical(result))
                fact = self.hindsight(self, place.world, value, place.goal)
                return Part([Fact(fact, "`{}` does not hold", assertion)])
            case a.Apply():
                return self._translate(assertion.unfolded(), place)
        return self._cell(assertion, place)

    def _box(self, box: a.Box, place: _Place) -> list[Fact]:
        memory, shared, variables, regions = place.world
        if shared is None or regions is not None:
            raise Inapplicable(f"there is no shared state here for `{box}` to speak of")
        values = tuple([variables.get(v, v) for v in free(box)])
        key = box, values, place.goal, place.scope, memory, shared, tuple(self._sighted)
        key += (ADVISER.get(),)  # type: ignore[assignment]
        count, facts = self._boxes.get(key, (0, None))
        # A witness in it may use any symbol that the other branch had made by then.
        if facts is None or count > self._count:
            made = self._count, len(self._sighted)
            inner = _Place(World(memory, None, variables), place.goal, shared, "all", place.scope)
            facts = [fact.within("in the shared state") for fact in self._exactly(box.body, inner)]
            if made == (self._count, len(self._sighted)) and not a.mentions(box, a.Token, a.Arem):
                self._boxes[key] = self._count, facts
        return facts

    def _region(self, box: a.InRegion, place: _Place) -> Part:
        world, name = place.world, place.meaning(box.region.name)
        if world.regions is None:
            raise Inapplicable(f"only CAP has regions such as `{box.region}`")
        if not place.goal and free(name).isdisjoint(place.scope) and name not in self.regions:
            self.regions.append(name)
            self.sight(name)
        there = self.exists(box.region, world.memory, place.meaning)
        facts = self._exactly(
            box.body, _Place(world, place.goal, world.regions(name), "all", place.scope)
        )
        inside = (fact.within(f"in the region {box.region.protocol.name}") for fact in facts)
        return Part([Fact(there, "the region `{}` may not exist", box.region), *inside])

    def _cell(self, assertion: a.Assertion, place: _Place) -> Part:
        cell = atom(assertion)
        if cell is None:
            raise Inapplicable(f"this logic gives no meaning to `{assertion}`")
        resource = self.known(cell.resource)
        values = place.world.variables
        key = tuple([substitute(logical(part), values) for part in cell.key])
        wanted = [(slot, substitute(logical(pattern), values)) for slot, pattern in cell.patterns]
        if isinstance(assertion, a.Token):
            wanted += [
                (OPERATION, self.operation(assertion.operation)),
                (DONE, Lit(assertion.done, BOOL)),
            ]
        if isinstance(assertion, a.Arem) and assertion.code is not None:
            wanted.append((contents(resource), self.code(assertion.code)))
        facts = [eq(place.world.memory.at(resource, slot, key), value) for slot, value in wanted]
        if resource.kind == "concrete" and resource.keys == (REF,):
            facts.append(not_(eq(key[0], NULL)))
        algebra = algebra_of(resource)
        amount = algebra.whole if cell.share is None else place.meaning(cell.share)
        if cell.share is not None:
            facts.append(algebra.valid(amount))
        if resource.kind == "permission":
            facts.append(not_(eq(amount, algebra.unit)))
        if isinstance(assertion, a.Holds):
            self.sight(*key, scope=place.scope)
        if resource.kind == "view" and not place.goal:
            self.sight(*ordered(free(amount)), scope=place.scope)
        claim = Claim(resource, key, amount, assertion, wanted=place.goal)
        return Part([Fact(and_(*facts), "`{}` does not hold", assertion)], [claim])

    def _star(self, factors: tuple[a.Assertion, ...], place: _Place) -> Part:
        owning, loose, divisible = _shape(factors)
        apart = place if place.extent == "part" else place._replace(extent="part")
        if sum(owning) > 1:
            place = apart
        elif loose and place.extent == "all":
            place = place._replace(extent="some")
        whole = Part()
        for position, factor in enumerate(factors):
            here = place if owning[position] else apart
            if divisible and place.goal:
                # A witness for a share depends on what other factors take.
                later = place.later + factors[position + 1 :]
                here = here._replace(later=later, taken=(*place.taken, *whole.claims))
            if factor is a.ANYTHING:
                whole.slack = TRUE
            else:
                whole.add(self._translate(factor, here))
        return whole

    def _choose(self, cases: list[Part], source: a.Assertion, place: _Place) -> Part:
        complaint = "no case of `{}` holds"
        if any(case.claims or case.slack != FALSE for case in cases) and place.extent != "part":
            cases = [self._settle(case, place) for case in cases]
        if not any(case.claims for case in cases) and len({case.slack for case in cases}) == 1:
            truth = or_(*(case.truth() for case in cases))
            return Part([Fact(truth, complaint, source)], [], cases[0].slack)
        if place.goal:
            # Take the case that accounts for most, among those that hold.
            cases = sorted(cases, key=_shortfall)
        whole = Part()
        earlier: Term = FALSE
        for position, case in enumerate(cases):
            picked = TRUE if position + 1 == len(cases) else self._pick(cases[position:], place)
            whole.add(case.under(and_(picked, not_(earlier))))
            earlier = or_(earlier, picked)
        if place.goal:
            whole.facts = [Fact(whole.truth(), complaint, source)]
        return whole

    def _pick(self, cases: list[Part], place: _Place) -> Term:
        """When to take the first of the cases. Without advice, whenever it fits."""
        if not place.goal:
            return self.function("case", BOOL)(*place.scope)
        facts = subtract(cases[0], place.available, self, place.scope).facts
        fits = and_(*(fact.term for fact in facts))
        fits = (
            self.advised("case", BOOL, place.scope, (cases, fits, place, [*self.holders])) or fits
        )
        if Binder not in kinds_in(fits):
            return fits
        symbol = self.function("case", BOOL)(*place.scope)  # Only now, so `fits` cannot mention it.
        self.define(place.scope, eq(symbol, fits))
        return symbol

    def _both(self, left: a.Assertion, right: a.Assertion, place: _Place) -> Part:
        # `validate` does not see what the definition of an abstract predicate brings in.
        exact = all(r.kind not in ("algebra", "view") for r in resources(left, right))
        require(exact, "an element of an algebra or a theory cannot be under `&`")
        check_unfolded(a.And(left, right))
        if a.ANYTHING in (left, right):
            return self._translate(left if right == a.ANYTHING else right, place)
        if place.extent == "all":
            return Part(self._exactly(left, place) + self._exactly(right, place), [], TRUE)
        place = place._replace(extent="part")
        part, other = self._translate(left, place), right
        if part.slack != FALSE:
            part, other = self._translate(right, place), left
        if part.slack != FALSE:
            if place.goal:
                part = Part([], self._some(TRUE, place, greedy=True))
            else:
                part = Part([], self._unknown(TRUE, scope=place.scope))
            other = a.And(left, right)
        footprint, facts = assemble(part, self, place.scope)
        facts += self._exactly(other, place._replace(available=footprint, extent="all"))
        return Part(facts, part.claims)

    def _solve(
        self, bound: Sequence[Var], body: a.Assertion, place: _Place
    ) -> tuple[_Place, list[Var]]:
        """Bind the variables that matching determines; in a hypothesis, the others to symbols."""
        unknown = set(bound)
        found = [clue for clue in clues(body) if clue.certain or place.goal]
        found.sort(key=lambda clue: (not clue.certain, not isinstance(clue.source, Atom)))
        sources = [clue.source for clue in found]
        while unknown:
            read = ((s, c.certain) for c in found for s in self._read(c.source, unknown, place))
            solution, certain = next(read, (None, False))
            if solution is None and place.goal:
                break
            if solution is not None and not certain:
                variable, likely = solution
                solution = variable, self.advised("match", likely.sort, place.scope, None) or likely
            if solution is None:
                # A key first: once it has a value, its cell may give away other variables.
                keys = {v for s in sources if isinstance(s, Atom) for k in s.key for v in free(k)}
                variable = min((v for v in bound if v in unknown), key=lambda v: v not in keys)
                solution = variable, self.function(variable.name, variable.sort)(*place.scope)
                self.sight(solution[1], scope=place.scope, source=(variable, body, place.world))
            place = place.binding(dict([solution]))
            unknown.remove(solution[0])
        return place, [variable for variable in bound if variable in unknown]

    def _read(
        self, source: Atom | tuple[Term, Term], unknown: set[Var], place: _Place
    ) -> list[tuple[Var, Term]]:
        needed = source.key if isinstance(source, Atom) else source[1:]
        if any(not unknown.isdisjoint(free(term)) for term in needed):
            return []
        given = tuple(map(place.meaning, needed))
        if not isinstance(source, Atom):
            return list(invert(source[0], given[0], unknown, place.meaning))
        solutions: list[tuple[Var, Term]] = []
        for slot, pattern in source.patterns:
            if not unknown.isdisjoint(free(pattern)):
                value = place.world.memory.at(source.resource, slot, given)
                solutions += invert(pattern, value, unknown, place.meaning)
        return solutions

    def _exists(self, bound: Sequence[Var], body: a.Assertion, place: _Place) -> Part:
        place, unsolved = self._solve(bound, body, place)
        if not unsolved:
            return self._translate(body, place)
        source = a.Exists(tuple(unsolved), body)
        cases = []
        for given in self.advice(
            "witness", unsolved, place.scope, (body, place, {**self._sighted})
        ):
            require(given, "a proposal must give some witness")
            cases.append(([v for v in unsolved if v not in given], place.binding(given)))
        if cases:
            parts = [self._exists(rest, body, there) for rest, there in cases]
            return parts[0] if len(parts) == 1 else self._choose(parts, source, place)
        # The solver is left to find these, with one quantifier around all that depends on them.
        symbols = tuple(self.bound(v.name, v.sort) for v in unsolved)
        inner = place.binding(dict(zip(unsolved, symbols, strict=True)))
        inner = inner._replace(scope=place.scope + symbols)
        part = self._translate(body, inner)
        shape = [part.slack, *(t for c in part.claims for t in (c.guard, c.amount, *c.key))]
        if any(not free(term).isdisjoint(symbols) for term in shape):
            listed = ", ".join(map(str, unsolved))
            require(place.extent != "part", "no witness for {} in `{}`: use EXISTS", listed, source)
            part = self._settle(part, inner)
        tied = [fact for fact in part.facts if not free(fact.term).isdisjoint(symbols)]
        together = exists(symbols, and_(*(fact.term for fact in tied)))
        facts = [fact for fact in part.facts if fact not in tied]
        return Part(
            [*facts, Fact(together, "`{}` has no witness", source)], part.claims, part.slack
        )
