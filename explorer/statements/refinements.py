"""A refinement as a transition system: the target, beside all that the source could have done."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import THREADS, TID, Lit, Term, Var
from ..accesses import Line, Setting, is_private
from ..assertions.footprints import Footprint
from ..assertions.matching import Candidate, refutation
from ..assertions.starts import Start, Starts
from ..choices import Bounds, Chooser, Undecided
from ..control import Thread, inputs
from ..interpreter import Step
from ..search import Actor, System, Wrong
from ..values import Value, show
from .settings import Settings, advance, arrays_of, constants_of, launched, show_end, show_state
from .sources import Configuration, Options, Source

_KINDS = "concrete", "abstract"


def _of_copy(variable: Var, number: int, copies: int) -> Var:
    """The name that one copy's variable has in an assertion about all the copies."""
    name = f"{variable.name} of thread {number}"
    return variable if copies == 1 else Var(name, variable.sort, variable.role)


def _for_all(assertion: a.Assertion, copies: int) -> a.Assertion:
    def own(number: int) -> a.Assertion:
        private = filter(is_private, free(assertion))
        names: dict[Var, Term] = {v: _of_copy(v, number, copies) for v in private}
        return substitute(assertion, {**names, TID: Lit(number, INT)})

    return a.star(map(own, range(1, copies + 1)))


def _variables(side: Configuration) -> dict[Var, Value]:
    return {
        _of_copy(variable, number, len(side.threads)): value
        for number, thread in enumerate(side.threads, start=1)
        for (_, variable), value in thread.variables
    }


def _beyond(options: Options) -> Undecided:
    reason = "the source has runs beyond the bounds, which may match what it left out"
    return Undecided(reason, options.cut)


class Pair(NamedTuple):
    setting: Setting
    target: Configuration
    source: Options
    printed: bool = False
    """Whether the step that led here printed. A cycle through such a state is no divergence."""


