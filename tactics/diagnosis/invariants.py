"""Looking for one fact that an invariant lacks: a protocol's, a region's, a loop's or QED's."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice, permutations, product
from typing import Any

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, ordered, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, eq, implies, le, lt, not_
from ...dsl.syntax.node import Node, rebuild, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import BOOL, INT, REF
from ...dsl.syntax.terms import ZERO, Lit, Op, Read, Resource, Term, Var, accesses, default
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Obligation, Statement
from ...kernel.heap.state import Scene
from ...theories.cap.modules import StatedModule
from ...theories.qed import gated
from ...theories.qed import rules as qed
from ...theories.rgsep import RelyGuarantee
from ...theories.speculation import Speculating
from ...theories.views.judgements import Judgement, Triple
from ...theories.views.moves import Ghost
from ...theories.views.statements import Stated
from ..core.engine import Applied, Stuck
from ..core.strategy import strategy_for
from ..report.failures import Diagnosis
from ..report.models import evaluated
from ..report.warnings import confirmed
from ..symbolic.actions import surface
from ..symbolic.simplify import is_scratch
from .inquiry import Inquiry, boxes_in

_MOST_LEAVES, _MOST_ROUNDS, _MOST_PROOFS = 6, 25, 4
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "eq": operator.eq, "ne": operator.ne, "lt": operator.lt, "le": operator.le, "gt": operator.gt,
    "ge": operator.ge, "add": operator.add, "mul": operator.mul, "mod": operator.mod,
    "not": operator.not_, "implies": lambda p, q: not p or q,
}  # fmt: skip
_Meaning = Mapping[Term, Term]
"""For each cell or variable that a fact may speak of, the term that a query has for it."""
_Ties = dict[Read, bool]


def _facts(leaves: Sequence[Term], about: Node) -> list[Term]:
    """Simple facts about some cells or variables, the likeliest first."""
    numbers, two = [leaf for leaf in leaves if leaf.sort == INT], Lit(2, INT)
    literals = (p for p in walk(about, declarations=True) if isinstance(p, Lit) and p.sort == INT)
    constants = list(dict.fromkeys([ZERO, *literals]))[:5]
    plain = [eq(x, y) for x, y in combinations(leaves, 2) if x.sort == y.sort]
    plain += [le(x, y) for x, y in permutations(numbers, 2)]
    plain += [Op(name, pair, BOOL) for name in ("ge", "gt") for pair in product(numbers, [ZERO])]
    tests = [eq(leaf, default(leaf.sort)) for leaf in leaves]
    tests += [eq(Op("mod", (number, two), INT), ZERO) for number in numbers]
    tests += map(not_, list(tests))
    sums = [eq(x, Op("add", (y, z), INT)) for x, y, z in permutations(numbers, 3)]
    for (x, y), k in product(permutations(numbers, 2), constants[1:]):
        sums += [eq(x, Op("mul", (k, y), INT)), eq(x, Op("add", (y, k), INT))]
    for (x, y), k in product(combinations(numbers, 2), constants):
        sums.append(eq(Op("add", (x, y), INT), k))
    rising = sorted(constants[1:], key=lambda k: int(k.value))
    bounds = [bound for x, k in product(numbers, rising[::-1]) for bound in (le(x, k), lt(x, k))]
    bounds += [le(k, x) for x, k in product(numbers, rising)]
    bounds += [lt(x, y) for x, y in permutations(numbers, 2)]
    alike = [eq(p, q) for p, q in combinations(tests, 2) if p != not_(q)]
    guarded = [implies(test, fact) for test in tests for fact in (*plain, *tests) if test != fact]
    return list(dict.fromkeys([*plain, *sums, *bounds, *tests, *alike, *guarded]))


def _value(term: Term, values: Mapping[Term, int]) -> Any:
    if isinstance(term, Op):
        return _OPERATIONS[term.name](*(_value(arg, values) for arg in term.args))
    return term.value if isinstance(term, Lit) else values[term]


def _meant(fact: Term, meaning: _Meaning) -> Term:
    return meaning.get(fact) or rebuild(fact, lambda part: _meant(part, meaning))


def _sample(case: Inquiry, terms: Sequence[Term], meaning: _Meaning) -> dict[Term, int] | bool:
    """Values under which the terms hold, or seem to; otherwise, whether there are none."""
    budget = case.solver.settings.budget // 3
    answer, texts = evaluated(case.solver, terms, list(meaning.values()), budget)
    digits = [re.sub(r"[() ]", "", {"true": "1", "false": "0"}.get(t, t)) for t in texts or ()]
    if texts is None or not all(re.fullmatch(r"-?\d+", text) for text in digits):
        return answer == "unsat"
    return dict(zip(meaning, map(int, digits), strict=True))


def _true_in(case: Inquiry, facts: list[Term], start: Obligation, meaning: _Meaning) -> list[Term]:
    """Those facts that hold in the states from which the proof, or the loop, starts."""
    for turn in range(_MOST_ROUNDS):
        doubt = [not_(_meant(and_(*facts), meaning))] if turn else []
        values = _sample(case, [*start.hypotheses, *doubt], meaning)
        kept = facts if isinstance(values, bool) else [f for f in facts if _value(f, values)]
        if kept == facts:
            break
        facts = kept
    return facts


def _enough(
    case: Inquiry, facts: list[Term], failed: Obligation, before: _Meaning, after: _Meaning | None
) -> Iterator[Term]:
    """The facts that rule the failure out, and that hold `after` it too.

    Each counter-model strikes out all the facts that it satisfies.
    """
    goal = and_(*(fact.term for fact in failed.facts))
    for _ in range(_MOST_ROUNDS):
        if not facts or not case.has_time():
            return
        fact, *facts = facts
        known = [*failed.hypotheses, _meant(fact, before)]
        values = _sample(case, [*known, not_(goal)], before)
        if isinstance(values, dict):
            facts = [other for other in facts if not _value(other, values)]
        elif values and (
            after is None or _sample(case, [*known, not_(_meant(fact, after))], {}) is True
        ):
            yield fact


def _with(invariant: a.Assertion, fact: Term) -> a.Assertion:
    """The fact about cells, added wherever the invariant has them all."""
    unknown: set[Var] = set()
    names = Names(invariant)
    factors = surface(invariant, names, unknown)
    wanted = {part for part in walk(fact) if isinstance(part, Read)}
    values: dict[Term, Term] = {}
    for at, factor in enumerate(factors):
        if isinstance(factor, a.PointsTo) and factor.cell in wanted:
            unknown.add(new := names.fresh("value", factor.cell.sort))
            values[factor.cell] = factor.value or new
            factors[at] = a.PointsTo(factor.cell, values[factor.cell])
    if wanted <= values.keys():
        return a.exists(ordered(unknown), a.star([*factors, a.pure(_meant(fact, values))]))
    cases = [
        a.Or(tuple(_with(p, fact) for p in f.parts)) if isinstance(f, a.Or) else f for f in factors
    ]
    return invariant if cases == factors else a.exists(ordered(unknown), a.star(cases))


def _contents(cells: Sequence[Read], scene: Scene, region: a.Region | None = None) -> _Meaning:
    """A region gives the meaning of its protocol's variables, where the keys have them."""
    meant = (substitute(cell, region.meanings()) if region else cell for cell in cells)
    keys = ([substitute(key, dict(scene.variables)) for key in cell.key] for cell in meant)
    pairs = zip(cells, keys, strict=True)
    return {cell: scene.memory.read(cell.resource, tuple(key)) for cell, key in pairs}


