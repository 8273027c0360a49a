"""The explorer and the SMT encoding give each term the same value, and the same faults.

Variables get their values from equations, so the solver meets them as symbols. Binders range over
small sorts, or over a few integers that they name, where the explorer's window is exact. Some terms
are made to have a partial operation on a bound variable.
"""

import ast
import inspect
from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from campaign import LONG
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from viewproof.dsl.notation.values import read
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax import signatures, steps
from viewproof.dsl.syntax.binding import free, ordered
from viewproof.dsl.syntax.logic import and_, not_
from viewproof.dsl.syntax.node import rebuild, walk
from viewproof.dsl.syntax.signatures import binder, op, update
from viewproof.dsl.syntax.sorts import BOOL, INT, REF, SHARE, Sort, compound
from viewproof.dsl.syntax.terms import TRUE, Binder, Lit, Op, Resource, Update, Var
from viewproof.dsl.syntax.wellformed import resources
from viewproof.explorer.accesses import Fault, Setting
from viewproof.explorer.choices import Bounds, Chooser
from viewproof.explorer.control import Stacks, Strand, Thread
from viewproof.explorer.evaluation import Context, code
from viewproof.explorer.interpreter import Step
from viewproof.explorer.memory import Heap
from viewproof.explorer.values import all_values, table
from viewproof.kernel.heap.encoding import Encoder
from viewproof.kernel.heap.machine import Machine
from viewproof.kernel.heap.state import Footprint, Holding, Memory
from viewproof.kernel.smt import lowering as reduce
from viewproof.kernel.smt import smtlib
from viewproof.kernel.smt.solver import Settings, Solver

ROUNDS = 30 if LONG else 2
COLOUR = Sort("Enum", (), "Colour", ("red", "green", "blue"))
MAYBE, PAIR = compound("Option", INT), compound("Tuple", INT, BOOL)
NUMBERS, COLOURS, ROW = compound("Set", INT), compound("Set", COLOUR), compound("Seq", INT)
SMALL = [BOOL, COLOUR, compound("Option", BOOL), COLOURS]
SORTS = [
    *(INT, REF, SHARE, *SMALL, MAYBE, PAIR, NUMBERS, ROW),
    *(compound("Option", sort) for sort in (MAYBE, NUMBERS, ROW, SHARE)),
    compound("Tuple", ROW, COLOURS, REF),
    *(compound("Set", sort) for sort in (PAIR, COLOURS, NUMBERS)),
    *(compound("Seq", sort) for sort in (MAYBE, NUMBERS, ROW)),
    *(compound("Map", *sorts) for sorts in [(INT, INT), (REF, MAYBE), (COLOUR, ROW)]),
    *(compound("Map", *sorts) for sorts in [(BOOL, NUMBERS), (NUMBERS, COLOUR)]),
]


def literal(value, sort):
    match sort.kind:
        case "Option":
            return (
                Op("none", (), sort) if value is None else op("some", literal(*value, *sort.args))
            )
        case "Tuple":
            return op("tuple", *map(literal, value, sort.args))
        case "Seq":
            return Op("seq", tuple(literal(item, sort.entry) for item in value), sort)
        case "Set" | "Map":
            name = "setof" if sort.kind == "Set" else "mapof"
            whole = binder(name, [Var("key", sort.key)], literal(value.usual, sort.entry))
            pairs = [(literal(k, sort.key), literal(v, sort.entry)) for k, v in value.exceptions]
            for pair in sorted(pairs, key=repr):
                whole = op("put", whole, *pair)
            return whole
    return Lit(value, sort)


