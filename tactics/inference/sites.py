"""Naming a step that has no label, by its text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...dsl.notation.base import describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import Origin, UsageError
from ...dsl.syntax.node import Node, children, walk
from ...dsl.syntax.record import Record
from ...dsl.syntax.terms import TID, Read, Term, Update
from ...kernel.goals import Statement
from ..views.hints import Hints


class Site(NamedTuple):
    """What stays the same about a step when its statement is split, or its procedure called."""

    method: str
    origin: Origin | None
    kind: tuple[object, ...]

    def is_of(self, pre: a.Assertion, step: c.Command) -> bool:
        """While the thread holds no token, any method will do."""
        other = site_of(pre, step) if step.origin == self.origin else None
        return other is not None and other.kind == self.kind and other.method in ("", self.method)


def _kind(item: Node) -> tuple[object, ...]:
    match item:
        case c.Assign(_, Read() | Update() as access):
            return _kind(access)
        case Read(resource):
            return Read, resource
        case Update(name, cell):
            return name, cell.resource
        case c.Store(cell):
            return c.Store, cell.resource
    return (c.Loop if isinstance(item, c.Loop) else type(item),)


def site_of(pre: a.Assertion, step: c.Command) -> Site:
    """The method is the one whose token the thread holds, if any."""
    tokens = (f for f in a.factors(pre) if isinstance(f, a.Token) and f.thread == TID)
    return Site(next((token.operation.name for token in tokens), ""), step.origin, _kind(step))


def _steps(command: c.Command) -> Iterator[tuple[Node, str]]:
    """The accesses in the command's own terms, and the command if it is a step or a loop."""
    terms = [part for part in children(command) if isinstance(part, Term)]
    parts = list(walk(*terms))
    targets: list[Node] = [p.cell for p in (command, *parts) if isinstance(p, c.Store | Update)]
    for part in (part for part in parts if isinstance(part, Read | Update)):
        if part in targets:
            targets.remove(part)
        else:
            yield part, str(part)
    if isinstance(command, c.Loop):
        yield command, f"while {command.test}" if hasattr(command, "test") else "iterate"
    elif isinstance(command, c.Store | c.Atomic | c.Free):
        yield command, str(command).removeprefix(f"{command.label}: ")


def _commands(item: Node) -> Iterator[c.Command]:
    yield from [item] if isinstance(item, c.Command) else ()
    for part in () if isinstance(item, c.Atomic) else children(item):
        yield from _commands(part) if isinstance(part, c.Command | c.Procedure) else ()


def programs(statement: Statement) -> dict[str, list[c.Command]]:
    """By method, the commands that it runs. A triple is one method without a name."""
    claim = statement.claim
    if library := getattr(claim, "library", None):
        return {method.name: list(_commands(method)) for method in library.methods}
    return {"": list(_commands(getattr(claim, "command", c.SKIP)))}


def sites_in(statement: Statement) -> dict[Site, str]:
    """In the program's order, each with its text."""
    found: dict[Site, str] = {}
    for method, commands in programs(statement).items():
        for command in commands:
            for step, text in _steps(command):
                found.setdefault(Site(method, command.origin, _kind(step)), text)
    return found


class Placed(Record):
    """Hints for the steps with some text."""

    text: str
    hints: Hints
    method: str | None
    nth: int | None
    misplaced = "AT(...) is an argument of AUTO"

    def sites(self, statement: Statement) -> list[Site]:
        texts = {
            s: text for s, text in sites_in(statement).items() if self.method in (None, s.method)
        }
        found = [s for s, text in texts.items() if text.split() == self.text.split()]
        if found := found if self.nth is None else found[self.nth - 1 : self.nth]:
            return found
        listed = ", ".join(f"`{text}`" for text in dict.fromkeys(texts.values())) or "none"
        raise UsageError(f"there is no such step as `{self.text}`; there are: {listed}")


def AT(step: object, *hints: object, method: object = None, nth: object = None) -> Placed:
    """For AUTO: hints at a step that has no label. `step` is a read, a store, a `cas` or the like,
    an atomic block, or `while test`, as goals print it.

    They apply at each such step; or only in the `method` of that name, or at the `nth` of them.

    >>> library = Library(Procedure("get", [], Return(count)), initial=pts(count, 0))
    >>> spec = Specification(Procedure("get", [], Return(0)), initial=emp)
    >>> prove("zero", RGSep(pts(count, 0)).linearizable(library, spec), AUTO(AT("count", LP())))
    Proof('zero')
    """
    if not isinstance(step, str) or not isinstance(method, str | None):
        wrong = method if isinstance(step, str) else step
        raise UsageError(f"a step and a method are given as strings, not as {describe(wrong)}")
    if nth is not None and (type(nth) is not int or nth < 1):
        raise UsageError(f"nth counts from 1, so it cannot be {describe(nth)}")
    return Placed(step, Hints.of(*hints), method, nth)
