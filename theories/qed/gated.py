"""Gated actions for the solver: invariants and simulation.

A state is all of memory, with the values that freed cells were left with, and which cells exist.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeVar

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.logic import and_, eq, forall, implies, not_, or_
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import Identified
from ...dsl.syntax.sorts import BOOL, REF
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import NULL, TRUE, App, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Obligation, Phrase
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.state import Footprint, Holding, Memory, Scene, World, any_key_of, contents
from ..views.heaps import initial_state
from ..views.moves import Ghost
from .paths import Act, Method

Invariant = a.Assertion | Term
"""An assertion holds of some part of the state. A term may read any cell."""


class State(NamedTuple):
    memory: Memory
    held: Footprint

    def forgetting(self, families: Iterable[Resource]) -> State:
        """The same cells, with any contents in those of these families."""
        memory, later = self.memory, Memory.unknown("later")
        for family in families:
            unknown = partial(later.read, family)
            memory = memory.write(family, contents(family), lambda _: TRUE, unknown)
        return State(memory, self.held)


class Thread(Machine):
    """One run of a command. Runs under one `name` make the same choices."""

    def __init__(
        self, encoder: Encoder, state: State, variables: dict[Var, Term], name: str
    ) -> None:
        super().__init__(encoder, state.memory, state.held)
        self.variables = dict(variables)
        self.choices: list[tuple[Term, Var]] = []
        self._name, self._count = name, 0

    def _symbol(self) -> str:
        self._count += 1
        return f"choice {self._count} of `{self._name}`"

    def choose(self, what: c.Command, like: Term, path: Term) -> Term:
        self.choices.append((like, Var(self._symbol(), like.sort, "symbol")))
        return self.choices[-1][1]

    def junk(self, field: Resource) -> Callable[..., Term]:
        name = self._symbol()
        return lambda *key: App(name, key, field.sort)

    def is_bookkeeping(self, resource: Resource) -> bool:
        return resource.kind != "concrete"

    @property
    def state(self) -> State:
        return State(self.memory, self.held)

    @property
    def gate(self) -> Term:
        return and_(*[fact.term for fact in self.facts])


class Model(Identified):
    """A run that another is to end like, and what else may guide that one's choices."""

    run: Thread
    command: c.Command
    wanted: Sequence[Term] = ()


class Imitator(Thread):
    """A run whose choices are advised. Any choice is a possible one, so they need no trust."""

    model: Model

    def choose(self, what: c.Command, like: Term, path: Term) -> Term:
        picked = self.encoder.advised("choice", like.sort, (), (self.model, like, path))
        return picked or self.encoder.constant("choice", like.sort)

    def junk(self, field: Resource) -> Callable[..., Term]:
        return lambda *key: self.model.run.memory.read(field, key)


I = TypeVar("I", bound=Imitator)  # noqa: E741


@cache
def _holding(name: str, resource: Resource) -> Holding:
    if resource.kind == "ghost":
        return Holding.uniform(resource, TRUE)
    slot = f"existence of a {resource.sort!r}", BOOL
    return Holding(resource, partial(Memory.unknown(name).first, resource, slot), (), True)


def existing(name: str, families: Iterable[Resource]) -> Footprint:
    return Footprint({resource: _holding(name, resource) for resource in families})


def _any_state(encoder: Encoder, invariants: Sequence[Invariant], name: str) -> State:
    held = existing(name, encoder.resources)
    for resource in encoder.resources:
        if resource.kind == "concrete" and resource.keys == (REF,):
            encoder.suppose(not_(held[resource].amount((NULL,))))
    state = State(Memory.unknown(name), held)
    for invariant in invariants:
        if isinstance(invariant, Term):
            encoder.suppose(Machine(encoder, state.memory, held).peek(invariant))
        else:
            encoder.remove(invariant, World(state.memory), held)
    return state


@lru_cache(maxsize=256)
def _starting(invariants: tuple[Invariant, ...], *about: Resource) -> tuple[Encoder, State]:
    encoder = Encoder(*about)
    return encoder, _any_state(encoder, invariants, "before")


