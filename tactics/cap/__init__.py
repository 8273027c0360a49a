"""The tactics of CAP."""
