"""CAP's shared state: named regions, and how a thread or its environment changes them.

A name is never used twice, and it determines its region's protocol and arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cache, partial
from itertools import permutations, product

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import substitute, variables_of
from ...dsl.syntax.logic import and_, eq, ite, lt, not_, or_
from ...dsl.syntax.node import Node, distinct_parts, every
from ...dsl.syntax.signatures import bindable, op
from ...dsl.syntax.sorts import BOOL, INT, REF, REGION
from ...dsl.syntax.terms import TRUE, Lit, Op, Resource, Term
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Inapplicable, Obligation, require
from ...kernel.heap.advice import per_adviser
from ...kernel.heap.amounts import algebra_of
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import (
    EXISTS,
    REGIONS,
    Footprint,
    Holding,
    Key,
    Memory,
    World,
    region_slots,
)
from ..views import actions
from ..views.heaps import scene, with_defaults
from ..views.monoid import Threats
from ..views.moves import Ghost, Move, Perform, write_ghost

Contents = Callable[[Term], Footprint]


class Create(Move):
    """Make a region out of local resources. Its name is a variable, which later terms may use."""

    box: a.InRegion
    ghosts: tuple[Ghost, ...] = ()
    """Updates made once the region's ghost cells exist, and before its contents move in."""


class Destroy(Move):
    """Give up all the permissions on a region, and take its contents."""

    region: a.Region


def _anything(encoder: Encoder) -> Contents:
    functions = {resource: encoder.amounts(resource, REGION) for resource in encoder.resources}

    def holding(resource: Resource, name: Term) -> Holding:
        return Holding(resource, lambda key: functions[resource](name, *key), (), True)

    return cache(lambda name: Footprint({r: holding(r, name) for r in functions}))


def _changed(contents: Contents, name: Term, new: Footprint) -> Contents:
    def after(other: Term) -> Footprint:
        same = eq(other, name)
        return new if other == name else contents(other).under(not_(same)).plus(new.under(same))

    return cache(after)


def _belongs_to_region(resource: Resource) -> bool:
    """Whether its cells come into being with the region that is their first key."""
    return resource.kind in ("permission", "ghost") and resource.keys[:1] == (REGION,)


def _all_of(resource: Resource, name: Term) -> Holding:
    """The whole of each cell of a family whose first key is this region."""
    algebra = algebra_of(resource)
    if len(resource.keys) == 1:
        return Holding.single(resource, (name,), algebra.whole, TRUE)
    return Holding(
        resource, lambda key: ite(eq(key[0], name), algebra.whole, algebra.unit), (), True
    )


def _none_of(resource: Resource, name: Term, held: Footprint) -> Term:
    unit = algebra_of(resource).unit
    return _all_of(resource, name).everywhere(
        lambda key: or_(not_(eq(key[0], name)), eq(held[resource].amount(key), unit))
    )


def _edges(encoder: Encoder, held: Holding, name: Term) -> Iterator[Key]:
    """Keys beside the bounds of a family, as in `each(k, k > n, ...)`. Z3 does not find them."""
    rest = [encoder.constant("key", sort) for sort in held.resource.keys[1:]]
    near: dict[Term, list[Term]] = {part: [] for part in rest}
    for test in distinct_parts(held.amount((name, *rest))):
        if isinstance(test, Op) and test.sort == BOOL and len(test.args) == 2:
            for index, bound in permutations(test.args):
                if index in near and index.sort in (INT, REF) and bound.sort == index.sort:
                    near[index] += [op("add", bound, Lit(step, INT)) for step in (-1, 1)]
    if any(near.values()):
        yield from product([name], *(dict.fromkeys(near[part] or [part]) for part in rest))


class Situation:
    """A query about a world in which some assertions hold side by side.

    `world.shared` is the sum of the regions that they name, each counted once. There may be others.
    """

    def __init__(
        self,
        impossible: Sequence[a.Assertion],
        assertions: Sequence[a.Assertion],
        about: Sequence[Resource],
        extra: bool,
    ) -> None:
        self.encoder = encoder = Encoder(*about)
        self._impossible = [p for p in impossible if set(resources(p)) <= set(encoder.resources)]
        memory, self.contents = Memory.unknown("before"), _anything(encoder)
        world = World(memory, regions=self.contents)
        self.parts: list[Footprint] = []
        self.local = Footprint()
        for assertion in assertions:
            self.parts.append(encoder.produce(assertion, world, self.local))
            self.local = self.local.plus(self.parts[-1])
        self.any_region = encoder.constant("region", REGION)
        """With `extra`, this one is in the sum too."""
        names = [*encoder.regions, *([self.any_region] if extra else [])]
        self.shared = Footprint()
        for position, name in enumerate(names):
            first = and_(*(not_(eq(name, earlier)) for earlier in names[:position]))
            region = self.contents(name).under(and_(memory.at(REGIONS, EXISTS, (name,)), first))
            encoder.suppose(self.local.plus(self.shared).compatible(region))
            self.shared = self.shared.plus(region)
        self.world = world._replace(shared=self.shared)
        self.obey_axioms(memory, self.local.plus(self.shared))
        families = every(a.Each, *assertions)
        if any(index.sort == REGION for family in families for index in family.bound):
            # Creating a region relies on an unused name, so no world claims them all.
            unused = encoder.constant("unused", REGION)
            encoder.suppose(not_(memory.at(REGIONS, EXISTS, (unused,))))
            for resource in filter(_belongs_to_region, encoder.resources):
                encoder.suppose(_none_of(resource, unused, self.local.plus(self.shared)))

    def obey_axioms(self, memory: Memory, total: Footprint) -> None:
        """What the modules' axioms rule out is nowhere, not even spread over several regions."""
        for assertion in self._impossible:
            self.encoder.exclude(assertion, World(memory), total)


