"""An interpreter that tries every interleaving within bounds. See docs/explorer.md.

It works on the DSL's nodes directly. It shares no code with the encoding for the solver, nor with
the splitting of statements into steps, so it can serve as a check on both.
"""

__all__: list[str] = []
