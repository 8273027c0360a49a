"""Hints for a proof with a guess."""
