"""Reading the text form. Parsing drives the same builders as the operators do."""

from __future__ import annotations

import difflib
import functools
import inspect
import operator
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from . import assertions as a
from . import commands as c
from . import formulas, programs, values
from .binding import variables_of
from .errors import UsageError, user_frame
from .node import Node, replace, walk
from .printer import BUILTINS
from .signatures import op, read
from .sorts import Sort, compound
from .terms import Read, Resource, Var
from .wrappers import (
    Code,
    Expr,
    Formula,
    Wrapper,
    as_assertion,
    as_command,
    as_term,
    as_variables,
    combine,
    describe,
)

Scope = Mapping[str, object]

_OPERATORS = {
    "or": "|| | \\/ ∨ ∪", "and": "&& & /\\ ∧ ∩", "eq": "==", "ne": "!= ≠", "le": "<= ≤ ⊆",
    "ge": ">= ≥", "lt": "<", "gt": ">", "mul": "* ∗", "div": "//", "mod": "%", "add": "+",
    "sub": "-",
}  # fmt: skip
_OPERATION = {sign: name for name, signs in _OPERATORS.items() for sign in signs.split()}


@functools.cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "commands"])


@functools.cache
def builtins() -> Scope:
    """The names that text can always use. Another thing of such a name is written in backquotes."""
    known = vars(values) | vars(formulas) | vars(programs)
    known |= {"True": True, "False": False, "false": False}
    return {name: known[name] for name in BUILTINS}


def _wrap(declaration: Node) -> object:
    if isinstance(declaration, Var):
        return Expr(declaration)
    if isinstance(declaration, Resource) and not declaration.keys:
        return Expr(read(declaration))
    kinds: dict[type[Node], type[Wrapper[Any]]] = {
        Resource: values.Field,
        Sort: values.Enum,
        a.Predicate: formulas.Predicate,
        c.Procedure: programs.Procedure,
    }
    wrapper = object.__new__(kinds[type(declaration)])
    wrapper.node = declaration
    return wrapper


def declared(*items: Node) -> dict[str, object]:
    """Everything that these nodes mention, by the name that the printer gives it."""
    found: dict[str, object] = {}
    for part in walk(*items, declarations=True):
        if isinstance(part, Var | Resource | a.Predicate | c.Procedure | Sort) and part.name:
            found.setdefault(part.name, _wrap(part))
    operations = (p.operation for p in walk(*items, declarations=True) if isinstance(p, a.Token))
    found.update({operation.name: _wrap(operation) for operation in operations})
    found.update({variable.name: Expr(variable) for variable in variables_of(*items)})
    return found


def scope_of(namespace: Scope) -> dict[str, object]:
    """A Python namespace, and the declarations in it under their own names as well."""
    found: dict[str, object] = {}
    for value in namespace.values():
        item = value.node if isinstance(value, Wrapper) else None
        item = item.resource if isinstance(item, Read) and not item.key else item
        if isinstance(item, Var | Resource | a.Predicate | c.Procedure | Sort):
            found[item.name] = value
    return found | {name: value for name, value in namespace.items() if name[:2] != "__"}


def caller_scope() -> Scope:
    frame = user_frame()
    return {} if frame is None else scope_of(frame.f_globals | dict(frame.f_locals))


def parse(text: str, scope: Scope | None = None) -> object:
    """A term, assertion or action; or whatever a function in scope makes of them."""
    return _read(text, "expression", scope)


def parse_command(text: str, scope: Scope | None = None) -> c.Command:
    return as_command(_read(text, "commands", scope))


def _read(text: str, start: str, scope: Scope | None) -> object:
    try:
        tree = _parser().parse(text, start=start)
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            raise UsageError(f"syntax error: `{text.strip()}` ends too early") from None
        raise UsageError(f"syntax error:\n{error.get_context(text).rstrip()}") from None
    try:
        return _Reader(caller_scope() if scope is None else scope).read(tree.children[0])
    except RecursionError:
        raise UsageError("this text is nested too deeply") from None


def _unquote(token: str) -> str:
    return token.strip("`")


