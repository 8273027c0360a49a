"""A ghost loop: the linearization points of any number of calls, in order, within one step."""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.logic import and_, eq, forall, implies, ite, le, lt, not_, or_
from ...dsl.syntax.signatures import fit, op
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import ONE, TRUE, Op, Resource, Term
from ...kernel.goals import require
from ...kernel.heap.machine import Machine
from ...kernel.heap.matching import invert
from ...kernel.heap.state import TOKENS, Holding, Key, Memory, contents
from .moves import Rounds, linearize


class _Round(Machine):
    def abbreviate(self, name: str, value: Term) -> Term:
        """A name would stand for the value in one round only."""
        return value


def _in_state(machine: Machine, memory: Memory) -> Machine:
    other = _Round(machine.encoder, memory, machine.held)
    other.first_memory, other.assumed = machine.first_memory, machine.assumed
    other.variables, other.named = machine.variables, machine.named
    return other


def _forgetting(memory: Memory, family: Resource, value: Callable[..., Term], at: Term) -> Memory:
    return memory.write(family, contents(family), lambda _: TRUE, lambda key: value(at, *key))


def run_rounds(machine: Machine, move: Rounds) -> None:
    """Check one round for any index, and go on from what all the rounds leave."""
    require(len(move.bound) == 1 and move.points, "a ghost loop has one index and some point")
    encoder, entry = machine.encoder, machine.memory
    index, other = (encoder.constant("round", INT) for _ in range(2))
    as_written = move.invariant
    move = substitute(Rounds((), *move.values()[1:]), {move.bound[0]: index})
    start, stop = (machine.peek(fit(end, INT)) for end in (move.start, move.stop))
    thread = machine.peek(fit(move.points[0][1].thread, INT))
    tests = [machine.peek(fit(test, BOOL)) for test, _ in move.points]
    for end in (start, stop):
        require(substitute(end, {index: other}) == end, "a ghost loop's bounds use its index")
    same = all(point.thread == move.points[0][1].thread for _, point in move.points)
    require(same, "the points of one round belong to one thread")
    families = written(*(point.operation for _, point in move.points))
    unknown = {family: encoder.function("round", family.sort) for family in families}

    def before(number: Term) -> Memory:
        """Of the cells that the operations write, only the invariant says anything."""
        memory = entry
        for family, value in unknown.items():
            memory = _forgetting(memory, family, value, number)
        return memory

    def invariant(number: Term, memory: Memory) -> Term:
        fact = substitute(fit(move.invariant, BOOL), {index: number})
        return _in_state(machine, memory).peek(fact)

    def at(number: Term, term: Term) -> Term:
        return substitute(term, {index: number})

    inside = and_(le(start, index), lt(index, stop))
    active, first = and_(inside, or_(*tests)), encoder.constant("first", INT)
    clash = and_(active, at(other, active), eq(thread, at(other, thread)))
    machine.demand(implies(clash, eq(index, other)), "two rounds may be for the same thread")
    holds = implies(eq(first, start), invariant(first, entry))
    machine.demand(holds, "`{}` does not hold before the ghost loop", as_written)

    one, following = _in_state(machine, before(index)), encoder.constant("next", INT)
    one.assumed = and_(one.assumed, inside, invariant(index, one.memory))
    for test, (_, point) in zip(tests, move.points, strict=True):
        linearize(one, point, test, thread)
    holds = implies(eq(following, op("add", index, ONE)), invariant(following, one.memory))
    one.demand(holds, "a round does not keep `{}`", as_written)
    machine.facts += [fact.within("in the ghost loop") for fact in one.facts]

    # No two rounds have one thread, so some function leads from each thread to its round.
    # The solver would seldom find it, so it is worked out where the index is shifted or reversed.
    inverse = encoder.function("round", INT)

    def round_of(its: Term) -> Term:
        pattern, value = thread, its
        if isinstance(thread, Op) and thread.name == "sub" and index not in free(thread.args[0]):
            pattern, value = thread.args[1], op("sub", thread.args[0], its)
        return dict(invert(pattern, value, {index}, lambda term: term)).get(index) or inverse(its)

    last = ite(le(start, stop), stop, start)
    kept = implies(and_(le(start, index), le(index, last)), invariant(index, before(index)))
    found = implies(active, eq(round_of(thread), index))
    machine.assumed = and_(machine.assumed, forall([index], and_(kept, found)))

    def helped(key: Key) -> Term:
        return and_(at(round_of(key[0]), active), eq(at(round_of(key[0]), thread), key[0]))

    def spread(value: Term) -> Callable[[Key], Term]:
        return lambda key: at(round_of(key[0]), value)

    machine.memory = before(last)
    for slot in [slot for resource, slot in one.memory.writes if resource == TOKENS]:
        value = one.memory.at(TOKENS, slot, (thread,))
        machine.memory = machine.memory.write(TOKENS, slot, helped, spread(value))
    machine.changed.append((Holding(TOKENS, helped, (), True), TOKENS))
    machine.changed += [(_differing(machine, entry, family), family) for family in families]


def _differing(machine: Machine, before: Memory, family: Resource) -> Holding:
    held, after = machine.held[family], machine.memory

    def amount(key: Key) -> Term:
        differs = (
            TRUE
            if family.sort.args
            else not_(eq(before.read(family, key), after.read(family, key)))
        )
        return and_(held.amount(key), differs)

    return held._replace(amount=amount)
