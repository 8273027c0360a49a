"""Counter-models, in the user's names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product

from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.logic import and_, eq, le, not_
from ...dsl.syntax.node import distinct_parts
from ...dsl.syntax.printer import name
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
from ...kernel.heap.amounts import algebra_of
from ...kernel.heap.state import DONE, OPERATION, OTHER, TOKENS, Key, Scene, token_slots
from ...kernel.smt.smtlib import Script
from ...kernel.smt.solver import Solver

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

    def cell(self, scene: Scene, resource: Resource, key: Key) -> Value:
        if resource in (FUEL, CODE):
            return self._progress(scene, resource)
        unit = algebra_of(resource).unit
        held = {
            owner: self.value(part[resource].amount(key)) for owner, part in scene.parts.items()
        }
        nothing = self.value(unit)
        index = [self.value(part) for part in key]
        counted = resource.kind in ("permission", "predicate", "algebra", "view")
        contents = TRUE if counted else scene.memory.read(resource, key)
        inside = self._token(scene, key) if resource == TOKENS else self.value(contents)

        def text() -> str:
            owners = [owner for owner, amount in held.items() if amount() not in (nothing(), "?")]
            keys = ", ".join(part() for part in index)
            if not owners:
                return ""
            if counted:
                amounts = " and ".join(f"{held[owner]()} {owner}" for owner in owners)
                return f"{name(resource.name)}({keys}) ({amounts})"
            place = name(resource.name) + (f"[{keys}]" if key else "")
            shown = inside() if resource == TOKENS else f"{place} = {inside()}"
            return f"{'something else' if resource == OTHER else shown} ({' and '.join(owners)})"

        return text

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

    def scene(self, scene: Scene) -> Value:
        variables = [
            (v, self.value(term)) for v, term in scene.variables.items() if v.role != "symbol"
        ]
        cells = []
        for resource in dict.fromkeys(r for part in scene.parts.values() for r in part.holdings):
            points = [key for part in scene.parts.values() for key in part[resource].points]
            if any(part[resource].spread for part in scene.parts.values()):
                choices = ([key for key in self.keys if key.sort == sort] for sort in resource.keys)
                points += list(product(*choices))[:40]
            cells += [self.cell(scene, resource, key) for key in dict.fromkeys(points)]

        def text() -> str:
            values = ", ".join(f"{variable} = {value()}" for variable, value in variables)
            lines = list(filter(None, [values, *dict.fromkeys(cell() for cell in cells)]))
            if scene.title and lines:
                lines = [f"{scene.title}:", *(f"  {line}" for line in lines)]
            return "\n".join(lines)

        return text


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
    return list(dict.fromkeys(key for key in candidates if not key.sort.args))[:40]


def counter_model(
    solver: Solver, hypotheses: Sequence[Term], goal: Term, scenes: Sequence[Scene]
) -> tuple[bool, str]:
    """Whether the goal is refuted for certain, and a state in which it fails or seems to."""
    named: list[Var] = []
    terms = [*hypotheses, not_(_skolemised(goal, named))]
    questions = _Questions(_keys(terms, scenes, named))
    shown = [questions.scene(scene) for scene in scenes]
    culprits = [questions.value(variable) for variable in named]
    numbers = [t for t in questions.answers if t.sort in (INT, REF) and not isinstance(t, Lit)]
    script = Script()
    query = "".join(map(script.assertion, terms))
    probes = [script.text(term) for term in questions.answers]
    few = script.text(le(THREADS, Lit(_SMALL, INT)))
    small = script.text(
        and_(*(and_(le(Lit(-1, t.sort), t), le(t, Lit(3 * _SMALL, t.sort))) for t in numbers))
    )
    query += script.declarations()
    ask = "".join(f'(eval {probe} :completion true)(echo "|")' for probe in probes)
    best = None
    for limits in ([few, small], [few], []):
        bounds = "".join(f"(assert {limit})" for limit in limits)
        answer, output = solver.ask(query + bounds, solver.settings.budget // 5, ask)
        values = [" ".join(part.split()) for part in output.split("|\n")[:-1]]
        if answer != "unsat" and len(values) == len(probes) and (best is None or answer == "sat"):
            best = answer, values
        if answer == "sat":
            break
    if best is None:
        return False, ""
    questions.answers.update(zip(list(questions.answers), best[1], strict=True))
    where = [f"it fails at {', '.join(value() for value in culprits)}"] if culprits else []
    return best[0] == "sat", "\n".join(filter(None, [*where, *(text() for text in shown)]))
