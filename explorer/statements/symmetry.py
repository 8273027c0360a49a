"""Leaving out initial states that differ from another only in the names of their addresses."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import Lit, Op
from ..assertions.starts import Start
from ..values import Value

_BLIND = ("eq", "ne", "ite", "some", "tuple", "seq", "set", "get", "put")
"""The operations on an address that cannot tell which one it is."""


def tells_addresses_apart(part: Node) -> bool:
    match part:
        case Op(name, args):
            return name not in _BLIND and any(arg.sort == REF for arg in args)
        case Lit(value, sort):
            return sort == REF and bool(value)
        case c.Alloc() | c.Free():
            return part.size is not None
        case claims.Library(methods):
            return any(p.sort.contains("Ref") for method in methods for p in method.params)
    return False


def keeps_addresses_private(spec: claims.Library) -> bool:
    """Whether no history depends on which unused address a specification picks."""
    results = (method.result for method in spec.methods if method.result)
    return not any(sort.contains("Ref") for sort in results) and not any(
        map(tells_addresses_apart, walk(spec, declarations=True))
    )


def _addresses(start: Start) -> Iterator[Value]:
    """Each address in the state, and None for a value that may hold addresses inside it."""
    typed = [(value, variable.sort) for variable, value in start.variables.items()]
    for (resource, key), value in start.cells.items():
        typed += [*zip(key, resource.keys, strict=True), (value, resource.sort)]
    for value, sort in typed:
        if sort.contains("Ref"):
            yield value if sort == REF and isinstance(value, int) else None


def _has_gap(start: Start) -> bool:
    used = {0, *_addresses(start)}
    return not start.arrays and None not in used and max(used) >= len(used)


def without_renamings(claim: claims.Claim, starts: list[Start]) -> list[Start]:
    """Of all the small states, those that use the lowest addresses, if any would do as well."""
    if any(map(tells_addresses_apart, walk(claim, declarations=True))):
        return starts
    return [start for start in starts if not _has_gap(start)]
