"""Writing the text form. What is printed parses back to an equal node.

The printer gives a document, which says where a line may be broken. `flat` puts it on one line.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from . import assertions as a
from . import claims
from . import commands as c
from .logic import not_
from .node import Node
from .sorts import Sort
from .terms import (
    FALSE,
    FUEL,
    THREADS,
    TID,
    TRUE,
    App,
    Binder,
    Function,
    FunctionCall,
    Lit,
    Old,
    Op,
    Read,
    Resource,
    Term,
    Update,
    Var,
)

KEYWORDS = frozenset([
    "_", "and", "assert", "assume", "atomic", "below", "break", "code", "do", "each", "either",
    "else", "exists", "for", "forall", "from", "havoc", "if", "in", "iterate", "let", "mapof", "or",
    "par", "print", "return", "setof", "while",
])  # fmt: skip
BUILTINS = frozenset([
    "Bool", "False", "Int", "Ref", "Region", "Share", "True", "alloc", "arem", "box", "cas",
    "could", "done", "emp", "false", "fetch_add", "free", "get_and_set", "implies", "is_thread",
    "ite", "none", "null", "old", "pts", "skip", "some", "threads", "tid", "todo", "true", "wf",
])  # fmt: skip

_BINDER, _IMPLIES, _OR, _AND, _COMPARE, _SUM, _PRODUCT, _CELL, _UNARY, _ATOM = range(10)
_INFIX = {
    "implies": (_IMPLIES, "==>"), "or": (_OR, "||"), "union": (_OR, "|"), "and": (_AND, "&&"),
    "inter": (_AND, "&"), "eq": (_COMPARE, "=="), "ne": (_COMPARE, "!="), "lt": (_COMPARE, "<"),
    "le": (_COMPARE, "<="), "gt": (_COMPARE, ">"), "ge": (_COMPARE, ">="),
    "subset": (_COMPARE, "<="), "add": (_SUM, "+"), "concat": (_SUM, "+"), "sub": (_SUM, "-"),
    "minus": (_SUM, "-"), "mul": (_PRODUCT, "*"), "div": (_PRODUCT, "//"), "mod": (_PRODUCT, "%"),
}  # fmt: skip
_POSTFIX = {
    "get": "[{}]", "item": "[{}]", "take": "[:{}]", "drop": "[{}:]", "put": ".set({})",
    "value": ".value", "length": ".length",
}  # fmt: skip
_UNICODE = {
    "==>": "⇒", "||": "∨", "|": "∪", "&&": "∧", "&": "∩", "!=": "≠", "<=": "≤", ">=": "≥",
    "|->": "↦", "~>": "⇝", "!": "¬", "in": "∈", "exists ": "∃", "forall ": "∀", "each ": "⊛",
}  # fmt: skip

Doc = str | tuple["Doc", ...]
Text = tuple[int, Doc]
"""A document, and how tightly its outermost operator binds."""
Row = tuple[int, Doc]
"""A line of a program, and how many blocks it is in."""


class _Break(str):
    pass


class Group(tuple[Doc, ...]):
    """If it does not fit on the line, its own breaks start new lines."""


class Nest(tuple[Doc, ...]):
    """The lines that start inside it are indented."""


BREAK = _Break(" ")


def flat(doc: Doc) -> str:
    return doc if isinstance(doc, str) else "".join(map(flat, doc))


def separated(parts: Iterable[Doc], after: str = "", before: str = "") -> Doc:
    """With a space between neighbours, at which the line is broken if the next does not fit."""
    first, *rest = [*parts] or [""]
    return Nest((first, *((after, Group((BREAK, before, part))) for part in rest)))


def _call(function: str, *args: Doc) -> Doc:
    return function, "(", separated(filter(None, args), ","), ")"


def name(text: str) -> str:
    """A name, in backquotes if the grammar would take it for something else."""
    plain = re.fullmatch(r"[^\W\d][\w']*", text) and text not in KEYWORDS | BUILTINS
    return text if plain else f"`{text}`"


def show(item: Node, *, unicode: bool = False) -> str:
    """Any node, on one line."""
    return Printer(unicode).show(item)


def _at(level: int, text: Text) -> Doc:
    return text[1] if text[0] >= level else ("(", text[1], ")")


class Printer:
    def __init__(self, unicode: bool = False) -> None:
        self._signs = _UNICODE if unicode else {}

    def _sign(self, ascii_form: str) -> str:
        return self._signs.get(ascii_form, ascii_form)

    def _between(self, sign: str, *parts: Doc) -> Doc:
        return separated(parts, before=f"{self._sign(sign)} ")

    def show(self, item: Node) -> str:
        return flat(self.doc(item))

    def doc(self, item: Node) -> Doc:
        match item:
            case Term():
                return self._term(item)[1]
            case a.Assertion():
                return self._assertion(item)[1]
            case c.Command():
                return separated(row for _, row in self.rows(item))
            case a.Action(before, after):
                sides = (_at(_IMPLIES, self._assertion(side)) for side in (before, after))
                return self._between("~>", *sides)
            case Sort(kind, args, enum):
                inner = f"[{', '.join(map(self.show, args))}]" if args else ""
                return name(enum) if enum else kind + inner
            case Resource() | a.Predicate() | c.Procedure() | a.Protocol() | claims.ModuleSpec():
                return name(item.name)
            case Function():
                return name(item.name)
            case a.Region(protocol, region, args):
                return _call(name(protocol.name), *self._terms([region, *args]))
        return self._claim(item)

    def _claim(self, item: Node) -> str:
        show = self.show
        match item:
            case claims.Implements(procedures, spec):
                axioms = (f"{name(label)}: {show(axiom)}" for label, axiom in spec.axioms)
                parts = "; ".join([*map(show, spec.triples), *axioms])
                return f"{', '.join(map(show, procedures))} meet {show(spec)} ({parts})"
            case claims.Library(methods):
                return "{" + ", ".join(map(show, methods)) + "}"
            case claims.Triple(pre, command, post):
                return f"{{{show(pre)}}} {show(command)} {{{show(post)}}}"
            case claims.Refines(pre, command, source, post):
                return f"{{{show(pre)}}} {show(command)} refines {show(source)} {{{show(post)}}}"
            case claims.Lemma(pre, post):
                return " entails ".join(flat(_at(_OR, self._assertion(p))) for p in (pre, post))
            case claims.Safe(library):
                return f"{show(library)} from {show(library.initial)} never fails"
            case claims.Linearizable(library, spec):
                operations = ", ".join(map(self._procedure, spec.methods))
                also = "lock-free and " if isinstance(item, claims.LockFree) else ""
                return (
                    f"{show(library)} from {show(library.initial)} is {also}"
                    f"linearizable to {{{operations}}} from {show(spec.initial)}"
                )
        return repr(item)

    def _procedure(self, procedure: c.Procedure) -> str:
        body = "" if procedure.body is None else f" {{ {self.show(procedure.body)} }}"
        return flat(_call(name(procedure.name), *self._terms(procedure.params))) + body

    # Terms. `known` says that the context fixes the sort, so a bare `none` or `[]` is enough.

    def _term(self, term: Term, known: bool = False) -> Text:
        match term:
            case Var(text):
                return _ATOM, text if term in (TID, THREADS) else name(text)
            case Lit():
                return self._literal(term)
            case Op("none" | "seq" | "set" as kind, ()):
                bare = {"none": "none", "seq": "[]", "set": "{}"}[kind]
                clear = known or term.sort.contains("?")
                return _ATOM, bare if clear else f"({bare}: {self.show(term.sort)})"
            case Op(operation, args) if operation in _INFIX:
                return self._infix(operation, args)
            case Op():
                return self._operation(term, known)
            case Binder(kind, bound, body):
                return self._binder(kind, bound, self.doc(body))
            case Read(resource, key):
                return _ATOM, self._keyed(resource, key)
            case Update(kind, cell, args):
                return _ATOM, _call(kind, *self._terms([cell, *args]))
            case Old(body):
                return _ATOM, _call("old", self.doc(body))
            case App(function, args) | FunctionCall(Function(function), args):
                return _ATOM, _call(name(function), *self._terms(args))
        raise TypeError(type(term))

    def _literal(self, term: Lit) -> Text:
        if term.sort.kind == "Enum":
            return _ATOM, f"{self.show(term.sort)}.{name(str(term.value))}"
        if term.sort.kind == "Ref":
            return (_SUM, f"null + {term.value}") if term.value else (_ATOM, "null")
        if isinstance(term.value, Fraction):
            return _PRODUCT, f"{term.value.numerator}/{term.value.denominator}"
        return _UNARY if str(term.value).startswith("-") else _ATOM, str(term.value)

    def _infix(self, operation: str, args: tuple[Term, ...]) -> Text:
        level, sign = _INFIX[operation]
        left = level + (level in (_IMPLIES, _COMPARE))
        right = level + (level != _IMPLIES)
        rest = (_at(right, self._term(arg, known=True)) for arg in args[1:])
        sign = "⊆" if operation == "subset" and self._signs else sign
        return level, self._between(sign, _at(left, self._term(args[0])), *rest)

    def _operation(self, term: Op, known: bool) -> Text:
        head, rest = self._term(term.args[0]), term.args[1:]
        match term.name, term.args[0].sort.kind:
            case "not" | "neg", _:
                return _UNARY, (self._sign("!") if term.name == "not" else "-", _at(_UNARY, head))
            case "ite", _:
                return _ATOM, _call("ite", head[1], self.doc(rest[0]), *self._terms(rest[1:]))
            case "some" | "tuple" | "seq" | "set", _:
                ends = {"some": ("some(", ")"), "tuple": "()", "seq": "[]", "set": "{}"}[term.name]
                return _ATOM, (ends[0], separated(self._terms(term.args, known), ","), ends[1])
            case "get", "Set":
                element = _at(_SUM, self._term(rest[0], known=True))
                return _COMPARE, self._between("in", element, _at(_SUM, head))
            case "put", "Set" if rest[1] in (TRUE, FALSE):
                method = ".add" if rest[1] == TRUE else ".remove"
                return _ATOM, (_at(_ATOM, head), _call(method, *self._terms(rest[:1])))
        start, _, end = _POSTFIX[term.name].partition("{}")
        return _ATOM, (_at(_ATOM, head), start, separated(self._terms(rest), ","), end)

    def _terms(self, terms: Iterable[Term | None], known: bool = True) -> list[Doc]:
        return ["_" if term is None else self._term(term, known)[1] for term in terms]

    def _keyed(self, resource: Resource, key: tuple[Term, ...]) -> Doc:
        return name(resource.name), ("[", separated(self._terms(key), ","), "]") if key else ""

    def _binder(self, kind: str, bound: tuple[Var, ...], body: Doc) -> Text:
        listed = separated((f"{name(v.name)}: {self.show(v.sort)}" for v in bound), ",")
        return _BINDER, separated([(self._sign(f"{kind} "), listed), body], ".")

    def _assertion(self, assertion: a.Assertion, exact: bool = False) -> Text:
        """Under `&&`, a case that owns nothing is `exact`, and only `emp` reads back as that."""

        def parts(level: int, sign: str, *operands: a.Assertion) -> Doc:
            shown = (self._assertion(one, exact or sign == "&&") for one in operands)
            return self._between(sign, *(_at(level, one) for one in shown))

        match assertion:
            case a.Or((one, other)) if exact and a.owns(one) != a.owns(other):
                match a.factors(one), a.factors(other):
                    case (a.Pure(test), *then), (a.Pure(no), *otherwise) if no == not_(test):
                        cases = (self.doc(a.star(case)) for case in (then, otherwise))
                        return _ATOM, _call("ite", self.doc(test), *cases)
                return _OR, parts(_AND, "||", one, other)
            case a.Pure(fact):
                return self._term(fact)
            case a.PointsTo(cell, value):
                held = "_" if value is None else _at(_UNARY, self._term(value, known=True))
                return _CELL, self._between("|->", self.doc(cell), held)
            case a.Star(factors) if factors:
                return _PRODUCT, parts(_CELL, "*", *factors)
            case a.Or(cases):
                return _OR, parts(_AND, "||", *cases)
            case a.And(left, right):
                return _AND, parts(_COMPARE, "&&", left, right)
            case a.Exists(bound, body):
                return self._binder("exists", bound, self._assertion(body, exact)[1])
            case a.Each(bound, test, body):
                guarded = self._between("==>", _at(_OR, self._term(test)), self.doc(body))
                return self._binder("each", bound, guarded)
        return _ATOM, self._atom(assertion)

    def _atom(self, assertion: a.Assertion) -> Doc:
        match assertion:
            case a.Anything() | a.Star():
                return "emp" if assertion == a.EMP else "true"
            case a.Token(thread, operation, args, done, result):
                shown = [*args, result] if done and operation.result is not None else args
                parts = self.doc(thread), name(operation.name), *self._terms(shown)
                return _call("done" if done else "todo", *parts)
            case a.Could(result):
                return _call("could", *self._terms([result] if result else []))
            case a.Holds(resource, _, count) if resource == FUEL:
                return _call("wf", *self._terms([count]))
            case a.Arem(code):
                return _call("arem", "_" if code is None else ("code { ", self.doc(code), " }"))
            case a.Holds(resource, key, element) if resource.kind in ("algebra", "view"):
                return self._keyed(resource, key), _call("", *self._terms([element]))
            case a.Holds(resource, key, share):
                whole = share is None or (isinstance(share, Lit) and share.value == 1)
                part = "" if whole else ("share=", *self._terms([share]))
                return _call(name(resource.name), *self._terms(key), part)
            case a.InRegion(body, a.Region(protocol, region, args)):
                return _call(name(protocol.name), *self._terms([region, *args]), self.doc(body))
            case a.Box(body):
                return _call("box", self.doc(body))
            case a.Apply(predicate, args):
                return _call(name(predicate.name), *self._terms(args))
        raise TypeError(type(assertion))

    def lines(self, command: c.Command) -> list[str]:
        return ["  " * depth + flat(row) for depth, row in self.rows(command)]

    def rows(self, command: c.Command) -> list[Row]:
        """A command, with a row for each statement and for the end of each block."""
        listed = c.items(command)
        found: list[Row] = []
        for position, item in enumerate(listed):
            rows = self._statement(item)
            if item.label:
                rows[0] = 0, (f"{name(item.label)}: ", rows[0][1])
            if position + 1 < len(listed) and rows[-1] != (0, "}"):
                rows[-1] = 0, (rows[-1][1], ";")
            found += rows
        return found or [(0, "skip")]

    def parts(self, command: c.Command) -> list[Doc | c.Command]:
        """The words of a statement and its blocks, in turn."""
        match command:
            case c.Atomic(body) | c.Iterate(body):
                return [type(command).__name__.lower(), body]
            case c.Let(procedures, body):
                return [f"let {', '.join(map(self.show, procedures))}".strip(), body]
            case c.Choice(left, right):
                return ["either", left, "or", right]
            case c.Par(left, right):
                return ["par", left, "and", right]
            case c.If(test, then, otherwise):
                tail: list[Doc | c.Command] = ["else", otherwise] if c.items(otherwise) else []
                return [("if ", self.doc(test)), then, *tail]
            case c.While(test, body):
                return [("while ", self.doc(test)), body]
            case c.DoWhile(body, test):
                return ["do", body, ("while ", self.doc(test))]
        return [self._simple(command)]

    def _statement(self, command: c.Command) -> list[Row]:
        rows: list[Row] = []
        for part in self.parts(command):
            if isinstance(part, c.Command):
                rows[-1] = 0, (rows[-1][1], " {")
                rows += [*((depth + 1, row) for depth, row in self.rows(part)), (0, "}")]
            else:
                rows[-1:] = [(0, ("} ", part) if rows else part)]
        return rows

    def _simple(self, command: c.Command) -> Doc:
        def into(target: Term | None, value: Doc) -> Doc:
            return value if target is None else separated([self.doc(target), value], " :=")

        def sized(size: Term | None) -> Doc:
            return "" if size is None else ("size=", self.doc(size))

        match command:
            case c.Assign(target, value) | c.Store(target, value):
                return into(target, *self._terms([value]))
            case c.Alloc(target, fields, size):
                first = [(name(f.name), (": ", *self._terms([v])) if v else "") for f, v in fields]
                return into(target, _call("alloc", *first, sized(size)))
            case c.Free(address, freed, size):
                return _call("free", *map(self.doc, [address, *freed]), sized(size))
            case c.Assume(term) | c.Assert(term) | c.Print(term) | c.Havoc(term):
                return f"{type(command).__name__.lower()} ", self.doc(term)
            case c.Break():
                return "break"
            case c.Return(result, frame):
                word = f"return@{name(frame)}" if frame else "return"
                return word if result is None else (f"{word} ", self.doc(result))
            case c.Call(receiver, procedure, args):
                return into(receiver, _call(name(procedure.name), *self._terms(args)))
        raise TypeError(type(command))
