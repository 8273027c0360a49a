"""Goals, failures, counter-models and outlines, for people."""
