"""Finding an assertion among some resources, by matching, folding and lemmas.

The search only makes a plan. The kernel's FOLD checks it, with the facts that were taken on trust.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import all_equal, and_, conjuncts, eq, not_
from ...dsl.syntax.node import Node, children, kinds_in, walk
from ...dsl.syntax.recursion import Inductive, definition, family_of
from ...dsl.syntax.signatures import op
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import NULL, ONE, TRUE, ZERO, Binder, FunctionCall, Op, Read, Term, Var
from ...kernel.heap.matching import invert
from ...theories.views.recursion import OPEN, SMALLER, Choice, Choices, Path
from ...theories.views.reuse import Source, claim_of
from ..symbolic.unification import match

_MOST_STEPS, _MOST_LEMMAS = 3000, 4


def is_recursive(*items: Node) -> bool:
    return any(a.mentions(item, Inductive) for item in items)


def evident(factors: Sequence[a.Assertion]) -> list[Term]:
    """The facts among the factors, and what their cells say of addresses."""
    facts = [part for f in factors if isinstance(f, a.Pure) for part in conjuncts(f.fact)]
    cells = [f.cell for f in factors if isinstance(f, a.PointsTo) and f.cell.key]
    real = (c for c in cells if c.resource.kind == "concrete" and c.resource.keys == (REF,))
    facts += [not_(eq(cell.key[0], NULL)) for cell in real]
    pairs = (pair for pair in combinations(cells, 2) if pair[0].resource == pair[1].resource)
    return list(dict.fromkeys([*facts, *(not_(all_equal(p.key, q.key)) for p, q in pairs)]))


@cache
def _addresses(family: Inductive) -> list[int]:
    """Which arguments say where the predicate's cells are. The others say what they hold."""
    own = family.group[family.position]
    keys = {v for part in walk(own.body) if isinstance(part, Read) for v in free(part)}
    scalar = (i for i, v in enumerate(own.params) if not v.sort.args)
    return [i for i in scalar if own.params[i].sort == REF or own.params[i] in keys]


def is_reached(application: a.Assertion, others: Iterable[a.Assertion]) -> bool:
    """Whether it starts where another ends, as the second of two segments does."""

    def places(one: a.Assertion) -> list[Term]:
        family = family_of(one)
        return [one.key[i] for i in _addresses(family)] if family and type(one) is a.Holds else []

    return any(start in places(one)[1:] for start in places(application)[:1] for one in others)


@cache
def is_plain(fact: Node) -> bool:
    """Whether the solver can tell at once if it holds: of collections it has only lengths."""
    if isinstance(fact, Op) and fact.name == "length":
        return kinds_in(fact).isdisjoint([Binder, FunctionCall])
    if isinstance(fact, Binder | FunctionCall):
        return False
    listed = isinstance(fact, Term) and fact.sort.contains("Seq", "Set", "Map")
    return not listed and all(map(is_plain, children(fact)))


class Use(NamedTuple):
    """One use of a lemma, whose precondition is made of `taken` in the way that `choices` say."""

    source: Source
    values: tuple[tuple[Var, Term], ...]
    choices: Choices
    taken: tuple[a.Assertion, ...]


class Plan(NamedTuple):
    """After the lemmas, the assertion is there, and `rest` beside it."""

    uses: tuple[Use, ...]
    choices: Choices
    values: Mapping[Var, Term]
    rest: tuple[a.Assertion, ...]
    skipped: tuple[a.Assertion, ...]
    """The parts that the search has left to others. Their resources are still in `rest`."""
    facts: tuple[Term, ...]
    """Those whose unknowns it has found no value for."""


class _Task(NamedTuple):
    path: Path
    wanted: a.Assertion
    folds: int
    """How many predicates may still be folded inside each other."""
    optional: bool = False
    """Whether it lies in a case or a fold, to which there may be an alternative."""


class _State(NamedTuple):
    held: tuple[a.Assertion, ...]
    values: dict[Var, Term]
    choices: tuple[tuple[Path, Choice], ...] = ()
    facts: tuple[tuple[Term, bool], ...] = ()
    """Those that still have an unknown, and whether each is optional."""
    taken: tuple[a.Assertion, ...] = ()
    skipped: tuple[a.Assertion, ...] = ()
    uses: tuple[Use, ...] = ()

    def taking(self, position: int) -> _State:
        held = self.held[:position] + self.held[position + 1 :]
        return self._replace(held=held, taken=(*self.taken, self.held[position]))

    def choosing(self, path: Path, choice: Choice) -> _State:
        return self._replace(choices=(*self.choices, (path, choice)))


