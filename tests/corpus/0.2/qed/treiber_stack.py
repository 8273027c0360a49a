"""Treiber's stack by reduction: the program and the specification of the RGSep proof.

A failed attempt changes only its own node. The reads of a successful one move right, to its CAS.
"""

import sys
from pathlib import Path

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

sys.path.insert(0, str(Path(__file__).parents[1]))
from rgsep.treiber_stack import STACK, n, nodes, nxt, spec, stack, t, top, v, val, values

owner = Field("owner", Int, ghost=True)
mine = (owner[n] == tid) & (nodes.places[n] == none) & (val[n] == v)
published = nodes.places[t] != none

proved = prove(
    "stack",
    QED().linearizable(stack, spec),
    MAY_FAIL(["link", "unlink"]),
    READ_ANY(t << top, on="push"),
    ADD_VARIABLE(
        (n << alloc({val: v, nxt: null}), owner[n] << tid),
        link=[STACK << [v] + STACK, nodes.insert(n)],
        unlink=[STACK << STACK[1:], nodes.retire(t)],
    ),
    [ASSERT(nxt[n] << t, mine), ASSERT("link", mine & (nxt[n] == t))],
    [ASSERT(n << nxt[t], published), ASSERT("unlink", published & (nxt[t] == n))],
    INVARIANT(exists([t, values], pts(top, t) * pts(STACK, values) * nodes(t, values))),
    READ_ANY("look", ite(t == null, top == null, published)),
    AUTO(),
)
