"""Choices by which one action may end as another did. The rules of QED ask for them."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import commands as c
from ...dsl.syntax.node import walk
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import FALSE, TRUE, Term, Var
from ...theories.qed.gated import Imitator, Model, Pick

_MOST_WAYS = 512


def _options(model: Model, like: Term) -> list[Term | None]:
    """The likeliest values for a choice: what the model has stored, assigned or chosen there."""
    run = model.run
    own = run.variables.get(like) if isinstance(like, Var) else None
    if like.sort == BOOL and own is None:
        return [TRUE, FALSE]
    stores = (part for part in walk(model.command) if isinstance(part, c.Store))
    found: list[Term | None] = [run.peek(store.cell) for store in stores if store.value == like]
    found += [own] if own is not None else []
    found += [value for target, value in run.choices if target == like]
    found += [term for term in model.wanted if term.sort == like.sort]
    return list(dict.fromkeys(found))[:2] or [None]


def _ways(model: Model) -> Iterator[Pick]:
    """Count through the options, as an odometer does. Each run shows which choices it has met."""
    plan: list[int] = []
    widths: list[int] = []

    def pick(like: Term, path: Term) -> Term | None:
        options = _options(model, like)
        if path == FALSE:
            return options[0]
        widths.append(len(options))
        plan.extend([0] * (len(widths) - len(plan)))
        return options[plan[len(widths) - 1]]

    for _ in range(_MOST_WAYS):
        widths.clear()
        yield pick
        while plan and plan[-1] + 1 == widths[len(plan) - 1]:
            plan.pop()
        if not plan:
            return
        plan[-1] += 1


Imitator.propose = staticmethod(_ways)
