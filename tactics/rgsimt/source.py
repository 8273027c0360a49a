"""Working out the steps that a source program takes beside a step of the target."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.notation.wrappers import describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import not_
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.terms import CODE, FALSE, TRUE, Term
from ...theories.rgsimt.source import next_code
from ...theories.views.moves import Run
from ..core.obligations import follows
from ..symbolic.execution import Execution
from ..symbolic.postcondition import about_values, proves
from ..views.hints import Hint, OwnHint, as_picks, condition

_MOST_STEPS = 200


class Advance(OwnHint):
    """Run the source: so many steps, up to a label, or with None to its end."""

    until: int | str | None
    picks: tuple[Term, ...] = ()
    early = True
    becomes = Run

    @property
    def mentioned(self) -> Sequence[Node]:
        return self.picks


def SOURCE(until: object = 1, *, when: object = None, picks: Sequence[object] = ()) -> Hint:
    """Run the source program: a number of steps, up to a label, or with `...` to its end."""
    if until is ...:
        return Hint(Advance(None, as_picks(picks)), condition(when))
    if isinstance(until, str) or (type(until) is int and until > 0):
        return Hint(Advance(until, as_picks(picks)), condition(when))
    raise UsageError(f"expected a positive number of steps, a label or ..., not {describe(until)}")


def _arrived(wish: Advance, code: c.Command, count: int) -> bool:
    if isinstance(wish.until, int):
        return count == wish.until
    ahead = c.items(code)
    return not ahead if wish.until is None else bool(ahead) and ahead[0].label == wish.until


def _outcome_of(execution: Execution, test: Term) -> bool:
    """Which way a test goes: by the facts at hand, or failing that by the whole invariant."""
    heap, goal = execution.heap, execution.goal
    facts, ways = [*heap.facts, *about_values(execution)], {True: test, False: not_(test)}
    for answer, fact in ways.items():
        if follows(heap.work, facts, fact):
            return answer
    step = goal.monoid.perform(goal.pre, goal.command, goal.given, execution.moves, a.pure(test))
    for answer, fact in ways.items():
        if proves(execution, step, [a.pure(fact)]):
            return answer
    shown = execution.as_hint(test) or test
    raise UsageError(f"the source tests `{shown}`, which may go either way; use when= or CASES")


def run(execution: Execution, wish: OwnHint) -> None:
    if not isinstance(wish, Advance):
        raise UsageError("this hint means nothing in rgsimt")
    heap = execution.heap
    cell = heap.find(CODE, ())
    if cell is None or cell.code is None:
        raise UsageError("no `arem` says what remains of the source; in an object, use LP()")
    labels = {part.label for part in walk(cell.code) if isinstance(part, c.Command)}
    if isinstance(wish.until, str) and wish.until not in labels:
        raise UsageError(f"no command in `{cell.code}` has the label {wish.until}")
    picks: list[Term] = []

    def given() -> Iterator[Term]:
        for pick in wish.picks:
            picks.append(pick)
            yield execution.peek(pick)

    offered = given()

    def decide(test: Term | None) -> bool:
        if test is None:
            pick = next(offered, None)
            if pick not in (TRUE, FALSE):
                raise UsageError("the source has a choice to make; give True or False in picks")
            return pick == TRUE
        answer = _outcome_of(execution, test)
        picks.append(TRUE if answer else FALSE)
        return answer

    code, count = next_code(execution, cell.code, offered, decide), 1
    while not _arrived(wish, code, count):
        if count == _MOST_STEPS:
            raise UsageError(f"the source is not there after {_MOST_STEPS} steps")
        code, count = next_code(execution, code, offered, decide), count + 1
    execution.moves.append(Run(cell.code, count, tuple(picks)))
    cell.code = code
