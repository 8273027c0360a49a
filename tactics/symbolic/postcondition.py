"""The assertion after a step: the local state as sketched, and the stable part of the rest."""

from __future__ import annotations

from collections.abc import Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import eq
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import record
from ...dsl.syntax.terms import TRUE, Op, Term, Var
from ...kernel.heap.matching import atom, invert
from ...theories.views.judgements import Step, Triple
from ...theories.views.monoid import Outcome, Witnesses
from ...theories.views.moves import Ghost, Linearize
from ..auto.case_splits import one_case
from ..core.obligations import facts_of
from ..custom import elements
from ..rgsimt import fuel
from . import candidates as guesses
from .actions import surface
from .execution import Sketch
from .simplify import decide, is_scratch, tidy


@record
class _Seen(a.Assertion):
    """A shared cell as the step left it. It rides along while the assertion is tidied."""

    cell: a.Assertion


def assertion_after(
    sketch: Sketch, outcome: Outcome, whole: Triple | Step, wanted: Sequence[a.Assertion]
) -> tuple[a.Assertion, Witnesses]:
    """`wanted` are facts to keep if they hold and are stable."""
    hand, command = sketch.hand, sketch.goal.command
    rest = c.block(c.items(whole.command)[len(c.items(command)) :])
    exits = whole.exits if isinstance(whole, Triple) else ()
    ahead: list[Node] = [rest, *exits]
    live = frozenset().union(*map(free, [*ahead, whole.post, *wanted]))
    wanted = guesses.in_play(wanted, sketch.goal, *sketch.moves)
    acted = any(not isinstance(move, Ghost | Linearize) for move in sketch.moves)
    looked = acted or bool(sketch.shared)
    for result in sketch.results:
        _name_result(sketch, outcome, result, guesses.returned(rest, exits))

    hand.facts += [f for f in about_values(sketch) if proves(sketch, outcome, [a.pure(f)])]

    elements.follow_views(sketch, lambda facts: proves(sketch, outcome, facts))
    elements.name_elements(sketch, [whole.pre, whole.post, *exits, *wanted])

    values = [eq(v, decide(sketch.variables[v], hand.facts)) for v in sketch.assigned]
    seen = [_Seen(cell.assertion()) for cell in sketch.shared if cell.resource.kind == "concrete"]
    factors = tidy(
        [
            *map(a.pure, [*values, *hand.facts]),
            *hand.local(),
            *hand.knowledge,
            *sketch.created,
            *seen,
        ],
        live,
    )
    cells = [factor.cell for factor in factors if isinstance(factor, _Seen)]
    tokens = a.star(filter(fuel.is_fuel, factors))
    earlier = [f for f in factors if not isinstance(f, a.Pure) and not a.owns(f)]
    certain = tidy(
        [f for f in factors if not isinstance(f, _Seen) and f not in earlier],
        live.union(*map(free, earlier)),
    )

    ladders = [[fact] for fact in fuel.without(earlier)]
    learned: list[a.Assertion] = []
    doubtful: set[a.Assertion] = set()
    if looked:
        aims = fuel.without([*wanted, *guesses.aims(whole)])
        ladders += [[fact] for fact in dict.fromkeys(aims) if fact not in factors]
        used = live.union(*map(free, certain))
        useful = [cell for cell in cells if all(v in used or not is_scratch(v) for v in free(cell))]
        learned += [guesses.partly(None, cell) for cell in useful]
        learned += [a.pure(t) for v in c.assigned(command) for t in guesses.tests(ahead, v)]
        for place in guesses.places(whole, earlier):
            for cell in useful:
                ladder = guesses.about_cell(place, cell, ahead, used)
                ladders.append(ladder)
                if isinstance(cell, a.PointsTo) and not cell.cell.key:
                    doubtful.update(guess for guess in ladder if guess not in (*earlier, *aims))
            for pointer in c.assigned(command):
                ladders += guesses.about_pointer(place, pointer, ahead)

    def holds(guess: a.Assertion) -> bool:
        if guess in earlier and not acted and not fuel.is_fuel(guess):
            return True
        unnamed = any(hand.invented.get(variable, TRUE) is None for variable in free(guess))
        return proves(sketch, outcome, [*(certain if unnamed else ()), guess])

    def promising(guess: a.Assertion) -> bool:
        known = [*certain, *fuel.without(earlier)]
        lost = guess in doubtful and guesses.overwritten(hand.work, whole.monoid, guess, known)
        return not lost and holds(guess)

    kept = guesses.stable_part(hand.work, whole.monoid, certain, ladders, promising)
    if whole.monoid.terminates:
        asked = list(filter(fuel.is_fuel, wanted))
        context = [*certain, *kept]
        kept += a.factors(fuel.after_step(hand.work, whole, tokens, asked, learned, context, holds))
    return _closed(sketch, [*certain, *kept])


