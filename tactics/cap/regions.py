"""The hints that make and destroy regions."""

from __future__ import annotations

from collections.abc import Sequence

from ...dsl.notation.base import as_instance
from ...dsl.notation.modules import Protocol
from ...dsl.notation.wrappers import as_assertion, as_term
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import Names, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import bindable, fit
from ...dsl.syntax.sorts import REGION, SHARE
from ...dsl.syntax.terms import ONE, TRUE, Read, Resource, Term, Var, default
from ...dsl.syntax.wellformed import resources
from ...theories.cap.regions import Create, Destroy
from ...theories.views.judgements import Step
from ...theories.views.moves import Move, write_ghost
from ..symbolic.execution import Execution
from ..views.hints import Hint, Hints, OwnHint, condition, ghost_updates_in


class Found(OwnHint):
    """Make a region."""

    move: Create

    @property
    def mentioned(self) -> Sequence[Node]:
        return [self.move]


class Dissolve(OwnHint):
    """Destroy the region of this protocol; of this name, if there are several."""

    protocol: a.Protocol
    name: Term | None


def CREATE(box: object, *ghost_updates: object, when: object = None) -> Hint:
    """Move local resources into a new region, as this box describes, and gain its permissions.

    The box's region is named by a variable. Ghost fields keyed by a region get cells for it.
    """
    made = as_assertion(box)
    if not isinstance(made, a.InRegion) or not isinstance(made.region.name, Var):
        raise UsageError(
            f"expected a protocol applied to a variable and the contents, but got `{made}`"
        )
    # A box inside a box owns nothing, and says what it would say outside.
    resources_only = a.replacing(made.body, lambda part: a.EMP if isinstance(part, a.Box) else None)
    made = replace(made, body=resources_only)
    return Hint(Found(Create(made, ghost_updates_in(Hints.of(*ghost_updates)))), condition(when))


def DESTROY(protocol: object, name: object = None, *, when: object = None) -> Hint:
    """Give up all the permissions on a region of this protocol, and take its contents."""
    kind = as_instance(protocol, Protocol, "a Protocol").node
    return Hint(Dissolve(kind, None if name is None else as_term(name, REGION)), condition(when))


def _all_of(resource: Resource, name: Term, names: Names) -> a.Assertion:
    """Every permission, or every new ghost cell, of one family for a region."""
    rest = tuple(names.fresh("key", sort, plain=True) for sort in resource.keys[1:])
    one: a.Assertion = a.Holds(resource, (name, *rest), fit(ONE, SHARE))
    if resource.kind == "ghost":
        one = a.PointsTo(Read(resource, (name, *rest), resource.sort), default(resource.sort))
    return a.Each(rest, TRUE, one) if rest else one


def _create(execution: Execution, move: Create) -> None:
    heap, (variable,) = execution.heap, bindable([move.box.region.name])
    # The new region takes the variable's name, unless the goal has another use for that.
    name = heap.names.fresh(variable.name, REGION) if variable in execution.taken else variable
    heap.invented[name], execution.named[variable] = variable, name
    box = substitute(execution.goal.monoid.expand(move.box), execution.variables | execution.named)
    ghosts = [r for r in resources(box) if r.kind == "ghost" and r.keys[:1] == (REGION,)]
    for resource in (*move.box.region.protocol.permissions(), *ghosts):
        heap.add(_all_of(resource, name, heap.names))
    for ghost in move.ghosts:
        write_ghost(execution, ghost)
    heap.remove(box.body if isinstance(box, a.Box) else box, set(), {})
    execution.created.append(box)
    execution.moves.append(move)


def _doomed(pre: a.Assertion, wish: Dissolve) -> a.Region:
    boxes = [factor for factor in a.factors(pre) if isinstance(factor, a.InRegion)]
    fitting = [
        r for r in a.regions(*boxes) if r.protocol == wish.protocol and wish.name in (None, r.name)
    ]
    if len(fitting) != 1:
        raise UsageError(
            f"{len(fitting)} regions {wish.protocol} are in sight; DESTROY needs exactly one"
        )
    return fitting[0]


def _destroy(execution: Execution, wish: Dissolve) -> None:
    heap, region = execution.heap, _doomed(execution.goal.pre, wish)
    for resource in region.protocol.permissions():
        heap.remove(_all_of(resource, region.name, heap.names), set(), {})
    boxes = [box for box in heap.knowledge if isinstance(box, a.InRegion) and box.region == region]
    heap.knowledge[:] = [box for box in heap.knowledge if region not in a.regions(box)]
    bodies = (box.body for box in boxes)
    heap.add(min(bodies, key=lambda body: (a.mentions(body, a.Anything), a.mentions(body, a.Or))))
    execution.moves.append(Destroy(region))


def follow(execution: Execution, hint: OwnHint) -> None:
    if isinstance(hint, Found):
        _create(execution, hint.move)
    elif isinstance(hint, Dissolve):
        _destroy(execution, hint)
    else:
        raise UsageError("this hint means nothing in cap")


def move_for(goal: Step, hint: OwnHint) -> Move | None:
    if isinstance(hint, Dissolve):
        return Destroy(_doomed(goal.pre, hint))
    return hint.move if isinstance(hint, Found) else None
