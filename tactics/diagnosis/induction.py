"""Lemmas about recursive functions and predicates, which unfolding alone does not prove."""

from __future__ import annotations

from contextlib import suppress

from ...dsl.notation.wrappers import Expr
from ...dsl.syntax import claims
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.node import walk
from ...dsl.syntax.terms import FunctionCall
from ..auto.search import AUTO
from ..core.engine import Stuck
from ..recursive.rules import INDUCTION
from ..recursive.search import is_recursive
from ..report.failures import Diagnosis
from .inquiry import Inquiry


def needed(case: Inquiry) -> Diagnosis | None:
    """The solver's model may give a recursive call any value below the depth that is unfolded."""
    claim, way = case.work.statement.claim, [step for step, _ in case.path.steps]
    if not isinstance(claim, claims.Lemma) or not way or case.stuck.at is None:
        return None
    if any(step.rule.name.startswith("INDUCTION") for step in way):
        return None
    calls = [p for p in walk(claim) if isinstance(p, FunctionCall) and p.function.measure]
    names = [v for v in variables_of(*calls) if v.sort.kind in ("Seq", "Int")]
    start = way[1].to if way[1:] else case.stuck.at
    for name in [*[None] * is_recursive(claim.pre), *names]:
        work = case.scratch()
        with suppress(Stuck):
            cases = INDUCTION(name and Expr(name)).run(work, [start])
            if case.has_time() and not any(AUTO().run(work, [one]) for one in cases):
                advice = f"INDUCTION({name or ''}) as its first tactic; with it the lemma is proved"
                return Diagnosis("other", "this lemma needs induction", advice)
    if not calls:
        return None
    summary = f"this lemma is false, or needs induction: `{calls[0].function.name}` is recursive"
    return Diagnosis("other", summary, "INDUCTION(...), or a lemma about that function as a hint")
