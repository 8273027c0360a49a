"""The search over configurations and ledgers.

It looks first among the runs with few calls, where most mistakes show. Having found one, it looks
again in the order of length, with a limited effort, so that the schedule is a shortest one.
"""

from __future__ import annotations

import gc
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise

from ...dsl.syntax.terms import Resource
from ..accesses import Setting
from ..choices import TimeUp, Undecided
from ..cycles import on_cycles, shortest_cycle
from ..search import Exploration, Progress, Violation, stopped
from ..statements.libraries import Clients, LibraryState
from .graph import Changes, Configuration, Edge, Graph, Reductions
from .ledgers import End, Ledger, Ledgers
from .schedules import violation
from .tables import IDLE, AddressesMatter

_CALL = 16
"""The steps that a call counts for, in the order of the first search."""
_LEAST_EFFORT = 20_000
"""The states that the search for a shorter schedule may take, if the first search took fewer."""

Visit = tuple[Configuration, Ledger, "Visit | LibraryState", Edge | None]
"""A state, with the one before it and the edge from there, or with the initial state that it is."""


class _Search:
    """States in the order of their cost: a step costs 1, and a call `toll` more."""

    def __init__(
        self, system: Clients, books: dict[Setting, Ledgers], subsumes: bool, toll: int
    ) -> None:
        self._system, self._subsumes, self._toll = system, subsumes, toll
        self.states = 0
        self._cost = 0
        self._visits: dict[Configuration, list[Visit]] = {}
        self._arriving: dict[int, list[Visit]] = defaultdict(list)
        self._calling: dict[int, list[Visit]] = defaultdict(list)
        """States in which a thread has yet to begin a call."""
        self._failing: dict[int, list[tuple[Visit, Edge]]] = defaultdict(list)
        self._acyclic = 0
        """The runs of up to this many calls have been checked for cycles."""
        places = range(system.bounds.threads)
        for start in system.initial():
            own = books[start.setting]
            ledger = own.of(start.possible, (0,) * len(places))
            self._arriving[0].append((own.graph.of(start, places), ledger, start, None))

    def run(
        self, most: int, progress: Progress, *, cycles: bool, below: int | None = None
    ) -> Violation | None:
        """With `below`, only a violation that costs less counts."""
        system, visits, subsumes = self._system, self._visits, self._subsumes
        next_look = 8 if cycles else 0
        while self._arriving or self._calling or self._failing:
            cost = self._cost
            if cost == below:
                return None
            for visit in self._arriving.get(cost, ()):
                configuration, ledger, _, _ = visit
                known = visits.get(configuration)
                if known is None:
                    known = visits[configuration] = []
                elif _is_covered(ledger, known, subsumes):
                    continue
                if self.states >= most:
                    if cycles and (found := self._lasso()):
                        return found
                    raise system.bounds.out_of_states()
                known.append(visit)
                self.states += 1
                if not self.states % 100:
                    self._check_limits(most)
                    if not self.states % 1000:
                        progress(self.states)
                for place, local in enumerate(configuration.threads):
                    if local[0]:
                        self._expand(visit, place)
                if IDLE in configuration.threads:
                    self._calling[cost + self._toll].append(visit)
                # Looking each time that the graph has tripled keeps the whole cost linear.
                if self.states == next_look:
                    next_look *= 3
                    if found := self._lasso():
                        return found
                if self._failing and self._toll and (found := self._failure(min(self._failing))):
                    return found
            for count, visit in enumerate(self._calling.get(cost, ())):
                self._call(visit)
                if not count % 100:
                    self._check_limits(most)
            if found := self._failure(cost + 1):
                return found if below is None or cost + 1 < below else None
            self._arriving.pop(cost, None)
            self._calling.pop(cost, None)
            self._cost += 1
        return self._lasso() if cycles else None

    def _check_limits(self, most: int) -> None:
        """The queue takes memory too, though most states are in it more than once."""
        self._system.bounds.check_time()
        if sum(map(len, self._arriving.values())) > 2 * most + _LEAST_EFFORT:
            raise self._system.bounds.out_of_states()

    def _call(self, visit: Visit) -> None:
        threads, ledger = visit[0].threads, visit[1]
        for place, local in enumerate(threads):
            calls = ledger.calls[place]
            if local[0] or calls == self._system.bounds.calls:
                continue
            alike = place and ledger.books.graph.symmetric and threads[place - 1] == IDLE
            if not alike or ledger.calls[place - 1] != calls:
                self._expand(visit, place)

    def _expand(self, visit: Visit, place: int) -> None:
        configuration, ledger, _, _ = visit
        edges = configuration.edges[place]
        if edges is None:
            edges = ledger.books.graph.edges(configuration, place)
        for edge in edges:
            target, label, length, _ = edge
            after = ledger.following.get(label) or ledger.books.after(ledger, label)
            if type(after) is Ledger and target is not None:
                known = self._visits.get(target)
                if known is None or not _is_covered(after, known, self._subsumes):
                    self._arriving[self._cost + length].append((target, after, visit, edge))
            elif after is End.NOT_LINEARIZABLE and self._system.has_given_up:
                continue
            elif after is not End.LEFT_OUT:
                self._failing[self._cost + length].append((visit, edge))

    def _failure(self, cost: int) -> Violation | None:
        found = (self._violation(visit, [edge]) for visit, edge in self._failing.pop(cost, ()))
        return next(filter(None, found), None)

    def _violation(
        self, visit: Visit, last: Sequence[Edge] = (), cycle: Sequence[Edge] = ()
    ) -> Violation | None:
        stem = list(last)
        while not isinstance(before := visit[2], LibraryState):
            stem += filter(None, [visit[3]])
            visit = before
        return violation(self._system, before, visit[1], stem[::-1], cycle)

    def _lasso(self) -> Violation | None:
        """A call begins on no cycle, so cycles depend on the configurations alone."""
        nodes = [node for node, visits in self._visits.items() if visits]
        numbers = {node: number for number, node in enumerate(nodes)}
        graph = {
            number: [numbers[edge[0]] for edge in _inner(node) if edge[0] in numbers]
            for node, number in numbers.items()
        }
        for number in on_cycles(graph)[:1]:
            cycle = [
                next(edge for edge in _inner(nodes[before]) if edge[0] is nodes[after])
                for before, after in pairwise(shortest_cycle(graph, number))
            ]
            return self._violation(self._visits[nodes[number]][0], cycle=cycle)
        self._acyclic = self._finished_calls()
        return None

    def _finished_calls(self) -> int:
        """Every run with no more calls than this, by all threads together, has been followed."""
        waiting = [visit[1].total - 1 for visits in self._arriving.values() for visit in visits]
        waiting += [visit[1].total for visits in self._calling.values() for visit in visits]
        waiting += [visit[1].total - 1 for edges in self._failing.values() for visit, _ in edges]
        return min(waiting, default=0)

    def reached(self) -> str:
        calls = self._acyclic if self._system.watches_cycles else self._finished_calls()
        sure = calls > 0 and not self._system.doubt
        return f"every run of up to {calls} call(s) in all" if sure else ""


