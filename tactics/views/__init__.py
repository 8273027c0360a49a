"""The generic rules as tactics."""
