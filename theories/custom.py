"""A view monoid that a user defines (Definition 1 of the Views paper).

A view is a set of elements, beside cells and tokens that are owned as in DCSL. Steps and
entailments are checked by Definition 2, for every frame. The laws are goals of each statement.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..dsl.syntax import assertions as a
from ..dsl.syntax.binding import free, substitute
from ..dsl.syntax.claims import Claim
from ..dsl.syntax.commands import Command
from ..dsl.syntax.logic import and_, eq, ite, or_
from ..dsl.syntax.monoids import Owned, operands
from ..dsl.syntax.node import Node
from ..dsl.syntax.record import Record, replace
from ..dsl.syntax.sorts import BOOL
from ..dsl.syntax.terms import FALSE, TRUE, Term, Var
from ..dsl.syntax.wellformed import check_closed, logical, resources
from ..kernel.goals import Fact, Obligation, Premise, require
from ..kernel.heap.encoding import Encoder
from ..kernel.heap.footprints import Part, assemble, subtract
from ..kernel.heap.machine import Machine
from ..kernel.heap.state import Footprint, Holding, Memory, Scene, World
from ..kernel.laws import Law, monoid_laws
from .dcsl import Disjoint
from .views.heaps import initial_state, run_step, scene
from .views.judgements import Lawful
from .views.monoid import Outcome, ViewMonoid
from .views.moves import Ghost, Move

_BUILT_IN = ("dcsl", "rgsep", "cap", "rgsimt", "qed")


class _Framed(Record):
    """A query in which our element and some frame reify to a part of `held`."""

    encoder: Encoder
    world: World
    held: Footprint
    own: Term
    frame: Term

    def scene(self, title: str, *about: Node) -> Scene:
        shown = scene(title, self.encoder, self.world, self.held, *about)
        elements = {
            Var("our view", self.own.sort): self.own,
            Var("frame", self.own.sort): self.frame,
        }
        return replace(shown, variables={**shown.variables, **elements})


class Custom(ViewMonoid):
    """The terms and the reification are about the operand `a`. Interference leads to `b`."""

    view: Owned
    reification: a.Assertion
    interference: Term
    adapted: Term
    """What the view `a` becomes when the whole becomes `b`."""
    refreshed: Term
    """A guess at our own view after a step. It may read memory, and is not trusted."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.view.monoid.name

    def setting(self) -> str:
        said = f"in the theory {self.view}, the view `a` stands for {self.reification}"
        moves = f", and other threads may turn it into `b` if {self.interference}"
        return said + moves * (self.interference != FALSE)

    def check(self, claim: Claim) -> None:
        super().check(claim)
        m, (one, other) = self.view.monoid, operands(self.view.monoid.sort)
        require(self.name not in _BUILT_IN, f"{self.name} is the name of a built-in logic")
        require(self.view.kind == "view" and not self.view.keys, "these are not a theory's views")
        require(not a.mentions(claim, a.Box), f"{self.name} has no shared state for a box")
        sorts = self.interference.sort, self.adapted.sort, self.refreshed.sort
        require(sorts == (BOOL, m.sort, m.sort), "an operation of the theory has the wrong sort")
        check_closed(a.Exists((one,), self.reification), "the reification")
        both = and_(logical(self.interference), eq(logical(self.adapted), one))
        check_closed(a.Exists((one, other), a.Pure(both)), "the interference")
        plain = all(r.kind in ("concrete", "abstract") for r in resources(self.reification))
        plain &= not a.mentions(self.reification, a.Box)
        require(plain, "a reification speaks of concrete cells, abstract cells and tokens")

    def _moves_to(self, before: Term, after: Term) -> Term:
        return or_(eq(before, after), self.view.monoid.at(self.interference, before, after))

    def _laws(self) -> Iterator[Law]:
        m = self.view.monoid
        yield from monoid_laws(m)
        if self.interference == FALSE:
            return
        (one, other), whole = operands(m.sort), Var("c", m.sort)
        from_unit = and_(m.valid(one), self._moves_to(m.unit, one))
        yield Law("interference leaves the unit alone", from_unit, eq(one, m.unit))
        new = [m.at(self.adapted, part, whole) for part in (one, other)]
        interferes = m.at(self.interference, m.compose(one, other), whole)
        parts = self._moves_to(one, new[0]), self._moves_to(other, new[1])
        splits = and_(*parts, m.defined(*new), eq(m.compose(*new), whole))
        given = and_(m.defined(one, other), m.valid(whole), interferes)
        yield Law("interference splits", given, splits)

    def laws(self) -> Iterable[Premise]:
        for name, given, shown in self._laws():
            yield Lawful(Disjoint(), a.pure(given), a.pure(shown), name)

    def admits(self, other: ViewMonoid) -> bool:
        return self == other or isinstance(other, Disjoint)

    def _reified(self, element: Term) -> a.Assertion:
        return substitute(self.reification, {operands(element.sort)[0]: element})

    def _cells(self, footprint: Footprint) -> Footprint:
        return Footprint({r: held for r, held in footprint.holdings.items() if r != self.view})

    def _suppose(self, pre: a.Assertion, *about: Node) -> _Framed:
        m = self.view.monoid
        encoder, world = Encoder(self, pre, *about), World(Memory.unknown("before"))
        local = encoder.produce(pre, world, Footprint())
        own, frame, whole = (encoder.constant(name, m.sort) for name in ("own", "frame", "whole"))
        encoder.suppose(eq(own, local[self.view].amount(())), m.defined(own, frame))
        encoder.suppose(eq(whole, m.compose(own, frame)))
        cells = self._cells(local)
        state = self._cells(encoder.produce(self._reified(whole), world, cells))
        return _Framed(encoder, world, cells.plus(state), own, frame)

    def _claimed(self, now: _Framed, post: a.Assertion) -> tuple[Term, Part]:
        """The element that an assertion asks for, and what else. With `true` alone, our own."""
        at_hand = Footprint.of(Holding.single(self.view, (), now.own, TRUE))
        part = now.encoder.claims(post, now.world, now.held.plus(at_hand))
        views = [claim for claim in part.claims if claim.resource == self.view]
        asked, facts = assemble(Part(part.facts, views), now.encoder, ())
        unasked = ite(part.slack, now.own, self.view.monoid.unit)
        element = asked[self.view].amount(()) if views else unasked
        return element, Part(facts, [c for c in part.claims if c.resource != self.view], part.slack)

    def _ends_in(self, now: _Framed, post: a.Assertion, *, interfering: bool) -> list[Fact]:
        m, encoder = self.view.monoid, now.encoder
        element, others = self._claimed(now, post)
        frame = m.at(self.adapted, now.frame, element) if interfering else now.frame
        _, rest, facts = subtract(others, now.held, encoder, ())
        facts += [
            Fact(self._moves_to(now.frame, frame), "the frame cannot follow it by interference"),
            Fact(m.defined(element, frame), "the new view does not compose with every frame"),
        ]
        whole = encoder.constant("whole", m.sort)
        encoder.define((), eq(whole, m.compose(element, frame)))
        state, world = self.reification, World(now.world.memory, None, {operands(m.sort)[0]: whole})
        if others.slack == TRUE:
            found = encoder.take(state, world, rest).facts
        else:
            found = encoder.holds(state, world, rest)
        return facts + [f.within("the new view and the frame do not give the state") for f in found]

    def entails(self, pre: a.Assertion, post: a.Assertion) -> Obligation:
        now = self._suppose(pre, post)
        facts = self._ends_in(now, post, interfering=False)
        return now.encoder.obligation(facts, "", now.scene("", pre, post))

    def perform(
        self,
        pre: a.Assertion,
        command: Command,
        given: Term,
        moves: Sequence[Move],
        about: a.Assertion,
    ) -> Outcome:
        before = self._suppose(pre, command, about, *moves)
        machine = Machine(before.encoder, before.world.memory, before.held)
        require(not run_step(self, machine, command, given, moves), f"{self.name} has no actions")
        view = Machine(before.encoder, machine.memory, machine.held)
        view.variables = {operands(before.own.sort)[0]: before.own}
        world = World(machine.memory, None, machine.variables)
        after = replace(before, world=world, held=machine.held, own=view.peek(self.refreshed))

        def holds(encoder: Encoder, post: a.Assertion, end: World) -> list[Fact]:
            return self._ends_in(replace(after, encoder=encoder, world=end), post, interfering=True)

        start, ending = before.scene("before the step", pre, command), after.scene("after the step")
        return Outcome(machine, world, self.expand, holds, (start,), (ending,))

    def starts(
        self, initial: a.Assertion, ghosts: Sequence[Ghost], threads: a.Assertion
    ) -> Obligation:
        encoder, unit = Encoder(self, initial, threads, *ghosts), self.view.monoid.unit
        memory, total = initial_state(encoder, initial, ghosts)
        now = _Framed(encoder, World(memory), total, unit, unit)
        for part in (part for part in a.factors(threads) if isinstance(part, a.Each)):
            require(self.view not in resources(part), "say how the threads get their views: DEAL")
        facts = self._ends_in(now, a.star([threads, a.ANYTHING]), interfering=False)
        return encoder.obligation(facts, "in the initial state", now.scene("", initial, threads))

    def stable(self, assertion: a.Assertion, context: a.Assertion) -> Iterable[Obligation]:
        require(not a.mentions(assertion, a.Box), f"{self.name} has no shared state for a box")
        if self.interference == FALSE or self.view not in resources(assertion):
            return
        # What `true` stands for is stable, by the laws.
        exact = a.star(factor for factor in a.factors(assertion) if factor != a.ANYTHING)
        m = self.view.monoid
        encoder, world = Encoder(self, exact, context), World(Memory.unknown("before"))
        local = encoder.produce(exact, world, Footprint())
        encoder.produce(context, world, local)
        before, after = local[self.view].amount(()), encoder.constant("after", m.sort)
        encoder.suppose(m.valid(after), m.at(self.interference, before, after))
        now = _Framed(encoder, world, self._cells(local), after, m.unit)
        element, others = self._claimed(now, exact)
        facts = [Fact(eq(element, after), "it does not describe the new view")]
        facts += encoder.matches(others, now.held)
        views = {Var("before", m.sort): before, Var("after", m.sort): after}
        shown = replace(now.scene("", exact), variables=views | {v: v for v in free(exact)})
        yield encoder.obligation(facts, "it is not stable under the interference", shown)
