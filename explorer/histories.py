"""Deciding whether a history is linearizable to a specification."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Generic, NamedTuple, TypeVar

from ..dsl.syntax import commands as c
from ..dsl.syntax.node import walk
from ..dsl.syntax.terms import TID
from .accesses import Fault, Setting
from .choices import Chooser, Impossible, Undecided, outcomes, require
from .control import Strand, Thread
from .evaluation import same
from .interpreter import Step
from .intervals import Sweeper, ground
from .memory import Heap
from .values import Value, all_values

T = TypeVar("T", bound=Hashable)


class Call(NamedTuple):
    method: c.Procedure
    args: tuple[Value, ...]


class Finished(NamedTuple):
    result: Value


History = tuple[tuple[int, Call | Finished], ...]
"""Each event, with the number of its thread."""
Linearization = tuple[int, ...]
"""The number of an abstract state, and then one for each thread: 0 between calls, the number of a
call that is still to take effect, or minus the number of its result."""
Possible = frozenset[Linearization]
"""Every way to explain the history so far. It is empty once there is none."""


def begin(step: Step, call: Call) -> Strand:
    """A strand that runs the call."""
    ending = step.setting.stacks.push("return", c.SKIP, (), None)
    return Strand((), step.enter(call.method, call.args, (), ending))


def result_of(step: Step, method: c.Procedure) -> Value:
    if method.result is None:
        return None
    if step.result is not ...:
        return step.result
    step.guessed |= all_values(method.result) is None
    return step.chooser.pick(method.result, step.bounds.unknowns(method.result))


class Numbering(Generic[T]):
    """Small numbers, from 1, for things that are costly to hash."""

    def __init__(self) -> None:
        self._numbers: dict[T, int] = {}
        self._items: list[T] = []

    def number(self, item: T) -> int:
        number = self._numbers.setdefault(item, len(self._items) + 1)
        if number > len(self._items):
            self._items.append(item)
        return number

    def __getitem__(self, number: int) -> T:
        return self._items[number - 1]


class Monitor:
    """Follows a history event by event. A pending call may have taken effect or not."""

    def __init__(self, setting: Setting, private_addresses: bool) -> None:
        self._setting, self._private_addresses = setting, private_addresses
        self.heaps: Numbering[Heap] = Numbering()
        self.calls: Numbering[Call] = Numbering()
        self.results: Numbering[Finished] = Numbering()
        self.guessed = False
        """Whether the specification has runs that the monitor did not follow."""
        self._effects = cache(self._effects_of)
        self._called, self.returned = cache(self._after_call), cache(self._after_return)
        self._shared: dict[Possible, Possible] = {}

    def start(self, heap: Heap, threads: int) -> Possible:
        return frozenset([(self.heaps.number(heap), *[0] * threads)])

    def shared(self, possible: Possible) -> Possible:
        """The first set that was equal to this one."""
        return self._shared.setdefault(possible, possible)

    def called(self, possible: Possible, thread: int, call: int) -> Possible:
        """Raises Impossible if the call may break the specification's own assertions."""
        found = self._called(possible, thread, call)
        if found is None:
            raise Impossible
        return found

    def _after_return(self, possible: Possible, thread: int, result: int) -> Possible:
        fitting = [one for one in possible if one[thread] == -result]
        return self.shared(frozenset([(*one[:thread], 0, *one[thread + 1 :]) for one in fitting]))

    def _after_call(self, possible: Possible, caller: int, call: int) -> Possible | None:
        found = {(*one[:caller], call, *one[caller + 1 :]) for one in possible}
        pending, bounds = list(found), self._setting.bounds
        bounds.check_time()
        for one in pending:
            for thread in range(1, len(one)):
                if one[thread] <= 0:
                    continue
                effects = self._effects(one[0], thread, one[thread])
                if effects is None:
                    return None
                for heap, result in effects:
                    after = heap, *one[1:thread], -result, *one[thread + 1 :]
                    if after not in found:
                        found.add(after)
                        pending.append(after)
            if len(found) > bounds.most_work:
                raise bounds.out_of_states()
        return self.shared(frozenset(found))

    def _effects_of(self, heap: int, thread: int, number: int) -> list[tuple[int, int]] | None:
        """Each state and result that a call may give. None if it may fail."""
        call, bounds, steps = self.calls[number], self._setting.bounds, []
        bounds.check_time()
        if thread > 1 and not uses_tid(call.method):
            return self._effects(heap, 1, number)

        def run(chooser: Chooser) -> tuple[int, int]:
            steps.append(step := self._step(self.heaps[heap], thread, chooser))
            result = Finished(ground(self._perform(step, call)))
            for address, value in step.cells.items() if isinstance(chooser, Sweeper) else ():
                step.memory.put(address, ground(value))
            return self.heaps.number(step.heap()), self.results.number(result)

        try:
            found = [effect for _, effect in bounds.limited(outcomes(run)) if effect]
            if any(step.guessed for step in steps):
                # The values in sight may be too few. Intervals tell, if the choice is confined.
                swept: list[tuple[int, int]] = []
                try:
                    swept += Sweeper(replace(bounds, witnesses=4)).results(run)
                    found = swept
                except Undecided:
                    found, self.guessed = found or swept, True
        except Fault:
            return None
        return list(dict.fromkeys(found))

    def _step(self, heap: Heap, thread: int, chooser: Chooser) -> Step:
        step = Step(self._setting, heap, Thread(), thread, chooser)
        step.generous, step.private_addresses = True, self._private_addresses
        return step

    def _perform(self, step: Step, call: Call) -> Value:
        step.run(begin(step, call), atomically=True)
        return result_of(step, call.method)

    def refutes(self, heap: Heap, history: History) -> bool:
        """Whether no run of the specification explains a whole history, whatever it chooses."""
        operations: list[_Operation] = []
        latest: dict[int, int] = {}
        for time, (thread, event) in enumerate(history):
            if isinstance(event, Call):
                latest[thread] = len(operations)
                operations.append(_Operation(thread, event, time))
            else:
                at = latest[thread]
                operations[at] = operations[at]._replace(returned=time, result=event.result)
        with suppress(Undecided, Fault):
            sweeper = Sweeper(self._setting.bounds)
            return not any(sweeper.results(partial(self._explain, heap, operations)))
        return False

    def _explain(self, heap: Heap, operations: Sequence[_Operation], chooser: Chooser) -> bool:
        left = list(operations)
        while returns := [one.returned for one in left if one.returned is not None]:
            deadline = min(returns)
            begun = [number for number, one in enumerate(left) if one.called < deadline]
            first = left.pop(chooser.choose(begun))
            step, sort = self._step(heap, first.thread, chooser), first.call.method.result
            result, heap = self._perform(step, first.call), step.heap()
            if sort and first.returned is not None:
                require(same(result, first.result, sort, step.bounds))
        return True


class _Operation(NamedTuple):
    thread: int
    call: Call
    called: int
    returned: int | None = None
    result: Value = None


@cache
def uses_tid(method: c.Procedure) -> bool:
    return TID in walk(method, declarations=True)
