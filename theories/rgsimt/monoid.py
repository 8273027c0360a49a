"""RGSim-T: RGSep over a target and a source program, with tokens that loops must spend."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.record import record
from ...kernel.goals import Fact, Obligation, require
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, Memory, World
from ..rgsep import RelyGuarantee
from ..views.heaps import scene
from ..views.monoid import ViewMonoid
from ..views.moves import Linearize, Move, Perform, Run
from .source import run_source


def has_effect(moves: Sequence[Move]) -> bool:
    """A linearization point is the one step of an atomic source."""
    return any(isinstance(move, Linearize | Run) for move in moves)


@record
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
        for move in moves:
            claimed = isinstance(move, Perform) and move.action in self.effects
            require(
                not claimed,
                "this action has the effect bit, so the source must take a step with it",
            )
        return self.expand

    def admits(self, other: ViewMonoid) -> bool:
        return (
            isinstance(other, Simulation)
            and self.effects == other.effects
            and super().admits(other)
        )

    def check(self, claim: claims.Claim) -> None:
        super().check(claim)
        for listed in (self.guarantee, self.rely, self.siblings):
            named = dict((*self.guarantee, *self.rely, *self.siblings))
            require(
                all(named[name] == action for name, action in listed), "two actions have one name"
            )

    def conditions(self) -> Iterable[Obligation]:
        """The fence is precise: no state has two different parts that satisfy it."""
        encoder, world = Encoder(self.invariant), World(Memory.unknown("state"))
        one, other = (encoder.produce(self.invariant, world, Footprint()) for _ in range(2))
        complaint = "two parts of one state satisfy it and differ in `{}`"
        facts = [
            Fact(held.within(other[r]), complaint, r)
            for r, held in one.holdings.items()
            if r.kind != "algebra"
        ]
        scenes = (
            scene(title, encoder, world, part) for title, part in (("one", one), ("another", other))
        )
        yield encoder.obligation(facts, "the fence is not precise", *scenes)

    def setting(self) -> str:
        effects = [name for name, _ in self.rely if name in self.effects]
        return super().setting() + (
            f", of which {', '.join(effects)} have an effect" if effects else ""
        )
