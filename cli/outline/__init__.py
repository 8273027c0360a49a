"""`viewproof outline`."""
