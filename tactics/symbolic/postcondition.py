"""The assertion after a step: the local state as executed, and the stable part of the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import conjuncts, eq
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.terms import TID, TRUE, Op, Read, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Obligation
from ...kernel.heap.matching import atom, invert
from ...theories.views.judgements import Step, Triple
from ...theories.views.monoid import Outcome, Witnesses
from ...theories.views.moves import Ghost, Linearize
from ..auto.case_splits import one_case
from ..core.obligations import facts_of, follows
from ..core.strategy import strategy_for
from . import candidates, elements
from .actions import surface
from .execution import Execution
from .heap import Cell, SymbolicHeap, sound_element
from .simplify import decide, is_fuel, is_scratch, simplified, tidy, without_fuel


class _Seen(a.Assertion):
    """A shared cell as the step left it. It rides along while the assertion is tidied."""

    cell: a.Assertion


def assertion_after(
    execution: Execution, outcome: Outcome, whole: Triple | Step, wanted: Sequence[a.Assertion]
) -> tuple[a.Assertion, Witnesses]:
    """`wanted` are facts to keep if they hold and are stable."""
    heap, command, strategy = execution.heap, execution.goal.command, strategy_for(whole)
    rest = c.block(c.items(whole.command)[len(c.items(command)) :])
    exits = whole.exits if isinstance(whole, Triple) else ()
    ahead: list[Node] = [rest, *exits]
    live = frozenset().union(*map(free, [*ahead, whole.post, *wanted]))
    wanted = candidates.through_temporaries(wanted, command, rest, exits)
    wanted = candidates.in_play(wanted, execution.goal, *execution.moves)
    acted = any(not isinstance(move, Ghost | Linearize) for move in execution.moves)
    looked = acted or bool(execution.shared)
    for result in execution.results:
        _name_result(execution, outcome, result, candidates.returned(rest, exits))

    heap.facts += [f for f in about_values(execution) if proves(execution, outcome, [a.pure(f)])]

    _name_addresses(execution, outcome, live)
    strategy.after_command(execution, lambda facts: proves(execution, outcome, facts))
    elements.name_elements(execution, [whole.pre, whole.post, *exits, *wanted])

    values = [eq(v, decide(execution.variables[v], heap.facts)) for v in execution.assigned]
    seen = [_Seen(cell.assertion()) for cell in execution.shared if _is_telling(heap, cell)]
    factors = tidy(
        [
            *map(a.pure, [*values, *heap.facts]),
            *heap.local(),
            *heap.knowledge,
            *execution.created,
            *seen,
        ],
        live,
    )
    cells = [factor.cell for factor in factors if isinstance(factor, _Seen)]
    tokens = a.star(filter(is_fuel, factors))
    earlier = [f for f in factors if not isinstance(f, a.Pure) and not a.owns(f)]
    certain = tidy(
        [f for f in factors if not isinstance(f, _Seen) and f not in earlier],
        live.union(*map(free, earlier)),
    )

    earlier = [fact for fact in earlier if _may_be_needed(heap, fact, certain)]
    ladders = [_weakenings(execution, fact) for fact in without_fuel(earlier)]
    learned: list[a.Assertion] = []
    aims = without_fuel([*wanted, *candidates.aims(whole)]) if looked else []
    aims = [fact for fact in aims if _may_be_needed(heap, fact, certain)]
    if looked:
        for fact in _worth_trying(execution, [f for f in dict.fromkeys(aims) if f not in factors]):
            stronger = (one for one in ladders if candidates.says_more(one[0], fact))
            if heap.work.checker.solver.haste and (ladder := next(stronger, None)):
                ladder.insert(1, fact)
                continue
            # It may hold just where a test ahead goes one way, on a read that has no name.
            read = (
                v for v in c.assigned(command) if is_scratch(v) and not isinstance(fact, a.Pure)
            )
            tests = (test for variable in read for test in candidates.tests(ahead, variable))
            tests = (test for test in tests if not a.mentions(fact, a.Could))
            ladders.append([fact, *(candidates.provided(test, fact) for test in tests)])
        used = live.union(*map(free, certain))
        useful = [cell for cell in cells if all(v in used or not is_scratch(v) for v in free(cell))]
        learned += [candidates.partly(None, cell) for cell in useful]
        learned += [a.pure(t) for v in c.assigned(command) for t in candidates.tests(ahead, v)]
        for place in strategy.places(earlier):
            for cell in useful:
                ladder = candidates.about_cell(place, cell, ahead, used, execution.assigned)
                ladders.append(ladder + candidates.about_entries(place, cell, ahead))
            ladders += [[candidates.partly(place, entry)] for entry in _entries(execution)]
            for pointer in c.assigned(command):
                ladders += candidates.about_pointer(place, pointer, ahead)

    surviving = set(without_fuel(earlier))
    if acted:
        # Those that the step does not seem to touch mostly hold, and one query is enough for all.
        unnamed = {variable for variable, value in heap.invented.items() if value is None}
        named = (fact for fact in without_fuel(earlier) if unnamed.isdisjoint(free(fact)))
        likely = [fact for fact in named if _seems_untouched(execution, fact)]
        surviving = set(likely) if likely[1:] and proves(execution, outcome, likely) else set()

    def beside(guess: a.Assertion) -> list[a.Assertion] | None:
        """What to show after the step, unless the guess is sure to hold."""
        if guess in surviving:
            return None
        unnamed = any(heap.invented.get(variable, TRUE) is None for variable in free(guess))
        return [*(certain if unnamed else ()), guess]

    def holds(guess: a.Assertion) -> bool:
        with heap.work.in_haste(haste_for(guess)):
            return (shown := beside(guess)) is None or proves(execution, outcome, shown)

    def haste_for(guess: a.Assertion) -> int:
        haste = heap.work.checker.solver.haste
        return haste or -(heap.work.insists and guess in earlier and guess in (*wanted, *aims))

    ladders = [[g for g in ladder if not _is_settled(g, certain)] for ladder in ladders]
    invented = {guess for ladder in ladders for guess in ladder} - {*earlier, *aims}
    if acted:
        # What was stable only beside a box that the step has spoilt, such as a lock's, is no more.
        lost = [fact for fact in without_fuel(earlier) if not holds(fact)]
        invented.update(f for f in earlier if candidates.leant_on(heap.work, whole.monoid, f, lost))

    def haste_at_stability(guess: a.Assertion) -> int:
        return haste + (guess in invented) if (haste := haste_for(guess)) > 0 else haste

    kept = candidates.stable_part(
        heap.work, whole.monoid, certain, ladders, holds, haste_at_stability
    )
    asked, context = list(filter(is_fuel, wanted)), [*certain, *kept]
    counted = strategy.tokens_after(heap.work, whole, tokens, asked, learned, context, holds)
    kept += a.factors(counted)
    return _closed(execution, [*certain, *kept])


def _worth_trying(execution: Execution, facts: list[a.Assertion]) -> list[a.Assertion]:
    """In haste, only those about what the step sets, or a family or an address that it reads."""
    solver, seen = execution.heap.work.checker.solver, {c.resource for c in execution.shared}
    seen.update(resources(*execution.moves))
    keys = {key for cell in execution.shared for key in cell.key}
    near = [
        fact
        for fact in facts
        if not solver.haste
        or a.mentions(fact, a.Token, a.Region, a.Could)
        or (isinstance(fact, a.Pure) and not keys.isdisjoint(free(fact)))
        or not (seen.isdisjoint(resources(fact)) and free(fact).isdisjoint(execution.assigned))
    ]
    solver.has_hurried |= near != facts
    return near


def _may_be_needed(heap: SymbolicHeap, guess: a.Assertion, certain: Sequence[a.Assertion]) -> bool:
    """`could` is of no use once the token is spent, or for a way that is not taken."""
    if not a.mentions(guess, a.Could):
        return True
    if any(isinstance(f, a.Token) and f.thread == TID and f.done for f in certain):
        return False
    cases = guess.parts if isinstance(guess, a.Or) else ()
    known = facts_of(a.star(certain))
    return not any(isinstance(p, a.Pure) and follows(heap.work, known, p.fact) for p in cases)


def _is_settled(guess: a.Assertion, certain: Sequence[a.Assertion]) -> bool:
    """Whether it is a disjunction with a case that the facts make true."""
    facts = facts_of(a.star(certain))
    cases = guess.parts if isinstance(guess, a.Or) else ()
    return any(isinstance(one, a.Pure) and decide(one.fact, facts) == TRUE for one in cases)


def _seems_untouched(execution: Execution, known: a.Assertion) -> bool:
    changed = {cell.resource for cell in execution.changed_cells()}
    return changed.isdisjoint(resources(known))


def _weakenings(execution: Execution, known: a.Assertion) -> list[a.Assertion]:
    """A box; or, if the step has spoilt it, what it says of the cells that were left alone."""
    changed = {(cell.resource, cell.key) for cell in execution.changed_cells()}

    def forgetting(part: a.Assertion) -> a.Assertion | None:
        if isinstance(part, a.PointsTo) and (part.cell.resource, part.cell.key) in changed:
            return a.PointsTo(part.cell, None)
        return None

    plain = isinstance(known, a.Box) and not a.mentions(known, a.Exists, a.Or, a.Apply)
    weaker = a.replacing(known, forgetting) if plain else known
    says = any(isinstance(part, a.PointsTo) and part.value for part in walk(weaker))
    return [known, weaker] if says and weaker != known else [known]


def _is_telling(heap: SymbolicHeap, cell: Cell) -> bool:
    """A concrete cell; or a ghost cell that the step has set to a value that has a name."""
    named = all(heap.invented.keys().isdisjoint(free(term)) for term in cell.written.values())
    kind = cell.resource.kind
    return kind == "concrete" or (kind == "ghost" and bool(cell.written) and named)


def _entries(execution: Execution) -> Iterator[a.Assertion]:
    """What the step has put in a shared ghost set or map, at this thread's id or with it."""
    names = {x: v for v in execution.assigned if isinstance(x := execution.variables[v], Var)}
    for cell in (cell for cell in execution.shared if cell.resource.kind == "ghost"):
        for value in cell.written.values():
            if isinstance(value, Op) and value.name == "put" and TID in value.args[1:]:
                whole = candidates.present_value(cell.assertion(), value.sort)
                key, entry = substitute(value.args[1], dict(names)), value.args[2]
                held = a.PointsTo(Read(cell.resource, cell.key, value.sort), whole)
                fact = eq(Op("get", (whole, key), entry.sort), entry)
                if execution.heap.invented.keys().isdisjoint(free(fact)):
                    yield a.Exists((whole,), a.star([held, a.pure(fact)]))


