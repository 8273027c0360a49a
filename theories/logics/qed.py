"""Statements in QED."""

from __future__ import annotations

from ...dsl.notation.base import as_instance
from ...dsl.notation.programs import Library
from ...dsl.notation.slips import notation
from ...dsl.syntax import claims
from ...dsl.syntax.errors import here
from ...dsl.syntax.node import located
from ..qed.rules import Claim, Rewriting
from .base import libraries


class QED:
    """Proofs by reduction and abstraction.

    >>> library = Library(Procedure("f", [], x << count, Assert(x == 0)), initial=pts(count, 0))
    >>> prove("safe", QED().safe(library), INVARIANT(count == 0), AUTO())
    Proof('safe')
    """

    def _stated(self, claim: Claim) -> Rewriting:
        statement = located(Rewriting(claim), here())
        statement.check()
        return statement

    @notation
    def linearizable(self, library: object, spec: object) -> Rewriting:
        """For any number of threads. The specification's assertions are left to the callers."""
        return self._stated(claims.Linearizable(*libraries(library, spec)))

    @notation
    def safe(self, library: object) -> Rewriting:
        """With any number of threads, the library never faults and fails no assertion."""
        return self._stated(claims.Safe(as_instance(library, Library, "a Library").node))
