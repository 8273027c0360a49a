"""The middle program of TRANS: its cells, and when three protocols fit (Lemma 19 of the report).

A shared state is a triple here: the target's cells, the middle program's, and the source's.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.logic import and_, eq, implies, is_thread, not_, or_
from ...dsl.syntax.node import N, rebuild
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import TID, TRUE, Kind, Read, Resource, Term
from ...kernel.goals import Fact, Obligation, require
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.state import Footprint, Memory, World
from ..rgsep import Actions
from ..views.heaps import scene, set_up
from ..views.moves import Ghost
from .monoid import Simulation


def middle(resource: Resource) -> Resource:
    """For a family of the second target's cells, or for its twin in the first source."""
    return replace(resource, name=f"middle {c.twin(resource).name}", kind="ghost")


def in_the_middle(item: N, kind: Kind) -> N:
    """With the middle program's cells for those of this kind, and no predicate left folded."""
    if isinstance(item, a.Apply):
        return cast(N, in_the_middle(item.unfolded(), kind))
    changed = rebuild(item, lambda part: in_the_middle(part, kind))
    if isinstance(changed, Read) and changed.resource.kind == kind:
        return replace(changed, resource=middle(changed.resource))
    return changed


def only(footprint: Footprint, kind: str) -> Footprint:
    return Footprint({r: held for r, held in footprint.holdings.items() if r.kind == kind})


def same(one: Footprint, other: Footprint) -> Term:
    families = dict.fromkeys([*one.holdings, *other.holdings])
    return and_(*(and_(one[r].within(other[r]), other[r].within(one[r])) for r in families))


class _State(NamedTuple):
    memory: Memory
    cells: Footprint

    def agrees(self, other: _State) -> Term:
        """Each cell that both have holds one value."""

        def on(family: Resource) -> Term:
            ours, theirs = self.cells[family], other.cells[family]
            return ours.everywhere(
                lambda key: implies(
                    and_(ours.amount(key), theirs.amount(key)),
                    eq(self.memory.read(family, key), other.memory.read(family, key)),
                )
            )

        return and_(*map(on, self.cells.holdings))

    def equals(self, other: _State) -> Term:
        return and_(same(self.cells, other.cells), self.agrees(other))

    def part(self, *kinds: str) -> _State:
        held = self.cells.holdings.items()
        return _State(self.memory, Footprint({r: one for r, one in held if r.kind in kinds}))


_LOWER, _UPPER, _ENDS = ("concrete", "ghost"), ("ghost", "abstract"), ("concrete", "abstract")


def _truth(facts: Sequence[Fact]) -> Term:
    return and_(*(fact.term for fact in facts))


class _Query:
    """It starts in a state that satisfies the two theorems' fences."""

    def __init__(self, protocols: Sequence[Simulation], cells: Sequence[Ghost]) -> None:
        _, self.low, self.high = protocols
        self.encoder, memory = Encoder(*protocols, *cells), Memory.unknown("before")
        self.lower, self.upper = (
            self.encoder.produce(side.invariant, World(memory), Footprint())
            for side in (self.low, self.high)
        )
        self.before = _State(memory, self.lower.plus(only(self.upper, "abstract")))

    def step(self, action: a.Action | None, start: _State, fence: a.Assertion, by: Term) -> _State:
        """Suppose that the action, if any, leads from there to a state that satisfies the fence."""
        encoder, action = self.encoder, action or a.Action(a.EMP, a.EMP)
        world = World(start.memory, None, {TID: by})
        world = encoder.instantiate(variables_of(action), action.before, world)
        rest = encoder.remove(action.before, world, start.cells).rest
        memory = start.memory.keeping(rest, Memory.unknown("after"))
        cells = rest.plus(encoder.produce(action.after, World(memory, None, world.variables), rest))
        encoder.grant(fence, World(memory), cells)
        return _State(memory, cells)

    def is_step(self, action: a.Action, start: _State, end: _State, by: Term) -> Term:
        """A fact that implies that the action leads from the one state to the other."""
        encoder, values = self.encoder, {TID: by}
        for side, state in [(action.before, start), (action.after, end)] * 2:
            missing = [v for v in variables_of(action) if v not in values]
            values |= encoder.witness(missing, side, World(state.memory, None, values))
        # The action holds for any value of a parameter that matching does not find.
        values |= {
            v: encoder.constant(v.name, v.sort) for v in variables_of(action) if v not in values
        }
        _, kept, found = encoder.take(action.before, World(start.memory, None, values), start.cells)
        _, left, given = encoder.take(action.after, World(end.memory, None, values), end.cells)
        alike = _State(start.memory, kept).equals(_State(end.memory, left))
        return and_(_truth(found), _truth(given), alike)

    def allows(
        self, actions: Sequence[a.Action], start: _State, end: _State, by: Term = TID
    ) -> Term:
        return or_(start.equals(end), *(self.is_step(one, start, end, by) for one in actions))

    def shows(self, facts: Sequence[Fact], context: str, *after: _State) -> Obligation:
        states = zip(("before", "after"), (self.before, *after), strict=False)
        scenes = (scene(title, self.encoder, World(s.memory), s.cells) for title, s in states)
        return self.encoder.obligation(facts, context, *scenes)


