"""A proof state, an outline and a search, each of which can draw itself."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ...dsl.notation.wrappers import describe
from ...dsl.syntax.errors import UsageError
from ...explorer.choices import Bounds
from ...explorer.search import Exploration
from ...tactics.core.engine import as_tactic
from ...tactics.core.proof import Proof, in_turn
from ...tactics.core.stating import collecting, prove
from ...tactics.report.goals import show_goal
from ..explore.command import searched
from ..explore.reporting import report
from ..outline import drawings
from ..outline.command import as_text, outlined
from ..outline.page import section
from .html import by_cell, drawn, fragment, preformatted

_WIDTH = 100


class Drawing:
    """HTML in a notebook, and text anywhere else."""

    def __init__(self, text: str, parts: Sequence[str]) -> None:
        self._text, self._html = by_cell(text), fragment(parts)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html


def _unchecked(subject: object, tactics: Sequence[object]) -> Proof:
    """What `prove` has returned brings its script along, and the tactics come after that."""
    if isinstance(subject, Proof):
        return subject.with_script([*subject.script, *map(as_tactic, tactics)])
    with collecting():
        return prove("theorem", subject, *tactics)


@in_turn()
def goals(statement: object, *tactics: object) -> Drawing:
    """The goals that these tactics leave; and if one of them fails, why.

    >>> print(goals(DCSL().lemma(x > 1, x > 0), Z3()))
    no goals remain
    """
    proof = _unchecked(statement, tactics)
    work = proof.workbench()
    state, stuck = proof.replay(work)
    left, last = (state.goals, state.last) if state else ((), None)
    stuck = stuck or next((goal.stuck for goal in left if goal.stuck), None)
    failure = proof.failure_at(work, stuck) if stuck else None
    texts, parts = [str(failure)] if failure else [], drawn(failure)
    for number, goal in enumerate(left, start=1):
        title = f"goal {number} of {len(left)}"
        shown = show_goal(goal.goal, work=work, width=_WIDTH, last=last)
        texts += [title, shown]
        opened = " open" * (number == 1)
        parts.append(f"<details{opened}><summary>{title}</summary>{preformatted(shown)}</details>")
    return Drawing("\n".join(texts) or "no goals remain", parts or ["<p>no goals remain</p>"])


@in_turn()
def outline(statement: object, *tactics: object, full: bool = False) -> Drawing:
    """The program with the assertions of its proof, as far as that goes, as `viewproof outline`."""
    shown = outlined(_unchecked(statement, tactics), "", full, explore=True)
    return Drawing(as_text(shown.outline, _WIDTH), [section(shown, "")])


def _schedule(name: str, run: Exploration) -> Drawing:
    text = report(name, run, "")
    if run.violation is None:
        return Drawing(text, [preformatted(text)])
    cause = f'<p class="cause">{escape(run.violation.wrong.message)}</p>'
    whole = f"<details><summary>The whole message</summary>{preformatted(text)}</details>"
    return Drawing(text, [cause, drawings.schedule(run.violation, ""), whole])


def explore(
    statement: object, *, threads: int = 2, calls: int = 2, states: int = 1_000_000
) -> Drawing:
    """A schedule that goes wrong, if there is one within these bounds, as `viewproof explore`."""
    for name, bound in {"threads": threads, "calls": calls, "states": states}.items():
        if type(bound) is not int or bound < 1:
            raise UsageError(f"{name} is a whole number from 1 up, not {describe(bound)}")
    proof = _unchecked(statement, ())
    return _schedule(proof.name, searched(proof.statement, Bounds(threads, calls, states=states)))
