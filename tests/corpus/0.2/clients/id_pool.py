"""A pool of identifiers, built on a stack and a counter, is linearizable to a set.

`acquire` reuses an identifier from the stack if it finds one, and otherwise takes a new one from
the counter. The pool is proved once, from the two specifications. It is then linked with the CAS
counter and with each proof of Treiber's stack.

Only an identifier that is in use may be released. That is left to the pool's callers.
"""

import sys
from pathlib import Path

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

sys.path.insert(0, str(Path(__file__).parents[1]))
from qed import treiber_stack as by_reduction
from rgsep import cas_counter, treiber_stack

spare, fresh = Instance("spare", treiber_stack.spec), Instance("fresh", cas_counter.spec)
n, i, j = variables("n i j", Int)
found = Variable("found", Option(Int))

acquire = Procedure(
    "acquire",
    [],
    "reuse" @ (found << spare.pop()),
    If(found != none, Return(found.value)),
    "mint" @ (n << fresh.inc()),
    Return(n),
)
release = Procedure("release", [n], "keep" @ spare.push(n))
pool = Library(acquire, release, initial=spare.initial * fresh.initial)

USED = Cell("USED", Set(Int), abstract=True)
spec = Specification(
    Procedure(
        "acquire", [], Havoc(n), Assume((n > 0) & ~USED.has(n)), USED << USED.add(n), Return(n)
    ),
    Procedure("release", [n], Assert(USED.has(n)), USED << USED.remove(n)),
    initial=pts(USED, set()),
)


def issued(n):
    return (n > 0) & (n <= fresh.COUNT)


stack = spare.STACK
on_stack = (i >= 0) & (i < stack.length)
proved = prove(
    "pool",
    QED().linearizable(pool, spec),
    ABSTRACT("reuse", found << none, on="mint"),
    ADD_VARIABLE(
        reuse=If(found != none, USED << USED.add(found.value)),
        mint=USED << USED.add(n),
        keep=USED << USED.remove(n),
    ),
    ASSERT("keep", USED.has(n)),
    INVARIANT(
        fresh.COUNT >= 0,
        forall(n, implies(USED.has(n), issued(n))),
        forall(i, implies(on_stack, issued(stack[i]) & ~USED.has(stack[i]))),
        forall([i, j], implies(on_stack & (j >= 0) & (j < i), stack[i] != stack[j])),
    ),
    AUTO(),
)

link("with_rgsep_stack", proved, cas_counter.proved, treiber_stack.proved)
link("with_qed_stack", proved, cas_counter.proved, by_reduction.proved)
