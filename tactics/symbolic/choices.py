"""Where several actions fit a step: which one STEP took, and which it is to avoid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ...dsl.syntax.commands import Command
from ..core.engine import Work

Choice = tuple[Command, tuple[tuple[str, int], ...]]
"""A command, and the name and clause of each action that it performs."""


class Choices:
    def __init__(self, avoided: frozenset[Choice] = frozenset()) -> None:
        self.avoided = avoided
        self.rivals: dict[Choice, Iterator[bool]] = {}
        """Whether each of the other actions fits too. Nobody asks unless the proof is stuck."""

    @staticmethod
    def of(work: Work) -> Choices:
        return work.memory.get(Choices) or Choices()

    @contextmanager
    def in_force(self, work: Work) -> Iterator[Choices]:
        outer, work.memory[Choices] = work.memory.get(Choices), self
        try:
            yield self
        finally:
            work.memory[Choices] = outer

    def contested(self) -> list[Choice]:
        """The latest first."""
        return [choice for choice, fits in reversed(self.rivals.items()) if any(fits)]
