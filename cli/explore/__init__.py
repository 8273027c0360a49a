"""`viewproof explore`."""

from .reporting import report

__all__ = ["report"]
