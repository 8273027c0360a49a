"""What the transition systems share: a run's constants, and states and faults in words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, ordered
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.terms import THREADS, TID, Var
from ..accesses import Fault, Line, Setting
from ..assertions.starts import Start
from ..choices import Bounds
from ..control import Stacks, Strand, Thread
from ..interpreter import Step, Unrunnable
from ..memory import FREED, UNSET, Address, Array, Cells, show_address
from ..search import System, Wrong
from ..values import Value, integers_in, show

_MOST_SHOWN = 64
"""Of the cells of one field."""


def constants_of(claim: Node) -> list[Var]:
    parts = walk(claim, declarations=True)
    return ordered({part for part in parts if isinstance(part, Var) and part.role == "constant"})


def _show_cell(address: Address, value: Value) -> str:
    if value is FREED:
        return f"{show_address(address)} is freed"
    contents = "anything" if value is UNSET else show(value, address[0].sort)
    return f"{show_address(address)} = {contents}"


def _show_cells(cells: Cells) -> list[str]:
    fields: dict[str, list[Address]] = {}
    for address in cells:
        fields.setdefault(address[0].name, []).append(address)
    shown = []
    for name, addresses in sorted(fields.items(), key=lambda field: field[0]):
        addresses.sort(key=lambda address: (tuple(integers_in(address[1])), show_address(address)))
        shown += [_show_cell(address, cells[address]) for address in addresses[:_MOST_SHOWN]]
        if addresses[_MOST_SHOWN:]:
            shown.append(f"{name}[...] in {len(addresses) - _MOST_SHOWN:,} more cells")
    return shown


def show_state(
    variables: Iterable[tuple[Var, Value]], cells: Cells, arrays: Iterable[Array] = ()
) -> str:
    named = [f"{v} = {show(value, v.sort)}" for v, value in variables if v not in (THREADS, TID)]
    described = dict.fromkeys(f"({array.text})" for array in arrays)
    return ", ".join([*sorted(named), *_show_cells(cells), *described]) or "nothing"


def show_end(variables: Iterable[tuple[Var, Value]], cells: Cells, unwritten: Cells) -> str:
    """A final state, with the contents of unwritten cells that make it a wrong one."""
    if not unwritten:
        return show_state(variables, cells)
    others = {address: value for address, value in cells.items() if address not in unwritten}
    never = f"{show_state((), unwritten)} (never written)"
    variables = list(variables)
    return f"{show_state(variables, others)}, {never}" if variables or others else never


def advance(system: System[Any], step: Step, strand: Strand) -> Thread | Wrong:
    try:
        return step.run(strand)
    except Fault as fault:
        if step.trace is not None:
            step.trace.append(Line("goes wrong", step.origin))
        return Wrong(fault.kind, f"{step.origin}: {fault}" if step.origin else str(fault))
    finally:
        system.doubt = step.doubt or system.doubt


def launched(setting: Setting, command: c.Command, post: Node, values: dict[Var, Value]) -> Thread:
    """A thread that runs a whole program, and keeps the variables of its postcondition."""
    ending = setting.stacks.push("keep", c.SKIP, (), None, free(post))
    strand = Strand((), setting.stacks.run(command, (), ending))
    return Thread((strand,), frozenset((((), v), value) for v, value in values.items()))


class Settings:
    """One setting for each way to value the constants, and to fill the long arrays."""

    def __init__(self, claim: Node, bounds: Bounds, hints: frozenset[int] = frozenset()) -> None:
        procedures: dict[str, c.Procedure] = {}
        for let in (part for part in walk(claim, declarations=True) if isinstance(part, c.Let)):
            for procedure in let.procedures:
                if procedures.setdefault(procedure.name, procedure) != procedure:
                    raise Unrunnable(f"two Lets bind {procedure.name} differently")
        self._common = Setting(bounds, Stacks(), {}, procedures, (), hints)
        self._known: dict[object, Setting] = {}

    def of(self, start: Start) -> Setting:
        constants = {v: value for v, value in start.variables.items() if v.role == "constant"}
        setting = replace(self._common, constants=constants, arrays=start.arrays)
        return self._known.setdefault((frozenset(constants.items()), start.arrays), setting)


def arrays_of(setting: Setting, *kinds: str) -> list[Array]:
    return [array for array in setting.arrays if array.resource.kind in kinds]
