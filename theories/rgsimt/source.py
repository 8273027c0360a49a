"""Running the source program of a refinement (Fig. 9 of the RGSim-T report).

The prover schedules the source, so a whole statement may count as one step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.logic import and_, eq
from ...dsl.syntax.node import located
from ...dsl.syntax.terms import CODE, FALSE, TRUE, Term
from ...dsl.syntax.wellformed import check_source
from ...kernel.goals import Inapplicable, require
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import contents
from ..views.moves import Run


def next_code(
    machine: Machine, code: c.Command, picks: Iterator[Term], decide: Callable[[Term | None], bool]
) -> c.Command:
    """Take one step. `decide` says which way a test goes, or with no test, a choice."""
    require(c.items(code), "the source has no step left")
    first, *rest = c.items(code)
    match first:
        case c.If(test, then, otherwise):
            return c.block([then if decide(machine.test_source(test)) else otherwise, *rest])
        case c.While(test, body):
            return c.block([body, code] if decide(machine.test_source(test)) else rest)
        case c.DoWhile(body, test):
            return c.block(
                [body, located(c.While(test, body, label=first.label), first.origin), *rest]
            )
        case c.Choice(left, right):
            return c.block([left if decide(None) else right, *rest])
        case c.Iterate(body):
            return c.block([body, code] if decide(None) else rest)
        case c.Print() | c.Par():
            raise Inapplicable(f"the source's `{first}` must be matched by a binary rule")
    machine.run_source(first, picks)
    return c.block(rest)


def run_source(machine: Machine, move: Run) -> None:
    check_source(move.code)
    require(
        isinstance(move.count, int) and move.count > 0, "the source must take at least one step"
    )
    slot, encoder, picks = contents(CODE), machine.encoder, iter(map(machine.peek, move.picks))
    held = machine.held[CODE].amount(())
    remains = and_(held, eq(machine.memory.at(CODE, slot, ()), encoder.code(move.code)))
    machine.demand(remains, "`{}` is not what remains of the source", a.Arem(move.code))

    def decide(test: Term | None) -> bool:
        pick = next(picks, None)
        require(pick in (TRUE, FALSE), "say which way each test and choice of the source goes")
        if test is not None:
            machine.demand(
                eq(test, pick or FALSE), "a test of the source does not go the way that was picked"
            )
        return pick == TRUE

    code = move.code
    for _ in range(move.count):
        code = next_code(machine, code, picks, decide)
    machine.write(CODE, slot, (), encoder.code(code), TRUE, CODE)
