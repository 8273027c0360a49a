"""RGSep's answers to the generic tactics."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...theories.dcsl import Disjoint
from ...theories.rgsep import RelyGuarantee
from ...theories.views.statements import Stated
from ..core.strategy import Strategy
from ..report.warnings import Suspicion, dead_action, empty_cases


def suspicions(statement: Stated) -> Iterator[Suspicion]:
    protocol = statement.monoid
    if isinstance(protocol, RelyGuarantee):
        for name, action in dict.fromkeys(protocol.guarantee + protocol.rely):
            yield dead_action(name, action, protocol.never_fires(name, action))
        yield from empty_cases(
            protocol.invariant, "the invariant", lambda case: Disjoint().entails(case, a.ABSURD)
        )


STRATEGY = Strategy(suspicions=suspicions)
