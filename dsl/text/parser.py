"""Reading the text form. Parsing drives the same builders as the operators do."""

from __future__ import annotations

import difflib
import functools
import operator
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from ..notation import formulas, modules, programs, relational, values
from ..notation.algebras import Ghost
from ..notation.calling import check_call
from ..notation.limits import MOST_CHARACTERS
from ..notation.wrappers import (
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
from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax.binding import variables_of
from ..syntax.errors import UsageError, user_frame
from ..syntax.node import Node, walk
from ..syntax.printer import BUILTINS
from ..syntax.record import replace
from ..syntax.signatures import op, read
from ..syntax.sorts import Sort, compound
from ..syntax.terms import CODE, FUEL, Read, Resource, Var

Scope = Mapping[str, object]
_Named = Var | Resource | a.Predicate | a.Protocol | c.Procedure | Sort

_OPERATORS = {
    "or": "|| | \\/ ∨ ∪", "and": "&& & /\\ ∧ ∩", "eq": "==", "ne": "!= ≠", "le": "<= ≤ ⊆",
    "ge": ">= ≥", "lt": "<", "gt": ">", "mul": "* ∗", "div": "//", "mod": "%", "add": "+",
    "sub": "-",
}  # fmt: skip
_OPERATION = {sign: name for name, signs in _OPERATORS.items() for sign in signs.split()}

_SLIPS = {
    r"<<": "an assignment is written x := value",
    r"\*\*": "there is no `**`; write x * x",
    r"\d\.\d": "there are no floats; a share is written 1/2",
    r"(?<![\w'])'|[“”‘’]": 'a string is written in straight double quotes: "name"',
    r"\b(exists|forall|each|setof|mapof)\(": "a binder is written as in exists x: Int. x > 0",
    r">>": "an action is written before ~> after, and a sequence of commands with `;`",
    r"(?<!\} )\b(and|or|not)\b": "the connectives are written &&, || and !",
    r"<=? *\w+ *<": "comparisons do not chain; write 0 <= i && i < n",
}
"""Python's spellings, and the advice for a line that has one and does not parse."""
_READING: ContextVar[Scope | None] = ContextVar("reading", default=None)


@functools.cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "commands"])


@functools.cache
def builtins() -> Scope:
    """The names that text can always use. Another thing of such a name is written in backquotes."""
    known = vars(values) | vars(formulas) | vars(programs) | vars(relational)
    known |= {"True": True, "False": False, "false": False}
    return {name: known[name] for name in BUILTINS}


