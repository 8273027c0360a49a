"""The goals of the generic logic."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...dsl.syntax.assertions import EMP, Assertion
from ...dsl.syntax.commands import Command
from ...dsl.syntax.node import Node
from ...dsl.syntax.terms import TRUE, Term, Var
from ...kernel.goals import Goal
from .monoid import ViewMonoid


class Judgement(Goal, abstract=True):
    """A goal that leads from one assertion to another."""

    if TYPE_CHECKING:

        @property
        def monoid(self) -> ViewMonoid: ...

        @property
        def pre(self) -> Assertion: ...

        @property
        def post(self) -> Assertion: ...


class Exit(Node):
    """Where a `break` (no frame) or a `return` leads: the rest of the triple from there."""

    frame: str | None
    target: Var | None
    command: Command
    post: Assertion
    exits: tuple[Exit, ...]


class Triple(Judgement):
    """If `pre` holds at the moment of the next step, the command is safe and ends in `post`."""

    monoid: ViewMonoid
    pre: Assertion
    command: Command
    post: Assertion
    exits: tuple[Exit, ...] = ()

    def __str__(self) -> str:
        return f"{{{self.pre}}} {self.command} {{{self.post}}}"


class Step(Judgement):
    """The action judgement of Definition 2, for the outcomes in which `given` holds."""

    monoid: ViewMonoid
    pre: Assertion
    command: Command
    post: Assertion
    given: Term = TRUE

    def __str__(self) -> str:
        when = "" if self.given == TRUE else f", when {self.given}"
        return f"{self.command} takes {{{self.pre}}} to {{{self.post}}} in one step{when}"


class Entails(Judgement):
    monoid: ViewMonoid
    pre: Assertion
    post: Assertion

    def __str__(self) -> str:
        return f"({self.pre}) entails ({self.post})"


class Lawful(Entails):
    """A law of a user's theory."""

    name: str

    def __str__(self) -> str:
        return f"{self.name}: {super().__str__()}"


class Stable(Goal):
    """Where the assertion and the context both hold, interference keeps the assertion."""

    monoid: ViewMonoid
    assertion: Assertion
    context: Assertion = EMP

    def __str__(self) -> str:
        beside = "" if self.context == EMP else f" beside {self.context}"
        return f"{self.assertion} is stable{beside}"


class Initially(Goal):
    """Each initial state satisfies the assertions of all threads at once."""

    monoid: ViewMonoid
    initial: Assertion
    threads: Assertion

    def __str__(self) -> str:
        return f"from {self.initial}, all threads can start: {self.threads}"
