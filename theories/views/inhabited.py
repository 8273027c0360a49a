"""When some state satisfies an assertion about cells and facts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import Names, substitute
from ...dsl.syntax.logic import all_equal, and_, eq, exists, forall, implies, not_, or_
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import NULL, TRUE, Read, Term, Var
from ...kernel.goals import Inapplicable


class _Cells(NamedTuple):
    """The cell, for each value of the variables that passes the test."""

    bound: tuple[Var, ...]
    test: Term
    cell: Read


def _fresh(bound: tuple[Var, ...], names: Names) -> dict[Var, Var]:
    return {v: names.fresh(v.name, v.sort) for v in bound}


def _at_most(assertion: a.Assertion, names: Names) -> Iterator[_Cells]:
    """All the cells that it may own, whichever cases and witnesses are chosen."""
    match assertion:
        case a.PointsTo(cell):
            yield _Cells((), TRUE, cell)
        case a.Star(parts) | a.Or(parts):
            for part in parts:
                yield from _at_most(part, names)
        case a.Apply():
            yield from _at_most(assertion.unfolded(), names)
        case a.Exists(bound, body) | a.Each(bound, _, body):
            new = _fresh(bound, names)
            test = substitute(getattr(assertion, "test", TRUE), new)
            for inner in _at_most(substitute(body, new), names):
                yield _Cells((*new.values(), *inner.bound), and_(test, inner.test), inner.cell)


def _disjoint(one: a.Assertion, other: a.Assertion, names: Names) -> Term:
    facts = []
    for ours, theirs in product(_at_most(one, names), _at_most(other, names)):
        if ours.cell.resource == theirs.cell.resource:
            same = and_(ours.test, theirs.test, all_equal(ours.cell.key, theirs.cell.key))
            facts.append(forall(ours.bound + theirs.bound, not_(same)))
    return and_(*facts)


def inhabited(assertion: a.Assertion) -> Term:
    """A fact about its free variables, given which some state satisfies the assertion."""
    names = Names(assertion)

    def visit(part: a.Assertion) -> Term:
        match part:
            case a.Pure(fact):
                return fact
            case a.PointsTo(cell):
                return not_(eq(cell.key[0], NULL)) if cell.resource.keys == (REF,) else TRUE
            case a.Apply():
                return visit(part.unfolded())
            case a.Or(parts):
                return or_(*map(visit, parts))
            case a.Star(parts):
                separate = (_disjoint(*pair, names) for pair in combinations(parts, 2))
                return and_(*map(visit, parts), *separate)
            case a.Exists(bound, body):
                new = _fresh(bound, names)
                return exists(new.values(), visit(substitute(body, new)))
            case a.Each(bound, test, body):
                one, other = _fresh(bound, names), _fresh(bound, names)
                first, second = list(one.values()), list(other.values())
                each = implies(substitute(test, one), visit(substitute(body, one)))
                two = and_(
                    substitute(test, one), substitute(test, other), not_(all_equal(first, second))
                )
                apart = _disjoint(substitute(body, one), substitute(body, other), names)
                return and_(forall(first, each), forall(first + second, implies(two, apart)))
        raise Inapplicable(f"it cannot be shown that some state satisfies `{part}`")

    return visit(assertion)
