"""What is to blame when the solver gives up."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.terms import Binder, Op
from ..report.culprits import shape_of
from ..report.failures import Diagnosis
from .inquiry import Inquiry


def _parts(case: Inquiry) -> Iterator[Node]:
    """Those of the fact that failed, and then those of its goal."""
    culprit = case.failure.fact and case.failure.fact.culprit
    goal = case.goal
    near = [culprit, *(getattr(goal, name, None) for name in ("pre", "command")), goal]
    return walk(*(part for part in near if isinstance(part, Node)), declarations=True)


def _is_nonlinear(part: Node) -> bool:
    if not isinstance(part, Op) or part.name not in ("mul", "div", "mod"):
        return False
    return all(map(free, part.args if part.name == "mul" else part.args[1:]))


def product_in(case: Inquiry) -> Node | None:
    return next(filter(_is_nonlinear, _parts(case)), None)


def gave_up(case: Inquiry) -> Diagnosis:
    start = "the solver gave up, and found no small counter-model"
    quantifiers = (part for part in _parts(case) if isinstance(part, Binder | a.Each))
    if product := product_in(case):
        summary = f"{start}; the non-linear product `{product}` is the likely reason"
        advice = "a variable in place of the product, with the linear facts about it that you need"
    elif quantifier := next(quantifiers, None):
        shape = shape_of(quantifier, case.stuck)
        named = f"a quantifier inside `{shape}`" if shape else f"the quantifier `{quantifier}`"
        summary = f"{start}; {named} is the likely reason"
        advice = "the instance that is needed as a fact of its own, or a witness with EXISTS"
    else:
        summary, advice = start, "a smaller goal, by CASES, FRAME or a lemma"
    return Diagnosis("solver", summary, advice, case.position)
