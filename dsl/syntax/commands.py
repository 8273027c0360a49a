"""Command nodes and procedures: the one language of all the logics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import cast

from .binding import ordered
from .node import N, Node, children, kinds_in, rebuild
from .record import field, replace
from .sorts import Sort
from .terms import Read, Resource, Term, Var


class Command(Node):
    """A label lets a proof refer to a command. It has no effect on what the command does."""

    label: str = field(default_factory=str, kw_only=True)


class Procedure(Node):
    """Its variables are its own, and its parameters are never assigned.

    One without a body is a declaration: a call of it needs a specification.
    """

    name: str
    params: tuple[Var, ...]
    result: Sort | None
    body: Command | None
    closed = True


class Recursive(Procedure):
    """One of a group of procedures, in whose bodies a declaration means the one of that name.

    It has no `body`, so whatever does not know of recursion refuses it.
    """

    group: tuple[Procedure, ...]


def signature(procedure: Procedure) -> tuple[Node | None, ...]:
    return (*(param.sort for param in procedure.params), procedure.result)


class Assign(Command):
    """Without a target, the value is computed for its effect and dropped."""

    target: Var | None
    value: Term


class Store(Command):
    cell: Read
    value: Term


class Alloc(Command):
    """One new cell of each field at each of `size` addresses in a row (one, without a size).

    A field without a value starts with any value.
    """

    target: Var
    fields: tuple[tuple[Resource, Term | None], ...]
    size: Term | None


class Free(Command):
    address: Term
    fields: tuple[Resource, ...]
    size: Term | None


class Assume(Command):
    test: Term


class Assert(Command):
    test: Term


class Havoc(Command):
    target: Var


class Print(Command):
    value: Term


class Atomic(Command):
    body: Command


class Block(Command):
    """Commands in sequence. The empty block is `skip`."""

    items: tuple[Command, ...]

    # Each goal of a proof holds the rest of its block, which must not cost more for being long.

    def __hash__(self) -> int:
        return hash((len(self.items), self.items[:4]))

    def pieces(self) -> Sequence[Node]:
        first = len(self.items) % _STRIDE or _STRIDE
        later = self.items[first:]
        return (*self.items[:first], _shared(Block(later))) if later else self.items


_STRIDE = 48


@lru_cache(maxsize=1024)
def _shared(rest: Block) -> Block:
    """The first of the blocks that are equal to this one, with what is known about it."""
    return rest


class Choice(Command):
    left: Command
    right: Command


class Iterate(Command):
    """The body, any number of times."""

    body: Command


class If(Command):
    test: Term
    then: Command
    otherwise: Command


class While(Command):
    test: Term
    body: Command


class DoWhile(Command):
    body: Command
    test: Term


class Break(Command):
    """Leave the innermost loop."""


class Return(Command):
    """Leave the procedure. Once a call is inlined, `frame` says which call that is."""

    value: Term | None
    frame: str = ""


class Call(Command):
    target: Var | None
    procedure: Procedure
    args: tuple[Term, ...]


class Par(Command):
    """Both sides at once. They have the `tid` of the thread that starts them."""

    left: Command
    right: Command


class Let(Command):
    """Within the body, and within each other, declarations of these names mean these procedures."""

    procedures: tuple[Procedure, ...]
    body: Command


Loop = While | DoWhile | Iterate
SKIP = Block(())


def items(command: Command) -> tuple[Command, ...]:
    return command.items if isinstance(command, Block) else (command,)


def block(commands: Iterable[Command]) -> Command:
    """The commands in sequence, with no block inside a block."""
    flat = tuple(commands)
    if Block in map(type, flat):
        flat = tuple(chain.from_iterable(map(items, flat)))
    return flat[0] if len(flat) == 1 else Block(flat)


def assigned(command: Command) -> list[Var]:
    return ordered(_targets(command))


@lru_cache(maxsize=4096)
def _targets(command: Command) -> frozenset[Var]:
    if isinstance(command, Assign | Alloc | Havoc | Call):
        return frozenset(filter(None, [command.target]))
    return frozenset().union(*[_targets(p) for p in command.pieces() if isinstance(p, Command)])


def breaks(command: Node) -> bool:
    """Whether it holds a `break` that leaves it."""
    if isinstance(command, Loop) or not isinstance(command, Command):
        return False
    return isinstance(command, Break) or any(map(breaks, children(command)))


def jumps(command: Command) -> bool:
    """Whether it can end by `break` or `return`."""
    kinds = kinds_in(command)
    return Return in kinds or (Break in kinds and breaks(command))


def unlabelled(item: N) -> N:
    if "_unlabelled" not in item.__dict__:
        bare = rebuild(item, lambda part: unlabelled(part) if isinstance(part, Command) else part)
        labelled = isinstance(bare, Command) and bare.label
        item.__dict__["_unlabelled"] = replace(bare, label="") if labelled else bare
    return item.__dict__["_unlabelled"]  # type: ignore[no-any-return]


def twin(item: N) -> N:
    """A copy for a refinement's source: abstract cells, the source's variables, primed names."""

    def visit(part: Node, bound: frozenset[Var], local: bool) -> Node:
        match part:
            case Resource(name, "concrete"):
                return replace(part, name=f"{name}'", kind="abstract")
            case Var(name, sort, "variable") if part not in bound and not local:
                return Var(f"{name}'", sort, "source")
            case Procedure(body=body):
                return replace(part, body=body and visit(body, bound, True))
            case _ if part.closed:
                return part
        inner = bound.union(part.__dict__.get("bound", ()))
        changed = rebuild(part, lambda child: visit(child, inner, local))
        if isinstance(changed, Read):
            return replace(changed, resource=visit(changed.resource, bound, local))
        if isinstance(changed, Call):
            return replace(changed, procedure=visit(changed.procedure, bound, local))
        return changed

    return cast(N, visit(item, frozenset(), False))