class Maker:
    """Terms, and values for their variables and cells."""

    def __init__(self, random, *, memory=False):
        self.random, self.pick, self.memory = random, random.choice, memory
        self.bound = []

    def several(self, make, most=3):
        return [make() for _ in range(self.random.randint(0, most))]

    def value(self, sort):
        match sort.kind:
            case "Int":
                return self.pick([-7, -2, -1, 0, 0, 0, 1, 1, 1, 2, 2, 3, 5])
            case "Ref":
                return self.pick([0, 1, 2, 3])
            case "Share":
                return Fraction(self.pick([-1, 0, 1, 2]), self.pick([1, 2, 3]))
            case "Option":
                return self.pick([None, *[(self.value(*sort.args),)] * 2])
            case "Tuple":
                return tuple(map(self.value, sort.args))
            case "Seq":
                return tuple(self.several(lambda: self.value(sort.entry)))
            case "Set" | "Map":
                keys = self.several(lambda: self.value(sort.key), 2)
                return table(sort, self.value(sort.entry), keys, lambda _: self.value(sort.entry))
        return self.pick(all_values(sort))

    def variable(self, sort):
        """Named as the encoding names its own bound variables, to invite capture."""
        return Var(self.pick(["key", "key_1"]), sort)

    def term(self, sort, depth):
        if depth > 0 and self.random.random() < 0.7:
            return self.pick(self.forms(sort, depth - 1))()
        if self.random.random() < 0.3:
            return literal(self.value(sort), sort)
        return self.pick([self.variable(sort), *(v for v in self.bound * 2 if v.sort == sort)])

    def bind(self, name, sorts, result, depth, make=None):
        variables = list({v.name: v for v in map(self.variable, sorts)}.values())
        outer, self.bound = (self.bound, self.memory), [*self.bound, *variables]
        self.memory = False
        body = make() if make else self.term(result, depth)
        if all(all_values(v.sort) or v.sort == INT for v in variables):
            for v in (v for v in variables if v.sort == INT):
                low = self.pick([-1, 0, 1])
                near = op("and", op("le", Lit(low, INT), v), op("lt", v, Lit(low + 3, INT)))
                far = {"forall": True, "exists": False}.get(name, self.value(result))
                body = op("ite", near, body, literal(far, result))
        else:
            body = literal(self.value(result), result)
        self.bound, self.memory = outer
        return binder(name, variables, body)

    def partial(self, cells):
        """A test with a partial operation on a bound integer, and perhaps a guard beside it."""

        def operand(sort):
            cell = read(Resource(f"cell {SORTS.index(sort)}", "concrete", (), sort))
            return cell if cells and self.pick([True, False]) else self.term(sort, 0)

        at = op("add", self.pick(self.bound), self.pick([Lit(0, INT), operand(INT)]))
        row, options = operand(ROW), operand(compound("Map", REF, MAYBE))
        option = op("get", options, op("add", Lit(0, REF), at))
        within = op("and", op("le", Lit(0, INT), at), op("lt", at, op("length", row)))
        guard, value = self.pick(
            [
                (op("ne", at, Lit(0, INT)), op(self.pick(["div", "mod"]), operand(INT), at)),
                (within, op("get", row, at)),
                (within, op("length", op("put", row, at, at))),
                (op("ne", option, literal(None, MAYBE)), op("value", option)),
            ]
        )
        test = op("le", value, operand(INT))
        guarded = [op("and", guard, test), op("implies", guard, test)]
        return self.pick([test, op("and", test, guard), op("or", operand(BOOL), test), *guarded])

    def hiding(self, levels, cells):
        """A test with a partial operation under this many binders."""
        if not levels:
            return self.partial(cells)
        name = self.pick(["forall", "exists", "setof", "mapof"])
        sorts = [INT] * (self.pick([1, 2]) if name in ("forall", "exists") else 1)
        whole = self.bind(name, sorts, BOOL, 0, lambda: self.hiding(levels - 1, cells))
        return whole if whole.sort == BOOL else op("get", whole, self.term(INT, 0))

    def forms(self, sort, depth):
        """One function for each way to build a term of the sort."""

        def below(wanted):
            return self.term(wanted, depth)

        def apply(name, *operands):
            return lambda: op(name, *map(below, operands))

        def item(whole, position):
            return lambda: op("item", below(whole), Lit(position, INT))

        def listed(name, element):
            return lambda: Op(name, tuple(self.several(lambda: below(element))), sort)

        def quantified(name):
            return lambda: self.bind(
                name, self.random.sample([INT, *SMALL], self.pick([1, 1, 2])), BOOL, depth + 1
            )

        def updated(name, count):
            return lambda: update(name, cell, *(below(sort) for _ in range(count)))

        found = [apply("ite", BOOL, sort, sort)]
        for whole in SORTS:
            if whole.kind == "Tuple":
                found += [item(whole, i) for i, part in enumerate(whole.args) if part == sort]
            elif whole.kind == "Option" and whole.args == (sort,):
                found.append(apply("value", whole))
            elif whole.kind in ("Set", "Map", "Seq") and whole.entry == sort:
                found.append(apply("get", whole, whole.key))
        if sort.kind in ("Set", "Map", "Seq"):
            found.append(apply("put", sort, sort.key, sort.entry))
        if sort in (INT, SHARE):
            found += [apply("neg", sort), *(apply(n, sort, sort) for n in ("add", "sub", "mul"))]
        match sort.kind:
            case "Int":
                found += [apply("div", INT, INT), apply("mod", INT, INT)] * 3
                found += [apply("length", whole) for whole in SORTS if whole.kind == "Seq"]
                found.append(apply("sub", REF, REF))
            case "Ref":
                found += [apply("add", REF, INT), apply("sub", REF, INT)]
            case "Bool":
                found += [apply(name, BOOL, BOOL) for name in ("and", "or", "implies")] * 4
                found += [apply("not", BOOL), quantified("forall"), quantified("exists")] * 4
                found += [apply(name, s, s) for name in ("eq", "ne") for s in SORTS]
                found += [
                    apply(n, s, s) for n in ("lt", "le", "gt", "ge") for s in (INT, REF, SHARE)
                ]
                found += [apply("subset", s, s) for s in SORTS if s.kind == "Set"]
            case "Option":
                found += [apply("some", *sort.args), lambda: literal(None, sort)]
            case "Tuple":
                found.append(apply("tuple", *sort.args))
            case "Set":
                found += [apply(name, sort, sort) for name in ("union", "inter", "minus")]
                found += [
                    listed("set", sort.key),
                    lambda: self.bind("setof", [sort.key], BOOL, depth),
                ]
            case "Map":
                found.append(lambda: self.bind("mapof", [sort.key], sort.entry, depth))
            case "Seq":
                found += [apply("take", sort, INT), apply("drop", sort, INT)]
                found += [apply("concat", sort, sort), listed("seq", sort.entry)]
        if self.memory:
            cell = read(Resource(f"cell {SORTS.index(sort)}", "concrete", (), sort))
            found += [lambda: cell, updated("get_and_set", 1)]
            found += [updated("fetch_add", 1)] * 2 * (sort == INT)
            if sort == BOOL:
                number = read(Resource("cell 0", "concrete", (), INT))
                found += [lambda: update("cas", number, below(INT), below(INT))] * 8
        return found


