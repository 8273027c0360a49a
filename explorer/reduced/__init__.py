"""The fast search of a library: tabulated steps, and states that stand for many."""
