"""What the generic tactics ask a logic. Nothing here is trusted."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from ...dsl.syntax import assertions as a
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import Node
from ...dsl.syntax.printer import Doc
from ...dsl.syntax.record import Identified
from ...kernel.goals import Goal, Rule
from ...theories.views import control
from ...theories.views.judgements import Triple

Line = tuple[str, Doc]
"""A line of a goal on the screen: its margin, and what follows."""
_TACTICS = __name__.rpartition(".core.")[0]


def _not_here(*_: object) -> Any:
    raise UsageError("it does not apply to this kind of goal")


def _foreign_hint(execution: Any, hint: Any) -> None:
    without = f" without {hint.needs}" if hint.needs else ""
    raise UsageError(f"this hint means nothing in {execution.goal.monoid.name}{without}")


class Strategy(Identified):
    """One logic's answers. The defaults suit a plain view monoid, such as DCSL."""

    # For goals of the logic's own kinds, such as a refinement or a QED program.
    auto: Callable[..., list[Any]] = _not_here
    """(work, at): one move of AUTO."""
    call: Callable[..., list[Any]] = _not_here
    """(work, at, theorem): CALL."""
    lines: Callable[..., list[Line]] = lambda goal, sections, work: []
    headline: Callable[[Any], str] = str
    advice: Callable[[Goal], str] = lambda goal: ""
    """What to add when a tactic is for another kind of goal."""
    suggestions: Callable[[Goal], Sequence[str]] = lambda goal: ()
    """The tactics for `hint` to try."""
    is_outlined: Callable[[Goal], bool] = lambda goal: False
    """Whether an outline has a line for the goal."""
    is_a_phase: Callable[[Goal], bool] = lambda goal: False
    """Whether an outline shows the whole goal after each tactic."""
    setting: Callable[..., list[Line]] = lambda monoid, printer: []
    """What to show beside the invariant."""
    remarks: Callable[[Any], Iterable[str]] = lambda move: ()
    """What an outline says of a move of the logic's own."""

    # For a step on memory.
    primitive: Rule = control.prim
    closing_rule: Callable[..., Rule] = lambda goal, moves, acts, local: (
        control.atomic_step if acts else control.local_step
    )
    """The rule for an action judgement, given whether it `acts`, and whether it stays `local`."""
    has_effect: Callable[[Sequence[Any]], bool] = lambda moves: False
    """Whether the action of a step with these moves may have the effect bit."""
    places: Callable[[Sequence[a.Assertion]], Sequence[a.Region | None]] = lambda known: [None]
    """The regions to guess facts about. None is the one shared state."""
    actions_are_in: str = "the guarantee has"
    follow_hint: Callable[..., None] = _foreign_hint
    """(execution, hint): carry out a hint of the logic's own."""
    move_for: Callable[..., Any] = lambda goal, hint: None
    """Such a hint as a move for the kernel, if that needs no execution; or None."""
    after_command: Callable[..., None] = lambda execution, proves: None
    """Bring the symbolic heap up to date with what the step has seen and written."""
    budget: Callable[[Any], a.Assertion] = lambda goal: a.EMP
    """The tokens that are enough for every way in which the goal can end."""
    tokens_after: Callable[..., a.Assertion] = lambda *_: a.EMP
    """What to keep about tokens after the step."""
    last_hints: Callable[[Triple], Sequence[Any]] = lambda goal: ()
    """Hints for a step of the proof alone, which is due when the command has ended."""
    at_end: Callable[..., Any] = lambda work, at: at
    """(work, at): the goal with which to go on, when the command has ended."""
    foresight: Callable[..., list[a.Assertion]] = lambda goal, hinted: []
    """Facts for AUTO to keep after the next step, given which commands have a hint."""

    # For loops.
    iteration: Rule = control.iterate
    loop_invariant: Callable[[Triple, a.Assertion], a.Assertion] = lambda goal, given: given
    enter_loop: Callable[..., list[Any]] | None = None
    """(work, at, invariant): in place of the generic rules, with the loop's test taken."""

    hurries: bool = False
    """Whether a whole script first runs in haste, as AUTO does."""
    suspicions: Callable[[Any], Iterable[Any]] = lambda statement: ()
    """What to warn of, once the statement is proved."""


@cache
def _of_logic(folder: str) -> Strategy:
    if importlib.util.find_spec(f"{_TACTICS}.{folder}") is None or folder == "views":
        return Strategy()
    found: Strategy = importlib.import_module(f"{_TACTICS}.{folder}.strategy").STRATEGY
    return found


def strategy_for(item: Node) -> Strategy:
    """For a goal or a monoid from `theories/X`, the `STRATEGY` of `tactics/X/strategy.py`."""
    module = type(getattr(item, "monoid", item)).__module__
    return _of_logic(module.partition(".theories.")[2].partition(".")[0] or "views")
