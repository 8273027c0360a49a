"""What the prover may do within an atomic step, besides running the program's command."""

from __future__ import annotations

from ...dsl.syntax.assertions import Region
from ...dsl.syntax.binding import substitute, variables_of
from ...dsl.syntax.commands import Command, Procedure
from ...dsl.syntax.logic import and_, eq, implies, not_
from ...dsl.syntax.monoids import Owned, Rewrite
from ...dsl.syntax.node import Node
from ...dsl.syntax.signatures import arguments, fit
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import TRUE, Read, Term, Var
from ...dsl.syntax.wellformed import check_program
from ...kernel.goals import require
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import DONE, OPERATION, TOKENS, Footprint, Holding, contents, token_slots


class Move(Node, abstract=True):
    """Terms in a move are read when it is made. They may look at any cell, and use `old`."""


class Ghost(Move):
    """Write to a ghost cell."""

    cell: Read
    value: Term


class Change(Move):
    """One of an algebra's updates, at a key, with values for its parameters."""

    resource: Owned
    key: tuple[Term, ...]
    name: str
    bindings: tuple[tuple[Var, Term], ...]

    def rewrite(self) -> Rewrite:
        known = {update.name: update for update in self.resource.monoid.updates}
        listed = ", ".join(known) or "none"
        require(
            self.name in known, "{} has no update {}; it has: {}", self.resource, self.name, listed
        )
        return known[self.name]


class Linearize(Move):
    """Spend a thread's todo token: run its abstract operation, and record the result."""

    thread: Term
    operation: Procedure
    picks: tuple[Term, ...] = ()


class Rounds(Move):
    """For each index from `start` and below `stop`, in order: each point whose test holds.

    The tests and the thread are read before the first round, and the invariant before each.
    """

    bound: tuple[Var, ...]
    start: Term
    stop: Term
    points: tuple[tuple[Term, Linearize], ...]
    invariant: Term


class Run(Move):
    """Take `count` steps of the source code. A pick settles each test, choice and havoc in turn."""

    code: Command
    count: int
    picks: tuple[Term, ...] = ()


class Perform(Move):
    """Account for the step's effect on shared state by a named action."""

    action: str
    bindings: tuple[tuple[Var, Term], ...] = ()
    region: Region | None = None
    clause: int = 0
    """In CAP: the region, and which clause of its protocol."""


def check_ghost(move: Ghost) -> None:
    cell, kind = move.cell, move.cell.resource.kind
    require(kind == "ghost", "a ghost update cannot write to `{}`, which is {} state", cell, kind)
    require(move.value.sort == cell.sort, "`{}` holds values of sort {}", cell, cell.sort)


def write_ghost(machine: Machine, move: Ghost) -> None:
    check_ghost(move)
    resource, key = move.cell.resource, tuple(map(machine.peek, move.cell.key))
    machine.touch(resource, key, TRUE, move.cell)
    machine.write(resource, contents(resource), key, machine.peek(move.value), TRUE, move.cell)


def update(machine: Machine, move: Change) -> None:
    """It acts on all that the step can reach. The laws have shown that it preserves any frame."""
    resource, rewrite = move.resource, move.rewrite()
    machine.encoder.known(resource)
    values = {v: machine.peek(fit(value, v.sort)) for v, value in move.bindings}
    require(
        set(values) == set(variables_of(rewrite)), f"give each parameter of {move.name} a value"
    )
    key = tuple(map(machine.peek, arguments(resource.name, resource.keys, move.key)))
    done = substitute(rewrite, values)
    before, after = (
        Holding.single(resource, key, side, TRUE) for side in (done.before, done.after)
    )
    machine.demand(done.condition, "the update needs `{}`", rewrite.condition)
    machine.demand(
        before.within(machine.held[resource]), "the update needs the element `{}`", rewrite.before
    )
    machine.held = machine.held.minus(Footprint.of(before)).plus(Footprint.of(after))
    machine.updated.add(resource)


def linearize(
    machine: Machine, move: Linearize, path: Term = TRUE, thread: Term | None = None
) -> None:
    """The relation LP of Definition 2, with the result chosen here and not at the call."""
    operation, key = move.operation, (thread or machine.peek(fit(move.thread, INT)),)
    check_program(operation, "abstract")
    slots = token_slots(operation)
    held = implies(path, machine.held[TOKENS].amount(key))
    machine.demand(held, "the token of thread `{}` is neither held nor shared", move.thread)
    pending = not_(machine.memory.at(TOKENS, DONE, key))
    same = eq(machine.memory.at(TOKENS, OPERATION, key), machine.encoder.operation(operation))
    complaint = "the token of thread `{}` is not a todo token for this operation"
    machine.demand(implies(path, and_(pending, same)), complaint, move.thread)
    args = [machine.memory.at(TOKENS, slot, key) for slot in slots[: len(operation.params)]]
    picks = [machine.peek(pick) for pick in move.picks]
    result = machine.call(operation, args, key[0], picks, path)
    machine.write(TOKENS, DONE, key, TRUE, path, TOKENS)
    if result is not None:
        machine.write(TOKENS, slots[-1], key, result, path, TOKENS)
