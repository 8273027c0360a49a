"""The hints that are due at a command: where its label stands, and in whose variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.logic import and_, ite, not_
from ...dsl.syntax.node import Node, every, walk
from ...dsl.syntax.record import Fields, replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.steps import as_conditional
from ...dsl.syntax.terms import FALSE, TRUE, Old, Op, Term, Update, Var, accesses
from ...kernel.goals import Rule
from ..core.engine import Tactic, Work
from ..symbolic.simplify import decide, is_scratch
from ..views.hints import Hint, Hints


def _renamed(value: Any, renaming: Mapping[Var, Term]) -> Any:
    if isinstance(value, Node):
        return substitute(value, renaming)
    if isinstance(value, list | tuple):
        return type(value)(_renamed(part, renaming) for part in value)
    if isinstance(value, Fields) and not isinstance(value, Tactic | Rule):
        parts = {name: _renamed(getattr(value, name), renaming) for name in value.field_names}
        return replace(value, **parts)
    return value


def as_written(work: Work, label: str, hints: Hints) -> Hints:
    """Inside a call, a hint speaks of the callee's variables, which the call may have renamed."""
    renaming = work.memory.get(("callee", label))
    if any(hint.when for hint in hints.moves):
        command = _labelled(work.statement).get(label)
        hints = replace(hints, moves=[_on_outcome(command, hint) for hint in hints.moves])
    return _renamed(hints, renaming) if renaming else hints


def _is_temporary(step: c.Command) -> bool:
    """Whether it only passes a value on, within a statement that has been split."""
    if isinstance(step, c.If):
        sides = c.items(step.then), c.items(step.otherwise)
        return all(side and _is_temporary(side[-1]) for side in sides)
    return isinstance(step, c.Assign) and step.target is not None and is_scratch(step.target)


def _skipping(steps: Sequence[c.Command], label: str, values: dict[Var, Term], past: bool) -> Term:
    """When the statement ends with no further access, having gone past its labelled one."""
    step = steps[0] if steps else None
    if isinstance(step, c.If) and _is_temporary(step):
        past |= any(getattr(part, "label", "") == label for part in walk(step))
        ways = ([*c.items(side), *steps[1:]] for side in (step.then, step.otherwise))
        then, otherwise = (_skipping(way, label, values, past) for way in ways)
        return ite(decide(substitute(step.test, values), ()), then, otherwise)
    if past and not (step and accesses(step) and _is_temporary(step)):
        return TRUE
    if isinstance(step, c.Assign) and step.target and _is_temporary(step) and not accesses(step):
        known = values | {step.target: substitute(step.value, values)}
        return _skipping(steps[1:], label, known, past)
    return FALSE


def cut_short(program: c.Command, labelled: Mapping[str, Hints]) -> list[tuple[str, Term]]:
    """`a & b` may end at the read of `a`. The labels that are then due at this step, and when."""
    first, *rest = c.items(program)
    if first.label or not (accesses(first) and _is_temporary(first)) or isinstance(first, c.If):
        return []
    ahead = (part for step in rest[:8] if step.origin == first.origin for part in walk(step))
    steps = [p for p in ahead if isinstance(p, c.Assign) and p.label in labelled]
    # A hint on a CAS is for its success.
    labels = [s.label for s in steps if not (isinstance(s.value, Update) and s.value.name == "cas")]
    due = [(label, _skipping(rest, label, {}, False)) for label in dict.fromkeys(labels)]
    return [(label, when) for label, when in due if when != FALSE]


def _results(steps: Sequence[c.Command], values: dict[Var, Term]) -> dict[Var, Term]:
    """What the rest of a split statement assigns, where it makes no further access."""
    step = steps[0] if steps else None
    if isinstance(step, c.If) and _is_temporary(step):
        one, other = (
            _results([*c.items(s), *steps[1:]], values) for s in (step.then, step.otherwise)
        )
        test = substitute(step.test, values)
        return one | other | {v: ite(test, one[v], other[v]) for v in one if v in other}
    if not isinstance(step, c.Assign) or step.target is None or accesses(step):
        return {}
    known = {step.target: decide(substitute(step.value, values), ())}
    if _is_temporary(step):
        return _results(steps[1:], values | known)
    return known if any(map(is_scratch, free(step.value))) else {}


def looking_ahead(program: c.Command, moves: list[Hint]) -> list[Hint]:
    """In `v := a && b` a hint means the new `v`, although that is assigned after the last read."""
    first, *rest = c.items(program)
    results = _results(rest, {}) if moves and accesses(first) and _is_temporary(first) else {}
    return [
        hint if hint.when and a.mentions(hint.when, Old) else _renamed(hint, results)
        for hint in (moves if results else ())
    ] or moves


_OUTCOME = Var("the test's outcome", BOOL)


@lru_cache(maxsize=16)
def _labelled(statement: Node) -> dict[str, c.Command]:
    return {p.label: p for p in every(c.Command, statement)}


def _signed(test: Term | None) -> tuple[Term | None, bool]:
    if isinstance(test, Op) and test.name == "not":
        inner, positive = _signed(test.args[0])
        return inner, not positive
    return test, True


def _on_outcome(labelled: c.Command | None, hint: Hint) -> Hint:
    """`when=test`, where the labelled test is `a & b`, means how the test comes out. Reading its
    cells again would not do: the first may have changed since."""
    (test, sign), (when, other) = _signed(getattr(labelled, "test", None)), _signed(hint.when)
    if test is None or test != when or not accesses(test) or not as_conditional(test):
        return hint
    return Hint(hint.move, _OUTCOME if sign == other else not_(_OUTCOME))


def _outcome(steps: Sequence[c.Command], values: dict[Var, Term]) -> Term:
    """How the test that these steps lead to comes out, where they make no further access."""
    step = steps[0] if steps else None
    if isinstance(step, c.If) and _is_temporary(step):
        ways = (_outcome([*c.items(s), *steps[1:]], values) for s in (step.then, step.otherwise))
        return ite(substitute(step.test, values), *ways)
    if isinstance(step, c.Assign) and step.target and not accesses(step):
        return _outcome(steps[1:], values | {step.target: substitute(step.value, values)})
    return substitute(step.test, values) if isinstance(step, c.If | c.Assert | c.Assume) else FALSE


def with_outcome(program: c.Command, moves: list[Hint]) -> list[Hint]:
    if not any(hint.when and _OUTCOME in free(hint.when) for hint in moves):
        return moves
    outcome = {_OUTCOME: _outcome(c.items(program)[1:], {})}
    return [Hint(h.move, h.when and decide(substitute(h.when, outcome), ())) for h in moves]


def provided(when: Term, hints: Hints) -> list[Hint]:
    return [Hint(hint.move, and_(when, hint.when or TRUE)) for hint in hints.moves]
