"""Keeping count of tokens, in a logic where loops must be paid for.

After each step one fact is kept, of the form `(quiet facts * base) | plenty`: either no thread has
made progress, so that what we saw is still true, or we may take all the tokens that we will need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from ...dsl.notation.facts import either
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free
from ...dsl.syntax.logic import not_
from ...dsl.syntax.node import Node, children, walk
from ...dsl.syntax.signatures import op
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import FUEL, ONE, TRUE, Lit, Term, Update, Var, accesses
from ...dsl.syntax.wellformed import resources
from ...theories.rgsimt.unary import endings
from ...theories.views.judgements import Step, Triple
from ..core.engine import Work
from ..core.obligations import knows
from ..core.stability import support
from ..symbolic.simplify import is_fuel, without_fuel


@lru_cache(maxsize=1024)
def within(assertion: a.Assertion) -> a.Assertion:
    """The tokens that an assertion asks for, in whichever of its cases."""
    found = []
    for factor in a.factors(assertion):
        if is_fuel(factor):
            found.append(factor)
        elif isinstance(factor, a.Or):
            found += dict.fromkeys(map(within, factor.parts))
    return a.star(found)


def plenty(goal: Triple | Step) -> a.Assertion:
    """Enough for every way in which the goal can end."""
    posts = endings(goal) if isinstance(goal, Triple) else [goal.post]
    return a.star(dict.fromkeys(map(within, posts)))


def _depth(command: c.Command) -> int:
    if isinstance(command, c.Call):
        return _depth(command.procedure.body or c.SKIP)
    inner = (_depth(part) for part in children(command) if isinstance(part, c.Command))
    own = 1 + bool(_expected(command)) if isinstance(command, c.Loop) else 0
    return max(inner, default=0) + own


def _in_order(command: c.Command) -> Iterator[Node]:
    """The parts of terms, and the simple commands, as they run. Inner loops are left out."""
    parts = list(children(command))
    terms = list(walk(*(part for part in parts if isinstance(part, Term))))
    inner = [part for part in parts if isinstance(part, c.Command)]
    steps = [s for p in inner for s in ([p] if isinstance(p, c.Loop) else _in_order(p))]
    yield from [*steps, *terms] if isinstance(command, c.DoWhile) else [*terms, *steps]
    yield from () if inner else [command]


def _expected(loop: c.Command) -> list[a.Assertion]:
    """What the loop's CASes expect, where a round reads it only afterwards, for the next round."""
    found: list[a.Assertion] = []
    fresh, changing = set[Var](), c.assigned(loop)
    for part in _in_order(loop):
        if isinstance(part, c.Command):
            fresh.update(c.assigned(part))
        elif isinstance(part, Update) and part.name == "cas" and part.args[0] in changing:
            cell = a.PointsTo(part.cell, part.args[0])
            if fresh.isdisjoint(free(cell)) and not any(map(accesses, part.cell.key)):
                found.append(a.Box(a.star([cell, a.ANYTHING])))
    return found


def usual_need(loop: c.Command) -> a.Assertion:
    """A token for this loop's next round, and one for each loop nested in it."""
    need = a.tokens(Lit(_depth(loop), INT))
    if expected := _expected(loop):  # A round that starts from a stale value costs one more.
        need = a.Or((a.star([*expected, paid(need)]), need))
    if isinstance(loop, c.While) and loop.test != TRUE and not accesses(loop.test):
        return a.Or((a.pure(not_(loop.test)), need))
    return need


def paid(invariant: a.Assertion) -> a.Assertion:
    """The invariant with one token less."""
    match invariant:
        case a.Holds(resource, _, count) if resource == FUEL and count is not None:
            fewer = Lit(int(count.value) - 1, INT) if isinstance(count, Lit) else None
            return a.tokens(fewer or op("sub", count, ONE))
        case a.Star(parts):
            for index, part in enumerate(parts):
                if FUEL in resources(part):
                    return a.star([*parts[:index], paid(part), *parts[index + 1 :]])
        case a.Or(cases):
            return a.Or(tuple(map(paid, cases)))
        case a.Exists(bound, body):
            return a.Exists(bound, paid(body))
        case a.Apply() if FUEL in resources(invariant):
            return paid(invariant.unfolded())
    return invariant


def _cases(fact: a.Assertion) -> list[a.Assertion]:
    return [x for part in fact.parts for x in _cases(part)] if isinstance(fact, a.Or) else [fact]


def _by_tokens(case: a.Assertion) -> tuple[bool, int]:
    """Last comes the case that has tokens alone, and most of them."""
    counts = (part.share for part in walk(case) if isinstance(part, a.Holds))
    most = sum(int(count.value) for count in counts if isinstance(count, Lit))
    return all(map(is_fuel, a.factors(case))), most


def after_step(
    work: Work,
    goal: Triple | Step,
    before: a.Assertion,
    wanted: Sequence[a.Assertion],
    learned: Sequence[a.Assertion],
    context: Sequence[a.Assertion],
    holds: Callable[[a.Assertion], bool],
) -> a.Assertion:
    """The fact to keep. `learned` may hold just after the step, and `context` is kept anyway."""

    def keeps(fact: a.Assertion) -> bool:
        return holds(fact) and support(work, goal.monoid, fact, context) is not None

    enough = plenty(goal)
    if enough == a.EMP:
        return next((fact for fact in (*wanted, before) if keeps(fact)), a.EMP)
    if keeps(enough):
        return enough

    def or_enough(parts: Sequence[a.Assertion]) -> a.Assertion:
        return a.Or((a.star(parts), enough))

    richer: list[a.Assertion] = []
    if isinstance(before, a.Or):
        *others, last = sorted(_cases(before), key=_by_tokens)
        if knows(work, goal.monoid, last, enough):
            before = either(others)
        else:
            richer = [last]
    bases = (*reversed(wanted), *richer, within(before))
    kept = [next((base for base in bases if base != a.EMP and keeps(or_enough([base]))), a.EMP)]
    facts = dict.fromkeys([*without_fuel(a.factors(before)), *learned])
    true = [fact for fact in facts if fact not in context and holds(or_enough([fact, *kept]))]
    if true[1:] and keeps(or_enough([*reversed(true), *kept])):
        return or_enough([*reversed(true), *kept])
    for fact in true:
        if keeps(or_enough([fact, *kept])):
            kept.insert(0, fact)
    return a.EMP if kept == [a.EMP] else or_enough(kept)
