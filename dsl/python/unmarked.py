"""Finding Python's own answers in code that viewproof did not compile, as under plain `python`.

The source of the running call is read. Those of its arguments that ask Python a question, and can
be evaluated without side effects, are evaluated again with marks.
"""

from __future__ import annotations

import ast
import copy
import linecache
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any

from ..syntax.errors import Origin, UsageError
from .answers import Question, Symbolic, mark_on
from .frames import Span, instructions, nested, running, within
from .marking import compile_marked, is_marked
from .styles import annotate

_HARMLESS = frozenset([
    "all", "any", "bool", "difference", "dict", "frozenset", "get", "int", "intersection",
    "isdisjoint", "issubset", "issuperset", "keys", "len", "range", "set", "sum",
    "symmetric_difference", "union",
])  # fmt: skip
_NOTATION = f"{__name__.rpartition('.python.')[0]}.notation."
_SCOPES = ast.Module | ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_QUESTIONS = ast.Is | ast.IsNot | ast.In | ast.NotIn | ast.Set | ast.SetComp | ast.Dict


def _span(node: ast.expr | ast.stmt) -> Span:
    return (node.lineno, node.col_offset), (node.end_lineno or 0, node.end_col_offset or 0)


@lru_cache(maxsize=16)
def _tree(source: str) -> ast.Module | None:
    try:
        annotate(tree := ast.parse(source))
        return tree
    except (SyntaxError, ValueError, RecursionError):
        return None


def _locate(tree: ast.Module, span: Span) -> tuple[ast.AST, list[ast.AST]]:
    """The smallest node around the span, and the scopes that it is in."""
    node: ast.AST = tree
    scopes = []
    while True:
        scopes += [node] * isinstance(node, _SCOPES)
        pending = list(ast.iter_child_nodes(node))
        for part in pending:
            if not isinstance(part, ast.expr | ast.stmt):
                pending += ast.iter_child_nodes(part)
            elif within(span, _span(part)):
                node = part
                break
        else:
            return node, scopes


@lru_cache(maxsize=64)
def _assigned(scope: ast.AST) -> dict[str, ast.expr | None]:
    """The names that a scope binds. One that is assigned once comes with its expression."""
    values: dict[ast.AST, ast.expr] = {}
    found: dict[str, ast.expr | None] = {}
    pending = list(ast.iter_child_nodes(scope))
    for node in pending:
        pending += () if isinstance(node, _SCOPES) else ast.iter_child_nodes(node)
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)):
                values |= zip(targets, parts, strict=False)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                values[target] = value
            case ast.Name(name, ast.Store()) | ast.arg(name):
                found[name] = None if name in found else values.get(node)
    return found


def _is_harmless(node: ast.AST) -> bool:
    parts = list(ast.walk(node))
    called = (part.func for part in parts if isinstance(part, ast.Call))
    known = all(getattr(f, "id", getattr(f, "attr", "")) in _HARMLESS for f in called)
    return known and not any(isinstance(part, ast.NamedExpr | ast.Starred) for part in parts)


def _asks(node: ast.AST) -> bool:
    parts = ast.walk(node)
    return any(isinstance(p, _QUESTIONS) or getattr(p, "id", "") in _HARMLESS for p in parts)


class _WrittenOut(ast.NodeTransformer):
    """Puts in, for a variable, the question whose answer it was given."""

    def __init__(self, scopes: list[ast.AST]) -> None:
        self._values = {name: v for scope in scopes for name, v in _assigned(scope).items()}

    def visit_Name(self, node: ast.Name) -> ast.AST:
        value = self._values.get(node.id) if isinstance(node.ctx, ast.Load) else None
        if value is None or isinstance(value, ast.Dict | ast.DictComp) or not _is_harmless(value):
            return node
        self._values[node.id] = None
        whole: ast.AST = self.visit(copy.deepcopy(value))
        self._values[node.id] = value
        return whole if _asks(whole) else node


def _arguments(node: ast.AST) -> Iterator[ast.expr]:
    """The largest harmless parts of a call or an operation, whose values it may be given."""
    for part in ast.iter_child_nodes(node):
        if isinstance(part, ast.List | ast.Tuple | ast.keyword) or not _is_harmless(part):
            yield from () if isinstance(part, ast.IfExp | ast.Call) else _arguments(part)
        elif isinstance(part, ast.expr):
            yield part


@lru_cache(maxsize=4096)
def _probes(code: CodeType, file: str, span: Span) -> list[CodeType] | None:
    """None if there is no source."""
    linecache.checkcache(file)
    tree = _tree("".join(linecache.getlines(file)))
    if tree is None or not tree.body:
        return None
    call, scopes = _locate(tree, span)
    if not isinstance(call, ast.expr):
        return []
    written = (_WrittenOut(scopes).visit(copy.deepcopy(part)) for part in _arguments(call))
    return [compile_marked(ast.Expression(part), file, "eval") for part in written if _asks(part)]


def _by_bytecode(frame: FrameType, span: Span, names: dict[str, object]) -> Question | None:
    """Without source: an `is` or an `in` that names a term, and whose answer is passed on."""
    listed = [pair for pair in instructions(frame.f_code) if within(pair[1], span)]
    for (one, place), (following, _) in pairwise(listed):
        if one.opname in ("IS_OP", "CONTAINS_OP") and "JUMP" not in following.opname:
            loaded = (i.argval for i, at in listed if within(at, place) and "CONST" not in i.opname)
            if any(isinstance(names.get(name), Symbolic) for name in map(str, loaded)):
                origin = Origin(frame.f_code.co_filename, place[0][0])
                return Question("`is` and `in`", "a == b or term({a, b}).has(x)", origin)
    return None


def _is_data(value: object) -> bool:
    """Whether nothing that a harmless expression does with it can have an effect."""
    if type(value) in (list, tuple, set, frozenset, dict):
        parts: Any = value.items() if isinstance(value, dict) else value
        return all(map(_is_data, parts))
    is_ours = type(value).__module__.startswith(_NOTATION)
    return is_ours or value is None or type(value) in (bool, int, str, Fraction, range)


def question_in(frame: FrameType, value: object) -> Question | None:
    """The question that the frame's running call has put to Python, if there is one."""
    if is_marked(frame.f_code):
        return None
    span = running(frame)
    try:
        probes = _probes(frame.f_code, frame.f_code.co_filename, span)
    except RecursionError:
        return None
    if probes == []:
        return None
    names = frame.f_globals | dict(frame.f_locals)
    if probes is None:
        return _by_bytecode(frame, span, names) if isinstance(value, bool) else None
    for probe in probes:
        try:
            codes = [probe, *(inner for inner, _ in nested(probe))]
            loads = (i for code in codes for i, _ in instructions(code))
            used = (i.argval for i in loads if i.opname in ("LOAD_NAME", "LOAD_GLOBAL"))
            if not all(_is_data(names[name]) for name in used if name in names):
                continue
            question = mark_on(eval(probe, names))
        except UsageError as error:
            if error.message.startswith("Python answers"):
                raise
        except Exception:
            continue  # It names a variable that the frame no longer has.
        else:
            if question is not None:
                return question
    return None
