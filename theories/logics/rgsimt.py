"""Statements in RGSim-T."""

from __future__ import annotations

from ...dsl.notation.base import as_instance, parsed
from ...dsl.notation.relational import Effect
from ...dsl.notation.slips import notation
from ...dsl.notation.wrappers import as_assertion, as_command
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.wellformed import resources
from ..rgsimt.monoid import Simulation
from ..rgsimt.refinement import StatedRefinement, protocol_of
from ..views.statements import Stated
from .base import libraries
from .rgsep import Interfering, named_actions


class RGSimT(Interfering):
    """`RGSimT(fence, name=before >> after, other=effect(before >> after))`. With `...` after the
    fence, each proof infers the actions that its program needs besides.

    >>> prove("prints", RGSimT().refines(emp, Print(1 + term(1)), Print(2), emp), B_PRT())
    Proof('prints')
    """

    _statement = StatedRefinement

    @notation
    def __init__(self, fence: object = a.EMP, rest: object = None, /, **named: object) -> None:
        listed = named_actions(named, rest)
        effects = tuple(
            name for name, action in named.items() if isinstance(parsed(action), Effect)
        )
        super().__init__(Simulation(as_assertion(fence), listed, listed, (), effects))

    @notation
    def __mul__(self, other: object) -> RGSimT:
        """The protocol of two objects side by side: both fences, and the actions of both."""
        ours = protocol_of(self._protocol)
        theirs = protocol_of(as_instance(other, RGSimT, "another RGSimT")._protocol)
        for name in (name for name in ours.actions() if name in theirs.actions()):
            raise UsageError(f"both protocols have an action called {name}")
        for family in (r for r in resources(ours) if r in resources(theirs)):
            raise UsageError(f"both protocols name `{family}`, so they are not two objects")
        fence, listed = a.star([ours.invariant, theirs.invariant]), ours.rely + theirs.rely
        both = object.__new__(RGSimT)
        Interfering.__init__(
            both, Simulation(fence, listed, listed, (), ours.effects + theirs.effects)
        )
        return both

    @notation
    def lock_free(self, library: object, spec: object, *, idle: object = a.EMP) -> Stated:
        """The library is linearizable and lock-free, for any number of threads."""
        return self._stated(claims.LockFree(*libraries(library, spec)), as_assertion(idle))

    @notation
    def refines(
        self, pre: object, target: object, source: object, post: object, *, alone: bool = False
    ) -> Stated:
        """The target refines the source and preserves termination.

        Other threads perform the actions meanwhile, unless it runs `alone`, as a whole program.
        """
        parts = as_assertion(pre), as_command(target), as_command(source), as_assertion(post)
        return self._setting(alone)._stated(
            claims.Refines(*parts, self._protocol.invariant, alone or not self._protocol.rely)
        )
