"""Checking a call against a function's parameters. Import this on demand: `inspect` is slow."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence

from ..syntax.errors import UsageError


def spelling(name: str, function: Callable[..., object]) -> str:
    """A call with the function's parameters, and `...` for their defaults."""
    shown = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return name + str(inspect.Signature(shown)).replace("Ellipsis", "...")


def check_call(
    name: str, function: Callable[..., object], args: Sequence[object], named: Mapping[str, object]
) -> None:
    """Refuse arguments that do not fit the function's parameters, and show those."""
    try:
        inspect.signature(function).bind(*args, **named)
    except TypeError as error:
        raise UsageError(f"{error}; write {spelling(name, function)}") from None


def misfit(function: Callable[..., object], args: Sequence[object]) -> str:
    """Why the function does not take these arguments; nothing if it does."""
    try:
        inspect.signature(function).bind(*args)
    except TypeError as error:
        return str(error)
    except ValueError:
        pass  # Some of Python's own functions have no signature.
    return ""
