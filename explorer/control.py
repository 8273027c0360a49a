"""What a thread still has to do, as small values that are cheap to hash."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..dsl.syntax import commands as c
from ..dsl.syntax.binding import free
from ..dsl.syntax.sorts import Sort
from ..dsl.syntax.terms import TRUE, Var
from .values import Value

Path = tuple[int, ...]
"""Which side of each enclosing parallel composition a strand is."""
Frame = tuple[int, ...]
"""Names one call of a procedure. Parallel branches share the frame that they start in."""
Slot = tuple[Frame, Var]
Kind = Literal["run", "loop", "return", "end atomic", "keep"]


@dataclass(frozen=True, eq=False)
class Control:
    """A stack of things to do. Equal stacks are one object: make them with `Stacks.push`."""

    kind: Kind
    command: c.Command
    frame: Frame
    below: Control | None
    live: frozenset[Slot]
    """The variables that may be read before they are assigned. The others are forgotten."""


def _live(kind: Kind, command: c.Command, frame: Frame, below: Control | None) -> frozenset[Slot]:
    later = below.live if below else frozenset()
    if kind == "return":
        return later - {(frame, command.target)} if isinstance(command, c.Call) else later

    def own(control: Control | None) -> frozenset[Var]:
        return frozenset(v for at, v in (control.live if control else ()) if at == frame)

    loop = below
    while loop is not None and loop.kind not in ("loop", "return"):
        loop = loop.below
    needed = inputs(command, own(below), own(loop and loop.below))
    if kind == "loop" and isinstance(command, c.DoWhile):
        needed |= own(below) | free(command.test)
    return frozenset([*(slot for slot in later if slot[0] != frame), *((frame, v) for v in needed)])


class Stacks:
    def __init__(self) -> None:
        self._known: dict[object, Control] = {}
        self._runs: dict[object, tuple[c.Command, Control | None]] = {}

    def push(
        self,
        kind: Kind,
        command: c.Command,
        frame: Frame,
        below: Control | None,
        keep: Iterable[Var] = (),
    ) -> Control:
        # By identity, so that equal commands on different lines stay apart in a schedule.
        key = kind, id(command), frame, below
        if key not in self._known:
            live = _live(kind, command, frame, below).union((frame, v) for v in keep)
            self._known[key] = Control(kind, command, frame, below, live)
        return self._known[key]

    def run(self, command: c.Command, frame: Frame, below: Control | None) -> Control | None:
        key = id(command), frame, below
        if key not in self._runs:
            for item in reversed(c.items(command)):
                below = self.push("run", item, frame, below)
            self._runs[key] = command, below
        return self._runs[key][1]


class Strand(NamedTuple):
    """A thread, or a branch of a parallel composition in one."""

    path: Path
    control: Control | None
    log: tuple[tuple[Value, Sort], ...] = ()
    """What the accesses of the current statement have given so far."""
    racy: bool = False
    """Whether a parallel branch shares variables with it, so that no statement is private."""


class Thread(NamedTuple):
    strands: tuple[Strand, ...] = ()
    variables: frozenset[tuple[Slot, Value]] = frozenset()

    def runnable(self) -> list[Strand]:
        """A strand waits while its branches run."""
        parents = {strand.path[:-1] for strand in self.strands if strand.path}
        return [strand for strand in self.strands if strand.path not in parents]

    def has_ended(self) -> bool:
        """Whether a whole program has nothing left but the variables of its postcondition."""
        first, *others = self.strands
        return not others and first.control is not None and first.control.kind == "keep"


def inputs(
    command: c.Command, after: frozenset[Var], broken: frozenset[Var] = frozenset()
) -> frozenset[Var]:
    """The variables whose first values may matter to a command.

    Those in `after` matter when it ends, and those in `broken` when a `break` leaves it.
    """
    match command:
        case c.Block(items):
            for item in reversed(items):
                after = inputs(item, after, broken)
            return after
        case c.Assign(target, value):
            return after - {target} | free(value)
        case c.Havoc(target):
            return after - {target}
        case c.Alloc(target, fields, size):
            operands = filter(None, [size, *(value for _, value in fields)])
            return (after - {target}).union(*map(free, operands))
        case c.Call(target, _, args):
            return (after - {target}).union(*map(free, args))
        case c.Atomic(body) | c.Let(_, body):
            return inputs(body, after, broken)
        case c.If(test, then, otherwise):
            return free(test) | inputs(then, after, broken) | inputs(otherwise, after, broken)
        case c.Choice(left, right):
            return inputs(left, after, broken) | inputs(right, after, broken)
        case c.While(test, body):
            tested = frozenset() if test is TRUE else after | free(test)
            return tested | inputs(body, tested, after)
        case c.DoWhile(body, test):
            return inputs(body, after | free(test), after)
        case c.Iterate(body):
            return after | inputs(body, after, after)
        case c.Break():
            return broken
        case c.Return():
            return free(command)
        case c.Par(left, right):
            unset = inputs(left, after) & inputs(right, after)
            return unset | inputs(left, frozenset()) | inputs(right, frozenset())
    return after | free(command)


def races(command: c.Par) -> bool:
    sides = (command.left, command.right), (command.right, command.left)
    return any(not free(reader).isdisjoint(c.assigned(writer)) for writer, reader in sides)
