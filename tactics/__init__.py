"""`prove`, the tactics and their hints. See docs/tactics.md. Nothing here is trusted."""

from .auto import AUTO
from .hints import ACTION, LP
from .lemmas import APPLY, CALL
from .proof import ProofError, prove
from .rules import (
    ADMIT,
    ATOMIC,
    CASES,
    CHOICE,
    CONSEQ,
    DISJ,
    EX,
    EXISTS,
    FOLD,
    FRAME,
    GHOST,
    IF,
    INIT,
    ITER,
    PAR,
    PRIM,
    SEQ,
    SKIP,
    STEP,
    UNFOLD,
    WHILE,
    Z3,
)
from .tacticals import EACH, FIRST, MANUAL, REPEAT, THEN, TRY

__all__ = [
    "ACTION", "ADMIT", "APPLY", "ATOMIC", "AUTO", "CALL", "CASES", "CHOICE", "CONSEQ", "DISJ",
    "EACH", "EX", "EXISTS", "FIRST", "FOLD", "FRAME", "GHOST", "IF", "INIT", "ITER", "LP", "MANUAL",
    "PAR", "PRIM", "REPEAT", "SEQ", "SKIP", "STEP", "THEN", "TRY", "UNFOLD", "WHILE", "Z3",
    "ProofError", "prove",
]  # fmt: skip
