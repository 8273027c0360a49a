"""The variables of an assertion, each of which gets a value when one is first needed."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered
from ...dsl.syntax.sorts import INT, Sort
from ...dsl.syntax.terms import Op, Resource, Term, Var
from ..evaluation import Context, code
from ..intervals import ground, rows
from ..memory import Address, Array
from ..values import Value

_TOKENS = Resource("token", "token", (INT,), Sort("Bool"))
UNKNOWN = object()
MOST_LISTED = 64
"""An `each` over more indices than this is read as arrays, if it can be."""


class Holder:
    """One instance of a variable."""

    def __init__(self, value: Value = UNKNOWN) -> None:
        self.value = value


Scope = dict[Var, Holder]


def scope_of(values: Mapping[Var, Value], unknown: Iterable[Var] = ()) -> Scope:
    return {variable: Holder() for variable in unknown} | {v: Holder(x) for v, x in values.items()}


class Reader(Context):
    """Evaluates the terms of an assertion in the scope that it was last given."""

    scope: Scope

    @abstractmethod
    def invent(self, sort: Sort) -> Value: ...

    def peek(self, variable: Var) -> Value:
        holder = self.scope[variable]
        if holder.value is UNKNOWN:
            holder.value = self.invent(variable.sort)
        return holder.value

    def lookup(self, variable: Var) -> Value:
        return self.peek(variable)

    def is_known(self, variables: Iterable[Var]) -> bool:
        return all(self.scope[variable].value is not UNKNOWN for variable in variables)

    def defines(self, fact: Term) -> tuple[Var, Term] | None:
        """The variable without a value that an equation gives one, and the other side."""
        if isinstance(fact, Op) and fact.name == "eq":
            for left, right in (fact.args, fact.args[::-1]):
                if isinstance(left, Var) and not self.is_known([left]) and left not in free(right):
                    return left, right
        return None

    def address(self, assertion: a.PointsTo | a.Token) -> Address:
        if isinstance(assertion, a.Token):
            return _TOKENS, (code(assertion.thread)(self),)
        return assertion.cell.resource, tuple(code(part)(self) for part in assertion.cell.key)

    def indices(self, each: a.Each) -> Iterator[tuple[Value, ...]]:
        for row in rows([variable.sort for variable in each.bound], self.bounds):
            if self.under(each.bound, each.test, row):
                yield ground(row)

    def valued(self, array: Array) -> Array:
        terms = filter(None, [array.test, array.value])
        own = {*array.key, *(index for index, _ in array.indices)}
        outer = ordered(frozenset().union(*map(free, terms)) - own)
        values = tuple((variable, self.lookup(variable)) for variable in outer)
        return replace(array, variables=values, bounds=self.bounds)


def inside(bound: Iterable[Var], row: Iterable[Value], scope: Scope) -> Scope:
    return scope | dict(zip(bound, map(Holder, row), strict=True))


def conjuncts(fact: Term) -> list[Term]:
    if isinstance(fact, Op) and fact.name == "and":
        return [part for operand in fact.args for part in conjuncts(operand)]
    return [fact]
