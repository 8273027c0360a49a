"""Symbolic execution, which works out the assertion after a step."""
