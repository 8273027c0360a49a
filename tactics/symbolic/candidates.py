"""What might be worth remembering about shared state after a step, and which of that is stable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import conjuncts, eq, le, not_
from ...dsl.syntax.node import Node, kinds_in, walk
from ...dsl.syntax.sorts import BOOL, INT, REF, Sort
from ...dsl.syntax.terms import NULL, Op, Read, Term, Update, Var, accesses
from ...dsl.syntax.wellformed import resources
from ...theories.views.judgements import Exit, Judgement
from ...theories.views.monoid import ViewMonoid
from ..core.engine import Work
from ..core.stability import support
from .simplify import is_scratch

Ladder = list[a.Assertion]
"""Ever weaker guesses. The first that holds and is stable is kept."""


Place = a.Region | None
"""A named region; or None, for the one shared state of RGSep."""


def partly(place: Place, assertion: a.Assertion) -> a.Assertion:
    body = a.star([assertion, a.ANYTHING])
    return a.Box(body) if place is None else a.InRegion(body, place)


def aims(goal: Judgement) -> list[a.Assertion]:
    """The boxes that the goal is to end with. A region's name may have been bound in between."""

    def boxes(assertion: a.Assertion, deep: bool) -> Iterator[a.Assertion]:
        for factor in a.factors(assertion):
            if a.mentions(factor, a.Box) and not a.owns(factor) and not isinstance(factor, a.Apply):
                yield from [factor] if not deep or a.regions(factor) else []
            elif isinstance(factor, a.Apply):
                yield from boxes(factor.unfolded(), deep or a.owns(factor))
            elif isinstance(factor, a.Exists):
                yield from boxes(factor.body, True)

    return list(boxes(goal.monoid.expand(goal.post), False))


def says_more(one: a.Assertion, other: a.Assertion) -> bool:
    """Whether the first is written as the other is, with some more facts in it."""
    match one, other:
        case a.Exists(bound, body), a.Exists(same, weaker):
            return bound == same and says_more(body, weaker)
        case a.Box(body), a.Box(weaker):
            return one.values()[1:] == other.values()[1:] and says_more(body, weaker)
    ours, theirs = Counter(a.factors(one)), Counter(a.factors(other))
    return not theirs - ours and all(isinstance(more, a.Pure) for more in ours - theirs)


def in_play(facts: Sequence[a.Assertion], *items: Node) -> list[a.Assertion]:
    """The facts whose variables all occur in the items. Nothing is known about any other."""
    present = set(variables_of(*items))
    return [fact for fact in facts if present.issuperset(variables_of(fact))]


def through_temporaries(
    facts: Sequence[a.Assertion], step: c.Command, rest: c.Command, exits: Sequence[Exit]
) -> list[a.Assertion]:
    """In `x := cell[1]` the read comes first, so a fact about `x` is one about what is read.

    So it is in `return cell[1]`, for the variable that gets the result.
    """
    read = set(filter(is_scratch, c.assigned(step)))
    match c.items(rest)[:1]:
        case [c.Assign(Var() as target, value)] if read & free(value) and not accesses(value):
            return [substitute(fact, {target: value}) for fact in facts]
        case [c.Return(Term() as value, frame)] if read & free(value) and not accesses(value):
            results = {to.target: value for to in exits if to.target and to.frame == frame}
            return [substitute(fact, results) for fact in facts]
    return list(facts)


def provided(test: Term, fact: a.Assertion) -> a.Assertion:
    return a.Or((a.Pure(not_(test)), fact))


def tests(ahead: Sequence[Node], variable: Var) -> list[Term]:
    """The conditions on a variable that the program is going to test."""
    kinds = c.If, c.While, c.DoWhile
    tested = (part.test for part in _about(variable, kinds, *ahead) if isinstance(part, kinds))
    parts = (part for test in tested for part in conjuncts(test) if not accesses(part))
    own = islice((part for part in parts if variable in free(part)), 2)
    return list(dict.fromkeys(case for test in own for case in (not_(test), test)))


def _about(variable: Var, kinds: tuple[type, ...], *items: Node) -> Iterator[Node]:
    """`walk`, through the parts alone that hold the variable and a node of one of the kinds."""
    pending = list(reversed(items))
    while pending:
        item = pending.pop()
        if variable in free(item) and not kinds_in(item).isdisjoint(kinds):
            yield item
            pending += item.pieces()[::-1]


def present_value(beside: Node, sort: Sort) -> Var:
    """A bound variable for what a cell holds now. It hides no variable and no cell."""
    names = Names(beside)
    names.reserve(*(resource.name for resource in resources(beside)))
    return names.fresh("now", sort, plain=True)


def about_cell(
    place: Place, cell: a.Assertion, ahead: Sequence[Node], live: frozenset[Var], new: Sequence[Var]
) -> Ladder:
    """Guesses about a shared cell that has just been seen or written, by a step that sets `new`."""
    ladder = [partly(place, cell)]
    if not isinstance(cell, a.PointsTo) or cell.value is None:
        return ladder
    value = cell.value
    if isinstance(value, Var) and value in live:
        either = [value, not_(value)] * (value.sort == BOOL)
        ladder += [provided(test, ladder[0]) for test in tests(ahead, value) or either]
        if value.sort == REF:
            ladder.append(provided(not_(eq(value, NULL)), ladder[0]))
    named = isinstance(value, Var) or not free(value).isdisjoint(new)
    if value.sort == INT and named and live.issuperset(free(value)):
        now = present_value(cell, INT)
        for bound in (le(value, now), le(now, value)):
            since = a.star([a.PointsTo(cell.cell, now), a.Pure(bound)])
            ladder.append(partly(place, a.Exists((now,), since)))
    return list(dict.fromkeys(ladder))


