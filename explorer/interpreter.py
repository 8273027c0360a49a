"""One step of one thread: a single access to memory, with the private work around it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, NoReturn

from ..dsl.syntax import commands as c
from ..dsl.syntax.errors import Origin
from ..dsl.syntax.node import walk
from ..dsl.syntax.sorts import REF, Sort
from ..dsl.syntax.terms import TID, Read, Resource, Term, Update, Var
from ..dsl.syntax.wellformed import signature
from .choices import Bounds, Chooser, Impossible, outcomes
from .control import Control, Frame, Slot, Stacks, Strand, Thread, races
from .evaluation import Context, code
from .values import Value, all_values, integers_in, show

Address = tuple[Resource, tuple[Value, ...]]
Output = tuple[Value, Sort]
"""What a `print` shows. The sort keeps `true` apart from 1."""
UNSET = "unset", "unset", ...
"""The contents of a cell that may hold anything. The first read decides."""
_MOST_PRIVATE_STATEMENTS = 200


class Heap(NamedTuple):
    cells: frozenset[tuple[Address, Value]]
    highest: int
    """No address above this has been used."""


class Fault(Exception):
    """The program goes wrong. `kind` is "fault" or "assertion"."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Unrunnable(Exception):
    """The statement cannot be explored at all."""


class _Pause(Exception):
    """What comes next belongs to another step."""


@dataclass(frozen=True)
class Line:
    """An entry of a schedule."""

    text: str
    origin: Origin | None = None
    event: bool = False
    """Whether it is a call or a return, and so a part of the history."""


def is_private(variable: Var) -> bool:
    """Whether each thread has its own."""
    return variable.role in ("variable", "source")


@cache
def _may_block(command: c.Command) -> bool:
    return any(isinstance(part, c.Assume) for part in walk(command, declarations=True))


