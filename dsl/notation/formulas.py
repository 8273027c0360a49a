"""The notation for assertions."""

from __future__ import annotations

from ..syntax import assertions as a
from ..syntax.errors import UsageError
from ..syntax.logic import not_
from ..syntax.node import walk
from ..syntax.recursion import Inductive
from ..syntax.signatures import arguments, binder, cell, op, settled
from ..syntax.sorts import BOOL, INT, Sort, key_sort
from ..syntax.terms import Term, Var
from ..syntax.wellformed import check_timeless, check_unfolded, logical, resources, validate
from .base import Wrapper, describe, parsed
from .facts import either
from .programs import Procedure
from .recursive import define_predicate
from .slips import notation
from .values import checked_name
from .wrappers import Expr, Formula, as_assertion, as_term, as_variables

__all__ = [
    "Predicate", "box", "could", "done", "each", "emp", "exists", "implies", "ite", "pts", "todo",
    "true",
]  # fmt: skip

emp = Formula(a.EMP)
"""No resources."""
emp._says_emp = True
true = Formula(a.ANYTHING)
"""Any resources. Python's `True` is a fact, which like every fact owns nothing."""


def _value(value: object, sort: Sort, what: str) -> Term | None:
    return None if value is ... else logical(as_term(value, sort, what))


@notation
def pts(place: object, value: object = ...) -> Formula:
    """The cell is owned and holds the value. Without a value, it holds anything.

    >>> pts(count, 0) | pts(count)
    count |-> 0 || count |-> _
    """
    target = cell(as_term(place))
    for key in target.key:
        logical(key)
    return Formula(a.PointsTo(target, _value(value, target.sort, f"`{target}`")))


def _token(thread: object, operation: object, values: tuple[object, ...], done: bool) -> Formula:
    if not isinstance(operation, Procedure) or operation.node.body is None:
        raise UsageError(f"a token names a method of a specification, not {describe(operation)}")
    method = operation.node
    if any(resource.kind == "concrete" for resource in resources(method)):
        raise UsageError(f"a token names the specification's {method.name}, not the library's")
    sorts = [param.sort for param in method.params]
    sorts += [method.result] if done and method.result is not None else []
    values = values or (...,) * len(sorts)
    if len(values) != len(sorts):
        what = "arguments and result" if len(sorts) > len(method.params) else "arguments"
        raise UsageError(f"this token holds the {what} of {method.name}: {len(sorts)} value(s)")
    terms = [_value(value, sort, method.name) for value, sort in zip(values, sorts, strict=True)]
    result = terms.pop() if len(sorts) > len(method.params) else None
    return Formula(a.Token(logical(as_term(thread, INT)), method, tuple(terms), done, result))


@notation
def todo(thread: object, operation: object, *args: object) -> Formula:
    """The thread's call has not taken effect. `...`, or no arguments at all, matches any."""
    return _token(thread, operation, args, False)


@notation
def done(thread: object, operation: object, *args_and_result: object) -> Formula:
    """The thread's call has taken effect, with this result."""
    return _token(thread, operation, args_and_result, True)


@notation
def could(result: object = ...) -> Formula:
    """At some moment since this thread's call began, its operation could have returned the result
    and left the abstract state as it was. For an operation with no result, write `could()`.

    >>> could(0) | box(pts(count, x) * true)
    could(0) || box(count |-> x * true)
    """
    return Formula(a.Could(None if result is ... else logical(settled(as_term(result)))))


@notation
def box(shared: object) -> Formula:
    """The whole shared state satisfies the assertion; `box(p * true)` speaks of a part of it.

    >>> box(pts(count, x) * true)
    box(count |-> x * true)
    """
    body = as_assertion(shared)
    if a.mentions(body, a.Box):
        raise UsageError("a box cannot hold another box")
    check_timeless(body, "a box")
    check_unfolded(a.Box(body))
    return Formula(a.Box(body))


