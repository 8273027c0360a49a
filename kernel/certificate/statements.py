"""A statement in full, for a reader who has not seen its source."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, ordered
from ...dsl.syntax.monoids import Monoid, Owned, operands
from ...dsl.syntax.node import Node, children
from ...dsl.syntax.printer import name
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive, definition, entered, value_of
from ...dsl.syntax.sorts import Sort
from ...dsl.syntax.terms import (
    CODE,
    FUEL,
    THREADS,
    TID,
    Function,
    FunctionCall,
    Resource,
    Term,
    Var,
)
from ..goals import Statement

_BUILT_IN = TID, THREADS, FUEL, CODE


def _below(item: Node) -> Sequence[Node]:
    """A recursive definition is read with itself in place of its declaration."""
    match item:
        case Inductive(group=group, position=position) if group:
            params = group[position].params
            return [definition(a.Holds(item, params, None))]
        case Function(_, params, sort, Term()):
            return [value_of(FunctionCall(item, params, sort))]
        case c.Recursive():
            return children(entered(item))
    return children(item)


def _parts(*roots: Node) -> list[Node]:
    """Every node below, declarations included, once each."""
    found: dict[Node, None] = {}
    pending = list(reversed(roots))
    while pending:
        if (item := pending.pop()) not in found:
            found[item] = None
            pending += _below(item)[::-1]
    return list(found)


def _subject(statement: Statement) -> list[Node]:
    """What a claim about a library means does not depend on the protocol of its proof."""
    about_library = isinstance(statement.claim, claims.Linearizable | claims.Safe)
    monoid = None if about_library else getattr(statement, "monoid", None)
    return [statement.claim, *filter(None, [monoid])]


def _procedures(parts: list[Node]) -> list[c.Procedure]:
    """Those that are printed by name alone, which is all but a specification's methods."""
    holders = (p for p in parts if not (isinstance(p, claims.Library) and p.abstract))
    named = (one for p in holders for one in _below(p) if isinstance(one, c.Procedure))
    return list(dict.fromkeys(named))


def _escaped(text: str) -> str:
    """In ASCII, so that no two names look alike, and without `#`."""
    return text.encode("unicode_escape").decode().replace("#", r"\x23")


def _told_apart(statement: Statement) -> Callable[[Any], Any]:
    """Where two things have one name, the later is called `name#2`."""
    parts = _parts(*_subject(statement))

    def every(*kinds: type) -> list[Any]:
        return [part for part in parts if isinstance(part, kinds)]

    # A theory comes first, since the statement calls its operands `a` and `b`.
    monoids = sorted(every(Monoid), key=lambda monoid: monoid.difference is not None)
    reserved = [*_BUILT_IN, *(v for monoid in monoids for v in operands(monoid.sort))]
    enumerations = [sort for sort in every(Sort) if sort.members]
    spaces: list[list[Any]] = [
        [*reserved, *every(Var, Resource, a.Predicate, a.Protocol, Function), *enumerations],
        [*every(Function), *_procedures(parts)],
        monoids,
        every(claims.ModuleSpec),
    ]
    names: dict[Node, str] = {}
    for space in spaces:
        taken: set[str] = set()
        for thing in dict.fromkeys(space):
            plain, count = _escaped(thing.name), 1
            while names.setdefault(thing, plain) in taken:
                names[thing] = f"{plain}#{(count := count + 1)}"
            taken.add(names[thing])

    @cache
    def node(item: Node, in_full: bool) -> Node:
        shown = isinstance(item, claims.Library) and item.abstract
        made = type(item)(*(value(part, shown) for part in item.values()))
        return replace(made, name=names[item]) if item in names and not in_full else made

    def value(part: Any, shown: bool) -> Any:
        if isinstance(part, tuple):
            return tuple(value(one, shown) for one in part)
        if isinstance(part, Node):
            return node(part, shown and isinstance(part, c.Procedure))
        return _escaped(part) if isinstance(part, str) else part

    return lambda part: value(part, False)


