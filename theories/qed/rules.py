"""QED: rewriting a library by reduction and abstraction until it is its specification.

Each rule leads to a program that has every history of the one before it, or else can fail.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, variables_of
from ...dsl.syntax.logic import not_
from ...dsl.syntax.node import Node, located, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import Old, Resource, Term, Update, Var, accesses
from ...dsl.syntax.wellformed import (
    check_atomic,
    check_closed,
    check_implements,
    check_library,
    check_names,
    resources,
    validate,
)
from ...kernel.functions import terminating
from ...kernel.goals import (
    Absurdity,
    Assumption,
    Goal,
    Inapplicable,
    Obligation,
    Phrase,
    Premise,
    Rule,
    Statement,
    require,
    rule,
)
from ..dcsl import Disjoint
from ..views.monoid import ViewMonoid
from ..views.moves import Ghost
from ..views.statements import Stated
from . import commuting, gated
from .duties import duties, unmet_at_first, unmet_under
from .gated import Invariant
from .paths import Act, Method, Path, Paths, Repeat, actions, as_command, method_of, rewritten

Claim = claims.Linearizable | claims.Safe
_NO_RECURSION = "QED takes no recursive predicate or procedure"


class Program(Goal):
    """The claim holds of these methods. The invariants hold at first, and all actions keep them."""

    claim: Claim
    methods: tuple[Method, ...]
    invariants: tuple[Invariant, ...] = ()
    ghosts: tuple[Ghost, ...] = ()
    """The first values of added variables."""

    def __str__(self) -> str:
        bodies = "; ".join(f"{m.name} {{ {as_command(m.paths)} }}" for m in self.methods)
        return f"{self.claim}, rewritten to {bodies}"

    @cached_property
    def actions(self) -> list[Act]:
        return list(dict.fromkeys(act for method in self.methods for act in actions(method.paths)))

    @cached_property
    def conflicts(self) -> commuting.Conflicts:
        return commuting.Conflicts(self.actions)

    def initial(self) -> a.Assertion:
        spec = [self.claim.spec] if isinstance(self.claim, claims.Linearizable) else []
        return a.star(side.initial for side in (self.claim.library, *spec))

    def changed(self, change: Callable[[Paths], Paths]) -> Program:
        methods = tuple(replace(m, paths=rewritten(m.paths, change)) for m in self.methods)
        require(methods != self.methods, "the program has nothing of that form")
        return replace(self, methods=methods)


class Commutes(Goal):
    invariants: tuple[Invariant, ...]
    mover: Act
    other: Act
    right: bool

    def __str__(self) -> str:
        return f"{self.mover} moves {'right' if self.right else 'left'} past {self.other}"


class Rewriting(Statement):
    claim: Claim
    logic = "qed"

    def __str__(self) -> str:
        return str(self.claim)

    @property
    def first_rule(self) -> Rule:
        return begin

    def absurdities(self) -> list[Absurdity]:
        library = self.claim.library
        spec = replace(library, initial=a.EMP)
        if isinstance(self.claim, claims.Linearizable):
            spec = self.claim.spec
        empty = Stated(Disjoint(), claims.Linearizable(library, spec)).absurdities()
        return [*empty, *(unmet_at_first(spec) if spec.abstract else ())]

    def check(self) -> None:
        validate(self)
        check_names(self.claim)
        require(not a.mentions(self, Inductive, c.Recursive), _NO_RECURSION)
        if type(self.claim) is claims.Linearizable:
            check_implements(self.claim.library, self.claim.spec)
        else:
            require(type(self.claim) is claims.Safe, "QED says nothing about termination")
            require(not self.claim.library.abstract, "expected a Library, not a Specification")
            check_library(self.claim.library)


@rule("INLINE")
def begin(goal: Rewriting) -> list[Premise]:
    """The library's methods as paths, with no invariant."""
    goal.check()
    methods = tuple(map(method_of, goal.claim.library.methods))
    return [*terminating(goal), Program(goal.claim, methods)]


def _established(goal: Program, new: Sequence[Invariant]) -> Iterator[Obligation]:
    for invariant in new:
        check_closed(invariant, "an invariant")
        require(not isinstance(invariant, Term) or invariant.sort == BOOL, "an invariant is a fact")
        require(not a.mentions(invariant, Inductive), _NO_RECURSION)
        _check_cells(invariant)
        odd = a.mentions(invariant, a.Box, a.Token, Old, Update)
        require(not odd, "the invariant `{}` must speak of the present state alone", invariant)
        yield gated.initially(goal.initial(), goal.ghosts, invariant)
    for act in goal.actions:
        yield from gated.preserves(goal.invariants, act, new)