def _name_addresses(execution: Execution, outcome: Outcome, live: frozenset[Var]) -> None:
    """An action may hand over a cell at an address that the program knows by another name."""
    heap = execution.heap
    for cell in (cell for cell in heap.owned if isinstance(cell, Cell) and execution.moves):
        for key in (key for key in cell.key if isinstance(key, Op)):
            if not heap.invented.keys().isdisjoint(free(key)):
                same = [eq(key, v) for v in variables_of(*live) if v.sort == key.sort]
                if not any(map(heap.proves, same)):
                    heap.facts += islice(
                        (f for f in same if proves(execution, outcome, [a.pure(f)])), 1
                    )


def _about_elements(heap: SymbolicHeap, shared: a.Holds) -> list[Term]:
    """A shared element of an algebra is valid, also beside those that we hold."""
    if not isinstance(shared.resource, Owned) or shared.share is None:
        return []
    ours = (h for h in heap.local() if isinstance(h, a.Holds) and h.resource == shared.resource)
    beside = [held.share for held in ours if held.key == shared.key] or [None]
    return [
        f for one in beside for f in conjuncts(sound_element(shared.resource, one, shared.share))
    ]


def about_values(execution: Execution) -> list[Term]:
    """What the invariant and the boxes seem to say about the shared values that the step saw."""
    heap = execution.heap
    # A box that was kept under a test is there for certain once the test has been passed.
    known = (simplified(k, heap.facts) if isinstance(k, a.Or) else k for k in heap.knowledge)
    boxes = [box.body for box in known if isinstance(box, a.Box)]
    seen = [term for cell in execution.shared for term in (*cell.key, *cell.first.values())]
    found: list[Term] = []
    for body in (execution.goal.monoid.shared() or a.EMP, *boxes) if seen else ():
        unknown: set[Var] = set()
        names = Names(body, *seen)
        factors = surface(a.star(map(one_case, surface(body, names, unknown))), names, unknown)
        values: dict[Var, Term] = {}
        for wanted in filter(None, map(atom, factors)):
            cell = heap.among(execution.shared, wanted.resource, wanted.key)
            for slot, pattern in wanted.patterns:
                if cell is not None and slot in cell.first:
                    solved = invert(pattern, cell.first[slot], unknown, lambda term: term)
                    for variable, value in solved:
                        found.append(eq(values.setdefault(variable, value), value))
        said = facts_of(a.star(factors))
        said += [
            f for held in factors if isinstance(held, a.Holds) for f in _about_elements(heap, held)
        ]
        facts = (substitute(fact, values) for fact in said)
        found += [fact for fact in facts if values and unknown.isdisjoint(free(fact))]
    return [fact for fact in dict.fromkeys(found) if not heap.proves(fact)]


