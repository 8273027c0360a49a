"""The text form of the notation."""
