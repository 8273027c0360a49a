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


def system_of(claim: claims.Claim, bounds: Bounds) -> System[Any]:
    match claim:
        case claims.Linearizable() | claims.Safe():
            return Clients(claim, bounds)
        case claims.Triple():
            return Program(claim, bounds)
        case claims.Refines():
            return Refinement(claim, bounds)
        case claims.Implements():
            raise Unrunnable("a module runs only when it is linked with a client")
    raise Unrunnable("it has no program to run")


def explore(
    claim: claims.Claim, bounds: Bounds, progress: Progress = lambda _: None
) -> Exploration:
    """Look for a run that contradicts the claim. Ctrl-C raises Interrupted."""
    try:
        system = system_of(claim, bounds)
        if isinstance(system, Clients):
            return reduced.search(system, progress)
        return search(system, progress)
    except Unrunnable as error:
        return Exploration(0, "", None, str(error))
    except Interrupted:
        raise
    except (Undecided, TimeUp, KeyboardInterrupt) as cause:
        return stopped(Exploration(0, ""), cause)
