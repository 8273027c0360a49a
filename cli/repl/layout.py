"""Text for the screen: long lines folded to a width, and the proof tree."""

from __future__ import annotations

import re
import unicodedata

from ...dsl.syntax import commands as c
from ...dsl.syntax.printer import Printer
from ...kernel.goals import Goal, Statement
from ...tactics.core.engine import ProofState
from ...theories.qed.rules import Program
from ...theories.views.judgements import Entails, Initially, Stable

_MARGIN = re.compile(r" *(?:\S+ {2,}|\[\w+\] )?(?:[>▸] )?")
"""The indentation, and a title such as `shared` or `[left]`."""
_CONNECTIVES = ("* ", "|| ", "&& ", "==> ", "~> ", "∨ ", "∧ ", "⇒ ", "⇝ ")


def columns(text: str) -> int:
    return sum(map(_columns, text))


def _columns(letter: str) -> int:
    return (
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
    )


def _break(text: str, room: int) -> int | None:
    """The best space to break at: before an outer connective if there is one, and late."""
    choices: list[tuple[int, ...]] = []
    level = used = 0
    for at, letter in enumerate(text):
        if letter == " " and at:
            if used > room:
                return min(choices)[-1] if choices else at
            joint = text.startswith(_CONNECTIVES, at + 1) or text[at - 1] in ",;."
            choices.append((used < room // 3, not joint, level if joint else 0, -at, at))
        level += (letter in "([{") - (letter in ")]}")
        used += _columns(letter)
    return min(choices)[-1] if choices and used > room else None


def fold(text: str, width: int | None) -> str:
    """Lines are broken only at spaces, so that what is folded can still be pasted back."""
    if width is None:
        return text
    lines = []
    for line in text.split("\n"):
        found = _MARGIN.match(line)
        margin = found[0] if found else ""
        rest, hanging = line[len(margin) :], " " * min(columns(margin) + 2, width // 2)
        while (at := _break(rest, width - columns(margin))) is not None:
            lines.append(margin + rest[:at])
            margin, rest = hanging, rest[at:].lstrip()
        lines.append(margin + rest)
    return "\n".join(lines)


def headline(goal: Goal, unicode: bool) -> str:
    """A few words that tell a goal from its neighbours."""
    printer = Printer(unicode)
    match goal:
        case Statement():
            return "the statement"
        case Initially():
            return "the initial states"
        case Program():
            return f"the program, of {len(goal.actions)} action(s)"
        case Stable():
            return f"stable {printer.show(goal.assertion)}"
        case Entails():
            return f"show {printer.show(goal.post)}"
    command = getattr(goal, "command", None)
    if isinstance(command, c.Command):
        return printer.lines(command)[0].removesuffix(" {").removesuffix(";")
    return str(goal).partition("\n")[0]


def tree(state: ProofState, *, whole: bool, unicode: bool, width: int | None) -> str:
    """A rule's premises are indented below it, except an only one and the second of SEQ."""
    applied = {step.to.slot: step for step in state.history()}
    numbers = {goal.slot: number for number, goal in enumerate(state.goals, start=1)}
    finished: set[object] = set()
    for slot, step in applied.items():  # The latest first, so premises before their conclusion.
        if all(premise.slot in finished for premise in step.premises):
            finished.add(slot)
    lines, pending = [], [(state.root, "", "")]
    while pending:
        at, bullet, indent = pending.pop()
        if at.slot not in applied:
            title = f"goal {numbers[at.slot]}"
        elif at.slot in finished and not whole and at is not state.root:
            title = f"{applied[at.slot].rule.name} (done)"
        else:
            title, premises = applied[at.slot].rule.name, applied[at.slot].premises
            for position, premise in reversed(list(enumerate(premises, start=1))):
                goes_on = position == len(premises) and (position == 1 or title == "SEQ")
                margins = (indent, indent) if goes_on else (f"{indent}- ", f"{indent}  ")
                pending.append((premise, *margins))
        line = f"{bullet}{title}: {headline(at.goal, unicode)}"
        lines.append(line if width is None or len(line) <= width else f"{line[: width - 3]}...")
    return "\n".join(lines)
