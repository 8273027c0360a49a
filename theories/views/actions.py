"""Performing an action on shared state, as RGSep and CAP both do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.node import Node
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.terms import Term, Var
from ...kernel.goals import Fact, require
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, Memory, World
from .moves import Perform


def demand(machine: Machine, facts: list[Fact], heading: str) -> None:
    for fact in facts:
        machine.demand(fact.term, fact.within(heading).complaint, fact.culprit)


def leaves_alone(machine: Machine, untouched: Footprint, action: str = "") -> None:
    """The step has changed none of these cells since this was last asked."""
    reason = f"action {action} does not name" if action else "is shared, without an action"
    for cells, culprit in machine.changed:
        apart = cells.compatible(untouched[cells.resource])
        machine.demand(apart, f"the step changes `{{}}`, which {reason}", culprit)
    machine.changed.clear()


def still_held(machine: Machine, shared: Footprint) -> None:
    """No update has taken from these elements. Otherwise a remainder by them means nothing."""
    for resource, held in shared.holdings.items():
        if resource in machine.updated:
            complaint = "the update of `{}` takes from the shared state"
            machine.demand(held.within(machine.held[resource]), complaint, resource)


def parameters(
    machine: Machine,
    before: Memory,
    move: Perform,
    action: a.Action,
    fixed: Mapping[Var, Term],
    *more: Node,
) -> dict[Var, Term]:
    """The given values of an action's parameters; the others by matching its two sides."""
    wanted = [variable for variable in variables_of(action, *more) if variable not in fixed]
    values = {v: machine.peek(fit(value, v.sort)) for v, value in move.bindings}
    for variable in values:
        require(variable in wanted, "action {} has no parameter `{}`", move.action, variable)
    values |= fixed
    for side, memory in [(action.before, before), (action.after, machine.memory)] * 2:
        missing = [variable for variable in wanted if variable not in values]
        values |= machine.encoder.witness(missing, side, World(memory, None, values))
    missing = [variable for variable in wanted if variable not in values]
    for advised in machine.encoder.advice("parameter", missing)[:1] if missing else ():
        values |= advised
    for variable in wanted:
        require(variable in values, "give action {} a value for `{}`", move.action, variable)
    return values


class Exchange(NamedTuple):
    untouched: Footprint
    """All the shared state that the action's left side does not cover."""
    rest: Footprint
    """The part of that which is in the action's region."""
    given: Footprint
    local: Footprint


def exchange(
    machine: Machine,
    before: Memory,
    name: str,
    action: a.Action,
    values: Mapping[Var, Term],
    region: Footprint,
    shared: Footprint | None = None,
) -> Exchange:
    """Take the left side out of a region, which is all of `shared` or a part, and pay the right."""
    encoder = machine.encoder
    taken, rest, found = encoder.take(action.before, World(before, None, values), region)
    demand(machine, found, f"action {name} does not apply")
    untouched = rest if shared is None else shared.minus(taken)
    leaves_alone(machine, untouched, name)
    still_held(machine, untouched)
    end = World(machine.memory, None, values)
    given, local, paid = encoder.take(action.after, end, machine.held.minus(untouched))
    demand(machine, paid, f"the step does not end as action {name} says")
    return Exchange(untouched, rest, given, local)
