"""Inferring mover types, and merging what they allow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, variables_of
from ...dsl.syntax.node import Node, children, size, walk
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.steps import defined, written
from ...dsl.syntax.terms import TRUE, Op, Read, Term, Var, accesses
from ...kernel.goals import Rule
from ...theories.qed import rules as qed
from ...theories.qed.commuting import core
from ...theories.qed.paths import Act, Paths, Repeat, actions
from ...theories.qed.rules import Commutes, Program
from ..core.engine import Open, Stuck, Work
from .selection import ANYWHERE, Bodies, Place, bodies_of, everywhere, with_items


def _lasting(assertion: a.Assertion) -> Iterator[a.Assertion]:
    """What no action can change in an initial state: facts, and cells that cannot be freed."""
    match assertion:
        case a.Pure():
            yield assertion
        case a.PointsTo(cell) if cell.resource.keys != (REF,):
            yield a.PointsTo(cell, None)
        case a.Star(parts):
            yield from (kept for part in parts for kept in _lasting(part))
        case a.Exists(bound, body):
            yield from (kept for kept in _lasting(body) if free(kept).isdisjoint(bound))
        case a.Each(bound, test, body):
            yield from (a.Each(bound, test, kept) for kept in _lasting(body))
        case a.Apply():
            yield from _lasting(assertion.unfolded())


def lasting(goal: Program) -> tuple[a.Assertion, ...]:
    return tuple(dict.fromkeys(_lasting(goal.initial())))


def started(work: Work, at: Open, name: str) -> Open:
    """The goal with its first invariants, which every proof needs."""
    goal = at.expect(name, Program)
    if not goal.invariants and lasting(goal):
        (at,) = work.apply(at, qed.invariant, lasting(goal))
    if work.checker.solver.haste:
        # Guards make alike actions differ, and each pair of different actions costs a query.
        work.checker.solver.has_hurried |= bool(_index_guards(goal))
    elif "guards recalled" not in work.memory:
        work.memory["guards recalled"] = True
        for guard in _index_guards(goal):
            (at,) = work.apply(at, qed.recall, guard)
    return at


def _index_guards(goal: Program) -> list[Term]:
    """What paths assume of parameters that a later action uses as an index or a divisor."""
    found: dict[Term, None] = {}
    for method, path in ((one, path) for one in goal.methods for path in one.paths):
        risky: set[Var] = set()
        for item in reversed(path):
            for step in c.items(item.body) if isinstance(item, Act) else ():
                if isinstance(step, c.Assume) and not accesses(step):
                    own = set(variables_of(step))
                    if own & risky and own <= set(method.params):
                        found[step.test] = None
            for part in walk(item):
                if isinstance(part, Read) or (isinstance(part, Op) and defined(part) != TRUE):
                    risky |= free(part)
    return list(found)


def _enough(work: Work, pair: Commutes) -> int | None:
    """How many of the invariants show that the pair commutes. A verdict outlives later ones."""
    one, other = core(pair.mover), core(pair.other)
    key = "commutes", one, other, pair.right
    earlier = work.memory.get(key)
    if earlier is not None and pair.invariants[: len(earlier)] == earlier:
        return len(earlier)
    for count in dict.fromkeys([0, len(pair.invariants)]):
        known = pair.invariants[:count]
        if work.holds(Commutes(known, one, other, pair.right), qed.commutes, count, False):
            work.memory[key] = known
            return count
    return None


def moves(work: Work, goal: Program, act: Act, right: bool) -> bool:
    pairs = qed.mover(goal, act, right)
    # One that failed before is likely to fail again, and costs nothing to ask. Then the small
    # ones: a conflict with a large action can take the solver seconds to find.
    culprit = work.memory.get(("culprit", act, right))
    for pair in sorted(pairs, key=lambda pair: (pair.other != culprit, size(pair.other))):
        if _enough(work, pair) is None:
            work.memory["culprit", act, right] = pair.other
            return False
    return True


def mover_type(work: Work, goal: Program, act: Act) -> str:
    right, left = (moves(work, goal, act, side) for side in (True, False))
    return "both" if right and left else "right" if right else "left" if left else "none"


def with_movers(work: Work, at: Open, rule: Rule, *args: object) -> Open:
    """Apply a rule, and close the premises about movers."""
    *pairs, after = work.apply(at, rule, *args)
    for one in pairs:
        pair = one.expect(rule.name, Commutes)
        count = _enough(work, pair)
        try:
            # A failure is explained in the actions' own words.
            how = (len(pair.invariants), False) if count is None else (count, True)
            work.apply(one, qed.commutes, *how)
        except Stuck as stuck:
            stuck.rule, stuck.goal, stuck.position = rule.name, at.goal, pair.mover.origin
            raise
    return after


def merge(work: Work, at: Open, first: Act, second: Act, right: bool) -> Open:
    if right:
        return with_movers(work, at, qed.reduce_right, ((first, second),))
    return with_movers(work, at, qed.reduce_left, first, second)


def loops(paths: Paths) -> Iterator[Repeat]:
    for item in (item for path in paths for item in path if isinstance(item, Repeat)):
        yield item
        yield from loops(item.paths)


def choices(goal: Program) -> Iterator[Paths]:
    """Each choice of paths: of a method, or of a loop's rounds."""
    for method in goal.methods:
        yield method.paths
        yield from (loop.paths for loop in loops(method.paths))


