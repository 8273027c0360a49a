"""Whether a finished proof is `proved`, `incomplete` or `vacuous`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..dsl.syntax.assertions import ABSURD
from ..dsl.syntax.claims import Claim, Lemma
from .goals import Absurdity, Assumption
from .smt.solver import Solver


class Verdict(NamedTuple):
    """Only `proved` counts as success. The others come with a reason."""

    status: Literal["proved", "incomplete", "vacuous"]
    reason: str = ""


def vacuity(solver: Solver, absurdities: Iterable[Absurdity]) -> str | None:
    """The explanation of the first absurdity that the solver finds to hold, on a small budget."""
    for one in absurdities:
        if solver.probe(one.obligation) == "unsat" and (
            one.unless is None or solver.probe(one.unless) != "unsat"
        ):
            return str(one.explanation)
    return None


def judge(
    claim: Claim, assumptions: Iterable[Assumption], absurd: str | None, *, meant: bool
) -> Verdict:
    """Vacuity may be `meant`, and it is the whole point of a lemma that ends in `false`."""
    if any(assumption.kind == "admitted" for assumption in assumptions):
        return Verdict("incomplete", "it rests on an admitted goal")
    if absurd is None or meant or (isinstance(claim, Lemma) and claim.post == ABSURD):
        return Verdict("proved")
    return Verdict("vacuous", absurd)
