"""The proof tree, as text."""

from __future__ import annotations

from ...tactics.core.engine import ProofState
from ...tactics.report.goals import headline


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
