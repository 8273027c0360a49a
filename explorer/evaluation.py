"""The values of terms."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product

from ..dsl.syntax.node import walk
from ..dsl.syntax.sorts import Sort
from ..dsl.syntax.terms import Binder, Lit, Op, Read, Term, Update, Var
from .values import Value, all_values, integers_in, some_values, table, zero

_FAR = 1_000_003
"""A key that stands for all those beyond the window."""


class Context(ABC):
    """Where a term finds its variables and cells."""

    def __init__(self) -> None:
        self.bound: dict[Var, Value] = {}

    @abstractmethod
    def lookup(self, variable: Var) -> Value: ...

    @abstractmethod
    def known_values(self) -> Iterable[Value]:
        """The values around, near which a quantifier over integers looks."""

    def access(self, term: Read | Update, key: tuple[Value, ...], args: Sequence[Value]) -> Value:
        raise TypeError(f"`{term}` has no value here")

    def undefined(self, term: Term) -> Value:
        return zero(term.sort)

    def window(self, sort: Sort, about: Term | None = None) -> Sequence[Value]:
        """What a quantifier ranges over: everything if that is little, else what is in sight."""
        everything = all_values(sort)
        if everything is not None:
            return everything
        written = [] if about is None else [p.value for p in walk(about) if isinstance(p, Lit)]
        near = {0, *integers_in((*self.known_values(), *self.bound.values(), *written))}
        numbers = tuple(
            sorted({n + offset for n in near for offset in range(-2, 4)}, key=lambda n: (abs(n), n))
        )
        return some_values(sort, numbers, numbers)


Code = Callable[[Context], Value]

_TOTAL: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "not": operator.not_,
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "none": lambda: None,
    "some": lambda value: (value,),
    "tuple": lambda *parts: parts,
    "seq": lambda *parts: parts,
    "item": operator.getitem,
    "length": len,
    "concat": operator.add,
    "take": lambda whole, count: whole[: max(count, 0)],
    "drop": lambda whole, count: whole[max(count, 0) :],
}
_POINTWISE: dict[str, Callable[[bool, bool], bool]] = {
    "union": operator.or_,
    "inter": operator.and_,
    "minus": lambda left, right: left and not right,
}


@cache
def code(term: Term) -> Code:
    """A function that evaluates the term, left to right."""
    match term:
        case Lit(value):
            return lambda _: value
        case Var():
            return lambda at: at.bound[term] if term in at.bound else at.lookup(term)
        case Read() | Update():
            cell, args = (term, ()) if isinstance(term, Read) else (term.cell, term.args)
            keys, operands = list(map(code, cell.key)), list(map(code, args))
            return lambda at: at.access(
                term, tuple([k(at) for k in keys]), [o(at) for o in operands]
            )
        case Binder():
            return lambda at: _bind(term, at)
        case Op():
            return _operation(term, list(map(code, term.args)))
    raise TypeError(f"`{term}` has no value in a program or a statement")


def _operation(term: Op, parts: list[Code]) -> Code:
    match term.name, parts:
        case "and", _:
            return lambda at: all(part(at) for part in parts)
        case "or", _:
            return lambda at: any(part(at) for part in parts)
        case "implies", [test, then]:
            return lambda at: not test(at) or then(at)
        case "ite", [test, then, otherwise]:
            return lambda at: then(at) if test(at) else otherwise(at)
    if term.name in _TOTAL:
        function = _TOTAL[term.name]
        return lambda at: function(*[part(at) for part in parts])
    return lambda at: _apply(term, [part(at) for part in parts], at)


def _apply(term: Op, args: list[Value], at: Context) -> Value:
    in_sequence = bool(term.args) and term.args[0].sort.kind == "Seq"
    match term.name, args:
        case "div" | "mod", [left, right]:
            return divmod(left, right)[term.name == "mod"] if right else at.undefined(term)
        case "value", [option]:
            return at.undefined(term) if option is None else option[0]
        case "get" | "put", [whole, index, *_] if in_sequence and not 0 <= index < len(whole):
            missing = at.undefined(term)
            return missing if term.name == "get" else whole
        case "get", [whole, key]:
            return whole[key]
        case "put", [whole, index, value] if in_sequence:
            return (*whole[:index], value, *whole[index + 1 :])
        case "put", [whole, key, value]:
            keys = [*whole.listed(), key]
            return table(term.sort, whole.usual, keys, lambda k: value if k == key else whole[k])
        case "set", _:
            return table(term.sort, False, args, lambda _: True)
    left, right = args
    merge = _POINTWISE.get(term.name, _POINTWISE["minus"])
    sort, keys = term.args[0].sort, left.listed() + right.listed()
    merged = table(sort, merge(left.usual, right.usual), keys, lambda k: merge(left[k], right[k]))
    return merged == zero(sort) if term.name == "subset" else merged


def _bind(term: Binder, at: Context) -> Value:
    body, outer = code(term.body), at.bound

    def value(*values: Value) -> Value:
        at.bound = outer | dict(zip(term.bound, values, strict=True))
        try:
            return body(at)
        finally:
            at.bound = outer

    windows = [at.window(variable.sort, term) for variable in term.bound]
    if term.name in ("forall", "exists"):
        return (all if term.name == "forall" else any)(value(*row) for row in product(*windows))
    beyond = some_values(term.sort.key, (_FAR,), (_FAR,))[-1]
    return table(term.sort, value(beyond), windows[0], value)
