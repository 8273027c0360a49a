"""Turning a path of the reduced search into a run of the plain system, for the report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..search import Move, Violation, Wrong
from ..statements.libraries import Clients, LibraryState
from .graph import Edge
from .ledgers import Ledger

Path = list[tuple[LibraryState, Move]]


class _Run:
    def __init__(self, system: Clients, state: LibraryState, ledger: Ledger) -> None:
        self._system, self.state, self._ledger = system, state, ledger
        self.threads = tuple(range(len(state.clients)))
        """The thread in each place."""
        self.path: Path = []

    def follow(self, edge: Edge) -> Wrong | None:
        """Take the plain steps that the edge stands for."""
        (target, label, length, place), books = edge, self._ledger.books
        thread, call = self.threads[place] + 1, books.graph.labels[label].call
        begins = books.graph.calls[call - 1][0] if call else ()
        after = self._ledger.following.get(label) or books.after(self._ledger, label)
        threads = tuple(self.threads[p] for p in books.order(self._ledger, label))
        ways: Iterable[tuple[LibraryState | Wrong, Path]] = [(self.state, [])]
        for count in range(length):
            ways = self._further(dict(ways), thread, None if count else begins)
        for end, path in ways:
            if isinstance(end, Wrong):
                if target is None or not isinstance(after, Ledger):
                    self.path += path
                    return end
            elif (
                isinstance(after, Ledger)
                and books.graph.of(end, threads) is target
                and books.reordered(end.possible, threads) == after.possible
            ):
                self.path += path
                self.state, self._ledger, self.threads = end, after, threads
                return None
        raise AssertionError("the reduced search took a step that the program cannot take")

    def _further(
        self, ways: dict[LibraryState | Wrong, Path], thread: int, begins: tuple[int, ...] | None
    ) -> Iterator[tuple[LibraryState | Wrong, Path]]:
        """One more step of the thread: its first, which makes these choices, or one in its call."""
        for state, path in ways.items():
            if isinstance(state, Wrong) or (
                begins is None and not state.clients[thread - 1].method
            ):
                continue
            for actor in (one for one in self._system.actors(state) if one[0] == thread):
                for move, result in self._system.moves(state, actor, begins or ()):
                    yield result, [*path, (state, move)]


def violation(
    system: Clients,
    start: LibraryState,
    ledger: Ledger,
    stem: Sequence[Edge],
    cycle: Sequence[Edge],
) -> Violation | None:
    """The stem goes wrong in its last edge, unless there is a cycle after it."""
    run = _Run(system, start, ledger)
    wrongs = [run.follow(edge) for edge in stem]
    before, threads = len(run.path), run.threads
    # Threads may have changed places on the way round, and then they go round again.
    while cycle and (len(run.path) == before or run.threads != threads):
        for edge in cycle:
            run.follow(edge)
    wrong = wrongs[-1] if wrongs and wrongs[-1] else system.endless(run.state)
    steps, repeated = map(system.narrate, (run.path[:before], run.path[before:]))
    found = Violation(wrong, system.describe(start), steps, repeated)
    return found if system.confirms(start, found) else None
