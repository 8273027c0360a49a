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
from ...tactics.core.engine import ProofState, Stuck
from ...tactics.core.proof import Proof
from ...theories.qed.paths import Repeat
from ...theories.qed.rules import Program
from ...theories.rgsimt.refinement import Refines
from ...theories.views.judgements import Initially, Step, Triple
from ...theories.views.monoid import ViewMonoid
from ..repl.layout import headline
from .attempt import Attempt

_PATIENCE = 10
"""After so many seconds, no further tactic is tried."""


def labels(*roots: Node) -> list[str]:
    parts = walk(*roots, declarations=True)
    return sorted({part.label for part in parts if isinstance(part, c.Command | Repeat)} - {""})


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
        case Program():
            yield from ("REDUCE", "REDUCE_CHOICE", "DISCHARGE")
        case Refines():
            yield from ("U2B", "B_SKIP", "B_PRT", "B_IF")
        case Triple() | Step():
            yield from _for_a_command(goal, attempt, scope)
        case _:
            yield "Z3"
    for factor in a.factors(getattr(goal, "pre", a.EMP)):
        if isinstance(factor, a.Or | a.Exists):
            yield "DISJ" if isinstance(factor, a.Or) else "EX"
        elif isinstance(factor, a.Apply):
            yield f"UNFOLD({printed(factor.predicate.name)})"
    yield "AUTO"


def _progress(before: ProofState, after: ProofState, unicode: bool) -> str | None:
    old, new = ([one.goal for one in state.goals] for state in (before, after))
    if not new:
        return "finishes the proof"
    if new == old:
        return None
    if new == old[1:]:
        return "closes this goal"
    verb = "stops" if after.goals[0].stuck else "goes on"
    return f"leaves {len(new)} goal(s); {verb} at {headline(new[0], unicode)}"


def suggestions(attempt: Attempt, scope: Scope, unicode: bool) -> Iterator[str]:
    """A line for each tactic that makes progress, as soon as it is found."""
    deadline = time.monotonic() + _PATIENCE
    candidates = list(dict.fromkeys(_candidates(attempt, scope)))
    column = max(map(len, candidates))
    for position, text in enumerate(candidates):
        if time.monotonic() > deadline:
            yield f"not tried, for lack of time: {', '.join(candidates[position:])}"
            return
        try:
            progress = _progress(attempt.state, attempt.after(text, scope), unicode)
        except (Stuck, UsageError):
            continue
        if progress:
            yield f"{text:{column}}  {progress}"