def _leaves(case: Inquiry, parts: Iterable[Node], own: Collection[Var] = ()) -> list[Read]:
    """A few cells whose keys have no variables but `own`; those of the failure have priority."""
    cells = (p for p in parts if isinstance(p, Read) and p.sort in (INT, BOOL, REF))
    named = dict.fromkeys(
        p for p in cells if all(v in own for v in variables_of(p)) and not accesses(*p.key)
    )
    chosen = sorted(named, key=lambda cell: cell.resource not in case.subjects)[:_MOST_LEAVES]
    return [cell for cell in named if cell in chosen]


def _mends(case: Inquiry, other: Statement) -> bool:
    """A fact that stops an action, or empties a case of the invariant, is too strong."""

    def warnings(statement: Statement) -> int:
        suspicions = strategy_for(statement).suspicions(statement)
        return len(list(confirmed(case.solver, iter(suspicions))))

    usual = case.work.statement
    return other != usual and case.proves(other) and warnings(other) <= warnings(usual)


def _for_the_protocol(case: Inquiry, failed: Obligation) -> Term | None:
    statement = case.work.statement
    if not isinstance(statement, Stated) or not isinstance(statement.monoid, RelyGuarantee):
        return None
    protocol, claim = statement.monoid, statement.claim
    cells = _leaves(case, walk(protocol.invariant, declarations=True))
    if not cells or not failed.scenes:
        return None
    facts = _facts(cells, statement)
    if isinstance(claim, claims.Linearizable):
        first = [hint.move for hint in case.guidance.general.moves if isinstance(hint.move, Ghost)]
        start = protocol.starts(a.star([claim.library.initial, claim.spec.initial]), first, a.EMP)
        facts = _true_in(case, facts, start, _contents(cells, start.scenes[0]))
    stepped = case.step is not None and failed is case.obligation
    after = _contents(cells, failed.scenes[1]) if stepped else None
    for fact in islice(
        _enough(case, facts, failed, _contents(cells, failed.scenes[0]), after), _MOST_PROOFS
    ):
        stronger = replace(protocol, invariant=_with(protocol.invariant, fact))
        shared = replace(claim, shared=stronger.invariant) if hasattr(claim, "shared") else claim
        if _mends(case, replace(statement, monoid=stronger, claim=shared)):
            return fact
    return None


