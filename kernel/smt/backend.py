"""All that the kernel asks of an SMT solver."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

Answer = Literal["unsat", "sat", "unknown"]
ANSWERS: dict[str, Answer] = {"unsat\n": "unsat", "sat\n": "sat", "unknown\n": "unknown"}
"""Any other output is an error."""


class Effort(NamedTuple):
    """Most proofs need few instances of their quantifiers, but a false goal can use up any."""

    budget: int
    """In Z3's `rlimit` units, which are the same on every machine. 0 is no limit."""
    depth: int = 0
    """How far instances may be chained, each at a term that the last brought in. 0 is far."""
    rounds: int = 0
    """How often a candidate model may be tested against the quantifiers."""

    @property
    def is_shallow(self) -> bool:
        return self.depth > 0 and not self.rounds


class Backend(Protocol):
    has_lambdas: bool
    """Whether it takes a `lambda` for an array."""

    @property
    def version(self) -> str: ...

    def check(self, assertions: str, effort: Effort, then: str = "") -> tuple[Answer | None, str]:
        """The answer, or None after an error or a timeout; and the output of `then` on a model."""