def _sorted(*variables: Var) -> str:
    return ", ".join(f"{v}: {v.sort}" for v in variables)


def _definition(part: Node, renamed: Callable[[Any], Any]) -> Iterator[str]:
    item = renamed(part)
    keys = f"[{', '.join(map(str, item.keys))}]" if isinstance(item, Resource) and item.keys else ""
    match item:
        case Sort(members=members) if members:
            yield f"enumeration {item}: {', '.join(map(name, members))}"
        case Inductive() if item.group:
            params, (body,) = item.group[item.position].params, _below(part)
            yield f"recursive predicate {item}({_sorted(*params)}) := {renamed(body)}"
        case Function() if item.body:
            (body,) = _below(part)
            yield f"function {item}({_sorted(*item.params)}): {item.sort} := {renamed(body)}"
        case Owned():
            yield f"{item.kind} {item}{keys} of {name(item.monoid.name)}, at first {item.initial}"
        case Resource() if item not in _BUILT_IN:
            holds = f": {item.sort}" if item.kind in ("concrete", "abstract", "ghost") else ""
            kind = "abstract predicate" if item.kind == "predicate" else item.kind
            yield f"{kind} {item}{keys}{holds}"
        case Monoid() if isinstance(part, Monoid):
            one, two = renamed(operands(part.sort))
            laws = f"unit {item.unit}; {one} . {two} is {item.composition}, if {item.compatibility}"
            valid = f"{one} is valid if {item.validity}"
            yield f"monoid {name(item.name)} on {item.sort}: {laws}; {valid}"
        case a.And():
            yield f"both sides of ({item}) own the same, and a fact or a box owns nothing"
        case a.Predicate():
            yield f"predicate {name(item.name)}({_sorted(*item.params)}) := {item.body}"
        case a.Protocol():
            clauses = "; ".join(f"{one.permission}: {one.action}" for one in item.clauses)
            yield f"protocol {name(item.name)}({_sorted(item.variable, *item.params)}): {clauses}"
        case claims.ModuleSpec():
            said = [*map(str, item.triples), *(f"{name(n)}: {axiom}" for n, axiom in item.axioms)]
            yield f"specification {name(item.name)}: {'; '.join(said)}"


def spelt_out(statement: Statement) -> tuple[str, list[str]]:
    """The statement, and a line for each name in it."""
    renamed, written = _told_apart(statement), _parts(*_subject(statement))
    lines = [line for part in written for line in _definition(part, renamed)]
    procedures = [replace(renamed(entered(p)), name=renamed(p).name) for p in _procedures(written)]
    statement, parts = renamed(statement), [*map(renamed, written), *procedures]
    for procedure in procedures:
        result = f": {procedure.result}" if procedure.result else ""
        body = "" if procedure.body is None else f" {{ {procedure.body} }}"
        lines.append(
            f"procedure {name(procedure.name)}({_sorted(*procedure.params)}){result}{body}"
        )
    for subject in _subject(statement)[1:]:
        listed = (f"{name(n)}: {action}" for n, action in getattr(subject, "guarantee", ()))
        lines += [f"this thread may perform {action}" for action in listed]
    lines.append(f"the logic is {name(statement.logic)}")
    bodies: list[Node] = [part for part in parts if isinstance(part, a.Action | a.Clause)]
    bodies += [part.body for part in parts if isinstance(part, c.Procedure) and part.body]
    bodies += [part.code for part in parts if isinstance(part, a.Arem) and part.code]
    bodies += [part for part in parts if isinstance(part, claims.Triple | claims.Lemma)]
    constants = (part for part in parts if isinstance(part, Var) and part.role != "variable")
    params = (v for part in parts if isinstance(part, c.Procedure) for v in part.params)
    variables = free(statement.claim).union(constants, params, *map(free, bodies)) - {TID, THREADS}
    for role in ("constant", "variable", "source"):
        if alike := [v for v in ordered(variables) if v.role == role]:
            lines.append(f"{role} {_sorted(*alike)}")
    return str(statement), lines
