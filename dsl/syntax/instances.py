"""Instances of a library: copies on cells of their own, which a client calls by specification."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, cast

from . import assertions as a
from . import commands as c
from .claims import Library
from .node import N, Node, located, walk
from .record import replace
from .sorts import Sort
from .terms import THREADS, TID, Function, Resource


class Specified(c.Procedure):
    """An operation of an instance's specification. It stands alone in an atomic block."""

    instance: str


def operations(item: Node) -> list[Specified]:
    parts = walk(item, declarations=True) if a.mentions(item, Specified) else ()
    return list(dict.fromkeys(part for part in parts if isinstance(part, Specified)))


def instances(item: Node) -> list[str]:
    """The names of those that it calls."""
    return list(dict.fromkeys(operation.instance for operation in operations(item)))


def names_threads(*items: Node) -> bool:
    """If not, it means the same for every thread, however many there are."""
    return any(part in (TID, THREADS) for part in walk(*items, declarations=True))


def mapped(item: N, change: Callable[[Node], Node], closed: tuple[type[Node], ...]) -> N:
    """Change each node, children first and declarations too, but enter none of these kinds."""

    def value(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(value, part))
        return node(part) if isinstance(part, Node) else part

    @cache
    def node(part: Node) -> Node:
        made = part if isinstance(part, closed) else type(part)(*value(part.values()))
        return located(change(made), part.origin)

    return cast(N, node(item))


def apart(item: N, instance: str) -> N:
    """The instance's copy. Its cells are concrete, and have the instance's name before theirs."""

    def renamed(part: Node) -> Node:
        if isinstance(part, Resource) and part.kind == "abstract":
            part = replace(part, kind="concrete")
        if isinstance(part, Specified):
            part = replace(part, instance=f"{instance}_{part.instance}")
        if isinstance(part, Resource | a.Predicate | c.Procedure):
            return replace(part, name=f"{instance}_{part.name}")
        return part

    return mapped(item, renamed, (Sort, Function))


def model(spec: Library, instance: str) -> Library:
    """What a client sees of the instance."""
    copy = apart(spec, instance)
    methods = tuple(
        located(Specified(m.name, m.params, m.result, m.body, instance), m.origin)
        for m in copy.methods
    )
    return Library(methods, copy.initial, False)
