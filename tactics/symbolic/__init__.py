"""Symbolic execution, which works out the assertion after a step."""

from . import witnesses  # noqa: F401  (It offers its search to the encoder.)
