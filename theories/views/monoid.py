"""What the generic rules need to know about a view monoid."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import ClassVar

from ...dsl.syntax.assertions import Action, Assertion, Exists, Predicate, exists
from ...dsl.syntax.claims import Claim, Lemma, Triple
from ...dsl.syntax.commands import Command
from ...dsl.syntax.logic import implies
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import Identified, field, replace
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.terms import Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Assumption, Fact, Obligation, Premise, require
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Scene, World
from .moves import Ghost, Move

Witnesses = tuple[tuple[Var, Term], ...]

Threats = dict[tuple[Action | None, object], Callable[[], Obligation]]
"""For each action of the environment, and what else tells it apart: that it breaks nothing."""


class Outcome(Identified):
    """An atomic step that has been run on the states of a precondition, and has led to `world`."""

    machine: Machine
    world: World
    reading: Callable[[Assertion], Assertion]
    """What a postcondition asks of that world."""
    holds: Callable[[Encoder, Assertion, World], list[Fact]]
    """Facts that imply that an assertion holds of what the step has left to the thread."""
    scenes: tuple[Scene, ...]
    ending: tuple[Scene, ...] = ()
    """Scenes that explain only a failure of the postcondition."""

    def legal(self) -> Obligation:
        """It does not fault, and it preserves every frame."""
        return self.machine.encoder.obligation(self.machine.facts, "", *self.scenes)

    @lru_cache(maxsize=256)  # noqa: B019
    def establishes(self, post: Assertion, witnesses: Witnesses) -> Obligation:
        """It ends in the postcondition, given values for that one's outer existentials."""
        machine, post = self.machine, self.reading(post)
        bound, body = (post.bound, post.body) if isinstance(post, Exists) else ((), post)
        given = {v: machine.peek(fit(value, v.sort)) for v, value in witnesses if v in bound}
        rest = exists([variable for variable in bound if variable not in given], body)
        encoder = machine.encoder.branch()
        facts = self.holds(encoder, rest, self.world.with_values(given))
        after = [fact.with_term(implies(machine.assumed, fact.term)) for fact in facts]
        return encoder.obligation(after, "after the step", *self.scenes, *self.ending)


class Hypothesis(Node):
    """What an induction or a recursion may take for granted in this monoid, for all variables."""

    monoid: ViewMonoid
    claim: Triple | Lemma


class ViewMonoid(Node, ABC):
    """A way to read assertions as views, for one thread."""

    hypotheses: tuple[Hypothesis, ...] = field(default_factory=tuple, kw_only=True)
    name: ClassVar[str]
    terminates: ClassVar[bool] = False
    """Whether its triples also say that a command neither blocks, prints nor loops for nothing."""
    closed = True

    @abstractmethod
    def entails(self, pre: Assertion, post: Assertion) -> Obligation:
        """The repartitioning implication of the paper."""

    @abstractmethod
    def perform(
        self, pre: Assertion, command: Command, given: Term, moves: Sequence[Move], about: Assertion
    ) -> Outcome:
        """The action judgement (Definition 2), for the outcomes in which `given` holds.

        `about` mentions every resource that a postcondition will.
        """

    @abstractmethod
    def starts(self, initial: Assertion, ghosts: Sequence[Ghost], threads: Assertion) -> Obligation:
        """Every initial state, with ghost state added, is described by `threads` and a frame."""

    @abstractmethod
    def stable(self, assertion: Assertion, context: Assertion) -> Iterable[Obligation]:
        """The assertion is a view: where the context holds too, no interference breaks it."""

    def threats(self, assertion: Assertion, context: Assertion) -> Threats:
        """Some of the obligations of `stable`, for a tactic to ask about in an order of its own."""
        return {}

    def assuming(self, *claims: Triple | Lemma) -> ViewMonoid:
        new = (Hypothesis(self.outright(), claim) for claim in claims)
        return replace(self, hypotheses=(*self.hypotheses, *new))

    def outright(self) -> ViewMonoid:
        """Without its hypotheses."""
        return replace(self, hypotheses=()) if self.hypotheses else self

    def check(self, claim: Claim) -> None:
        """Refuse a statement that this monoid cannot soundly be used for."""
        counted = {resource.kind for resource in resources(claim, self)}
        require(
            counted.isdisjoint(["permission", "predicate"]),
            f"{self.name} has no permissions or abstract predicates",
        )

    def makes(self, machine: Machine, move: Move) -> bool:
        """Make a move that only this monoid has. False if it is not one."""
        return False

    def laws(self) -> Iterable[Premise]:
        """What makes it a view monoid at all, if that is not known already."""
        return ()

    def conditions(self) -> Iterable[Obligation]:
        """What must hold of the monoid itself."""
        return ()

    def assumptions(self) -> tuple[Assumption, ...]:
        """What every judgement in this monoid rests on."""
        return ()

    def expand(self, assertion: Assertion) -> Assertion:
        """The assertion with the monoid's definitions in place of abstract predicates."""
        return assertion

    def defined(self) -> Sequence[Predicate]:
        """The definitions that `expand` brings in."""
        return ()

    def triples(self) -> Sequence[Triple]:
        """What may be assumed about calls of declared procedures."""
        return ()

    def axioms(self) -> Sequence[tuple[str, Lemma]]:
        return ()

    def setting(self) -> str:
        """What a triple or a lemma in this monoid takes for granted, in words."""
        return ""

    def framing(self) -> ViewMonoid:
        """The monoid as a frame sees it, which the thread's own steps interfere with too."""
        return self

    def fork(self, left: Sequence[str] | None, right: Sequence[str] | None) -> Sequence[ViewMonoid]:
        """The monoid as each branch of a parallel composition sees it, given their actions."""
        require(left is None and right is None, f"{self.name} has no actions to hand out")
        return self, self

    def admits(self, other: ViewMonoid) -> bool:
        """Whether a judgement that holds in the other monoid holds in this one."""
        return self == other

    def for_lemmas(self) -> ViewMonoid:
        """A monoid with the same entailments, to ask whether it admits a lemma's."""
        return self.outright()

    def actions(self) -> dict[str, Action]:
        """The changes to shared state that the thread may make."""
        return {}

    def shared(self) -> Assertion | None:
        """What is always true of the shared state, if there is such a thing."""
        return None
