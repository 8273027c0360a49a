"""A triple as a transition system."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, ordered
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import THREADS, TID
from ...dsl.syntax.wellformed import resources
from ..accesses import Line, Setting, is_private
from ..assertions.footprints import Footprint
from ..assertions.matching import Candidate, refutation
from ..assertions.starts import Starts
from ..choices import Bounds, Chooser, Undecided
from ..control import Thread
from ..interpreter import Step, Unrunnable
from ..memory import Heap
from ..search import Actor, System, Wrong
from .settings import Settings, advance, arrays_of, constants_of, launched, show_end, show_state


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
        unassigned = ordered(free(claim.post).difference(c.assigned(claim.command)))
        given = {THREADS: bounds.threads, TID: 1}
        starts = Starts(claim.pre, claim.shared, given, [*constants_of(claim), *unassigned], bounds)
        self._starts, self.doubt = starts.found, starts.cut
        values = ", ".join(map(str, sorted({0, *bounds.values})))
        self.covered = f"{len(self._starts)} initial state(s), unknown integers from {values}"

    def initial(self) -> Sequence[ProgramState]:
        settings, found = Settings(self.claim, self.bounds), []
        for start in self._starts:
            setting = settings.of(start)
            own = {v: value for v, value in start.variables.items() if is_private(v)}
            thread = launched(setting, self.claim.command, self.claim.post, own)
            found.append(ProgramState(setting, start.heap("concrete"), thread))
        return found

    def describe(self, start: ProgramState) -> str:
        variables = [(variable, value) for (_, variable), value in start.thread.variables]
        known = [*start.setting.constants.items(), *variables]
        return show_state(known, start.heap.listed(), arrays_of(start.setting, "concrete"))

    def show_heap(self, state: ProgramState) -> str:
        return show_state((), state.heap.listed(), arrays_of(state.setting, "concrete"))

    def actors(self, state: ProgramState) -> Sequence[Actor]:
        return [(1, strand.path) for strand in state.thread.runnable()]

    def step(
        self, state: ProgramState, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> ProgramState | Wrong:
        step = Step(state.setting, state.heap, state.thread, 1, chooser, trace)
        thread = advance(self, step, next(s for s in state.thread.strands if s.path == actor[1]))
        if isinstance(thread, Wrong):
            return thread
        if not thread.has_ended():
            return ProgramState(state.setting, step.heap(), thread)
        final = {v: step.lookup(v) for v in ordered(free(self.claim.post)) if is_private(v)}
        known = {**state.setting.constants, TID: 1, **final}
        end = Candidate(known, Footprint(step.cells, arrays_of(state.setting, "concrete")))
        unwritten = refutation(self.claim.post, self.claim.shared, [end], ["concrete"], self.bounds)
        if unwritten is None:
            return ProgramState(state.setting, step.heap(), Thread())
        ended, post = show_end(final.items(), step.cells, unwritten), self.claim.post
        said = f"it ends with {ended}, which does not satisfy {post}"
        with suppress(Undecided):
            wider = a.star([post, a.ANYTHING])
            if refutation(wider, self.claim.shared, [end], ["concrete"], self.bounds) is None:
                said += ": some cell is left over, and `* true` would allow that"
        return Wrong("postcondition", said)
