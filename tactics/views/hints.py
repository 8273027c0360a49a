"""What a user tells a step: linearization points, actions, ghost updates and facts to keep."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import ClassVar

from ...dsl.notation import algebras
from ...dsl.notation.modules import Permission
from ...dsl.notation.programs import Procedure
from ...dsl.notation.wrappers import (
    Code,
    Expr,
    Formula,
    as_assertion,
    as_command,
    as_term,
    as_variables,
    describe,
    parsed,
)
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, not_
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import Mutable, Record, field
from ...dsl.syntax.signatures import settled
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.terms import TID, TRUE, Term, Var
from ...kernel.goals import Rule
from ...kernel.theorem import Theorem
from ...theories.views.moves import Change, Ghost, Move
from ..core.engine import Open, Provable, Tactic


class Point(Record):
    thread: Term
    operation: c.Procedure | None
    picks: tuple[Term, ...]


class Named(Record):
    """An action, with values for some of its parameters by name."""

    action: str
    values: tuple[tuple[str, Term], ...] = ()


class OwnHint(Record, abstract=True):
    """A hint that only one logic has, and whose strategy carries it out."""

    early: ClassVar[bool] = False
    """Whether it comes before the step's actions, as ghost updates do, or in order among them."""
    becomes: ClassVar[type[Move]] = Move
    needs: ClassVar[str] = ""
    """What a statement must have for it, if that is more than its logic."""

    @property
    def mentioned(self) -> Sequence[Node]:
        return ()


class Loop(Record):
    """A ghost loop, whose points may still lack their operations."""

    index: Var
    start: Term
    stop: Term
    points: tuple[tuple[Term, Point], ...]
    invariant: Term


Wish = Point | Loop | Named | Ghost | Change | OwnHint


class Hint(Record):
    """A move and when to make it. None means always; on a CAS, when it succeeds."""

    move: Wish
    when: Term | None = None
    misplaced = "that is a hint; give it to a step, as in STEP(LP())"


def condition(when: object) -> Term | None:
    return None if when is None else as_term(when, BOOL, "`when`")


def as_picks(picks: object) -> tuple[Term, ...]:
    if not isinstance(picks, list | tuple):
        raise UsageError(f"picks is a list with a value for each choice, not {describe(picks)}")
    return tuple(settled(as_term(pick)) for pick in picks)


def LP(
    thread: object = TID,
    operation: object = None,
    *,
    when: object = None,
    picks: Sequence[object] = (),
) -> Hint:
    """A linearization point: our own, or that of the thread we help.

    `operation` is needed only for a shared token that might be for several. `picks` settles the
    operation's choices in order: a value for each havoc, and True for the left side of a choice.

    >>> library = Library(Procedure("get", [], "look" @ Return(count)), initial=pts(count, 0))
    >>> spec = Specification(Procedure("get", [], Return(0)), initial=emp)
    >>> prove("zero", RGSep(pts(count, 0)).linearizable(library, spec), AUTO(look=LP()))
    Proof('zero')
    """
    if operation is not None and not isinstance(operation, Procedure):
        raise UsageError(f"expected a method of the specification, but got {describe(operation)}")
    method = None if operation is None else operation.node
    return Hint(Point(as_term(thread, INT, "the thread"), method, as_picks(picks)), condition(when))


def FOR(
    index: object,
    start: object,
    stop: object,
    *points: object,
    invariant: object = True,
    when: object = None,
) -> Hint:
    """A ghost loop: for each index from `start` and below `stop`, in order, these `LP`s.

    Their threads and tests are read before the first round, and no two rounds are for one thread.
    Of the abstract cells that the operations write, only what the invariant says is known.
    """
    (variable,) = as_variables([as_term(index, INT, "the index")])
    made = [
        (p.when or TRUE, p.move)
        for p in points
        if isinstance(p, Hint) and isinstance(p.move, Point)
    ]
    if not points or len(made) < len(points):
        raise UsageError("the body of a ghost loop is one or more LP(...)")
    first, last = (as_term(end, INT, "a bound of a ghost loop") for end in (start, stop))
    if variable in variables_of(first, last):
        raise UsageError(f"the bounds of a ghost loop cannot depend on its index `{variable}`")
    kept = as_term(invariant, BOOL, "the invariant")
    return Hint(Loop(variable, first, last, tuple(made), kept), condition(when))


