"""Checking a node that may have been built by hand.

The notation builds only valid nodes. Tactics build nodes directly, so the kernel checks every
statement and every argument of a rule here.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from . import assertions as a
from . import commands as c
from .binding import free, ordered, variables_of
from .claims import ModuleSpec
from .errors import UsageError
from .monoids import Monoid, Owned, operands
from .node import Node, children, walk
from .signatures import assignable, bindable, binder, op, update
from .sorts import BOOL, INT, REF, REGION, SHARE, Sort, compound, key_sort
from .terms import CODE, FUEL, TID, Binder, Lit, Old, Op, Read, Resource, Term, Update, Var
from .wellformed import (
    check_atomic,
    check_closed,
    check_distinct,
    check_module_spec,
    check_parallel,
    check_procedure,
    check_protocol,
    check_source,
    logical,
    resources,
)

_PACKAGE = __name__.rpartition(".dsl.")[0]
_TRUSTED = tuple(f"{_PACKAGE}.{folder}." for folder in ("dsl.syntax", "kernel", "theories"))
_BUILDERS = f"{_PACKAGE}.theories.logics.", f"{_PACKAGE}.theories.algebras"


def is_trusted(definition: type | Callable[..., object]) -> bool:
    """Whether a class or function belongs to the trusted part of the package."""
    return definition.__module__.startswith(_TRUSTED) and not definition.__module__.startswith(
        _BUILDERS
    )


@cache
def annotations_of(definition: type | Callable[..., object]) -> dict[str, Any]:
    """As `typing.get_type_hints`, which is slower: it compiles a string each time it occurs."""
    owners = reversed(definition.__mro__) if isinstance(definition, type) else [definition]
    return {
        name: _meaning(hint, owner.__module__)
        for owner in owners
        for name, hint in getattr(owner, "__annotations__", {}).items()
        if not hint.startswith("ClassVar")
    }


@cache
def _meaning(hint: str, module: str) -> Any:
    return eval(hint, vars(sys.modules[module]))


@cache
def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(hint), get_args(hint)


def conforms(value: object, hint: Any) -> bool:
    """A node must be of one of our own classes, and any other value of the very type named."""
    if type(value) is hint and not isinstance(value, Node):
        return True
    origin, args = _parts(hint)
    if origin in (Union, UnionType):
        return any(conforms(value, option) for option in args)
    if origin is Literal:
        return type(value) is str and value in args
    if origin is tuple:
        if type(value) is not tuple:
            return False
        parts = args[:1] * len(value) if args[1:] == (...,) else args
        return len(parts) == len(value) and all(map(conforms, value, parts))
    if isinstance(value, Node):
        return isinstance(value, hint) and is_trusted(type(value))
    return type(value) is hint


def fields_conform(item: Node) -> bool:
    kind: type = type(item)
    hints = annotations_of(kind)
    return all(conforms(item.__dict__[name], hints[name]) for name in item.field_names)


_CELLS = ("concrete", "abstract", "ghost")
_EMPTY = {"none": "Option", "seq": "Seq", "set": "Set"}


def validate(value: object) -> None:
    """Check every node in a value, declarations included."""
    pending = [value]
    fresh: list[Node] = []
    while pending:
        item = pending.pop()
        if isinstance(item, tuple):
            pending += item
        elif isinstance(item, Node) and "_valid" not in item.__dict__:
            if not fields_conform(item):
                raise UsageError(f"this is not well formed: {item!r}"[:300])
            fresh.append(item)
            pending += children(item)
    for item in reversed(fresh):
        if "_valid" not in item.__dict__:
            if not _is_valid(item):
                raise UsageError(f"this is not well formed: {item!r}"[:300])
            item.__dict__["_valid"] = True


def _typed(terms: Sequence[Term | None], sorts: Sequence[Sort | None]) -> bool:
    """Whether each term that is there has its sort."""
    pairs = zip(terms, sorts, strict=False)
    return len(terms) == len(sorts) and all(t is None or t.sort == sort for t, sort in pairs)


def _is_valid(item: Node) -> bool:
    match item:
        case Sort("Enum", args, _, members):
            return not args and 0 < len(members) == len(set(members))
        case Sort(kind, args):
            return item in (INT, BOOL, REF, SHARE, REGION) or (
                bool(args) and compound(kind, *args) == item
            )
        case Monoid():
            return _valid_monoid(item)
        case Owned(_, kind, keys, _, monoid, initial):
            check_closed(logical(initial), "the initial element")
            fits = initial.sort == monoid.sort and all(map(key_sort, keys))
            return fits and kind == ("view" if monoid.difference is None else "algebra")
        case Resource(_, kind, keys):
            if item in (FUEL, CODE):
                return True
            if kind == "permission" and keys[:1] != (REGION,):
                return False
            return kind in (*_CELLS, "permission", "predicate") and all(map(key_sort, keys))
        case Term():
            return _valid_term(item)
        case a.Assertion():
            inside = (part for part in children(item) if isinstance(part, Term))
            if isinstance(item, a.Each | a.Box) and {FUEL, CODE} & set(resources(item)):
                raise UsageError(
                    "`wf` and `arem` belong to one thread: they cannot be in a box or under `each`"
                )
            if isinstance(item, a.And) and any(isinstance(r, Owned) for r in resources(item)):
                raise UsageError("an element of an algebra or a theory cannot be under `&`")
            if isinstance(item, a.And) and FUEL in resources(item):
                raise UsageError("`wf` cannot be under `&`; put it beside with `*`")
            terms = (*item.cell.key, item.value) if isinstance(item, a.PointsTo) else inside
            return all(logical(term) for term in terms if term) and _valid_assertion(item)
        case c.Command():
            return _valid_command(item)
        case a.Predicate(name, params, body):
            for variable in ordered(free(body).difference(bindable(params))):
                if variable.role != "constant":
                    raise UsageError(f"`{variable}` is free in {name}; pass it as a parameter")
        case a.Protocol(_, variable, params):
            bindable([variable, *params])
            check_protocol(item)
            return variable.sort == REGION and all(key_sort(param.sort) for param in params)
        case a.Region(protocol, region, args):
            sorts = [REGION, *(param.sort for param in protocol.params)]
            return _typed([logical(term) for term in (region, *args)], sorts)
        case ModuleSpec():
            check_module_spec(item)
        case c.Procedure(_, params, result, body):
            bindable(params)
            check_procedure(item)
            returns = [part for part in walk(body or c.SKIP) if isinstance(part, c.Return)]
            return all((part.value and part.value.sort) == result for part in returns)
    return True


def _valid_monoid(m: Monoid) -> bool:
    one, other = operands(m.sort)
    binary = (m.composition, m.compatibility, m.difference or m.unit)
    for term, bound in ((m.unit, ()), (m.validity, (one,)), *((t, (one, other)) for t in binary)):
        check_closed(a.Exists(bound, a.Pure(logical(term))), f"an operation of {m.name}")
    for rewrite in m.updates:
        parts = [logical(t) for t in (rewrite.before, rewrite.after, rewrite.condition)]
        check_closed(
            a.Exists(tuple(variables_of(rewrite)), a.Star(tuple(map(a.Pure, parts)))), "an update"
        )
        if not _typed(parts, [m.sort, m.sort, BOOL]):
            return False
    return _typed([*binary, m.validity], [m.sort, BOOL, m.sort, BOOL])


def _valid_term(term: Term) -> bool:
    match term:
        case Var(_, _, role):
            return role in ("variable", "constant", "source") or term is TID
        case Lit(value, sort):
            types = {BOOL: bool, INT: int, REF: int, SHARE: Fraction}
            return type(value) is types[sort] if sort in types else value in sort.members
        case Op(name, (), sort):
            return _EMPTY.get(name) == sort.kind
        case Op("and" | "or", args, sort):
            return len(args) > 1 and _typed([term, *args], [BOOL] * (len(args) + 1))
        case Op("neg", (operand,), sort):
            return operand.sort == sort and sort in (INT, SHARE)
        case Op(name, args):
            return op(name, *args) == term
        case Binder(name, bound, body):
            return (
                name in ("forall", "exists", "setof", "mapof") and binder(name, bound, body) == term
            )
        case Read(resource, key, sort):
            return resource.kind in _CELLS and sort == resource.sort and _typed(key, resource.keys)
        case Update(name, cell, args):
            return name in ("cas", "get_and_set", "fetch_add") and update(name, cell, *args) == term
        case Old(body, sort):
            return body.sort == sort
    return False


def _valid_assertion(assertion: a.Assertion) -> bool:
    match assertion:
        case a.Pure(fact):
            return fact.sort == BOOL
        case a.PointsTo(cell, value):
            return isinstance(cell, Read) and _typed([value], [cell.sort])
        case a.Token(thread, operation, args, done, result):
            sorts = [INT, *(p.sort for p in operation.params), operation.result if done else None]
            return operation.body is not None and _typed([thread, *args, result], sorts)
        case a.Holds(resource, key, Term() as count) if resource == FUEL:
            return not key and count.sort == INT
        case a.Holds(Owned() as owned, key, element):
            return bool(element) and _typed([element, *key], [owned.monoid.sort, *owned.keys])
        case a.Arem(code, resource):
            check_source(code or c.SKIP)
            return resource == CODE
        case a.Holds(resource, key, share):
            kind = "predicate" if share is None else "permission"
            return resource.kind == kind and _typed([share, *key], [SHARE, *resource.keys])
        case a.Or(parts):
            return bool(parts)
        case a.Exists(bound):
            return bool(bindable(bound))
        case a.Each(bound, test):
            return (
                test.sort == BOOL and bool(bound) and all(key_sort(v.sort) for v in bindable(bound))
            )
        case a.Apply(predicate, args):
            return _typed(args, [param.sort for param in predicate.params])
    return type(assertion) in (a.Anything, a.Star, a.And, a.Box, a.InRegion)


def _valid_command(command: c.Command) -> bool:
    target = command.__dict__.get("target")
    if target is not None:
        assignable(target)
    match command:
        case c.Assign(into, value) | c.Store(into, value):
            return _typed([into], [value.sort])
        case c.Alloc(_, records, size):
            fields, values = [field for field, _ in records], [value for _, value in records]
            return _record(fields) and _typed(
                [target, size, *values], [REF, INT, *(f.sort for f in fields)]
            )
        case c.Free(address, freed, size):
            return _record(freed) and _typed([address, size], [REF, INT])
        case c.Assume() | c.Assert() | c.If() | c.While() | c.DoWhile():
            return command.test.sort == BOOL
        case c.Call(_, procedure, args):
            return _typed([target, *args], [procedure.result, *(p.sort for p in procedure.params)])
        case c.Block(items):
            return not any(isinstance(item, c.Block) for item in items)
        case c.Let(procedures, body):
            check_distinct(procedures)
            return all(procedure.body for procedure in procedures) and not c.jumps(body)
        case c.Atomic(body):
            check_atomic(body)
        case c.Par(left, right):
            check_parallel(left, right)
    return type(command).__module__ == c.__name__ and type(command) is not c.Command


def _record(fields: Sequence[Resource]) -> bool:
    return len(set(fields)) == len(fields) and all(
        field.kind in _CELLS and field.keys == (REF,) for field in fields
    )
