"""What a monoid that a user defines must satisfy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..dsl.syntax.binding import Names, variables_of
from ..dsl.syntax.logic import and_, eq, le
from ..dsl.syntax.monoids import Monoid, Owned, operands
from ..dsl.syntax.terms import ONE, THREADS, TRUE, Term, Var
from .goals import Fact, Obligation
from .heap.state import Memory, Scene


class Law(NamedTuple):
    name: str
    given: Term
    shown: Term


def monoid_laws(m: Monoid) -> Iterator[Law]:
    (a, b), c = operands(m.sort), Var("c", m.sort)
    ab, bc = m.compose(a, b), m.compose(b, c)
    yield Law("the unit is valid", TRUE, m.valid(m.unit))
    yield Law("unit", m.valid(a), and_(m.defined(a, m.unit), eq(m.compose(a, m.unit), a)))
    yield Law("commutativity", m.defined(a, b), and_(m.defined(b, a), eq(ab, m.compose(b, a))))
    yield Law(
        "associativity",
        and_(m.defined(a, b), m.defined(ab, c)),
        and_(m.defined(b, c), m.defined(a, bc), eq(m.compose(ab, c), m.compose(a, bc))),
    )


def _algebra_laws(resource: Owned) -> Iterator[Law]:
    m = resource.monoid
    a, b = operands(m.sort)
    yield from monoid_laws(m)
    # The encoding takes a part out by computing the remainder, so that must be the greatest one.
    whole = m.compose(a, b)
    greatest = m.included(b, m.remainder(whole, a))
    yield Law("remainder", m.defined(a, b), and_(m.included(a, whole), greatest))
    for update in m.updates:
        frame = Names(update).fresh("frame", m.sort, plain=True)
        given = and_(update.condition, m.defined(update.before, frame))
        yield Law(
            f"the update {update.name} preserves frames", given, m.defined(update.after, frame)
        )
    yield Law("the initial element is valid", TRUE, m.valid(resource.initial))


def algebra_obligations(resource: Owned) -> Iterator[Obligation]:
    for name, given, shown in _algebra_laws(resource):
        elements: dict[Var, Term] = {v: v for v in variables_of(given, shown)}
        scene = Scene("", Memory.unknown("none"), {}, elements, [], [])
        context = f"{resource.monoid.name} is no resource algebra"
        yield Obligation(
            (le(ONE, THREADS), given), (Fact(shown, f"this law fails: {name}"),), context, (scene,)
        )