def ACTION(name: object, /, *, when: object = None, **values: object) -> Hint:
    """The action that a step performs, and values for parameters that matching does not find."""
    name = name.node.name if isinstance(name, Permission) else name
    if not isinstance(name, str):
        raise UsageError(f"an action is given by its name or its Permission, not {describe(name)}")
    given = tuple((parameter, as_term(value)) for parameter, value in values.items())
    return Hint(Named(name, given), condition(when))


def UPDATE(ghost: object, name: str, /, *, when: object = None, **values: object) -> Hint:
    """One of an algebra's updates, with values for parameters that matching does not find."""
    if not isinstance(ghost, algebras.Ghost):
        raise UsageError(f"expected Ghost state, but got {describe(ghost)}")
    move = Change(ghost.node, algebras.key_of(ghost), name, ())
    known = {variable.name: variable for variable in variables_of(move.rewrite())}
    for parameter in (parameter for parameter in values if parameter not in known):
        raise UsageError(f"{name} has no parameter {parameter}; it has: {', '.join(known)}")
    given = tuple((known[p], as_term(value, known[p].sort, p)) for p, value in values.items())
    return Hint(Change(move.resource, move.key, name, given), condition(when))


def moves_in(args: Sequence[object]) -> list[Move]:
    """What became of the hints, among a rule's arguments."""
    return [
        move for arg in args if isinstance(arg, tuple) for move in arg if isinstance(move, Move)
    ]


def ghost_updates_in(hints: Hints) -> tuple[Ghost, ...]:
    plain = [hint.move for hint in hints.moves if isinstance(hint.move, Ghost) and not hint.when]
    if len(plain) < len(hints.moves) or hints.tactics:
        raise UsageError("only a plain ghost update can stand here; a step's hints need its label")
    return tuple(plain)


class Hints(Mutable):
    moves: list[Hint] = field(default_factory=list)
    assertions: list[a.Assertion] = field(default_factory=list)
    tactics: list[Tactic] = field(default_factory=list)
    rule: Rule | None = None
    """The rule that the user named for the step."""
    theorems: list[Callable[[], Theorem]] = field(default_factory=list)
    """Lemmas and triples to use where they fit. Each is checked when it is first asked for."""
    complete: Callable[[Open, Hints], tuple[Open, Hints]] | None = None
    """AUTO's way to find the moves that a step on memory lacks."""

    def proved(self) -> list[Theorem]:
        return [theorem() for theorem in self.theorems]

    @staticmethod
    def of(*given: object, tactics: bool = False) -> Hints:
        hints = Hints()
        hints._add(given)
        for tactic in () if tactics else hints.tactics:
            raise UsageError(f"{tactic} is a tactic, not a hint; only a label in AUTO takes both")
        return hints

    def _add(self, value: object) -> None:
        value = (
            Code(as_command(value)) if isinstance(value, str) and ":=" in value else parsed(value)
        )
        match value:
            case Hint():
                self.moves.append(value)
            case Tactic():
                self.tactics.append(value)
            case Theorem():
                self.theorems.append(lambda: value)
            case Provable():
                value.is_used = True
                self.theorems.append(lambda: value.theorem)
            case list() | tuple():
                for item in value:
                    self._add(item)
            case Code():
                self._ghost(value.node, None)
            case Formula() | Expr():
                self.assertions.append(as_assertion(value))
            case _:
                raise UsageError(
                    "expected a hint (LP(), ACTION(...), a ghost update or an assertion), "
                    f"but got {describe(value)}"
                )

    def _ghost(self, command: c.Command, when: Term | None) -> None:
        match command:
            case c.Store(cell, value):
                self.moves.append(Hint(Ghost(cell, value), when))
            case c.Block(items):
                for item in items:
                    self._ghost(item, when)
            case c.If(test, then, otherwise):
                self._ghost(then, and_(when or TRUE, test))
                self._ghost(otherwise, and_(when or TRUE, not_(test)))
            case _:
                raise UsageError(
                    f"a ghost update only writes to ghost cells; it cannot `{command}`"
                )
