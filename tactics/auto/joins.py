"""Bringing the cases of a proof together again, where there would be too many.

A program with n branches in a row has 2**n paths. AUTO follows each while they are few, since that
gives the plainest assertions. Otherwise it ends each branching command in one assertion.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...dsl.notation.facts import either
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import and_, eq
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import Term, Var
from ...theories.views import control
from ...theories.views.judgements import Triple
from ..core.engine import Open, Work
from ..core.obligations import facts_of
from ..symbolic.simplify import is_scratch, tidy
from ..views.flattening import head, open_existential, weaken
from ..views.framing import framed
from .case_splits import crowded, forks, near_and_far, needed_cases

Explore = Callable[[Open, Callable[[Triple], bool]], Sequence[Open]]
"""Executes a goal until each of its cases is stuck or passes the test."""


def wants_join(goal: Triple, *, large: bool) -> bool:
    """`large` says that earlier joins have grown the assertion, so that each path costs much."""
    command = head(goal)
    if command is None or not (forks(command) or needed_cases(goal) is not None):
        return False
    return (crowded(goal) and command != goal.command) or (large and near_and_far(goal)[1] != a.EMP)


class Cut(NamedTuple):
    first: Open
    rest: Open
    framed: bool


def cut_after_first(work: Work, at: Open, explore: Explore, *, frame: bool) -> Cut | None:
    """The triples for the next command and for the rest; or None, if there is nothing to join.

    With `frame`, the first leaves out the factors that seem to play no part in it, if many do.
    """
    at = _with_old_values(work, at)
    whole = at.expect("AUTO", Triple)
    near, far = near_and_far(whole) if frame else (whole.pre, a.EMP)
    middle = _after_first(work, replace(at, goal=replace(whole, pre=near)), explore)
    if middle is None and far != a.EMP:
        middle, far = _after_first(work, at, explore), a.EMP
    if middle is None:
        return None
    first, rest = work.apply(at, control.seq, a.star([middle, far]), 1)
    if far == a.EMP:
        return Cut(first, rest, False)
    return Cut(framed(work, first, near, middle, far)[0], rest, True)


def _after_first(work: Work, at: Open, explore: Explore) -> a.Assertion | None:
    """An assertion for the cases in which the next command ends, if there are several."""
    goal = at.expect("AUTO", Triple)
    rest = c.block(c.items(goal.command)[1:])
    # The trial is no part of the proof. Its postcondition keeps the present names in use.
    present = [v for v in variables_of(goal.pre) if is_scratch(v)]
    trial = replace(goal, post=a.star([goal.post, *(a.Pure(_mention(v)) for v in present)]))

    def arrived(case: Triple) -> bool:
        return (case.command, case.post, case.exits) == (rest, trial.post, goal.exits)

    before = work.last
    try:
        reached = explore(Open(trial, at.position), arrived)
    finally:
        work.last = before
    cases = [one.goal.pre for one in reached if isinstance(one.goal, Triple) and arrived(one.goal)]
    if len(cases) < 2 or any(one.stuck for one in reached):
        return None
    return _middle(goal, cases)


def _mention(variable: Var) -> Term:
    return eq(variable, Var(f"any {variable.name}", variable.sort, "constant"))


def _with_old_values(work: Work, at: Open) -> Open:
    """Name what the next command may overwrite, so that the facts about it hold in all cases."""
    goal = at.expect("AUTO", Triple)
    names = Names(goal)
    changing = [v for v in c.assigned(head(goal) or c.SKIP) if v in free(goal.pre)]
    old = {v: names.fresh(v.name, v.sort) for v in changing}
    if not old:
        return at
    same = [a.pure(eq(v, name)) for v, name in old.items()]
    named = a.Exists(tuple(old.values()), a.star([substitute(goal.pre, old), *same]))
    return open_existential(work, weaken(work, at, named), 0)


def _middle(goal: Triple, cases: Sequence[a.Assertion]) -> a.Assertion:
    """What the cases have in common, the cells that they all own, and a disjunction of the rest."""
    known = free(goal)
    counted = [Counter(tidy(a.factors(case), known)) for case in cases]
    common = Counter({f: n for f, n in counted[0].items() if known.issuperset(variables_of(f))})
    for counts in counted:
        common &= counts
    others = [list((counts - common).elements()) for counts in counted]
    held = [{f.cell: f for f in factors if isinstance(f, a.PointsTo)} for factors in others]
    names = Names(goal, *cases)
    values = {
        cell: names.fresh(cell.resource.name, cell.sort)
        for cell in held[0]
        if known.issuperset(variables_of(cell)) and all(cell in cells for cells in held)
    }
    alternatives = []
    for factors, cells in zip(others, held, strict=True):
        merged = [cells[cell] for cell in values]
        equations = [eq(values[f.cell], f.value) for f in merged if f.value is not None]
        facts = a.pure(and_(*facts_of(a.star(factors)), *equations))
        case = a.star(
            [facts, *(f for f in factors if f not in merged and not isinstance(f, a.Pure))]
        )
        own = [v for v in variables_of(case) if v not in known and v not in values.values()]
        alternatives.append(a.exists(own, case))
    cells_of_all = [a.PointsTo(cell, value) for cell, value in values.items()]
    rest = either(dict.fromkeys(alternatives))
    return a.exists(list(values.values()), a.star([*common.elements(), *cells_of_all, rest]))