def _check_cells(item: Node) -> None:
    plain = all(r.kind in ("concrete", "abstract", "ghost") for r in resources(item))
    require(plain, "QED has cells only")
    for variable in free(item):
        require(variable.role != "source", "`{}` belongs to a source program", variable)
    parts = walk(item, declarations=True) if a.mentions(item, c.Alloc, c.Free) else ()
    for part in (p for p in parts if isinstance(p, c.Alloc | c.Free)):
        concrete = all(resource.kind == "concrete" for resource in resources(part))
        require(concrete, "`{}`: only concrete cells are allocated and freed", part)


def _check_action(body: c.Command, method: Method) -> None:
    check_atomic(body)
    _check_cells(body)
    require(not a.mentions(body, Old), "an action cannot use old(...)")
    for variable in c.assigned(body):
        require(variable not in method.params, "`{}` is a parameter of {}", variable, method.name)


@rule("INVARIANT")
def invariant(goal: Program, new: tuple[Invariant, ...]) -> list[Premise]:
    """Rule 1: the initial states satisfy it, and each action keeps it wherever its gate holds."""
    stronger = replace(goal, invariants=goal.invariants + new)
    return [*_established(stronger, new), stronger]


@rule("MOVER")
def commutes(goal: Commutes, count: int, by_cores: bool) -> list[Premise]:
    """Definitions 2 and 3 for one pair, or for its cores, by the first `count` invariants."""
    one, other = (commuting.core(x) if by_cores else x for x in (goal.mover, goal.other))
    return [commuting.commutes(goal.invariants[:count], one, other, goal.right)]


def mover(goal: Program, act: Act, right: bool) -> list[Commutes]:
    return [Commutes(goal.invariants, act, other, right) for other in goal.conflicts.of(act)]


def _joined(goal: Program, pairs: set[tuple[Act, Act]], *, chains: bool) -> Program:
    """With `chains`, an action can join both the one before it and the one after."""

    def merged(path: Path) -> Path:
        done: list[Act | Repeat] = []
        last: Act | Repeat | None = None
        for item in path:
            if (last, item) in pairs:
                first = _action(done.pop())
                done.append(located(Act(c.block([first.body, _action(item).body])), first.origin))
                last = item if chains else None
            else:
                done.append(last := item)
        return tuple(done)

    return goal.changed(lambda paths: tuple(map(merged, paths)))


@rule("REDUCE_SEQ.right")
def reduce_right(goal: Program, pairs: tuple[tuple[Act, Act], ...]) -> list[Premise]:
    """Rule 2, for any number of pairs at once: the first of each is a right mover."""
    after = _joined(goal, set(pairs), chains=True)
    firsts = dict.fromkeys(first for first, _ in pairs)
    return [*(pair for first in firsts for pair in mover(goal, first, True)), after]


@rule("REDUCE_SEQ.left")
def reduce_left(goal: Program, first: Act, second: Act) -> list[Premise]:
    """Rule 2: the second is a left mover that cannot hide the first."""
    after = _joined(goal, {(first, second)}, chains=False)
    return [gated.finishes(goal.invariants, first, second), *mover(goal, second, False), after]


@rule("REDUCE_CHOICE")
def reduce_choice(goal: Program, one: Act, other: Act) -> list[Premise]:
    """Rule 3: two paths of one action each become one."""
    either = located(Act(c.Choice(one.body, other.body)), one.origin)

    def merged(paths: Paths) -> Paths:
        if one == other or (one,) not in paths or (other,) not in paths:
            return paths
        return tuple((either,) if path == (one,) else path for path in paths if path != (other,))

    return [goal.changed(merged)]


def _differences(old: Paths, new: Paths) -> Iterator[tuple[Act | Repeat, Act]]:
    """Where an action stands in place of another, or of a loop."""
    require(list(map(len, old)) == list(map(len, new)), "the paths must stay as they are")
    for before, after in zip(chain(*old), chain(*new), strict=True):
        if isinstance(before, Repeat) and isinstance(after, Repeat):
            yield from _differences(before.paths, after.paths)
        elif isinstance(after, Repeat):
            raise Inapplicable("an action cannot become a loop")
        elif before != after:
            yield before, after


_Change = tuple[tuple[Var, ...], Act | Repeat, Act]
"""The variables of a path as it stands, something on it, and its replacement. Any other variable
is the replacement's own, and its last value does not matter."""


def _replaced(goal: Program, bodies: tuple[Paths, ...]) -> tuple[Program, list[_Change]]:
    require(len(bodies) == len(goal.methods), "each method needs a body")
    changes: dict[_Change, None] = {}
    for method, paths in zip(goal.methods, bodies, strict=True):
        require(len(paths) == len(method.paths), "the paths must stay as they are")
        for old, new in zip(method.paths, paths, strict=True):
            own = tuple(variables_of(replace(method, paths=(old,))))
            for before, after in _differences((old,), (new,)):
                _check_action(after.body, method)
                changes[own, before, after] = None
    methods = tuple(replace(m, paths=paths) for m, paths in zip(goal.methods, bodies, strict=True))
    return replace(goal, methods=methods), list(changes)


