"""Proofs in Jupyter: see docs/python.md. Importing this has proofs and failures drawn as HTML."""

from viewproof.cli.notebook.shell import draw_in_ipython
from viewproof.cli.notebook.views import explore, goals, outline

__all__ = ["explore", "goals", "outline"]

draw_in_ipython()
