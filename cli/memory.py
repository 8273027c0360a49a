"""Keeping Python's garbage collector from slowing a check down."""

from __future__ import annotations

import atexit
import gc


def collect_rarely() -> None:
    """Terms are many, small and long-lived, so frequent collections would find little."""
    gc.set_threshold(3_000_000, 3, 3)
    # Freeing every term one by one can take a third as long as the proof.
    atexit.register(gc.freeze)
