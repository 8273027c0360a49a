"""Finding the values of existential variables by matching, so that no quantifier is needed.

In `exists v. cell |-> v * ...` the only value that `v` can have is the cell's contents.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.logic import conjuncts
from ...dsl.syntax.record import Record
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import Lit, Op, Resource, Term, Var
from .state import REGIONS, TOKENS, Footprint, Key, Slot, contents, region_slots, token_slots


class Atom(Record):
    """An assertion about one cell: which cell, and patterns for its contents."""

    resource: Resource
    key: Key
    patterns: tuple[tuple[Slot, Term], ...]
    share: Term | None = None


@lru_cache(maxsize=4096)
def atom(assertion: a.Assertion) -> Atom | None:
    match assertion:
        case a.PointsTo(cell, value):
            patterns = () if value is None else ((contents(cell.resource), value),)
            return Atom(cell.resource, cell.key, patterns)
        case a.Holds(resource, key, share):
            return Atom(resource, key, (), share)
        case a.Arem(_, resource):
            return Atom(resource, (), ())
        case a.Token(thread, operation, args, _, result):
            pairs = zip(token_slots(operation), (*args, result), strict=False)
            return Atom(TOKENS, (thread,), tuple((s, v) for s, v in pairs if v is not None))
    return None


def header(region: a.Region) -> Atom:
    """A region's name determines its arguments, as a key determines a cell's contents."""
    pairs = zip(region_slots(region.protocol), region.args, strict=True)
    return Atom(REGIONS, (region.name,), tuple(pairs))


class Clue(Record):
    """A part of an assertion that says something about variables."""

    source: Atom | tuple[Term, Term]
    certain: bool
    """Whether it holds whenever the whole assertion does."""
    boxed: bool


@lru_cache(maxsize=4096)
def clues(body: a.Assertion) -> tuple[Clue, ...]:
    """The cells and equations in an assertion, but for those about variables bound inside it."""
    return tuple(_clues(body, frozenset(), True, False))


def _clues(body: a.Assertion, hidden: frozenset[Var], certain: bool, boxed: bool) -> Iterator[Clue]:
    match body:
        case a.Star(parts) | a.Or(parts):
            for part in parts:
                yield from _clues(part, hidden, certain and isinstance(body, a.Star), boxed)
        case a.And(left, right):
            yield from _clues(a.Star((left, right)), hidden, certain, boxed)
        case a.Exists(bound, inner) | a.Each(bound, _, inner):
            yield from _clues(
                inner, hidden.union(bound), certain and isinstance(body, a.Exists), boxed
            )
        case a.Box(inner):
            yield from _clues(inner, hidden, certain, True)
        case a.Apply():
            yield from _clues(body.unfolded(), hidden, certain, boxed)
        case a.Pure(fact) if certain:
            for term in conjuncts(fact):
                if isinstance(term, Op) and term.name == "eq" and hidden.isdisjoint(free(term)):
                    yield Clue((term.args[0], term.args[1]), True, boxed)
                    yield Clue((term.args[1], term.args[0]), True, boxed)
    cell = header(body.region) if isinstance(body, a.InRegion) else atom(body)
    if cell is not None and all(hidden.isdisjoint(free(part)) for part in cell.key):
        visible = tuple((s, p) for s, p in cell.patterns if hidden.isdisjoint(free(p)))
        share = cell.share if cell.share and hidden.isdisjoint(free(cell.share)) else None
        yield Clue(Atom(cell.resource, cell.key, visible, share), certain, boxed)


def invert(
    pattern: Term, value: Term, unknown: set[Var], meaning: Callable[[Term], Term]
) -> Iterator[tuple[Var, Term]]:
    """The values that unknown variables must have if the pattern equals the value.

    `meaning` translates the parts of the pattern that are known.
    """
    match pattern:
        case Var() if pattern in unknown:
            yield pattern, value
        case Op("some", (inner,)):
            yield from invert(inner, Op("value", (value,), inner.sort), unknown, meaning)
        case Op("tuple", parts):
            for position, part in enumerate(parts):
                item = Op("item", (value, Lit(position, INT)), part.sort)
                yield from invert(part, item, unknown, meaning)
        case Op("add" | "sub" as name, (left, right)) if unknown.isdisjoint(free(right)):
            undone = Op("sub" if name == "add" else "add", (value, meaning(right)), left.sort)
            yield from invert(left, undone, unknown, meaning)
        case Op("add", (left, right)) if unknown.isdisjoint(free(left)):
            yield from invert(
                right, Op("sub", (value, meaning(left)), right.sort), unknown, meaning
            )


def keys_at_hand(
    clue: Clue, unknown: set[Var], available: Footprint, meaning: Callable[[Term], Term]
) -> Iterator[dict[Var, Term]]:
    """For variables in the key of a cell: the keys at which such a cell is available."""
    if isinstance(clue.source, Atom) and not clue.boxed:
        for point in available[clue.source.resource].points:
            pairs = zip(clue.source.key, point, strict=True)
            guess = dict(s for k, v in pairs for s in invert(k, v, unknown, meaning))
            if guess:
                yield guess
