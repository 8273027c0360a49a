"""`prove`, and collecting the theorems that a file states."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...dsl.notation.wrappers import describe
from ...dsl.syntax.errors import UsageError
from ...kernel.goals import Statement
from ...kernel.smt.solver import Settings
from .engine import as_tactic
from .proof import Proof, ProofError

_COLLECTED: ContextVar[list[Proof] | None] = ContextVar("collected", default=None)
_SETTINGS: ContextVar[Settings | None] = ContextVar("settings", default=None)


@contextmanager
def settings_for_proofs(settings: Settings) -> Iterator[None]:
    """For the proofs that are stated within this, those of imported files too."""
    token = _SETTINGS.set(settings)
    try:
        yield
    finally:
        _SETTINGS.reset(token)


@contextmanager
def collecting() -> Iterator[list[Proof]]:
    """Within this, `prove` only records its proofs, and the caller checks those it wants."""
    found: list[Proof] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)


def prove(name: str, statement: object, *tactics: object, vacuous: bool = False) -> Proof:
    """State a theorem, and give the tactics that prove it.

    Under `viewproof check` it is checked after the file has loaded. Anywhere else it is checked
    at once, and anything short of "proved" raises ProofError.
    """
    if not isinstance(name, str) or not name:
        raise UsageError(f"a theorem's name comes first, as a string; got {describe(name)}")
    if not isinstance(statement, Statement):
        raise UsageError(
            f"expected a statement, such as DCSL().triple(...), but got {describe(statement)}"
        )
    flat = [t for given in tactics for t in (given if isinstance(given, list | tuple) else [given])]
    proof = Proof(name, statement, [as_tactic(tactic) for tactic in flat], vacuous, _SETTINGS.get())
    collected = _COLLECTED.get()
    if collected is not None:
        collected.append(proof)
    elif proof.result.status != "proved":
        raise ProofError(proof)
    return proof
