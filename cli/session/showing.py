"""The REPL's `show`: the invariant, the actions, or whatever a name stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...dsl.notation.shapes import GrowingList, LinkedList
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.monoids import Monoid, Owned
from ...dsl.syntax.node import Node, walk
from ...dsl.syntax.recursion import Inductive
from ...dsl.syntax.terms import Read, Resource, Var
from ...kernel.goals import Goal
from ...tactics.core.strategy import Line
from ...tactics.report.definitions import (
    action_lines,
    actions_in,
    definition_lines,
    definitions_in,
    invariant_lines,
)
from ...tactics.report.display import Display
from ...theories.logics.base import Logic
from .entries import did_you_mean
from .replies import CommandError, Definition


def _nodes(value: object) -> list[Node]:
    """What a value of the user's holds of the notation."""
    if isinstance(value, list | tuple):
        return [node for part in value for node in _nodes(part)]
    if isinstance(value, LinkedList | GrowingList):
        return _nodes(vars(value)["_predicate"])
    held = (
        vars(value).values()
        if isinstance(value, Logic)
        else [getattr(value, "__dict__", {}).get("node", value)]
    )
    return [node for node in held if isinstance(node, Node)][:1]


def _declared(goals: Sequence[Goal]) -> list[a.Predicate | c.Procedure | a.Protocol]:
    kinds = a.Predicate, c.Procedure, a.Protocol
    return list(dict.fromkeys(p for p in walk(*goals, declarations=True) if isinstance(p, kinds)))


def showable(goals: Sequence[Goal], names: Mapping[str, object]) -> list[str]:
    actions = (name.partition("(")[0] for goal in goals for name, _ in actions_in(goal))
    own = (name for name, value in names.items() if not name.startswith("_") and _nodes(value))
    return [
        "invariant",
        "actions",
        "inferred",
        *actions,
        *(part.name for part in _declared(goals)),
        *own,
    ]


class _Setting(Node, abstract=True):
    """A logic, in the shape of a goal."""

    def __init__(self, monoid: Node) -> None:
        vars(self).update(monoid=monoid, _values=(monoid,))


def _lines(item: Node, printer: Display) -> list[Line]:
    match item:
        case Var(_, sort):
            return [("", f"{item}: {sort}")]
        case Inductive(group=(_, *_)):
            return definition_lines(item, printer)
        case Owned():
            return [("", f"{item}: ghost state"), *_lines(item.monoid, printer)]
        case Read(resource, ()) | (Resource() as resource):
            keys = "".join(f"{key} -> " for key in resource.keys)
            return [("", f"{resource}: {keys}{resource.sort}, {resource.kind}")]
        case Monoid(name, unit, composition, compatibility, validity):
            parts = {
                "unit": unit,
                "compose": composition,
                "compatible": compatibility,
                "valid": validity,
            }
            lines: list[Line] = [(f"  {word} ", printer.doc(term)) for word, term in parts.items()]
            lines += [
                (f"  update {u.name} ", f"{u.before} to {u.after}, if {u.condition}")
                for u in item.updates
            ]
            return [("", f"the algebra {name}, on elements a and b of {item.sort}"), *lines]
    if hasattr(item, "guarantee"):
        return invariant_lines(_Setting(item), printer) + action_lines(_Setting(item), printer)
    return definition_lines(item, printer)


def shown(name: str, goals: Sequence[Goal], names: Mapping[str, object]) -> Definition:
    def lines(printer: Display) -> list[Line]:
        found: list[Line] = []
        for goal in goals:
            new = invariant_lines(goal, printer) if name in ("", "invariant") else []
            new += action_lines(goal, printer, "" if name == "actions" else name)
            found += [line for line in new if line not in found]
        if found and name in ("", "invariant", "actions"):
            return found
        items = _nodes(names.get(name)) or [one for one in _declared(goals) if one.name == name]
        meanings = {key: meaning for goal in goals for key, meaning in definitions_in(goal)}
        items = [meanings.get(item, item) for item in items]
        return found + [line for item in items for line in _lines(item, printer)]

    if lines(Display()):
        return Definition(lines)
    if name in ("", "invariant", "actions"):
        raise CommandError(f"nothing here has {name if name == 'actions' else 'an invariant'}")
    advice = did_you_mean(name, showable(goals, names), "write `show`, or `show NAME`")
    raise CommandError(f"there is no definition of {name}; {advice}")
