"""Asking the solver for a counter-model, and reading its values in the user's names."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator, Sequence
from fractions import Fraction
from itertools import islice, product

from ...dsl.notation.algebras import NOTATIONS
from ...dsl.notation.shapes import SHAPES
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.logic import and_, eq, le, not_, or_
from ...dsl.syntax.node import distinct_parts, kinds_in
from ...dsl.syntax.printer import flat, name
from ...dsl.syntax.sorts import BOOL, INT, REF, REGION, Sort
from ...dsl.syntax.terms import (
    CODE,
    FUEL,
    THREADS,
    TID,
    TRUE,
    App,
    Binder,
    Lit,
    Op,
    Resource,
    Term,
    Var,
    default,
)
from ...kernel.goals import Obligation
from ...kernel.heap.amounts import algebra_of
from ...kernel.heap.state import DONE, OPERATION, OTHER, TOKENS, Key, Scene, token_slots
from ...kernel.smt.lowering import reduce
from ...kernel.smt.smtlib import Script
from ...kernel.smt.solver import Answer, Solver, bearing_on
from .display import Display, is_internal
from .states import Cell, Model, State, model_of

Value = Callable[[], str]
"""Text that can be had once the solver has answered."""

_SHOWN = 5
_SMALL = 3


def _skolemised(goal: Term, found: list[Var]) -> Term:
    """The goal with names for the values at which its universal parts fail."""
    match goal:
        case Binder("forall", bound, body):
            names = [Var(f"at {len(found) + i}", v.sort, "symbol") for i, v in enumerate(bound)]
            found += names
            return _skolemised(substitute(body, dict(zip(bound, names, strict=True))), found)
        case Op("and" | "or" as kind, parts):
            return Op(kind, tuple(_skolemised(part, found) for part in parts), BOOL)
        case Op("implies", (premise, conclusion)):
            return Op("implies", (premise, _skolemised(conclusion, found)), BOOL)
    return goal


class _Questions:
    """The scalar terms whose values we want, and how to put those together again."""

    def __init__(self, keys: Sequence[Term]) -> None:
        self.keys = keys
        self.answers: dict[Term, str] = {}

    def scalar(self, term: Term) -> Value:
        self.answers[term] = "?"
        return lambda: _scalar(self.answers[term], term.sort)

    def value(self, term: Term, depth: int = 0) -> Value:
        sort = term.sort
        if not sort.args:
            return self.scalar(term)
        if depth > 2:
            return lambda: "..."

        def part(operation: str, result: Sort, *args: Term) -> Value:
            return self.value(Op(operation, (term, *args), result), depth + 1)

        if sort.kind == "Option":
            absent, inner = self.scalar(eq(term, default(sort))), part("value", sort.args[0])
            return lambda: "none" if absent() == "True" else f"some({inner()})"
        if sort.kind == "Tuple":
            items = [part("item", arg, Lit(i, INT)) for i, arg in enumerate(sort.args)]
            return lambda: f"({', '.join(item() for item in items)})"
        if sort.kind == "Seq":
            size = part("length", INT)
            items = [part("get", sort.entry, Lit(i, INT)) for i in range(_SHOWN)]
            return lambda: _sequence(size(), items)
        entries = [
            (self.value(k, depth + 1), part("get", sort.entry, k))
            for k in self.keys
            if k.sort == sort.key
        ]

        def collection() -> str:
            known = dict(sorted((key(), entry()) for key, entry in entries))
            if sort.kind == "Set":
                return "{" + ", ".join([*(k for k, v in known.items() if v == "True"), "..."]) + "}"
            return "{" + ", ".join([*(f"{k}: {v}" for k, v in known.items()), "..."]) + "}"

        return collection

    def literal(self, term: Term) -> Callable[[], Term | None]:
        """The value as a term, if it is made of integers, options and tuples."""
        sort = term.sort
        if sort.kind == "Option":
            absent = self.scalar(eq(term, default(sort)))
            parts = [self.literal(Op("value", (term,), sort.args[0]))]
        elif sort.kind == "Tuple":
            items = (Op("item", (term, Lit(i, INT)), arg) for i, arg in enumerate(sort.args))
            absent, parts = str, list(map(self.literal, items))
        else:
            text = self.scalar(term) if sort == INT else str
            return lambda: Lit(int(text()), INT) if text().lstrip("-").isdigit() else None

        def whole() -> Term | None:
            known = tuple(filter(None, (part() for part in parts)))
            made = Op("some" if sort.kind == "Option" else "tuple", known, sort)
            return (
                default(sort) if absent() == "True" else made if len(known) == len(parts) else None
            )

        return whole

    def cell(self, scene: Scene, resource: Resource, key: Key) -> Callable[[], list[Cell]]:
        if resource in (FUEL, CODE):
            progress = self._progress(scene, resource)
            return lambda: [Cell(resource, progress(), "")]
        unit = algebra_of(resource).unit
        held = {
            owner: self.value(part[resource].amount(key)) for owner, part in scene.parts.items()
        }
        nothing = self.value(unit)
        index = [self.value(part) for part in key]
        counted = resource.kind in ("permission", "predicate", "recursive", "algebra", "view")
        contents = TRUE if counted else scene.memory.read(resource, key)
        inside = self._token(scene, key) if resource == TOKENS else self.value(contents)

        elements = {
            owner: self.literal(part[resource].amount(key))
            for owner, part in scene.parts.items()
            if resource in NOTATIONS and not key
        }

        def cells() -> list[Cell]:
            owners = [owner for owner, amount in held.items() if amount() not in (nothing(), "?")]
            keys = ", ".join(part() for part in index)
            values = {owner: elements[owner]() for owner in owners if elements}
            named = {o: v and Display().spelt(a.Holds(resource, (), v)) for o, v in values.items()}
            if not owners or all(named.values() or [""]):
                return [Cell(resource, flat(text), owner) for owner, text in named.items() if text]
            if counted:
                amounts = " and ".join(f"{held[owner]()} {owner}" for owner in owners)
                return [Cell(resource, f"{name(resource.name)}({keys})", amounts)]
            if resource in (TOKENS, OTHER):
                text = inside() if resource == TOKENS else "something else"
                return [Cell(resource, text, " and ".join(owners))]
            place = name(resource.name) + (f"[{keys}]" if key else "")
            return [Cell(resource, f"{place} = {inside()}", " and ".join(owners), keys, inside())]

        return cells

    def _progress(self, scene: Scene, resource: Resource) -> Value:
        if resource == FUEL:
            count = self.scalar(scene.parts["local"][FUEL].amount(()))
            return lambda: f"{count()} token(s)"
        which = self.scalar(scene.memory.read(CODE, ()))
        codes = {str(number): str(code) for number, code in enumerate(scene.codes)}
        return lambda: f"arem({codes.get(which(), '...')})"

    def _token(self, scene: Scene, key: Key) -> Value:
        thread = self.value(key[0])
        which, done = (
            self.scalar(scene.memory.at(TOKENS, slot, key)) for slot in (OPERATION, DONE)
        )
        slots = {}
        for number, method in enumerate(scene.operations):
            held = (scene.memory.at(TOKENS, slot, key) for slot in token_slots(method))
            slots[str(number)] = method, list(map(self.value, held))

        def text() -> str:
            finished = done() == "True"
            if which() not in slots:
                return f"{'done' if finished else 'todo'}({thread()}, another operation)"
            method, values = slots[which()]
            shown = [value() for value in (values if finished else values[: len(method.params)])]
            return f"{'done' if finished else 'todo'}({', '.join([thread(), method.name, *shown])})"

        return text

    def scene(self, scene: Scene) -> Callable[[], State]:
        variables = [
            (v, self.value(term))
            for v, term in scene.variables.items()
            if v.role != "symbol" and not is_internal(v)
        ]
        cells = []
        for resource in dict.fromkeys(r for part in scene.parts.values() for r in part.holdings):
            points = [key for part in scene.parts.values() for key in part[resource].points]
            if any(part[resource].spread for part in scene.parts.values()):
                choices = ([key for key in self.keys if key.sort == sort] for sort in resource.keys)
                points += list(product(*choices))[:60]
            if resource not in SHAPES:
                cells += [self.cell(scene, resource, key) for key in dict.fromkeys(points)]
        return lambda: State(
            scene.title,
            tuple((str(variable), value()) for variable, value in variables),
            tuple(dict.fromkeys(one for cell in cells for one in cell())),
        )


def _sequence(size: str, items: Sequence[Value]) -> str:
    count = int(size) if size.isdigit() else _SHOWN + 1
    more = [f"... ({size} in all)"] if count > _SHOWN else []
    return f"[{', '.join([*(item() for item in items[:count]), *more])}]"


def _scalar(answer: str, sort: Sort) -> str:
    if sort.kind == "Enum":
        member = re.fullmatch(r"D\d+_(\d+)", answer)
        return f"{sort}.{sort.members[int(member[1])]}" if member else "?"
    if sort == BOOL:
        return {"true": "True", "false": "False"}.get(answer, "?")
    if not re.fullmatch(r"[-/()\d. ]+", answer):
        return "?"
    numbers = [Fraction(number) for number in re.findall(r"[\d.]+", answer)]
    value = (-1 if "-" in answer else 1) * numbers[0] / (numbers[1] if numbers[1:] else 1)
    if sort == REGION:
        return f"#{value}"
    return str(value) if sort != REF else "null" if value == 0 else f"@{value}"


def _keys(terms: Sequence[Term], scenes: Sequence[Scene], named: Sequence[Var]) -> list[Term]:
    """The terms at which it is worth looking into maps and families of cells."""
    candidates: list[Term] = [*named, TID]
    for scene in scenes:
        candidates += scene.variables.values()
        holdings = (held for part in scene.parts.values() for held in part.holdings.values())
        candidates += [key for held in holdings for point in held.points for key in point]
    constants = frozenset().union(*map(free, terms))
    candidates += [variable for variable in ordered(constants) if variable.sort == REGION]
    applied = (part for part in distinct_parts(*terms) if isinstance(part, App))
    candidates += [p for p in applied if p.sort in (REF, REGION) and free(p) <= constants]
    candidates += [Lit(number, sort) for sort in (INT, REF) for number in range(_SMALL + 1)]
    keys = list(dict.fromkeys(key for key in candidates if not key.sort.args))[:40]
    return list(dict.fromkeys([*keys, *_nodes(keys, scenes)]))


def _nodes(keys: Sequence[Term], scenes: Sequence[Scene]) -> Iterator[Term]:
    """The first few addresses along each list."""
    for scene in scenes[:1]:
        held = dict.fromkeys(r for part in scene.parts.values() for r in part.holdings)
        pointers = [r for r in held if r.sort == REF and r.kind == "concrete"]
        starts = [scene.memory.read(r, ()) for r in pointers if not r.keys]
        starts += [key for key in keys if isinstance(key, Var) and key.sort == REF]
        for link, node in product((r for r in pointers if r.keys == (REF,)), starts[:5]):
            for _ in range(_SMALL + 1):
                yield node
                node = scene.memory.read(link, (node,))


def _finite(term: Term) -> Term:
    """With each quantifier over integers or addresses written out for a few values."""
    if isinstance(term, Op) and Binder in kinds_in(term):
        return Op(term.name, tuple(map(_finite, term.args)), term.sort)
    if not isinstance(term, Binder) or term.sort != BOOL or len(term.bound) > _SMALL:
        return term
    if any(v.sort not in (INT, REF) for v in term.bound):
        return term
    body = _finite(term.body)
    ranges = ([Lit(n, v.sort) for n in range(-(v.sort == INT), _SMALL + 1)] for v in term.bound)
    cases = (substitute(body, dict(zip(term.bound, at, strict=True))) for at in product(*ranges))
    return (and_ if term.name == "forall" else or_)(*cases)


def evaluated(
    solver: Solver, terms: Sequence[Term], wanted: Sequence[Term], budget: int
) -> tuple[Answer, list[str] | None]:
    """Whether the terms can hold together; and unless they cannot, values for those wanted."""
    script = Script()
    query = "".join(map(script.assertion, terms))
    ask = "".join(f'(eval {script.text(term)} :completion true)(echo "|")' for term in wanted)
    answer, output = solver.ask(query + script.declarations(), budget, ask)
    values = [" ".join(part.split()) for part in output.split("|\n")[:-1]]
    return answer, values if answer != "unsat" and len(values) == len(wanted) else None


def _attempts(
    solver: Solver, terms: list[Term], wanted: list[Term]
) -> Iterator[tuple[Answer, list[str] | None]]:
    """Searches for a model, the smallest first."""
    budget = solver.settings.budget // 5
    numbers = [t for t in wanted if t.sort in (INT, REF) and not isinstance(t, Lit)]

    def up_to(most: int) -> list[Term]:
        return [
            and_(le(Lit(-(t.sort == INT), t.sort), t), le(t, Lit(most, t.sort))) for t in numbers
        ]

    few = le(THREADS, Lit(_SMALL, INT))
    yield (first := evaluated(solver, [*terms, few, *up_to(_SMALL)], wanted, budget // 2))
    if first[0] == "unknown":
        # A model of some instances is a guess, which the whole query then has to bear out.
        instances = [_finite(reduce(term)) for term in terms]
        answer, values = evaluated(solver, [*instances, few, *up_to(_SMALL)], wanted, budget // 2)
        if answer == "sat" and values:
            pairs = zip(wanted, (v.strip("()").replace(" ", "") for v in values), strict=True)
            pinned = [
                eq(t, Lit(v == "true" if t.sort == BOOL else int(v), t.sort))
                for t, v in pairs
                if re.fullmatch(r"true|false|-?\d+", v) and t.sort in (BOOL, INT, REF)
            ]
            yield evaluated(solver, [*terms, *pinned], [], budget // 2)[0], values
            return
    yield evaluated(solver, [*terms, few, *up_to(3 * _SMALL)], wanted, budget)
    yield evaluated(solver, terms, wanted, budget)


def counter_model(
    solver: Solver,
    hypotheses: Sequence[Term],
    goal: Term,
    scenes: Sequence[Scene],
    about: Container[Resource],
    most: int | None = None,
) -> tuple[bool, Model | None]:
    """Whether the goal is refuted for certain, and a state in which it fails or seems to."""
    named: list[Var] = []
    terms = [*bearing_on(goal, hypotheses), not_(_skolemised(goal, named))]
    questions = _Questions(_keys(terms, scenes, named))
    shown = [questions.scene(scene) for scene in scenes]
    culprits = [questions.value(variable) for variable in named]
    best, certain = None, False
    for answer, values in islice(_attempts(solver, terms, list(questions.answers)), most):
        certain = answer == "sat" and values is not None
        best = values if best is None or certain else best
        if certain or solver.hopeless:  # A schedule then says more than a model.
            break
    if best is None:
        return False, None
    questions.answers.update(zip(list(questions.answers), best, strict=True))
    return certain, model_of([value() for value in culprits], [state() for state in shown], about)


def small_models(solver: Solver) -> Callable[[Obligation, Term], bool]:
    """The solver may spend its whole budget on a goal that a state of three nodes refutes.

    Where two searches for one have been in vain, the next is likely to be, and is not made.
    """
    in_vain: set[tuple[Term, ...]] = set()

    def has_one(obligation: Obligation, goal: Term) -> bool:
        known = obligation.hypotheses
        if len(in_vain) < 2 and (goal, *known) not in in_vain:
            if counter_model(solver, known, goal, obligation.scenes, (), 2)[0]:
                return True
            in_vain.add((goal, *known))
        return False

    return has_one
