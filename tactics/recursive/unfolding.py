"""Unfolding the recursive predicates of a precondition, where a step or an entailment needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, substitute
from ...dsl.syntax.logic import all_equal, eq
from ...dsl.syntax.node import children, rebuild, walk
from ...dsl.syntax.recursion import definition, family_of
from ...dsl.syntax.signatures import op
from ...dsl.syntax.steps import touches_memory
from ...dsl.syntax.terms import FALSE, TRUE, ZERO, Op, Read, Term, Var, accesses
from ...theories.views import recursion, structural
from ...theories.views.judgements import Entails, Judgement, Triple
from ..core.engine import Open, Work
from ..core.obligations import follows
from ..views.flattening import flatten, head
from .search import evident, is_plain, is_recursive

_DEEPEST = 4
Case = list[a.Assertion]


def prover(work: Work, factors: Sequence[a.Assertion]) -> Callable[[Term], bool]:
    """What plainly follows from the factors."""
    facts = evident(factors)
    plain = list(filter(is_plain, map(_by_length, facts)))
    return lambda fact: fact == TRUE or follows(work, plain if is_plain(fact) else facts, fact)


def _by_length(fact: Term) -> Term:
    match fact:
        case Op("eq", (left, right)) if left.sort.kind == "Seq":
            return eq(op("length", left), op("length", right))
        case Op("ne", (left, Op("seq", ()))):
            return op("gt", op("length", left), ZERO)
    return fact


def cases_of(assertion: a.Assertion, names: Names) -> list[Case]:
    """The factors of each case, with new names for its existentials."""
    match assertion:
        case a.Or(cases) if a.owns(assertion):
            return [found for case in cases for found in cases_of(case, names)]
        case a.Exists(bound, body):
            return cases_of(
                substitute(body, {v: names.fresh(v.name, v.sort) for v in bound}), names
            )
        case a.Apply():
            return cases_of(assertion.unfolded(), names)
        case a.Star(parts):
            found: list[Case] = [[]]
            for part in parts:
                found = [one + other for other in cases_of(part, names) for one in found]
            return found
    return [[assertion]]


def applications(goal: Judgement) -> Iterator[tuple[int, a.Holds]]:
    for index, factor in enumerate(a.factors(goal.pre)):
        if isinstance(factor, a.Holds) and family_of(factor):
            yield index, factor


def possible_cases(work: Work, goal: Judgement, application: a.Holds) -> Iterator[Case]:
    for case in cases_of(definition(application), Names(goal)):
        if not prover(work, [*a.factors(goal.pre), *case])(FALSE):
            yield case


def live_cases(work: Work, goals: Sequence[Open]) -> list[Open]:
    """The goals in plain cases, less those that contradict themselves."""
    left = []
    for at in flatten(work, goals, Entails):
        goal = at.goal
        if isinstance(goal, Triple | Entails) and prover(work, a.factors(goal.pre))(FALSE):
            for side in work.apply(at, structural.absurd):
                work.apply(side, structural.solve)
        else:
            left.append(at)
    return left


def unfold(work: Work, at: Open, index: int) -> list[Open]:
    return live_cases(work, work.apply(at, recursion.unfold, index))


def ended(work: Work, goal: Judgement) -> int | None:
    """A predicate that is known to be in a case without recursion, such as an empty list."""
    for index, application in applications(goal):
        cases = cases_of(definition(application), Names(goal))
        further = (case for case in cases if is_recursive(*case))
        if all(prover(work, [*a.factors(goal.pre), *case])(FALSE) for case in further):
            return index
    return None


def owner(work: Work, goal: Judgement, cell: Read) -> int | None:
    """The predicate that has the cell one level down, if the cell is not in sight."""
    factors = a.factors(goal.pre)

    def has(case: Sequence[a.Assertion], known: Sequence[a.Assertion]) -> bool:
        cells = (f.cell for f in case if isinstance(f, a.PointsTo))
        keys = [one.key for one in cells if one.resource == cell.resource]
        proves = prover(work, known)
        return cell.key in keys or any(proves(all_equal(key, cell.key)) for key in keys)

    if has(factors, factors):
        return None
    for index, application in applications(goal):
        cases = cases_of(definition(application), Names(goal))
        known = ([*factors, *case] for case in cases if has(case, [*factors, *case]))
        if any(not prover(work, both)(FALSE) for both in known):
            return index
    return None


def _touched(goal: Triple) -> Iterator[Read]:
    """In order. Within an atomic block, an address may come from a cell that is in sight."""
    command = head(goal)
    if command is None or not touches_memory(command):
        return
    contents = {f.cell: f.value for f in a.factors(goal.pre) if isinstance(f, a.PointsTo)}
    values: dict[Var, Term] = {}

    def resolved(term: Term) -> Term:
        term = values.get(term, term) if isinstance(term, Var) else rebuild(term, resolved)
        return (isinstance(term, Read) and contents.get(term)) or term

    for step in (part for part in walk(command) if isinstance(part, c.Command)):
        terms = (part for part in children(step) if isinstance(part, Term))
        cells = [part for part in walk(*terms) if isinstance(part, Read)]
        if isinstance(step, c.Free):
            cells += [Read(field, (step.address,), field.sort) for field in step.fields]
        placed = (rebuild(cell, resolved) for cell in cells)
        yield from (cell for cell in placed if not accesses(*cell.key))
        if isinstance(step, c.Assign) and step.target:
            values[step.target] = resolved(step.value)


def for_next_step(work: Work, at: Open, depth: int = _DEEPEST) -> list[Open]:
    """The goal's cases, in which no cell that the next command touches is folded away."""
    goal = at.goal
    if not isinstance(goal, Triple) or not depth or not is_recursive(goal.pre):
        return [at]
    for cell in _touched(goal):
        if (index := owner(work, goal, cell)) is not None:
            cases = unfold(work, at, index)
            return [left for case in cases for left in for_next_step(work, case, depth - 1)]
    return [at]
