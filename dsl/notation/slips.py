"""Python that the notation has no meaning for, answered with the spelling to use."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NoReturn, ParamSpec, TypeVar

from ..syntax.errors import UsageError

P = ParamSpec("P")
R = TypeVar("R")


class NoAttribute(UsageError, AttributeError):
    """Also an AttributeError, so that `hasattr`, `copy` and debuggers work."""


def refusal(message: str) -> Callable[..., Any]:
    """A method that only raises. `{}` in the message stands for its object."""

    def method(self: object, *_: object, **__: object) -> NoReturn:
        raise UsageError(message.format(self))

    return method


def notation(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that users call, so that a wrong call of it is a UsageError."""

    @functools.wraps(function)
    def call(*args: P.args, **named: P.kwargs) -> R:
        try:
            return function(*args, **named)
        except TypeError:
            from .calling import check_call

            name = function.__name__
            if name in ("__init__", "__call__"):
                name = type(args[0]).__name__ if name == "__init__" else str(args[0])
            check_call(name, function, args, named)
            raise

    return call
