"""Deciding, event by event, whether a history is linearizable to a specification."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from ..dsl.syntax import commands as c
from .choices import Chooser, Impossible, outcomes
from .control import Strand, Thread
from .interpreter import Fault, Heap, Setting, Step
from .values import Value


class Call(NamedTuple):
    method: c.Procedure
    args: tuple[Value, ...]


class Finished(NamedTuple):
    result: Value


class Linearization(NamedTuple):
    """An abstract state, and for each thread its call: none, still to take effect, or done."""

    heap: Heap
    calls: tuple[Call | Finished | None, ...]

    def where(
        self, thread: int, call: Call | Finished | None, heap: Heap | None = None
    ) -> Linearization:
        return Linearization(
            heap or self.heap, (*self.calls[: thread - 1], call, *self.calls[thread:])
        )


Possible = frozenset[Linearization]
"""Every way to explain the history so far. It is empty once there is none."""


def begin(step: Step, call: Call) -> Strand:
    """A strand that runs the call."""
    ending = step.setting.stacks.push("return", c.SKIP, (), None)
    return Strand((), step.enter(call.method, call.args, (), ending))


def result_of(step: Step, method: c.Procedure) -> Value:
    if method.result is None:
        return None
    return (
        step.chooser.choose(step.setting.bounds.unknowns(method.result))
        if step.result is ...
        else step.result
    )


class Monitor:
    """A pending call may or may not have taken effect, so both are kept."""

    def __init__(self, setting: Setting, private_addresses: bool) -> None:
        self._setting, self._private_addresses = setting, private_addresses
        self._known: dict[object, Possible | None] = {}

    def called(self, possible: Possible, thread: int, call: Call) -> Possible:
        """Raises Impossible if the call may break the specification's own assertions."""
        key = possible, thread, call
        if key not in self._known:
            try:
                self._known[key] = self._closure({one.where(thread, call) for one in possible})
            except Fault:
                self._known[key] = None
        found = self._known[key]
        if found is None:
            raise Impossible
        return found

    def returned(self, possible: Possible, thread: int, result: Value) -> Possible:
        key = possible, thread, Finished(result)
        if key not in self._known:
            fitting = (one for one in possible if one.calls[thread - 1] == Finished(result))
            self._known[key] = frozenset(one.where(thread, None) for one in fitting)
        return self._known[key] or frozenset()

    def _closure(self, found: set[Linearization]) -> Possible:
        pending = list(found)
        while pending:
            one = pending.pop()
            for thread, call in enumerate(one.calls, start=1):
                if isinstance(call, Call):
                    for _, after in outcomes(partial(self._take_effect, one, thread, call)):
                        if after is not None and after not in found:
                            found.add(after)
                            pending.append(after)
        return frozenset(found)

    def _take_effect(
        self, one: Linearization, thread: int, call: Call, chooser: Chooser
    ) -> Linearization:
        step = Step(self._setting, one.heap, Thread(), thread, chooser)
        step.generous, step.private_addresses = True, self._private_addresses
        step.run(begin(step, call), atomically=True)
        return one.where(thread, Finished(result_of(step, call.method)), step.heap())