def show_address(address: Address) -> str:
    resource, key = address
    return resource.name + (f"[{', '.join(map(show, key, resource.keys))}]" if key else "")


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a run."""

    bounds: Bounds
    stacks: Stacks
    constants: Mapping[Var, Value]
    procedures: Mapping[str, c.Procedure]
    """What each Let in the statement binds."""


class Step(Context):
    """A statement with several accesses is evaluated again for each, from a log of the earlier."""

    def __init__(
        self,
        setting: Setting,
        heap: Heap,
        thread: Thread,
        tid: int,
        chooser: Chooser,
        trace: list[Line] | None = None,
    ) -> None:
        super().__init__()
        self.setting, self.tid, self.chooser, self.trace = setting, tid, chooser, trace
        self.cells, self.highest = dict(heap.cells), heap.highest
        self.variables: dict[Slot, Value] = dict(thread.variables)
        self.result: Value = None
        """What the outermost procedure returned."""
        self.generous = False
        """Whether a free choice ranges over all the values in sight, and not only small ones."""
        self.private_addresses = False
        """Whether one address beyond those in sight stands for all of them."""
        self.waits = False
        """Whether a thread that blocks takes a step that changes nothing, rather than no step."""
        self.printed: Output | None = None
        self.guessed = False
        """Whether a free choice had more values than were tried."""
        self._strands = thread.strands
        self._frame: Frame = ()
        self._log: list[Value] = []
        self._replayed = 0
        self._spent = False
        self._atomic = 0
        self._origin: Origin | None = None

    def heap(self) -> Heap:
        return Heap(frozenset(self.cells.items()), self.highest)

    # What terms need

    def lookup(self, variable: Var) -> Value:
        if not is_private(variable):
            return self.tid if variable is TID else self.setting.constants[variable]
        if (self._frame, variable) not in self.variables:
            self.variables[self._frame, variable] = self._any(
                f"{variable}, never assigned,", variable.sort
            )
        return self.variables[self._frame, variable]

    def known_values(self) -> Iterable[Value]:
        return (
            *self.variables.values(),
            *self.cells.values(),
            *(key for resource, key in self.cells if resource.keys != (REF,)),
            *self.setting.constants.values(),
            *self.setting.bounds.values,
            self.tid,
        )

    def undefined(self, term: Term) -> Value:
        if not self.bound:
            raise Fault("fault", f"`{term}` is undefined")
        return super().undefined(term)

    def _any(self, what: str, sort: Sort) -> Value:
        options = self.window(sort) if self.generous else self.setting.bounds.unknowns(sort)
        if sort == REF and self.private_addresses:
            options = range(max(integers_in(tuple(self.known_values()))) + 2)
        self.guessed |= all_values(sort) is None
        value = self.chooser.choose(options)
        if self.trace is not None:
            self._note(f"{what} is {show(value, sort)}")
        return value

    def _note(self, text: str) -> None:
        if self.trace is not None:
            self.trace.append(Line(text, self._origin))

    def _spend(self) -> None:
        """Use up the step's one access."""
        if not self._atomic:
            if self._spent:
                raise _Pause
            self._spent = True

    def _present(self, address: Address, verb: str) -> None:
        if address not in self.cells:
            raise Fault("fault", f"it {verb} {show_address(address)}, which does not exist")

    def access(self, term: Read | Update, key: tuple[Value, ...], args: Sequence[Value]) -> Value:
        if self._replayed == len(self._log):
            self._spend()
            self._log.append(self._perform(term, key, args))
        self._replayed += 1
        return self._log[self._replayed - 1]

    def _perform(self, term: Read | Update, key: tuple[Value, ...], args: Sequence[Value]) -> Value:
        cell = term if isinstance(term, Read) else term.cell
        address = cell.resource, key
        self._present(address, "reads")
        if self.cells[address] is UNSET:
            self.cells[address] = self.chooser.choose(self.setting.bounds.unknowns(cell.sort))
        before = result = self.cells[address]
        if isinstance(term, Update):
            result = before == args[0] if term.name == "cas" else before
            if term.name != "cas" or result:
                self.cells[address] = before + args[0] if term.name == "fetch_add" else args[-1]
        if self.trace is not None:
            text = f"{show_address(address)} = {show(before, cell.sort)}"
            if isinstance(term, Read):
                self._note(f"read {text}")
            elif term.name == "cas" and not result:
                self._note(f"cas fails: {text}, not {show(args[0], cell.sort)}")
            else:
                self._note(f"{term.name} {text} -> {show(self.cells[address], cell.sort)}")
        return result

    # Commands

    def run(self, strand: Strand, *, atomically: bool = False) -> Thread:
        control, self._log, self._atomic = strand.control, list(strand.log), int(atomically)
        others = [other for other in self._strands if other.path != strand.path]
        done, loop, noted = 0, None, len(self.trace or ())
        while control is not None and (
            self._atomic or done < (1 if strand.racy else _MOST_PRIVATE_STATEMENTS)
        ):
            self._frame, self._replayed, self._origin = control.frame, 0, control.command.origin
            if control.kind == "run" and isinstance(control.command, c.Par):
                others += self._fork(strand, control.command, control.frame)
                control = control.below
                return self._thread([*others, strand._replace(control=control, log=())])
            if control.kind == "keep":
                break
            if control.kind == "loop":
                loop = self._origin
            try:
                control = self._execute(control, strand)
            except _Pause:
                break
            except Impossible:
                # What the thread did before it blocked has happened all the same.
                if self._atomic or not self._spent:
                    raise
                break
            self._log, done = [], done + 1
        if self.waits and loop and self.trace is not None and len(self.trace) == noted:
            self.trace.append(Line("loops without touching memory", loop))
        if control is not None:
            others.append(strand._replace(control=control, log=tuple(self._log)))
        return self._thread(others)

    def _thread(self, strands: list[Strand]) -> Thread:
        live = [strand.control.live for strand in strands if strand.control]
        kept = (pair for pair in self.variables.items() if any(pair[0] in slots for slots in live))
        return Thread(tuple(sorted(strands, key=lambda strand: strand.path)), frozenset(kept))

    def _fork(self, strand: Strand, command: c.Par, frame: Frame) -> list[Strand]:
        racy = strand.racy or races(command)
        return [
            Strand((*strand.path, side), self.setting.stacks.run(branch, frame, None), (), racy)
            for side, branch in enumerate((command.left, command.right))
        ]

    def _set(self, target: Var | None, value: Value) -> None:
        if target is not None:
            self.variables[self._frame, target] = value

    def _execute(self, control: Control, strand: Strand) -> Control | None:
        command, frame, below, stacks = (
            control.command,
            control.frame,
            control.below,
            self.setting.stacks,
        )
        if control.kind == "end atomic":
            self._atomic -= 1
            return below
        if control.kind == "return":
            return self._return(control, ...)
        match command:
            case c.While() | c.DoWhile() | c.Iterate():
                if isinstance(command, c.Iterate):
                    again = self.chooser.choose((False, True))
                else:
                    first = isinstance(command, c.DoWhile) and control.kind == "run"
                    again = first or code(command.test)(self)
                return (
                    stacks.run(command.body, frame, stacks.push("loop", command, frame, below))
                    if again
                    else below
                )
            case c.If(test, then, otherwise):
                return stacks.run(then if code(test)(self) else otherwise, frame, below)
            case c.Choice(left, right):
                return stacks.run(self.chooser.choose((left, right)), frame, below)
            case c.Let(_, body):
                return stacks.run(body, frame, below)
            case c.Atomic(body):
                self._spend()
                if self.waits and not self._atomic and _may_block(body) and self._is_stuck(body):
                    self._block(command)
                self._atomic += 1
                return stacks.run(body, frame, stacks.push("end atomic", c.SKIP, frame, below))
            case c.Break():
                loop = _unwind(below, "loop")
                return loop.below
            case c.Return(value):
                result = ... if value is None else code(value)(self)
                return self._return(_unwind(below, "return"), result)
            case c.Call(_, procedure, args):
                values = [code(arg)(self) for arg in args]
                return self.enter(
                    procedure,
                    values,
                    (*frame, *strand.path, 2),
                    stacks.push("return", command, frame, below),
                )
        self._primitive(command)
        return below

    def _is_stuck(self, body: c.Command) -> bool:
        """Whether, for certain, no way of choosing gets through the body of an atomic block."""
        strand = Strand((), self.setting.stacks.run(body, self._frame, None))
        thread = Thread((), frozenset(self.variables.items()))

        def attempt(chooser: Chooser) -> bool:
            trial = Step(self.setting, self.heap(), thread, self.tid, chooser)
            try:
                with suppress(Fault):
                    trial.run(strand, atomically=True)
            finally:
                self.guessed |= trial.guessed
            return True

        return not any(passed for _, passed in outcomes(attempt)) and not self.guessed

    def _block(self, command: c.Command) -> NoReturn:
        """End the step before the command, which the next step tries afresh."""
        self._note(f"blocks on `{command}`" if isinstance(command, c.Assume) else "blocks")
        self._log = []
        raise _Pause

    def enter(
        self, procedure: c.Procedure, args: Sequence[Value], frame: Frame, below: Control
    ) -> Control | None:
        if procedure.body is None:
            declared, procedure = procedure, self.setting.procedures.get(procedure.name, procedure)
            if signature(procedure) != signature(declared):
                raise Unrunnable(f"{procedure.name} is declared with other sorts than it has")
        if procedure.body is None:
            raise Unrunnable(f"{procedure.name} has no body; link it with an implementation")
        self.variables = {slot: value for slot, value in self.variables.items() if slot[0] != frame}
        self.variables.update(
            zip([(frame, param) for param in procedure.params], args, strict=True)
        )
        return self.setting.stacks.run(procedure.body, frame, below)

    def _return(self, to: Control, value: Value) -> Control | None:
        call = to.command
        if isinstance(call, c.Call):
            self._frame, sort = to.frame, call.procedure.result
            if value is ... and sort is not None:
                value = self._any(f"the result of {call.procedure.name}, never returned,", sort)
            self._set(call.target, value)
        self.result = value
        return to.below

    def _primitive(self, command: c.Command) -> None:
        match command:
            case c.Assign(target, value):
                self._set(target, code(value)(self))
            case c.Store(cell, value):
                address = cell.resource, tuple([code(part)(self) for part in cell.key])
                new = code(value)(self)
                self._spend()
                self._present(address, "writes")
                self.cells[address] = new
                if self.trace is not None:
                    self._note(f"write {show_address(address)} = {show(new, cell.sort)}")
            case c.Assume(test):
                if not code(test)(self):
                    if self.waits and not self._atomic:
                        self._block(command)
                    raise Impossible
            case c.Assert(test):
                if not code(test)(self):
                    raise Fault("assertion", f"`{command}` fails")
            case c.Havoc(target):
                self._set(target, self._any(str(target), target.sort))
            case c.Print(value):
                shown = code(value)(self)
                self._spend()
                self.printed = shown, value.sort
                self._note(f"print {show(shown, value.sort)}")
            case c.Alloc():
                self._alloc(command)
            case c.Free(pointer, fields, size):
                start, count = code(pointer)(self), self._size(size)
                self._spend()
                for freed in ((field, (start + i,)) for field in fields for i in range(count)):
                    self._present(freed, "frees")
                    del self.cells[freed]
                self._note(f"free {show(start, REF)}")

    def _size(self, size: Term | None) -> int:
        count: int = 1 if size is None else code(size)(self)
        if count < 0:
            raise Fault("fault", f"the size `{size}` is {count}")
        return count

    def _alloc(self, command: c.Alloc) -> None:
        first = [(f, UNSET if value is None else code(value)(self)) for f, value in command.fields]
        count = self._size(command.size)
        self._spend()
        used = {key[0] for resource, key in self.cells if resource.keys == (REF,)}
        start = self.chooser.choose(
            [a for a in range(1, self.highest + 2) if used.isdisjoint(range(a, a + count))]
        )
        self.cells.update(
            {(field, (start + i,)): value for field, value in first for i in range(count)}
        )
        self.highest = max(self.highest, start + count - 1)
        self._set(command.target, start)
        self._note(f"alloc {show(start, REF)}")

    @property
    def origin(self) -> Origin | None:
        """The line that is being executed."""
        return self._origin


def _unwind(control: Control | None, kind: str) -> Control:
    while control is not None:
        if control.kind == kind:
            return control
        control = control.below
    raise Unrunnable("`break` or `return` has nowhere to go")