class Refinement(System[Pair]):
    """One copy of each program and, unless it runs alone, one copy for each thread.

    Copies start together only from states that satisfy all their preconditions at once.
    """

    watches_cycles = True

    def __init__(self, claim: claims.Refines, bounds: Bounds) -> None:
        self.claim, self.bounds = claim, bounds
        self._settings = Settings(claim, bounds)
        self._sources: dict[Setting, Source] = {}
        self._initial: dict[Pair, str] = {}
        self._posts: dict[int, a.Assertion] = {}
        covered = []
        for copies in sorted({1, 1 if claim.alone else bounds.threads}):
            found = self._starts(copies)
            self._posts[copies] = _for_all(a.without_tokens(claim.post), copies)
            for start in found:
                self._add(start, copies)
            covered += [f"{len(found)} initial state(s) of {copies} thread(s)"] if found else []
        values = ", ".join(map(str, sorted({0, *bounds.values})))
        self.covered = ", ".join([*covered, f"unknown integers from {values}"])

    def _starts(self, copies: int) -> list[Start]:
        """What the source starts with is fixed here, so that it cannot pick what suits it."""
        claim = self.claim
        read = [v for v in inputs(claim.source, free(claim.post)) if v.role == "source"]
        own = (_of_copy(v, number + 1, copies) for number in range(copies) for v in ordered(read))
        pre, given = _for_all(a.without_tokens(claim.pre), copies), {THREADS: self.bounds.threads}
        wanted = [*constants_of(claim), *own]
        starts = Starts(pre, claim.shared, given, wanted, self.bounds, settled=True)
        self.doubt = self.doubt or starts.cut
        return starts.found

    def _add(self, start: Start, copies: int) -> None:
        setting = self._settings.of(start)
        target = self._side(setting, start, copies, self.claim.command, "variable")
        source = self._side(setting, start, copies, self.claim.source, "source")
        if setting not in self._sources:
            self._sources[setting] = Source(setting, self._sources.values())
        options = self._sources[setting].start(source)
        cells = target.heap.listed() | source.heap.listed()
        shown = show_state(start.variables.items(), cells, start.arrays)
        self._initial.setdefault(Pair(setting, target, options), shown)

    def _side(
        self, setting: Setting, start: Start, copies: int, command: c.Command, role: str
    ) -> Configuration:
        own = [v for v in free(command) | free(self.claim.post) if v.role == role]

        def thread(number: int) -> Thread:
            names = {v: _of_copy(v, number, copies) for v in own}
            known = {v: start.variables[names[v]] for v in own if names[v] in start.variables}
            return launched(setting, command, self.claim.post, known)

        heap = start.heap("abstract" if role == "source" else "concrete")
        return Configuration(heap, tuple(map(thread, range(1, copies + 1))))

    def initial(self) -> Sequence[Pair]:
        return list(self._initial)

    def describe(self, start: Pair) -> str:
        return self._initial[start]

    def show_heap(self, state: Pair) -> str:
        return show_state((), state.target.heap.listed(), arrays_of(state.setting, "concrete"))

    def actors(self, state: Pair) -> Sequence[Actor]:
        # A target with nothing to do still takes one step, in which it ends.
        idle: list[Actor] = [(1, ())] if state.target.threads else []
        return [(number, strand.path) for number, strand in state.target.runnable()] or idle

    def step(
        self, state: Pair, actor: Actor, trace: list[Line] | None, chooser: Chooser
    ) -> Pair | Wrong:
        (number, path), options = actor, state.source
        thread = state.target.threads[number - 1]
        step = Step(state.setting, state.target.heap, thread, number, chooser, trace, waits=True)
        after = advance(self, step, next(s for s in thread.strands if s.path == path))
        if isinstance(after, Wrong):
            return after
        target = state.target.after(step, after)
        if step.printed is not None:
            following = self._sources[state.setting].printing(options, step.printed)
            if following is None:
                instead = " or ".join(sorted(show(*one) for one in options.prints)) or "nothing"
                said = f"the target prints {show(*step.printed)} where the source prints {instead}"
                return self._mismatch(options, Wrong("trace", said))
            options = following
        if target.runnable():
            return Pair(state.setting, target, options, step.printed is not None)
        if trace is not None:
            trace.append(Line("the target ends"))
        return self._end(Pair(state.setting, target, options), chooser)

    def _end(self, state: Pair, chooser: Chooser) -> Pair | Wrong:
        setting, target, options, _ = state
        if not options.ends:
            said = "the target ends, but the source cannot end after the same prints"
            return self._mismatch(options, Wrong("trace", said))
        post, final = self._posts[len(target.threads)], _variables(target)
        for variable in ordered(free(post)):
            if variable.role == "variable" and variable not in final:
                final[variable] = chooser.choose(self.bounds.unknowns(variable.sort))
        cells, arrays = target.heap.listed(), arrays_of(setting, *_KINDS)
        known = {**setting.constants, **final}
        ends = (
            Candidate(known | _variables(end), Footprint(cells | end.heap.listed(), arrays))
            for end in options.ends
        )
        unwritten = refutation(post, self.claim.shared, ends, _KINDS, self.bounds)
        if unwritten is None:
            return Pair(setting, Configuration(target.heap, ()), options)
        said = (
            f"the target ends with {show_end(final.items(), cells, unwritten)}, and no end of the "
            "source satisfies the postcondition and the shared invariant; one has "
            f"{show_state(_variables(options.ends[0]).items(), options.ends[0].heap.listed())}"
        )
        return self._mismatch(options, Wrong("postcondition", said))

    def _mismatch(self, options: Options, wrong: Wrong) -> Wrong:
        if options.cut:
            raise _beyond(options)
        return wrong

    def stalls(self, state: Pair) -> bool:
        return not state.printed and not state.source.diverges

    def endless(self, state: Pair) -> Wrong | None:
        said = "the target can repeat the cycle for ever, but after the same prints the source "
        said += "cannot run silently for ever"
        if state.source.cut:
            self.doubt = _beyond(state.source)
            return None
        return Wrong("divergence", said)
