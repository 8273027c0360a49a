"""What a search keeps beside a configuration: the history so far, and the calls that were made."""

from __future__ import annotations

from enum import Enum
from functools import cache, partial

from ..choices import Impossible, Undecided
from ..histories import Possible
from ..statements.libraries import Clients
from .graph import Graph


class End(Enum):
    LEFT_OUT = "the call is the caller's mistake, or the specification could not be run"
    NOT_LINEARIZABLE = "nothing explains the result"


class Ledger:
    """Equal ones are one object."""

    __slots__ = ("books", "calls", "following", "possible", "tally", "total")

    def __init__(
        self, books: Ledgers, most: int, possible: Possible, calls: tuple[int, ...]
    ) -> None:
        self.books, self.possible, self.calls, self.total = books, possible, calls, sum(calls)
        self.tally = sum(((1 << count) - 1) << place * most for place, count in enumerate(calls))
        """A bit for each call, so that having made no more calls is being a subset."""
        self.following: dict[int, Ledger | End] = {0: self}


class Ledgers:
    """The ledgers of one graph, and what its labels do to them."""

    def __init__(self, system: Clients, graph: Graph) -> None:
        self._system, self.graph = system, graph
        self._operations = [
            graph.monitor.calls.number(system.operation(call)) for _, call in graph.calls
        ]
        self.of = cache(partial(Ledger, self, system.bounds.calls))
        self.reordered = cache(self._reordered)

    def order(self, ledger: Ledger, label: int) -> tuple[int, ...]:
        """The label's order of places, with the idle threads that have made fewer calls first."""
        place, call, _, order, idle = self.graph.labels[label]
        first = sorted(order[:idle], key=lambda p: ledger.calls[p] + (p == place and call > 0))
        return *first, *order[idle:]

    def _reordered(self, possible: Possible, order: tuple[int, ...]) -> Possible:
        if order == self.graph.labels[0].order or not self._system.spec:
            return possible
        moved = [(one[0], *[one[place + 1] for place in order]) for one in possible]
        return self.graph.monitor.shared(frozenset(moved))

    def after(self, ledger: Ledger, label: int) -> Ledger | End:
        found = ledger.following[label] = self._after(ledger, label)
        return found

    def _after(self, ledger: Ledger, label: int) -> Ledger | End:
        place, call, result, _, _ = self.graph.labels[label]
        monitor, possible, calls = self.graph.monitor, ledger.possible, list(ledger.calls)
        calls[place] += call > 0
        if self._system.spec and call:
            try:
                possible = monitor.called(possible, place + 1, self._operations[call - 1])
            except Impossible:
                return End.LEFT_OUT
            except Undecided as cut:
                self._system.doubt = cut
                return End.LEFT_OUT
        if self._system.spec and result > 0:
            possible = monitor.returned(possible, place + 1, result)
            if not possible:
                return End.NOT_LINEARIZABLE
        order = self.order(ledger, label)
        return self.of(self.reordered(possible, order), tuple([calls[p] for p in order]))
