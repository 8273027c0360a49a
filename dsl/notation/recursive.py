"""Declaring a name first and defining it later, which is how a definition comes to use itself."""

from __future__ import annotations

from typing import Any

from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax import terms
from ..syntax.errors import UsageError, here
from ..syntax.node import Node, every, located, rebuild, walk
from ..syntax.record import replace
from ..syntax.recursion import Inductive, family_of
from ..syntax.signatures import arguments, op
from ..syntax.sorts import INT
from ..syntax.wellformed import logical, refuse, resources, validate
from .base import Wrapper, describe
from .slips import notation
from .values import as_sort, checked_name
from .wrappers import Expr, as_term, as_variables

_DEEPEST = 16
_WAITING: dict[Inductive, tuple[Wrapper[Any], a.Predicate]] = {}
"""By their declarations: the predicates whose definitions name one that has none yet."""
_PROCEDURES: dict[c.Recursive, Wrapper[c.Procedure]] = {}
"""Who holds each recursive procedure, since a later definition may add to its group."""


def declarations_in(item: Node) -> list[Inductive]:
    return [r for r in resources(item) if isinstance(r, Inductive) and not r.group]


def grouped(members: dict[Inductive, a.Predicate]) -> dict[Inductive, Inductive]:
    """The predicates that these definitions make, by their declarations."""
    group = tuple(members.values())
    made = {declared: Inductive.of(group, i) for i, declared in enumerate(members)}
    validate(tuple(made.values()))
    possible: set[Inductive] = set()
    for _ in members:
        possible |= {one for one, own in members.items() if _can_end(own.body, possible)}
    for own in (own for one, own in members.items() if one not in possible):
        refuse(own, f"every case of {own} is recursive, so no state satisfies it")
    return made


def _can_end(body: a.Assertion, possible: set[Inductive]) -> bool:
    match body:
        case a.Star(parts) | a.Or(parts):
            return (all if isinstance(body, a.Star) else any)(_can_end(p, possible) for p in parts)
        case a.Exists(_, inner) | a.Apply(a.Predicate(_, _, inner)):
            return _can_end(inner, possible)
    family = family_of(body)
    return family is None or bool(family.group) or family in possible


def define_predicate(holder: Wrapper[Any], definition: a.Predicate) -> None:
    """Once every declaration that it leads to is defined, each holder gets its predicate."""
    validate(definition)
    if a.mentions(definition, a.Box):
        raise UsageError(f"{definition} is recursive, so it cannot hold a box")
    _WAITING[holder.node] = holder, located(definition, here())
    ready = dict(_WAITING)
    while late := [d for d, (_, own) in ready.items() if set(declarations_in(own)) - set(ready)]:
        del ready[late[0]]
    for declared in ready:
        del _WAITING[declared]
    for declared, family in grouped({d: own for d, (_, own) in ready.items()}).items():
        ready[declared][0].node = family


def define_procedure(holder: Wrapper[c.Procedure], plain: c.Procedure) -> None:
    """An earlier group that calls this declaration becomes one with it."""
    members, holders, declared = {plain.name: plain}, {plain.name: holder}, holder.node

    def calls_us(part: Node) -> bool:
        bare = every(c.Procedure, part)
        return isinstance(part, c.Recursive) and any(one == declared for one in bare)

    for earlier in [one for one in _PROCEDURES if calls_us(one) and _is_within(one, plain)]:
        members |= {own.name: own for own in earlier.group}
        holders |= {one.name: at for one, at in _PROCEDURES.items() if one.group == earlier.group}

    def loosened(part: Node) -> Node:
        if isinstance(part, c.Call) and calls_us(callee := part.procedure):
            return replace(
                part, procedure=c.Procedure(callee.name, callee.params, callee.result, None)
            )
        return rebuild(part, loosened)

    group = tuple(rebuild(own, loosened) for own in members.values())
    for own in group:
        node = located(c.Recursive(own.name, own.params, own.result, None, group), own.origin)
        validate(node)
        holders[own.name].node, _PROCEDURES[node] = node, holders[own.name]


def _is_within(part: Node, whole: Node) -> bool:
    return any(one == part for one in walk(whole, declarations=True))


class Function(Wrapper[terms.Function]):
    """A function on values, which `define` may give a recursive equation.

    >>> total = Function("total", [n], Int)
    >>> total.define(ite(n <= 0, 0, n + total(n - 1)))
    >>> prove("step", DCSL().lemma(n > 0, total(n) == n + total(n - 1)), Z3())
    Proof('step')
    """

    @notation
    def __init__(self, name: str, params: object, returns: object) -> None:
        super().__init__(terms.Function(checked_name(name), as_variables(params), as_sort(returns)))

    def _usage(self) -> str:
        return f"call it, as in {self}({', '.join(map(str, self.node.params))})"

    @notation
    def __call__(self, *args: object) -> Expr:
        sorts = [param.sort for param in self.node.params]
        given = arguments(self.node.name, sorts, [as_term(arg) for arg in args])
        return Expr(terms.FunctionCall(self.node, given, self.node.sort))

    @notation
    def define(self, value: object, *, decreases: object = None, depth: int = 2) -> None:
        """Each recursive call must lower `decreases`, and leave it at 0 or more.

        By default that is the length of the first sequence among the parameters, or else the first
        integer. The solver sees each call unfolded `depth` times.
        """
        if self.node.body is not None:
            raise UsageError(f"{self} is defined already")
        if type(depth) is not int or not 0 < depth <= _DEEPEST:
            raise UsageError(f"the depth is a number from 1 to {_DEEPEST}, not {describe(depth)}")
        body = logical(as_term(value, self.node.sort, f"the value of {self}"))
        measure = self._measure(body) if decreases is None else as_term(decreases, INT, "decreases")
        defined = terms.Function(
            self.node.name, self.node.params, self.node.sort, body, measure, depth
        )
        validate(defined)
        self.node = located(defined, here())

    def _measure(self, body: terms.Term) -> terms.Term:
        params = self.node.params
        lengths = [op("length", v) for v in params if v.sort.kind == "Seq"]
        usual = [*lengths, *(v for v in params if v.sort == INT)]
        if not usual and self.node in walk(body):
            raise UsageError(f"say what each recursive call of {self} lowers, as decreases=...")
        return usual[0] if usual else terms.ZERO
