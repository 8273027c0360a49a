"""How many processes a command uses."""

from __future__ import annotations

import os


def processes(wanted: int | None) -> int:
    """By default one for each core. Each takes a few of the files that we may have open."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    files = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else 0
    most = wanted or cores or 1
    return min(most, max(1, (files - 16) // 4)) if files > 0 else most
