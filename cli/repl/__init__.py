"""`viewproof repl`: a session on a terminal or a pipe."""