def examples(*, memory=False, rounds=ROUNDS):
    """In each round, a term for every operation at every sort, with values for what it reads."""
    found = []

    @settings(max_examples=rounds, phases=[Phase.generate])
    @given(st.randoms(use_true_random=True))
    def collect(random):
        maker = Maker(random, memory=memory)
        for sort in SORTS:
            for position in range(len(maker.forms(sort, 0))):
                term = maker.forms(sort, random.choice([0, 1, 1, 2]))[position]()
                found.append(with_values(term, maker))

    collect()
    return found


def with_values(term, maker):
    inputs = [*ordered(free(term)), *map(read, resources(term))]
    return term, {item: maker.value(item.sort) for item in inputs}


def under_binders(*, memory=False):
    maker = Maker(Random(0))
    terms = [maker.hiding(maker.pick([1, 1, 2]), memory) for _ in range(50 * ROUNDS)]
    return [with_values(term, maker) for term in terms]


class Valuation(Context):
    """Reads a term as an assertion does, where every operation is total."""

    def __init__(self, values):
        super().__init__()
        self.values = values

    def lookup(self, variable):
        return self.values[variable]

    def known_values(self):
        return self.values.values()


class Strict(Step):
    def undefined(self, term):
        raise Fault("fault", f"`{term}` is undefined")


def exhaustive(item):
    """A quantifier as a comparison of sets, which is not decided until every value is tried."""
    item = rebuild(item, exhaustive)
    if not isinstance(item, Binder) or item.sort != BOOL:
        return item
    usual, test = Lit(item.name == "forall", BOOL), item.body
    for variable in item.bound:
        sets = (binder("setof", [variable], body) for body in (test, usual))
        test = op("eq" if usual.value else "ne", *sets)
    return test


def interpret(command, values):
    """The cells after the interpreter has run the command atomically; None for a fault."""
    variables = frozenset((((), v), values[v]) for v in values if isinstance(v, Var))
    cells = frozenset(((v.resource, ()), values[v]) for v in values if not isinstance(v, Var))
    setting = Setting(Bounds(), Stacks(), {}, {})
    strand = Strand((), setting.stacks.run(exhaustive(command), (), None))
    step = Strict(setting, Heap(cells, 0), Thread((strand,), variables), 1, Chooser())
    try:
        step.run(strand, atomically=True)
    except Fault:
        return None
    return {read(resource): value for (resource, _), value in step.cells.items()}


def equations(values, meaning=lambda item: item):
    return [op("eq", meaning(item), literal(value, item.sort)) for item, value in values.items()]


