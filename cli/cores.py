"""How a command uses the cores."""

from __future__ import annotations

import contextlib
import os


def start_z3() -> None:
    """Z3 starts while Python imports. If it cannot, the first query will say so."""
    from ..kernel.smt.libz3 import prepare

    with contextlib.suppress(OSError):
        prepare()


def processes(wanted: int | None) -> int:
    """By default one for each core. Each takes a few of the files that we may have open."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    files = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else 0
    most = wanted or cores or 1
    return min(most, max(1, (files - 16) // 4)) if files > 0 else most