def _in_each_box(statement: Stated, protocol: a.Protocol, fact: Term) -> Stated:
    """The fact, added to the boxes in a module's definitions or at both ends of a triple."""

    def stronger(part: a.Assertion) -> a.Assertion | None:
        if not isinstance(part, a.InRegion) or part.region.protocol != protocol:
            return None
        return replace(part, body=_with(part.body, substitute(fact, part.region.meanings())))

    if isinstance(statement, StatedModule):
        definitions = tuple(
            (name, replace(meaning, body=a.replacing(meaning.body, stronger)))
            for name, meaning in statement.definitions
        )
        return replace(statement, definitions=definitions)
    if isinstance(claim := statement.claim, claims.Triple):
        pre, post = (a.replacing(end, stronger) for end in (claim.pre, claim.post))
        return replace(statement, claim=replace(claim, pre=pre, post=post))
    return statement


def _for_a_region(case: Inquiry, failed: Obligation) -> tuple[a.Protocol, Term] | None:
    statement, pre = case.work.statement, getattr(case.goal, "pre", None)
    if not isinstance(statement, Stated) or pre is None or not failed.scenes:
        return None
    for protocol, region in {box.region.protocol: box.region for box in boxes_in(pre)}.items():
        own = region.meanings()
        parts: list[Node] = list(protocol.clauses)
        for box in (box for box in boxes_in(statement) if box.region.protocol == protocol):
            back = {arg: v for v, arg in box.region.meanings().items() if isinstance(arg, Var)}
            parts.append(substitute(box.body, dict(back)))
        cells = _leaves(case, _unfolded(*parts), own)
        facts = _facts(cells, statement) if cells else []
        enough = _enough(case, facts, failed, _contents(cells, failed.scenes[0], region), None)
        # A fact may be needed at an earlier read, and be of no help where the proof stops.
        tries = dict.fromkeys([*islice(enough, _MOST_PROOFS), *facts[: 2 * _MOST_PROOFS]])
        for fact in tries:
            if case.has_time() and _mends(case, _in_each_box(statement, protocol, fact)):
                return protocol, fact
    return None


