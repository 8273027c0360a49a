"""What a name in text stands for: what it would in Python, at the place where it is written."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from ..notation import formulas, modules, programs, recursive, relational, values
from ..notation.algebras import Ghost
from ..notation.base import Wrapper, describe
from ..notation.shapes import predicates_of
from ..notation.wrappers import Expr
from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax.binding import variables_of
from ..syntax.errors import UsageError
from ..syntax.node import Node, every, walk
from ..syntax.printer import BUILTINS
from ..syntax.recursion import Inductive
from ..syntax.sorts import Sort
from ..syntax.terms import CODE, FUEL, Function, Read, Resource, Var

Scope = Mapping[str, object]
_Named = Var | Resource | a.Predicate | a.Protocol | c.Procedure | Function | Sort
GONE = object()
"""The value of a variable of a function that has returned."""


@cache
def builtins() -> Scope:
    """The names that text can use without an import."""
    known = vars(values) | vars(formulas) | vars(programs) | vars(relational)
    known |= {"True": True, "False": False, "false": False}
    return {name: known[name] for name in BUILTINS}


def _wrap(declaration: Node) -> object:
    if isinstance(declaration, Var):
        return Expr(declaration)
    families = {
        "permission": modules.Permission,
        "predicate": modules.AbstractPredicate,
        "recursive": formulas.Predicate,
        "algebra": Ghost,
        "view": Ghost,
    }
    family = families.get(declaration.kind) if isinstance(declaration, Resource) else None
    if isinstance(declaration, Resource) and not declaration.keys and family is None:
        return Expr(values.read(declaration))
    kinds: dict[type[Node], type[Wrapper[Any]]] = {
        Resource: family or values.Field,
        a.Protocol: modules.Protocol,
        Sort: values.Enum,
        a.Predicate: formulas.Predicate,
        Function: recursive.Function,
        c.Procedure: programs.Procedure,
    }
    wrapper = object.__new__(next(w for kind, w in kinds.items() if isinstance(declaration, kind)))
    wrapper.node = declaration
    return wrapper


def declared(*items: Node) -> dict[str, object]:
    """Everything that these nodes mention, by the name that the printer gives it."""
    found: dict[str, object] = {}
    for part in walk(*items, declarations=True):
        if isinstance(part, _Named) and part.name and part not in (FUEL, CODE):
            found.setdefault(part.name, _wrap(part))
        for position in range(len(part.group)) if isinstance(part, Inductive) else ():
            member = Inductive.of(getattr(part, "group", ()), position)
            found.setdefault(member.name, _wrap(member))
    for part in walk(*items, declarations=True):
        if isinstance(part, c.Let):
            found.update({f"let {p.name}": _wrap(p) for p in part.procedures})
        elif isinstance(part, c.Procedure) and part.body is None:
            found[part.name] = _wrap(part)
    recursive_ones = every(c.Recursive, *items)
    found.update({procedure.name: _wrap(procedure) for procedure in recursive_ones})
    operations = (p.operation for p in walk(*items, declarations=True) if isinstance(p, a.Token))
    found.update({operation.name: _wrap(operation) for operation in operations})
    found.update({variable.name: Expr(variable) for variable in variables_of(*items)})
    return found


def _own_name(value: object) -> str | None:
    item = value.node if isinstance(value, Wrapper) else None
    item = item.resource if isinstance(item, Read) and not item.key else item
    return item.name if isinstance(item, _Named) else None


def scope_of(namespace: Scope) -> dict[str, object]:
    """A Python namespace, and the declarations in it under their own names as well."""
    found = {name: value for value in namespace.values() if (name := _own_name(value))}
    return found | {name: value for name, value in namespace.items() if name[:2] != "__"}


def _same(one: object, other: object) -> bool:
    if isinstance(one, Wrapper) and isinstance(other, Wrapper):
        return bool(one.node == other.node)
    return one is other or (type(one) is type(other) is int and one == other)


class Name(NamedTuple):
    """A name as a text uses it."""

    text: str
    quoted: bool = False
    called: bool = False

    def may_be(self, value: object) -> bool:
        """A built-in function is hidden only by what can be called, and a constant by a term."""
        if self.text not in BUILTINS:
            return True
        if value is builtins()[self.text]:
            return False
        is_term = isinstance(value, Expr | values.Field) or not callable(value)
        usable = isinstance(value, Wrapper | Sort | int) or value is GONE or not is_term
        return self.quoted or (usable and not (self.called and is_term and value is not GONE))


def the_one(name: str, found: Sequence[object], why: str) -> list[object]:
    if any(value is GONE for value in found):
        raise UsageError(
            f"{name} in this text is a variable of a function that has returned; "
            "write it with operators, or turn the text into a term there with term(...)"
        )
    for other in (value for value in found if not _same(value, found[0])):
        raise UsageError(
            f"{name} in this text could be {describe(found[0])} or {describe(other)}, {why}; "
            "rename one of them, or write it with operators"
        )
    return list(found[:1])


def meaning(name: Name, namespaces: Sequence[Scope]) -> list[object]:
    """Nothing, or the Python name in the first namespace that has it, or else a declaration."""
    spelt = unicodedata.normalize("NFKC", name.text)
    named = [space[spelt] for space in namespaces if spelt in space and spelt[:2] != "__"]
    if named and name.may_be(named[0]):
        return named[:1]
    for space in namespaces:
        held = (one for v in list(space.values()) for one in (v, *predicates_of(v)))
        found = [v for v in held if _own_name(v) == name.text and name.may_be(v)]
        if found and named and isinstance(named[0], Wrapper) and not name.quoted:
            found.append(named[0])
        if found:
            return the_one(name.text, found, "which have the same name")
    return []
