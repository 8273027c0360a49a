"""Compiling the user's Python so that its own answers about terms are marked.

The syntax tree is rewritten to call `hooks`. Lines, scopes and the order of evaluation stay.
"""

from __future__ import annotations

import ast
import copy
import keyword
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType
from typing import Any

from . import hooks
from .styles import annotate, is_inner

_HOOKS = "\0the hooks of viewproof"
"""A constant that the compiled code has in place of the module, until `_linked` puts that in."""
_OPERATORS = {
    ast.Is: "is", ast.IsNot: "not is", ast.In: "in", ast.NotIn: "not in", ast.Eq: "eq",
    ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Sub: "sub",
    ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor",
}  # fmt: skip
_COUNTING = frozenset(["abs", "int", "len", "max", "min", "next", "set", "sum"])
_LOAD = ast.Load()
_UNEVALUATED = frozenset(["annotation", "returns", "pattern", "format_spec"])


def _hook(name: str, at: Any, *args: Any) -> ast.expr:
    """A call that counts as being where the node is."""
    start = {"lineno": at.lineno, "col_offset": at.col_offset}
    point = start | {"end_lineno": at.lineno, "end_col_offset": at.col_offset}
    made: list[Any] = [x if isinstance(x, ast.AST) else ast.Constant(x, **point) for x in args]
    function = ast.Attribute(ast.Constant(_HOOKS, **point), name, _LOAD, **point)
    end = {"end_lineno": at.end_lineno, "end_col_offset": at.end_col_offset}
    return ast.Call(function, made, [], **start, **end)


def _watched(node: ast.expr, reach: str) -> ast.expr:
    return _hook("after", node, _hook("before", node), node, reach)


def words(text: str) -> list[str]:
    """The names that a text may use, as Python would spell them."""
    return re.findall(r"[^\W\d]\w*", unicodedata.normalize("NFKC", text))


def _mentioning(scope: ast.AST, otherwise: ast.expr) -> ast.expr:
    """An expression that is `otherwise`, but names whatever the strings in the scope do.

    Python then keeps an enclosing function's variables of those names where text can find them.
    """
    texts = (p.value for p in ast.walk(scope) if isinstance(p, ast.Constant))
    found = {word for text in texts if isinstance(text, str) for word in words(text)}
    names = sorted(n for n in found if n.isidentifier() and not keyword.iskeyword(n))
    unused = ast.Tuple([ast.Name(n, ast.Load()) for n in names if n[:2] != "__"], ast.Load())
    made = ast.IfExp(ast.Constant(False), unused, otherwise)
    for part in (made, made.test, unused, *unused.elts):
        ast.copy_location(part, otherwise)
    return made


def _keep_closure(node: ast.AST) -> None:
    is_scope = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)
    if is_scope and any(getattr(part, "id", "") in ("locals", "vars") for part in ast.walk(node)):
        return
    match node:
        case ast.FunctionDef(body=body) | ast.AsyncFunctionDef(body=body):
            nothing = ast.copy_location(ast.Constant(None), body[-1])
            body.append(ast.copy_location(ast.Expr(_mentioning(node, nothing)), nothing))
        case ast.Lambda():
            node.body = _mentioning(node, node.body)
        case ast.GeneratorExp():
            node.elt = _mentioning(node.elt, node.elt)


def _is_place(target: ast.AST) -> bool:
    """Whether evaluating it twice does no harm."""
    parts = ast.Name | ast.Attribute | ast.Subscript | ast.Constant | ast.expr_context
    return all(isinstance(part, parts) for part in ast.walk(target))


