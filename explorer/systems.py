"""Exploring a claim: which transition system it is, and which search suits that."""

from __future__ import annotations

from typing import Any

from ..dsl.syntax import claims
from .choices import Bounds, TimeUp, Undecided
from .interpreter import Unrunnable
from .reduced import search as reduced
from .search import Exploration, Interrupted, Progress, System, search, stopped
from .statements.libraries import Clients
from .statements.refinements import Refinement
from .statements.triples import Program

_MOST_ROUNDS = 4


def system_of(
    claim: claims.Claim, bounds: Bounds, hints: frozenset[int] = frozenset()
) -> System[Any]:
    match claim:
        case claims.Linearizable() | claims.Safe():
            return Clients(claim, bounds, hints)
        case claims.Triple():
            return Program(claim, bounds)
        case claims.Refines():
            return Refinement(claim, bounds)
        case claims.Implements():
            raise Unrunnable("a module runs only when it is linked with a client")
    raise Unrunnable("it has no program to run")


def _explore_library(
    claim: claims.Linearizable | claims.Safe, bounds: Bounds, progress: Progress
) -> Exploration:
    """If the specification was not offered a number that the library returns, it is next time."""
    hints = frozenset[int]()
    for _ in range(_MOST_ROUNDS):
        run = reduced.search(system := Clients(claim, bounds, hints), progress)
        if run.violation or run.flag != "--values" or system.unexplained <= hints:
            break
        hints |= system.unexplained
    return run


def explore(
    claim: claims.Claim, bounds: Bounds, progress: Progress = lambda _: None
) -> Exploration:
    """Look for a run that contradicts the claim. Ctrl-C raises Interrupted."""
    try:
        if isinstance(claim, claims.Linearizable | claims.Safe):
            return _explore_library(claim, bounds, progress)
        return search(system_of(claim, bounds), progress)
    except Unrunnable as error:
        return Exploration(0, "", None, str(error))
    except Interrupted:
        raise
    except (Undecided, TimeUp, KeyboardInterrupt) as cause:
        return stopped(Exploration(0, ""), cause)