def _action(item: Act | Repeat) -> Act:
    if not isinstance(item, Act):
        raise Inapplicable("a loop becomes an action by REDUCE_LOOP only")
    return item


def _no_new_cells(goal: Program, after: Program) -> None:
    known = resources(*goal.methods, goal.claim.library.initial)
    for resource in resources(*after.methods):
        require(resource in known, "`{}` is not a variable of the program", resource)


@rule("REDUCE_LOOP")
def reduce_loop(goal: Program, bodies: tuple[Paths, ...], right: bool) -> list[Premise]:
    """Rule 4: the round is a mover. The summary is reflexive, inductive and keeps invariants."""
    after, changes = _replaced(goal, bodies)
    _no_new_cells(goal, after)
    premises: list[Premise] = []
    for own, loop, summary in changes:
        rounds = [item for path in loop.paths for item in path] if isinstance(loop, Repeat) else []
        require(len(rounds) == 1, "a round of the loop must be one action first")
        round_, known = _action(rounds[0]), goal.invariants
        longer = c.block([summary.body, round_.body])
        for covered, what in ((c.SKIP, "zero rounds"), (longer, "one more round")):
            context = f"the summary does not cover {what}"
            premises.append(gated.simulates(known, covered, summary.body, own, context))
        premises += [*gated.preserves(known, summary, known), *mover(goal, round_, right)]
    return [*premises, after]


@rule("ABSTRACT")
def abstract(goal: Program, bodies: tuple[Paths, ...]) -> list[Premise]:
    """Rule 5: each new action simulates the one that it replaces, and keeps the invariants."""
    after, changes = _replaced(goal, bodies)
    _no_new_cells(goal, after)
    premises: list[Premise] = []
    for own, old, new in changes:
        context = Phrase("`{}` is no abstraction of `{}`", new, old)
        known, body = goal.invariants, _action(old).body
        if _without(new.body, _is_assertion, body) != body:
            premises.append(gated.simulates(known, body, new.body, own, context))
            premises += gated.preserves(known, new, known)
    return [*premises, after]


def _is_assertion(step: c.Command) -> bool:
    return isinstance(step, c.Assert) and not written(step)


def _without(new: c.Command, added: Callable[[c.Command], bool], old: c.Command) -> c.Command:
    """The new command less the steps of some kind that the old one does not have in that place."""
    kept: list[c.Command] = []
    remaining = list(c.items(old))
    for step in c.items(new):
        if remaining and step == remaining[0]:
            kept.append(remaining.pop(0))
        elif not added(step):
            model = remaining.pop(0) if remaining else None
            for side in ("body", "then", "otherwise", "left", "right"):
                if type(model) is type(step) and side in step.field_names:
                    inner = _without(getattr(step, side), added, getattr(model, side))
                    step = replace(step, **{side: inner})
            kept.append(step)
    return c.block(kept)


@rule("ADD_VARIABLE")
def add_variable(
    goal: Program, bodies: tuple[Paths, ...], ghosts: tuple[Ghost, ...]
) -> list[Premise]:
    """Rule 6: the actions gain nothing but stores to new cells, which cannot block or fail."""
    after, changes = _replaced(goal, bodies)
    taken = resources(*goal.methods)

    def is_new(resource: Resource) -> bool:
        return resource.kind != "concrete" and resource not in taken

    def is_update(step: c.Command) -> bool:
        quiet = not any(isinstance(part, Update) for part in walk(step))
        return isinstance(step, c.Store) and is_new(step.cell.resource) and quiet

    premises: list[Premise] = []
    for _, old, new in changes:
        touched = [i for i in goal.invariants if any(map(is_new, resources(i)))]
        premises += gated.preserves(goal.invariants, new, touched)
        only = _without(new.body, is_update, _action(old).body) == _action(old).body
        require(only, "`{}` adds more to `{}` than stores to new ghost or abstract cells", new, old)
    for ghost in ghosts:
        unknown = ghost.cell.resource not in (*taken, *resources(*goal.invariants))
        require(unknown, "`{}` is not a new variable", ghost.cell)
    return [*premises, replace(after, ghosts=goal.ghosts + ghosts)]