def _unfolded(*roots: Node) -> Iterator[Node]:
    for part in walk(*roots):
        yield from _unfolded(part.unfolded()) if isinstance(part, a.Apply) else [part]


def _for_the_program(case: Inquiry, failed: Obligation) -> Diagnosis | None:
    """In QED. Best is a fact with which the whole rule applies, and not just this obligation."""
    way = [*(step.to for step, _ in case.path.steps), *filter(None, [case.stuck.at])]
    at = next((one for one in reversed(way) if isinstance(one.goal, qed.Program)), None)
    if at is None or not isinstance(case.goal, qed.Program | qed.Commutes) or not failed.scenes:
        return None
    program = at.expect("INVARIANT", qed.Program)
    cells = _leaves(case, walk(*program.methods, program.initial(), *program.invariants))
    if not cells or "in the initial state" in case.failure.reason:
        return None
    start = gated.initially(program.initial(), program.ghosts, and_(*(eq(x, x) for x in cells)))
    facts = _true_in(case, _facts(cells, program), start, _contents(cells, start.scenes[0]))
    together = case.stuck.rule == qed.invariant.name
    beside: Any = case.stuck.args[0] if together else ()
    last = next((r for r in (qed.corollary_4, qed.theorem_1) if r.name == case.stuck.rule), None)
    for fact in _enough(case, facts, failed, _contents(cells, failed.scenes[0]), None):
        work = case.scratch()
        try:
            (stronger,) = work.apply(at, qed.invariant, (*beside, fact), quick=True)
            if last is not None:
                work.apply(stronger, last, quick=True)
        except Stuck:
            continue
        advice = f"INVARIANT({fact}) before this tactic; it holds, and rules out this failure"
        if together:
            advice = f"`{fact}` in the same INVARIANT; with it the tactic goes through"
        elif last is not None:
            advice = f"INVARIANT({fact}) before this tactic; with it this goal is proved"
        summary = f"the invariants are too weak: they lack the fact `{fact}`"
        return Diagnosis("invariant", summary, advice, case.position)
    return None


def last_loop(case: Inquiry) -> Applied | None:
    """The latest loop that the way has entered or passed."""
    loops = ("WHILE", "WHILE_TERM", "ITER", "LOOP")
    rules = (rule for rule, onward in case.path.steps[::-1] if onward is not rule.premises[0])
    return next(
        (r for r in rules if r.rule.name in loops and r.args and isinstance(r.to.goal, Triple)),
        None,
    )


def _for_the_loop(case: Inquiry, loop: Applied, failed: Obligation) -> Term | None:
    goal = loop.to.expect("WHILE", Triple)
    own = [v for v in ordered({*variables_of(goal), *_constants(goal)}) if not is_scratch(v)]
    leaves: Sequence[Term] = [v for v in own if v.sort in (INT, BOOL)][:_MOST_LEAVES]
    itself = {leaf: leaf for leaf in leaves}
    facts = _true_in(case, _facts(leaves, goal), goal.monoid.entails(goal.pre, a.ABSURD), itself)
    for fact in islice(_enough(case, facts, failed, itself, None), 2 * _MOST_PROOFS):
        args = [a.star([x, a.pure(fact)]) if isinstance(x, a.Assertion) else x for x in loop.args]
        work = case.scratch()
        try:
            if case.attempt(work.apply(loop.to, loop.rule, *args), case.guidance, work) is True:
                return fact
        except (Stuck, UsageError):
            continue
    return None


