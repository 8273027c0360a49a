"""Spellings in a statement that are accepted, but seldom mean what their writer had in mind."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...dsl.python.doubts import Doubt
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.terms import Lit, Op
from .warnings import Notice


def _parts(root: Node, origin: Origin | None) -> Iterator[tuple[Node, Origin | None]]:
    """Each node once, with the line of the command that it is in."""
    pending, seen = [(root, origin)], set[int]()
    while pending:
        part, origin = pending.pop()
        if id(part) not in seen:
            seen.add(id(part))
            origin = (isinstance(part, c.Command) and part.origin) or origin
            yield part, origin
            pending += ((child, origin) for child in children(part))


def _from_the_end(part: Node) -> int:
    """The n of a position that is written -n."""
    if isinstance(part, Op) and part.name in ("take", "drop", "get", "put"):
        match part.args[0].sort.kind, part.args[1]:
            case "Seq", Op("neg", (Lit(int(count)),)):
                return max(count, 0)
            case "Seq", Lit(int(position)):
                return max(-position, 0)
    return 0


def _is_in(doubt: Doubt, part: Node) -> bool:
    if isinstance(part, Op):
        return part.name in ("eq", "ne") and doubt.nodes[0] in part.args
    written = [(c.unlabelled(node), node.origin) for node in doubt.nodes[:2]]
    return isinstance(part, c.Block) and any(
        [one.origin for one in pair] == [origin for _, origin in written]
        and [(c.unlabelled(one), one.origin) for one in pair] == written
        for pair in pairwise(part.items)
    )


def slips_in(statement: Node, origin: Origin | None, doubts: Sequence[Doubt]) -> Iterator[Notice]:
    for part, line in _parts(statement, origin):
        if isinstance(part, Op) and (count := _from_the_end(part)):
            message = f"positions count from the front only, so in `{part}` there is no -{count}"
            yield Notice(line, f"{message}; write {part.args[0]}.length - {count}")
        if doubts and isinstance(part, Op | c.Block):
            yield from (Notice(d.origin, d.message) for d in doubts if _is_in(d, part))
