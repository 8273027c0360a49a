"""What the REPL's commands give back. A terminal or an editor decides how each is shown."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...kernel.goals import Goal, Statement
from ...tactics.core.engine import ProofState, Work
from ...tactics.core.proof import Result
from ...tactics.core.strategy import Line
from ...tactics.report.display import Display
from ...tactics.report.failures import Failure

if TYPE_CHECKING:
    from ...explorer.search import Exploration


class Message(NamedTuple):
    text: str


class Theorems(NamedTuple):
    statements: dict[str, Statement]


class Goals(NamedTuple):
    """The open goals, of which the first `shown` were asked for."""

    state: ProofState
    work: Work
    shown: int | None = 1


class Stopped(NamedTuple):
    """A step has failed, or has left a goal that it gave up on."""

    failure: Failure


class Explanation(NamedTuple):
    failure: Failure
    goal: Goal | None


class Definition(NamedTuple):
    """Its lines, in the signs of a printer."""

    lines: Callable[[Display], list[Line]]


class Tree(NamedTuple):
    """With `whole`, finished branches are wanted too."""

    state: ProofState
    whole: bool


class Suggestion(NamedTuple):
    """A tactic that makes progress. `longest` is the length of the longest that is tried."""

    tactic: str
    before: ProofState
    after: ProofState
    longest: int


class Verdict(NamedTuple):
    theorem: str
    result: Result


class Script(NamedTuple):
    """Lines of Python."""

    lines: list[str]


class Help(NamedTuple):
    """`function` is None for a rule that has no tactic."""

    name: str
    function: Callable[..., object] | None
    drawings: list[str]
    example: str | None


class Explored(NamedTuple):
    theorem: str
    run: Exploration
    file: Path | None


class Signs(NamedTuple):
    unicode: bool


Reply = (
    Message | Theorems | Goals | Stopped | Explanation | Tree | Suggestion | Verdict | Script | Help
    | Explored | Signs | Definition
)  # fmt: skip


class CommandError(Exception):
    """An entry that did not work. The proof is as it was."""

    def __init__(self, reason: str | Failure | Verdict) -> None:
        super().__init__(reason)
        self.reason = reason