def _constants(goal: Triple) -> list[Var]:
    return [part for part in walk(goal) if isinstance(part, Var) and part.role == "constant"]


def missing_fact(case: Inquiry, failed: Obligation | None) -> Diagnosis | None:
    if failed is None or not case.has_time():
        return None
    if fact := _for_the_protocol(case, failed):
        summary = f"the invariant is too weak: it lacks the fact `{fact}`"
        advice = f"the fact `{fact}` about the cells' contents in the invariant"
        advice += "" if case.has_a_start else ", if callers can see to that"
        return Diagnosis(
            "invariant", summary, f"{advice}; with it the theorem is proved", case.position
        )
    if lacking := _for_a_region(case, failed):
        kind, fact = lacking
        summary = f"what is said of the region {kind} is too weak: it lacks the fact `{fact}`"
        advice = f"the fact `{fact}` about the cells' contents in the statement's boxes of {kind}"
        advice += ", if callers can see to that" * (
            not isinstance(case.work.statement, StatedModule)
        )
        return Diagnosis(
            "invariant", summary, f"{advice}; with it the theorem is proved", case.position
        )
    if found := _for_the_program(case, failed):
        return found
    if (loop := last_loop(case)) and (fact := _for_the_loop(case, loop, failed)):
        summary = f"the invariant of this loop is too weak: it lacks the fact `{fact}`"
        advice = f"`{fact}` in WHILE(...), or under the loop's label; with it this goal is proved"
        return Diagnosis("invariant", summary, advice, loop.to.position)
    return None


def _decisive(claim: claims.Linearizable) -> list[Resource]:
    """The cells on which a result depends; and those that hold a pointer to follow."""
    parts = list(walk(claim.spec, declarations=True))
    tests = [p.test for p in parts if isinstance(p, c.If)]
    found = resources(*tests, *(p for p in parts if isinstance(p, c.Return)))
    code = list(walk(claim.library, declarations=True))
    keys = {key for part in code if isinstance(part, Read) for key in part.key}
    loads = (p.value for p in code if isinstance(p, c.Assign) and p.target in keys)
    return found + [cell.resource for cell in loads if isinstance(cell, Read) and cell.sort == REF]


def _tied(assertion: a.Assertion, names: Names, beside: Sequence[a.Assertion] = ()) -> _Ties:
    """For each cell that the assertion holds, whether some case says a word about its contents."""
    factors = surface(assertion, names, bound := set[Var]())
    found: _Ties = {}
    for at, factor in enumerate(factors):
        others = [*beside, *factors[:at], *factors[at + 1 :]]
        for part in factor.parts if isinstance(factor, a.Or) else ():
            found |= {x: found.get(x) or tie for x, tie in _tied(part, names, others).items()}
        if isinstance(factor, a.PointsTo):
            alone = factor.value in bound and not any(factor.value in free(f) for f in others)
            found[factor.cell] = not (factor.value is None or alone)
    return found


def untied(case: Inquiry) -> Diagnosis | None:
    """The invariant lets a cell hold anything, although much depends on it."""
    statement, monoid = case.work.statement, getattr(case.goal, "monoid", None)
    claim = statement.claim
    if not isinstance(claim, claims.Linearizable) or not isinstance(case.goal, Judgement):
        return None
    invariant = (monoid and monoid.shared()) or a.EMP
    decisive = _decisive(claim)
    ties = _tied(invariant, Names(invariant))
    loose: list[object] = [x for x, tie in ties.items() if not tie and x.resource in decisive]
    if isinstance(statement, Stated) and not isinstance(monoid, Speculating):
        held = resources(invariant, statement.idle)
        loose += [r for r in decisive if r.kind == "abstract" and ties and r not in held]
    if not loose:
        return None
    summary = f"the invariant is too weak: it does not tie `{loose[0]}` to anything"
    advice = f"a fact in the invariant that says what `{loose[0]}` holds"
    return Diagnosis("invariant", summary, advice, case.position)