def about_entries(place: Place, cell: a.Assertion, ahead: Sequence[Node]) -> Ladder:
    """Others may change a map or a set, and yet leave a test of it as it came out."""
    ladder: Ladder = []
    match cell:
        case a.PointsTo(where, Var() as value) if value.sort.kind in ("Map", "Set"):
            for test in tests(ahead, value):
                now = present_value(a.Star((cell, a.Pure(test))), value.sort)
                still = a.star([a.PointsTo(where, now), a.Pure(substitute(test, {value: now}))])
                ladder.append(provided(test, partly(place, a.Exists((now,), still))))
    return ladder


@lru_cache(maxsize=4096)
def _cells_in(*items: Node) -> tuple[Read, ...]:
    own = [item for item in items if isinstance(item, Read)]
    pieces = (p for item in items if accesses(item) and not item.closed for p in item.pieces())
    return tuple(dict.fromkeys([*own, *chain.from_iterable(map(_cells_in, pieces))]))


def about_pointer(region: Place, pointer: Var, ahead: Sequence[Node]) -> list[Ladder]:
    """Guesses that the cells which the program goes on to reach through a variable are there."""
    ladders = []
    for place in (cell for cell in _cells_in(*ahead) if cell.key == (pointer,)):
        there = partly(region, a.PointsTo(place, None))
        ladders.append(
            [there, provided(not_(eq(pointer, NULL)), there)] if pointer.sort == REF else [there]
        )
    return ladders


def returned(command: c.Command, exits: Sequence[Exit], limit: int = 6) -> list[Term]:
    """What the procedure might go on to return, in terms of the variables and cells of now."""
    found: dict[Term, None] = {}
    pending: list[tuple[tuple[c.Command, ...], Sequence[Exit], dict[Var, Term]]]
    pending = [(c.items(command), exits, {})]
    for _ in range(200):
        if not pending or len(found) >= limit:
            break
        items, exits, values = pending.pop()
        rest = items[1:]
        match items[0] if items else None:
            case None:
                pass
            case c.Assign(Var() as target, value):
                pending.append((rest, exits, values | {target: substitute(value, values)}))
            case c.If(_, left, right) | c.Choice(left, right):
                pending += [(c.items(branch) + rest, exits, values) for branch in (right, left)]
            case c.Atomic(body):
                pending.append((c.items(body) + rest, exits, values))
            case c.Return(Term() as value, ""):
                found[substitute(value, values)] = None
            case c.Break() | c.Return() as jump:
                frame = jump.frame if isinstance(jump, c.Return) else None
                result = jump.value if isinstance(jump, c.Return) else None
                for to in exits:
                    if to.frame == frame:
                        passing = (c.Assign(to.target, result),) if result else ()
                        pending.append((passing + c.items(to.command), to.exits, values))
            case _:
                pending.append((rest, exits, values))
    return [term for term in found if not any(isinstance(part, Update) for part in walk(term))]


def bounds(loop: c.Command, facts: Sequence[Term]) -> Iterator[Term]:
    """Guesses that a loop's counters stay between their first value and the loop's limit."""
    changing = set(c.assigned(loop))
    for fact in facts:
        match fact:
            case Op("eq", (Var(sort=sort) as counter, start)) if (
                sort == INT and counter in changing
            ):
                if changing.isdisjoint(free(start)):
                    yield from (le(start, counter), le(counter, start))
    for test in conjuncts(loop.test) if isinstance(loop, c.While | c.DoWhile) else ():
        if isinstance(test, Op) and test.name in ("lt", "gt") and not accesses(test):
            yield Op({"lt": "le", "gt": "ge"}[test.name], test.args, test.sort)


def leant_on(
    work: Work, monoid: ViewMonoid, fact: a.Assertion, lost: Sequence[a.Assertion]
) -> bool:
    """Whether the fact has so far been found stable only beside one of the lost ones."""
    contexts = work.memory.get(("support", monoid, fact), [])
    return bool(contexts) and not any(context.isdisjoint(lost) for context in contexts)


def stable_part(
    work: Work,
    monoid: ViewMonoid,
    certain: Sequence[a.Assertion],
    ladders: Sequence[Ladder],
    holds: Callable[[a.Assertion], bool] = lambda _: True,
    haste_for: Callable[[a.Assertion], int] | None = None,
) -> list[a.Assertion]:
    """From each ladder the strongest guess that holds, and is stable beside the others kept."""
    haste = work.checker.solver.haste
    climbers = [filter(holds, ladder) for ladder in ladders]
    chosen = [next(climber, None) for climber in climbers]
    settled = False
    while not settled:
        settled = True
        for index, climber in reversed(list(enumerate(climbers))):
            while (guess := chosen[index]) is not None:
                others = dict.fromkeys(other for other in chosen if other not in (None, guess))
                with work.in_haste(haste_for(guess) if haste_for else haste):
                    if support(work, monoid, guess, [*certain, *filter(None, others)]) is not None:
                        break
                chosen[index], settled = next(climber, None), False
    return list(dict.fromkeys(filter(None, chosen)))
