"""Conditions on whole programs, assertions and statements, and on nodes that were built by hand.

The notation builds only valid nodes. Tactics build nodes directly, so the kernel has every
statement and every argument of a rule checked by `validate`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from types import UnionType
from typing import Any, Literal, NoReturn, Union, get_args, get_origin

from . import assertions as a
from . import commands as c
from .binding import free, ordered, variables_of
from .claims import Library, ModuleSpec
from .commands import signature as signature
from .errors import UsageError
from .monoids import Monoid, Owned, operands
from .node import Node, children, every, walk
from .recursion import Inductive
from .signatures import assignable, bindable, binder, op, update
from .sorts import BOOL, INT, REF, REGION, SHARE, Sort, compound, key_sort
from .terms import (
    CODE,
    FUEL,
    TID,
    Binder,
    Function,
    FunctionCall,
    Kind,
    Lit,
    Old,
    Op,
    Read,
    Resource,
    Term,
    Update,
    Var,
    accesses,
)

_OLD = "old(...) has a meaning only in the hints for a step"


def refuse(culprit: Node, message: str) -> NoReturn:
    error = UsageError(message)
    error.origin = culprit.origin or error.origin
    raise error


@cache
def logical(term: Term) -> Term:
    """A term of an assertion speaks of variables only."""
    for part in walk(term):
        if isinstance(part, Read | Update):
            raise UsageError(
                f"`{term}` reads memory, which an assertion cannot do; "
                "name the value, as in exists(v, pts(cell, v) * ...)"
            )
        if isinstance(part, Old):
            raise UsageError(_OLD)
    return term


def check_atomic(body: c.Command, *, returns: bool = False) -> None:
    """An atomic block is finite, sequential and silent, and is left at its end."""
    if not returns and c.jumps(body):
        raise UsageError("`break` and `return` cannot leave an atomic block; put them after it")
    if a.mentions(body, c.Recursive):
        raise UsageError("an atomic step cannot call a recursive procedure")
    kinds = c.While, c.DoWhile, c.Iterate, c.Par, c.Print, c.Let
    for part in walk(body, declarations=True) if a.mentions(body, *kinds) else ():
        if isinstance(part, kinds):
            refuse(
                part, "an atomic block cannot hold a loop, a parallel composition, a print or a let"
            )


def check_parallel(left: c.Command, right: c.Command) -> None:
    if c.jumps(left) or c.jumps(right):
        raise UsageError("`break` and `return` cannot leave a branch of a parallel composition")


def check_procedure(procedure: c.Procedure) -> None:
    if procedure.body is None:
        return
    for variable in ordered(v for v in free(procedure.body) if v.role == "source"):
        raise UsageError(f"`{variable}` belongs to a source program, not to {procedure.name}")
    if c.breaks(procedure.body):
        raise UsageError(f"{procedure.name} has a `break` outside any loop")
    for variable in c.assigned(procedure.body):
        if variable in procedure.params:
            raise UsageError(
                f"{procedure.name} assigns its parameter `{variable}`; copy it to another variable"
            )


def _check_binders(item: Node, command: Node) -> None:
    """A binder may read many cells, so it cannot be a step of its own."""
    if isinstance(item, Binder) and accesses(item):
        refuse(command, f"`{item}` reads memory under a binder, outside an atomic block")
    if isinstance(item, c.Command | c.Procedure) or accesses(item):
        for part in () if isinstance(item, c.Atomic) else children(item):
            _check_binders(part, item if isinstance(item, c.Command) else command)


def check_program(program: Node, kind: Kind) -> None:
    """The program, and all that it calls, touches only cells of one kind."""
    for variable in ordered(free(program)):
        if variable.role == ("source" if kind == "concrete" else "variable"):
            side = "source" if variable.role == "source" else "target"
            refuse(program, f"`{variable}` is a variable of the {side} program")
    if kind == "concrete" or isinstance(program, c.Command):
        _check_binders(program, program)
    command = program
    for part in walk(program, declarations=True):
        command = part if isinstance(part, c.Command) else command
        match part:
            case Read(resource) if resource.kind != kind:
                refuse(
                    command, f"`{part}` is {resource.kind} state; this code runs on {kind} state"
                )
            case c.Alloc() | c.Free() if {kind, *(r.kind for r in resources(part))} != {"concrete"}:
                refuse(command, f"`{part}`: only concrete cells are allocated and freed")
            case Binder() if any(isinstance(inner, Update) for inner in walk(part)):
                refuse(command, f"`{part}` changes memory under a binder")
            case Term(sort=sort) if sort.contains("Region"):
                refuse(command, f"`{part}` names a region, which only an assertion can do")
            case Old():
                refuse(command, _OLD)
            case c.Let(procedures):
                _, *inner = every(c.Let, part)
                for other in inner:
                    check_distinct([*procedures, *other.procedures])


def resources(*items: Node) -> list[Resource]:
    """The families of cells that are named, looking through predicates and calls."""
    return list(_resources(items))


def _resources(items: Iterable[Node]) -> dict[Resource, None]:
    found: dict[Resource, None] = {}
    for item in items:
        own = item.__dict__.get("_resources")
        if own is None:
            own = {item: None} if isinstance(item, Resource) else _resources(item.pieces())
            if isinstance(item, Inductive):
                inner = _resources(item.group)
                own |= {r: None for r in inner if not isinstance(r, Inductive) or r.group}
            item.__dict__["_resources"] = own
        if own:
            found |= own
    return found


def check_closed(item: Node, what: str, *, thread: bool = False) -> None:
    """Only constants are free in it, and `tid` where that is allowed."""
    for variable in ordered(v for v in free(item) if v.role in ("variable", "source")):
        raise UsageError(
            f"`{variable}` is free in {what}; bind it with exists, or declare it a Constant"
        )
    if not thread and TID in walk(item):
        raise UsageError(f"{what} is the same for all threads, so it cannot mention `tid`")


def check_timeless(item: Node, what: str) -> None:
    if a.mentions(item, a.Could):
        raise UsageError(f"`could` is about one call of one thread, so it cannot be in {what}")


def check_library(library: Library) -> None:
    kind: Kind = "abstract" if library.abstract else "concrete"
    if not library.methods:
        raise UsageError("a library needs at least one method")
    check_distinct(library.methods, "methods")
    for method in library.methods:
        if method.body is None:
            refuse(method, f"{method.name} has no body")
        check_program(method, kind)
        if library.abstract:
            check_atomic(method.body, returns=True)
    check_closed(library.initial, "the initial state")
    if a.mentions(library.initial, a.Token, a.Box, a.Anything):
        raise UsageError("the initial state lists cells and facts: no token, box or `true`")
    for resource in resources(library.initial):
        if resource.kind not in (kind, "recursive"):
            raise UsageError(f"{resource.name} is {resource.kind}; the initial state is {kind}")


def check_implements(library: Library, spec: Library) -> None:
    """The two offer the same methods, with the same sorts."""
    check_library(library)
    check_library(spec)
    if library.abstract or not spec.abstract:
        raise UsageError("give the Library first and its Specification second")
    ours, theirs = ({method.name for method in side.methods} for side in (library, spec))
    if ours != theirs:
        raise UsageError(f"only one of the library and its specification has {min(ours ^ theirs)}")
    for method in library.methods:
        if signature(method) != signature(spec.method(method.name)):
            refuse(method, f"{method.name} and its specification take or return different sorts")


def check_protocol(protocol: a.Protocol) -> None:
    for clause in protocol.clauses:
        held = clause.permission
        whole = held.resource.kind == "permission" and held.share == Lit(Fraction(1), SHARE)
        if not whole or held.key[0] != protocol.variable:
            raise UsageError(f"`{held}` is not a whole permission on `{protocol.variable}`")
        if a.mentions(clause, a.Box) or TID in free(clause):
            raise UsageError(f"the actions of {protocol.name} cannot mention a box or `tid`")


def check_module_spec(spec: ModuleSpec) -> None:
    """Each triple is about one call of a declaration, with variables for its arguments."""
    for triple in spec.triples:
        call = triple.command
        if not isinstance(call, c.Call) or call.procedure.body or a.mentions(call, c.Recursive):
            refuse(call, f"`{call}` is not a call of a declaration: a Procedure without a body")
        bindable([*call.args, *filter(None, [call.target])])
        if call.target in free(triple.pre):
            refuse(
                call, f"`{call.target}` is the result of the call, but the precondition mentions it"
            )
        check_names(triple)
    check_distinct(spec.procedures())


@lru_cache(maxsize=256)
def check_source(code: c.Command) -> None:
    check_program(code, "abstract")
    if any(isinstance(part, c.Break | c.Return | c.Let) for part in walk(code)):
        refuse(code, "a source program has no `break`, `return` or let, except in what it calls")


def check_distinct(procedures: Sequence[c.Procedure], what: str = "procedures") -> None:
    names = [procedure.name for procedure in procedures]
    for name in (name for name in names if names.count(name) > 1):
        raise UsageError(f"two {what} are called {name}")


def check_inductive(group: tuple[a.Predicate, ...]) -> None:
    """What a folded predicate hides is local, stable, and in the families that it names."""
    own = [Inductive.of(group, position).declaration() for position in range(len(group))]
    if len({member.name for member in group}) < len(group):
        raise UsageError("two predicates that are defined together have one name")
    for member in group:
        named = resources(member)
        check_timeless(member, f"the recursive predicate {member}")
        if a.mentions(member, a.Box):
            refuse(member, f"{member} is recursive, so it cannot hold a box")
        if a.mentions(member, a.Anything, a.Token) or {"fuel", "code", "view"} & {
            r.kind for r in named
        }:
            refuse(member, f"{member} is recursive, so it cannot hold `true`, a token or a view")
        check_defined(*(family for family in named if family not in own))


def check_defined(*items: Node) -> None:
    for family in (r for r in resources(*items) if isinstance(r, Inductive)):
        if family.smaller:
            raise UsageError(f"{family} has a meaning only within an induction")
        if not family.group:
            raise UsageError(f"the predicate {family} is used before it is defined")


def check_unfolded(assertion: a.Assertion) -> None:
    """`&` and the box of RGSep compare cells, which a folded predicate hides."""
    if type(assertion) in (a.And, a.Box) and a.mentions(assertion, Inductive):
        place = "under `&`" if isinstance(assertion, a.And) else "in a box"
        raise UsageError(f"a recursive predicate cannot stand {place}")


def _valid_function(function: Function) -> bool:
    params, body, measure = bindable(function.params), function.body, function.measure
    if body is None or measure is None:
        return function == function.declaration()
    for term, own in ((body, [function.declaration()]), (measure, [])):
        check_closed(a.Exists(params, a.Pure(logical(term))), f"the function {function}")
        for part in walk(term):
            if isinstance(part, Function) and part.body is None and part not in own:
                raise UsageError(f"the function {part} is used before it is defined")
    return _typed([body, measure], [function.sort, INT]) and function.depth > 0


def check_names(*items: Node) -> None:
    """One name means one thing among the free variables and cells of a statement or procedure."""
    meanings: dict[str, Node] = {}
    constants = (variable for variable in every(Var, *items) if variable.role == "constant")
    variables = ordered({v for item in items for v in free(item) if v is not TID})
    named: list[Var | Resource] = [*variables, *constants, *resources(*items)]
    for thing in named:
        if meanings.setdefault(thing.name, thing) != thing:
            raise UsageError(f"`{thing.name}` is declared twice, with different sorts or kinds")


_PACKAGE = __name__.rpartition(".dsl.")[0]
_TRUSTED = tuple(f"{_PACKAGE}.{folder}." for folder in ("dsl.syntax", "kernel", "theories"))
_BUILDERS = f"{_PACKAGE}.theories.logics.", f"{_PACKAGE}.theories.algebras"


def is_trusted(definition: type | Callable[..., object]) -> bool:
    """Whether a class or function belongs to the trusted part of the package."""
    return is_trusted_module(definition.__module__)


def is_trusted_module(module: str) -> bool:
    return module.startswith(_TRUSTED) and not module.startswith(_BUILDERS)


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
        case Inductive(name, _, keys, _, (), _, _):
            return item == Inductive(name, "recursive", keys, BOOL)
        case Inductive(_, _, _, _, group, position, smaller):
            check_inductive(group)
            return 0 <= position < len(group) and item == Inductive.of(group, position, smaller)
        case Function():
            return _valid_function(item)
        case Resource(_, kind, keys):
            if item in (FUEL, CODE):
                return True
            if kind == "permission" and keys[:1] != (REGION,):
                return False
            return kind in (*_CELLS, "permission", "predicate") and all(map(key_sort, keys))
        case Term():
            return valid_term(item)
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
            check_unfolded(item)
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
        case c.Recursive(name, params, result, body, group):
            check_distinct(group)
            if any(a.mentions(own, c.Let) for own in group):
                raise UsageError(f"{name} is recursive, so it cannot hold a Let")
            heads = [(own.name, own.params, own.result) for own in group]
            return not body and all(own.body for own in group) and (name, params, result) in heads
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
        facts = a.Star(tuple(map(a.Pure, parts)))
        check_closed(a.Exists(tuple(variables_of(rewrite)), facts), "an update")
        if not _typed(parts, [m.sort, m.sort, BOOL]):
            return False
    return _typed([*binary, m.validity], [m.sort, BOOL, m.sort, BOOL])


def valid_term(term: Term) -> bool:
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
            return binder(name, bound, body) == term
        case Read(resource, key, sort):
            return resource.kind in _CELLS and sort == resource.sort and _typed(key, resource.keys)
        case Update(name, cell, args):
            return update(name, cell, *args) == term
        case FunctionCall(function, args, sort):
            return sort == function.sort and _typed(args, [v.sort for v in function.params])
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
        case a.Holds(Inductive() as family, key, share):
            return share is None and _typed(key, family.keys)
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
            keys = [key_sort(variable.sort) for variable in bindable(bound)]
            return test.sort == BOOL and bool(keys)
        case a.Apply(predicate, args):
            return _typed(args, [param.sort for param in predicate.params])
    return type(assertion) in (a.Anything, a.Star, a.And, a.Box, a.InRegion, a.Could)


def _valid_command(command: c.Command) -> bool:
    target = command.__dict__.get("target")
    if target is not None:
        assignable(target)
    match command:
        case c.Assign(into, value) | c.Store(into, value):
            return _typed([into], [value.sort])
        case c.Alloc(_, records, size):
            fields, values = [field for field, _ in records], [value for _, value in records]
            sorts = [REF, INT, *(field.sort for field in fields)]
            return _record(fields) and _typed([target, size, *values], sorts)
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
