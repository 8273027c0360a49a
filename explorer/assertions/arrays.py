"""Reading an `each` as arrays, whose cells can be looked up without listing them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import Binder, Lit, Op, Term, Var
from ..memory import Array

_OPPOSITES = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "le": "gt", "gt": "le"}


class _Irregular(Exception):
    """The body is more than cells whose keys and contents follow from the indices."""


@cache
def as_arrays(each: a.Each) -> list[Array | Term] | None:
    """The arrays, with their free variables still to be valued, and the facts beside them."""
    try:
        return _parts(each, (), (), str(each))
    except _Irregular:
        return None


def _parts(
    body: a.Assertion, bound: tuple[Var, ...], tests: tuple[Term, ...], text: str
) -> list[Array | Term]:
    match body:
        case a.Each(indices, test, inner):
            if any(index in bound or any(index in free(t) for t in tests) for index in indices):
                raise _Irregular
            return _parts(inner, (*bound, *indices), (*tests, test), text)
        case a.Star(parts):
            return [found for part in parts for found in _parts(part, bound, tests, text)]
        case a.Apply():
            return _parts(body.unfolded(), bound, tests, text)
        case a.Pure(fact):
            implied = Op("implies", (Op("and", tests, BOOL), fact), BOOL)
            return [Binder("forall", bound, implied, BOOL)]
        case a.Or((left, right)) if _are_opposite(_guard(left), _guard(right)):
            cases = [(a.star(a.factors(case)[1:]), _guard(case)) for case in (left, right)]
            return [p for rest, test in cases for p in _parts(rest, bound, (*tests, test), text)]
        case a.Exists(variables, inner):
            return _parts(_with_any_contents(variables, inner), bound, tests, text)
        case a.PointsTo():
            return [_array(body, bound, tests, text)]
    raise _Irregular


def _guard(case: a.Assertion) -> Term:
    match a.factors(case):
        case (a.Pure(fact), *_):
            return fact
    raise _Irregular


def _are_opposite(left: Term, right: Term) -> bool:
    match left, right:
        case Op("not", (inner,)), _ if inner is right:
            return True
        case _, Op("not", (inner,)):
            return inner is left
        case Op(name, args), Op(other_name, other_args):
            return _OPPOSITES.get(name) == other_name and args == other_args
    return False


def _with_any_contents(variables: Sequence[Var], body: a.Assertion) -> a.Assertion:
    """The body without the variables, if each only names the contents of one cell."""
    parts = list(a.factors(body))
    for variable in variables:
        match [part for part in parts if variable in free(part)]:
            case [a.PointsTo(cell, value) as part] if value is variable and value not in free(cell):
                parts[parts.index(part)] = a.PointsTo(cell, None)
            case _:
                raise _Irregular
    return a.star(parts)


def _array(cell: a.PointsTo, bound: Sequence[Var], tests: Sequence[Term], text: str) -> Array:
    resource, unknown = cell.cell.resource, set(bound)
    key = tuple(Var(f"key {number}", sort, "symbol") for number, sort in enumerate(resource.keys))
    indices, equations = [], []
    for part, written in zip(key, cell.cell.key, strict=True):
        for index in free(written) & unknown:
            if free(written) & unknown != {index}:
                raise _Irregular
            indices.append((index, _solve(written, index, part)))
        unknown -= free(written)
        equations.append(Op("eq", (part, written), BOOL))
    if unknown:
        raise _Irregular
    test = Op("and", (*equations, *tests), BOOL)
    return Array(resource, key, tuple(indices), test, cell.value, text)


def _solve(term: Term, index: Var, value: Term) -> Term:
    """The only value of the index at which the term can have this value."""
    if term is index:
        return value
    if not isinstance(term, Op) or len(term.args) != 2:
        raise _Irregular
    inner, other = term.args if index in free(term.args[0]) else term.args[::-1]
    if index in free(other):
        raise _Irregular
    if term.name == "sub" and other is term.args[0]:
        return _solve(inner, index, Op("sub", (other, value), inner.sort))
    undo = {"add": "sub", "sub": "add"}.get(term.name)
    if term.name == "mul" and isinstance(other, Lit) and other.value:
        undo = "div"
    if undo is None:
        raise _Irregular
    return _solve(inner, index, Op(undo, (value, other), inner.sort))
