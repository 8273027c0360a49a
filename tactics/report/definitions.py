"""A statement's invariant, its actions and its predicates, laid out for people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.notation.shapes import SHAPES
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.node import Node, every, walk
from ...dsl.syntax.printer import Doc, separated
from ...dsl.syntax.recursion import Inductive, entered
from ...dsl.syntax.terms import Function, Term
from ..core.strategy import Line, strategy_for
from .display import Display


def invariant_lines(goal: Node, printer: Display) -> list[Line]:
    """In CAP, the definitions of a module's predicates play that part."""
    shared = getattr(getattr(goal, "monoid", None), "invariant", a.EMP)
    own = [shared] * (shared not in (a.EMP, a.ANYTHING)) + [*getattr(goal, "invariants", ())]
    lines: list[Line] = [("invariant ", printer.doc(one)) for one in own]
    lines += strategy_for(goal).setting(getattr(goal, "monoid", None), printer)
    meanings = (meaning for _, meaning in definitions_in(goal))
    return lines + [line for meaning in meanings for line in definition_lines(meaning, printer)]


def definitions_in(goal: Node) -> Sequence[tuple[Node, a.Predicate]]:
    """Each abstract predicate that has a meaning there, with that meaning."""
    monoid = getattr(goal, "monoid", None)
    return getattr(goal, "definitions", None) or getattr(monoid, "definitions", ())


def actions_in(goal: Node) -> Iterator[tuple[str, a.Action]]:
    monoid = getattr(goal, "monoid", None)
    yield from dict.fromkeys([*getattr(monoid, "guarantee", ()), *getattr(monoid, "rely", ())])
    for clause in dict.fromkeys(every(a.Clause, goal)):
        yield str(clause.permission), clause.action


def action_lines(goal: Node, printer: Display, only: str = "") -> list[Line]:
    effects = getattr(getattr(goal, "monoid", None), "effects", ())
    return [
        (
            "action ",
            separated([f"{name}{', with an effect' * (name in effects)}:", printer.doc(action)]),
        )
        for name, action in actions_in(goal)
        if only in ("", name, name.partition("(")[0])
    ]


def _heading(item: a.Predicate | Function | c.Procedure, printer: Display) -> Doc:
    return printer.doc(item), "(", separated(map(printer.doc, item.params), ","), ")"


def definition_lines(item: Node, printer: Display) -> list[Line]:
    match item:
        case Inductive(group=group, position=position) if group:
            return definition_lines(group[position], printer)
        case c.Recursive():
            return definition_lines(entered(item), printer)
        case a.Predicate(body=body) | Function(body=Term() as body):
            return [("", separated([_heading(item, printer), "=", printer.doc(body)]))]
        case c.Procedure(_, _, _, body):
            rows = [("  " * (depth + 1), row) for depth, row in printer.rows(body)] if body else []
            return [("", _heading(item, printer)), *rows]
        case a.Protocol():
            return action_lines(item, printer)
        case c.Command():
            return [("  " * depth, row) for depth, row in printer.rows(item)]
    parts = [*getattr(item, "methods", ()), *getattr(item, "triples", ())]
    lines = [line for part in parts for line in definition_lines(part, printer)]
    lines += [
        ("initial ", printer.doc(start)) for start in filter(None, [getattr(item, "initial", None)])
    ]
    lines += [(f"{label}: ", printer.doc(axiom)) for label, axiom in getattr(item, "axioms", ())]
    return lines or [("", printer.doc(item))]


def predicates_in(goal: Node) -> list[a.Predicate]:
    """The user's own; not the ready-made shapes."""
    shapes = {predicate for known in SHAPES.values() for predicate in known}
    parts = walk(goal, declarations=True)
    return list(dict.fromkeys(p for p in parts if isinstance(p, a.Predicate) and p not in shapes))