def _rewritten(node: ast.AST) -> ast.AST:
    """Its parts are rewritten already."""
    style = getattr(node, "style", 0)
    match node:
        case ast.Compare(_, [sign], [ast.Constant(int())]) if not isinstance(
            sign, ast.Is | ast.IsNot
        ):
            return node
        case ast.Compare(left, signs, others):
            pairs = zip([left, *others], [*(_OPERATORS[type(s)] for s in signs), ""], strict=True)
            node.left, *node.comparators = (_hook("Operand", v, v, op, style) for v, op in pairs)
            node.ops = [ast.Lt() for _ in signs]
            return _watched(node, "") if signs[1:] else node
        case ast.BinOp(left, ast.Add(), right) if ast.Constant not in (type(left), type(right)):
            return _hook("added", node, left, right)
        case ast.BinOp(left, sign, right) | ast.AugAssign(left, sign, right):
            if type(sign) not in _OPERATORS or isinstance(right, ast.Constant):
                return node
            if isinstance(node, ast.BinOp):
                return _hook("operate", node, _OPERATORS[type(sign)], left, right)
            if _is_place(left):
                old = copy.copy(left)
                old.ctx = ast.Load()  # type: ignore[attr-defined]
                new = _hook("operate", node, f"i{_OPERATORS[type(sign)].rstrip('_')}", old, right)
                return ast.copy_location(ast.Assign([left], new), node)
        case ast.Subscript(value, _, ast.Load()):
            node.value = _hook("indexed", value, value, style)
            return _watched(node, "numbers")
        case ast.Call(function):
            node.func = _hook("callee", function, function, style)
            if isinstance(function, ast.Attribute) and function.end_lineno != node.lineno:
                # Python puts a method's call on the line of the method's name.
                node.lineno, node.col_offset = function.end_lineno or node.lineno, 0
            counts = isinstance(function, ast.Name) and function.id in _COUNTING
            return _watched(node, "numbers" if counts else "")
        case ast.UnaryOp(ast.Not(), operand):
            node.operand = _hook("tested", operand, operand)
            return _watched(node, "numbers")
        case ast.IfExp(test) | ast.If(test):
            node.test = _hook("tested", test, test)
            return _watched(node, "numbers") if isinstance(node, ast.IfExp) else node
        case ast.SetComp() | ast.ListComp():
            return _watched(node, "numbers")
        case ast.BoolOp():
            return _watched(node, "fact")
        case ast.JoinedStr():
            return _watched(node, "text")
        case ast.Match(subject, cases):
            patterns = (part for case in cases for part in ast.walk(case.pattern))
            none = any(isinstance(p, ast.MatchSingleton) and p.value is None for p in patterns)
            node.subject = _hook("matched", subject, subject, none)
    return node


def _watch_operands(node: ast.AST) -> None:
    """`a & b == c` compares `a & b`. With parentheses, an operand ends before the comparison."""
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq):
        left, right = node.left, node.comparators[-1]
        if _joins(left) and (left.lineno, left.col_offset) == (node.lineno, node.col_offset):
            node.left = _hook("compared", left, left)
        if _joins(right) and _end(right) == _end(node):
            node.comparators[-1] = _hook("compared", right, right)


def _joins(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def _end(node: ast.expr) -> tuple[int | None, int | None]:
    return node.end_lineno, node.end_col_offset


def _places(tree: ast.AST) -> Iterator[tuple[ast.AST, Callable[[ast.AST], None]]]:
    """Each node that is evaluated, after its parent, and a function that replaces it."""
    pending = [tree]
    while pending:
        parent = pending.pop()
        for field, value in ast.iter_fields(parent):
            listed = isinstance(value, list)
            for index, part in enumerate(value if listed else [value]):
                if is_inner(part) and field not in _UNEVALUATED:
                    put = partial(value.__setitem__, index) if listed else None
                    yield part, put or partial(setattr, parent, field)
                    pending.append(part)


def _linked(code: CodeType) -> CodeType:
    def link(constant: object) -> object:
        if isinstance(constant, CodeType):
            return _linked(constant)
        return hooks if isinstance(constant, str) and constant == _HOOKS else constant

    return code.replace(co_consts=tuple(map(link, code.co_consts)))


def is_marked(code: CodeType) -> bool:
    return any(constant is hooks for constant in code.co_consts)


def compile_marked(source: str | bytes | ast.Expression, file: str, mode: str) -> CodeType:
    """As the built-in `compile`, for all code of the user's that viewproof runs."""
    tree = source if isinstance(source, ast.AST) else ast.parse(source, file, mode)
    for node in annotate(tree):
        _watch_operands(node)
    for node, put in reversed(list(_places(tree))):
        _keep_closure(node)
        put(_rewritten(node))
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(4 * limit)  # Python allows source text to nest deeper than a tree.
    try:
        return _linked(compile(tree, file, mode, dont_inherit=True))  # type: ignore[call-overload]
    finally:
        sys.setrecursionlimit(limit)


def _running(run: Callable[..., object], source: object, /, *scopes: Any, **named: Any) -> object:
    """`exec` or `eval`."""
    if isinstance(source, str | bytes):
        text = source.lstrip() if run is eval else source
        source = compile_marked(text, "<string>", run.__name__)
    caller, (outer, inner) = sys._getframe(1), (*scopes, None, None)[:2]
    if outer is None:
        outer, inner = caller.f_globals, caller.f_locals if inner is None else inner
    return run(source, outer, inner, **named)


def _compile(*args: Any, **named: Any) -> object:
    if len(args) == 3 and not named and isinstance(args[0], str | bytes):
        return compile_marked(*args)
    if not args[4:]:
        named.setdefault("dont_inherit", True)
    return compile(*args, **named)


hooks.STAND_INS |= {exec: partial(_running, exec), eval: partial(_running, eval), compile: _compile}