def _closed(execution: Execution, factors: Sequence[a.Assertion]) -> tuple[a.Assertion, Witnesses]:
    """The assertion with its made-up variables bound, and their values."""
    invented = execution.heap.invented
    bound = [variable for variable in variables_of(*factors) if variable in invented]
    witnesses = tuple((v, value) for v in bound if (value := execution.as_hint(v)) is not None)
    return a.exists(bound, a.star(factors)), witnesses


def _duty(
    execution: Execution, outcome: Outcome, factors: Sequence[a.Assertion]
) -> Obligation | None:
    try:
        return outcome.establishes(*_closed(execution, [*factors, a.ANYTHING]))
    except UsageError:
        return None


def proves(execution: Execution, outcome: Outcome, factors: Sequence[a.Assertion]) -> bool:
    """Whether the factors, which are in the execution's terms, hold after the step."""
    duty, solver = _duty(execution, outcome, factors), execution.heap.work.checker.solver
    return duty is not None and solver.decide(duty, quick=True) == "unsat"


def _name_result(
    execution: Execution, outcome: Outcome, result: Var, options: Sequence[Term]
) -> None:
    """A result comes in terms of the abstract state. Find it among the values to be returned."""
    heap = execution.heap
    equations = [
        f for f in heap.facts if isinstance(f, Op) and f.name == "eq" and f.args[0] == result
    ]
    tokens = [item for item in heap.local() if result in free(item)]
    if not equations or not tokens or heap.invented.keys().isdisjoint(free(equations[0].args[1])):
        return
    for option in (option for option in options if option.sort == result.sort):
        known = len(execution.shared)
        value = execution.peek(option)
        if proves(execution, outcome, [substitute(tokens[0], {result: value})]):
            heap.facts[heap.facts.index(equations[0])] = eq(result, value)
            return
        del execution.shared[known:]
