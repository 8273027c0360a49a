"""The goal engine, `prove`, and tactics made of tactics."""
