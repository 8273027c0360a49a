"""What the generic tactics do in a proof with a guess."""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel.goals import Rule
from ...theories.speculation import speculate
from ...theories.views import control
from ...theories.views.judgements import Step
from ...theories.views.moves import Move
from ..core.strategy import Strategy
from ..rgsep.strategy import suspicions
from .hints import follow, move_for


def _closing_rule(goal: Step, moves: Sequence[Move], acts: bool, local: bool) -> Rule:
    return speculate if acts else control.local_step


STRATEGY = Strategy(
    closing_rule=_closing_rule, follow_hint=follow, move_for=move_for, suspicions=suspicions
)
