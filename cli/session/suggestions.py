"""`hint`: the tactics worth trying on a goal, and what each makes of it."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.printer import name as printed
from ...dsl.text.scopes import Scope
from ...kernel.goals import Goal
from ...tactics.core.engine import Stuck
from ...tactics.core.proof import Proof
from ...tactics.core.strategy import strategy_for
from ...theories.views.judgements import Initially, Step, Triple
from ...theories.views.monoid import ViewMonoid
from .attempt import Attempt
from .replies import Message, Reply, Suggestion

_PATIENCE = 10
"""After so many seconds, no further tactic is tried."""


def labels(*roots: Node) -> list[str]:
    parts = walk(*roots, declarations=True)
    return sorted({getattr(part, "label", "") for part in parts} - {""})


def actions(*roots: Node) -> list[str]:
    """Those of a protocol, and CAP's permissions."""
    found: set[str] = set()
    for part in walk(*roots, declarations=True):
        if isinstance(part, ViewMonoid):
            found |= set(part.actions())
        elif isinstance(part, a.Holds) and part.resource.kind == "permission":
            found.add(part.resource.name)
    return sorted(found)


def _for_a_command(goal: Triple | Step, attempt: Attempt, scope: Scope) -> Iterator[str]:
    first = next(iter(c.items(goal.command)), None)
    held = list(walk(goal.pre))
    moves = ["LP()"] * any(isinstance(part, a.Token) and not part.done for part in held)
    moves += ["SOURCE()"] * any(isinstance(part, a.Arem) for part in held)
    by_form: dict[type, str] = {
        c.While: "WHILE", c.DoWhile: "WHILE", c.Iterate: "ITER", c.If: "IF", c.Choice: "CHOICE",
        c.Call: "CALL", type(None): "SKIP",
    }  # fmt: skip
    yield from [by_form[type(first)]] if type(first) in by_form else []
    if first is not None and not isinstance(first, c.Loop):
        yield "STEP"
        yield from (f"STEP({move})" for move in moves)
    if isinstance(first, c.Call):
        for word, value in scope.items():
            if isinstance(value, Proof) and value.name != attempt.proof.name:
                command = getattr(value.statement.claim, "command", None)
                if isinstance(command, c.Call) and command.procedure == first.procedure:
                    yield f"CALL({word})"
    for label in labels(goal.command):
        yield from (f"AUTO({printed(label)}={move})" for move in moves)


def _candidates(attempt: Attempt, scope: Scope) -> Iterator[str]:
    goal: Goal = attempt.state.goals[0].goal
    match goal:
        case Initially():
            yield "INIT"
        case Triple() | Step():
            yield from _for_a_command(goal, attempt, scope)
        case _:
            yield from strategy_for(goal).suggestions(goal) or ["Z3"]
    for factor in a.factors(getattr(goal, "pre", a.EMP)):
        if isinstance(factor, a.Or | a.Exists):
            yield "DISJ" if isinstance(factor, a.Or) else "EX"
        elif isinstance(factor, a.Apply):
            yield f"UNFOLD({printed(factor.predicate.name)})"
    yield "AUTO"


def suggestions(attempt: Attempt, scope: Scope) -> Iterator[Reply]:
    """Each tactic that makes progress, as soon as it is found."""
    deadline = time.monotonic() + _PATIENCE
    candidates = list(dict.fromkeys(_candidates(attempt, scope)))
    column = max(map(len, candidates))
    for position, text in enumerate(candidates):
        if time.monotonic() > deadline:
            yield Message(f"not tried, for lack of time: {', '.join(candidates[position:])}")
            return
        try:
            after = attempt.after(text, scope)
        except (Stuck, UsageError):
            continue
        if [one.goal for one in after.goals] != [one.goal for one in attempt.state.goals]:
            yield Suggestion(text, attempt.state, after, column)
