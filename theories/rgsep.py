"""RGSep: local state, one shared region, and actions that say how threads may change it.

The region has an invariant. A step's guarantee is one of the actions *and* the invariant
afterwards, so the rely may count on both.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, partial

from ..dsl.syntax import assertions as a
from ..dsl.syntax import printer
from ..dsl.syntax.binding import free, variables_of
from ..dsl.syntax.claims import Claim, Linearizable
from ..dsl.syntax.logic import and_, eq, is_thread, not_
from ..dsl.syntax.node import Node, every, walk
from ..dsl.syntax.record import replace
from ..dsl.syntax.recursion import Inductive
from ..dsl.syntax.sorts import INT
from ..dsl.syntax.terms import CODE, FUEL, TID, Resource, Term
from ..dsl.syntax.wellformed import check_closed, check_names, check_timeless, logical, resources
from ..kernel.goals import Fact, Inapplicable, Obligation, Premise, require, rule
from ..kernel.heap.advice import per_adviser
from ..kernel.heap.encoding import Encoder
from ..kernel.heap.machine import Machine
from ..kernel.heap.matching import atom
from ..kernel.heap.state import Footprint, Memory, World
from .dcsl import Disjoint
from .views import actions, hindsight
from .views.heaps import HeapMonoid, scene
from .views.judgements import Entails, Triple
from .views.monoid import Threats, ViewMonoid
from .views.moves import Move, Perform
from .views.structural import factor_at, with_factor

Actions = tuple[tuple[str, a.Action], ...]


@lru_cache(maxsize=4096)
def _out_of_reach(assertion: a.Assertion, action: a.Action) -> bool:
    """Each box ends in `* true`, and the action names none of the families of cells in it."""
    boxes = every(a.Box, assertion)
    tokens = a.mentions(action, a.Token) and any(a.mentions(box, a.Token) for box in boxes)
    return (
        all(a.ANYTHING in a.factors(box.body) for box in boxes)
        and set(resources(*boxes)).isdisjoint(resources(action))
        and not tokens
        and not a.mentions(action, a.Anything)
    )


def _visible(assertion: a.Assertion, hidden: frozenset[Resource]) -> a.Assertion:
    """What the assertion says of a state once all cells of these families are taken away."""

    def erased(part: a.Assertion) -> a.Assertion | None:
        cell = atom(part)
        return a.EMP if cell and cell.resource in hidden else None

    return a.replacing(assertion, erased)


class RelyGuarantee(HeapMonoid):
    """In an action, `tid` is the thread that performs it, and other variables are parameters."""

    invariant: a.Assertion
    guarantee: Actions
    rely: Actions
    """What other threads may do."""
    siblings: Actions = ()
    """What may happen under our own `tid`: in a parallel branch, or while a frame is set aside."""
    name = "rgsep"

    def shared(self) -> a.Assertion:
        return self.invariant

    def actions(self) -> dict[str, a.Action]:
        return dict(self.guarantee)

    def check_protocol(self) -> None:
        listed = (action for _, action in (*self.guarantee, *self.rely, *self.siblings))
        for part in (self.invariant, *listed):
            boxed = a.mentions(part, a.Box)
            require(not boxed, "the invariant and the actions speak of shared state without a box")
            own = {FUEL, CODE} & set(resources(part)) or any(v.role == "source" for v in free(part))
            require(not own, "`wf`, `arem` and a source program's variables cannot be shared")
            check_timeless(part, "the invariant or an action")
            check_names(part)
        check_closed(self.invariant, "the invariant")

    def check(self, claim: Claim) -> None:
        super().check(claim)
        self.check_protocol()
        self.check_boxes(claim)
        if isinstance(claim, Linearizable):
            covered = set(self.guarantee) <= set(self.rely)
            require(covered, "every thread runs the library, so the rely must hold the guarantee")

    def setting(self) -> str:
        listed = ", ".join(f"{printer.name(name)}: {action}" for name, action in self.rely)
        others = f"other threads perform {listed}" if listed else "no other thread interferes"
        return f"the shared state satisfies {self.invariant} and {others}"

    @cached_property
    def hidden(self) -> frozenset[Resource]:
        """The families of cells that a recursive predicate may hide in the shared state."""
        listed = (action for _, action in (*self.guarantee, *self.rely, *self.siblings))
        named = resources(self.invariant, *listed)
        return frozenset(resources(*(family for family in named if isinstance(family, Inductive))))

    def check_boxes(self, *items: Node) -> None:
        """No box may depend on cells that are hidden, or on how they are folded."""
        for box in walk(*items, declarations=True) if self.hidden else ():
            if isinstance(box, a.Box):
                complaint = (
                    "the shared state has a recursive predicate, so `{}` must end in `* true`"
                )
                require(a.ANYTHING in a.factors(box.body), complaint, box)
                for family in resources(box):
                    complaint = "a shared recursive predicate may hide `{}`, so no box can name it"
                    require(family not in self.hidden, complaint, family)

    def suppose(self, pre: a.Assertion, *about: Node) -> tuple[Encoder, World, Footprint]:
        self.check_boxes(pre)
        return super().suppose(pre, *about)

    def world(self, encoder: Encoder, memory: Memory) -> World:
        encoder.hindsight = hindsight.could
        return World(memory, encoder.produce(self.invariant, World(memory), Footprint()))

    def framing(self) -> ViewMonoid:
        return replace(self, siblings=tuple(dict.fromkeys(self.siblings + self.guarantee)))

    def fork(self, left: Sequence[str] | None, right: Sequence[str] | None) -> Sequence[ViewMonoid]:
        first, second = (
            self.guarantee if names is None else tuple((name, self.action(name)) for name in names)
            for names in (left, right)
        )
        return [
            replace(self, guarantee=own, siblings=tuple(dict.fromkeys(self.siblings + others)))
            for own, others in ((first, second), (second, first))
        ]

    def admits(self, other: ViewMonoid) -> bool:
        if not isinstance(other, RelyGuarantee) or type(other) is not type(self):
            return isinstance(other, Disjoint)
        return (
            self.invariant == other.invariant
            and set(self.guarantee) >= set(other.guarantee)
            and set(self.rely) <= set(other.rely)
            and set(self.siblings) <= set(other.siblings)
        )

    def action(self, name: str) -> a.Action:
        known = self.actions()
        require(name in known, f"the guarantee has no action {name}; it has: {', '.join(known)}")
        return known[name]

    def stable(self, assertion: a.Assertion, context: a.Assertion) -> Iterable[Obligation]:
        return (duty() for duty in self.threats(assertion, context).values())

    def threats(self, assertion: a.Assertion, context: a.Assertion) -> Threats:
        if not a.mentions(assertion, a.Box):
            return {}
        self.check_boxes(assertion, context)
        return {
            (action, (name, other)): partial(self.survives, assertion, context, name, action, other)
            for listed, other in ((self.rely, True), (self.siblings, False))
            for name, action in listed
            if not _out_of_reach(assertion, action)
        }

    def after(self, action: str, assertion: a.Assertion) -> a.Assertion:
        """What stability asks of an assertion once another thread has performed the action."""
        return assertion

    @per_adviser(1024)
    def survives(
        self, assertion: a.Assertion, context: a.Assertion, name: str, action: a.Action, other: bool
    ) -> Obligation:
        """The assertion still holds after the action, by an `other` thread or by this one."""
        seen, written = self, action
        if self.hidden:
            # One state may be folded in two ways, so leave out all that could be folded.
            seen = replace(self, invariant=_visible(self.invariant, self.hidden))
            action = a.Action(*(_visible(side, self.hidden) for side in action.values()))
        seen.check_boxes(assertion)
        about = resources(seen, assertion, context)
        start, before, begun, after = _transition(seen, action, other, *about)
        encoder, shared = start.branch(), before.shared or Footprint()
        own = encoder.produce(assertion, before, shared)
        local = own.plus(encoder.produce(context, before, shared.plus(own)))
        encoder.suppose(local.compatible(after.shared or Footprint()))
        after = after._replace(memory=before.memory.keeping(local, after.memory))
        who = "another thread" if other else "this thread"
        return encoder.obligation(
            encoder.holds(self.after(name, assertion), after, own),
            f"it is not stable: {who} can perform the action {name} ({written}), and then",
            scene("before", encoder, before, local, assertion, context),
            scene(f"action {name}", encoder, begun, Footprint()),
            scene("after", encoder, after, local),
        )

    def repartition(
        self, machine: Machine, before: World, moves: Sequence[Move]
    ) -> tuple[Footprint, World]:
        shared = before.shared or Footprint()
        if not moves:
            actions.leaves_alone(machine, shared)
            return machine.held.minus(shared), World(machine.memory, shared)
        move = moves[0]
        if len(moves) > 1 or not isinstance(move, Perform) or move.region is not None:
            raise Inapplicable("in RGSep a step performs one action at most, from the guarantee")
        action = self.action(move.action)
        values = actions.parameters(machine, before.memory, move, action, {})
        _, rest, given, local = actions.exchange(
            machine, before.memory, move.action, action, values, shared
        )
        fenced = machine.encoder.holds(self.invariant, World(machine.memory), rest.plus(given))
        actions.demand(machine, fenced, "the step breaks the invariant")
        return local, World(machine.memory, rest.plus(given))

    def share(
        self, encoder: Encoder, memory: Memory, total: Footprint, threads: a.Assertion
    ) -> tuple[Footprint, list[Fact]]:
        if a.mentions(self.invariant, a.Anything):
            shared = encoder.take(threads, World(memory, total), total).rest
            # A remainder by an element that is not there may be any element.
            inside = and_(*(held.within(total[r]) for r, held in shared.holdings.items()))
            facts = [Fact(inside, "the threads ask for more than there is")]
            facts += encoder.holds(self.invariant, World(memory), shared)
        else:
            shared, _, facts = encoder.take(self.invariant, World(memory), total)
        return shared, [fact.within("the invariant fails") for fact in facts]


@lru_cache(maxsize=256)
def _transition(
    monoid: RelyGuarantee, action: a.Action, other: bool, *about: Resource
) -> tuple[Encoder, World, World, World]:
    """Any state, the action's parameters, and the state after it."""
    encoder, before, _ = monoid.suppose(a.EMP, *about)
    actor = encoder.constant("tid", INT) if other else TID
    if other:
        encoder.suppose(is_thread(actor), not_(eq(actor, TID)))
    start = World(before.memory, None, {TID: actor})
    start = encoder.instantiate(variables_of(action), action.before, start)
    rest = encoder.remove(action.before, start, before.shared or Footprint()).rest
    # Only the cells that stay where they are keep their contents.
    memory = before.memory.keeping(rest, Memory.unknown("after"))
    given = encoder.produce(action.after, World(memory, None, start.variables), rest)
    shared = rest.plus(given)
    encoder.grant(monoid.invariant, World(memory), shared)
    return encoder, before, start, World(memory, shared)


def has_hindsight(monoid: object) -> bool:
    """Under a guess, the abstract cells that a proof can see are not the specification's state."""
    return isinstance(monoid, RelyGuarantee) and (
        type(monoid) is RelyGuarantee or monoid.terminates
    )


@rule("COULD")
def in_hindsight(goal: Triple, index: int, result: Term | None) -> list[Premise]:
    """
    P * todo(tid, m, args) entails could(r) * true    {P * done(tid, m, args, r)} C {Q}
    -----------------------------------------------------------------------------------
                              {P * todo(tid, m, args)} C {Q}
    """
    require(has_hindsight(goal.monoid), "it is a rule of RGSep and RGSim-T, without a guess")
    token = factor_at(goal.pre, index)
    if not isinstance(token, a.Token) or token.done or token.thread != TID:
        raise Inapplicable(f"`{token}` is not this thread's own todo token")
    fits = (result and logical(result).sort) == token.operation.result
    require(fits, f"that is no result of {token.operation.name}")
    spent = with_factor(goal.pre, index, replace(token, done=True, result=result))
    known = a.star([a.Could(result), a.ANYTHING])
    return [Entails(goal.monoid, goal.pre, known), replace(goal, pre=spent)]
