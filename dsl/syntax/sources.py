"""The source program of a refinement: its copy of a target program, and what it assigns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import cast

from . import assertions as a
from . import commands as c
from .node import N, Node, rebuild, walk
from .record import replace
from .terms import Read, Resource, Var


def twin(item: N) -> N:
    """A copy for the source's side: cells become abstract, variables the source's, names primed."""

    def visit(part: Node, bound: frozenset[Var], local: bool) -> Node:
        if isinstance(part, Resource):
            return (
                replace(part, name=f"{part.name}'", kind="abstract")
                if part.kind == "concrete"
                else part
            )
        if isinstance(part, Var):
            own = part.role == "variable" and part not in bound and not local
            return Var(f"{part.name}'", part.sort, "source") if own else part
        if isinstance(part, c.Procedure):
            return replace(part, body=part.body and visit(part.body, bound, True))
        if part.closed:
            return part
        inner = bound.union(part.__dict__.get("bound", ()))
        changed = rebuild(part, lambda child: visit(child, inner, local))
        if isinstance(changed, Read):
            return replace(changed, resource=visit(changed.resource, bound, local))
        return (
            replace(changed, procedure=visit(changed.procedure, bound, local))
            if isinstance(changed, c.Call)
            else changed
        )

    return cast(N, visit(item, frozenset(), False))


@lru_cache(maxsize=1024)
def source_assigned(*items: Node) -> Sequence[Var]:
    """The variables that the source code in these assertions can assign."""
    parts = walk(*(item for item in items if a.mentions(item, a.Arem)), declarations=True)
    return [
        v for part in parts if isinstance(part, a.Arem) and part.code for v in c.assigned(part.code)
    ]
