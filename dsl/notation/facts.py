"""Telling facts from resources by their structure, which decides what `&`, `|` and `~` mean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial, reduce

from ..syntax import assertions as a
from ..syntax import logic
from ..syntax.binding import Names, free, substitute
from ..syntax.signatures import op
from ..syntax.terms import FUEL, TRUE, Term
from ..syntax.wellformed import check_unfolded, resources


def either(parts: Iterable[a.Assertion]) -> a.Assertion:
    """A disjunction. Facts at its start merge into one fact, as they do when it is parsed."""
    flat = [case for one in parts for case in (one.parts if isinstance(one, a.Or) else (one,))]
    facts: list[Term] = []
    while flat and isinstance(flat[0], a.Pure):
        facts.append(flat[0].fact)
        del flat[0]
    if facts:
        flat.insert(0, a.Pure(reduce(partial(op, "or"), facts)))
    return a.Or(tuple(flat)) if len(flat) > 1 else next(iter(flat), a.ABSURD)


def fact_of(assertion: a.Assertion) -> Term | None:
    """The assertion as a term, if it speaks of variables alone. A bare `emp` is about resources."""
    plain = not (a.owns(assertion) or a.mentions(assertion, a.Box, a.Holds))
    return _fact(assertion) if plain and assertion != a.EMP else None


def _fact(assertion: a.Assertion) -> Term:
    match assertion:
        case a.Pure(fact):
            return fact
        case a.Star(parts):
            return logic.and_(*map(_fact, parts))
        case a.And(left, right):
            return logic.and_(_fact(left), _fact(right))
        case a.Or(parts):
            return logic.or_(*map(_fact, parts))
        case a.Exists(bound, body):
            return logic.exists(bound, _fact(body))
        case a.Each(bound, test, body):
            return logic.forall(bound, logic.implies(test, _fact(body)))
        case a.Apply():
            return _fact(assertion.unfolded())
    return TRUE


def _stands_beside(assertion: a.Assertion) -> bool:
    """Whether it is made of facts and boxes. Tokens own nothing either, but they are counted."""
    return not a.owns(assertion) and FUEL not in resources(assertion)


def _is_mixed(assertion: a.Assertion) -> bool:
    """Whether it owns something in one case, and in another is made of facts and boxes."""

    def may_stand_beside(part: a.Assertion) -> bool:
        return _stands_beside(part) or _is_mixed(part)

    match assertion:
        case _ if not a.owns(assertion):
            return False
        case a.Or(parts):
            return any(map(may_stand_beside, parts))
        case a.Star(parts):
            return all(map(may_stand_beside, parts))
        case a.Exists(_, body) | a.Apply(a.Predicate(_, _, body)):
            return _is_mixed(body)
    return False


def _cases(assertion: a.Assertion) -> Iterator[a.Assertion]:
    """One step towards the cases of a mixed assertion that is not an existential."""
    match assertion:
        case a.Or(parts):
            yield from parts
        case a.Apply():
            yield assertion.unfolded()
        case a.Star(parts):
            at = next(index for index, part in enumerate(parts) if _is_mixed(part))
            first, rest = parts[at], (*parts[:at], *parts[at + 1 :])
            if isinstance(first, a.Exists):
                opened = _apart(first, *rest)
                yield a.Exists(opened.bound, a.star([opened.body, *rest]))
            else:
                yield from (a.star([case, *rest]) for case in _cases(first))


def _apart(assertion: a.Exists, *others: a.Assertion) -> a.Exists:
    """The same assertion, whose bound variables have no name that is free in the others."""
    taken, names = {v.name for other in others for v in free(other)}, Names(assertion.body, *others)
    new = {v: names.fresh(v.name, v.sort) if v.name in taken else v for v in assertion.bound}
    return a.Exists(tuple(new.values()), substitute(assertion.body, dict(new)))


def conjunction(left: a.Assertion, right: a.Assertion, exact: tuple[bool, bool]) -> a.Assertion:
    """`left & right`, case by case: what owns nothing stands beside the other side.

    A side is `exact` if its writer has said with `emp` that a case of it has no resources.
    """
    sides = (left, right, exact[0], 1), (right, left, exact[1], -1)
    if any(_stands_beside(side) and not (says and side == a.EMP) for side, _, says, _ in sides):
        return a.star([left, right])
    for side, other, says, order in sides:
        if says or other == a.ANYTHING or not _is_mixed(side):
            continue
        opened = _apart(side, other) if isinstance(side, a.Exists) else None
        pairs = ((case, other)[::order] for case in ([opened.body] if opened else _cases(side)))
        whole = either(conjunction(one, two, exact) for one, two in pairs)
        return a.exists(opened.bound, whole) if opened else whole
    check_unfolded(a.And(left, right))
    return a.And(left, right)
