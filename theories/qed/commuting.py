"""Whether an action moves past an action of another thread."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.logic import and_, eq, implies, is_thread, not_
from ...dsl.syntax.node import walk
from ...dsl.syntax.steps import defined, written
from ...dsl.syntax.terms import TID, TRUE, Resource, Term, Var, accesses
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Obligation, Phrase
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.state import Footprint, Memory, Scene
from .gated import Invariant, Query, State, Thread, existing, scene, unchanged
from .paths import Act


class Conflicts:
    """Two actions commute unless one writes a family of cells that the other mentions."""

    def __init__(self, actions: Sequence[Act]) -> None:
        self._actions = actions
        self._users: defaultdict[Resource, set[int]] = defaultdict(set)
        self._writers: defaultdict[Resource, set[int]] = defaultdict(set)
        for index, act in enumerate(actions):
            for resource in resources(act):
                self._users[resource].add(index)
            for resource in written(act):
                self._writers[resource].add(index)

    def of(self, act: Act) -> list[Act]:
        found = set[int]().union(
            *(self._writers[resource] for resource in resources(act)),
            *(self._users[resource] for resource in written(act)),
        )
        return [self._actions[index] for index in sorted(found)]


def _can_wait(step: c.Command, used_later: set[Var], set_later: set[Var]) -> bool:
    """Whether the step only sets a variable, and would do the same after the later ones."""
    if not isinstance(step, c.Assign | c.Havoc) or step.target in used_later:
        return False
    return isinstance(step, c.Havoc) or (
        not accesses(step.value)
        and defined(step.value) == TRUE
        and set_later.isdisjoint(free(step.value))
    )


@lru_cache(maxsize=2048)
def core(act: Act) -> Act:
    """An action that moves, and is moved past, as this one is. Many actions have the same.

    It has no labels, numbered variables, and none of the steps that can wait until the end.
    """
    steps = c.items(c.unlabelled(act.body))
    # Without the step that overwrites it, a dead value would be compared.
    once = {v for v, n in Counter(v for step in steps for v in c.assigned(step)).items() if n == 1}
    kept: list[c.Command] = []
    used: set[Var] = set()
    assigned: set[Var] = set()
    for step in reversed(steps):
        if not (once.issuperset(c.assigned(step)) and _can_wait(step, used, assigned)):
            kept.append(step)
            used.update(variables_of(step))
            assigned.update(c.assigned(step))
    body = c.block(reversed(kept))
    in_order = dict.fromkeys(part for part in walk(body) if isinstance(part, Var) and part in used)
    return _first(Act(substitute(body, {v: Var(f"v{i}", v.sort) for i, v in enumerate(in_order)})))


@lru_cache(maxsize=2048)
def _first(act: Act) -> Act:
    """Equal actions as one object, which is quick to compare."""
    return act


@lru_cache(maxsize=1024)
def _theirs(other: Act) -> dict[Var, Term]:
    return {
        v: Var(f"their `{v.name}` {v.role}", v.sort, "symbol") for v in (*variables_of(other), TID)
    }


@cache
def _primed(variable: Var) -> Var:
    return Var(f"{variable.name}'", variable.sort)


@lru_cache(maxsize=2048)
def _turn(act: Act, ours: bool, earlier: Act | None) -> Thread:
    """A run of an action from any state; or from where the other thread's earlier one ends.

    It has symbols of its own, so that many queries can share it.
    """
    name = "ours" if ours else "theirs"
    encoder = Encoder(act, family=f"{name} {'second' if earlier else 'first'} ")
    state = State(Memory.unknown("before"), existing("before", encoder.resources))
    if earlier is not None:
        memory, held = _turn(earlier, not ours, None).state
        state = State(memory, Footprint({**state.held.holdings, **held.holdings}))
    run = Thread(encoder, state, unchanged(act) if ours else _theirs(act), name)
    run.run(act.body)
    return run


@lru_cache(maxsize=1024)
def commutes(known: tuple[Invariant, ...], mover: Act, other: Act, right: bool) -> Obligation:
    """Definitions 2 and 3 for one pair of actions, each making the same choices in both orders."""
    we_first, they_second = _turn(mover, True, None), _turn(other, False, mover)
    they_first, we_second = _turn(other, False, None), _turn(mover, True, other)
    query, them = Query(known, mover, other), _theirs(other)[TID]
    query.encoder.suppose(is_thread(them), not_(eq(them, TID)))
    for run in (we_first, they_second, they_first, we_second):
        query.encoder.suppose(*(fact for fact in run.encoder.hypotheses if fact != is_thread(TID)))

    def passes(first: Thread, second: Thread) -> Term:
        return and_(first.gate, implies(first.assumed, second.gate))

    def given(condition: Term, facts: Iterable[Fact], heading: str) -> list[Fact]:
        return [
            Fact(implies(condition, term), f"{heading}: {complaint}", culprit)
            for term, complaint, culprit in facts
            if term != TRUE
        ]

    side = "right" if right else "left"
    if right:
        actual, swapped = (we_first, they_second), (they_first, we_second)
        both = and_(we_first.gate, we_first.assumed, they_first.gate)
        facts = given(both, they_second.facts, "it makes the other fail")
    else:
        actual, swapped = (they_first, we_second), (we_first, they_second)
        both = and_(passes(*swapped), they_first.gate, they_first.assumed)
        facts = given(both, we_second.facts, "the other makes it fail")
        both = and_(we_first.gate, we_first.assumed, they_second.gate)
        facts += given(both, they_first.facts, "it hides a failure of the other")
    outcome = [Fact(and_(*(run.assumed for run in swapped)), "the other order blocks")]
    for one, same in zip(actual, reversed(swapped), strict=True):
        equal = {v: eq(value, same.variables[v]) for v, value in one.variables.items()}
        outcome += [Fact(fact, "`{}` ends up different", v) for v, fact in equal.items()]
    outcome += query.alike(actual[1].state, swapped[1].state, written(mover, other))
    happens = and_(*(and_(run.gate, run.assumed) for run in actual), passes(*swapped))
    facts += given(happens, outcome, "they do not commute")

    def shown(title: str, state: State, we: dict[Var, Term], they: dict[Var, Term]) -> Scene:
        primed = dict(zip(map(_primed, they), they.values(), strict=True))
        return scene(title, state, {TID: TID} | we | primed)

    return query.encoder.obligation(
        facts,
        Phrase("`{}` is no {} mover: see `{}` in thread tid'", mover, side, other),
        shown("before", query.start, unchanged(mover), _theirs(other)),
        shown("this one first", they_second.state, we_first.variables, they_second.variables),
        shown("the other first", we_second.state, we_second.variables, they_first.variables),
    )
