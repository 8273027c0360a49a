"""A library with the threads that call it, as a transition system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.terms import THREADS
from ..accesses import Line, Setting
from ..assertions.starts import Starts
from ..choices import Bounds, Chooser, Undecided
from ..control import Thread
from ..evaluation import has_tables
from ..histories import Call, Finished, History, Monitor, Possible, begin, result_of
from ..interpreter import Step
from ..memory import Heap
from ..search import Actor, System, Violation, Wrong
from ..values import integers_in, show
from .settings import Settings, advance, arrays_of, constants_of, show_state
from .symmetry import keeps_addresses_private, without_renamings

NOT_LINEARIZABLE = Wrong("linearizability", "the history is not linearizable to the specification")
_MOST_SUSPECTS = 200
"""How many histories are checked against a specification that the monitor cannot cover."""


class Client(NamedTuple):
    calls_left: int
    method: c.Procedure | None = None
    thread: Thread = Thread()


class LibraryState(NamedTuple):
    setting: Setting
    heap: Heap
    clients: tuple[Client, ...]
    possible: Possible


class Clients(System[LibraryState]):
    """Threads that call a library's methods in any order.

    A call is taken to begin at its first access and to end at its last. If any history of the same
    accesses is not linearizable, this tightest one is not either. Without a specification only
    faults are looked for.
    """

    def __init__(
        self,
        claim: claims.Linearizable | claims.Safe,
        bounds: Bounds,
        hints: frozenset[int] = frozenset(),
    ) -> None:
        self.claim, self.bounds = claim, bounds
        self.spec = claim.spec if isinstance(claim, claims.Linearizable) else None
        self.watches_cycles = isinstance(claim, claims.LockFree)
        values = ", ".join(map(str, bounds.values))
        self.covered = (
            f"{bounds.threads} thread(s), {bounds.calls} call(s) each, arguments from {values}"
        )
        pre = a.star([claim.library.initial, self.spec.initial if self.spec else a.EMP])
        given = {THREADS: bounds.threads}
        starts = Starts(pre, None, given, constants_of(claim), bounds, settled=True)
        self.doubt = starts.cut
        self.monitors: dict[Setting, Monitor] = {}
        self._suspects: dict[tuple[LibraryState, History], bool] = {}
        self.unexplained: set[int] = set()
        """The numbers returned in histories that the monitor rejects, and perhaps wrongly."""
        self._initial = []
        settings, clients = Settings(claim, bounds, hints), (Client(bounds.calls),) * bounds.threads
        private = self.spec is not None and keeps_addresses_private(self.spec)
        for start in starts.found if starts.cut else without_renamings(claim, starts.found):
            setting = settings.of(start)
            monitor = self.monitors.setdefault(setting, Monitor(setting, private))
            possible = monitor.start(start.heap("abstract"), bounds.threads)
            self._initial.append(LibraryState(setting, start.heap("concrete"), clients, possible))

    def initial(self) -> Sequence[LibraryState]:
        return self._initial

    def _abstract(self, start: LibraryState) -> Heap:
        ((heap, *_),) = start.possible
        return self.monitors[start.setting].heaps[heap]

    def describe(self, start: LibraryState) -> str:
        cells = start.heap.listed() | self._abstract(start).listed()
        return show_state(start.setting.constants.items(), cells, start.setting.arrays)

    def show_heap(self, state: LibraryState) -> str:
        return show_state((), state.heap.listed(), arrays_of(state.setting, "concrete"))

    def actors(self, state: LibraryState) -> Sequence[Actor]:
        found: list[Actor] = []
        for number, client in enumerate(state.clients, start=1):
            if client.method is not None:
                found += [(number, strand.path) for strand in client.thread.runnable()]
            elif client.calls_left:
                found.append((number, ()))
        return found

    def choose_call(self, chooser: Chooser) -> Call:
        method = chooser.choose(self.claim.library.methods)
        args = [chooser.choose(self.bounds.arguments(param.sort)) for param in method.params]
        return Call(method, tuple(args))

    def operation(self, call: Call) -> Call:
        """The same call, of the specification."""
        return Call(self.spec.method(call.method.name), call.args) if self.spec else call

    def step(
        self, state: LibraryState, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> LibraryState | Wrong:
        number, path = actor
        calls_left, method, thread = state.clients[number - 1]
        step = Step(state.setting, state.heap, thread, number, chooser, trace, self.watches_cycles)
        monitor, possible = self.monitors[state.setting], state.possible
        if method is None:
            call = self.choose_call(chooser)
            method, calls_left, operation = call.method, calls_left - 1, self.operation(call)
            if self.spec:
                possible = monitor.called(possible, number, monitor.calls.number(operation))
            strand = begin(step, call)
            if trace is not None:
                shown = map(show, call.args, (param.sort for param in method.params))
                trace.append(Line(f"call {method.name}({', '.join(shown)})", event=operation))
        else:
            strand = next(strand for strand in thread.strands if strand.path == path)
        after = advance(self, step, strand)
        if isinstance(after, Wrong):
            return after
        if not after.strands:
            finished = Finished(result_of(step, method))
            if trace is not None:
                result = f" {show(finished.result, method.result)}" if method.result else ""
                trace.append(Line(f"return{result}", event=finished))
            if self.spec:
                possible = monitor.returned(possible, number, monitor.results.number(finished))
                if not possible:
                    return NOT_LINEARIZABLE
        client = Client(calls_left, method if after.strands else None, after)
        clients = (*state.clients[: number - 1], client, *state.clients[number:])
        return LibraryState(state.setting, step.heap(), clients, possible)

    def endless(self, state: LibraryState) -> Wrong:
        """Each call uses up one of its thread's, so no cycle has a return in it."""
        return Wrong("livelock", "the cycle can repeat for ever, and no call returns in it")

    @property
    def has_given_up(self) -> bool:
        """Whether no further history will be confirmed."""
        return len(self._suspects) >= _MOST_SUSPECTS

    def confirms(self, start: LibraryState, violation: Violation) -> bool:
        monitor, methods = self.monitors[start.setting], self.claim.library.methods
        exact = not monitor.guessed and not any(has_tables(m.result) for m in methods if m.result)
        if exact or violation.wrong != NOT_LINEARIZABLE:
            return True
        history = tuple(
            (thread, line.event)
            for (thread, _), lines in violation.schedule
            for line in lines
            if isinstance(line.event, Call | Finished)
        )
        if (start, history) not in self._suspects and not self.has_given_up:
            self._suspects[start, history] = monitor.refutes(self._abstract(start), history)
        if self._suspects.get((start, history)):
            return True
        results = tuple(event.result for _, event in history if isinstance(event, Finished))
        self.unexplained.update(integers_in(results))
        reason = "the specification may explain some results by values that were not tried"
        self.doubt = Undecided(reason, "--values")
        return False
