"""The notation for a library that a client uses through its specification."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..syntax import claims
from ..syntax import commands as c
from ..syntax.errors import UsageError
from ..syntax.instances import Specified, apart, model, operations
from ..syntax.node import Node
from ..syntax.record import replace
from ..syntax.signatures import arguments
from ..syntax.terms import Read, Resource, Var, accesses
from ..syntax.wellformed import resources
from .base import Wrapper, as_instance
from .programs import Specification
from .slips import NoAttribute, notation
from .values import Field, checked_name
from .wrappers import Expr, Formula, Pending, as_term


class _Operation(Pending):
    """A call in an atomic block of its own."""

    def into(self, target: Var) -> c.Command:
        return replace(self.node, body=Pending(self.node.body).into(target))  # type: ignore[attr-defined]


class Instance(Wrapper[claims.Library]):
    """`Instance("ids", spec)`: a library on cells of its own, known only by its specification.

    Each operation and each cell of the specification is an attribute, and `initial` is the
    assertion for its initial states. A call is one atomic step, until `link` gives it a library.

    >>> TOTAL = Cell("TOTAL", Int, abstract=True)
    >>> spec = Specification(Procedure("add", [n], TOTAL << TOTAL + n), initial=pts(TOTAL, 0))
    >>> hits = Instance("hits", spec)
    >>> hits.add(2), hits.TOTAL + 1
    (atomic { hits_add(2) }, hits_TOTAL + 1)
    """

    @notation
    def __init__(self, name: str, spec: object) -> None:
        self._name = checked_name(name)
        self._spec = as_instance(spec, Specification, "a Specification").node
        super().__init__(model(self._spec, self._name))
        for method in self.node.methods:
            method.__dict__["_model"] = self.node

    def __repr__(self) -> str:
        return self._name

    @property
    def initial(self) -> Formula:
        """The initial states of the specification, on this instance's cells."""
        return Formula(self.node.initial)

    def _members(self) -> dict[str, Resource | c.Procedure]:
        cells = {
            r.name: apart(r, self._name) for r in resources(self._spec) if r.kind == "abstract"
        }
        names = (method.name for method in self._spec.methods)
        return {**cells, **dict(zip(names, self.node.methods, strict=True))}

    def _usage(self) -> str:
        return f"it has: {', '.join([*self._members(), 'initial'])}"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "node":
            raise AttributeError(name)
        member = self._members().get(name)
        if member is None:
            raise NoAttribute(f"{self} has no operation or cell {name}; {self._usage()}")
        if isinstance(member, c.Procedure):
            return _caller(member)
        if not member.keys:
            return Expr(Read(member, (), member.sort))
        field = object.__new__(Field)
        field.node = member
        return field


def _caller(operation: c.Procedure) -> Callable[..., Pending]:
    @notation
    def call(*args: object) -> Pending:
        sorts = [param.sort for param in operation.params]
        terms = arguments(operation.name, sorts, [as_term(arg) for arg in args])
        for term in filter(accesses, terms):
            raise UsageError(f"`{term}` reads memory; read it into a variable before the call")
        return _Operation(c.Atomic(c.Call(None, operation, terms)))

    call.__name__ = operation.name
    return call


def models_in(item: Node) -> dict[str, claims.Library | None]:
    """The instances that it calls, each with its model if that was made by the notation."""
    listed: list[Specified] = operations(item)
    return {one.instance: one.__dict__.get("_model") for one in listed}
