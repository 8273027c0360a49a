"""Recursive predicates, functions and procedures.

No node is cyclic. A definition names itself, and the others of its group, by a *declaration*: the
same kind of node without a definition. Unfolding puts the defined node in that one's place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import cast

from . import assertions as a
from . import commands as c
from .binding import substitute
from .logic import and_, forall, implies, le, lt, not_
from .node import N, Node, children, rebuild, walk
from .record import replace
from .sorts import BOOL
from .steps import as_conditional
from .terms import ZERO, Binder, Function, FunctionCall, Resource, Term, Var


class Inductive(Resource):
    """One of a group of predicates, which together mean the least solution of their definitions.

    A `smaller` one is a stage on the way to that solution, as an induction has it.
    """

    group: tuple[a.Predicate, ...] = ()
    position: int = 0
    smaller: bool = False

    @staticmethod
    def of(group: tuple[a.Predicate, ...], position: int, smaller: bool = False) -> Inductive:
        name, keys = group[position].name, tuple(v.sort for v in group[position].params)
        return Inductive(name + "'" * smaller, "recursive", keys, BOOL, group, position, smaller)

    def declaration(self) -> Inductive:
        return Inductive(self.group[self.position].name, "recursive", self.keys, BOOL)


def family_of(assertion: Node) -> Inductive | None:
    """The recursive predicate, if the assertion is one applied to arguments."""
    resource = assertion.resource if isinstance(assertion, a.Holds) else None
    return resource if isinstance(resource, Inductive) else None


def tied(body: a.Assertion, group: tuple[a.Predicate, ...], smaller: bool = False) -> a.Assertion:
    """The assertion with the predicates of the group in place of their declarations."""
    members = [Inductive.of(group, position, smaller) for position in range(len(group))]
    meant = {member.declaration(): member for member in members}

    def defined(part: a.Assertion) -> a.Assertion | None:
        family = family_of(part)
        return replace(part, resource=meant[family]) if family and family in meant else None

    return a.replacing(body, defined)


@cache
def definition(application: a.Holds) -> a.Assertion:
    """One level of a recursive predicate. Within a smaller one, those of its group are smaller."""
    family = family_of(application)
    if family is None or not family.group:
        return application
    own = family.group[family.position]
    values = dict(zip(own.params, application.key, strict=True))
    return substitute(tied(own.body, family.group, family.smaller), values)


def as_smaller(application: a.Holds, family: Inductive) -> a.Holds:
    return replace(application, resource=Inductive.of(family.group, family.position, True))


def _everywhere(item: N, change: Callable[[Node], Node]) -> N:
    return change(rebuild(item, lambda part: _everywhere(part, change)))  # type: ignore[return-value]


@cache
def value_of(call: FunctionCall) -> Term:
    """One level of a recursive function."""
    function = call.function

    def defined(part: Node) -> Node:
        own = isinstance(part, FunctionCall) and part.function == function.declaration()
        return replace(part, function=function) if own else part

    body = _everywhere(function.body or call, defined)
    return substitute(body, dict(zip(function.params, call.args, strict=True)))


@cache
def descends(function: Function) -> Term:
    """Of the parameters: each recursive call that is made lowers the measure, but not below 0."""
    measure = function.measure or ZERO

    def reached(term: Term) -> Term:
        if (lazy := as_conditional(term)) is not None:
            test, then, otherwise = lazy
            cases = implies(test, reached(then)), implies(not_(test), reached(otherwise))
            return and_(reached(test), *cases)
        if isinstance(term, Binder):
            # Symbols, which no input holds, so that none hides a parameter of the measure.
            apart = {v: Var(f"bound `{v.name}` {v.role}", v.sort, "symbol") for v in term.bound}
            return forall(apart.values(), reached(substitute(term.body, apart)))
        inner = [reached(part) for part in children(term) if isinstance(part, Term)]
        if isinstance(term, FunctionCall) and term.function == function:
            lower = substitute(measure, dict(zip(function.params, term.args, strict=True)))
            inner += [le(ZERO, lower), lt(lower, measure)]
        return and_(*inner)

    return reached(value_of(FunctionCall(function, function.params, function.sort)))


def functions(*items: Node) -> Iterator[Function]:
    """Those that are mentioned, with or without a definition."""
    parts = walk(*(item for item in items if a.mentions(item, Function)), declarations=True)
    return iter(dict.fromkeys(part for part in parts if isinstance(part, Function)))


def entered(procedure: c.Procedure) -> c.Procedure:
    """A recursive procedure as a plain one, whose body calls the recursive ones. Others stay."""
    if not isinstance(procedure, c.Recursive):
        return procedure
    # An equal procedure may be from other lines, so each keeps its own.
    if "_entered" not in procedure.__dict__:
        procedure.__dict__["_entered"] = _entered(procedure)
    return cast(c.Procedure, procedure.__dict__["_entered"])


def _entered(procedure: c.Recursive) -> c.Procedure:
    meant = {
        (own.name, c.signature(own)): c.Recursive(own.name, own.params, own.result, None, group)
        for group in [procedure.group]
        for own in group
    }

    def within(plain: c.Procedure) -> c.Procedure:
        return replace(plain, body=plain.body and _everywhere(plain.body, defined))

    def defined(part: Node) -> Node:
        if not isinstance(part, c.Call) or isinstance(part.procedure, c.Recursive):
            return part
        callee = part.procedure
        known = None if callee.body else meant.get((callee.name, c.signature(callee)))
        return replace(part, procedure=known or within(callee))

    return within(next(own for own in procedure.group if own.name == procedure.name))
