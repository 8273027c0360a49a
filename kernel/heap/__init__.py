"""Assertions as footprints, and the machine that runs one step on them."""