def about_values(sketch: Sketch) -> list[Term]:
    """What the invariant and the boxes seem to say about the shared values that the step saw."""
    hand = sketch.hand
    boxes = [box.body for box in hand.knowledge if isinstance(box, a.Box)]
    seen = [term for cell in sketch.shared for term in (*cell.key, *cell.first.values())]
    found: list[Term] = []
    for body in (sketch.goal.monoid.shared() or a.EMP, *boxes) if seen else ():
        unknown: set[Var] = set()
        names = Names(body, *seen)
        factors = surface(a.star(map(one_case, surface(body, names, unknown))), names, unknown)
        values: dict[Var, Term] = {}
        for wanted in filter(None, map(atom, factors)):
            cell = hand.among(sketch.shared, wanted.resource, wanted.key)
            for slot, pattern in wanted.patterns:
                if cell is not None and slot in cell.first:
                    solved = invert(pattern, cell.first[slot], unknown, lambda term: term)
                    for variable, value in solved:
                        found.append(eq(values.setdefault(variable, value), value))
        facts = (substitute(fact, values) for fact in facts_of(a.star(factors)))
        found += [fact for fact in facts if values and unknown.isdisjoint(free(fact))]
    return [fact for fact in dict.fromkeys(found) if not hand.proves(fact)]


def _closed(sketch: Sketch, factors: Sequence[a.Assertion]) -> tuple[a.Assertion, Witnesses]:
    """The assertion with its made-up variables bound, and their values."""
    invented = sketch.hand.invented
    bound = [variable for variable in variables_of(*factors) if variable in invented]
    witnesses = tuple((v, value) for v in bound if (value := sketch.as_hint(v)) is not None)
    return a.exists(bound, a.star(factors)), witnesses


def proves(sketch: Sketch, outcome: Outcome, factors: Sequence[a.Assertion]) -> bool:
    """Whether the factors, which are in the sketch's terms, hold after the step."""
    try:
        duty = outcome.establishes(*_closed(sketch, [*factors, a.ANYTHING]))
    except UsageError:
        return False
    return sketch.hand.work.checker.solver.decide(duty, quick=True) == "unsat"


def _name_result(sketch: Sketch, outcome: Outcome, result: Var, options: Sequence[Term]) -> None:
    """A result comes in terms of the abstract state. Find it among the values to be returned."""
    hand = sketch.hand
    equations = [
        f for f in hand.facts if isinstance(f, Op) and f.name == "eq" and f.args[0] == result
    ]
    tokens = [item for item in hand.local() if result in free(item)]
    if not equations or not tokens or hand.invented.keys().isdisjoint(free(equations[0].args[1])):
        return
    for option in (option for option in options if option.sort == result.sort):
        known = len(sketch.shared)
        value = sketch.peek(option)
        if proves(sketch, outcome, [substitute(tokens[0], {result: value})]):
            hand.facts[hand.facts.index(equations[0])] = eq(result, value)
            return
        del sketch.shared[known:]
