"""The `viewproof` command. See docs/command-line.md."""
