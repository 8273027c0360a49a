"""SPECULATE and SETTLE, and how they become moves."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ...dsl.notation.wrappers import as_term, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import fit, settled
from ...dsl.syntax.terms import TID, TRUE, Term
from ...kernel.heap.state import DONE, TOKENS
from ...theories.speculation import Earlier, Guess, Settle, Speculating
from ...theories.views.judgements import Step
from ...theories.views.moves import Linearize, Move, Rounds
from ..symbolic.execution import Execution, as_rounds, only_operation
from ..views.hints import Hint, Loop, OwnHint, Point, condition


class Backward(OwnHint):
    """An earlier guess by the names of its variables, and points that may lack their operations."""

    values: tuple[tuple[str, Term], ...]
    points: tuple[tuple[Term, Point | Loop], ...]
    when: Term | None
    becomes = Earlier
    needs = "a guess, as in RGSep(...).linearizable(library, spec, guess=Guess(...))"

    @property
    def mentioned(self) -> Sequence[Node]:
        return [value for _, value in self.values]


class Settlement(OwnHint):
    result: Term | None
    when: Term | None
    early = True
    becomes = Settle
    needs = Backward.needs

    @property
    def mentioned(self) -> Sequence[Node]:
        return [self.result] if self.result else []


def SPECULATE(*points: object, when: object = None, **earlier: object) -> Hint:
    """The guess before this step, and the `LP`s and `FOR`s that lead from it to the guess after.

    In all of these, a variable of the guess has its later value. One left out does not change.
    """
    made: list[tuple[Term, Point | Loop]] = []
    for point in points:
        if not isinstance(point, Hint) or not isinstance(point.move, Point | Loop):
            raise UsageError(
                f"SPECULATE takes LP(...), FOR(...) and variable=value, not {describe(point)}"
            )
        made.append((point.when or TRUE, point.move))
    values = tuple((name, as_term(value)) for name, value in earlier.items())
    return Hint(Backward(values, tuple(made), condition(when)), condition(when))


def SETTLE(*result: object, when: object = None) -> Hint:
    """Our token becomes `done`: under every possible guess, the call has had this result."""
    if len(result) > 1:
        raise UsageError("SETTLE takes the call's result, or nothing if the method has none")
    return Hint(
        Settlement(as_term(result[0]) if result else None, condition(when)), condition(when)
    )


def _with_operation(goal: Step, guess: Guess, point: Point) -> Point:
    """A token that is not our own local one is most likely for a method that `done` lists."""
    local = [f for f in a.factors(goal.pre) if isinstance(f, a.Token) and f.thread == point.thread]
    methods = [token.operation for token in local] or [method for method, _, _ in guess.done]
    return (
        replace(point, operation=methods[0]) if not point.operation and len(methods) == 1 else point
    )


def _point(
    goal: Step, guess: Guess, test: Term, point: Point | Loop
) -> tuple[Term, Linearize] | Rounds:
    if isinstance(point, Loop):
        rounds = ((and_(test, own), _with_operation(goal, guess, p)) for own, p in point.points)
        return as_rounds(goal, replace(point, points=tuple(rounds)))
    operation = _with_operation(goal, guess, point).operation or only_operation(goal, point)
    return test, Linearize(point.thread, operation, point.picks)


def _at_its_sort(result: Term, monoid: Speculating) -> Term:
    """A literal such as `none` has its sort from the method."""
    for sort in filter(None, (method.result for method in monoid.spec.methods)):
        with suppress(UsageError):
            return fit(result, sort)
    return settled(result)


def move_for(goal: Step, hint: OwnHint) -> Move:
    monoid = goal.monoid
    if not isinstance(monoid, Speculating) or not isinstance(hint, Backward | Settlement):
        raise UsageError(f"this hint means nothing in {monoid.name}")
    outside = [hint.when, hint.result if isinstance(hint, Settlement) else None]
    for variable in (v for v in variables_of(*filter(None, outside)) if v in monoid.guess.bound):
        raise UsageError(
            f"`{variable}` belongs to the guess, so only the points and the earlier values of "
            "SPECULATE can depend on it"
        )
    if isinstance(hint, Settlement):
        return Settle(hint.result and _at_its_sort(hint.result, monoid))
    known = {variable.name: variable for variable in monoid.guess.bound}
    for name in (name for name, _ in hint.values if name not in known):
        raise UsageError(f"the guess has no variable {name}; it has: {', '.join(known)}")
    values = tuple((known[n], fit(value, known[n].sort, n)) for n, value in hint.values)
    return Earlier(values, tuple(_point(goal, monoid.guess, *pair) for pair in hint.points))


def follow(execution: Execution, hint: OwnHint) -> None:
    move = move_for(execution.goal, hint)
    if isinstance(move, Settle):
        token = execution.cell(TOKENS, (TID,))
        if move.result is not None:
            token.written["result", move.result.sort] = execution.peek(move.result)
        token.written[DONE] = TRUE
    execution.moves.append(move)
