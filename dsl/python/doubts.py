"""Python that has a meaning in the notation, but seldom the one that its writer had in mind."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..syntax.commands import Command, items
from ..syntax.errors import Origin, here
from ..syntax.node import Node
from ..syntax.sorts import BOOL
from ..syntax.terms import Op
from .answers import Symbolic


class Doubt(NamedTuple):
    """`nodes` are an operand of a comparison, or two commands that have come to be neighbours."""

    origin: Origin | None
    message: str
    nodes: tuple[Node, ...]


DOUBTS: list[Doubt] = []
"""Those since the file began to load."""


def compared(operand: object) -> object:
    """An operand of a comparison that is written `a & b` or `a | b`, with no parentheses."""
    node = operand.node if isinstance(operand, Symbolic) else None
    if isinstance(node, Op) and node.sort == BOOL:
        message = (
            f"`&` and `|` bind tighter than a comparison, so all of `{node}` is compared; "
            "put parentheses around the comparison, or around the operand if that is meant"
        )
        DOUBTS.append(Doubt(here(), message, (node,)))
    return operand


def _end(commands: object, at: int) -> Command | None:
    if type(commands) in (list, tuple) and isinstance(commands, list | tuple):
        return _end(commands[at], at) if commands else None
    if getattr(type(commands), "_noun", "") != "command":
        return None
    listed = items(vars(commands)["node"])
    return listed[at] if listed else None


def added(left: Any, right: Any) -> Any:
    if type(left) in (list, tuple) and type(right) is type(left):
        last, first = _end(left, -1), _end(right, 0)
        if last and first:
            message = (
                "`+` joins two lists of commands, so one runs after the other; "
                "write Block(...) + [...] for a choice, or [*first, *second] for a sequence"
            )
            DOUBTS.append(Doubt(here(), message, (last, first)))
    return left + right
