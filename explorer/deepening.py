"""Raising the threads and the calls until the time is up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..dsl.syntax import claims
from .choices import Bounds
from .search import Exploration, Interrupted, Progress
from .systems import explore

Size = tuple[int, int]
"""Threads, and calls for each."""
_THREAD, _CALL = 4, 1
"""How much dearer one more thread is guessed to be than one more call."""


@dataclass
class Deepening:
    """The searches of one claim."""

    bounds: Bounds
    """Those of the last search."""
    last: Exploration
    finished: dict[Size, Exploration] = field(default_factory=dict)
    """The searches that came to their end, except those within the bounds of another."""
    interrupted: bool = False


def deepen(claim: claims.Claim, first: Bounds, progress: Callable[[Bounds], Progress]) -> Deepening:
    """From the first bounds upward, the cheapest next, until a violation or their deadline."""
    library = isinstance(claim, claims.Linearizable | claims.Safe)
    copies = isinstance(claim, claims.Refines) and not claim.alone
    least = first.threads, first.calls
    done: dict[Size, Exploration] = {}
    guesses = {least: 0}
    while True:
        size = threads, calls = min(guesses, key=guesses.__getitem__)
        del guesses[size]
        bounds, interrupted = replace(first, threads=threads, calls=calls), False
        try:
            run = explore(claim, bounds, progress(bounds))
        except Interrupted as interruption:
            run, interrupted = interruption.run, True
        over = interrupted or run.violation is not None or run.flag == "--seconds"
        if not over and run.states and run.flag != "--states":
            done[size] = run
            larger = [((threads + 1, calls), _THREAD)] * (library or copies)
            larger += [((threads, calls + 1), _CALL)] * library
            for (t, c), factor in larger:
                smaller = [(t - 1, c)] * (t > least[0]) + [(t, c - 1)] * (c > least[1])
                if all(one in done for one in smaller):
                    # The states may stop growing with the calls, and the threads must get a turn.
                    guesses[t, c] = factor * max(done[one].states for one in smaller) + (t * c) ** 3
        if over or not guesses:
            largest = {
                (t, c): run
                for (t, c), run in sorted(done.items(), key=lambda item: item[0])
                if (t + 1, c) not in done and (t, c + 1) not in done
            }
            return Deepening(bounds, run, largest, interrupted)
