"""RGSim-T: RGSep over a target and a source program, with tokens that loops must spend."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims, printer
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive, definition, family_of
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Obligation, require
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, Memory, World
from ..rgsep import RelyGuarantee
from ..views.heaps import scene
from ..views.monoid import ViewMonoid
from ..views.moves import Ghost, Linearize, Move, Perform, Run
from .source import run_source


def has_effect(moves: Sequence[Move]) -> bool:
    """A linearization point is the one step of an atomic source."""
    return any(isinstance(move, Linearize | Run) for move in moves)


def _by_addresses(part: a.Assertion) -> a.Assertion | None:
    """By induction, the addresses that a recursive predicate is given determine its cells."""
    family = family_of(part)
    if family is None or not isinstance(part, a.Holds):
        return None
    key = tuple(arg for arg in part.key if arg.sort == REF)
    return a.Holds(replace(family, keys=(REF,) * len(key)), key, None)


def _precise(assertion: a.Assertion, context: str) -> Obligation:
    if a.mentions(assertion, Inductive):
        assertion = a.replacing(assertion, _by_addresses)
    encoder, world = Encoder(assertion), World(Memory.unknown("state"))
    one, other = (encoder.produce(assertion, world, Footprint()) for _ in range(2))
    complaint = "two parts of one state satisfy it and differ in `{}`"
    facts = [
        Fact(held.within(other[r]), complaint, r)
        for r, held in one.holdings.items()
        if r.kind != "algebra"
    ]
    scenes = scene("one", encoder, world, one), scene("another", encoder, world, other)
    return encoder.obligation(facts, context, *scenes)


class Simulation(RelyGuarantee):
    """The invariant is the fence. `effects` names the actions whose effect bit is set."""

    effects: tuple[str, ...] = ()
    name = "rgsimt"
    terminates = True

    def after(self, action: str, assertion: a.Assertion) -> a.Assertion:
        return a.without_tokens(assertion) if action in self.effects else assertion

    def makes(self, machine: Machine, move: Move) -> bool:
        if isinstance(move, Run):
            run_source(machine, move)
        return isinstance(move, Run)

    def reading(self, moves: Sequence[Move]) -> Callable[[a.Assertion], a.Assertion]:
        if has_effect(moves):
            return a.without_tokens
        performed = {move.action for move in moves if isinstance(move, Perform)}
        complaint = "this action has the effect bit, so the source must take a step with it"
        require(performed.isdisjoint(self.effects), complaint)
        return self.expand

    def starts(
        self, initial: a.Assertion, ghosts: Sequence[Ghost], threads: a.Assertion
    ) -> Obligation:
        """Each of the finitely many threads may start with as many tokens as it likes."""
        return super().starts(initial, ghosts, a.without_tokens(threads))

    def admits(self, other: ViewMonoid) -> bool:
        alike = isinstance(other, Simulation) and self.effects == other.effects
        return alike and super().admits(other)

    def check(self, claim: claims.Claim) -> None:
        super().check(claim)
        listed = {*self.guarantee, *self.rely, *self.siblings}
        require(len(dict(listed)) == len(listed), "two actions have one name")

    def conditions(self) -> Iterable[Obligation]:
        """The fence is precise: no state has two different parts that satisfy it."""
        yield _precise(self.invariant, "the fence is not precise")
        families = [r for r in resources(self.invariant) if isinstance(r, Inductive)]
        for group in dict.fromkeys(family.group for family in families):
            for position, own in enumerate(group):
                body = definition(a.Holds(Inductive.of(group, position), own.params, None))
                context = (
                    f"the fence is not precise: the addresses given to {own} do not fix its cells"
                )
                yield _precise(a.exists([v for v in own.params if v.sort != REF], body), context)

    def setting(self) -> str:
        effects = ", ".join(printer.name(name) for name, _ in self.rely if name in self.effects)
        return super().setting() + (f", of which {effects} have an effect" if effects else "")
