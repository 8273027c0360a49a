"""`viewproof verify`. It imports the trusted folders, and nothing of the other commands."""
