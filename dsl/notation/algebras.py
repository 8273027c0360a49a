"""The notation for resource algebras, and for the ghost state made from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..syntax import assertions as a
from ..syntax.binding import free, substitute, variables_of
from ..syntax.errors import UsageError
from ..syntax.monoids import Monoid, Owned, Rewrite, operands
from ..syntax.node import N
from ..syntax.record import replace
from ..syntax.signatures import arguments
from ..syntax.sorts import BOOL, Sort
from ..syntax.terms import TRUE, Term, Var
from ..syntax.wellformed import logical, validate
from .base import Wrapper, describe
from .slips import NoAttribute, notation
from .values import as_keys, as_sort, checked_name
from .wrappers import Expr, Formula, as_term

Function = Callable[..., Any]
NOTATIONS: dict[Owned, Mapping[str, Function]] = {}
"""The builders of elements that each piece of ghost state has, for goals to be shown in."""


def _applied(function: Function, args: Sequence[Term], convert: Callable[[object], N]) -> N:
    """What a user's function makes of some terms. None of its binders captures their variables."""
    # No name that a user declares has a character that does not print.
    private = {v: Var(f"{v.name}\N{INVISIBLE SEPARATOR}", v.sort) for v in variables_of(*args)}
    made = convert(function(*(Expr(substitute(arg, private)) for arg in args)))
    return substitute(made, {twin: v for v, twin in private.items()})


def of_operands(
    function: object, what: str, sort: Sort, count: int, convert: Callable[[object], N]
) -> N:
    """What a Python function gives for the first `count` operands of a monoid."""
    usage = f"{what} is a function of {count} element(s)"
    if not callable(function) or isinstance(function, Expr | Formula):
        raise UsageError(f"{usage}, not {describe(function)}")
    from .calling import misfit

    elements = operands(sort)[:count]
    if reason := misfit(function, elements):
        raise UsageError(f"{usage}: {reason}")

    def closed(value: object) -> N:
        made = convert(value)
        for variable in free(made).intersection(operands(sort)):
            raise UsageError(f"{what} mentions `{variable}`, which is not one of its parameters")
        return made

    return _applied(function, elements, closed)


def tabulated(function: object, what: str, sort: Sort, count: int, result: Sort) -> Term:
    return of_operands(function, what, sort, count, lambda value: as_term(value, result, what))


def monoid_of(
    name: str, sort: Sort, unit: object, compose: object, compatible: object, valid: object
) -> Monoid:
    return Monoid(
        checked_name(name),
        as_term(unit, sort, "the unit"),
        tabulated(compose, "compose", sort, 2, sort),
        TRUE if compatible is None else tabulated(compatible, "compatible", sort, 2, BOOL),
        TRUE if valid is None else tabulated(valid, "valid", sort, 1, BOOL),
        None,
        (),
    )


def _update(name: str, given: object, sort: Sort) -> Rewrite:
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise UsageError(f"the update {name} is (before, after) or (before, after, condition)")
    before, after, condition = (*given, True)[:3]
    old, new = (as_term(side, sort, f"a side of {name}") for side in (before, after))
    return Rewrite(name, old, new, as_term(condition, BOOL, f"the condition of {name}"))