def _wrap(declaration: Node) -> object:
    if isinstance(declaration, Var):
        return Expr(declaration)
    families = {
        "permission": modules.Permission,
        "predicate": modules.AbstractPredicate,
        "algebra": Ghost,
        "view": Ghost,
    }
    family = families.get(declaration.kind) if isinstance(declaration, Resource) else None
    if isinstance(declaration, Resource) and not declaration.keys and family is None:
        return Expr(read(declaration))
    kinds: dict[type[Node], type[Wrapper[Any]]] = {
        Resource: family or values.Field,
        a.Protocol: modules.Protocol,
        Sort: values.Enum,
        a.Predicate: formulas.Predicate,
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
    for part in walk(*items, declarations=True):
        if isinstance(part, c.Let):
            found.update({f"let {p.name}": _wrap(p) for p in part.procedures})
        elif isinstance(part, c.Procedure) and part.body is None:
            found[part.name] = _wrap(part)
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
        if isinstance(item, _Named):
            found[item.name] = value
    return found | {name: value for name, value in namespace.items() if name[:2] != "__"}


def caller_scope() -> Scope:
    """The names that the user's code can see; for a string within text, those of that text."""
    outer = _READING.get()
    if outer is not None:
        return outer
    frame = user_frame()
    return {} if frame is None else scope_of(frame.f_globals | dict(frame.f_locals))


def parse(text: str, scope: Scope | None = None) -> object:
    """A term, assertion or action; or whatever a function in scope makes of them."""
    return _read(text, "expression", scope)


def parse_command(text: str, scope: Scope | None = None) -> c.Command:
    return as_command(_read(text, "commands", scope))


def _read(text: str, start: str, scope: Scope | None) -> object:
    if len(text) > MOST_CHARACTERS:
        raise UsageError(f"a text has at most {MOST_CHARACTERS:,} characters")
    try:
        tree = _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise UsageError(_syntax_error(text, error)) from None
    scope = caller_scope() if scope is None else scope
    outer = _READING.set(scope)
    try:
        return _Reader(scope).read(tree.children[0])
    except RecursionError:
        raise UsageError("this text is nested too deeply") from None
    finally:
        _READING.reset(outer)


def _syntax_error(text: str, error: UnexpectedInput) -> str:
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        return f"syntax error: `{text.strip()}` ends too early"
    line = text.split("\n")[error.line - 1]
    advice = [advice for slip, advice in _SLIPS.items() if re.search(slip, line)]
    if line[error.column - 1 :].startswith("="):
        advice = ["compare with ==, and assign with :="]
    return "\n".join(["syntax error:", error.get_context(text).rstrip(), *advice[:1]])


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
        if token == "len":
            raise UsageError("the length of a sequence is written s.length")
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
            if argument.data != "keyword":
                args.append(self.read(argument))
                continue
            keyword, value = map(self.read, argument.children)
            if keyword in keywords:
                raise UsageError(f"{keyword} is given twice")
            keywords[keyword] = value
        if not callable(function):
            # The views of a user's theory are printed under the theory's name.
            function = getattr(function, "view", function)
        if not callable(function):
            raise UsageError(f"{describe(function)} cannot be called")
        try:
            return function(*args, **keywords)
        except TypeError:
            check_call(getattr(function, "__name__", str(function)), function, args, keywords)
            raise

    def _let(self, *parts: Tree[Token]) -> Code:
        bound = [self.scope.get(f"let {self.read(n)}", self._reference(n)) for n in parts[:-1]]
        return modules.Let(bound, self.read(parts[-1]))

    def _for_(self, name: Tree[Token], *parts: Tree[Token]) -> Code:
        return programs.For(self._reference(name), *map(self.read, parts))


def _binary(left: object, sign: str, right: object) -> object:
    if sign == "/":
        return Expr(as_term(left)) / right
    return combine(_OPERATION[sign], left, right)


def _index(whole: object, *keys: object) -> object:
    key = keys[0] if len(keys) == 1 else keys
    if isinstance(whole, values.Field | Ghost):
        return whole[key]
    return Expr(as_term(whole))[_plain(key)]


def _plain(key: object) -> object:
    """Text may name any position, a negative one too."""
    return key if key is None else Expr(as_term(key))


def _attribute(owner: object, token: str) -> object:
    name = _unquote(token[1:])
    if isinstance(owner, values.Enum):
        return owner[name]
    owner = Expr(as_term(owner)) if isinstance(owner, list | tuple | int) else owner
    hidden = name.startswith("_") or name == "node" or isinstance(owner, Node)
    if hidden or not (isinstance(owner, Wrapper) or hasattr(owner, name)):
        raise UsageError(f"{describe(owner)} has no attribute {name}")
    return getattr(owner, name)


def _number(digits: str) -> int:
    try:
        return int(digits)
    except ValueError:
        raise UsageError(f"a number of {len(digits)} digits is too long") from None


def _entry(field: object, value: object) -> dict[object, object]:
    if not isinstance(field, values.Field):
        raise UsageError(f"expected a Field before `:`, but got {describe(field)}")
    return {field: value}


def _mapping(*pairs: tuple[object, object]) -> dict[object, object]:
    for key in (key for key, _ in pairs if not isinstance(key, Formula | values.Field)):
        raise UsageError(f"expected an assertion or a Field before `:`, but got {describe(key)}")
    return dict(pairs)


def _conditional(test: object, then: object, otherwise: object) -> Code:
    return programs.If(test, then).Else(programs.skip if otherwise is None else otherwise)


def _return(frame: str | None, value: object) -> Code:
    command = programs.Return(... if value is None else value).node
    return Code(replace(command, frame=_unquote((frame or "@")[1:])))


_PLAIN: dict[str, Callable[..., object]] = {
    "name": lambda token: _unquote(str(token)),
    "number": _number,
    "string": lambda token: str(token)[1:-1],
    "wildcard": lambda: ...,
    "ascription": values.term,
    "tuple": lambda *parts: parts,
    "sequence": lambda *parts: list(parts),
    "set": lambda *parts: Expr(op("set", *map(as_term, parts))),
    "pair": lambda key, value: (key, value),
    "mapping": _mapping,
    "entry": _entry,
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
