"""One step of one thread: a single access to memory, with the private work around it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import cache
from itertools import chain
from typing import NoReturn

from ..dsl.syntax import commands as c
from ..dsl.syntax.node import walk
from ..dsl.syntax.recursion import entered
from ..dsl.syntax.sorts import INT, REF
from ..dsl.syntax.terms import Term, Var
from ..dsl.syntax.wellformed import signature
from .accesses import Accesses, Fault, Line, Pause
from .choices import Chooser, Impossible, Undecided, outcomes
from .control import Control, Frame, Strand, Thread, races
from .evaluation import code
from .intervals import as_key, cases
from .memory import FREED, MISSING, UNSET, described, show_address
from .values import Value, show

_MOST_PRIVATE_STATEMENTS = 200
_MOST_PRIVATE_WAYS = 32
"""A step ends after the statement that gives it more ways to go than this."""


class Unrunnable(Exception):
    """The statement cannot be explored at all."""


@cache
def _may_block(command: c.Command) -> bool:
    return any(isinstance(part, c.Assume) for part in walk(command, declarations=True))


class Step(Accesses):
    """Runs the commands of a strand up to its second access."""

    def run(self, strand: Strand, *, atomically: bool = False) -> Thread:
        control, self._log, self._atomic = strand.control, list(strand.log), int(atomically)
        others = [other for other in self._strands if other.path != strand.path]
        done, loop, noted = 0, None, len(self.trace or ())
        while control is not None and (
            self._atomic or done < (1 if strand.racy else _MOST_PRIVATE_STATEMENTS)
        ):
            self._frame, self._replayed, self.origin = control.frame, 0, control.command.origin
            if control.kind == "run" and isinstance(control.command, c.Par):
                others += self._fork(strand, control.command, control.frame)
                control = control.below
                return self._thread([*others, strand._replace(control=control, log=())])
            if control.kind == "keep":
                break
            if not self._atomic and self._ways > (
                1 if control.kind == "loop" else _MOST_PRIVATE_WAYS
            ):
                # The search can merge the ways into states, and count those.
                break
            if self._atomic and done > self.bounds.most_work:
                raise self.bounds.out_of_states()
            if control.kind == "loop":
                loop = self.origin
            try:
                control = self._execute(control, strand)
            except Pause:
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
        command, frame, below = control.command, control.frame, control.below
        stacks = self.setting.stacks
        if control.kind == "end atomic":
            self._atomic -= 1
            return below
        if control.kind == "return":
            return self._return(control, ...)
        match command:
            case c.While() | c.DoWhile() | c.Iterate():
                if isinstance(command, c.Iterate):
                    again = self._either()
                else:
                    first = isinstance(command, c.DoWhile) and control.kind == "run"
                    again = first or code(command.test)(self)
                if not again:
                    return below
                return stacks.run(command.body, frame, stacks.push("loop", command, frame, below))
            case c.If(test, then, otherwise):
                return stacks.run(then if code(test)(self) else otherwise, frame, below)
            case c.Choice(left, right):
                return stacks.run(right if self._either() else left, frame, below)
            case c.Let(_, body):
                return stacks.run(body, frame, below)
            case c.Atomic(body):
                self._spend()
                if self.waits and not self._atomic and _may_block(body) and self._is_stuck(body):
                    self._block(command)
                self._atomic += 1
                return stacks.run(body, frame, stacks.push("end atomic", c.SKIP, frame, below))
            case c.Havoc(target):
                self._set(target, self._any(str(target), target.sort, self._passing(target, below)))
                return below
            case c.Break():
                return _unwind(below, "loop").below
            case c.Return(value):
                result = ... if value is None else code(value)(self)
                return self._return(_unwind(below, "return"), result)
            case c.Call(_, procedure, args):
                values = [code(arg)(self) for arg in args]
                back = stacks.push("return", command, frame, below)
                return self.enter(procedure, values, (*frame, *strand.path, 2), back)
        self._primitive(command)
        return below

    def _trial(self, chooser: Chooser) -> Step:
        """A copy of the step so far, which can go on without a trace."""
        trial = copy(self)
        trial.memory, trial.variables = self.memory.trial(), dict(self.variables)
        trial.chooser, trial.trace, trial._strands = chooser, None, ()
        trial._atomic, trial._log, trial._replayed = 1, [], 0
        return trial

    def _passing(self, target: Var, after: Control | None) -> list[int]:
        """An integer that passes the `assume`s after a `havoc`, if no small one does."""
        tests: list[Term] = []
        while after and after.kind == "run" and isinstance(after.command, c.Assume):
            tests, after = [*tests, after.command.test], after.below
        if not tests or target.sort is not INT or self.generous:
            return []
        trial, small = self._trial(Chooser()), self.bounds.unknowns(INT)
        try:
            for value in chain(small, cases(INT, self.bounds)):
                if all(trial.under([target], test, [value]) for test in tests):
                    return [] if int(value) in small else [int(value)]
        except Fault:
            pass
        except Undecided as cut:
            self.unchecked(cut)
        finally:
            self.guessed_address |= trial.guessed_address
        return []

    def _is_stuck(self, body: c.Command) -> bool:
        """Whether, for certain, no way of choosing gets through the body of an atomic block."""
        strand = Strand((), self.setting.stacks.run(body, self._frame, None))

        def attempt(chooser: Chooser) -> bool:
            trial = self._trial(chooser)
            try:
                with suppress(Fault):
                    trial.run(strand, atomically=True)
            finally:
                self.guessed |= trial.guessed
                self.guessed_address |= trial.guessed_address
            return True

        tried = self.bounds.limited(outcomes(attempt))
        if any(passed for _, passed in tried):
            return False
        if self.guessed:
            self.doubt = Undecided("no small value gets through an atomic block", "--values")
        return not self.guessed

    def _block(self, command: c.Command) -> NoReturn:
        """End the step before the command, which the next step tries afresh."""
        self._note(f"blocks on `{command}`" if isinstance(command, c.Assume) else "blocks")
        self._log = []
        raise Pause

    def enter(
        self, procedure: c.Procedure, args: Sequence[Value], frame: Frame, below: Control
    ) -> Control | None:
        procedure = entered(procedure)
        if procedure.body is None:
            declared, procedure = procedure, self.setting.procedures.get(procedure.name, procedure)
            if signature(procedure) != signature(declared):
                raise Unrunnable(f"{procedure.name} is declared with other sorts than it has")
        if procedure.body is None:
            raise Unrunnable(f"{procedure.name} has no body; link it with an implementation")
        self.variables = {slot: value for slot, value in self.variables.items() if slot[0] != frame}
        self.variables |= zip([(frame, param) for param in procedure.params], args, strict=True)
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
                address = cell.resource, as_key(tuple([code(part)(self) for part in cell.key]))
                new = code(value)(self)
                self._spend()
                self._load(address, "writes")
                self.memory.put(address, new)
                if self.trace is not None:
                    self._note(f"write {show_address(address)} = {show(new, cell.sort)}")
            case c.Assume(test):
                if not code(test)(self):
                    if self.waits and not self._atomic:
                        self._block(command)
                    raise Impossible
            case c.Assert(test):
                try:
                    if not code(test)(self):
                        raise Fault("assertion", f"`{command}` fails")
                except Undecided as cut:
                    self.unchecked(cut)
            case c.Print(value):
                shown = as_key(code(value)(self))
                self._spend()
                self.printed = shown, value.sort
                self._note(f"print {show(shown, value.sort)}")
            case c.Alloc():
                self._alloc(command)
            case c.Free(pointer, fields, size):
                start, count = code(pointer)(self), self._size(size)
                self._spend()
                for freed in ((field, (start + i,)) for field in fields for i in range(count)):
                    self._load(freed, "frees")
                    own = described(self.setting.arrays, freed) is MISSING
                    self.memory.put(freed, MISSING if own else FREED)
                self._note(f"free {show(start, REF)}")

    def _size(self, size: Term | None) -> int:
        count: int = 1 if size is None else code(size)(self)
        if count < 0:
            raise Fault("fault", f"the size `{size}` is {count}")
        if count > self.bounds.most_work:
            raise self.bounds.out_of_states()
        return count

    def _alloc(self, command: c.Alloc) -> None:
        first = [(f, UNSET if value is None else code(value)(self)) for f, value in command.fields]
        count = self._size(command.size)
        self._spend()
        start = self.chooser.choose(self._vacancies(count))
        for field, value in first:
            for offset in range(count):
                self.memory.put((field, (start + offset,)), value)
        self.memory.allocated(start + count - 1)
        self._set(command.target, start)
        self._note(f"alloc {show(start, REF)}")

    def _vacancies(self, count: int) -> Sequence[int]:
        free = self.memory.vacancies(count)
        arrays = [array for array in self.setting.arrays if array.resource.keys == (REF,)]
        if not arrays:
            return free

        def is_clear(start: int) -> bool:
            return all(a.at((start + i,)) is MISSING for a in arrays for i in range(count))

        for start in range(free[-1], free[-1] + self.bounds.most_work):
            if is_clear(start):
                return [*filter(is_clear, free[:-1]), start]
        raise self.bounds.out_of_states()


def _unwind(control: Control | None, kind: str) -> Control:
    while control is not None:
        if control.kind == kind:
            return control
        control = control.below
    raise Unrunnable("`break` or `return` has nowhere to go")
