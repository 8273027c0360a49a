"""RGSep needs no tactics of its own: only a strategy."""