class Tally:
    def __init__(self):
        self.solver = Solver(Settings(budget=300_000, quick_budget=30_000))
        self.counts = Counter()
        self.disagreements = []

    def expect(self, hypotheses, truth, subject, values):
        """The hypotheses fix the truth, so the solver must neither refute it nor prove it false."""
        answer = self.solver.refute(hypotheses, truth)
        if self.solver.refute(hypotheses, not_(truth), quick=True) == "unsat":
            outcome = "proved false"
        else:
            outcome = {"unsat": "proved", "sat": "refuted", "unknown": "left unknown"}[answer]
        self.counts[outcome] += 1
        if outcome in ("proved false", "refuted"):
            where = ", ".join(map(str, equations(values)))
            self.disagreements.append(f"{outcome}: {subject} where {where}")

    def conclude(self, record_property, **more):
        record_property("counts", {**self.counts, **more})
        assert not self.disagreements, "\n".join(sorted(self.disagreements, key=len)[:5])
        assert self.counts["proved"] >= 0.9 * self.counts.total()


def compare_values(chosen):
    tally = Tally()
    for term, values in chosen:
        same = op("eq", term, literal(code(term)(Valuation(values)), term.sort))
        tally.expect(equations(values), same, same, values)
    return tally


def test_values_agree(record_property):
    compare_values(examples()).conclude(record_property)


def test_a_term_is_defined_just_when_the_interpreter_does_not_fault(record_property):
    counts = Counter()
    for term, values in [*examples(rounds=5 * ROUNDS), *under_binders()]:
        runs = interpret(c.Assign(None, term), values) is not None
        assert code(steps.defined(term))(Valuation(values)) == runs, (str(term), values)
        counts["defined" if runs else "undefined"] += 1
    record_property("counts", dict(counts))
    assert min(counts["defined"], counts["undefined"]) >= 0.05 * counts.total()


def compare_effects(chosen):
    tally, faults = Tally(), 0
    for term, values in chosen:
        result = read(Resource("result", "concrete", (), term.sort))
        command = c.Store(result, term)
        cells = interpret(command, {**values, result: ...})
        encoder, memory = Encoder(command), Memory.unknown("before")
        held = {r: Holding.single(r, (), TRUE, TRUE) for r in resources(command)}
        machine = Machine(encoder, memory, Footprint(held))
        before = equations(values, machine.peek)
        machine.run(command)
        safe = and_(*(fact.term for fact in machine.facts))
        truth = not_(safe) if cells is None else and_(safe, *equations(cells, machine.peek))
        tally.expect([*encoder.hypotheses, *before], truth, command, values)
        faults += cells is None
    return tally, faults


def test_effects_and_faults_agree(record_property):
    tally, faults = compare_effects(examples(memory=True, rounds=ROUNDS // 2))
    tally.conclude(record_property, **{"of them faults": faults})
    assert faults >= 0.05 * tally.counts.total()


@pytest.mark.parametrize("memory", [False, True], ids=["variables", "cells"])
def test_faults_under_binders_agree(memory, record_property):
    tally, faults = compare_effects(under_binders(memory=memory))
    tally.conclude(record_property, **{"of them faults": faults})
    assert 0.2 <= faults / tally.counts.total() <= 0.8


def test_every_operation_is_tried():
    names = {
        pattern.value.value
        for pattern in ast.walk(ast.parse(inspect.getsource(signatures)))
        if isinstance(pattern, ast.MatchValue)
    }
    names |= {"forall", "exists", "setof", "mapof", "cas", "get_and_set", "fetch_add"}
    terms = [term for term, _ in examples(memory=True, rounds=1)]
    assert {p.name for p in walk(*terms) if isinstance(p, Op | Binder | Update)} == names


@pytest.mark.parametrize(
    ("owner", "name", "wrong", "operations"),
    [
        (smtlib, "_division", smtlib._call, {"div", "mod"}),
        (reduce, "_clamp", lambda count, _: count, {"take", "drop"}),
    ],
    ids=["Z3's own division", "no bounds on take and drop"],
)
def test_the_comparison_notices_a_wrong_encoding(owner, name, wrong, operations, sabotage):
    chosen = [e for e in examples(rounds=4) if getattr(e[0], "name", None) in operations]
    sabotage.setattr(owner, name, wrong)
    assert compare_values(chosen).disagreements


def test_the_comparison_notices_a_fault_that_a_binder_hides(sabotage):
    steps.defined.cache_clear()
    sabotage.setattr(steps, "forall", lambda *_: TRUE)
    try:
        assert compare_effects(under_binders()[:20])[0].disagreements
    finally:
        steps.defined.cache_clear()
