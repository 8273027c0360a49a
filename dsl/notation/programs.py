"""The notation for commands, procedures and libraries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ..syntax import claims
from ..syntax import commands as c
from ..syntax.errors import UsageError, here
from ..syntax.node import Node, located, rebuild, walk
from ..syntax.record import replace
from ..syntax.recursion import entered
from ..syntax.signatures import alike, arguments, assignable, fit, op, settled
from ..syntax.sorts import BOOL, INT, REF, Sort
from ..syntax.terms import ONE, Resource, Term, Var
from ..syntax.wellformed import check_atomic, check_library, check_names, check_procedure, refuse
from .base import Wrapper, as_instance, describe
from .recursive import define_procedure
from .slips import notation
from .values import Field, as_sort, checked_name
from .wrappers import Code, Pending, as_assertion, as_command, as_term, as_variables

__all__ = [
    "Assert", "Assume", "Atomic", "Block", "Break", "Do", "For", "Havoc", "If", "Iterate",
    "Library", "Print", "Procedure", "Return", "Specification", "While", "alloc", "free", "skip",
]  # fmt: skip

skip = Code(c.SKIP)
"""The command that does nothing."""


def _body(commands: tuple[object, ...], spelling: str) -> c.Command:
    if not commands:
        raise UsageError(f"the body is missing; write {spelling}, with `skip` for no command")
    return as_command(commands)


@notation
def Block(*body: object) -> Code:
    """Commands in sequence. A list of commands means the same wherever a command is expected."""
    return Code(as_command(body))


@notation
def Assume(test: object) -> Code:
    """Block for ever unless the test holds."""
    return Code(c.Assume(as_term(test, BOOL)))


@notation
def Assert(test: object) -> Code:
    """Fault unless the test holds."""
    return Code(c.Assert(as_term(test, BOOL)))


@notation
def Havoc(variable: object) -> Code:
    """Give a variable any value."""
    return Code(c.Havoc(assignable(as_term(variable))))


@notation
def Print(value: object) -> Code:
    """Output a value. A refinement must print what its source does."""
    return Code(c.Print(settled(as_term(value))))


@notation
def Atomic(*body: object) -> Code:
    """The body as one step, which no other thread can interrupt."""
    command = _body(body, "Atomic(command, ...)")
    check_atomic(command)
    return Code(c.Atomic(command))


@notation
def Iterate(*body: object) -> Code:
    """The body, any number of times."""
    return Code(c.Iterate(_body(body, "Iterate(command, ...)")))


class If(Code):
    """`If(test, ...)` or `If(test, ...).Else(...)`."""

    @notation
    def __init__(self, test: object, *then: object) -> None:
        super().__init__(c.If(as_term(test, BOOL), _body(then, "If(test, command, ...)"), c.SKIP))

    @notation
    def Else(self, *otherwise: object) -> Code:
        """The conditional, with these commands for when the test fails."""
        return Code(replace(self.node, otherwise=_body(otherwise, ".Else(command, ...)")))


@notation
def While(test: object, *body: object) -> Code:
    """Without a body, it spins until the test fails.

    >>> While(x < n, x << x + 1)
    while x < n { x := x + 1 }
    """
    return Code(c.While(as_term(test, BOOL), as_command(body)))


class Do:
    """`Do(...).While(test)`."""

    @notation
    def __init__(self, *body: object) -> None:
        self._body = _body(body, "Do(command, ...).While(test)")

    @notation
    def While(self, test: object) -> Code:
        """The loop, which goes round again while the test holds."""
        return Code(c.DoWhile(self._body, as_term(test, BOOL)))

    def __repr__(self) -> str:
        return "Do(...) without its .While(test)"


@notation
def For(variable: object, start: object, stop: object, *body: object) -> Code:
    """Short for `i := start; while i < stop { body; i := i + 1 }`."""
    index = assignable(as_term(variable, INT))
    command = _body(body, "For(i, start, stop, command, ...)")
    advance = located(c.Assign(index, op("add", index, ONE)), here())
    loop = While(op("lt", index, as_term(stop, INT)), command, advance)
    return Block(Code(c.Assign(index, as_term(start, INT))), loop)


@notation
def Break() -> Code:
    """Leave the innermost loop."""
    return Code(c.Break())


@notation
def Return(value: object = ...) -> Code:
    """Leave the procedure, with a result if it has one."""
    return Code(c.Return(None if value is ... else as_term(value)))


def _record_fields(fields: Iterable[object]) -> tuple[Resource, ...]:
    found: list[Resource] = []
    for field in fields:
        if not isinstance(field, Field) or field.node.keys != (REF,):
            raise UsageError(f"expected a Field whose key is a Ref, but got {describe(field)}")
        if field.node in found:
            raise UsageError(f"{field} is listed twice")
        found.append(field.node)
    if not found:
        raise UsageError("list the fields of the record")
    return tuple(found)


def _size(size: object) -> Term | None:
    return None if size is None else as_term(size, INT, "the size")


@notation
def alloc(*fields: object, size: object = None) -> Pending:
    """A new record, or `size` of them at addresses in a row.

    `alloc({val: 0}, next)` gives `val` a first value and leaves that of `next` open.
    """
    pairs: list[tuple[object, object]] = []
    for entry in fields:
        pairs += entry.items() if isinstance(entry, Mapping) else [(entry, ...)]
    resources = _record_fields(field for field, _ in pairs)
    values = [
        None if value is ... else as_term(value, resource.sort, resource.name)
        for resource, (_, value) in zip(resources, pairs, strict=True)
    ]
    return Pending(c.Alloc(Var("_", REF), tuple(zip(resources, values, strict=True)), _size(size)))


@notation
def free(address: object, *fields: object, size: object = None) -> Code:
    """Give back these fields of a record, or of `size` records in a row."""
    return Code(c.Free(as_term(address, REF), _record_fields(fields), _size(size)))


class Procedure(Wrapper[c.Procedure]):
    """`Procedure("inc", [a], ...body...)`. Call it as `inc(1)` or `x << inc(1)`.

    The sort of the result comes from the `Return`s, or from `returns`. Without a body it is a
    declaration, which `define` can make a recursive procedure.

    >>> x << Procedure("double", [n], Return(2 * n))(21)
    x := double(21)
    """

    @notation
    def __init__(self, name: str, params: object, *body: object, returns: object = None) -> None:
        name = checked_name(name)
        if isinstance(params, Code):
            raise UsageError(f'list the parameters before the body: Procedure("{name}", [], ...)')
        command = as_command(body)
        result = _result_sort(command) if returns is None else as_sort(returns)
        fitted = _fit_returns(command, result) if body else None
        super().__init__(c.Procedure(name, as_variables(params), result, fitted))
        check_procedure(self.node)
        check_names(command, *self.node.params)

    @notation
    def define(self, *body: object) -> None:
        """The body of a declaration. It may call this procedure, and others yet to be defined."""
        if entered(self.node).body is not None:
            raise UsageError(f"{self} is defined already")
        name, params, result, _ = self.node.values()
        command = _body(body, f"{self}.define(command, ...)")
        if result is None and _result_sort(command) is not None:
            raise UsageError(f"{self} returns a value, so declare it with returns=...")
        define_procedure(self, Procedure(name, params, command, returns=result).node)

    def _usage(self) -> str:
        return f"call it, as in {self}({', '.join(map(str, self.node.params))})"

    @notation
    def __call__(self, *args: object) -> Pending:
        sorts = [param.sort for param in self.node.params]
        terms = arguments(self.node.name, sorts, [as_term(arg) for arg in args])
        return Pending(c.Call(None, self.node, terms))


def _result_sort(body: c.Command) -> Sort | None:
    values = [p.value for p in walk(body) if isinstance(p, c.Return) and p.value is not None]
    if not values:
        return None
    sort = alike(values)[0].sort
    if sort.contains("?"):
        raise UsageError("the sort of the result is not known; give it as returns=...")
    return sort


def _fit_returns(body: c.Command, result: Sort | None) -> c.Command:
    def visit(item: Node) -> Node:
        if not isinstance(item, c.Return):
            return rebuild(item, visit) if isinstance(item, c.Command) else item
        if result is None:
            return item
        if item.value is None:
            refuse(item, f"this return needs a value of sort {result}")
        return replace(item, value=fit(item.value, result, "the result"))

    return as_command(visit(body))


class Library(Wrapper[claims.Library]):
    """Methods that any number of threads call, and an assertion for the initial states."""

    _abstract = False

    @notation
    def __init__(self, *methods: object, initial: object) -> None:
        nodes = tuple(
            entered(as_instance(method, Procedure, "a Procedure").node) for method in methods
        )
        super().__init__(claims.Library(nodes, as_assertion(initial), self._abstract))
        check_library(self.node)


class Specification(Library):
    """A library over abstract cells whose methods each run as one atomic step."""

    _abstract = True
