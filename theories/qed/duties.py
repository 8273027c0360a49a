"""The assertions of a specification, which are left to callers, and whether any can meet them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.logic import and_, forall, not_, or_
from ...dsl.syntax.node import every
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import Term
from ...kernel.goals import Absurdity, Fact
from ...kernel.heap.encoding import Encoder
from ..views.heaps import initial_state
from .gated import Invariant, Operation, Query, State


def duties(operation: c.Procedure) -> list[c.Assert]:
    return every(c.Assert, operation)


def _unmet(encoder: Encoder, state: State, operations: Sequence[c.Procedure]) -> Absurdity:
    """No call of these operations in this state both goes ahead and is sure to keep its duties."""
    met: list[Term] = []
    unblocked: list[Term] = []
    for operation in operations:
        run = Operation(encoder, state, {}, operation.name)
        run.run(c.Call(None, operation, operation.params))
        chosen = [symbol for _, symbol in run.choices]
        met.append(and_(forall(chosen, run.duties), run.assumed))
        unblocked.append(or_(run.assumed, not_(run.duties)))
    listed = ", ".join(f"`{duty}` in {one.name}" for one in operations for duty in duties(one))
    never, always_blocks = (
        encoder.obligation([Fact(not_(or_(*cases)), "")], "") for cases in (met, unblocked)
    )
    return Absurdity(never, f"no caller can meet what is left to callers: {listed}", always_blocks)


def unmet_under(invariants: Sequence[Invariant], operation: c.Procedure) -> Iterator[Absurdity]:
    if duties(operation):
        query = Query(invariants, operation)
        yield _unmet(query.encoder, query.start, [operation])


def unmet_at_first(spec: claims.Library) -> Iterator[Absurdity]:
    """The first call of an operation finds the cells that no other writes as they were at first."""
    bound = [method for method in spec.methods if duties(method)]
    groups = [[method] for method in bound] + [bound] * (len(bound) > 1)
    for group in groups:
        encoder = Encoder(spec)
        first = State(*initial_state(encoder, spec.initial, ()))
        changed = written(*(method for method in spec.methods if method not in group))
        yield _unmet(encoder, first.forgetting(changed), group)
