"""Folding, unfolding and induction, and calls of recursive procedures."""