_situation = per_adviser(256)(Situation)


def situation(
    impossible: Sequence[a.Assertion],
    assertions: Sequence[a.Assertion],
    *about: Node,
    extra: bool = False,
) -> Situation:
    """Many queries start in the same way. Each goes on with a branch of the encoder."""
    named = tuple(resources(*assertions, *about))
    now = copy(_situation(tuple(impossible), tuple(assertions), named, extra))
    now.encoder = now.encoder.branch()
    return now


def _only_region(assertion: a.Assertion) -> Term | None:
    """The name of the region, if all boxes are about one. An action on another cannot matter."""
    names, pending = set(), [assertion]
    while pending:
        match part := pending.pop():
            case a.Star(parts) | a.Or(parts):
                pending += parts
            case a.Apply():
                pending.append(part.unfolded())
            case a.InRegion(body, region):
                names.add(region.name)
                pending.append(body)
            case _ if a.mentions(part, a.Box):
                return None  # A binder may be around it, so that its name stands for many.
    return names.pop() if len(names) == 1 else None


def interference(
    impossible: tuple[a.Assertion, ...], assertion: a.Assertion, context: a.Assertion
) -> Threats:
    """The rely: the assertion survives whatever the environment may do to any one region."""
    survives = partial(_survives, impossible, assertion, context)
    return {
        (clause.action if clause else None, (protocol, clause)): partial(survives, protocol, clause)
        for protocol in (region.protocol for region in a.regions(assertion))
        for clause in (None, *protocol.clauses)
    }


@per_adviser(1024)
def _survives(
    impossible: tuple[a.Assertion, ...],
    assertion: a.Assertion,
    context: a.Assertion,
    protocol: a.Protocol,
    clause: a.Clause | None,
) -> Obligation:
    only = _only_region(assertion)
    now = situation(impossible, [assertion, context], extra=only is None)
    name = only or now.any_region
    encoder, memory = now.encoder, now.world.memory
    args = tuple(memory.at(REGIONS, slot, (name,)) for slot in region_slots(protocol))
    region, total = a.Region(protocol, name, args), now.local.plus(now.shared)
    encoder.suppose(encoder.exists(region, memory, lambda term: term))
    start = World(memory, None, region.meanings())
    if clause is None:
        # The environment may hold every permission, unless some share of one is in sight.
        for resource in protocol.permissions():
            family, unit = total[resource], algebra_of(resource).unit
            encoder.suppose(_none_of(resource, name, total))
            encoder.suppose(*(eq(family.amount(k), unit) for k in _edges(encoder, family, name)))
        after = now.world._replace(memory=_set_existence(memory, name, False))
        event = f"destroy a region {protocol.name}, of which no permission is held"
    else:
        own = [v for v in variables_of(clause) if v not in start.variables]
        start = encoder.instantiate(own, clause.action.before, start)
        permission = substitute(clause.permission, start.variables)
        held = total[permission.resource].amount(permission.key)
        encoder.suppose(lt(held, algebra_of(permission.resource).whole))
        taken, rest, _ = encoder.remove(clause.action.before, start, now.contents(name))
        untouched = now.shared.minus(taken)
        kept = now.local.plus(untouched)
        changed = memory.keeping(kept, Memory.unknown("after"))
        given = encoder.produce(clause.action.after, World(changed, None, start.variables), kept)
        now.obey_axioms(changed, kept.plus(given))
        after = World(
            changed, untouched.plus(given), regions=_changed(now.contents, name, rest.plus(given))
        )
        event = f"perform {clause.permission} of {protocol.name} ({clause.action})"
    return encoder.obligation(
        encoder.holds(assertion, after, now.parts[0]),
        f"it is not stable: another thread can {event}, and then",
        scene("before", encoder, now.world, now.local, assertion, context),
        scene("the other thread's step", encoder, start, Footprint()),
        scene("after", encoder, after, now.local),
    )


def _set_existence(memory: Memory, name: Term, exists: bool) -> Memory:
    return memory.write(REGIONS, EXISTS, lambda key: eq(key[0], name), lambda _: Lit(exists, BOOL))


