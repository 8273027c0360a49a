"""Saying how a search is getting on."""

from __future__ import annotations

import os
import sys
import time

from ...dsl.syntax import claims
from ...explorer.choices import Bounds


class ProgressLine:
    """On a terminal it rewrites one line; elsewhere it adds a line now and then."""

    def __init__(self, name: str, claim: claims.Claim) -> None:
        self._name, self._claim, self._terminal = name, claim, sys.stderr.isatty()
        self._shown = self._began = time.monotonic()
        self._bounds, self._states = "", 0

    def within(self, bounds: Bounds) -> ProgressLine:
        """A search begins."""
        self._bounds = f"{bounds.threads} thread(s)"
        if isinstance(self._claim, claims.Linearizable | claims.Safe):
            self._bounds += f", {bounds.calls} call(s)"
        elif isinstance(self._claim, claims.Triple):
            self._bounds = f"values {','.join(map(str, bounds.values))}"
        self._began, self._states = time.monotonic(), 0
        return self

    def __call__(self, states: int) -> None:
        now = time.monotonic()
        if states <= self._states:
            self._began, self._states = now, 0
            return
        self._states = states
        if now - self._shown < (0.25 if self._terminal else 5):
            return
        self._shown, rate = now, states / max(now - self._began, 1e-3)
        text = f"{self._name}: {self._bounds}: {states:,} states so far, {rate:,.0f} a second"
        if self._terminal:
            # A line that wraps could not be rewritten. The figures are at its end.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            text = f"\r{text[-(width - 1) :]}\x1b[K"
        print(text, end="" if self._terminal else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
