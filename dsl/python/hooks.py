"""What rewritten code calls. Each gives Python's own result, with a mark if it is about terms."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import BuiltinFunctionType, MappingProxyType, MethodDescriptorType
from typing import Any

from ..syntax.errors import UsageError
from ..syntax.sorts import BOOL
from . import answers
from .answers import CONSULTED, Question, Symbolic, is_keyed, mark_on, marked, plain
from .doubts import added as added
from .doubts import compared as compared
from .styles import Style

STAND_INS: dict[object, Callable[..., object]] = {}
"""What rewritten code gets in place of some of Python's functions."""


def before() -> int:
    return len(CONSULTED.questions)


def after(start: int, value: Any, reach: str) -> Any:
    """Mark the value of an expression during which Python acted on a marked answer.

    A function's result is marked only if it is a bool: its own `if`s are ordinary Python. With a
    `reach`, so are numbers and collections of them; and a text, or a fact, if that is the reach.
    """
    if len(CONSULTED.questions) <= start:
        return value
    consulted = CONSULTED.questions[start:]
    CONSULTED.questions[start:] = [(consulted[-1][0], False)]
    if type(value) is bool:
        return marked(value, consulted[-1][0])
    question = next((q for q, within in consulted if within and reach and not q.ordinary), None)
    if question is None:
        return value
    if (
        isinstance(value, Symbolic)
        and getattr(value.node, "sort", BOOL) == BOOL
        and reach == "fact"
    ):
        raise question.refusal()
    if reach == "text":
        return answers.marked_text(value, question)
    has_objects = isinstance(value, list) and not all(isinstance(one, int) for one in value)
    return value if has_objects else marked(value, question)


def tested(value: object) -> object:
    """A value whose truth Python is about to test."""
    if isinstance(value, set | frozenset | list) and (question := mark_on(value)):
        CONSULTED.questions.append((question, True))
    return value


def matched(subject: object, against_none: bool) -> object:
    """The subject of a `match`, whose patterns go by identity and by type."""
    if type(subject) is tuple:
        parts = tuple(matched(part, False) for part in subject)
        return subject if all(map(operator.is_, parts, subject)) else parts
    question = mark_on(subject) if isinstance(subject, int) else None
    if against_none:
        question = question or answers.about_identity(subject, None, Style(0))
    CONSULTED.questions += [(question, True)] if question else []
    return plain(subject)


def _is(one: object, other: object, style: int = 0) -> Any:
    question = mark_on(one, other) if isinstance(one, int) or isinstance(other, int) else None
    if question is None and (answers.has_terms(one) or answers.has_terms(other)):
        question = answers.about_identity(one, other, Style(style))
    return marked(plain(one) is plain(other), question)


def _in(sought: object, container: Any, style: int = 0) -> Any:
    found, question = sought in container, mark_on(sought, container)
    if not found and Symbolic.ever_hashed and is_keyed(container):
        question = question or answers.about_membership(sought, container, Style(style))
    return marked(found, question)


def _negated(value: Any) -> Any:
    return marked(not plain(value), mark_on(value))


_CERTAIN = {"eq": True, "le": True, "ge": True, "ne": False}
"""Members that are identical are equal, so these answers hold whatever the values are."""


def operate(name: str, one: Any, other: Any) -> Any:
    """A comparison or an operator that sets have too, by its name in `operator`."""
    if type(one) in (int, str) or isinstance(one, Symbolic) or not isinstance(one, Iterable):
        return getattr(operator, name)(one, other)
    question = mark_on(one, other)
    if name not in ("or_", "ior"):
        question = question or answers.about_sets(one, other)
    result = getattr(operator, name)(one, other)
    return result if result is _CERTAIN.get(name, ...) else marked(result, question)


class Operand:
    """A comparison `a in b` is rewritten to `Operand(a, "in") < Operand(b)`, so that it chains."""

    __slots__ = ("name", "style", "value")

    def __init__(self, value: object, name: str, style: int) -> None:
        self.value, self.name, self.style = value, name, style

    def __lt__(self, right: Operand) -> Any:
        name = self.name.removeprefix("not ")
        if name not in ("is", "in"):
            return operate(name, self.value, right.value)
        result = (_is if name == "is" else _in)(self.value, right.value, self.style)
        return result if name == self.name else _negated(result)


class _Missing(UsageError, KeyError):
    """Also a KeyError, which ordinary Python may be waiting for."""


class _Table:
    def __init__(self, table: Mapping[object, object], style: int) -> None:
        self._table, self._style = table, Style(style)

    def __getitem__(self, key: object) -> Any:
        return self.call(self._table.__getitem__, key)

    def call(self, method: Callable[..., object], *args: object, **named: object) -> Any:
        question = answers.about_lookup(args[0], self._table, self._style) if args else None
        try:
            value = method(*args, **named)
        except KeyError:
            if question is None:
                raise
            raise _Missing(question.refusal().message) from None
        if question is None or type(value) in (bool, int):
            return marked(value, question)
        if isinstance(value, Symbolic) or not question.may_branch:
            raise question.refusal()
        return value


def indexed(value: object, style: int) -> object:
    is_table = isinstance(value, dict | MappingProxyType)
    return _Table(value, style) if is_table else value  # type: ignore[arg-type]


def _size_of(value: object) -> Question | None:
    return mark_on(value) or (answers.about_size(value) if is_keyed(value) else None)


def _len(value: Any) -> Any:
    return marked(len(value), _size_of(value) if Symbolic.ever_hashed else mark_on(value))


def _copy(make: Callable[..., object], *sources: object, **named: object) -> Any:
    """A list of a set's members has as many as Python takes the set to have."""
    listing = sources and make in (list, sorted) and isinstance(sources[0], set | frozenset)
    return marked(make(*sources, **named), _size_of(sources[0]) if listing else mark_on(*sources))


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


def callee(function: Any, style: int) -> Any:
    """The function to call in place of this one."""
    kind = type(function)
    if kind is type:
        return STAND_INS.get(function, function)
    if kind is MethodDescriptorType and function.__objclass__ in (set, frozenset, dict):
        return lambda whole, *args, **named: callee(function.__get__(whole), 0)(*args, **named)
    if kind is not BuiltinFunctionType:
        return function
    whole, name = function.__self__, function.__name__
    if isinstance(whole, set | frozenset) and name in _SET_METHODS:
        return partial(_set_method, function)
    if isinstance(whole, dict | MappingProxyType) and name in ("get", "pop", "__getitem__"):
        return partial(_Table(whole, style).call, function)
    if name == "__contains__":
        return lambda sought: _in(sought, whole)
    return STAND_INS.get(function, function)


STAND_INS |= {
    len: _len,
    bool: lambda value=False: bool(tested(value)),
    map: lambda function, *parts: map(callee(function, 0), *parts),
    **{make: partial(_copy, make) for make in (set, frozenset, list, sorted)},
    operator.is_: _is,
    operator.is_not: lambda one, other: _negated(_is(one, other)),
    operator.contains: lambda container, sought: _in(sought, container),
    **{
        getattr(operator, name): partial(operate, name)
        for name in ("eq", "ne", "lt", "le", "gt", "ge", "sub", "and_", "xor")
    },
}
