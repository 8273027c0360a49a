"""Witnesses by search, for a small goal on which the first guesses fail.

Every choice in the goal is left open: witnesses, disjuncts, what `true` stands for. The solver then
finds one way to settle them after another, each for states that the earlier ones do not cover. The
advice to the kernel is to take the first way that fits the state.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import count, product

from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, conjuncts, eq, ite, le, not_, or_
from ...dsl.syntax.node import distinct_parts, rebuild
from ...dsl.syntax.sorts import BOOL, INT, REF, Sort
from ...dsl.syntax.terms import ONE, ZERO, App, Binder, Lit, Op, Term, Var
from ...kernel.goals import Goal, Obligation, Rule, is_rule
from ...kernel.heap.advice import Advice, Adviser, Wanted, advised_by, usual
from ...kernel.smt.lowering import members
from ...kernel.smt.smtlib import Script
from ...kernel.smt.solver import Solver
from ...kernel.theorem import Checker, Unproved
from ...theories.views.judgements import Entails, Initially, Stable, Step
from .witnesses import Recorder

_SMALL = Entails, Stable, Step, Initially
_OPEN = "open choice "
_MOST_PARTS, _MOST_POINTS, _MOST_ARGUMENTS, _MOST_INSTANCES, _MOST_WAYS = 900, 7, 3, 2000, 24


class _TooLarge(Exception):
    pass


def _is_small(sort: Sort) -> bool:
    return sort in (INT, REF) or bool(members(sort))


def _is_simple(fact: Term) -> bool:
    binders = (part for part in distinct_parts(fact) if isinstance(part, Binder))
    return all(b.sort == BOOL and all(_is_small(v.sort) for v in b.bound) for b in binders)


def _first(tests: Sequence[Term], values: Sequence[Term]) -> Term:
    """The value that goes with the first test that holds; the last value, if none does."""
    found = values[-1]
    for test, value in reversed(list(zip(tests, values, strict=False))):
        found = ite(test, value, found)
    return found


def _is_open(term: object) -> bool:
    return isinstance(term, App) and term.name.startswith(_OPEN)


def _deciding_fact(wanted: Wanted) -> Term | None:
    """A fact of one disjunct that all the later ones deny."""
    first, *others = (conjuncts(case.truth()) for case in wanted.about[0])
    return next((fact for fact in first if all(not_(fact) in case for case in others)), None)


class _Choices:
    """An adviser that leaves each choice open, as a function of its scope; or, once it knows those
    functions, gives their values."""

    def __init__(self, known: _Ways | None = None) -> None:
        self._known, self._numbers = known, count()

    def __call__(self, wanted: Wanted) -> Advice:
        sorts = [term.sort for term in (*wanted.unsolved, *wanted.scope)]
        if wanted.denied or not all(map(_is_small, sorts)):
            return usual(wanted)
        number = next(self._numbers)
        if wanted.kind == "case" and (fact := _deciding_fact(wanted)):
            return [{wanted.unsolved[0]: fact}]
        choices = {
            variable: App(f"{_OPEN}{number} {position}", wanted.scope, variable.sort)
            for position, variable in enumerate(wanted.unsolved)
        }
        values = {v: self._known.value(c) if self._known else c for v, c in choices.items()}
        # `true` can only stand for what is there.
        return [
            {v: and_(wanted.about, x) if wanted.kind == "amount" else x for v, x in values.items()}
        ]


class _Instance:
    """Obligations with no quantifier: each is spelt out at the terms in sight, and at one more.

    An open choice becomes a table over those terms, with a numbered selector for each entry.
    """

    def __init__(self, duties: Sequence[Obligation]) -> None:
        known = and_(*(fact for duty in duties for fact in duty.hypotheses))
        goal = and_(*(fact.term for duty in duties for fact in duty.facts))
        parts, symbols = distinct_parts(goal, known), free(goal) | free(known)
        if len(parts) > _MOST_PARTS or any(map(_is_open, distinct_parts(known))):
            raise _TooLarge
        self.choices = {part.name for part in parts if isinstance(part, App) and _is_open(part)}
        plain = (p for p in parts if isinstance(p, Var | App | Lit) and free(p) <= symbols)
        ends = (p for p in parts if isinstance(p, Op) and p.name == "add" and free(p) <= symbols)
        near = [*plain, *(Op("sub", (end, ONE), end.sort) for end in ends if _is_small(end.sort))]
        self._sighted: list[Term] = [t for t in near if not any(map(_is_open, distinct_parts(t)))]
        self._sighted.sort(key=lambda part: not isinstance(part, Var))
        self.selectors: dict[tuple[str, tuple[int, ...]], Var] = {}
        self._instances = 0
        self.spelt, self._tabled = cache(self._spelt), cache(self._with_tables)
        # A hypothesis that cannot be spelt out is left out, which only asks for more ways.
        self.known = and_(*(self.spelt(fact) for fact in conjuncts(known) if _is_simple(fact)))
        self._values = [part for part in distinct_parts(self.known) if isinstance(part, App)]
        self.goal, self.exact = self.spelt(goal), self._tabled(goal)

    def _points(self, sort: Sort) -> list[Term]:
        return members(sort) or [t for t in self._sighted if t.sort == sort][:_MOST_POINTS]

    def _another(self, sort: Sort) -> Term:
        highest: Term = Lit(0, sort)
        for point in self._points(sort):
            highest = ite(le(highest, point), point, highest)
        return Op("add", (highest, Lit(9, INT)), sort)

    def _spelt(self, term: Term) -> Term:
        if isinstance(term, Binder):
            sorts = [variable.sort for variable in term.bound]
            if not _is_simple(term):
                raise _TooLarge
            ranges = (members(s) or [*self._points(s), self._another(s)] for s in sorts)
            rows = [dict(zip(term.bound, row, strict=True)) for row in product(*ranges)]
            self._instances += len(rows)
            if self._instances > _MOST_INSTANCES:
                raise _TooLarge
            instances = (self.spelt(substitute(term.body, row)) for row in rows)
            return (and_ if term.name == "forall" else or_)(*instances)
        term = rebuild(term, self.spelt)
        return self._table(term) if isinstance(term, App) and _is_open(term) else term

    def _with_tables(self, term: Term) -> Term:
        """With its quantifiers, whose variables get names that the kernel has not made up."""
        if isinstance(term, Binder):
            own = {v: Var(v.name.replace("!", " "), v.sort, "symbol") for v in term.bound}
            body = self._tabled(substitute(term.body, own))
            return Binder(term.name, tuple(own.values()), body, term.sort)
        term = rebuild(term, self._tabled)
        return self._table(term) if isinstance(term, App) and _is_open(term) else term

    def _table(self, choice: App) -> Term:
        more = () if members(choice.sort) else (*choice.args, *self._values)
        options = [*self._points(choice.sort), *(t for t in more if t.sort == choice.sort)][:24]
        if not options or len(choice.args) > _MOST_ARGUMENTS:
            raise _TooLarge

        def entry(row: tuple[int, ...]) -> Term:
            """Each argument is one of the points, or none of them."""
            if len(row) < len(choice.args):
                argument = choice.args[len(row)]
                points = self._points(argument.sort)
                tests = [eq(argument, point) for point in points[bool(members(argument.sort)) :]]
                return _first(tests, [entry((*row, n)) for n in range(len(tests) + 1)])
            name = f"selector {len(self.selectors)}"
            selector = self.selectors.setdefault((choice.name, row), Var(name, INT, "symbol"))
            return _first([eq(selector, Lit(n, INT)) for n in range(1, len(options))], options)

        return entry(())

    def ways(self, solver: Solver) -> list[dict[Var, Term]] | None:
        """Values for the selectors, so that the goal holds in each state with some of them."""
        found: list[dict[Var, Term]] = []
        script, selectors = Script(), list(self.selectors.values())
        uncovered, covering = script.assertion(self.known), script.text(self.goal)
        values = "".join(f"(eval {script.text(s)} :completion true)" for s in selectors)
        uncovered, budget = uncovered + script.declarations(), solver.settings.quick_budget
        while len(found) < _MOST_WAYS:
            answer, output = solver.ask(f"{uncovered}(assert {covering})", budget, values)
            numbers = [int(line) if line.isdecimal() else 0 for line in output.splitlines()]
            if answer != "sat" or len(numbers) != len(selectors):
                break
            found.append({s: Lit(n, INT) for s, n in zip(selectors, numbers, strict=True)})
            uncovered += script.assertion(not_(substitute(self.goal, found[-1])))
        covered = solver.ask(uncovered, budget)[0] == "unsat"
        return (found or [dict.fromkeys(selectors, ZERO)]) if covered else None


class _Ways:
    def __init__(self) -> None:
        self.solved: list[tuple[_Instance, list[dict[Var, Term]]]] = []

    def value(self, choice: App) -> Term:
        for instance, ways in self.solved:
            if choice.name in instance.choices:
                table = instance.spelt(choice)
                fits = [substitute(instance.exact, way) for way in ways[:-1]]
                return _first(fits, [substitute(table, way) for way in ways])
        return choice  # Nothing depends on it.


def _sharing_choices(duties: Sequence[Obligation]) -> list[list[Obligation]]:
    """A step's obligations are about one state. Those of stability each have their own."""
    groups: list[tuple[set[str], list[Obligation]]] = []
    for duty in duties:
        parts = distinct_parts(*(fact.term for fact in duty.facts))
        names = {part.name for part in parts if isinstance(part, App) and _is_open(part)}
        if groups and names & groups[-1][0]:
            groups[-1] = groups[-1][0] | names, [*groups[-1][1], duty]
        elif names:
            groups.append((names, [duty]))
    return [group for _, group in groups]


def _adviser(solver: Solver, goal: Goal, rule: Rule, args: tuple[object, ...]) -> Adviser | None:
    """An adviser under which the rule's obligations seem to hold, for one use."""
    with advised_by(_Choices()):
        duties = [one for one in rule.premises(goal, *args) if isinstance(one, Obligation)]
    known = _Ways()
    for group in _sharing_choices(duties):
        try:
            instance = _Instance(group)
        except _TooLarge:
            return None
        if not (ways := instance.ways(solver)):
            return None
        known.solved.append((instance, ways))
    return _Choices(known) if known.solved else None


def apply_searching(checker: Checker, goal: Goal, rule: Rule, *args: object) -> tuple[Goal, ...]:
    """Apply a rule with the usual witnesses, or else with those that the search finds."""
    try:
        return checker.apply(goal, rule, *args)
    except (Unproved, UsageError):
        with suppress(Unproved, UsageError):
            fits = is_rule(rule) and isinstance(goal, rule.goal_kinds) and rule.takes(args)
            if (
                fits
                and isinstance(goal, _SMALL)
                and (adviser := _adviser(checker.solver, goal, rule, args))
            ):
                with advised_by(Recorder(adviser)):
                    return checker.apply(goal, rule, *args)
        raise
