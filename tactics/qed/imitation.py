"""Choices by which one action may end as another did. The rules of QED ask for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free
from ...dsl.syntax.node import every, walk
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.terms import FALSE, TRUE, Lit, Op, Term, Var
from ...kernel.heap.advice import SEARCHES, Advice, Wanted
from ...theories.qed.gated import Model

Pick = Callable[[Term, Term], Term | None]
"""For a choice like this term, made under this condition: its value, or None for an unknown one."""
_MOST_WAYS = 512
_STEPS = {"eq": 0, "le": 0, "ge": 0, "gt": 1, "lt": -1, "ne": 1}


def _options(model: Model, like: Term) -> list[Term | None]:
    """The likeliest values for a choice: what the model has stored, assigned or chosen there."""
    run = model.run
    own = run.variables.get(like) if isinstance(like, Var) else None
    if like.sort == BOOL and own is None:
        return [TRUE, FALSE]
    stores = every(c.Store, model.command)
    found: list[Term | None] = [run.peek(store.cell) for store in stores if store.value == like]
    found += [own] if own is not None else []
    found += [value for target, value in run.choices if target == like]
    found += [term for term in model.wanted if term.sort == like.sort]
    found = list(dict.fromkeys(found))[:2]
    # A variable that the model has left alone is chosen only so that the command can go on.
    found += [run.peek(value) for value in _allowed(model.command, like)][:3] if own == like else []
    return found or [None]


def _allowed(command: c.Command, variable: Term) -> Iterator[Term]:
    """Values that are just within what the command assumes of the variable."""
    tests = (part.test for part in every(c.Assume, command))
    for test in (test for whole in tests for test in walk(whole) if isinstance(test, Op)):
        for order, (one, other) in (
            ((1, test.args), (-1, test.args[::-1])) if test.name in _STEPS else ()
        ):
            if one == variable and variable not in free(other):
                step = _STEPS[test.name] * order * (variable.sort == INT)
                yield Op("add", (other, Lit(step, INT)), INT) if step else other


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


_UNDER_WAY: dict[Model, tuple[Iterator[Pick], Pick]] = {}


def _way(wanted: Wanted) -> Advice:
    model = wanted.about
    ways = _UNDER_WAY.pop(model)[0] if model in _UNDER_WAY else _ways(model)
    if pick := next(ways, None):
        _UNDER_WAY[model] = ways, pick
    return [{}] if pick else []


def _choice(wanted: Wanted) -> Advice:
    model, like, path = wanted.about
    value = _UNDER_WAY[model][1](like, path)
    return [{wanted.unsolved[0]: value}] if value else []


SEARCHES.update({"way": _way, "choice": _choice})
