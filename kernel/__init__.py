"""The trusted core: goals, rule application, theorems, and the encoding for the solver."""

from .theorem import Theorem

__all__ = ["Theorem"]
