"""One proof under way in the REPL: the steps taken, and those that `redo` would take."""

from __future__ import annotations

import copy
from collections.abc import Sequence

from ...dsl.syntax.errors import Origin
from ...dsl.text.scopes import Scope
from ...tactics.core.engine import ProofState, Stuck
from ...tactics.core.proof import Proof
from ...tactics.typed import read_tactic, scope_for, written_at

PROMPT = Origin("<prompt>", 1)

Step = str | None
"""A tactic as it was typed; or None for the next one in the file. Those come before any typed."""


class Attempt:
    def __init__(self, proof: Proof, stated: str | None = None) -> None:
        self.proof = proof
        self.stated = stated
        """The statement's text, if it was typed and is in no file yet."""
        self.work = proof.workbench()
        self.start = proof.start(self.work)
        self.taken: list[tuple[Step, ProofState]] = []
        self.ahead: list[Step] = []
        self._held = False
        """Whether the typed steps ahead were left by a replay, and not by `undo` alone."""

    @property
    def state(self) -> ProofState:
        return self.taken[-1][1] if self.taken else self.start

    @property
    def steps(self) -> list[Step]:
        return [step for step, _ in self.taken]

    @property
    def typed(self) -> list[str]:
        return [step for step in self.steps if step is not None]

    @property
    def unsaved(self) -> bool:
        return self.stated is not None or any([*self.steps, *self.ahead])

    def snapshot(self) -> Attempt:
        """A copy that later steps and `undo` leave alone."""
        other = copy.copy(self)
        other.taken, other.ahead = list(self.taken), []
        return other

    def scope(self, namespace: Scope) -> dict[str, object]:
        return scope_for(namespace, self.work, self.state.goals)

    def after(self, step: Step, scope: Scope) -> ProofState:
        """Where a step would lead. The attempt is not changed."""
        if step is None:
            return self.state.run(self.work, self.proof.script[len(self.taken)])
        return self.state.run(self.work, written_at(PROMPT, lambda: read_tactic(step, scope)))

    def take(self, text: str, scope: Scope) -> None:
        self.taken.append((text, self.after(text, scope)))
        # Typed steps that a reload could not replay stay, to be redone after a repair.
        self.ahead = [step for step in self.ahead if step is not None and self._held]

    def plan(self, steps: Sequence[Step]) -> None:
        """Line up steps for `redo`. Those of the file are as many as it has now, at most."""
        scripted = min(steps.count(None), len(self.proof.script))
        self.ahead = [*[None] * scripted, *filter(None, steps)]
        self._held = True

    def undo(self) -> None:
        self._held = self._held and any(self.ahead)
        self.ahead.insert(0, self.taken.pop()[0])

    def redo(self, namespace: Scope) -> None:
        step = self.ahead[0]
        self.taken.append((step, self.after(step, self.scope(namespace) if step else {})))
        del self.ahead[0]

    def newly_stuck(self) -> Stuck | None:
        """Why the last step left a goal, if it gave up on one."""
        before = self.taken[-2][1] if len(self.taken) > 1 else self.start
        earlier = [goal.stuck for goal in before.goals]
        return next((g.stuck for g in self.state.goals if g.stuck and g.stuck not in earlier), None)

    def saved_as(self, proof: Proof) -> None:
        """All the steps taken are now this theorem's script."""
        self.proof, self.stated = proof, None
        self.taken = [(None, state) for _, state in self.taken]
        self.ahead = [] if None in self.ahead else self.ahead
