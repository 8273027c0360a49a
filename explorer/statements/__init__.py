"""The kinds of statement, as transition systems."""
