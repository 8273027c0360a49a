"""`could(r)`: a call may return what its operation would have returned at an earlier moment.

The results that this thread's call could have had form a set, which only grows. A query knows
nothing of that set but what its hypotheses say, and that it holds the results of the present state.
"""

from __future__ import annotations

from ...dsl.syntax.commands import Call, Command, Procedure
from ...dsl.syntax.logic import and_, eq, exists, or_
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import TID, Term, Var
from ...dsl.syntax.wellformed import check_program
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import OPERATION, TOKENS, Footprint, Memory, World, token_slots


class _Trial(Machine):
    """A run that is only looked at. It supposes nothing, since it may stand under a quantifier."""

    def __init__(self, encoder: Encoder, world: World) -> None:
        super().__init__(encoder, world.memory, world.shared or Footprint())
        self.choices: list[Var] = []

    def choose(self, what: Command, like: Term, path: Term) -> Term:
        self.choices.append(self.encoder.bound("choice", like.sort))
        return self.choices[-1]

    def abbreviate(self, name: str, value: Term) -> Term:
        return value


def _returns(encoder: Encoder, world: World, operation: Procedure, result: Term | None) -> Term:
    """This thread's call is of the operation, and some run of that on the shared state gives the
    result and leaves each cell as it was."""
    check_program(operation, "abstract")
    memory, trial = world.memory, _Trial(encoder, world)
    slots = token_slots(operation)[: len(operation.params)]
    target = encoder.constant("result", result.sort) if result else None
    trial.run(Call(target, operation, tuple(memory.at(TOKENS, slot, (TID,)) for slot in slots)))
    facts = [trial.assumed, *(fact.term for fact in trial.facts)]
    for cells, _ in trial.changed:
        family = cells.resource
        facts += [eq(trial.memory.read(family, k), memory.read(family, k)) for k in cells.points]
    if target and result:
        facts.append(eq(trial.variables[target], result))
    called = eq(memory.at(TOKENS, OPERATION, (TID,)), encoder.operation(operation))
    return and_(called, exists(trial.choices, and_(*facts)))


def could(encoder: Encoder, world: World, result: Term | None, goal: bool) -> Term:
    """As a hypothesis, that the set holds the result. As a goal, that or that it is gained now."""
    sort, key = result and result.sort, (result,) if result else ()
    earlier = Memory.unknown("since the call").at(TOKENS, (f"could {sort!r}", BOOL), key)
    fitting = [operation for operation in encoder.operations if goal and operation.result == sort]
    return or_(earlier, *(_returns(encoder, world, operation, result) for operation in fitting))
