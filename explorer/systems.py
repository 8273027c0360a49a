"""The kinds of statement, as transition systems."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..dsl.syntax import assertions as a
from ..dsl.syntax import claims
from ..dsl.syntax import commands as c
from ..dsl.syntax.binding import free, ordered
from ..dsl.syntax.record import replace
from ..dsl.syntax.terms import THREADS, TID
from ..dsl.syntax.wellformed import resources
from .choices import Bounds, Chooser
from .control import Strand, Thread
from .histories import Call, Linearization, Monitor, Possible, begin, result_of
from .interpreter import Fault, Heap, Line, Setting, Step, Unrunnable, is_private
from .matching import satisfies
from .refinements import Refinement
from .search import Actor, Exploration, System, Wrong, search
from .settings import Settings, constants_of, show_state, went_wrong
from .starts import starts
from .symmetry import keeps_addresses_private, without_renamings
from .values import show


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

    def __init__(self, claim: claims.Linearizable | claims.Safe, bounds: Bounds) -> None:
        self.claim, self.bounds = claim, bounds
        self.spec = claim.spec if isinstance(claim, claims.Linearizable) else None
        initial = a.star([claim.library.initial, self.spec.initial if self.spec else a.EMP])
        self._starts, self.all_starts = starts(
            initial, None, {THREADS: bounds.threads}, constants_of(claim), bounds
        )
        if self.all_starts:
            self._starts = without_renamings(claim, self._starts)
        self.watches_cycles = isinstance(claim, claims.LockFree)
        self._monitors: dict[Setting, Monitor] = {}
        values = ", ".join(map(str, bounds.values))
        self.covered = (
            f"{bounds.threads} thread(s), {bounds.calls} call(s) each, arguments from {values}"
        )

    def initial(self) -> Sequence[LibraryState]:
        settings, count, found = Settings(self.claim, self.bounds), self.bounds.threads, []
        private = self.spec is not None and keeps_addresses_private(self.spec)
        for start in self._starts:
            setting = settings.of(start)
            self._monitors.setdefault(setting, Monitor(setting, private))
            first = Linearization(start.heap("abstract"), (None,) * count)
            possible = frozenset([first] if self.spec else [])
            found.append(
                LibraryState(
                    setting, start.heap("concrete"), (Client(self.bounds.calls),) * count, possible
                )
            )
        return found

    def describe(self, start: LibraryState) -> str:
        return show_state(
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
        step.waits = self.watches_cycles
        monitor, possible = self._monitors[state.setting], state.possible
        if method is None:
            method, calls_left = chooser.choose(self.claim.library.methods), calls_left - 1
            args = tuple([chooser.choose(self.bounds.arguments(p.sort)) for p in method.params])
            if self.spec:
                operation = self.spec.method(method.name)
                possible = monitor.called(possible, number, Call(operation, args))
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
            return went_wrong(fault, step)
        if not thread.strands:
            result = result_of(step, method)
            possible = monitor.returned(possible, number, result)
            if trace is not None:
                shown_result = "" if method.result is None else f" {show(result, method.result)}"
                trace.append(Line(f"return{shown_result}", event=True))
            if self.spec and not possible:
                return Wrong(
                    "linearizability", "the history is not linearizable to the specification"
                )
        client = Client(calls_left, method if thread.strands else None, thread)
        clients = (*state.clients[: number - 1], client, *state.clients[number:])
        return LibraryState(state.setting, step.heap(), clients, possible)

    def endless(self, state: LibraryState) -> Wrong:
        """Each call uses up one of its thread's, so no cycle has a return in it."""
        return Wrong("livelock", "the cycle can repeat for ever, and no call returns in it")


class ProgramState(NamedTuple):
    setting: Setting
    heap: Heap
    thread: Thread


class Program(System[ProgramState]):
    """A triple's command, run by thread 1 with no other thread about."""

    def __init__(self, claim: claims.Triple, bounds: Bounds) -> None:
        if a.mentions(claim, a.Arem):
            raise Unrunnable("`arem` cannot be explored; state the triple with `refines`")
        claim = replace(claim, pre=a.without_tokens(claim.pre), post=a.without_tokens(claim.post))
        self.claim, self.bounds = claim, bounds
        kinds = {resource.kind for resource in resources(claim)}
        if "view" in kinds:
            raise Unrunnable("the views of a user's theory cannot be explored")
        if "algebra" in kinds and a.mentions(claim.pre, a.Box):
            raise Unrunnable("a box cannot be explored together with the elements of an algebra")
        counted = any(r.kind in ("permission", "predicate") for r in resources(claim.pre))
        if counted or a.mentions(claim.pre, a.InRegion):
            raise Unrunnable(
                "its precondition has regions or abstract predicates; close it by a client"
            )
        wanted = [
            *constants_of(claim),
            *ordered(free(claim.post).difference(c.assigned(claim.command))),
        ]
        given = {THREADS: bounds.threads, TID: 1}
        self._starts, self.all_starts = starts(claim.pre, claim.shared, given, wanted, bounds)
        values = ", ".join(map(str, sorted({0, *bounds.values})))
        self.covered = f"{len(self._starts)} initial state(s), unknown integers from {values}"

    def initial(self) -> Sequence[ProgramState]:
        settings, found = Settings(self.claim, self.bounds), []
        for start in self._starts:
            setting = settings.of(start)
            ending = setting.stacks.push("keep", c.SKIP, (), None, free(self.claim.post))
            strand = Strand((), setting.stacks.run(self.claim.command, (), ending))
            variables = frozenset((((), v), x) for v, x in start.variables.items() if is_private(v))
            found.append(
                ProgramState(setting, start.heap("concrete"), Thread((strand,), variables))
            )
        return found

    def describe(self, start: ProgramState) -> str:
        variables = [(variable, value) for (_, variable), value in start.thread.variables]
        return show_state([*start.setting.constants.items(), *variables], start.heap)

    def actors(self, state: ProgramState) -> Sequence[Actor]:
        return [(1, strand.path) for strand in state.thread.runnable()]

    def step(
        self, state: ProgramState, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> ProgramState | Wrong:
        step = Step(state.setting, state.heap, state.thread, 1, chooser, trace)
        try:
            thread = step.run(next(s for s in state.thread.strands if s.path == actor[1]))
        except Fault as fault:
            return went_wrong(fault, step)
        if not thread.has_ended():
            return ProgramState(state.setting, step.heap(), thread)
        final = {v: step.lookup(v) for v in ordered(free(self.claim.post)) if is_private(v)}
        known = {**state.setting.constants, TID: 1, **final}
        if satisfies(self.claim.post, self.claim.shared, known, step.heap()):
            return ProgramState(state.setting, step.heap(), Thread())
        ended = show_state(final.items(), step.heap())
        return Wrong(
            "postcondition", f"it ends with {ended}, which does not satisfy {self.claim.post}"
        )


def explore(
    claim: claims.Claim, bounds: Bounds, progress: Callable[[int], None] = lambda _: None
) -> Exploration:
    """Look for a run that contradicts the claim."""
    try:
        match claim:
            case claims.Linearizable() | claims.Safe():
                return search(Clients(claim, bounds), progress)
            case claims.Triple():
                return search(Program(claim, bounds), progress)
            case claims.Refines():
                return search(Refinement(claim, bounds), progress)
            case claims.Implements():
                raise Unrunnable("a module runs only when it is linked with a client")
        raise Unrunnable("it has no program to run")
    except Unrunnable as error:
        return Exploration(0, "", None, str(error))
