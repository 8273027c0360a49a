"""The rules of QED as tactics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from ...dsl.notation.base import as_instance
from ...dsl.notation.values import Field
from ...dsl.notation.wrappers import Expr, as_assertion, as_command, as_term, describe, parsed
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, conjuncts, ite, not_
from ...dsl.syntax.node import Node, rebuild, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.steps import defined
from ...dsl.syntax.terms import TRUE, Binder, Op, Read, Resource, Term, Var, accesses, default
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Rule
from ...theories.logics.base import Logic, monoid_behind
from ...theories.qed import rules as qed
from ...theories.qed.gated import Invariant
from ...theories.qed.paths import Act, Repeat
from ...theories.qed.rules import Program
from ...theories.views.judgements import Stable
from ...theories.views.statements import theorem_7
from ..core.engine import Open, Stuck, Tactic, Work, on_first
from ..core.obligations import close
from ..views.hints import Hints, ghost_updates_in
from . import movers
from .selection import (
    ANYWHERE,
    Place,
    at_place,
    bodies_of,
    changed_steps,
    everywhere,
    in_place_of,
    spanning,
    success,
    with_items,
)


def rewrite(name: str, action: Callable[[Work, Open, Program], Open]) -> Tactic:
    def run(work: Work, at: Open) -> list[Open]:
        at = movers.started(work, at, name)
        return [action(work, at, at.expect(name, Program))]

    return on_first(name, run)


def _by_rule(name: str, rule: Rule, argument: Callable[[Program], object]) -> Tactic:
    return rewrite(name, lambda work, at, goal: work.apply(at, rule, argument(goal))[0])


def abstraction(name: str, change: Callable[[Program], Program]) -> Tactic:
    return _by_rule(name, qed.abstract, lambda goal: bodies_of(change(goal)))


def _invariants(given: object) -> tuple[Invariant, ...]:
    if isinstance(given, list | tuple):
        return tuple(one for item in given for one in _invariants(item))
    value = parsed(given)
    if isinstance(value, Expr):
        return tuple(conjuncts(as_term(value, BOOL)))
    return (as_assertion(value),)


def INVARIANT(*invariants: object) -> Tactic:
    """Add facts about cells, or assertions about a part of the state. They may need each other."""
    new = _invariants(invariants)
    return _by_rule("INVARIANT", qed.invariant, lambda _: new)


def REDUCE() -> Tactic:
    """Infer mover types, and merge all the actions, rounds and loops that they allow."""
    return rewrite("REDUCE", lambda work, at, _: movers.reduce(work, at))


def _holding(place: Place, item: Act | Repeat) -> bool:
    return any(place.has(part) for part in walk(item) if isinstance(part, c.Command))


def _actions(goal: Program, place: Place) -> list[Act]:
    return place.found(goal, [act for act in goal.actions if _holding(place, act)])


def REDUCE_SEQ(where: object, side: str = "right") -> Tactic:
    """Merge the action with this step into the next, as a right mover; or "left", into the last."""
    place, right = Place.of(where), side == "right"
    if side not in ("left", "right"):
        raise UsageError(f'an action moves "left" or "right", not {describe(side)}')

    def run(work: Work, at: Open, goal: Program) -> Open:
        pairs = [pair for pair in movers.neighbours(goal) if _holding(place, pair[not right])]
        for pair in place.found(goal, pairs):
            if pair in movers.neighbours(at.expect("REDUCE_SEQ", Program)):
                at = movers.merge(work, at, *pair, right)
        return at

    return rewrite("REDUCE_SEQ", run)


def REDUCE_CHOICE() -> Tactic:
    """Wherever several paths are one action each, make them one."""

    def run(work: Work, at: Open, goal: Program) -> Open:
        after = movers.merge_choices(work, at, methods=True)
        if after is at:
            raise Stuck("REDUCE_CHOICE", goal, "no two paths are one action each")
        return after

    return rewrite("REDUCE_CHOICE", run)


def _parts(goal: Program, place: Place) -> Iterable[Node]:
    """All that is on the paths to which the place is confined."""
    paths = [path for m in goal.methods for path in m.paths if place.takes(m, path)]
    return walk(*(item for path in paths for item in path))


def _loops(goal: Program, place: Place) -> list[Repeat]:
    """The loops with that label; or else those with such a step in them."""
    loops = list(dict.fromkeys(part for part in _parts(goal, place) if isinstance(part, Repeat)))
    found = [loop for loop in loops if place.has(loop)] or [x for x in loops if _holding(place, x)]
    return place.found(goal, found)


def REDUCE_LOOP(where: object, *summary: object, on: object = None) -> Tactic:
    """Replace a loop, whose round is a mover, by an action that covers any number of rounds."""
    place, given = Place.of(where, on), as_command(summary) if summary else None

    def run(work: Work, at: Open, goal: Program) -> Open:
        for loop in _loops(goal, place):
            goal, round_ = at.expect("REDUCE_LOOP", Program), movers.round_of(loop)
            if round_ is None:
                raise Stuck("REDUCE_LOOP", goal, "a round must be one action first; use REDUCE()")
            new = given or movers.usual_summary(goal, round_)
            bodies = movers.summarised(goal, place, loop, new)
            right = not movers.moves(work, goal, round_, False)
            at = movers.with_movers(work, at, qed.reduce_loop, bodies, right)
        return at

    return rewrite("REDUCE_LOOP", run)


def PEEL(where: object) -> Tactic:
    """Split each path through a loop: it runs no round, or some rounds and a last one."""
    place = Place.of(where)
    return _by_rule("PEEL", qed.peel, lambda goal: _loops(goal, place)[0])


def SPLIT(where: object, test: object) -> Tactic:
    """Split each path through an action, by a test on variables just after it."""
    place, condition = Place.of(where), as_term(test, BOOL)

    def run(work: Work, at: Open, goal: Program) -> Open:
        for act in _actions(goal, place):
            (at,) = work.apply(at, qed.split, act, condition)
        return at

    return rewrite("SPLIT", run)


def _replace(goal: Program, place: Place, new: c.Command) -> Program:
    return at_place(goal, place, lambda step, _: in_place_of(step, new))


def _new_round(goal: Program, place: Place, new: c.Command) -> Program:
    def one(item: Act | Repeat) -> Act | Repeat:
        if not isinstance(item, Repeat) or not place.has(item):
            return item
        round_ = movers.round_of(item)
        if round_ is None:
            raise UsageError("a round must be one action first; use REDUCE()")
        rest = [c.Havoc(v) for v in c.assigned(round_.body) if v not in c.assigned(new)]
        return replace(item, paths=((replace(round_, body=c.block([new, *rest])),),))

    return with_items(goal, place, one)


def _abstracted(goal: Program, place: Place, new: c.Command) -> Program:
    named = [p for p in _parts(goal, place) if isinstance(p, c.Command | Repeat) and place.has(p)]
    only_loops = named and all(isinstance(part, Repeat) for part in named)
    return (_new_round if only_loops else _replace)(goal, place, new)


def ABSTRACT(
    where: object, *replacement: object, through: object = None, on: object = None
) -> Tactic:
    """Replace a step, or the steps of one action from it `through` another, by commands that can
    do all the same, unless they fail.

    A label that only a loop has stands for its round. Afterwards, a variable that only the old
    round assigned may hold anything.
    """
    place, new = Place.of(where, on), as_command(replacement)
    if through is None:
        return abstraction("ABSTRACT", partial(_abstracted, place=place, new=new))
    return abstraction("ABSTRACT", partial(spanning, first=place, last=Place.of(through), new=new))


def _total(term: Term, bound: bool = False) -> Term:
    """The term with no fault under a binder that reads no cell, which is read as a formula."""
    inside = bound or (isinstance(term, Binder) and not accesses(term))
    term = rebuild(term, partial(_total, bound=inside))
    if bound and isinstance(term, Op) and term.name in ("div", "mod", "value", "get", "put"):
        holes = tuple(Var(f"operand {i}", arg.sort) for i, arg in enumerate(term.args))
        needs = defined(Op(term.name, holes, term.sort))
        otherwise = term.args[0] if term.name == "put" else default(term.sort)
        return ite(substitute(needs, dict(zip(holes, term.args, strict=True))), term, otherwise)
    return term


def ASSERT(where: object, fact: object, *, on: object = None) -> Tactic:
    """Assert a fact just before a step. It may be used now, and must be discharged by the end."""
    place, gate = Place.of(where, on), c.Assert(_total(as_term(fact, BOOL)))
    return abstraction(
        "ASSERT", lambda goal: at_place(goal, place, lambda s, _: c.block([gate, s]))
    )


def DISCHARGE(where: object = None) -> Tactic:
    """Remove the assertions of the actions with this step, or of all, by showing that they hold."""
    place = None if where is None else Place.of(where)

    def bare(body: c.Command) -> c.Command:
        return changed_steps(body, lambda step, _: c.SKIP if isinstance(step, c.Assert) else step)

    def change(goal: Program) -> Program:
        acts = goal.actions if place is None else _actions(goal, place)
        return with_items(goal, ANYWHERE, lambda one: rebuild(one, bare) if one in acts else one)

    return abstraction("DISCHARGE", change)


def _placed(
    given: Sequence[object], labelled: Mapping[str, object]
) -> tuple[list[object], list[tuple[Place, c.Command]]]:
    """The arguments that stand alone, and the commands that are given for a place."""
    pairs = [*(item for item in given if isinstance(item, tuple)), *labelled.items()]
    for pair in (pair for pair in pairs if len(pair) != 2):
        raise UsageError(f"expected a pair (step, commands), but got {describe(pair)}")
    alone = [item for item in given if not isinstance(item, tuple)]
    return alone, [(Place.of(where), as_command(code)) for where, code in pairs]


def guarded(code: c.Command, test: Term) -> c.Command:
    """Stores that take effect only if the test holds, and with no conditional among them."""
    match code:
        case c.Block(items):
            return c.block([guarded(item, test) for item in items])
        case c.If(inner, then, otherwise):
            return c.block(
                [guarded(then, and_(test, inner)), guarded(otherwise, and_(test, not_(inner)))]
            )
        case c.Store(cell, value):
            return replace(code, value=ite(test, value, cell))
    return code


def followed_by(code: c.Command, step: c.Command, later: Sequence[c.Command]) -> c.Command:
    when = success(step, later)
    return step if when is False else c.block([step, guarded(code, TRUE if when is True else when)])


def ADD_VARIABLE(*given: object, **labelled: object) -> Tactic:
    """Bring ghost or abstract cells into the program.

    `label=stores` or `(step, stores)` runs after that step; after a CAS, if it succeeds. A store on
    its own gives a ghost cell its first value.
    """
    alone, placed = _placed(given, labelled)
    first = ghost_updates_in(Hints.of(*alone))

    def run(work: Work, at: Open, goal: Program) -> Open:
        for place, code in placed:
            goal = at_place(goal, place, partial(followed_by, code))
        return work.apply(at, qed.add_variable, bodies_of(goal), first)[0]

    return rewrite("ADD_VARIABLE", run)


def as_resource(value: object) -> Resource:
    if isinstance(value, Field):
        return value.node
    if not isinstance(value, Expr) or not isinstance(value.node, Read):
        raise UsageError(f"expected a Cell or a Field, but got {describe(value)}")
    return value.node.resource


def _forgetting(hidden: Sequence[Resource], step: c.Command, _: object) -> c.Command:
    """What a step comes to when some cells may hold anything."""
    if set(hidden).isdisjoint(resources(step)):
        return step
    match step:
        case c.If(_, then, otherwise):
            return then if then == otherwise else c.Choice(then, otherwise)
        case c.Assume(test):
            rest = [part for part in conjuncts(test) if set(hidden).isdisjoint(resources(part))]
            return replace(step, test=and_(*rest)) if rest else c.SKIP
        case c.Alloc(target, fields):
            left = tuple(pair for pair in fields if pair[0] not in hidden)
            return replace(step, fields=left) if left else in_place_of(step, c.Havoc(target))
        case c.Free(_, freed) if set(freed) - set(hidden):
            return replace(step, fields=tuple(f for f in freed if f not in hidden))
        case c.Assign(target) if target is not None:
            return in_place_of(step, c.Havoc(target))
        case c.Store(cell) if cell.resource not in hidden:
            raise UsageError(f"`{step}` depends on a hidden variable; give its replacement")
    return c.SKIP


def HIDE_VARIABLE(*given: object, invariant: object = None, **labelled: object) -> Tactic:
    """Remove cells from the program. `label=commands` or `(step, commands)` replaces a step.

    Elsewhere a store to them is dropped, a read gives anything, and an `assume` keeps its other
    conjuncts. The invariants that do not mention them stay, unless `invariant` gives others.
    """
    alone, placed = _placed(given, labelled)
    hidden = tuple(map(as_resource, alone))
    new = None if invariant is None else _invariants(invariant)

    def run(work: Work, at: Open, goal: Program) -> Open:
        known = goal.invariants if new is None else movers.lasting(goal)
        kept = (*(one for one in known if set(hidden).isdisjoint(resources(one))), *(new or ()))
        for place, code in placed:
            goal = _replace(goal, place, code)
        bodies = bodies_of(everywhere(goal, partial(_forgetting, hidden)))
        return work.apply(at, qed.hide_variable, hidden, bodies, kept)[0]

    return rewrite("HIDE_VARIABLE", run)


def HAND_OVER(logic: object, *, idle: object = a.EMP) -> Tactic:
    """Go on in DCSL or RGSep, with the goals of linearizability for the program as it stands."""
    monoid = monoid_behind(as_instance(logic, Logic, "a logic such as RGSep(...)"))
    held = as_assertion(idle)

    def run(work: Work, at: Open) -> list[Open]:
        (statement,) = work.apply(at, qed.hand_over, monoid, held)
        goals = work.apply(statement, theorem_7)
        for side in (one for one in goals if isinstance(one.goal, Stable)):
            close(work, side)
        return [one for one in goals if not isinstance(one.goal, Stable)]

    return on_first("HAND_OVER", run)