def _named(given: object, what: str, entries: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise UsageError(f"{what} maps names to {entries}, but got {describe(given)}")
    return {checked_name(name): entry for name, entry in (given or {}).items()}


def _builders(given: object) -> dict[str, Function]:
    builders = _named(given, "notation", "functions")
    for name, build in builders.items():
        if not callable(build) or isinstance(build, Expr | Formula):
            raise UsageError(f"the notation {name} is a function, not {describe(build)}")
        if name.startswith("_") or name == "node" or name in vars(Ghost):
            raise UsageError(f"a notation cannot be named {name}")
    return builders


class Algebra(Wrapper[Monoid]):
    """A resource algebra. The kernel checks its laws in every proof that uses it.

    `compose` need make sense only for `valid` elements that are `compatible`. `remainder(total,
    part)` is the most that can be left once a part is taken out. `updates` maps names to
    `(before, after)` or `(before, after, condition)`. `notation` names builders of elements.
    """

    @notation
    def __init__(
        self,
        name: str,
        sort: object,
        *,
        unit: object,
        compose: object,
        remainder: object,
        compatible: object = None,
        valid: object = None,
        updates: Mapping[str, object] | None = None,
        notation: Mapping[str, Function] | None = None,
    ) -> None:
        carrier = as_sort(sort)
        plain = monoid_of(name, carrier, unit, compose, compatible, valid)
        difference = tabulated(remainder, "remainder", carrier, 2, carrier)
        named = _named(updates, "updates", "(before, after)")
        rewrites = tuple(_update(*pair, carrier) for pair in named.items())
        super().__init__(replace(plain, difference=difference, updates=rewrites))
        validate(self.node)
        self.notation = _builders(notation)

    def __repr__(self) -> str:
        return self.node.name

    @property
    def sort(self) -> Sort:
        """The sort of its elements."""
        return self.node.sort

    @property
    def unit(self) -> Expr:
        """The element that owns nothing."""
        return Expr(self.node.unit)

    @property
    def updates(self) -> dict[str, tuple[Expr, Expr, Expr]]:
        """Each update by its name, as (before, after, condition)."""
        return {
            u.name: (Expr(u.before), Expr(u.after), Expr(u.condition)) for u in self.node.updates
        }

    @property
    def params(self) -> set[str]:
        """The names that its updates use."""
        return {variable.name for variable in variables_of(*self.node.updates)}

    def _apply(self, operation: Callable[..., Term], *elements: object) -> Expr:
        return Expr(operation(*(as_term(one, self.sort, "an element") for one in elements)))

    def compose(self, left: object, right: object) -> Expr:
        """The composition of two elements."""
        return self._apply(self.node.compose, left, right)

    def valid(self, element: object) -> Expr:
        """Whether a value of the sort is an element."""
        return self._apply(self.node.valid, element)

    def defined(self, left: object, right: object) -> Expr:
        """Both are valid and compatible, and their composition is valid."""
        return self._apply(self.node.defined, left, right)

    def remainder(self, total: object, part: object) -> Expr:
        """The most that can be left of the total once the part is taken out."""
        return self._apply(self.node.remainder, total, part)

    def includes(self, total: object, part: object) -> Expr:
        """Whether the total is the part composed with something."""
        return self._apply(self.node.included, part, total)


class Ghost(Wrapper[Owned]):
    """Ghost state from an algebra: `refs(element)` owns an element, and `refs.name(...)` one that
    the algebra's notation gives. With `key`, there is one for each key, as in `refs[k](element)`.

    A library starts with `initial` at every key.
    """

    _key: tuple[Term, ...] = ()
    _notation: Mapping[str, Function] = {}

    @notation
    def __init__(
        self, name: str, algebra: object, key: object = (), *, initial: object = ...
    ) -> None:
        if not isinstance(algebra, Algebra):
            raise UsageError(
                f"expected an Algebra, such as Counting(), but got {describe(algebra)}"
            )
        keys = as_keys(key)
        first = algebra.node.unit if initial is ... else as_term(initial, algebra.sort, "initial")
        super().__init__(Owned(checked_name(name), "algebra", keys, BOOL, algebra.node, first))
        validate(self.node)
        self._notation = NOTATIONS[self.node] = algebra.notation

    def _usage(self) -> str:
        return f"apply it to an element, as in {self}{'[key]' if self.node.keys else ''}(element)"

    @notation
    def __getitem__(self, key: object) -> Ghost:
        keys = key if isinstance(key, tuple) and len(self.node.keys) > 1 else (key,)
        one = object.__new__(Ghost)
        one.__dict__.update(self.__dict__)
        one._key = arguments(self.node.name, self.node.keys, [as_term(part) for part in keys])
        return one

    @notation
    def __call__(self, element: object) -> Formula:
        amount = logical(as_term(element, self.node.monoid.sort, "the element"))
        return Formula(a.Holds(self.node, tuple(map(logical, key_of(self))), amount))

    def __getattr__(self, name: str) -> Function:
        if name.startswith("_") or name == "node":
            raise AttributeError(name)
        if name not in self._notation:
            known = ", ".join(self._notation) or "none"
            raise NoAttribute(f"{self} has no notation {name}; it has: {known}")
        build = self._notation[name]

        def owning(*args: object) -> Formula:
            from .calling import check_call

            check_call(f"{self}.{name}", build, args, {})
            return self(_applied(build, list(map(as_term, args)), as_term))

        return notation(owning)


def key_of(ghost: Ghost) -> tuple[Term, ...]:
    return arguments(ghost.node.name, ghost.node.keys, ghost._key)