def neighbours(goal: Program) -> list[tuple[Act, Act]]:
    pairs = (pair for paths in choices(goal) for path in paths for pair in pairwise(path))
    return list(
        dict.fromkeys((x, y) for x, y in pairs if isinstance(x, Act) and isinstance(y, Act))
    )


def _singles(paths: Paths) -> list[Act]:
    return list(dict.fromkeys(p[0] for p in paths if len(p) == 1 and isinstance(p[0], Act)))


def merge_choices(work: Work, at: Open, *, methods: bool) -> Open:
    """Make one action of the rounds of each loop; and if asked, of the paths of each method."""
    while True:
        goal = at.expect("REDUCE_CHOICE", Program)
        wanted = (paths for paths in choices(goal) if methods or paths not in bodies_of(goal))
        singles = next((found for found in map(_singles, wanted) if found[1:]), [])
        if not singles:
            return at
        (at,) = work.apply(at, qed.reduce_choice, *singles[:2])


def round_of(loop: Repeat) -> Act | None:
    only = loop.paths[0][0]
    return only if loop.paths == ((only,),) and isinstance(only, Act) else None


def _is_gate(step: c.Command) -> bool:
    """An assertion, or a read whose value is dropped: all that it can do is fail."""
    visits = isinstance(step, c.Assign) and step.target is None and not written(step)
    return visits or isinstance(step, c.Assert)


def usual_summary(goal: Program, round_: Act) -> c.Command:
    """Whatever a round assigns may become anything. Assertions on the rest are kept."""
    changing = c.assigned(round_.body)
    calm = [
        p for p in walk(round_.body) if isinstance(p, c.Command) and free(p).isdisjoint(changing)
    ]
    gates = [step for step in calm if _is_gate(step)]
    stores = (p.cell for p in walk(round_.body) if isinstance(p, c.Store))
    names, steps = Names(*goal.methods), [*dict.fromkeys(gates), *map(c.Havoc, changing)]
    for cell in dict.fromkeys(cell for cell in stores if free(cell).isdisjoint(changing)):
        value = names.fresh("any", cell.sort)
        steps += [c.Havoc(value), c.Store(cell, value)]
    return c.block(steps)


def summarised(goal: Program, place: Place, loop: Repeat, summary: c.Command) -> Bodies:
    return bodies_of(with_items(goal, place, lambda item: Act(summary) if item == loop else item))


def _in_order(item: Node) -> Iterator[Node]:
    if isinstance(item, Act | c.Atomic | c.Block):
        yield from (step for part in children(item) for step in _in_order(part))
    else:
        yield item


def _needs(path: Sequence[Node], variable: Var) -> bool:
    """Whether the path may use the value that a variable has at its start."""
    steps = [step for item in path for step in _in_order(item) if variable in free(step)]
    match steps:
        case []:
            return False
        case [c.If(test, then, otherwise), *rest] if variable not in free(test):
            return any(_needs([case, *rest], variable) for case in (then, otherwise))
        case [c.Assign(target, value), *_] if target == variable:
            return variable in free(value)
    return not isinstance(steps[0], c.Havoc)


