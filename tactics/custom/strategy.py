"""Answers to the generic tactics."""

from ..core.strategy import Strategy

STRATEGY = Strategy()
