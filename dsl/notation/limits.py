"""How large and how deep a term, an assertion or a program may be.

The case studies reach 20 levels and 3,000 parts. Beyond the limits Python's stack or the memory
would run out, in the middle of a proof and with no line to blame.
"""

from __future__ import annotations

from ..syntax.commands import Block
from ..syntax.errors import UsageError
from ..syntax.node import Node, children
from ..syntax.sorts import Sort
from ..syntax.terms import Resource

MOST_LEVELS = 150
MOST_PARTS = 500_000
MOST_COMMANDS = 5_000
MOST_CHARACTERS = 100_000


def _extent(item: Node) -> tuple[int, int]:
    """Its levels and its parts, with each call and predicate written out."""
    known: tuple[int, int] | None = item.__dict__.get("_extent")
    if known is None:
        below = [_extent(p) for p in children(item) if not isinstance(p, Sort | Resource)]
        levels, parts = zip((0, 0), *below, strict=True)
        known = item.__dict__["_extent"] = 1 + max(levels), 1 + sum(parts)
    return known


def too_many_commands() -> UsageError:
    return UsageError(f"a block has at most {MOST_COMMANDS:,} commands")


def check_extent(item: Node) -> None:
    if isinstance(item, Block) and len(item.items) > MOST_COMMANDS:
        raise too_many_commands()
    levels, parts = _extent(item)
    if levels > MOST_LEVELS:
        raise UsageError(f"this is nested too deeply: the limit is {MOST_LEVELS} levels")
    if parts > MOST_PARTS:
        raise UsageError(f"this is too large: written out, it has more than {MOST_PARTS:,} parts")