def _forgettable(goal: Program, loop: Repeat, changing: Sequence[Var]) -> bool:
    rests = [p[p.index(loop) + 1 :] for paths in choices(goal) for p in paths if loop in p]
    return not any(_needs(rest, variable) for rest in rests for variable in changing)


def _attempts(work: Work, goal: Program) -> Iterator[tuple[Rule, tuple[object, ...]]]:
    """Loops, then all right movers at once: each merged action has to be checked afresh."""
    for loop in dict.fromkeys(loops(sum(bodies_of(goal), ()))):
        round_ = round_of(loop)
        if round_ is not None and _forgettable(goal, loop, c.assigned(round_.body)):
            for right in (right for right in (True, False) if moves(work, goal, round_, right)):
                bodies = summarised(goal, ANYWHERE, loop, usual_summary(goal, round_))
                yield qed.reduce_loop, (bodies, right)
    pairs = neighbours(goal)
    if rightward := tuple(pair for pair in pairs if moves(work, goal, pair[0], True)):
        yield qed.reduce_right, (rightward,)
    yield from ((qed.reduce_left, p) for p in pairs if moves(work, goal, p[1], False))
    if pairs and (forgetful := _without_unused_results(goal)) != goal:
        merges = (
            moves(work, forgetful, pair[side], not side)
            for pair in neighbours(forgetful)
            for side in (0, 1)
            if pair not in pairs
        )
        yield from [(qed.abstract, (bodies_of(forgetful),))] * any(merges)


def _without_unused_results(goal: Program) -> Program:
    """Two additions commute only if nobody can tell what they gave."""
    parts = [part for method in goal.methods for part in walk(*actions(method.paths))]
    setting = Counter(p.target for p in parts if isinstance(p, c.Assign) and written(p))
    setting.subtract(part for part in parts if isinstance(part, Var))
    unused = {v for v, count in setting.items() if not count} - {m.result for m in goal.methods}

    def forgetting(step: c.Command, _: object) -> c.Command:
        target = step.target if isinstance(step, c.Assign) else None
        return c.block([step, c.Havoc(target)]) if target and target in unused else step

    return everywhere(goal, forgetting)


def reduce(work: Work, at: Open) -> Open:
    """Merge all that can be merged."""
    while True:
        at = merge_choices(work, at, methods=False)
        goal = at.expect("REDUCE", Program)
        attempts = _attempts(work, goal)
        found = next(((r, args) for r, args in attempts if work.holds(goal, r, *args)), None)
        if found is None:
            return at
        at = with_movers(work, at, found[0], *found[1])


def _close_first_gap(work: Work, at: Open, goal: Program) -> Open:
    """Merge with the full budget, since the quick checks may have given up on a true claim."""
    first, second = neighbours(goal)[0]
    try:
        return merge(work, at, first, second, True)
    except Stuck as stuck:
        other = work.memory.get(("culprit", second, False))
        reason = "may block" if moves(work, goal, second, False) else f"conflicts with `{other}`"
        stuck.notes.append(f"nor can the next action, `{second}`, move left: it {reason}")
        raise


def conclude(work: Work, at: Open) -> list[Open]:
    at = started(work, at, "AUTO")
    goal = at.expect("AUTO", Program)
    if isinstance(goal.claim, claims.Safe):
        at = at if work.holds(goal, qed.theorem_1) else reduce(work, at)
        return work.apply(at, qed.theorem_1)
    at = reduce(work, at)
    while neighbours(goal := at.expect("AUTO", Program)):
        at = reduce(work, _close_first_gap(work, at, goal))
    for loop in loops(sum(bodies_of(goal), ())):
        name = f'"{loop.label}"' if loop.label else "label"
        raise Stuck(
            "REDUCE", goal, f"a loop remains; summarise it with REDUCE_LOOP({name}, summary)"
        )
    try:
        return work.apply(at, qed.corollary_4)
    except Stuck as stuck:
        stuck.notes.append(
            "each method is one action now; ADD_VARIABLE must update the specification's cells, "
            "and an INVARIANT must tie them to the program's"
        )
        raise
