"""RGSep's answers to the generic tactics."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import FALSE
from ...kernel.goals import Fact
from ...theories.dcsl import Disjoint
from ...theories.rgsep import RelyGuarantee
from ...theories.views.statements import Stated
from ..core.strategy import Strategy
from ..report.warnings import Suspicion, dead_action, empty_cases
from .hindsight import at_return, worth_keeping


def suspicions(statement: Stated) -> Iterator[Suspicion]:
    protocol = statement.monoid
    if isinstance(protocol, RelyGuarantee):
        for name, action in dict.fromkeys(protocol.guarantee + protocol.rely):
            # No state of the invariant has a step by this action to another.
            step = protocol.survives(a.Box(a.ANYTHING), a.EMP, name, action, False)
            yield dead_action(name, action, replace(step, facts=(Fact(FALSE, ""),)))
        yield from empty_cases(
            protocol.invariant, "the invariant", lambda case: Disjoint().entails(case, a.ABSURD)
        )


STRATEGY = Strategy(at_end=at_return, foresight=worth_keeping, suspicions=suspicions)