def _moved(protocol: Simulation, kind: Kind) -> Simulation:
    def each(listed: Actions) -> Actions:
        return tuple((name, in_the_middle(action, kind)) for name, action in listed)

    sets = map(each, (protocol.guarantee, protocol.rely, protocol.siblings))
    return Simulation(in_the_middle(protocol.invariant, kind), *sets, protocol.effects)  # type: ignore[call-arg, arg-type]


def _without_effect(protocol: Simulation, listed: Actions) -> list[a.Action]:
    return [action for name, action in listed if name not in protocol.effects]


def _fences(query: _Query, goal: Simulation) -> Obligation:
    """The paper's MPrecise, and that the two fences compose to the goal's."""
    alike = same(only(query.lower, "ghost"), only(query.upper, "ghost"))
    ends = query.before.part(*_ENDS)
    fenced = query.encoder.holds(goal.invariant, World(ends.memory), ends.cells)
    facts = [Fact(alike, "they share different cells of the middle program"), *fenced]
    return query.shows(facts, "the two fences do not give the goal's")


def _guarantees(query: _Query, goal: Simulation, name: str, action: a.Action | None) -> Obligation:
    """During a step of the target, the source may go to any state that the fences allow."""
    encoder, before = query.encoder, query.before
    encoder.suppose(same(only(query.lower, "ghost"), only(query.upper, "ghost")))
    lower = query.step(action, before.part(*_LOWER), query.low.invariant, TID)
    upper = encoder.produce(query.high.invariant, World(lower.memory), Footprint())
    encoder.suppose(same(only(lower.cells, "ghost"), only(upper, "ghost")))
    after = _State(lower.memory, lower.cells.plus(only(upper, "abstract")))
    start, end = before.part(*_ENDS), after.part(*_ENDS)
    # Only a step of the source changes what one of its cells holds.
    ran = not_(before.part("abstract").agrees(after.part("abstract")))
    effects = (query.is_step(x, start, end, TID) for n, x in goal.guarantee if n in goal.effects)
    quiet = query.allows(_without_effect(goal, goal.guarantee), start, end)
    fact = Fact(
        or_(quiet, and_(ran, or_(*effects))), "the goal's guarantee does not allow the step"
    )
    return query.shows([fact], f"when the first target performs {name}", after)


def _relies(
    query: _Query,
    goal: Simulation,
    cells: Sequence[Ghost],
    name: str,
    action: a.Action,
    other: bool,
) -> Obligation:
    """The middle program's shared cells stay the same ones, and get values as they do at first."""
    encoder, before = query.encoder, query.before
    encoder.suppose(same(only(query.lower, "ghost"), only(query.upper, "ghost")))
    actor = encoder.constant("tid", INT) if other else TID
    encoder.suppose(and_(is_thread(actor), not_(eq(actor, TID))) if other else TRUE)
    memory, ends = query.step(action, before.part(*_ENDS), goal.invariant, actor)
    for cell in cells:
        memory = set_up(encoder, memory, cell)
    after = _State(memory, ends.plus(only(before.cells, "ghost")))
    facts: list[Fact] = []
    for which, side, kinds in (("first", query.low, _LOWER), ("second", query.high, _UPPER)):
        start, end, listed = (
            before.part(*kinds),
            after.part(*kinds),
            side.rely if other else side.siblings,
        )
        # With no effect the source has not moved, so neither theorem may take new tokens.
        known = [x for _, x in listed] if name in goal.effects else _without_effect(side, listed)
        step = Fact(query.allows(known, start, end, actor), "its rely does not allow the step")
        fenced = encoder.holds(side.invariant, World(memory), end.cells)
        facts += [fact.within(f"for the {which} theorem") for fact in (*fenced, step)]
    who = "another thread" if other else "another branch"
    return query.shows(facts, f"when {who} performs {name}", after)


def fit(
    goal: Simulation, low: Simulation, high: Simulation, cells: Sequence[Ghost]
) -> Iterator[Obligation]:
    """The fences compose; the goal's rely splits into the two; the guarantees give the goal's."""
    protocols = goal, _moved(low, "abstract"), _moved(high, "concrete")
    for protocol in protocols:
        require(not a.mentions(protocol, a.Anything), "TRANS takes no protocol that holds `true`")
    yield _fences(_Query(protocols, cells), goal)
    for name, action in (("no action", None), *protocols[1].guarantee):
        yield _guarantees(_Query(protocols, cells), goal, name, action)
    for listed, other in ((goal.rely, True), (goal.siblings, False)):
        for name, interference in listed:
            yield _relies(_Query(protocols, cells), goal, cells, name, interference, other)
