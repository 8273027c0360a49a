"""From terms to SMT-LIB text, and from there to an answer of the solver."""