class _Reader:
    """Evaluates a parse tree; each method is named after a rule of the grammar."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def read(self, tree: Any) -> Any:
        if not isinstance(tree, Tree):
            return tree
        special = getattr(self, f"_{tree.data}", None)
        if special is not None:
            return special(*tree.children)
        return _PLAIN[str(tree.data)](*map(self.read, tree.children))

    def _reference(self, name: Tree[Token]) -> object:
        (token,) = map(str, name.children)
        if token in builtins():
            return builtins()[token]
        if _unquote(token) in self.scope:
            return self.scope[_unquote(token)]
        near = difflib.get_close_matches(token, [*self.scope, *builtins()], 1)
        raise UsageError(f"unknown name {token}" + (f"; did you mean {near[0]}?" if near else ""))

    def _sort(self, name: Tree[Token], *args: Tree[Token]) -> Sort:
        if args:
            return compound(self.read(name), *map(self.read, args))
        return values.as_sort(self._reference(name))

    def _binder(self, name: Tree[Token], sort: Tree[Token] | None) -> object:
        if sort is None:
            return self._reference(name)
        return values.Variable(self.read(name), self.read(sort))

    def _bind(self, build: Callable[..., object], binders: Tree[Token], *parts: object) -> object:
        bound = as_variables(list(map(self.read, binders.children)))
        inner = _Reader({**self.scope, **{v.name: Expr(v) for v in bound}})
        return build(bound, *map(inner.read, parts))

    _exists = functools.partialmethod(_bind, formulas.exists)
    _each = functools.partialmethod(_bind, formulas.each)
    _forall = functools.partialmethod(_bind, values.forall)
    _setof = functools.partialmethod(_bind, values.setof)
    _mapof = functools.partialmethod(_bind, values.mapof)

    def _call(self, callee: Tree[Token], *arguments: Tree[Token]) -> object:
        function = self.read(callee)
        args, keywords = [], {}
        for argument in arguments:
            if argument.data == "keyword":
                keywords[self.read(argument.children[0])] = self.read(argument.children[1])
            else:
                args.append(self.read(argument))
        try:
            inspect.signature(function).bind(*args, **keywords)
        except (TypeError, ValueError) as error:
            name = getattr(function, "__name__", None) or describe(function)
            raise UsageError(f"cannot call {name} like this: {error}") from None
        return function(*args, **keywords)

    def _for_(self, name: Tree[Token], *parts: Tree[Token]) -> Code:
        return programs.For(self._reference(name), *map(self.read, parts))


def _binary(left: object, sign: str, right: object) -> object:
    if sign == "/":
        return Expr(as_term(left)) / right
    return combine(_OPERATION[sign], left, right)


def _index(whole: object, *keys: object) -> object:
    key = keys[0] if len(keys) == 1 else keys
    return whole[key] if isinstance(whole, values.Field) else Expr(as_term(whole))[_plain(key)]


def _plain(key: object) -> object:
    """Text may name any position, a negative one too."""
    return key if key is None else Expr(as_term(key))


def _attribute(owner: object, token: str) -> object:
    name = _unquote(token[1:])
    if isinstance(owner, values.Enum):
        return owner[name]
    owner = Expr(as_term(owner)) if isinstance(owner, list | tuple | int) else owner
    if name.startswith("_") or name == "node" or not hasattr(owner, name):
        raise UsageError(f"{describe(owner)} has no attribute {name}")
    return getattr(owner, name)


def _conditional(test: object, then: object, otherwise: object) -> Code:
    return programs.If(test, then).Else(*([] if otherwise is None else [otherwise]))


def _return(frame: str | None, value: object) -> Code:
    command = programs.Return(... if value is None else value).node
    return Code(replace(command, frame=_unquote((frame or "@")[1:])))


_PLAIN: dict[str, Callable[..., object]] = {
    "name": lambda token: _unquote(str(token)),
    "number": lambda digits: int(digits),
    "string": lambda token: str(token)[1:-1],
    "wildcard": lambda: ...,
    "ascription": values.term,
    "tuple": lambda *parts: parts,
    "sequence": lambda *parts: list(parts),
    "set": lambda *parts: Expr(op("set", *map(as_term, parts))),
    "entry": lambda key, value: {key: value},
    "binary": _binary,
    "member": lambda element, whole: Expr(as_term(whole)).has(element),
    "implies": formulas.implies,
    "action": lambda before, after: Formula(as_assertion(before)) >> after,
    "points_to": formulas.pts,
    "negative": lambda _, value: -Expr(as_term(value)),
    "negation": lambda value: ~(value if isinstance(value, Formula) else Expr(as_term(value))),
    "index": _index,
    "slice": lambda whole, start, stop: Expr(as_term(whole))[_plain(start) : _plain(stop)],
    "attribute": _attribute,
    "statements": programs.Block,
    "effect": programs.Block,
    "assign": lambda target, value: Expr(as_term(target)) << value,
    "assume": programs.Assume,
    "assert_": programs.Assert,
    "havoc": programs.Havoc,
    "print": programs.Print,
    "break_": programs.Break,
    "return_": _return,
    "do_while": lambda body, test: programs.Do(body).While(test),
    "labelled": operator.matmul,
    "conditional": _conditional,
    "while_": programs.While,
    "atomic": programs.Atomic,
    "iterate": programs.Iterate,
    "choice": operator.add,
    "parallel": operator.or_,
}
