"""`prove`, the tactics and their hints. See docs/tactics.md. Nothing here is trusted."""

from .auto.search import AUTO
from .cap.modules import LET, PRED_E, PRED_I
from .cap.regions import CREATE, DESTROY
from .core.proof import ProofError
from .core.stating import prove
from .core.tacticals import EACH, FIRST, MANUAL, REPEAT, THEN, TRY
from .inference.sites import AT
from .qed.rewrites import (
    ABSTRACT,
    ADD_VARIABLE,
    ASSERT,
    DISCHARGE,
    HAND_OVER,
    HIDE_VARIABLE,
    INVARIANT,
    PEEL,
    REDUCE,
    REDUCE_CHOICE,
    REDUCE_LOOP,
    REDUCE_SEQ,
    SPLIT,
)
from .qed.shorthands import MAY_FAIL, PROTECT, READ_ANY, holder_of
from .recursive.rules import INDUCTION, RECURSION
from .rgsimt.refinement import (
    A_CONSEQ,
    AREM,
    ATOM,
    ATOM_PLUS,
    ATOM_R,
    B_FRAME,
    B_IF,
    B_PAR,
    B_PRT,
    B_SEQ,
    B_SKIP,
    B_WHILE,
    ENV,
    FR_CONJ,
    HIDE_W,
    TRANS,
    U2B,
    WHILE_TERM,
)
from .rgsimt.source import SOURCE
from .speculation.hints import SETTLE, SPECULATE
from .views.hints import ACTION, FOR, LP, UPDATE
from .views.lemmas import APPLY, CALL
from .views.linking import link
from .views.rules import (
    ADMIT,
    ATOMIC,
    CASES,
    CHOICE,
    CONSEQ,
    DEAL,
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

__all__ = [
    "ABSTRACT", "ACTION", "ADD_VARIABLE", "ADMIT", "APPLY", "AREM", "ASSERT", "AT", "ATOM",
    "ATOMIC", "ATOM_PLUS", "ATOM_R", "AUTO", "A_CONSEQ", "B_FRAME", "B_IF", "B_PAR", "B_PRT",
    "B_SEQ", "B_SKIP", "B_WHILE", "CALL", "CASES", "CHOICE", "CONSEQ", "CREATE", "DEAL", "DESTROY",
    "DISCHARGE", "DISJ", "EACH", "ENV", "EX", "EXISTS", "FIRST", "FOLD", "FOR", "FRAME", "FR_CONJ",
    "GHOST", "HAND_OVER", "HIDE_VARIABLE", "HIDE_W", "IF", "INDUCTION", "INIT", "INVARIANT", "ITER",
    "LET", "LOOP", "LP", "MANUAL", "MAY_FAIL", "PAR", "PEEL", "PRED_E", "PRED_I", "PRIM", "PROTECT",
    "ProofError", "READ_ANY", "RECURSION", "REDUCE", "REDUCE_CHOICE", "REDUCE_LOOP", "REDUCE_SEQ",
    "REPEAT", "SEQ", "SETTLE", "SKIP", "SOURCE", "SPECULATE", "SPLIT", "STEP", "THEN", "TRANS",
    "TRY", "U2B", "UNFOLD", "UPDATE", "WHILE", "WHILE_TERM", "Z3", "holder_of", "link", "prove",
]  # fmt: skip
