"""RGSep: local state, one shared region, and actions that say how threads may change it.

The region has an invariant. A step's guarantee is one of the actions *and* the invariant
afterwards, so the rely may count on both.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..dsl import assertions as a
from ..dsl.binding import variables_of
from ..dsl.claims import Claim, Linearizable
from ..dsl.logic import eq, is_thread, not_
from ..dsl.node import node, replace
from ..dsl.signatures import fit
from ..dsl.sorts import INT
from ..dsl.terms import TID, Term, Var
from ..dsl.wellformed import check_closed, check_names
from ..dsl.wrappers import as_action, as_assertion
from ..kernel.encoding import Encoder
from ..kernel.goals import Fact, Inapplicable, Obligation, require
from ..kernel.machine import Machine
from ..kernel.state import Footprint, Memory, World
from .dcsl import Disjoint
from .heaps import HeapMonoid, scene
from .monoid import ViewMonoid
from .moves import Move, Perform
from .statements import Logic, Stated

Actions = tuple[tuple[str, a.Action], ...]


@node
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
        actions = (action for _, action in (*self.guarantee, *self.rely, *self.siblings))
        for part in (self.invariant, *actions):
            boxed = a.mentions(part, a.Box)
            require(not boxed, "the invariant and the actions speak of shared state without a box")
            check_names(part)
        check_closed(self.invariant, "the invariant")

    def check(self, claim: Claim) -> None:
        self.check_protocol()
        if isinstance(claim, Linearizable):
            covered = set(self.guarantee) <= set(self.rely)
            require(covered, "every thread runs the library, so the rely must hold the guarantee")

    def setting(self) -> str:
        actions = ", ".join(f"{name}: {action}" for name, action in self.rely)
        others = f"other threads perform {actions}" if actions else "no other thread interferes"
        return f"the shared state satisfies {self.invariant} and {others}"

    def world(self, encoder: Encoder, memory: Memory) -> World:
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
        if not isinstance(other, RelyGuarantee):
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
        if a.mentions(assertion, a.Box):
            for actions, other in ((self.rely, True), (self.siblings, False)):
                for name, action in actions:
                    yield self._survives(assertion, context, name, action, other)

    def _survives(
        self, assertion: a.Assertion, context: a.Assertion, name: str, action: a.Action, other: bool
    ) -> Obligation:
        encoder = Encoder(self.invariant, assertion, context, action)
        before = self.world(encoder, Memory.unknown("before"))
        shared = before.shared or Footprint()
        own = encoder.produce(assertion, before, shared)
        local = own.plus(encoder.produce(context, before, shared.plus(own)))
        actor = encoder.constant("tid", INT) if other else TID
        if other:
            encoder.suppose(is_thread(actor), not_(eq(actor, TID)))
        start = World(before.memory, None, {TID: actor})
        start = encoder.instantiate(variables_of(action), action.before, start)
        rest = encoder.remove(action.before, start, shared)
        # Only the cells that stay where they are keep their contents.
        memory = before.memory.keeping(rest.plus(local), Memory.unknown("after"))
        end = World(memory, None, start.variables)
        after = World(memory, rest.plus(encoder.produce(action.after, end, rest.plus(local))))
        encoder.grant(self.invariant, World(memory), after.shared or Footprint())
        who = "another thread" if other else "this thread"
        return encoder.obligation(
            encoder.holds(assertion, after, own),
            f"it is not stable: {who} can perform the action {name} ({action}), and then",
            scene("before", encoder, before, local, assertion, context),
            scene(f"action {name}", encoder, start, Footprint()),
            scene("after", encoder, after, local),
        )

    def repartition(
        self, machine: Machine, before: World, moves: Sequence[Move]
    ) -> tuple[Footprint, Footprint]:
        shared = before.shared or Footprint()
        if not moves:
            _keeps(machine, shared, "the step changes `{}`, which is shared, without an action")
            return machine.held.minus(shared), shared
        move = moves[0]
        if len(moves) > 1 or not isinstance(move, Perform):
            raise Inapplicable("a step performs one action at most")
        encoder, action = machine.encoder, self.action(move.action)
        values = _parameters(machine, before.memory, move, action)
        _, rest, found = encoder.take(action.before, World(before.memory, None, values), shared)
        _demand(machine, found, f"action {move.action} does not apply")
        _keeps(machine, rest, f"the step changes `{{}}`, which action {move.action} does not name")
        end = World(machine.memory, None, values)
        given, local, paid = encoder.take(action.after, end, machine.held.minus(rest))
        _demand(machine, paid, f"the step does not end as action {move.action} says")
        fenced = encoder.holds(self.invariant, World(machine.memory), rest.plus(given))
        _demand(machine, fenced, "the step breaks the invariant")
        return local, rest.plus(given)

    def share(
        self, encoder: Encoder, memory: Memory, total: Footprint, threads: a.Assertion
    ) -> tuple[Footprint, list[Fact]]:
        if a.mentions(self.invariant, a.Anything):
            shared = encoder.take(threads, World(memory, total), total).rest
            facts = encoder.holds(self.invariant, World(memory), shared)
        else:
            shared, _, facts = encoder.take(self.invariant, World(memory), total)
        return shared, [fact.within("the invariant fails") for fact in facts]


def _demand(machine: Machine, facts: list[Fact], heading: str) -> None:
    for fact in facts:
        machine.demand(fact.term, fact.within(heading).complaint, fact.culprit)


def _keeps(machine: Machine, untouched: Footprint, complaint: str) -> None:
    for cells, culprit in machine.changed:
        machine.demand(cells.compatible(untouched[cells.resource]), complaint, culprit)


def _parameters(
    machine: Machine, before: Memory, move: Perform, action: a.Action
) -> dict[Var, Term]:
    """The given values of an action's parameters; the others by matching its two sides."""
    parameters = variables_of(action)
    values = {v: machine.peek(fit(value, v.sort)) for v, value in move.bindings}
    for variable in values:
        require(variable in parameters, f"action {move.action} has no parameter `{variable}`")
    for side, memory in [(action.before, before), (action.after, machine.memory)] * 2:
        missing = [variable for variable in parameters if variable not in values]
        values |= machine.encoder.witness(missing, side, World(memory, None, values))
    for variable in parameters:
        require(variable in values, f"give action {move.action} a value for `{variable}`")
    return values


class RGSep(Logic):
    """`RGSep(invariant, name=before >> after, ...)`: every thread may perform every action."""

    def __init__(self, invariant: object = a.ANYTHING, /, **actions: object) -> None:
        named = tuple((name, as_action(action)) for name, action in actions.items())
        self._protocol = RelyGuarantee(as_assertion(invariant), named, named)
        self._protocol.check_protocol()
        super().__init__(self._protocol)

    def triple(self, pre: object, command: object, post: object, *, alone: bool = False) -> Stated:
        """Other threads perform the actions meanwhile, unless the command runs `alone`."""
        monoid = replace(self._protocol, rely=()) if alone else self._protocol
        return Logic(monoid).triple(pre, command, post)
