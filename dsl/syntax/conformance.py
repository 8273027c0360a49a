"""Checking a value against a type annotation, since Python itself does not."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from .node import Node

_PACKAGE = __name__.rpartition(".dsl.")[0]
_TRUSTED = tuple(f"{_PACKAGE}.{folder}." for folder in ("dsl", "kernel", "theories"))


@cache
def annotations_of(definition: type | Callable[..., object]) -> dict[str, Any]:
    """As `typing.get_type_hints`, which is slower: it compiles a string each time it occurs."""
    owners = reversed(definition.__mro__) if isinstance(definition, type) else [definition]
    return {
        name: _meaning(hint, owner.__module__)
        for owner in owners
        for name, hint in getattr(owner, "__annotations__", {}).items()
        if not hint.startswith("ClassVar")
    }


@cache
def _meaning(hint: str, module: str) -> Any:
    return eval(hint, vars(sys.modules[module]))


@cache
def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(hint), get_args(hint)


def conforms(value: object, hint: Any) -> bool:
    """A node must be of one of our own classes, and any other value of the very type named."""
    if type(value) is hint and not isinstance(value, Node):
        return True
    origin, args = _parts(hint)
    if origin in (Union, UnionType):
        return any(conforms(value, option) for option in args)
    if origin is Literal:
        return type(value) is str and value in args
    if origin is tuple:
        if type(value) is not tuple:
            return False
        parts = args[:1] * len(value) if args[1:] == (...,) else args
        return len(parts) == len(value) and all(map(conforms, value, parts))
    if isinstance(value, Node):
        return isinstance(value, hint) and type(value).__module__.startswith(_TRUSTED)
    return type(value) is hint


def fields_conform(item: Node) -> bool:
    kind: type = type(item)
    hints = annotations_of(kind)
    return all(conforms(item.__dict__[name], hints[name]) for name in item.field_names)
