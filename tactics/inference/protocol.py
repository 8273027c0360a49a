"""Inferring a protocol's actions: run the script, until a run finds no new one."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeVar, cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import substitute, variables_of
from ...dsl.syntax.node import located, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Statement
from ...theories.logics.rgsep import UNKNOWN
from ...theories.rgsep import Actions, RelyGuarantee
from ...theories.views.monoid import ViewMonoid
from ...theories.views.statements import Stated
from .shapes import uses
from .sites import Site

T = TypeVar("T")
MOST_ROUNDS, MOST_ACTIONS = 10, 24


class Found(NamedTuple):
    action: a.Action
    effect: bool
    site: Site | None


def is_open(statement: Statement) -> bool:
    """Whether it was stated with `...` among its actions."""
    return UNKNOWN in getattr(getattr(statement, "monoid", None), "guarantee", ())


class Protocol:
    """The actions that have been found so far, for one statement."""

    def __init__(self, statement: Stated) -> None:
        self.stated, self._given = statement, cast(RelyGuarantee, statement.monoid)
        self.found: dict[str, Found] = {}
        self.used: set[str] = set()
        """The actions that some step has performed in this round."""
        self.has_grown = self.is_settled = False
        self._ever = {UNKNOWN[0]}
        parts = walk(statement, declarations=True)
        self._meanings: dict[str, object] = {p.name: p for p in parts if isinstance(p, Var)}
        self._meanings |= {family.name: family for family in resources(statement)}
        named = set(resources(*self._given.actions().values()))
        shared = (use for use in uses(self._given.invariant) if use.always)
        for use in (use for use in shared if hasattr(use.shape, "actions")):
            own = {name: action.node for name, action in use.shape.actions().items()}
            if named.isdisjoint(r for r in resources(*own.values()) if r.kind == "ghost"):
                for name, action in own.items():
                    changes = any(r.kind == "abstract" for r in resources(action))
                    self.add(self.name_for(name), Found(action, changes, None))

    def name_for(self, hint: str) -> str:
        names = (f"{hint}{number if number > 1 else ''}" for number in count(1))
        return next(n for n in names if n not in self.found and n not in self._given.actions())

    def named(self, action: a.Action) -> a.Action:
        """With parameters that are called as nothing else in the statement is."""
        renaming: dict[Var, Var] = {}
        for old in variables_of(action):
            stem = old.name.rstrip("0123456789").rstrip("_'") or "value"
            options = (Var(f"{stem}{n or ''}", old.sort) for n in count())
            free = (v for v in options if self._meanings.setdefault(v.name, v) == v)
            renaming[old] = next(v for v in free if v not in renaming.values())
        return substitute(action, dict(renaming))

    def add(self, name: str, new: Found) -> None:
        self.found[name], self.has_grown = new, True
        self._ever.add(name)

    def outdated(self, new: Found) -> str | None:
        """What the same step did in an earlier round, when more seemed to be stable."""
        for name, old in self.found.items():
            alike = set(resources(old.action.after)) >= set(resources(new.action.after))
            if old[1:] == new[1:] and alike and name not in self.used:
                return name
        return None

    def within(self, monoid: ViewMonoid, **more: Found) -> ViewMonoid:
        """The monoid with the actions as they now are."""
        if not isinstance(monoid, RelyGuarantee):
            return monoid
        found, stale = self.found | more, self._ever | more.keys()

        def renewed(listed: Actions, wanted: bool) -> Actions:
            kept = [pair for pair in listed if pair[0] not in stale]
            return (*kept, *((name, one.action) for name, one in found.items() if wanted))

        made = replace(
            monoid,
            guarantee=renewed(monoid.guarantee, True),
            rely=renewed(monoid.rely, bool(self._given.rely)),
            siblings=renewed(monoid.siblings, bool(monoid.siblings)),
        )
        if not hasattr(made, "effects"):
            return made
        effects = [name for name in made.effects if name not in stale]
        return replace(made, effects=(*effects, *(n for n, one in found.items() if one.effect)))

    def statement(self) -> Stated:
        return located(replace(self.stated, monoid=self.within(self._given)), self.stated.origin)

    def settle(self, run: Callable[[Stated], T]) -> T:
        """The outcome of the last round. Only a round in which nothing was added is a proof."""
        for number in count(1):
            self.has_grown, self.used = False, set()
            self.is_settled |= number == MOST_ROUNDS
            outcome = run(self.statement())
            if not self.has_grown:
                break
        self.is_settled = True
        return outcome