def _inner(configuration: Configuration) -> list[Edge]:
    """The edges within calls."""
    own = zip(configuration.threads, configuration.edges, strict=True)
    return [edge for local, edges in own if local[0] and edges for edge in edges]


def _is_covered(ledger: Ledger, visits: list[Visit], subsumes: bool) -> bool:
    """Whatever goes wrong after this ledger also does after one with fewer calls and ways."""
    for visit in visits:
        other = visit[1]
        if other is ledger:
            return True
        if subsumes and not other.tally & ~ledger.tally and other.possible <= ledger.possible:
            return True
    return False


class _Explorer:
    """Starts a search again whenever it finds that a reduction does not apply after all."""

    def __init__(self, system: Clients, reductions: Reductions, progress: Progress) -> None:
        self._system, self._reductions, self._progress = system, reductions, progress
        self._books: dict[Setting, Ledgers] = {}
        self.search: _Search | None = None

    def _start_again(self, changing: Resource | None = None) -> None:
        for books in self._books.values():
            books.graph.start_again(merges=self._reductions.private_steps, changing=changing)

    def run(self, toll: int, most: int, cycles: bool, below: int | None = None) -> Violation | None:
        system = self._system
        while True:
            self._books = self._books or {
                setting: Ledgers(system, Graph(system, setting, self._reductions))
                for setting in system.monitors
            }
            self.search = _Search(system, self._books, self._reductions.subsumption, toll)
            try:
                return self.search.run(most, self._progress, cycles=cycles, below=below)
            except Changes as changes:
                self._start_again(*changes.args)
            except AddressesMatter:
                self._reductions, self._books = replace(self._reductions, addresses=False), {}

    def shortened(self, found: Violation, most: int) -> Violation:
        if found.cycle:
            # Merged steps could pass the place where the cycle begins.
            self._reductions = replace(self._reductions, private_steps=False)
            self._start_again()
        with suppress(Undecided, TimeUp):
            below = None if found.cycle else len(found.schedule)
            shorter = self.run(0, most, bool(found.cycle), below)
            sure = not self._system.has_given_up and not self._system.unexplained
            return replace(shorter or found, shortest=sure)
        return replace(found, shortest=False)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Nearly all that a search makes lives to its end, so collections would only cost time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collecting()
def search(
    system: Clients, progress: Progress = lambda _: None, reductions: Reductions | None = None
) -> Exploration:
    if not system.initial():
        return system.nothing_to_run()
    reductions, most = reductions or Reductions(), system.bounds.states
    explorer = _Explorer(system, reductions, progress)
    try:
        found = explorer.run(_CALL * reductions.few_calls_first, most, system.watches_cycles)
    except (Undecided, TimeUp, KeyboardInterrupt) as cause:
        so_far = explorer.search
        states, reached = (so_far.states, so_far.reached()) if so_far else (0, "")
        return stopped(Exploration(states, system.covered, reached=reached), cause)
    states = explorer.search.states if explorer.search else 0
    if found is None:
        return stopped(Exploration(states, system.covered), system.doubt)
    try:
        found = explorer.shortened(found, min(max(states, _LEAST_EFFORT), most))
    except KeyboardInterrupt as cause:
        return stopped(Exploration(states, system.covered, replace(found, shortest=False)), cause)
    return Exploration(states, system.covered, found)
