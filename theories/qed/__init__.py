"""QED: reduction and abstraction."""
