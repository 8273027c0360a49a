"""What users hold in their hands: nodes wrapped in objects that overload Python's operators."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, Generic, NoReturn

from . import assertions as a
from . import commands as c
from .errors import UsageError, here
from .node import N, located, replace
from .signatures import bindable, fit, op, settled
from .sorts import BOOL, INT, SHARE, Sort
from .terms import TRUE, Lit, Read, Term, Update, Var
from .wellformed import check_parallel, logical

_NO_TRUTH = (
    "`{}` has no truth value in Python, so `and`, `or`, `not`, `if`, `in` and chained "
    "comparisons would drop part of it. Write a & b, a | b, ~a, If(a, ...), s.has(x), "
    "(0 <= i) & (i < n) or (x == y) & (y == z)"
)


class Wrapper(Generic[N]):
    def __init__(self, node: N) -> None:
        self.node = node if node.origin else located(node, here())

    def __bool__(self) -> NoReturn:
        raise UsageError(_NO_TRUTH.format(self))

    def __iter__(self) -> Iterator[Any]:
        raise UsageError(_NO_TRUTH.format(self))

    def __contains__(self, _: object) -> NoReturn:
        raise UsageError(_NO_TRUTH.format(self))

    def __eq__(self, _: object) -> Any:
        raise UsageError(
            f"`{self}` is not a term and cannot be compared; "
            "a comparison inside `<<`, `*`, `&` or `|` needs its own parentheses"
        )

    __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return str(self.node)


def _binary(name: str, *, flipped: bool = False) -> Callable[[Expr, object], Any]:
    def apply(self: Expr, other: object) -> Expr | Formula:
        return combine(name, other, self) if flipped else combine(name, self, other)

    return apply


class Expr(Wrapper[Term]):
    """A term. A cell is a term too: it stands for its contents."""

    __add__, __radd__ = _binary("add"), _binary("add", flipped=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", flipped=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", flipped=True)
    __floordiv__, __rfloordiv__ = _binary("div"), _binary("div", flipped=True)
    __mod__, __rmod__ = _binary("mod"), _binary("mod", flipped=True)
    __and__, __rand__ = _binary("and"), _binary("and", flipped=True)
    __or__, __ror__ = _binary("or"), _binary("or", flipped=True)
    __lt__, __le__, __gt__, __ge__ = _binary("lt"), _binary("le"), _binary("gt"), _binary("ge")
    __eq__, __ne__ = _binary("eq"), _binary("ne")
    __hash__ = object.__hash__

    def __truediv__(self, divisor: object) -> Expr:
        by = as_term(divisor)
        if not isinstance(by, Lit) or by.sort != INT or not by.value:
            raise UsageError("`/` divides a share by a number other than 0; for integers use `//`")
        share = fit(self.node, SHARE, "`/` (for integers use `//`)")
        if isinstance(share, Lit):
            return Expr(Lit(Fraction(share.value) / int(by.value), SHARE))
        return Expr(op("mul", share, Lit(Fraction(1, int(by.value)), SHARE)))

    def __neg__(self) -> Expr:
        return Expr(op("neg", self.node))

    def __invert__(self) -> Expr:
        return Expr(op("not", self.node))

    def __rshift__(self, after: object) -> Action:
        return Formula(as_assertion(self)) >> after

    def __getitem__(self, index: object) -> Expr:
        if not isinstance(index, slice):
            name = "item" if self.node.sort.kind == "Tuple" else "get"
            return Expr(op(name, self.node, self._position(index)))
        if index.step is not None:
            raise UsageError("a slice of a sequence takes no step")
        whole = self.node
        if index.stop is not None:
            whole = op("take", whole, self._position(index.stop))
        if index.start is not None:
            whole = op("drop", whole, self._position(index.start))
        return Expr(whole)

    def _position(self, index: object) -> Term:
        if self.node.sort.kind == "Seq" and isinstance(index, int) and index < 0:
            raise UsageError(f"positions count from the front only; write {self}.length - {-index}")
        return as_term(index)

    @property
    def length(self) -> Expr:
        """The length of a sequence."""
        return Expr(op("length", self.node))

    @property
    def value(self) -> Expr:
        """What an option other than `none` holds."""
        return Expr(op("value", self.node))

    def has(self, element: object) -> Expr:
        """Membership in a set."""
        return self._as_set()[element]

    def add(self, element: object) -> Expr:
        """The set with one more element."""
        return self._as_set().set(element, True)

    def remove(self, element: object) -> Expr:
        """The set without an element."""
        return self._as_set().set(element, False)

    def set(self, key: object, value: object) -> Expr:
        """The map or sequence with one entry changed."""
        return Expr(op("put", self.node, self._position(key), as_term(value)))

    def _as_set(self) -> Expr:
        if self.node.sort.kind != "Set":
            raise UsageError(f"expected Set, but `{self}` is {self.node.sort}")
        return self

    def __lshift__(self, value: object) -> Code:
        if isinstance(self.node, Read):
            if isinstance(value, Pending):
                raise UsageError(f"assign this to a variable first, then store that in `{self}`")
            return Code(c.Store(self.node, as_term(value, self.node.sort, f"`{self}`")))
        if not isinstance(self.node, Var) or self.node.role != "variable":
            raise UsageError(f"cannot assign to `{self}`: it is neither a variable nor a cell")
        (target,) = bindable([self.node])
        if isinstance(value, Pending):
            return Code(value.into(target))
        return Code(c.Assign(target, as_term(value, target.sort, f"`{self}`")))

    def __rmatmul__(self, label: object) -> Code:
        return Code(as_command(self)).__rmatmul__(label)


class Formula(Wrapper[a.Assertion]):
    """An assertion."""

    def __mul__(self, other: object) -> Formula:
        return _spatial("mul", self, other)

    def __rmul__(self, other: object) -> Formula:
        return _spatial("mul", other, self)

    def __or__(self, other: object) -> Formula:
        return _spatial("or", self, other)

    def __ror__(self, other: object) -> Formula:
        return _spatial("or", other, self)

    def __and__(self, other: object) -> Formula:
        return _spatial("and", self, other)

    def __rand__(self, other: object) -> Formula:
        return _spatial("and", other, self)

    def __invert__(self) -> NoReturn:
        raise UsageError(f"`{self}` is an assertion about resources, which has no negation")

    def __rshift__(self, after: object) -> Action:
        return Action(a.Action(self.node, as_assertion(after)))


class Action(Wrapper[a.Action]):
    """`before >> after`."""

    def __or__(self, _: object) -> NoReturn:
        raise UsageError("`>>` binds tighter than `|` and `&`: put each side in parentheses")

    __ror__ = __and__ = __rand__ = __or__


class Code(Wrapper[c.Command]):
    """A command. `>>` is sequence, `+` choice, `|` parallel, and `"name" @` puts a label on it."""

    def __rshift__(self, other: object) -> Code:
        return Code(as_command([self, other]))

    def __add__(self, other: object) -> Code:
        return Code(c.Choice(self.node, as_command(other)))

    def __or__(self, other: object) -> Code:
        right = as_command(other)
        check_parallel(self.node, right)
        return Code(c.Par(self.node, right))

    def __rmatmul__(self, label: object) -> Code:
        if not isinstance(label, str) or not label or not c.items(self.node):
            raise UsageError('a label is a non-empty string on a command: "name" @ command')
        *first, last = c.items(self.node)
        return Code(c.block([*first, replace(last, label=label)]))


class Pending(Code):
    """A call or an allocation, whose result `x << ...` may still take."""

    def into(self, target: Var) -> c.Command:
        if isinstance(self.node, c.Alloc):
            fit(target, self.node.target.sort, "the result of alloc")
        elif isinstance(self.node, c.Call):
            name, result = self.node.procedure.name, self.node.procedure.result
            if result is None:
                raise UsageError(f"{name} returns nothing")
            fit(target, result, f"the result of {name}")
        return replace(self.node, target=target)


_ON_SETS = {"or": "union", "and": "inter", "sub": "minus", "le": "subset"}


def combine(name: str, left: object, right: object) -> Expr | Formula:
    """A binary operator. The sorts of the operands say which operation it is."""
    left, right = parsed(left), parsed(right)
    if name in ("mul", "and", "or") and any(isinstance(x, Formula) for x in (left, right)):
        return _spatial(name, left, right)
    first, second = as_term(left), as_term(right)
    kind = first.sort.kind
    if name == "mul" and kind == "Bool":
        return _spatial(name, left, right)
    if kind == "Set" and name == "ge":
        return Expr(op("subset", second, first))
    if kind == "Set":
        name = _ON_SETS.get(name, name)
    return Expr(op("concat" if (kind, name) == ("Seq", "add") else name, first, second))


def _spatial(name: str, left: object, right: object) -> Formula:
    first, second = as_assertion(left), as_assertion(right)
    if name == "or":
        return Formula(a.either([first, second]))
    if name == "mul" or left is True or right is True:
        return Formula(a.star([first, second]))
    if isinstance(first, a.Pure) or isinstance(second, a.Pure):
        return Formula(a.star([first, second]))
    return Formula(a.And(first, second))


def parsed(value: object) -> object:
    """A string is read by the grammar, with the names that the caller can see."""
    if not isinstance(value, str):
        return value
    from .parser import parse

    return parse(value)


def as_term(value: object, sort: Sort | None = None, what: str = "") -> Term:
    term = _term(parsed(value))
    return term if sort is None else fit(term, sort, what)


def _term(value: object) -> Term:
    match value:
        case Expr():
            return value.node
        case Term():
            return value
        case Formula(node=a.Anything()):
            return TRUE
        case Formula(node=a.Pure(fact)):
            return fact
        case bool():
            return Lit(value, BOOL)
        case int():
            return Lit(value, INT)
        case Fraction():
            return Lit(value, SHARE)
        case None:
            return op("none")
        case list():
            return op("seq", *map(as_term, value))
        case tuple():
            return op("tuple", *map(as_term, value))
        case set() | frozenset():
            return op("set", *sorted(map(as_term, value), key=str))
        case Pending():
            raise UsageError(f"`{value}` is not a term; assign it to a variable first")
    raise UsageError(f"expected a term, but got {describe(value)}")


def as_assertion(value: object) -> a.Assertion:
    value = parsed(value)
    match value:
        case Formula():
            return value.node
        case a.Assertion():
            return value
        case Expr(node=Read() as cell):
            raise UsageError(f"`{cell}` is a cell, not an assertion; write pts({cell}, value)")
        case Expr() | Term() | bool():
            hint = "an assertion (a comparison inside `*` needs its own parentheses)"
            fact = logical(as_term(value, BOOL, hint))
            return a.EMP if fact == TRUE else located(a.Pure(fact), here())
    raise UsageError(f"expected an assertion, but got {describe(value)}")


def as_action(value: object) -> a.Action:
    value = parsed(value)
    if not isinstance(value, Action):
        raise UsageError(f"expected an action, before >> after, but got {describe(value)}")
    return value.node


def as_command(value: object) -> c.Command:
    if isinstance(value, str):
        from .parser import parse_command

        return parse_command(value)
    match value:
        case Pending(node=c.Alloc()):
            raise UsageError("the result of alloc must be assigned: x << alloc(...)")
        case Code():
            return value.node
        case c.Command():
            return value
        case Expr(node=Update() as update):
            return located(c.Assign(None, update), here())
        case list() | tuple():
            return c.block(map(as_command, value))
    raise UsageError(f"expected a command, but got {describe(value)}")


def as_variables(value: object) -> tuple[Var, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    return bindable([settled(as_term(variable)) for variable in listed])


def describe(value: object) -> str:
    kinds = {Expr: "term", Formula: "assertion", Code: "command", Action: "action"}
    for wrapper, kind in kinds.items():
        if isinstance(value, wrapper):
            return f"the {kind} `{value}`"
    return f"{value!r} ({type(value).__name__})"
