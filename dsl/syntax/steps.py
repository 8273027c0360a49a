"""What counts as one step, and how a longer statement or a call breaks into steps.

Outside an atomic block a step makes at most one memory access. Operands are evaluated left to
right, and `&`, `|`, `implies` and `ite` evaluate only the operands that they need. A binder
evaluates its body for every value of its variables, whatever the result.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import cast

from . import commands as c
from .binding import Names, substitute, variables_of
from .logic import and_, forall, implies, le, lt, not_
from .node import Node, children, located, rebuild
from .record import replace
from .sorts import BOOL, INT, Sort
from .terms import (
    FALSE,
    TRUE,
    ZERO,
    Binder,
    Lit,
    Op,
    Read,
    Resource,
    Term,
    Update,
    Var,
    accesses,
    default,
)


def operands(item: Node) -> list[Term]:
    """The terms that are evaluated before a command or an access does its own work."""
    match item:
        case c.Assign(_, Read() | Update() as access):
            return operands(access)
        case c.Store(cell, value):
            return [*cell.key, value]
        case Update(_, cell, args):
            return [*cell.key, *args]
        case c.Assign(_, value):
            return [value]
        case c.Alloc(_, fields, size):
            return [term for term in (*(value for _, value in fields), size) if term is not None]
        case c.Call(_, _, args):
            return list(args)
        case c.While() | c.DoWhile() | c.Havoc():
            return []
    return [child for child in children(item) if isinstance(child, Term)]


def is_compound(command: c.Command) -> bool:
    """Whether the command must be split before it can run."""
    return accesses(*operands(command))


def result_sort(command: c.Command) -> Sort | None:
    """The sort of the value that a call or an assignment computes."""
    if isinstance(command, c.Call):
        return command.procedure.result
    return command.value.sort if isinstance(command, c.Assign) else None


def touches_memory(command: c.Command) -> bool:
    if isinstance(command, c.Assign):
        return accesses(command.value)
    return isinstance(command, c.Store | c.Alloc | c.Free | c.Atomic)


def split(command: c.Command, names: Names) -> c.Command:
    """Move the accesses in a command's operands into steps of their own, before it.

    The label goes to the last step that touches memory.
    """
    steps: list[c.Command] = []

    def emit(into: list[c.Command], step: c.Command) -> None:
        into.append(located(step, command.origin))

    def with_pure_operands(item: Node, into: list[c.Command]) -> Node:
        match item:
            case c.Assign(_, Read() | Update() as access):
                return replace(item, value=with_pure_operands(access, into))
            case c.Store(cell, value):
                return replace(item, cell=with_pure_operands(cell, into), value=hoist(value, into))
            case Update(_, cell, args):
                place = with_pure_operands(cell, into)
                return replace(item, cell=place, args=tuple(hoist(arg, into) for arg in args))
        return rebuild(item, lambda part: hoist(part, into) if isinstance(part, Term) else part)

    def branch(result: Var, term: Term) -> c.Command:
        inner: list[c.Command] = []
        emit(inner, c.Assign(result, hoist(term, inner)))
        return c.block(inner)

    def hoist(term: Term, into: list[c.Command]) -> Term:
        if not accesses(term):
            return term
        lazy = as_conditional(term)
        if lazy is not None and accesses(*lazy[1:]):
            test = hoist(lazy[0], into)
            result = names.fresh("test" if term.sort == BOOL else "value", term.sort)
            emit(into, c.If(test, branch(result, lazy[1]), branch(result, lazy[2])))
            return result
        if not isinstance(term, Read | Update):
            return rebuild(term, lambda part: hoist(part, into))
        access = with_pure_operands(term, into)
        hint = term.resource.name if isinstance(term, Read) else term.cell.resource.name
        result = names.fresh(
            "ok" if isinstance(term, Update) and term.name == "cas" else hint, term.sort
        )
        emit(into, c.Assign(result, cast(Term, access)))
        return result

    steps.append(replace(cast(c.Command, with_pure_operands(command, steps)), label=""))
    if command.label:
        if isinstance(command, c.Call) or touches_memory(steps[-1]):
            steps[-1] = replace(steps[-1], label=command.label)
        else:
            steps[:-1] = [_label_last_access(c.block(steps[:-1]), command.label)]
    return c.block(steps)


def _label_last_access(command: c.Command, label: str) -> c.Command:
    steps = list(c.items(command))
    for position in [i for i, step in enumerate(steps) if accesses(step)][-1:]:
        step = steps[position]
        if isinstance(step, c.If):
            then, otherwise = (
                _label_last_access(side, label) for side in (step.then, step.otherwise)
            )
            steps[position] = replace(step, then=then, otherwise=otherwise)
        else:
            steps[position] = replace(step, label=label)
    return c.block(steps)


@cache
def as_conditional(term: Term) -> tuple[Term, Term, Term] | None:
    match term:
        case Op("ite", (test, then, otherwise)):
            return test, then, otherwise
        case Op("implies", (test, then)):
            return test, then, TRUE
        case Op("and" | "or" as name, (test, *others)):
            rest = others[0] if len(others) == 1 else Op(name, tuple(others), BOOL)
            return (test, rest, FALSE) if name == "and" else (test, TRUE, rest)
    return None


@cache
def defined(term: Term) -> Term:
    """When a program can evaluate a term that makes no access without a fault."""
    lazy = as_conditional(term)
    if lazy is not None:
        test, then, otherwise = lazy
        branches = implies(test, defined(then)), implies(not_(test), defined(otherwise))
        return and_(defined(test), *branches)
    if isinstance(term, Binder):
        return forall(term.bound, defined(term.body))
    inner = [defined(child) for child in children(term) if isinstance(child, Term)]
    match term:
        case Op("div" | "mod", (_, divisor)):
            inner.append(Op("ne", (divisor, ZERO), BOOL))
        case Op("value", (option,)):
            inner.append(Op("ne", (option, default(option.sort)), BOOL))
        case Op("get" | "put", (whole, index, *_)) if whole.sort.kind == "Seq":
            inner += [le(ZERO, index), lt(index, Op("length", (whole,), INT))]
    return and_(*inner)


def inline(call: c.Call, body: c.Command, frame: str, names: Names) -> c.Command:
    """The callee's body on new variables, its returns marked with `frame`.

    The arguments make no access. Falling off the end returns any value.
    """
    procedure = call.procedure
    # Neither a parameter nor a variable of the caller changes during the call.
    pairs = list(zip(procedure.params, call.args, strict=True))
    renaming: dict[Var, Term] = {param: arg for param, arg in pairs if isinstance(arg, Var | Lit)}
    copied = [(param, arg) for param, arg in pairs if param not in renaming]
    own = dict.fromkeys(v for v in (*procedure.params, *variables_of(body)) if v not in renaming)
    renaming |= {v: names.fresh(v.name, v.sort, plain=True) for v in own}

    def mark(item: Node) -> Node:
        if isinstance(item, c.Return):
            return replace(item, frame=frame)
        return rebuild(item, mark) if isinstance(item, c.Command) else item

    entry = [
        located(c.Assign(cast(Var, renaming[param]), arg), call.origin) for param, arg in copied
    ]
    steps = [*entry, *c.items(cast(c.Command, mark(substitute(body, renaming))))]
    if not steps or not isinstance(steps[-1], c.Return):
        result = None if procedure.result is None else names.fresh("any", procedure.result)
        steps.append(located(c.Return(result, frame), procedure.origin))
    return c.block(steps)


@lru_cache(maxsize=4096)
def written(*items: Node) -> tuple[Resource, ...]:
    """The families of cells that these may store to, allocate or free."""
    found: list[Resource] = []
    for item in items:
        if isinstance(item, c.Store | Update):
            found.append(item.cell.resource)
        elif isinstance(item, c.Alloc):
            found += [field for field, _ in item.fields]
        elif isinstance(item, c.Free):
            found += item.fields
        found += [resource for part in children(item) for resource in written(part)]
    return tuple(dict.fromkeys(found))
