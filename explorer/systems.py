"""The kinds of statement, as transition systems."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..dsl import assertions as a
from ..dsl import claims
from ..dsl import commands as c
from ..dsl.binding import free, ordered, variables_of
from ..dsl.node import Node, walk
from ..dsl.terms import THREADS, TID, Var
from .choices import Bounds, Chooser
from .control import Stacks, Strand, Thread
from .histories import Call, Linearization, Monitor, Possible, begin, result_of
from .interpreter import UNSET, Fault, Heap, Line, Setting, Step, Unrunnable, show_address
from .matching import satisfies
from .search import Actor, Exploration, System, Wrong, search
from .starts import Start, starts
from .values import Value, show


def _constants(claim: Node) -> list[Var]:
    parts = walk(claim, declarations=True)
    return ordered({part for part in parts if isinstance(part, Var) and part.role == "constant"})


def _state(variables: Iterable[tuple[Var, Value]], *heaps: Heap) -> str:
    named = [f"{v} = {show(value, v.sort)}" for v, value in variables if v not in (THREADS, TID)]
    cells = [
        f"{show_address(at)} = {'anything' if value is UNSET else show(value, at[0].sort)}"
        for heap in heaps
        for at, value in heap.cells
    ]
    return ", ".join([*sorted(named), *sorted(cells)]) or "nothing"


def _fault(fault: Fault, step: Step) -> Wrong:
    if step.trace is not None:
        step.trace.append(Line("goes wrong", step.origin))
    return Wrong(fault.kind, f"{step.origin}: {fault}" if step.origin else str(fault))


class _Settings:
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
    accesses is not linearizable, this tightest one is not either.
    """

    def __init__(self, claim: claims.Linearizable, bounds: Bounds) -> None:
        self.claim, self.bounds = claim, bounds
        initial = a.star([claim.library.initial, claim.spec.initial])
        self._starts, self.all_starts = starts(
            initial, None, {THREADS: bounds.threads}, _constants(claim), bounds
        )
        self._monitors: dict[Setting, Monitor] = {}
        values = ", ".join(map(str, bounds.values))
        self.covered = (
            f"{bounds.threads} thread(s), {bounds.calls} call(s) each, arguments from {values}"
        )

    def initial(self) -> Sequence[LibraryState]:
        settings, count, found = _Settings(self.claim, self.bounds), self.bounds.threads, []
        for start in self._starts:
            setting = settings.of(start)
            self._monitors.setdefault(setting, Monitor(setting))
            possible = frozenset([Linearization(start.heap("abstract"), (None,) * count)])
            found.append(
                LibraryState(
                    setting, start.heap("concrete"), (Client(self.bounds.calls),) * count, possible
                )
            )
        return found

    def describe(self, start: LibraryState) -> str:
        return _state(
            start.setting.constants.items(), start.heap, *(one.heap for one in start.possible)
        )

    def actors(self, state: LibraryState) -> Sequence[Actor]:
        found: list[Actor] = []
        for number, client in enumerate(state.clients, start=1):
            if client.method is not None:
                found += [(number, strand.path) for strand in client.thread.runnable()]
            elif client.calls_left:
                found.append((number, ()))
        return found

    def step(
        self, state: LibraryState, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> LibraryState | Wrong:
        number, path = actor
        calls_left, method, thread = state.clients[number - 1]
        step = Step(state.setting, state.heap, thread, number, chooser, trace)
        monitor, possible = self._monitors[state.setting], state.possible
        if method is None:
            method, calls_left = chooser.choose(self.claim.library.methods), calls_left - 1
            args = tuple([chooser.choose(self.bounds.arguments(p.sort)) for p in method.params])
            possible = monitor.called(
                possible, number, Call(self.claim.spec.method(method.name), args)
            )
            strand = begin(step, Call(method, args))
            if trace is not None:
                shown = (
                    show(arg, param.sort) for arg, param in zip(args, method.params, strict=True)
                )
                trace.append(Line(f"call {method.name}({', '.join(shown)})", event=True))
        else:
            strand = next(strand for strand in thread.strands if strand.path == path)
        try:
            thread = step.run(strand)
        except Fault as fault:
            return _fault(fault, step)
        if not thread.strands:
            result = result_of(step, method)
            possible = monitor.returned(possible, number, result)
            if trace is not None:
                shown_result = "" if method.result is None else f" {show(result, method.result)}"
                trace.append(Line(f"return{shown_result}", event=True))
            if not possible:
                return Wrong(
                    "linearizability", "the history is not linearizable to the specification"
                )
        client = Client(calls_left, method if thread.strands else None, thread)
        clients = (*state.clients[: number - 1], client, *state.clients[number:])
        return LibraryState(state.setting, step.heap(), clients, possible)


class ProgramState(NamedTuple):
    setting: Setting
    heap: Heap
    thread: Thread


class Program(System[ProgramState]):
    """A triple's command, run by thread 1 with no other thread about."""

    def __init__(self, claim: claims.Triple, bounds: Bounds) -> None:
        self.claim, self.bounds = claim, bounds
        if a.mentions(claim.pre, a.Holds, a.InRegion):
            raise Unrunnable(
                "its precondition has regions or abstract predicates; close it by a client"
            )
        wanted = [
            *_constants(claim),
            *ordered(free(claim.post).difference(c.assigned(claim.command))),
        ]
        given = {THREADS: bounds.threads, TID: 1}
        self._starts, self.all_starts = starts(claim.pre, claim.shared, given, wanted, bounds)
        values = ", ".join(map(str, sorted({0, *bounds.values})))
        self.covered = f"{len(self._starts)} initial state(s), unknown integers from {values}"

    def initial(self) -> Sequence[ProgramState]:
        settings, found = _Settings(self.claim, self.bounds), []
        for start in self._starts:
            setting = settings.of(start)
            ending = setting.stacks.push("keep", c.SKIP, (), None, free(self.claim.post))
            strand = Strand((), setting.stacks.run(self.claim.command, (), ending))
            variables = frozenset(
                (((), v), x) for v, x in start.variables.items() if v.role == "variable"
            )
            found.append(
                ProgramState(setting, start.heap("concrete"), Thread((strand,), variables))
            )
        return found

    def describe(self, start: ProgramState) -> str:
        variables = [(variable, value) for (_, variable), value in start.thread.variables]
        return _state([*start.setting.constants.items(), *variables], start.heap)

    def actors(self, state: ProgramState) -> Sequence[Actor]:
        return [(1, strand.path) for strand in state.thread.runnable()]

    def step(
        self, state: ProgramState, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> ProgramState | Wrong:
        step = Step(state.setting, state.heap, state.thread, 1, chooser, trace)
        try:
            thread = step.run(next(s for s in state.thread.strands if s.path == actor[1]))
        except Fault as fault:
            return _fault(fault, step)
        first, *others = thread.strands
        if others or first.control is None or first.control.kind != "keep":
            return ProgramState(state.setting, step.heap(), thread)
        final = {variable: step.lookup(variable) for variable in variables_of(self.claim.post)}
        known = {**state.setting.constants, TID: 1, **final}
        if satisfies(self.claim.post, self.claim.shared, known, step.heap()):
            return ProgramState(state.setting, step.heap(), Thread())
        ended = _state(final.items(), step.heap())
        return Wrong(
            "postcondition", f"it ends with {ended}, which does not satisfy {self.claim.post}"
        )


def explore(
    claim: claims.Claim, bounds: Bounds, progress: Callable[[int], None] = lambda _: None
) -> Exploration:
    """Look for a run that contradicts the claim."""
    try:
        match claim:
            case claims.Linearizable():
                return search(Clients(claim, bounds), progress)
            case claims.Triple():
                return search(Program(claim, bounds), progress)
            case claims.Implements():
                raise Unrunnable("a module runs only when it is linked with a client")
        raise Unrunnable("it has no program to run")
    except Unrunnable as error:
        return Exploration(0, "", None, str(error))
