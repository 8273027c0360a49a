"""What rewritten code calls. Each gives Python's own result, with a mark if it is about terms."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import BuiltinFunctionType, MethodDescriptorType
from typing import Any

from ..syntax.errors import UsageError
from ..syntax.sorts import BOOL
from . import answers
from .answers import CONSULTED, Question, Symbolic, is_keyed, mark_on, marked, plain

STAND_INS: dict[object, Callable[..., object]] = {}
"""What rewritten code gets in place of some of Python's functions."""


def before() -> int:
    return len(CONSULTED.questions)


def after(start: int, value: Any, reach: str) -> Any:
    """Mark the value of an expression during which Python acted on a marked answer.

    A function's result is marked only if it is a bool: its own `if`s are ordinary Python. With the
    `reach` "numbers" an int is marked too, and with "formulas" a fact is refused.
    """
    consulted = CONSULTED.questions[start:]
    if not consulted:
        return value
    CONSULTED.questions[start:] = [(consulted[-1][0], False)]
    if type(value) is bool:
        return marked(value, consulted[-1][0])
    for question, within in consulted:
        if within and reach and not question.about_default:
            is_fact = isinstance(value, Symbolic) and getattr(value.node, "sort", BOOL) == BOOL
            if is_fact and reach == "formulas":
                raise question.refusal()
            return marked(value, question) if type(value) is int else value
    return value


def _is(one: object, other: object) -> Any:
    question = mark_on(one, other) or answers.about_identity(one, other)
    return marked(plain(one) is plain(other), question)


def _in(sought: object, container: Any, display: bool = False) -> Any:
    found, question = sought in container, mark_on(sought, container)
    if not found and is_keyed(container):
        question = question or answers.about_membership(sought, container, display=display)
    return marked(found, question)


def _negated(value: Any) -> Any:
    return marked(not plain(value), mark_on(value))


_CERTAIN = {"eq": True, "le": True, "ge": True, "ne": False}
"""Members that are identical are equal, so these answers hold whatever the values are."""


def operate(name: str, one: Any, other: Any) -> Any:
    """A comparison or an operator that sets have too, by its name in `operator`."""
    if not isinstance(one, Iterable) or isinstance(one, Symbolic | str):
        return getattr(operator, name)(one, other)
    question = mark_on(one, other)
    if name not in ("or_", "ior"):
        question = question or answers.about_sets(one, other)
    result = getattr(operator, name)(one, other)
    return result if result is _CERTAIN.get(name, ...) else marked(result, question)


class Operand:
    """A comparison `a in b` is rewritten to `Operand(a, "in") < Operand(b)`, so that it chains."""

    __slots__ = ("name", "value")

    def __init__(self, value: object, name: str = "") -> None:
        self.value, self.name = value, name

    def __lt__(self, right: Operand) -> Any:
        name = self.name.removeprefix("not ")
        if name == "is":
            result = _is(self.value, right.value)
        elif name.startswith("in"):
            result = _in(self.value, right.value, name == "in display")
        else:
            return operate(name, self.value, right.value)
        return result if name == self.name else _negated(result)


class _Missing(UsageError, KeyError):
    """Also a KeyError, which ordinary Python may be waiting for."""


def _found(value: object, question: Question | None, display: bool) -> Any:
    if question and type(value) not in (bool, int) and (display or isinstance(value, Symbolic)):
        raise question.refusal()
    return marked(value, question)


class _Table:
    def __init__(self, table: Mapping[object, object], display: bool) -> None:
        self._table, self._display = table, display

    def _question(self, key: object) -> Question | None:
        found = key in self._table
        return answers.about_lookup(key, self._table, found=found, display=self._display)

    def __getitem__(self, key: object) -> Any:
        question = self._question(key)
        try:
            return _found(self._table[key], question, self._display)
        except KeyError:
            if question is None:
                raise
            raise _Missing(question.refusal().message) from None

    def call(self, method: Callable[..., object], key: object, *rest: object) -> Any:
        question = self._question(key)
        return _found(method(key, *rest), question, self._display)


def indexed(value: object, display: bool) -> object:
    return _Table(value, display) if isinstance(value, dict) else value


def _len(value: Any) -> Any:
    question = mark_on(value) or (answers.about_size(value) if is_keyed(value) else None)
    return marked(len(value), question)


def _copy(make: Callable[..., object], *sources: object) -> Any:
    return marked(make(*sources), mark_on(*sources))


def _set_method(method: BuiltinFunctionType, *args: Any) -> Any:
    name, whole = method.__name__, method.__self__
    others = [{arg} if name in ("discard", "remove") else set(arg) for arg in args]
    question = mark_on(whole, *args)
    for other in () if name in ("union", "update") else others:
        question = question or answers.about_sets(whole, other)
    result = method(*(args if name in ("discard", "remove") else others))
    marked(whole, question if result is None else None)
    certain = result is True and name in ("issubset", "issuperset")
    return result if certain else marked(result, question)


_SET_METHODS = frozenset([
    "copy", "difference", "difference_update", "discard", "intersection", "intersection_update",
    "isdisjoint", "issubset", "issuperset", "remove", "symmetric_difference",
    "symmetric_difference_update", "union", "update",
])  # fmt: skip


def callee(function: Any, display: bool) -> Any:
    """The function to call in place of this one."""
    if type(function) is MethodDescriptorType and function.__objclass__ in (set, frozenset, dict):
        return lambda whole, *args, **named: callee(function.__get__(whole), False)(*args, **named)
    if function is set or function is frozenset:
        return partial(_copy, function)
    if type(function) is not BuiltinFunctionType:
        return function
    whole, name = function.__self__, function.__name__
    if isinstance(whole, set | frozenset) and name in _SET_METHODS:
        return partial(_set_method, function)
    if isinstance(whole, dict) and name in ("get", "pop", "setdefault", "__getitem__"):
        return partial(_Table(whole, display).call, function)
    if name == "__contains__":
        return lambda sought: _in(sought, whole)
    return STAND_INS.get(function, function)


STAND_INS |= {
    len: _len,
    operator.is_: _is,
    operator.is_not: lambda one, other: _negated(_is(one, other)),
    operator.contains: lambda container, sought: _in(sought, container),
    **{
        getattr(operator, name): partial(operate, name)
        for name in ("eq", "ne", "lt", "le", "gt", "ge", "sub", "and_", "xor")
    },
}