class Repartitioning:
    """The guarantee: a step's moves, one after another. The first accounts for the command."""

    def __init__(self, machine: Machine, before: World) -> None:
        if before.regions is None:
            raise Inapplicable("there are no regions here")
        self._machine, self._encoder, self._memory = machine, machine.encoder, before.memory
        self._shared, self._contents = before.shared or Footprint(), before.regions
        self._names = list(machine.encoder.regions)

    def run(self, moves: Sequence[Move]) -> tuple[Footprint, World]:
        machine = self._machine
        for move in moves:
            if isinstance(move, Ghost):
                write_ghost(machine, move)  # The next move accounts for it.
                continue
            if not isinstance(move, Perform):
                actions.leaves_alone(machine, self._shared)
            match move:
                case Perform(region=a.Region() as region):
                    self._perform(move, region)
                case Create():
                    self._create(move)
                case Destroy(region):
                    self._destroy(region)
                case _:
                    raise Inapplicable("in CAP an action belongs to a region")
            self._memory = machine.memory
        actions.leaves_alone(machine, self._shared)
        return self._local(), World(machine.memory, self._shared, regions=self._contents)

    def _local(self) -> Footprint:
        return self._machine.held.minus(self._shared)

    def _open(self, region: a.Region) -> Term:
        """The region's name, which must be one of those whose contents are within reach."""
        machine, name = self._machine, self._machine.peek(region.name)
        known = or_(*(eq(name, other) for other in self._names))
        there = self._encoder.exists(region, machine.memory, machine.peek)
        machine.demand(and_(known, there), "no box says that the region `{}` exists", region)
        return name

    def _perform(self, move: Perform, region: a.Region) -> None:
        machine, clauses = self._machine, region.protocol.clauses
        require(0 <= move.clause < len(clauses), "{} has no such clause", region.protocol)
        clause, name = clauses[move.clause], self._open(region)
        fixed = {variable: machine.peek(term) for variable, term in region.meanings().items()}
        values = actions.parameters(
            machine, self._memory, move, clause.action, fixed, *clause.permission.key
        )
        permission = substitute(clause.permission, values)
        held = self._local()[permission.resource].amount(permission.key)
        allowed = lt(algebra_of(permission.resource).unit, held)
        machine.demand(allowed, "the permission `{}` is not held", clause.permission)
        before, inside = self._memory, self._contents(name)
        untouched, rest, given, _ = actions.exchange(
            machine, before, move.action, clause.action, values, inside, self._shared
        )
        self._shared = untouched.plus(given)
        self._contents = _changed(self._contents, name, rest.plus(given))

    def _create(self, move: Create) -> None:
        machine, encoder, region = self._machine, self._encoder, move.box.region
        (variable,) = bindable([region.name])
        require(
            variable not in variables_of(*region.args),
            "a region's arguments cannot mention its name",
        )
        name = machine.named[variable] = encoder.constant(variable.name, REGION)
        # Infinitely many names are for this protocol and these arguments, and only finitely many
        # have been used. Nobody holds anything under an unused one.
        unused = not_(machine.memory.at(REGIONS, EXISTS, (name,)))
        encoder.suppose(unused, encoder.named(region, machine.memory, machine.peek))
        ghosts = [r for r in resources(move.box) if r.kind == "ghost" and _belongs_to_region(r)]
        for resource in (*region.protocol.permissions(), *ghosts):
            encoder.suppose(_none_of(resource, name, machine.held))
            machine.held = machine.held.plus(Footprint.of(_all_of(resource, name)))
        for resource in ghosts:
            machine.memory = with_defaults(machine.memory, resource, lambda key: eq(key[0], name))
        for ghost in move.ghosts:
            write_ghost(machine, ghost)
        actions.leaves_alone(machine, self._shared)
        actions.still_held(machine, self._shared)
        machine.memory = _set_existence(machine.memory, name, True)
        variables = {**machine.variables, **machine.named}
        require(
            not a.mentions(move.box.body, a.Box), "a new region's contents are resources, not boxes"
        )
        given, _, facts = encoder.take(
            move.box.body, World(machine.memory, None, variables), self._local()
        )
        actions.demand(
            machine, facts, f"the contents of the new region {region.protocol} are missing"
        )
        self._shared = self._shared.plus(given)
        self._contents = _changed(self._contents, name, given)
        self._names.append(name)
        encoder.sight(name)

    def _destroy(self, region: a.Region) -> None:
        machine, name = self._machine, self._open(region)
        for resource in region.protocol.permissions():
            everything = _all_of(resource, name)
            complaint = "to destroy a region, all of its permission `{}` must be held"
            machine.demand(everything.within(self._local()[resource]), complaint, resource)
            machine.held = machine.held.minus(Footprint.of(everything))
        self._shared = self._shared.minus(self._contents(name))
        machine.memory = _set_existence(machine.memory, name, False)
