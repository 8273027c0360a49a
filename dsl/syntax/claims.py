"""What a theorem says, whichever logic proves it."""

from __future__ import annotations

from typing import ClassVar

from .assertions import ANYTHING, Assertion
from .commands import Call, Command, Procedure
from .node import Node


class Library(Node):
    """Methods, and the states they start from. In a specification each method is atomic."""

    methods: tuple[Procedure, ...]
    initial: Assertion
    abstract: bool

    def method(self, name: str) -> Procedure:
        return next(method for method in self.methods if method.name == name)


class Claim(Node, abstract=True):
    kind: ClassVar[str]


class Triple(Claim):
    """From `pre` the command does not fault, and if it ends, `post` holds.

    The shared state satisfies `shared` throughout; None means that there is no shared state.
    """

    pre: Assertion
    command: Command
    post: Assertion
    shared: Assertion | None = ANYTHING
    kind = "triple"


class Lemma(Claim):
    """Every state of the logic that satisfies `pre` satisfies `post`."""

    pre: Assertion
    post: Assertion
    kind = "lemma"


class Linearizable(Claim):
    """With any number of threads, the library never faults and has only histories of the spec."""

    library: Library
    spec: Library
    kind = "linearizable"


class Safe(Claim):
    """With any number of threads, the library never faults and fails no assertion."""

    library: Library
    kind = "safe"


class ModuleSpec(Node):
    """Triples for declared procedures, and named axioms, over abstract predicates."""

    name: str
    triples: tuple[Triple, ...]
    axioms: tuple[tuple[str, Lemma], ...]
    closed = True

    def procedures(self) -> list[Procedure]:
        calls = (triple.command for triple in self.triples)
        return list(dict.fromkeys(call.procedure for call in calls if isinstance(call, Call)))


class Implements(Claim):
    """Under some definitions of its predicates, the procedures meet the specification."""

    procedures: tuple[Procedure, ...]
    spec: ModuleSpec
    kind = "implements"


class LockFree(Linearizable):
    """Also, in every infinite execution infinitely many calls return."""

    kind = "lock-free"


class Refines(Claim):
    """From a pair of states in `pre`, the source can match every output and every divergence of the
    command, and can end in `post` when the command ends. The command does not fault.

    Unless it runs `alone`, this holds in parallel with other threads that keep to the protocol.
    """

    pre: Assertion
    command: Command
    source: Command
    post: Assertion
    shared: Assertion
    alone: bool
    kind = "refines"
