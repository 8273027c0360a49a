"""What the transition systems share: a run's constants, and states and faults in words."""

from __future__ import annotations

from collections.abc import Iterable

from ..dsl.syntax import commands as c
from ..dsl.syntax.binding import ordered
from ..dsl.syntax.node import Node, walk
from ..dsl.syntax.terms import THREADS, TID, Var
from .choices import Bounds
from .control import Stacks
from .interpreter import UNSET, Fault, Heap, Line, Setting, Step, Unrunnable, show_address
from .search import Wrong
from .starts import Start
from .values import Value, show


def constants_of(claim: Node) -> list[Var]:
    parts = walk(claim, declarations=True)
    return ordered({part for part in parts if isinstance(part, Var) and part.role == "constant"})


def show_state(variables: Iterable[tuple[Var, Value]], *heaps: Heap) -> str:
    named = [f"{v} = {show(value, v.sort)}" for v, value in variables if v not in (THREADS, TID)]
    cells = [
        f"{show_address(at)} = {'anything' if value is UNSET else show(value, at[0].sort)}"
        for heap in heaps
        for at, value in heap.cells
    ]
    return ", ".join([*sorted(named), *sorted(cells)]) or "nothing"


def went_wrong(fault: Fault, step: Step) -> Wrong:
    if step.trace is not None:
        step.trace.append(Line("goes wrong", step.origin))
    return Wrong(fault.kind, f"{step.origin}: {fault}" if step.origin else str(fault))


class Settings:
    """One setting for each way to value the constants."""

    def __init__(self, claim: Node, bounds: Bounds) -> None:
        self._bounds, self._stacks = bounds, Stacks()
        self._procedures: dict[str, c.Procedure] = {}
        for let in (part for part in walk(claim, declarations=True) if isinstance(part, c.Let)):
            for procedure in let.procedures:
                if self._procedures.setdefault(procedure.name, procedure) != procedure:
                    raise Unrunnable(f"two Lets bind {procedure.name} differently")
        self._known: dict[object, Setting] = {}

    def of(self, start: Start) -> Setting:
        constants = {v: value for v, value in start.variables.items() if v.role == "constant"}
        return self._known.setdefault(
            frozenset(constants.items()),
            Setting(self._bounds, self._stacks, constants, self._procedures),
        )
