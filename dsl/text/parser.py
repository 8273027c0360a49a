"""Reading the text form. Parsing drives the same builders as the operators do."""

from __future__ import annotations

import copy
import difflib
import functools
import operator
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from ..notation import formulas, modules, programs, values
from ..notation.algebras import Ghost
from ..notation.base import Wrapper, as_instance, describe
from ..notation.calling import check_call
from ..notation.limits import MOST_CHARACTERS
from ..notation.wrappers import (
    Code,
    Expr,
    Formula,
    as_assertion,
    as_command,
    as_term,
    as_variables,
    combine,
)
from ..syntax import commands as c
from ..syntax.errors import UsageError
from ..syntax.node import Node
from ..syntax.record import replace
from ..syntax.signatures import op
from ..syntax.sorts import Sort, compound
from .scopes import Name, Scope, builtins, meaning
from .writers import Writer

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
_READING: ContextVar[_Reader | None] = ContextVar("reading", default=None)


@functools.cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "commands"])


def parse(text: str, scope: Scope | None = None, own: Scope | None = None) -> object:
    """A term, assertion or action; or whatever a function in scope makes of them.

    Without a scope, names are those of the Python code that wrote the text. With one, a bare
    built-in name is the built-in, as in what is printed, unless the namespace `own` has it.
    """
    return _read(text, "expression", scope, own)


def parse_command(text: str, scope: Scope | None = None) -> c.Command:
    return as_command(_read(text, "commands", scope, None))


def _read(text: str, start: str, scope: Scope | None, own: Scope | None) -> object:
    if len(text) > MOST_CHARACTERS:
        raise UsageError(f"a text has at most {MOST_CHARACTERS:,} characters")
    try:
        tree = _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise UsageError(_syntax_error(text, error)) from None
    outer = _READING.get()
    if scope is not None:
        reader = _Reader(scope, own=own)
    elif outer is not None and text in outer.strings:
        reader = outer.strings[text]
    else:
        # A function that text has called may count on the names of that text.
        reader = _Reader(outer.scope if outer else {}, Writer(text))
    token = _READING.set(reader)
    try:
        return reader.read(tree.children[0])
    except RecursionError:
        raise UsageError("this text is nested too deeply") from None
    finally:
        _READING.reset(token)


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


def _normal(name: str) -> str:
    """As Python spells a name."""
    return unicodedata.normalize("NFKC", name)


class _Reader:
    """Evaluates a parse tree; each method is named after a rule of the grammar."""

    def __init__(
        self, scope: Scope, writer: Writer | None = None, own: Scope | None = None
    ) -> None:
        self.scope, self._writer, self._own = scope, writer, own
        self._bound: dict[str, object] = {}
        self.strings: dict[str, _Reader] = {}
        """The strings within the text, which may be text themselves, and where each stands."""

    def read(self, tree: Any) -> Any:
        if not isinstance(tree, Tree):
            return tree
        special = getattr(self, f"_{tree.data}", None)
        if special is not None:
            return special(*tree.children)
        return _PLAIN[str(tree.data)](*map(self.read, tree.children))

    def _string(self, token: Token) -> str:
        self.strings[token[1:-1]] = self
        return token[1:-1]

    def _meanings(self, token: str, called: bool) -> Iterator[object]:
        name = Name(_unquote(token), token[0] == "`", called)
        builtin = token in builtins()
        key = _normal(token if name.text in builtins() else name.text)
        if key in self._bound and name.may_be(self._bound[key]):
            yield self._bound[key]
        if self._writer is not None:
            yield from self._writer.find(name)
        if builtin:
            yield from meaning(name, [self._own or {}])
            yield builtins()[token]
        yield from (self.scope[k] for k in (name.text, _normal(name.text)) if k in self.scope)

    def _reference(self, name: Tree[Token], called: bool = False) -> object:
        (token,) = map(str, name.children)
        for value in self._meanings(token, called):
            return value
        if token == "len":
            raise UsageError("the length of a sequence is written s.length")
        known = [*self._bound, *self.scope, *(self._writer.names() if self._writer else ())]
        near = difflib.get_close_matches(token, [*known, *builtins()], 1)
        raise UsageError(f"unknown name {token}" + (f"; did you mean {near[0]}?" if near else ""))

    def _sort(self, name: Tree[Token], *args: Tree[Token]) -> Sort:
        if args:
            return compound(self.read(name), *map(self.read, args))
        return values.as_sort(self._reference(name))

    def _binder(self, name: Tree[Token], sort: Tree[Token] | None) -> object:
        if sort is None:
            return self._reference(name)
        return values.Variable(self.read(name), self.read(sort))

    def _bind(self, build: Callable[..., object], binders: Tree[Token], *parts: Any) -> object:
        bound = as_variables(list(map(self.read, binders.children)))
        inner = copy.copy(self)
        inner._bound = dict(self._bound)
        for variable, binder in zip(bound, binders.children, strict=True):
            (token,) = map(str, binder.children[0].children)  # type: ignore[union-attr]
            spellings = {variable.name, _unquote(token)}
            if token[0] == "`" and _unquote(token) in builtins():
                # That is how the printer tells a bound variable from the built-in beside it.
                used = any(token in part.scan_values(bool) for part in parts)
                spellings -= {_unquote(token)} if used or self._writer is None else set()
            spellings |= {f"`{variable.name}`", f"`{_unquote(token)}`"}
            inner._bound |= dict.fromkeys(map(_normal, spellings), Expr(variable))
        return build(bound, *map(inner.read, parts))

    _exists = functools.partialmethod(_bind, formulas.exists)
    _each = functools.partialmethod(_bind, formulas.each)
    _forall = functools.partialmethod(_bind, values.forall)
    _setof = functools.partialmethod(_bind, values.setof)
    _mapof = functools.partialmethod(_bind, values.mapof)

    def _call(self, callee: Tree[Token], *arguments: Tree[Token]) -> object:
        by_name = callee.data == "reference"
        function = self._reference(callee.children[0], True) if by_name else self.read(callee)  # type: ignore[arg-type]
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
    return {as_instance(field, values.Field, "a Field before `:`"): value}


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
