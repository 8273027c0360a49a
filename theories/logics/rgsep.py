"""Statements in RGSep."""

from __future__ import annotations

from collections.abc import Mapping

from ...dsl.notation.programs import Procedure
from ...dsl.notation.wrappers import as_action, as_assertion, as_term, as_variables, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError, here
from ...dsl.syntax.node import located, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import Term, default
from .. import speculation
from ..rgsep import Actions, RelyGuarantee
from ..views.statements import Stated
from .base import LibraryLogic, Logic, libraries


class Interfering(LibraryLogic):
    """A logic of an invariant, and of actions that every thread may perform."""

    def __init__(self, protocol: RelyGuarantee) -> None:
        protocol.check_protocol()
        super().__init__(protocol)
        self._protocol = protocol

    def _setting(self, alone: bool) -> Logic:
        logic = Logic(replace(self._protocol, rely=()) if alone else self._protocol)
        logic._statement = self._statement
        return logic

    def triple(self, pre: object, command: object, post: object, *, alone: bool = False) -> Stated:
        """Other threads perform the actions meanwhile, unless the command runs `alone`."""
        return self._setting(alone).triple(pre, command, post)


UNKNOWN = "...", a.Action(a.EMP, a.EMP)
"""It allows nothing, and stands for the actions that a proof is to infer."""


def named_actions(named: Mapping[str, object], rest: object) -> Actions:
    if rest is not None and rest is not ...:
        raise UsageError("each action needs a name, as in up=p >> q; `...` stands for the others")
    for name in (name for name in named if name in ("invariant", "fence")):
        raise UsageError(f"the {name} comes first, without its name")
    listed = tuple((name, as_action(action)) for name, action in named.items())
    unknown = UNKNOWN[0], located(a.Action(a.EMP, a.EMP), here())
    return (*listed, unknown) if rest is ... else listed


def _done(entry: object) -> tuple[c.Procedure, Term, Term | None]:
    match entry:
        case (Procedure() as method, test, *result) if len(result) == bool(method.node.result):
            value = as_term(result[0], method.node.result, "the result") if result else None
            return method.node, as_term(test, BOOL, "`done`"), value
    raise UsageError("`done` lists (method, test), or (method, test, result) if it has a result")


class Guess:
    """How the calls so far may have taken effect, where only later steps tell which way it was.

    `witness` gives the variables values that are always `possible`. `abstract` says what the
    specification's cells hold. `done` lists `(method, test)` or `(method, test, result)`: where the
    test holds, the call of `tid` has taken effect, though its shared token is `todo`.

    >>> Guess([n], witness=[count], possible=n >= count, abstract=True)
    Guess(n)
    """

    def __init__(
        self,
        variables: object,
        *,
        possible: object,
        abstract: object,
        witness: object = None,
        done: object = (),
    ) -> None:
        bound = as_variables(variables)
        witness = [default(v.sort) for v in bound] if witness is None else witness
        if not isinstance(witness, list | tuple) or len(witness) != len(bound):
            raise UsageError(f"the witness is a list of {len(bound)}: a value for each variable")
        if not isinstance(done, list | tuple):
            raise UsageError(f"`done` is a list, not {describe(done)}")
        self._node = speculation.Guess(
            bound,
            as_term(possible, BOOL, "`possible`"),
            as_term(abstract, BOOL, "`abstract`"),
            tuple(map(_done, done)),
            tuple(as_term(x, v.sort, v.name) for v, x in zip(bound, witness, strict=True)),
        )

    def __repr__(self) -> str:
        return f"Guess({', '.join(map(str, self._node.bound))})"


class RGSep(Interfering):
    """`RGSep(invariant, name=before >> after, other=before >> after)`. With `...` after the
    invariant, each proof infers the actions that its program needs besides.

    >>> growing = RGSep(pts(count), up=pts(count, n) >> pts(count, n + 1))
    >>> positive = box(exists(n, pts(count, n) * (n > 0)))
    >>> prove("read", growing.triple(positive, x << count, x > 0), AUTO())
    Proof('read')
    """

    def __init__(
        self, invariant: object = a.ANYTHING, rest: object = None, /, **named: object
    ) -> None:
        listed = named_actions(named, rest)
        super().__init__(RelyGuarantee(as_assertion(invariant), listed, listed))

    def linearizable(
        self, library: object, spec: object, *, idle: object = a.EMP, guess: object = None
    ) -> Stated:
        """For any number of threads. `idle` is what thread `tid` holds between its calls.

        With a `Guess`, the proof is a backward simulation, and its steps take SPECULATE and SETTLE.
        """
        if guess is None:
            return super().linearizable(library, spec, idle=idle)
        if not isinstance(guess, Guess):
            raise UsageError(f"expected a Guess, but got {describe(guess)}")
        own, (code, abstract) = self._protocol, libraries(library, spec)
        used = set(walk(code, declarations=True))
        for variable in (variable for variable in guess._node.bound if variable in used):
            raise UsageError(f"the library uses `{variable}`, so the guess needs another variable")
        monoid = speculation.Speculating(
            own.invariant,
            own.guarantee,
            own.rely,
            spec=abstract,
            guess=guess._node,
        )
        return LibraryLogic(monoid).linearizable(library, spec, idle=idle)
