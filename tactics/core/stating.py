"""`prove`, and collecting the theorems that a file states."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ...dsl.notation.wrappers import describe
from ...dsl.syntax import claims
from ...dsl.syntax.commands import SKIP
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import located
from ...dsl.syntax.record import replace
from ...kernel.goals import Statement
from ...kernel.smt.solver import Settings
from ...theories.views.statements import Stated
from ..report.warnings import Notice
from .engine import as_tactic
from .proof import Proof, ProofError


class Collector:
    """Keeps the proofs that `prove` is given, for a caller who checks those it wants."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings
        self.proofs: list[Proof] = []

    def take(self, proof: Proof) -> None:
        self.proofs.append(proof)


_COLLECTORS: list[Collector] = []
"""The last is in force, in every thread."""


@contextmanager
def collecting(collector: Collector | None = None) -> Iterator[list[Proof]]:
    """Within this, `prove` only records its proofs."""
    _COLLECTORS.append(collector := collector or Collector())
    try:
        yield collector.proofs
    finally:
        _COLLECTORS.remove(collector)


def _with_a_step(statement: Statement) -> Statement:
    """A lemma whose proof changes ghost state is no entailment, and is stated as what it is."""
    if not isinstance(statement, Stated) or not isinstance(lemma := statement.claim, claims.Lemma):
        return statement
    triple = claims.Triple(lemma.pre, SKIP, lemma.post, statement.monoid.shared())
    return located(replace(statement, claim=triple), statement.origin)


def prove(
    name: str, statement: object, *tactics: object, vacuous: bool = False, fails: bool = False
) -> Proof:
    """State a theorem, and give the tactics that prove it.

    Under `viewproof check` it is checked after the file has loaded. Anywhere else it is checked
    at once, and anything short of "proved" raises ProofError. With `fails=True` the proof is
    expected to fail, and the error is for one that is proved.

    >>> prove("positive", DCSL().lemma(x > 1, x > 0), Z3()).status
    'proved'
    >>> prove("negative", DCSL().lemma(x > 1, x < 0), Z3(), fails=True).status
    'failed'
    """
    if not isinstance(name, str) or not name:
        raise UsageError(f"a theorem's name comes first, as a string; got {describe(name)}")
    if not isinstance(statement, Statement):
        raise UsageError(
            f"expected a statement, such as DCSL().triple(...), but got {describe(statement)}"
        )
    if not isinstance(fails, bool):
        raise UsageError(f"`fails` is True or False, not {describe(fails)}")
    flat = [t for given in tactics for t in (given if isinstance(given, list | tuple) else [given])]
    collector = _COLLECTORS[-1] if _COLLECTORS else None
    script = [as_tactic(tactic) for tactic in flat]
    meant = _with_a_step(statement) if any(tactic.ghostly for tactic in script) else statement
    proof = Proof(name, meant, script, vacuous, collector.settings if collector else None)
    proof.fails = fails
    if meant is not statement:
        message = "its proof takes a ghost step, so this is a triple about skip and no entailment"
        proof.notices = (Notice(proof.origin, message),)
    if collector is not None:
        collector.take(proof)
    elif not proof.is_as_expected(proof.status):
        raise ProofError(proof)
    else:
        for warning in proof.result.warnings:
            print(warning, file=sys.stderr)
    return proof
