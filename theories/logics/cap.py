"""Statements in CAP."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NoReturn

from ...dsl.notation.base import describe
from ...dsl.notation.modules import as_module_spec, as_procedures
from ...dsl.notation.recursive import grouped
from ...dsl.notation.slips import NoAttribute, notation
from ...dsl.notation.wrappers import as_assertion
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import UsageError, here
from ...dsl.syntax.node import located
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive
from ...dsl.syntax.signatures import bindable
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import Resource
from ...dsl.syntax.wellformed import resources, validate
from ...kernel.goals import Statement
from ..cap.modules import StatedModule
from ..cap.monoid import Definition, Worlds
from ..views.statements import Stated
from .base import Logic


def assumed(statement: Statement) -> tuple[claims.ModuleSpec, ...]:
    monoid = statement.monoid if isinstance(statement, Stated) else None
    return monoid.modules if isinstance(monoid, Worlds) else ()


def as_definitions(given: object) -> tuple[Definition, ...]:
    if not isinstance(given, Mapping):
        raise UsageError(f"expected {{predicate(x): definition, ...}}, but got {describe(given)}")
    found = []
    for head, body in given.items():
        applied = as_assertion(head)
        if not isinstance(applied, a.Holds) or applied.resource.kind != "predicate":
            raise UsageError(f"`{applied}` is not an abstract predicate applied to variables")
        definition = a.Predicate(applied.resource.name, bindable(applied.key), as_assertion(body))
        validate(definition)
        found.append((applied.resource, definition))
    return _tied(dict(found)) if len(dict(found)) == len(found) else tuple(found)


def _tied(definitions: dict[Resource, a.Predicate]) -> tuple[Definition, ...]:
    """Each definition that leads back to itself becomes a name for a recursive predicate."""
    reached = {one: set(resources(own)) & set(definitions) for one, own in definitions.items()}
    for _ in definitions:
        reached = {one: used.union(*(reached[r] for r in used)) for one, used in reached.items()}
    declared = {
        one: Inductive(f"{one.name}_body", "recursive", one.keys, BOOL)
        for one in definitions
        if one in reached[one]
    }

    def recursive(part: a.Assertion) -> a.Assertion | None:
        if isinstance(part, a.Holds) and part.resource in declared:
            return replace(part, resource=declared[part.resource])
        if isinstance(part, a.Holds) and part.resource in definitions:
            return a.replacing(a.Apply(definitions[part.resource], part.key), recursive)
        return None

    families = grouped(
        {
            family: a.Predicate(
                family.name, definitions[one].params, a.replacing(definitions[one].body, recursive)
            )
            for one, family in declared.items()
        }
    )
    return tuple(
        (
            one,
            replace(own, body=a.Holds(families[declared[one]], own.params, None))
            if one in declared
            else own,
        )
        for one, own in definitions.items()
    )


class CAP(Logic):
    """`CAP(spec, ...)` makes statements that may use modules with those specifications.

    >>> prove("clear", CAP().triple(pts(count), count << 0, pts(count, 0)), AUTO())
    Proof('clear')
    """

    @notation
    def __init__(self, *specs: object) -> None:
        super().__init__(Worlds(tuple(dict.fromkeys(map(as_module_spec, specs)))))

    def __getattr__(self, name: str) -> NoReturn:
        raise NoAttribute(f"CAP has no statement {name}; it has triple, lemma and implements")

    @notation
    def implements(self, spec: object, procedures: object, definitions: object = None) -> Stated:
        """The procedures meet the specification, with these definitions of its predicates."""
        claim = claims.Implements(as_procedures(procedures), as_module_spec(spec))
        defined = as_definitions({} if definitions is None else definitions)
        statement = located(StatedModule(self._monoid, claim, a.EMP, defined), here())
        statement.check()
        return statement