@notation
def exists(bound: object, body: object) -> Expr | Formula:
    """An assertion, or a fact, about some value of a variable or of a list of them.

    >>> exists(n, pts(count, n) * (n > 0))
    exists n: Int. count |-> n * (n > 0)
    """
    body = parsed(body)
    if isinstance(body, Formula):
        return Formula(a.exists(as_variables(bound), body.node))._written_with(body)
    return Expr(binder("exists", as_variables(bound), as_term(body)))


@notation
def each(bound: object, test: object, body: object) -> Formula:
    """The separating conjunction of the body, over all values that pass the test.

    >>> each(n, is_thread(n), pts(Field("slot", Int, key=Int)[n]))
    each n: Int. 1 <= n && n <= threads ==> slot[n] |-> _
    """
    indices = as_variables(bound)
    if not indices:
        raise UsageError("each needs a variable to range over")
    for index in indices:
        key_sort(index.sort)
    return Formula(a.Each(indices, logical(as_term(test, BOOL)), as_assertion(body)))


@notation
def ite(test: object, then: object, otherwise: object) -> Expr | Formula:
    """One of two terms, or one of two assertions."""
    condition, then, otherwise = as_term(test, BOOL), parsed(then), parsed(otherwise)
    if not isinstance(then, Formula) and not isinstance(otherwise, Formula):
        return Expr(op("ite", condition, as_term(then), as_term(otherwise)))
    cases = (logical(condition), then), (not_(condition), otherwise)
    whole = either(a.star([a.pure(when), as_assertion(case)]) for when, case in cases)
    return Formula(whole)._written_with(then, otherwise)


@notation
def implies(test: object, then: object) -> Expr | Formula:
    """An implication. With an assertion on the right, nothing is owned when the test fails."""
    then = parsed(then)
    if isinstance(then, Formula):
        return ite(test, then, True)
    return Expr(op("implies", as_term(test), as_term(then)))


class Predicate(Wrapper[a.Predicate | Inductive]):
    """A name for an assertion, which goals and messages then use.

    Without a body it is a recursive predicate, whose body `define` gives later.

    >>> holds = Predicate("holds", [n], pts(count, n))
    >>> holds(x) >> holds(x + 1)
    holds(x) ~> holds(x + 1)
    """

    _body: object = None

    @notation
    def __init__(self, name: str, params: object, body: object = ...) -> None:
        name, self._declared = checked_name(name), as_variables(params)
        if body is ...:
            super().__init__(
                Inductive(name, "recursive", tuple(v.sort for v in self._declared), BOOL)
            )
            return
        self._body = parsed(body)
        node = a.Predicate(name, self._declared, as_assertion(self._body))
        validate(node)
        super().__init__(node)

    @notation
    def define(self, body: object) -> None:
        """The body of a recursive predicate. It may use this one, and others yet to be defined.

        >>> upto = Predicate("upto", [n])
        >>> upto.define(ite(n <= 0, emp, pts(Field("slot", Int, key=Int)[n]) * upto(n - 1)))
        >>> prove("none", DCSL().lemma(upto(0), emp), Z3())
        Proof('none')
        """
        if not isinstance(self.node, Inductive) or self.node.group or self._body is not None:
            raise UsageError(f"{self} is defined already")
        define_predicate(self, a.Predicate(self.node.name, self._declared, as_assertion(body)))
        self._body = body

    def _params(self) -> tuple[Var, ...]:
        if isinstance(self.node, a.Predicate):
            return self.node.params
        return self.node.group[self.node.position].params if self.node.group else self._declared

    def _usage(self) -> str:
        return f"apply it, as in {self}({', '.join(map(str, self._params()))})"

    @notation
    def __call__(self, *args: object) -> Formula:
        sorts = [param.sort for param in self._params()]
        terms = arguments(self.node.name, sorts, [logical(as_term(arg)) for arg in args])
        if isinstance(self.node, Inductive):
            return Formula(a.Holds(self.node, terms, None))
        bare = self._body is None and a.EMP in walk(self.node.body, declarations=True)
        return Formula(a.Apply(self.node, terms))._written_with(emp if bare else self._body)