class Search:
    def __init__(
        self, proves: Callable[[Term], bool], names: Names, lemmas: Sequence[Source] = ()
    ) -> None:
        self._proves, self._names, self._lemmas = proves, names, lemmas
        self._unknown: set[Var] = set()
        self._steps = 0
        self.doubts: dict[Term, None] = {}
        """Tests that were needed and could not be shown."""
        self.missing: tuple[int, a.Assertion] | None = None
        """The first part that was not found, among the outermost ones."""

    def plans(
        self, wanted: a.Assertion, factors: Sequence[a.Assertion], unknown: set[Var]
    ) -> Iterator[Plan]:
        held = tuple(filter(a.owns, factors))
        self._unknown |= unknown
        for state in self._solve([_Task((), wanted, len(held) + 2)], _State(held, {})):
            skipped = tuple(substitute(part, state.values) for part in state.skipped)
            facts = tuple(fact for fact, _ in state.facts)
            yield Plan(state.uses, self._choices(state), state.values, state.held, skipped, facts)

    def uses(self, source: Source, factors: Sequence[a.Assertion]) -> Iterator[Use]:
        """The ways in which a lemma applies, whatever it gives."""
        claim = claim_of(source)
        if isinstance(claim, claims.Lemma) and is_recursive(claim.pre):
            held, fresh = tuple(filter(a.owns, factors)), self._fresh(variables_of(claim))
            for found in self._premise(substitute(claim.pre, fresh), len(held), _State(held, {})):
                if not any(map(a.owns, found.skipped)):
                    yield self._use(source, fresh, found)

    def _use(self, source: Source, fresh: Mapping[Var, Var], found: _State) -> Use:
        values = tuple((v, found.values[new]) for v, new in fresh.items() if new in found.values)
        return Use(source, values, self._choices(found), found.taken)

    def _is_known(self, *items: Node) -> bool:
        return all(self._unknown.isdisjoint(free(item)) for item in items)

    def _choices(self, state: _State) -> Choices:
        def given(witness: Term | None) -> Term | None:
            return state.values.get(witness) if isinstance(witness, Var) else None

        return tuple(
            (path, choice if isinstance(choice, int) else tuple(map(given, choice)))
            for path, choice in state.choices
        )

    def _fresh(self, variables: Sequence[Var]) -> dict[Var, Var]:
        fresh = {v: self._names.fresh(v.name, v.sort) for v in variables}
        self._unknown.update(fresh.values())
        return fresh

    def _urgency(self, wanted: a.Assertion) -> int:
        """What leaves no choice comes first, since it gives values to unknowns."""
        if isinstance(wanted, a.PointsTo):
            return 1 if self._is_known(*wanted.cell.key) else 5
        if isinstance(wanted, a.Holds) and (family := family_of(wanted)):
            places = [wanted.key[i] for i in _addresses(family)]
            return 2 if self._is_known(*places) else 4 if self._is_known(*places[:1]) else 6
        return 3 if isinstance(wanted, a.Or) else 0

    def _solve(self, tasks: Sequence[_Task], state: _State) -> Iterator[_State]:
        self._steps += 1
        settled = self._settled(state)
        if settled is None or self._steps > _MOST_STEPS:
            return
        if not tasks:
            yield settled
            return
        now = [substitute(task.wanted, settled.values) for task in tasks]
        at = min(range(len(tasks)), key=lambda i: self._urgency(now[i]))
        others, task, found = [*tasks[:at], *tasks[at + 1 :]], tasks[at], False
        for more, after in self._ways(task._replace(wanted=now[at]), settled):
            # A predicate is finished before the next is begun, so that a failure has a name.
            inner = self._solve(more, after) if family_of(now[at]) and more else None
            for done in [after] if inner is None else inner:
                found = True
                yield from self._solve(others if inner else [*more, *others], done)
        if not found and (self.missing is None or task.folds > self.missing[0]):
            self.missing = task.folds, now[at]

    def _settled(self, state: _State) -> _State | None:
        """With the equations solved that can be; or None, if a plain fact rules this way out."""
        values, facts = state.values, state.facts
        while True:
            facts = tuple((substitute(fact, values), optional) for fact, optional in facts)
            open_facts = [fact for fact, _ in facts if not self._is_known(fact)]
            if not (solved := self._solution(open_facts)):
                break
            values = values | solved
        for fact, optional in facts:
            if optional and self._is_known(fact) and is_plain(fact) and not self._proves(fact):
                self.doubts[fact] = None
                return None
        return state._replace(values=values, facts=tuple(f for f in facts if f[0] in open_facts))

    def _solution(self, facts: Sequence[Term]) -> dict[Var, Term]:
        equations = [f.args for f in facts if isinstance(f, Op) and f.name == "eq"]
        sides = [pair[::way] for pair in equations for way in (1, -1)]
        given = {pattern: value for pattern, value in sides if self._is_known(value)}
        for pattern, value in given.items():
            if solved := dict(invert(pattern, value, self._unknown, lambda term: term)):
                return solved
            # A sequence may be described by its parts.
            match pattern:
                case Op("length", (Var() as whole,)) if value == ZERO:
                    return {whole: Op("seq", (), whole.sort)}
                case Op("drop", (Var() as whole, count)) if count == ONE:
                    if first := given.get(op("get", whole, ZERO)):
                        return {whole: op("concat", op("seq", first), value)}
        return {}

    def _ways(self, task: _Task, state: _State) -> Iterator[tuple[list[_Task], _State]]:
        path, wanted, folds, optional = task

        def inside(part: a.Assertion, optional: bool = optional) -> list[_Task]:
            return [_Task((*path, 0), part, folds, optional)]

        match wanted:
            case a.Star(parts):
                yield [_Task((*path, i), p, folds, optional) for i, p in enumerate(parts)], state
            case a.Pure(fact):
                yield [], _supposing(state, conjuncts(fact), optional)
            case a.Holds() if family := family_of(wanted):
                yield from self._application(task, wanted, family, state)
            case a.PointsTo():
                yield from (([], after) for after in self._cell(wanted, state, optional))
            case _ if a.owns(wanted) and wanted in state.held:
                yield [], state.taking(state.held.index(wanted))
            case a.Exists(bound, body) if a.owns(wanted):
                fresh = self._fresh(bound)
                yield inside(substitute(body, fresh)), state.choosing(path, tuple(fresh.values()))
            case a.Apply() if is_recursive(wanted) or not (
                self._is_known(wanted) or a.owns(wanted)
            ):
                yield inside(wanted.unfolded()), state.choosing(path, OPEN)
            case a.Apply() if optional and a.owns(wanted):
                yield inside(wanted.unfolded()), state.choosing(path, OPEN)
            case a.Or(cases) if is_recursive(wanted) or (optional and a.owns(wanted)):
                for number, case in enumerate(cases):
                    yield inside(case, True), state.choosing(path, number)
            case _:
                yield [], state._replace(skipped=(*state.skipped, wanted))

    def _cell(self, wanted: a.PointsTo, state: _State, optional: bool) -> Iterator[_State]:
        found = False
        for position, held in enumerate(state.held):
            if isinstance(held, a.PointsTo) and held.cell.resource == wanted.cell.resource:
                same = [eq(*pair) for pair in zip(wanted.cell.key, held.cell.key, strict=True)]
                if self._is_known(*same) and not self._proves(and_(*same)):
                    continue
                after = _supposing(state.taking(position), same, True)
                if wanted.value and held.value:
                    after = _supposing(after, [eq(wanted.value, held.value)], optional)
                found = True
                yield after
        # It may be inside something that the search does not open.
        opaque = (h for h in state.held if not isinstance(h, a.PointsTo | a.Holds))
        if not found and any(wanted.cell.resource in walk(h, declarations=True) for h in opaque):
            yield state._replace(skipped=(*state.skipped, wanted))

    def _application(
        self, task: _Task, wanted: a.Holds, family: Inductive, state: _State
    ) -> Iterator[tuple[list[_Task], _State]]:
        held = range(len(state.held))
        yield from self._matches(task, wanted, state, held, smaller=False)
        if not family.group or family.smaller or task.folds <= 0:
            yield from self._matches(task, wanted, state, held, smaller=True)
            return
        assumed = [lemma for lemma in self._lemmas if isinstance(lemma, claims.Lemma)]
        for lemma in assumed:
            yield from self._by_lemma(task, wanted, lemma, state)
        yield from self._matches(task, wanted, state, held, smaller=True)
        body = _Task((*task.path, 0), definition(wanted), task.folds - 1, True)
        yield [body], state.choosing(task.path, OPEN)
        for source in (source for source in self._lemmas if source not in assumed):
            yield from self._by_lemma(task, wanted, source, state)

    def _matches(
        self, task: _Task, wanted: a.Holds, state: _State, among: range, *, smaller: bool
    ) -> Iterator[tuple[list[_Task], _State]]:
        family = family_of(wanted)
        for position in sorted(among, key=lambda i: state.held[i] != wanted):
            held, other = state.held[position], family_of(state.held[position])
            if not (family and other and isinstance(held, a.Holds)):
                continue
            alike = (family.group, family.position) == (other.group, other.position)
            if not alike or other.smaller - family.smaller != smaller:
                continue
            same = [eq(*pair) for pair in zip(wanted.key, held.key, strict=True)]
            places = [same[i] for i in _addresses(family)]
            if self._proves(and_(*filter(self._is_known, places))):
                after = _supposing(_supposing(state.taking(position), places, True), same, False)
                yield [], after.choosing(task.path, SMALLER) if smaller else after

    def _by_lemma(
        self, task: _Task, wanted: a.Holds, source: Source, state: _State
    ) -> Iterator[tuple[list[_Task], _State]]:
        """Find the lemma's precondition, whose leading predicate must be there as it stands."""
        claim, family = claim_of(source), family_of(wanted)
        if not isinstance(claim, claims.Lemma) or not family or len(state.uses) >= _MOST_LEMMAS:
            return
        fresh = self._fresh(variables_of(claim))
        pre, post = (
            substitute(claim.pre, fresh),
            a.factors(without_names(substitute(claim.post, fresh))),
        )
        for index, given in enumerate(post):
            if not isinstance(given, a.Holds) or given.resource != family:
                continue
            places = [eq(given.key[i], wanted.key[i]) for i in _addresses(family)]
            start = _supposing(state._replace(choices=(), taken=(), skipped=()), places, True)
            for found in self._premise(pre, task.folds - 1, start):
                values = found.values | self._by_shape(given, wanted, found)
                gained = tuple(substitute(part, values) for part in post)
                if any(map(a.owns, found.skipped)) or not self._is_known(*gained):
                    continue
                use = self._use(source, fresh, found._replace(values=values))
                owned = (*filter(a.owns, gained[:index] + gained[index + 1 :]), gained[index])
                after = state._replace(
                    held=found.held + owned,
                    values=values,
                    facts=found.facts,
                    uses=(*found.uses, use),
                )
                newest = range(len(after.held) - 1, len(after.held))
                yield from self._matches(task, wanted, after, newest, smaller=False)

    def _by_shape(self, given: a.Holds, wanted: a.Holds, state: _State) -> dict[Var, Term]:
        """For the variables that only a lemma's conclusion has."""
        ours, theirs = (substitute(side, state.values).key for side in (given, wanted))
        pairs = [pair for pair in zip(ours, theirs, strict=True) if self._is_known(pair[1])]
        return match((p for p, _ in pairs), (t for _, t in pairs), self._unknown)

    def _premise(self, pre: a.Assertion, folds: int, state: _State) -> Iterator[_State]:
        tasks = [_Task((), pre, folds, True)]
        while True:
            at = next((t for t in tasks if _is_wrapped(t.wanted)), None)
            if at is None:
                break
            more, state = next(self._ways(at, state))
            tasks[tasks.index(at) : tasks.index(at) + 1] = more
        wanted = [task.wanted for task in tasks]
        folded = (task for task in tasks if family_of(task.wanted))
        first = min(folded, key=lambda task: is_reached(task.wanted, wanted), default=None)
        missing, doubts = self.missing, dict(self.doubts)
        for found in self._solve([first._replace(folds=0)] if first else [], state):
            yield from self._solve([task for task in tasks if task is not first], found)
        self.missing, self.doubts = missing, doubts


def _is_wrapped(assertion: a.Assertion) -> bool:
    return isinstance(assertion, a.Star | a.Apply) and is_recursive(assertion)


def without_names(assertion: a.Assertion) -> a.Assertion:
    """With each factor unfolded that is a plain name for something recursive."""
    if isinstance(assertion, a.Apply) and is_recursive(assertion):
        return without_names(assertion.unfolded())
    return (
        a.star(map(without_names, assertion.parts)) if isinstance(assertion, a.Star) else assertion
    )


def _supposing(state: _State, facts: Sequence[Term], optional: bool) -> _State:
    return state._replace(facts=(*state.facts, *((f, optional) for f in facts if f != TRUE)))
