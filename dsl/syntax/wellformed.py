"""Conditions on whole programs, assertions and statements, beyond their sorts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NoReturn

from . import assertions as a
from . import commands as c
from .binding import free, ordered
from .claims import Library, ModuleSpec
from .errors import UsageError
from .node import Node, children, walk
from .signatures import bindable
from .terms import TID, Binder, Kind, Old, Read, Resource, Term, Update, Var, accesses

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
                _, *inner = (p for p in walk(part, declarations=True) if isinstance(p, c.Let))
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
        if resource.kind != kind:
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
        if held.resource.kind != "permission" or held.key[0] != protocol.variable:
            raise UsageError(f"`{held}` is not a permission on `{protocol.variable}`")
        if a.mentions(clause, a.Box) or TID in free(clause):
            raise UsageError(f"the actions of {protocol.name} cannot mention a box or `tid`")


def check_module_spec(spec: ModuleSpec) -> None:
    """Each triple is about one call of a declaration, with variables for its arguments."""
    for triple in spec.triples:
        call = triple.command
        if not isinstance(call, c.Call) or call.procedure.body is not None:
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


def signature(procedure: c.Procedure) -> tuple[Node | None, ...]:
    return (*(param.sort for param in procedure.params), procedure.result)


def check_names(*items: Node) -> None:
    """One name means one thing among the free variables and cells of a statement or procedure."""
    meanings: dict[str, Node] = {}
    parts = walk(*items, declarations=True)
    constants = (part for part in parts if isinstance(part, Var) and part.role == "constant")
    variables = ordered({v for item in items for v in free(item) if v is not TID})
    named: list[Var | Resource] = [*variables, *constants, *resources(*items)]
    for thing in named:
        if meanings.setdefault(thing.name, thing) != thing:
            raise UsageError(f"`{thing.name}` is declared twice, with different sorts or kinds")