class Query:
    """About any state in which the invariants hold."""

    def __init__(self, invariants: Sequence[Invariant], *about: Node) -> None:
        encoder, self.start = _starting(tuple(invariants), *resources(*invariants, *about))
        self.encoder = encoder.branch()

    def run(self, command: c.Command, variables: dict[Var, Term]) -> Thread:
        thread = Thread(self.encoder, self.start, variables, "it")
        thread.run(command)
        return thread

    def imitations(
        self, model: Model, state: State, variables: dict[Var, Term], kind: type[I]
    ) -> Iterator[I]:
        """Run the command in each of the ways that might match the model."""
        while self.encoder.advice("way", (), (), model):
            run = kind(self.encoder, state, variables, "imitation")
            run.model = model
            run.run(model.command)
            yield run

    def alike(self, one: State, other: State, cells: Iterable[Resource]) -> list[Fact]:
        facts = []
        for resource in cells:
            key = any_key_of(resource)
            values = eq(one.memory.read(resource, key), other.memory.read(resource, key))
            there = eq(one.held[resource].amount(key), other.held[resource].amount(key))
            facts.append(Fact(forall(key, and_(values, there)), "`{}` ends up different", resource))
        return facts

    def scenes(self, variables: dict[Var, Term], run: Thread) -> tuple[Scene, Scene]:
        return scene("before", self.start, variables), scene("after", run.state, run.variables)


def scene(title: str, state: State, variables: dict[Var, Term]) -> Scene:
    cells = {r: h for r, h in state.held.holdings.items() if r.kind not in ("token", "other")}
    return Scene(title, state.memory, {"shared": Footprint(cells)}, variables, [], [])


def _satisfied(encoder: Encoder, invariant: Invariant, state: State) -> list[Fact]:
    if isinstance(invariant, Term):
        value = Machine(encoder, state.memory, state.held).peek(invariant)
        return [Fact(value, "`{}` does not hold", invariant)]
    return encoder.take(invariant, World(state.memory), state.held).facts


@lru_cache(maxsize=1024)
def unchanged(*items: Node) -> dict[Var, Term]:
    return {variable: variable for variable in variables_of(*items)}


@lru_cache(maxsize=16)
def _at_first(
    initial: a.Assertion, ghosts: tuple[Ghost, ...], *about: Resource
) -> tuple[Encoder, State]:
    encoder = Encoder(*about)
    return encoder, State(*initial_state(encoder, initial, ghosts))


def initially(initial: a.Assertion, ghosts: Sequence[Ghost], invariant: Invariant) -> Obligation:
    start, state = _at_first(initial, tuple(ghosts), *resources(initial, invariant, *ghosts))
    encoder = start.branch()
    facts = _satisfied(encoder, invariant, state)
    return encoder.obligation(facts, "in the initial state", scene("", state, {}))


def preserves(
    known: Sequence[Invariant], act: Act, new: Sequence[Invariant]
) -> Iterator[Obligation]:
    """From a state in `known`, the action fails or ends in one that satisfies `new`."""
    touched = [one for one in new if not set(written(act)).isdisjoint(resources(one))]
    if not touched:
        return
    query = Query(known, act)
    run = query.run(act.body, unchanged(act))
    query.encoder.suppose(run.gate, run.assumed)
    context = Phrase("the action `{}` breaks the invariant", act)
    scenes = query.scenes(unchanged(act), run)
    for invariant in touched:
        encoder = query.encoder.branch()
        yield encoder.obligation(_satisfied(encoder, invariant, run.state), context, *scenes)


def passes_gate(known: Sequence[Invariant], act: Act) -> Obligation:
    query = Query(known, act)
    run = query.run(act.body, unchanged(act))
    shown = scene("", query.start, unchanged(act))
    return query.encoder.obligation(run.facts, f"the action `{act}` can fail", shown)


def _imitated(
    model: Thread, ways: Sequence[Sequence[Fact]], failing: str, lacking: str
) -> list[Fact]:
    """The model does not fail, and unless it blocks, all the facts of one of the ways hold."""
    some = [Fact(or_(*(and_(*(fact.term for fact in way)) for way in ways)), lacking)]
    alike = ways[0] if len(ways) == 1 else some
    safe = [fact.within(failing) for fact in model.facts]
    return safe + [fact.with_term(implies(model.assumed, fact.term)) for fact in alike]


