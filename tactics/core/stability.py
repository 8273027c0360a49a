"""Whether a guess is stable, and beside what. Most are not, so the aim is to find that out soon."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import walk
from ...dsl.syntax.terms import Resource
from ...dsl.syntax.wellformed import resources
from ...theories.views import structural
from ...theories.views.heaps import HeapMonoid
from ...theories.views.judgements import Stable
from ...theories.views.monoid import ViewMonoid
from .engine import Work


def _inside(factor: a.Assertion) -> list[Resource]:
    boxes = (part for part in walk(factor, declarations=True) if isinstance(part, a.InRegion))
    return resources(*(box.body for box in boxes))


@cache
def _changed_by(action: a.Action) -> frozenset[Resource]:
    before, after = (set(a.factors(side)) for side in (action.before, action.after))
    return frozenset(resources(*(before ^ after)))


def _culprits(work: Work, factor: a.Assertion) -> list[Any]:
    """The threats that have broken a guess about the same families of cells, the latest first."""
    key = "culprits", frozenset(resources(factor))
    return cast(list[Any], work.memory.setdefault(key, []))


def _is_broken(work: Work, goal: Stable, most: int | None) -> bool:
    """Whether one of the likeliest threats breaks it."""
    threats = goal.monoid.threats(goal.assertion, goal.context)
    culprits, families = _culprits(work, goal.assertion), resources(goal.assertion)
    writers = (key for key in threats if key[0] and not _changed_by(key[0]).isdisjoint(families))
    likely = dict.fromkeys([*(key for key in culprits if key in threats), *writers, *threats])
    pending = [*likely][:most][::-1]

    def survives(key: Any) -> bool:
        work.scouts.keep_busy()
        return work.checker.solver.decide(threats[key](), quick=True) == "unsat"

    with work.scouts.ahead(pending, survives):
        while pending:
            if not survives(key := pending.pop()):
                culprits.insert(0, key)
                return True
    return False


def _contexts(factor: a.Assertion, others: Sequence[a.Assertion]) -> list[list[a.Assertion]]:
    """Small parts of the others that may be enough. The last has all the facts near the factor."""
    own = set(variables_of(factor))
    near = [other for other in others if own.issuperset(variables_of(other)) and not a.owns(other)]
    if a.regions(factor):
        # The environment could destroy a region, unless a permission is held or the box shows one.
        permissions: list[a.Assertion] = [o for o in others if isinstance(o, a.Holds) and o.share]
        shows = any(resource.kind == "permission" for resource in _inside(factor))
        return [*[[]] * shows, permissions, [*near, *permissions]]
    if a.mentions(factor, a.Could):  # The token says what the call is.
        return [[*near, *(other for other in others if isinstance(other, a.Token))]]
    return [[], near]


def support(
    work: Work, monoid: ViewMonoid, factor: a.Assertion, others: Sequence[a.Assertion]
) -> list[a.Assertion] | None:
    """Some of the others, beside which the factor is stable; None if all are not enough.

    A small context is worth finding: the same question comes up at the next step.
    """
    if isinstance(monoid, HeapMonoid) and not a.mentions(factor, a.Box):
        return []
    earlier: list[set[a.Assertion]] = work.memory.setdefault(("support", monoid, factor), [])
    for context in earlier:
        if context.issubset(others):
            return [other for other in others if other in context]
    solver, small = work.checker.solver, _contexts(factor, others)
    # In haste, only a new box, resource or fact about its variables is a reason to ask again.
    telling = {*small[-1], *(other for other in others if not isinstance(other, a.Pure))}
    failed: list[set[a.Assertion]] = work.memory.setdefault(("unstable", monoid, factor), [])
    if solver.haste > 1 and any(telling <= context for context in failed):
        solver.has_hurried = True
        return None

    def is_enough(context: Sequence[a.Assertion]) -> bool:
        goal = Stable(monoid, factor, a.star(context))
        with work.in_haste(solver.haste if len(context) == len(others) else max(solver.haste, 0)):
            return work.holds(goal, structural.solve, fails=partial(_is_broken, work, goal, None))

    for candidate in [others] if failed and solver.haste else [*small, others]:
        if solver.haste > 1 and _culprits(work, factor):
            # What breaks it beside all the others does so beside any.
            with suppress(UsageError):
                if _is_broken(work, Stable(monoid, factor, a.star(others)), 1):
                    is_enough(others)
                    break
        if is_enough(chosen := [other for other in others if other in candidate]):
            earlier.append(set(chosen))
            return chosen
    failed.append(telling)
    return None
