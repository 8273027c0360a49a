"""`prove`, the tactics and their hints. See docs/tactics.md. Nothing here is trusted."""

from .auto import AUTO
from .hints import ACTION, CREATE, DESTROY, LP
from .lemmas import APPLY, CALL
from .modules import LET, PRED_E, PRED_I, link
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
    LOOP,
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
    "ACTION", "ADMIT", "APPLY", "ATOMIC", "AUTO", "CALL", "CASES", "CHOICE", "CONSEQ", "CREATE",
    "DESTROY", "DISJ", "EACH", "EX", "EXISTS", "FIRST", "FOLD", "FRAME", "GHOST", "IF", "INIT",
    "ITER", "LET", "LOOP", "LP", "MANUAL", "PAR", "PRED_E", "PRED_I", "PRIM", "ProofError",
    "REPEAT", "SEQ", "SKIP", "STEP", "THEN", "TRY", "UNFOLD", "WHILE", "Z3", "link", "prove",
]  # fmt: skip