def simulates(
    known: Sequence[Invariant],
    old: c.Command,
    new: c.Command,
    visible: Iterable[Var],
    context: str | Phrase,
    hidden: Sequence[Resource] = (),
) -> Obligation:
    """Definition 1: unless the new action can fail, the old one cannot, and does no more."""
    query, own = Query(known, old, new), unchanged(old, new)
    model = query.run(old, own)
    cells = [resource for resource in written(old, new) if resource not in hidden]
    compared = [v for v in visible if v in c.assigned(c.block([old, new]))]
    ways = []
    for run in query.imitations(Model(model, new), query.start, own, Imitator):
        query.encoder.suppose(run.gate)
        same = [
            Fact(eq(model.variables[v], run.variables[v]), "`{}` ends up different", v)
            for v in compared
        ]
        blocks = Fact(run.assumed, "it blocks")
        ways.append([blocks, *same, *query.alike(model.state, run.state, cells)])
    facts = _imitated(model, ways, "it does not fail where it should", "it lacks this behaviour")
    return query.encoder.obligation(facts, context, *query.scenes(own, model))


def finishes(known: Sequence[Invariant], first: Act, second: Act) -> Obligation:
    """If the first action changes shared state, the second can run in any state that may follow."""
    query, own = Query(known, first, second), unchanged(first, second)
    run = query.run(first.body, own)
    query.encoder.suppose(run.gate, run.assumed)
    unseen = and_(*(fact.term for fact in query.alike(query.start, run.state, written(first))))
    later = _any_state(query.encoder, known, "later")
    standing = Thread(query.encoder, later, run.variables, "later")
    ways = query.imitations(Model(standing, second.body), later, run.variables, Imitator)
    enabled = or_(*(or_(way.assumed, not_(way.gate)) for way in ways))
    return query.encoder.obligation(
        [Fact(or_(unseen, enabled), "it may block, and so hide what came before it")],
        Phrase("`{}` cannot move left to `{}`", second, first),
        scene("before both", query.start, own),
        scene("where it blocks", later, run.variables),
    )


class Operation(Thread):
    """Runs a specification, whose assertions are the callers' duty and whose stores can fault."""

    duties: Term = TRUE

    def is_bookkeeping(self, resource: Resource) -> bool:
        return False

    def demand(self, term: Term, complaint: str, culprit: Node | None = None) -> None:
        if isinstance(culprit, c.Assert):
            self.duties = and_(self.duties, implies(and_(self.assumed, self.gate), term))
        else:
            super().demand(term, complaint, culprit)


class _Operation(Imitator, Operation):
    pass


def implements(
    known: Sequence[Invariant], act: Act, method: Method, operation: c.Procedure
) -> Obligation:
    """The operation simulates the action, when all but abstract cells and the result is hidden."""
    params, result = method.params, method.result
    answer = Var("answer", operation.result, "symbol") if operation.result else None
    call = c.Call(answer, operation, params)
    query, own = Query(known, act, call), unchanged(act, *params, *filter(None, [result]))
    model = query.run(act.body, own)
    cells = [resource for resource in written(act, call) if resource.kind == "abstract"]
    returned = [model.variables[result]] if result else []
    wanted = [*returned, *(v for like, v in model.choices if like.sort != BOOL)]
    ways = []
    blank = Model(Thread(query.encoder, model.state, {}, "result"), call, wanted)
    for run in query.imitations(blank, query.start, own, _Operation):
        query.encoder.suppose(run.duties)
        results = (eq(run.variables[answer], value) for value in returned if answer)
        same = [Fact(equal, "it returns something else") for equal in results]
        blocks = Fact(run.assumed, "the specification blocks")
        ways.append([*run.facts, blocks, *same, *query.alike(model.state, run.state, cells)])
    facts = _imitated(model, ways, "it can fail", "the specification has no such behaviour")
    context = f"{operation.name} does not meet its specification"
    return query.encoder.obligation(facts, context, *query.scenes(own, model))
