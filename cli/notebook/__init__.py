"""Proofs in Jupyter. `viewproof.notebook` has the public names."""
