"""What the public classes of the logics share."""

from __future__ import annotations

from ...dsl.notation.base import as_instance
from ...dsl.notation.programs import Library
from ...dsl.notation.wrappers import as_assertion, as_command
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import here
from ...dsl.syntax.node import located
from ..views.monoid import ViewMonoid
from ..views.statements import Stated


def libraries(library: object, spec: object) -> tuple[claims.Library, claims.Library]:
    what = "a Library and a Specification"
    return as_instance(library, Library, what).node, as_instance(spec, Library, what).node


class Logic:
    """A view monoid as users see it: something that makes statements."""

    _statement: type[Stated] = Stated

    def __init__(self, monoid: ViewMonoid) -> None:
        self._monoid = monoid

    def _stated(self, claim: claims.Claim, idle: a.Assertion = a.EMP) -> Stated:
        statement = located(self._statement(self._monoid, claim, idle), here())
        statement.check()
        return statement

    def triple(self, pre: object, command: object, post: object) -> Stated:
        """From `pre` the command does not fault, and if it ends, `post` holds."""
        parts = as_assertion(pre), as_command(command), as_assertion(post)
        return self._stated(claims.Triple(*parts, self._monoid.shared()))

    def lemma(self, pre: object, post: object) -> Stated:
        """`pre` entails `post`, whatever their free variables are."""
        return self._stated(claims.Lemma(as_assertion(pre), as_assertion(post)))


class LibraryLogic(Logic):
    """A logic in which a library can be compared with its specification."""

    def linearizable(self, library: object, spec: object, *, idle: object = a.EMP) -> Stated:
        """For any number of threads. `idle` is what thread `tid` holds between its calls."""
        return self._stated(claims.Linearizable(*libraries(library, spec)), as_assertion(idle))


def monoid_behind(logic: Logic) -> ViewMonoid:
    return logic._monoid
