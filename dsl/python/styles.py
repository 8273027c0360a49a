"""How a question to Python is written, which tells a slip from ordinary Python about objects."""

from __future__ import annotations

import ast
from enum import Flag, auto
from typing import TypeGuard

_DECLARING = frozenset(["Cell", "Constant", "Variable", "variables"])
_LEAVES = ast.Name, ast.Constant
_DISPLAYS = ast.Set, ast.Dict, ast.SetComp, ast.DictComp


class Style(Flag):
    DISPLAY = auto()
    """The set or dict is written on the spot."""
    DECLARED = auto()
    """It is about names that the file only declares, so the objects are the same at every call."""
    OPTIONAL = auto()
    """It is `flag is None`, of a parameter whose default is None."""


def is_inner(part: object) -> TypeGuard[ast.AST]:
    """Whether it is a node that has parts. Nothing else is ever rewritten."""
    return isinstance(part, ast.AST) and bool(part._fields) and type(part) not in _LEAVES


def _declared(tree: ast.AST) -> set[str]:
    declarations: set[ast.AST] = set()
    names: dict[str, bool] = {}
    for node in ast.walk(tree):
        match node:
            case ast.Assign(targets, ast.Tuple(values) | values):
                calls = values if isinstance(values, list) else [values]
                called = (getattr(getattr(v, "value", v), "func", None) for v in calls)
                if all(getattr(function, "id", "") in _DECLARING for function in called):
                    declarations.update(part for target in targets for part in ast.walk(target))
            case ast.Name(name, ast.Store()) | ast.arg(name):
                names[name] = names.get(name, True) and node in declarations
    return {name for name, only_declared in names.items() if only_declared}


def _optional(function: ast.AST) -> set[str]:
    given = getattr(function, "args", None)
    if not isinstance(given, ast.arguments):
        return set()
    positional = [*given.posonlyargs, *given.args][::-1]
    pairs = [*zip(positional, given.defaults[::-1], strict=False)]
    pairs += zip(given.kwonlyargs, given.kw_defaults, strict=True)  # type: ignore[arg-type]
    return {p.arg for p, default in pairs if getattr(default, "value", 0) is None}


def annotate(tree: ast.AST) -> list[ast.AST]:
    """Give each comparison, subscript and method call its `style`, and list the inner nodes."""
    declared, pending = _declared(tree), [(tree, set[str]())]
    for node, optional in pending:
        inside = optional | _optional(node) if hasattr(node, "body") else optional
        pending += [(part, inside) for part in ast.iter_child_nodes(node) if is_inner(part)]
        match node:
            case ast.Compare(sought, _, [*_, whole]) | ast.Subscript(whole, sought):
                pass
            case ast.Call(ast.Attribute(whole), [sought, *_]):
                pass
            case _:
                continue
        name = getattr(sought, "id", "")
        flags = {
            Style.DISPLAY: isinstance(whole, _DISPLAYS),
            Style.DECLARED: name in declared,
            Style.OPTIONAL: name in optional and getattr(whole, "value", 0) is None,
        }
        vars(node).setdefault("style", sum(flag.value for flag, holds in flags.items() if holds))
    return [node for node, _ in pending]
