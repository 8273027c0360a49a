"""Finding the steps of a QED program that a tactic means, and changing them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import is_
from typing import TypeVar

from ...dsl.notation.base import one_or_more
from ...dsl.notation.wrappers import Expr, as_command, as_term, describe
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import not_
from ...dsl.syntax.node import located, rebuild, walk
from ...dsl.syntax.record import Record, replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import Read, Term, Update
from ...theories.qed.paths import Act, Method, Path, Paths, Repeat, rewritten
from ...theories.qed.rules import Program

T = TypeVar("T")
Bodies = tuple[Paths, ...]
Change = Callable[[c.Command, Sequence[c.Command]], c.Command]
"""Gives what is to stand for a step, from the step and those after it in its block."""


def labels(*paths: Path) -> set[str]:
    parts = walk(*(item for path in paths for item in path))
    return {part.label for part in parts if isinstance(part, c.Command | Repeat)} - {""}


def _missing(goal: Program, name: str) -> UsageError:
    known = labels(*(path for method in goal.methods for path in method.paths))
    import difflib

    near = difflib.get_close_matches(name, [*sorted(known), *(m.name for m in goal.methods)], 1)
    advice = f"; did you mean {near[0]}?" if near and near[0] != name else ""
    return UsageError(f"nothing that fits has the label {name}{advice}")


def _as_step(where: object) -> c.Command:
    if isinstance(where, Expr) and isinstance(where.node, Read):
        return c.Assign(None, where.node)
    return c.unlabelled(as_command(where))


class Place(Record):
    """Steps by their labels or as they are written. A read or a CAS may lack its variable.

    They are on the paths of a method, through a label, or that assume a test.
    """

    wanted: tuple[str | c.Command, ...]
    on: str | Term | None = None

    @staticmethod
    def of(where: object, on: object = None) -> Place:
        if on is not None and not isinstance(on, str | Expr):
            raise UsageError(
                f"`on` is the name of a method, or a label, or a test, not {describe(on)}"
            )
        paths = not_(not_(as_term(on, BOOL))) if isinstance(on, Expr) else on
        listed = one_or_more(where)
        return Place(tuple(w if isinstance(w, str) else _as_step(w) for w in listed), paths)

    def has(self, item: c.Command | Repeat) -> bool:
        written = isinstance(item, c.Command) and c.unlabelled(item) in self.wanted
        if isinstance(item, c.Assign) and not written:
            written = c.Assign(None, item.value) in self.wanted
        return written or (bool(item.label) and item.label in self.wanted)

    def takes(self, method: Method, path: Path) -> bool:
        if isinstance(self.on, Term):
            steps = (step for item in path if isinstance(item, Act) for step in c.items(item.body))
            return any(isinstance(s, c.Assume) and not_(not_(s.test)) == self.on for s in steps)
        return self.on in (None, method.name) or self.on in labels(path)

    def found(self, goal: Program, items: list[T]) -> list[T]:
        """What was found at the place, which must be something."""
        if items:
            return items
        if self.on and not any(self.takes(m, path) for m in goal.methods for path in m.paths):
            if isinstance(self.on, Term):
                raise UsageError(f"no path assumes `{self.on}`; SPLIT makes one")
            raise _missing(goal, self.on)
        names = [name for name in self.wanted if isinstance(name, str)]
        shown = " or ".join(f"`{one}`" for one in self.wanted)
        raise _missing(goal, names[0]) if names else UsageError(f"the program has no step {shown}")


ANYWHERE = Place(())


def bodies_of(goal: Program) -> Bodies:
    return tuple(method.paths for method in goal.methods)


def with_items(goal: Program, on: Place, change: Callable[[Act | Repeat], Act | Repeat]) -> Program:
    # Paths share their items, and must go on doing so: much is cached on each.
    made: dict[int, tuple[Act | Repeat, Act | Repeat]] = {}

    def once(item: Act | Repeat) -> Act | Repeat:
        if id(item) not in made:
            made[id(item)] = item, change(item)
        return made[id(item)][1]

    def each(paths: Paths) -> Paths:
        return tuple(tuple(map(once, path)) for path in paths)

    def changed(m: Method) -> Method:
        paths = (rewritten((path,), each)[0] if on.takes(m, path) else path for path in m.paths)
        return replace(m, paths=tuple(paths))

    return replace(goal, methods=tuple(map(changed, goal.methods)))


def changed_steps(command: c.Command, change: Change) -> c.Command:
    steps, changed = c.items(command), []
    for index, step in enumerate(steps):
        if isinstance(step, c.Atomic | c.If | c.Choice):
            step = rebuild(
                step, lambda p: changed_steps(p, change) if isinstance(p, c.Command) else p
            )
        changed.append(change(step, steps[index + 1 :]))
    return command if all(map(is_, changed, steps)) else c.block(changed)


def everywhere(goal: Program, change: Change, on: Place = ANYWHERE) -> Program:
    steps = partial(changed_steps, change=change)
    return with_items(goal, on, lambda item: rebuild(item, steps) if type(item) is Act else item)


def at_place(goal: Program, place: Place, change: Change) -> Program:
    found = []

    def one(step: c.Command, later: Sequence[c.Command]) -> c.Command:
        if not place.has(step):
            return step
        found.append(step)
        return change(step, later)

    changed = everywhere(goal, one, place)
    place.found(goal, found)
    return changed


def spanning(goal: Program, first: Place, last: Place, new: c.Command) -> Program:
    """The program with a command in place of each run of steps from one place to another."""

    def one(item: Act | Repeat) -> Act | Repeat:
        steps = c.items(item.body) if isinstance(item, Act) else ()
        start = next((i for i, step in enumerate(steps) if first.has(step)), len(steps))
        end = next((i for i in range(start, len(steps)) if last.has(steps[i])), None)
        if end is None:
            return item
        whole = [*steps[:start], in_place_of(steps[end], new), *steps[end + 1 :]]
        return replace(item, body=c.block(whole))

    changed = with_items(goal, first, one)
    if changed == goal:
        raise UsageError("no action holds both steps, in that order; REDUCE() may make one")
    return changed


def in_place_of(step: c.Command, new: c.Command) -> c.Command:
    """The new command, under the step's label."""
    if new == c.SKIP or not step.label:
        return new
    *first, last = c.items(new)
    return c.block([*first, located(replace(last, label=step.label), step.origin)])


def success(step: c.Command, later: Sequence[c.Command]) -> Term | bool:
    """When the step succeeds on its path. All do but a CAS."""
    if not isinstance(step, c.Assign) or step.target is None:
        return True
    if not isinstance(step.value, Update) or step.value.name != "cas":
        return True
    for after in later:
        if isinstance(after, c.Assume) and after.test in (step.target, not_(step.target)):
            return after.test == step.target
        if step.target in c.assigned(after):
            break
    return step.target