@rule("HIDE_VARIABLE")
def hide_variable(
    goal: Program,
    hidden: tuple[Resource, ...],
    bodies: tuple[Paths, ...],
    kept: tuple[Invariant, ...],
) -> list[Premise]:
    """Rule 7: each new action simulates the old on the other cells. Invariants are proved anew."""
    after, changes = _replaced(goal, bodies)
    after = replace(after, invariants=kept)
    _no_new_cells(goal, after)
    for resource in hidden:
        require(resource not in resources(*after.methods, *kept), "`{}` is still in use", resource)
    premises: list[Premise] = []
    for own, old, new in changes:
        context = Phrase("`{}` cannot stand for `{}`", new, old)
        body = _action(old).body
        premises.append(gated.simulates(goal.invariants, body, new.body, own, context, hidden))
    return [*premises, *_established(after, kept), after]


def _branched(goal: Program, item: Act | Repeat, cases: Sequence[Path]) -> Program:
    """Each path through the item becomes several, with one of the cases in its place."""

    def several(path: Path) -> list[Path]:
        at = path.index(item) if item in path else None
        return [path] if at is None else [(*path[:at], *case, *path[at + 1 :]) for case in cases]

    return goal.changed(lambda paths: tuple(new for path in paths for new in several(path)))


@rule("SPLIT.path")
def split(goal: Program, act: Act, test: Term) -> list[Premise]:
    """A path through the action becomes two, by a test on its thread's variables after it."""
    test = fit(test, BOOL)
    _check_cells(test)
    plain = not accesses(test) and not any(isinstance(part, Old) for part in walk(test))
    require(plain, "paths are split by a test on variables")
    cases = [replace(act, body=c.block([act.body, c.Assume(b)])) for b in (test, not_(test))]
    return [_branched(goal, act, [(case,) for case in cases])]


@rule("ABSTRACT.recall")
def recall(goal: Program, test: Term) -> list[Premise]:
    """After a path has assumed a fact about its parameters, each action may assume it again."""
    require(not accesses(test), "another thread may change what `{}` reads", test)
    guard = c.Assume(test)

    def again(item: Act | Repeat) -> Act | Repeat:
        if isinstance(item, Repeat):
            return replace(item, paths=tuple(tuple(map(again, path)) for path in item.paths))
        return replace(item, body=c.block([guard, item.body]))

    def recalling(path: Path) -> Path:
        steps = (c.items(c.unlabelled(item.body)) if isinstance(item, Act) else () for item in path)
        known = next((at + 1 for at, some in enumerate(steps) if guard in some), len(path))
        return (*path[:known], *map(again, path[known:]))

    methods = tuple(
        replace(m, paths=tuple(map(recalling, m.paths)))
        if set(variables_of(test)) <= set(m.params)
        else m
        for m in goal.methods
    )
    return [replace(goal, methods=methods)]


@rule("PEEL")
def peel(goal: Program, loop: Repeat) -> list[Premise]:
    """A loop runs no round at all, or some rounds and then a last one."""
    return [_branched(goal, loop, [(Act(c.SKIP),), *((loop, *last) for last in loop.paths)])]


@rule("THEOREM_1")
def theorem_1(goal: Program) -> list[Premise]:
    """No action can fail in a state that satisfies the invariants."""
    require(isinstance(goal.claim, claims.Safe), "THEOREM_1 says only that a library never fails")
    return [gated.passes_gate(goal.invariants, act) for act in goal.actions]


@rule("COROLLARY_4")
def corollary_4(goal: Program) -> list[Premise]:
    """Each path is one action, which its operation simulates once all else is hidden."""
    if not isinstance(goal.claim, claims.Linearizable):
        raise Inapplicable("COROLLARY_4 needs a specification")
    premises: list[Premise] = []
    for method in goal.methods:
        operation = goal.claim.spec.method(method.name)
        for path in method.paths:
            require(len(path) == 1, f"{method.name} is not one action yet")
            premises.append(gated.implements(goal.invariants, _action(path[0]), method, operation))
        for duty in duties(operation):
            premises.append(Assumption("left to callers", f"`{duty}` in {method.name}"))
        premises += unmet_under(goal.invariants, operation)
    return premises


@rule("THEOREM_3")
def hand_over(goal: Program, monoid: ViewMonoid, idle: a.Assertion) -> list[Premise]:
    """The program as it stands is linearizable, by a proof in the Views logic."""
    if not isinstance(goal.claim, claims.Linearizable):
        raise Inapplicable("only linearizability can be handed on")
    for resource in resources(*goal.methods):
        require(resource.kind == "concrete", "hide the added variable `{}` first", resource)
    procedures = []
    for method in goal.methods:
        ending = [c.Return(method.result)] if method.result else []
        body = c.block([as_command(method.paths), *ending])
        sort = method.result.sort if method.result else None
        made = c.Procedure(method.name, method.params, sort, body)
        procedures.append(located(made, method.origin))
    library = replace(goal.claim.library, methods=tuple(procedures))
    return [Stated(monoid, claims.Linearizable(library, goal.claim.spec), idle)]
