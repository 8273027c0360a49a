"""`viewproof check`."""
