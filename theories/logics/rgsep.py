"""Statements in RGSep."""

from __future__ import annotations

from collections.abc import Mapping

from ...dsl.notation.wrappers import as_action, as_assertion
from ...dsl.syntax import assertions as a
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.record import replace
from ..rgsep import Actions, RelyGuarantee
from ..views.statements import Stated
from .base import LibraryLogic, Logic


class Interfering(LibraryLogic):
    """A logic of an invariant, and of actions that every thread may perform."""

    def __init__(self, protocol: RelyGuarantee) -> None:
        protocol.check_protocol()
        super().__init__(protocol)
        self._protocol = protocol

    def _setting(self, alone: bool) -> Logic:
        logic = Logic(replace(self._protocol, rely=()) if alone else self._protocol)
        logic._statement = self._statement
        return logic

    def triple(self, pre: object, command: object, post: object, *, alone: bool = False) -> Stated:
        """Other threads perform the actions meanwhile, unless the command runs `alone`."""
        return self._setting(alone).triple(pre, command, post)


def named_actions(named: Mapping[str, object]) -> Actions:
    for name in (name for name in named if name in ("invariant", "fence")):
        raise UsageError(f"the {name} comes first, without its name")
    return tuple((name, as_action(action)) for name, action in named.items())


class RGSep(Interfering):
    """`RGSep(invariant, name=before >> after, ...)`.

    >>> growing = RGSep(pts(count), up=pts(count, n) >> pts(count, n + 1))
    >>> positive = box(exists(n, pts(count, n) * (n > 0)))
    >>> prove("read", growing.triple(positive, x << count, x > 0), AUTO())
    Proof('read')
    """

    def __init__(self, invariant: object = a.ANYTHING, /, **named: object) -> None:
        listed = named_actions(named)
        super().__init__(RelyGuarantee(as_assertion(invariant), listed, listed))
