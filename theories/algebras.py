"""Common resource algebras. They use the public notation alone, and are checked like any other."""

from __future__ import annotations

from typing import Any

from ..dsl.api import (
    Algebra,
    Int,
    Map,
    Option,
    Set,
    Share,
    Tuple,
    UsageError,
    Variable,
    forall,
    implies,
    ite,
    mapof,
    none,
    some,
    variables,
)

__all__ = [
    "Agreement", "Authoritative", "Counting", "DisjointSet", "Exclusive", "Fractional", "MapOf",
    "MonotoneNumber", "Product",
]  # fmt: skip


def _either(a: Any, b: Any) -> Any:
    return ite(a == none, b, a)


def _not_both(a: Any, b: Any) -> Any:
    return (a == none) | (b == none)


def _unless(total: Any, part: Any) -> Any:
    return ite(part == none, total, none)


def _expect(*algebras: object) -> None:
    for given in (one for one in algebras if not isinstance(one, Algebra)):
        shown = getattr(given, "__name__", given)
        raise UsageError(f"expected an Algebra, such as Counting(), but got {shown}")


def Exclusive(sort: object) -> Algebra:
    """A `value(v)` with one owner, who may `set` it from `old` to `new`."""
    old, new = variables("old new", sort)
    return Algebra(
        "exclusive",
        Option(sort),
        unit=none,
        compose=_either,
        compatible=_not_both,
        remainder=_unless,
        updates={"set": (some(old), some(new))},
        notation={"value": some},
    )


def Fractional() -> Algebra:
    """Shares from 0 to 1."""
    return Algebra(
        "fractional",
        Share,
        unit=0,
        compose=lambda a, b: a + b,
        valid=lambda a: (a >= 0) & (a <= 1),
        remainder=lambda total, part: total - part,
    )


def Agreement(sort: object) -> Algebra:
    """A value that never changes, and that any number of threads may know: `value(v)`."""
    return Algebra(
        "agreement",
        Option(sort),
        unit=none,
        compose=_either,
        compatible=lambda a, b: _not_both(a, b) | (a == b),
        remainder=lambda total, _: total,
        notation={"value": some},
    )


def MonotoneNumber() -> Algebra:
    """Natural numbers under max. Under Authoritative, a fragment is a lower bound."""
    return Algebra(
        "monotone number",
        Int,
        unit=0,
        compose=lambda a, b: ite(a < b, b, a),
        valid=lambda a: a >= 0,
        remainder=lambda total, _: total,
    )


def DisjointSet(sort: object) -> Algebra:
    """Sets, each of whose members has one owner."""
    member = Variable("member", sort)
    return Algebra(
        "disjoint set",
        Set(sort),
        unit=set(),
        compose=lambda a, b: a | b,
        compatible=lambda a, b: forall(member, ~(a.has(member) & b.has(member))),
        remainder=lambda total, part: total - part,
    )


def Authoritative(inner: Algebra, **updates: object) -> Algebra:
    """One owner has the `whole(a)`, which includes every `part(b)`.

    The update `grow` takes the whole `a` to `a` composed with `b`, and gives the part `b`.
    """
    _expect(inner)
    a, b = variables("a b", inner.sort)

    def valid(x: Any) -> Any:
        covers = inner.valid(x[0].value) & inner.includes(x[0].value, x[1])
        return inner.valid(x[1]) & implies(x[0] != none, covers)

    grow = (some(a), inner.unit), (some(inner.compose(a, b)), b), inner.defined(a, b)
    return Algebra(
        f"authoritative {inner}",
        Tuple(Option(inner.sort), inner.sort),
        unit=(none, inner.unit),
        compose=lambda x, y: (_either(x[0], y[0]), inner.compose(x[1], y[1])),
        compatible=lambda x, y: _not_both(x[0], y[0]) & inner.defined(x[1], y[1]),
        valid=valid,
        remainder=lambda x, y: (_unless(x[0], y[0]), inner.remainder(x[1], y[1])),
        updates={"grow": grow, **updates},
        notation={"whole": lambda v: (some(v), inner.unit), "part": lambda v: (none, v)},
    )


def Counting() -> Algebra:
    """`total(n)` says that at most `n` are `issued`. `issue` and `collect` change it by one."""
    n = Variable("n", Int)
    return Algebra(
        "counting",
        Tuple(Option(Int), Int),
        unit=(none, 0),
        compose=lambda x, y: (_either(x[0], y[0]), x[1] + y[1]),
        compatible=lambda x, y: _not_both(x[0], y[0]),
        valid=lambda x: (x[1] >= 0) & implies(x[0] != none, x[1] <= x[0].value),
        remainder=lambda x, y: (_unless(x[0], y[0]), x[1] - y[1]),
        updates={
            "issue": ((some(n), 0), (some(n + 1), 1)),
            "collect": ((some(n), 1), (some(n - 1), 0)),
        },
        notation={"total": lambda count: (some(count), 0), "issued": lambda count: (none, count)},
    )


def Product(left: Algebra, right: Algebra) -> Algebra:
    """Pairs: `left(a)` and `right(b)`. An update `u` of either becomes `left_u` or `right_u`."""
    _expect(left, right)

    def pairwise(name: str) -> Any:
        return lambda x, y: (getattr(left, name)(x[0], y[0]), getattr(right, name)(x[1], y[1]))

    updates = {
        f"left_{name}": ((before, right.unit), (after, right.unit), condition)
        for name, (before, after, condition) in left.updates.items()
    } | {
        f"right_{name}": ((left.unit, before), (left.unit, after), condition)
        for name, (before, after, condition) in right.updates.items()
    }
    return Algebra(
        f"({left}, {right})",
        Tuple(left.sort, right.sort),
        unit=(left.unit, right.unit),
        compose=pairwise("compose"),
        compatible=lambda x, y: left.defined(x[0], y[0]) & right.defined(x[1], y[1]),
        valid=lambda x: left.valid(x[0]) & right.valid(x[1]),
        remainder=pairwise("remainder"),
        updates=updates,
        notation={"left": lambda a: (a, right.unit), "right": lambda b: (left.unit, b)},
    )


def MapOf(sort: object, inner: Algebra) -> Algebra:
    """An element for each key: `at(key, a)`.

    Each update gains the parameter `key`, or `outer_key` if it has a `key` already.
    """
    _expect(inner)
    name = "key"
    while name in inner.params:
        name = f"outer_{name}"
    each, key = Variable("k", sort), Variable(name, sort)
    nothing = mapof(each, inner.unit)
    return Algebra(
        f"map to {inner}",
        Map(sort, inner.sort),
        unit=nothing,
        compose=lambda x, y: mapof(each, inner.compose(x[each], y[each])),
        compatible=lambda x, y: forall(each, inner.defined(x[each], y[each])),
        valid=lambda x: forall(each, inner.valid(x[each])),
        remainder=lambda x, y: mapof(each, inner.remainder(x[each], y[each])),
        updates={
            name: (nothing.set(key, before), nothing.set(key, after), condition)
            for name, (before, after, condition) in inner.updates.items()
        },
        notation={"at": nothing.set},
    )
