"""Consequences of some hypotheses that have no quantifier."""

from __future__ import annotations

from collections.abc import Sequence

from ...dsl.syntax.binding import ordered, substitute
from ...dsl.syntax.logic import conjuncts
from ...dsl.syntax.node import distinct_parts, kinds_in
from ...dsl.syntax.terms import App, Binder, Op, Term, Var


def ground(hypotheses: Sequence[Term], goal: Term) -> list[Term]:
    """Those with no quantifier, and each `forall` at the variables that these use as keys."""
    facts = [fact for whole in hypotheses for fact in conjuncts(whole)]
    plain = [fact for fact in facts if Binder not in kinds_in(fact)]
    keys: set[Term] = set()
    for part in distinct_parts(*plain, *[goal] * (Binder not in kinds_in(goal))):
        if isinstance(part, App) or (isinstance(part, Op) and part.name == "get"):
            keys.update(part.args[isinstance(part, Op) :])
    variables = ordered({key for key in keys if isinstance(key, Var)})
    return plain + [
        substitute(fact.body, {fact.bound[0]: key})
        for fact in facts
        if isinstance(fact, Binder) and fact.name == "forall" and Binder not in kinds_in(fact.body)
        for key in variables
        if [key.sort] == [bound.sort for bound in fact.bound]
    ]
