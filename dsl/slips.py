"""Python that the notation has no meaning for, answered with the spelling to use."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, ParamSpec, TypeVar

from .errors import UsageError

P = ParamSpec("P")
R = TypeVar("R")


class NoAttribute(UsageError, AttributeError):
    """Also an AttributeError, so that `hasattr`, `copy` and debuggers work."""


def refusal(message: str) -> Callable[..., Any]:
    """A method that only raises. `{}` in the message stands for its object."""

    def method(self: object, *_: object, **__: object) -> NoReturn:
        raise UsageError(message.format(self))

    return method


def check_call(
    name: str, function: Callable[..., object], args: Sequence[object], named: Mapping[str, object]
) -> None:
    """Refuse arguments that do not fit the function's parameters, and show those."""
    import inspect

    signature = inspect.signature(function)
    try:
        signature.bind(*args, **named)
    except TypeError as error:
        shown = [
            p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
            for p in signature.parameters.values()
            if p.name != "self"
        ]
        spelling = str(inspect.Signature(shown)).replace("Ellipsis", "...")
        raise UsageError(f"{error}; write {name}{spelling}") from None


def notation(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that users call, so that a wrong call of it is a UsageError."""

    @functools.wraps(function)
    def call(*args: P.args, **named: P.kwargs) -> R:
        try:
            return function(*args, **named)
        except TypeError:
            name = function.__name__
            if name in ("__init__", "__call__"):
                name = type(args[0]).__name__ if name == "__init__" else str(args[0])
            check_call(name, function, args, named)
            raise

    return call
