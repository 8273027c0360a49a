"""Concurrent abstract predicates: regions with protocols, behind module specifications."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.node import Node, every, kinds_in, rebuild
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive, family_of
from ...dsl.syntax.terms import Resource
from ...dsl.syntax.wellformed import check_distinct, resources
from ...kernel.goals import Assumption, Obligation, require
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, World
from ..dcsl import Disjoint
from ..views.heaps import HeapMonoid
from ..views.monoid import Threats, ViewMonoid
from ..views.moves import Move
from .regions import Create, Repartitioning, interference, situation

Definition = tuple[Resource, a.Predicate]


def predicates(*items: Node) -> list[Resource]:
    return [resource for resource in resources(*items) if resource.kind == "predicate"]


def check_plain(item: Node, what: str) -> None:
    """Only such assertions mean the same whether an abstract predicate is defined or counted."""
    require(
        not a.mentions(item, a.Box, a.And), f"{what} cannot hold a box, or `&` between resources"
    )


class Worlds(HeapMonoid):
    """The monoid of worlds under the paper's contexts Δ and Γ."""

    modules: tuple[claims.ModuleSpec, ...] = ()
    """Their triples and axioms may be used, and their predicates are opaque."""
    bound: tuple[claims.ModuleSpec, ...] = ()
    """Their triples may be used."""
    definitions: tuple[Definition, ...] = ()
    name = "cap"

    def shared(self) -> a.Assertion:
        return a.ANYTHING

    def assumptions(self) -> tuple[Assumption, ...]:
        return tuple(Assumption("module specification", spec.name) for spec in self.modules)

    def setting(self) -> str:
        names = ", ".join(map(str, self.modules))
        return f"some modules meet the specifications {names}" if names else ""

    def defined(self) -> Sequence[a.Predicate]:
        return [definition for _, definition in self.definitions]

    def triples(self) -> Sequence[claims.Triple]:
        return [triple for spec in (*self.bound, *self.modules) for triple in spec.triples]

    def axioms(self) -> Sequence[tuple[str, claims.Lemma]]:
        return [axiom for spec in self.modules for axiom in spec.axioms]

    def check_modules(self) -> None:
        check_distinct([p for spec in (*self.bound, *self.modules) for p in spec.procedures()])
        for spec in self.modules:
            check_plain(spec, f"the specification {spec}")

    def check(self, claim: claims.Claim) -> None:
        require(not self.bound and not self.definitions, "a statement cannot rest on definitions")
        require(not isinstance(claim, claims.Linearizable), "CAP does not prove linearizability")
        self.check_modules()
        if not isinstance(claim, claims.Implements):
            self.check_scope(claim)
        # Which parts of a region are folded is known only within a proof.
        for box in every(a.Box, claim):
            complaint = "a statement cannot speak of a region that holds a recursive predicate"
            require(not a.mentions(box, Inductive), complaint)

    def check_scope(self, *items: Node) -> None:
        known = {*predicates(*self.modules), *dict(self.definitions)}
        for one in predicates(*items):
            require(one in known, "the abstract predicate {} is outside its module's scope", one)

    def admits(self, other: ViewMonoid) -> bool:
        if isinstance(other, Worlds):
            return set(other.modules) <= set(self.modules)
        return isinstance(other, Disjoint)

    def expand(self, assertion: a.Assertion) -> a.Assertion:
        defined = dict(self.definitions)

        def visit(item: Node) -> Node:
            if not isinstance(item, a.Assertion) or defined.keys().isdisjoint(resources(item)):
                return item
            if isinstance(item, a.Holds):
                complaint = (
                    "{} is recursive, so it cannot hold a predicate that this module defines"
                )
                require(not family_of(item), complaint, item.resource)
                return a.Apply(defined[item.resource], item.key)
            for predicate in predicates(item.region) if isinstance(item, a.InRegion) else ():
                complaint = "an action cannot mention {}, which its own module defines"
                require(predicate not in defined, complaint, predicate)
            if isinstance(item, a.Apply):
                expanded = replace(item.predicate, body=visit(item.predicate.body))
                return replace(item, predicate=expanded)
            return rebuild(item, visit)

        return cast(a.Assertion, visit(assertion))

    def _impossible(self) -> list[a.Assertion]:
        return [axiom.pre for _, axiom in self.axioms() if axiom.post == a.ABSURD]

    def suppose(self, pre: a.Assertion, *about: Node) -> tuple[Encoder, World, Footprint]:
        boxes = [self.expand(move.box) for move in about if isinstance(move, Create)]
        now = situation(self._impossible(), [pre], *about, *boxes)
        return now.encoder, now.world, now.local

    def stable(self, assertion: a.Assertion, context: a.Assertion) -> Iterable[Obligation]:
        return (duty() for duty in self.threats(assertion, context).values())

    def threats(self, assertion: a.Assertion, context: a.Assertion) -> Threats:
        if not a.mentions(assertion, a.Box):
            # Each definition is stable, and every connective keeps that.
            return {}
        assertion, context = self.expand(assertion), self.expand(context)
        plain = a.Box in kinds_in(assertion, declarations=True)
        require(not plain, "in CAP a box names its region, but one in `{}` does not", assertion)
        return interference(tuple(self._impossible()), assertion, context)

    def repartition(
        self, machine: Machine, before: World, moves: Sequence[Move]
    ) -> tuple[Footprint, World]:
        expanded = [
            replace(m, box=self.expand(m.box)) if isinstance(m, Create) else m for m in moves
        ]
        return Repartitioning(machine, before).run(expanded)
