"""What the monoids over heaps, abstract cells, ghost cells and tokens have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.commands import Command
from ...dsl.syntax.logic import all_equal, and_
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import Node
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import TRUE, Resource, Term, Var, default
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Inapplicable, Obligation
from ...kernel.heap.advice import per_adviser
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, Holding, Key, Memory, Scene, World, contents
from .monoid import Outcome, ViewMonoid
from .moves import (
    Change,
    Ghost,
    Linearize,
    Move,
    Perform,
    Rounds,
    check_ghost,
    linearize,
    update,
    write_ghost,
)
from .rounds import run_rounds


@lru_cache(maxsize=256)
def _each_for_itself(*items: Node) -> dict[Var, Term]:
    return {v: v for item in items for v in ordered(free(item))}


def scene(title: str, encoder: Encoder, world: World, local: Footprint, *about: Node) -> Scene:
    parts = {"local": local} | ({} if world.shared is None else {"shared": world.shared})
    named = _each_for_itself(*about)
    return Scene(
        title, world.memory, parts, {**named, **world.variables}, encoder.operations, encoder.codes
    )


def run_step(
    monoid: ViewMonoid, machine: Machine, command: Command, given: Term, moves: Sequence[Move]
) -> list[Move]:
    """Run the command, and then in order the moves that change no shared state. Give the others."""
    machine.run(command, may_block=not monoid.terminates)
    machine.encoder.suppose(machine.peek(fit(given, BOOL)))
    others: list[Move] = []
    for at, move in enumerate(moves):
        if isinstance(move, Ghost) and others and any(isinstance(m, Perform) for m in moves[at:]):
            others.append(move)  # It belongs to a later action.
        elif isinstance(move, Ghost):
            write_ghost(machine, move)
        elif isinstance(move, Change):
            update(machine, move)
        elif isinstance(move, Linearize):
            linearize(machine, move)
        elif isinstance(move, Rounds):
            run_rounds(machine, move)
        elif not monoid.makes(machine, move):
            others.append(move)
    return others


def initial_state(
    encoder: Encoder, initial: a.Assertion, ghosts: Sequence[Ghost]
) -> tuple[Memory, Footprint]:
    """Every ghost cell exists from the start, with the default value of its sort."""
    memory = Memory.unknown("initial")
    cells = encoder.produce(initial, World(memory), Footprint()).holdings
    total = Footprint({r: held for r, held in cells.items() if not isinstance(r, Owned)})
    for resource in encoder.resources:
        if resource.kind == "ghost":
            total = total.plus(Footprint.of(Holding.uniform(resource, TRUE)))
            memory = with_defaults(memory, resource, lambda _: TRUE)
        elif isinstance(resource, Owned) and resource.kind == "algebra":
            total = total.plus(Footprint.of(Holding.uniform(resource, resource.initial)))
    for ghost in ghosts:
        memory = set_up(encoder, memory, ghost)
    return memory, total


class HeapMonoid(ViewMonoid, abstract=True):
    """An instance says what its shared state is, and how a step may change that."""

    def world(self, encoder: Encoder, memory: Memory) -> World:
        """Any well-formed shared state."""
        return World(memory)

    def repartition(
        self, machine: Machine, before: World, moves: Sequence[Move]
    ) -> tuple[Footprint, World]:
        """The local part and the world after a step, which made the moves that are not generic."""
        if moves:
            raise Inapplicable(f"{self.name} has no shared state for an action to change")
        return machine.held, World(machine.memory)

    def share(
        self, encoder: Encoder, memory: Memory, total: Footprint, threads: a.Assertion
    ) -> tuple[Footprint | None, list[Fact]]:
        """The part of an initial state that is shared, with facts that imply that it may be."""
        return None, []

    def reading(self, moves: Sequence[Move]) -> Callable[[a.Assertion], a.Assertion]:
        """What a postcondition asks of the state after a step with these moves."""
        return self.expand

    def suppose(self, pre: a.Assertion, *about: Node) -> tuple[Encoder, World, Footprint]:
        """A query in which the precondition holds: its world, and the local part."""
        encoder, world, local = _supposing(self, pre, *resources(self, pre, *about))
        return encoder.branch(), world, local

    @per_adviser(1024)
    def entails(self, pre: a.Assertion, post: a.Assertion) -> Obligation:
        pre, post = self.expand(pre), self.expand(post)
        encoder, world, local = self.suppose(pre, post)
        facts = encoder.holds(post, world, local)
        return encoder.obligation(facts, "", scene("", encoder, world, local, pre, post))

    def perform(
        self,
        pre: a.Assertion,
        command: Command,
        given: Term,
        moves: Sequence[Move],
        about: a.Assertion,
    ) -> Outcome:
        # A tactic tries a step before the rule takes it, and both get the same outcome.
        named = resources(self.expand(pre), command, self.expand(about))
        return self._perform(pre, command, given, tuple(moves), *named)

    @per_adviser(64)
    def _perform(
        self,
        pre: a.Assertion,
        command: Command,
        given: Term,
        moves: tuple[Move, ...],
        *about: Resource,
    ) -> Outcome:
        encoder, before, local = self.suppose(self.expand(pre), *about, *moves)
        machine = Machine(encoder, before.memory, local.plus(before.shared or Footprint()))
        others = run_step(self, machine, command, given, moves)
        kept, after = self.repartition(machine, before, others)
        for resource in dict.fromkeys(m.resource for m in moves if isinstance(m, Change)):
            ours, shared = kept[resource], (after.shared or Footprint())[resource]
            whole = and_(ours.compatible(shared), ours.plus(shared).within(machine.held[resource]))
            intact = and_(shared.within(machine.held[resource]), whole)
            machine.demand(intact, "the update of `{}` takes from the shared state", resource)
        after = after._replace(variables=machine.variables)
        scenes = (
            scene("before the step", encoder, before, local, pre, command),
            scene("after the step", encoder, after, kept),
        )
        return Outcome(
            machine, after, self.reading(moves), partial(Encoder.holds, total=kept), scenes
        )

    def starts(
        self, initial: a.Assertion, ghosts: Sequence[Ghost], threads: a.Assertion
    ) -> Obligation:
        encoder = Encoder(self, initial, threads, *ghosts)
        memory, total = initial_state(encoder, initial, ghosts)
        shared, facts = self.share(encoder, memory, total, threads)
        local = total.minus(shared or Footprint())
        facts += encoder.take(threads, World(memory, shared), local).facts
        shown = scene("", encoder, World(memory), total, initial, threads)
        return encoder.obligation(facts, "in the initial state", shown)


@lru_cache(maxsize=64)
def _any_world(monoid: HeapMonoid, *about: Resource) -> tuple[Encoder, World]:
    encoder = Encoder(*about)
    return encoder, monoid.world(encoder, Memory.unknown("before"))


@lru_cache(maxsize=256)
def _supposing(
    monoid: HeapMonoid, pre: a.Assertion, *about: Resource
) -> tuple[Encoder, World, Footprint]:
    """Many queries start in the same way. Each goes on from a branch of this encoder."""
    start, world = _any_world(monoid, *about)
    encoder = start.branch()
    return encoder, world, encoder.produce(pre, world, world.shared or Footprint())


def with_defaults(memory: Memory, resource: Resource, where: Callable[[Key], Term]) -> Memory:
    return memory.write(resource, contents(resource), where, lambda _: default(resource.sort))


def set_up(encoder: Encoder, memory: Memory, ghost: Ghost) -> Memory:
    """A first value for a ghost cell. A variable as its key stands for every key."""
    check_ghost(ghost)
    peek = Machine(encoder, memory, Footprint()).peek
    pattern, value = tuple(map(peek, ghost.cell.key)), peek(ghost.value)

    def at(key: Key, term: Term) -> Term:
        pairs = zip(pattern, key, strict=True)
        return substitute(
            term, {v: k for v, k in pairs if isinstance(v, Var) and v.role == "variable"}
        )

    def where(key: Key) -> Term:
        return all_equal([at(key, part) for part in pattern], key)

    resource = ghost.cell.resource
    return memory.write(resource, contents(resource), where, lambda key: at(key, value))
