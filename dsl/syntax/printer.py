"""Writing the text form. What is printed parses back to an equal node."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from . import assertions as a
from . import claims
from . import commands as c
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
    "done", "emp", "false", "fetch_add", "free", "get_and_set", "implies", "is_thread", "ite",
    "none", "null", "old", "pts", "skip", "some", "threads", "tid", "todo", "true", "wf",
])  # fmt: skip

_BINDER, _IMPLIES, _OR, _AND, _COMPARE, _SUM, _PRODUCT, _CELL, _UNARY, _ATOM = range(10)
_INFIX = {
    "implies": (_IMPLIES, "==>"), "or": (_OR, "||"), "union": (_OR, "|"), "and": (_AND, "&&"),
    "inter": (_AND, "&"), "eq": (_COMPARE, "=="), "ne": (_COMPARE, "!="), "lt": (_COMPARE, "<"),
    "le": (_COMPARE, "<="), "gt": (_COMPARE, ">"), "ge": (_COMPARE, ">="),
    "subset": (_COMPARE, "<="), "add": (_SUM, "+"), "concat": (_SUM, "+"), "sub": (_SUM, "-"),
    "minus": (_SUM, "-"), "mul": (_PRODUCT, "*"), "div": (_PRODUCT, "//"), "mod": (_PRODUCT, "%"),
}  # fmt: skip
_UNICODE = {
    "==>": "⇒", "||": "∨", "|": "∪", "&&": "∧", "&": "∩", "!=": "≠", "<=": "≤", ">=": "≥",
    "|->": "↦", "~>": "⇝", "!": "¬", "in": "∈", "exists ": "∃", "forall ": "∀", "each ": "⊛",
}  # fmt: skip

Text = tuple[int, str]
"""Printed text, and how tightly its outermost operator binds."""


def name(text: str) -> str:
    """A name, in backquotes if the grammar would take it for something else."""
    plain = re.fullmatch(r"[^\W\d][\w']*", text) and text not in KEYWORDS | BUILTINS
    return text if plain else f"`{text}`"


def show(item: Node, *, unicode: bool = False) -> str:
    """Any node, on one line."""
    return Printer(unicode).show(item)


def _at(level: int, text: Text) -> str:
    return text[1] if text[0] >= level else f"({text[1]})"


class Printer:
    def __init__(self, unicode: bool = False) -> None:
        self._signs = _UNICODE if unicode else {}

    def sign(self, ascii_form: str) -> str:
        return self._signs.get(ascii_form, ascii_form)

    def show(self, item: Node) -> str:
        match item:
            case Term():
                return self.term(item)[1]
            case a.Assertion():
                return self.assertion(item)[1]
            case c.Command():
                return " ".join(line.strip() for line in self.lines(item))
            case a.Action(before, after):
                sides = (_at(_IMPLIES, self.assertion(side)) for side in (before, after))
                return f" {self.sign('~>')} ".join(sides)
            case Sort(kind, args, enum):
                inner = f"[{', '.join(map(self.show, args))}]" if args else ""
                return name(enum) if enum else kind + inner
            case Resource() | a.Predicate() | c.Procedure() | a.Protocol() | claims.ModuleSpec():
                return name(item.name)
            case a.Region(protocol, region, args):
                return f"{name(protocol.name)}({self._list([region, *args])})"
            case claims.Implements(procedures, spec):
                axioms = (f"{label}: {self.show(axiom)}" for label, axiom in spec.axioms)
                parts = "; ".join([*map(self.show, spec.triples), *axioms])
                return f"{', '.join(map(self.show, procedures))} meet {self.show(spec)} ({parts})"
            case claims.Library(methods):
                return "{" + ", ".join(map(self.show, methods)) + "}"
            case claims.Triple(pre, command, post):
                return f"{{{self.show(pre)}}} {self.show(command)} {{{self.show(post)}}}"
            case claims.Refines(pre, command, source, post):
                both = f"{self.show(command)} refines {self.show(source)}"
                return f"{{{self.show(pre)}}} {both} {{{self.show(post)}}}"
            case claims.Lemma(pre, post):
                sides = (_at(_OR, self.assertion(side)) for side in (pre, post))
                return " entails ".join(sides)
            case claims.Safe(library):
                return f"{self.show(library)} from {self.show(library.initial)} never fails"
            case claims.Linearizable(library, spec):
                operations = ", ".join(map(self.procedure, spec.methods))
                also = "lock-free and " if isinstance(item, claims.LockFree) else ""
                return (
                    f"{self.show(library)} from {self.show(library.initial)} is {also}"
                    f"linearizable to {{{operations}}} from {self.show(spec.initial)}"
                )
        return repr(item)

    def procedure(self, procedure: c.Procedure) -> str:
        body = "" if procedure.body is None else f" {{ {self.show(procedure.body)} }}"
        return f"{name(procedure.name)}({self._list(procedure.params)}){body}"

    # Terms. `known` says that the context fixes the sort, so a bare `none` or `[]` is enough.

    def term(self, term: Term, known: bool = False) -> Text:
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
                return self._binder(kind, bound, self.term(body)[1])
            case Read(resource, key):
                return _ATOM, name(resource.name) + (f"[{self._list(key)}]" if key else "")
            case Update(kind, cell, args):
                return _ATOM, f"{kind}({self._list([cell, *args])})"
            case Old(body):
                return _ATOM, f"old({self.show(body)})"
            case App(function, args):
                return _ATOM, f"{name(function)}({self._list(args)})"
        raise TypeError(type(term))

    def _literal(self, term: Lit) -> Text:
        if term.sort.kind == "Enum":
            return _ATOM, f"{self.show(term.sort)}.{name(str(term.value))}"
        if term.sort.kind == "Ref":
            return _ATOM, "null"
        if isinstance(term.value, Fraction):
            return _PRODUCT, f"{term.value.numerator}/{term.value.denominator}"
        return _UNARY if str(term.value).startswith("-") else _ATOM, str(term.value)

    def _infix(self, operation: str, args: tuple[Term, ...]) -> Text:
        level, sign = _INFIX[operation]
        left = level + (level in (_IMPLIES, _COMPARE))
        right = level + (level != _IMPLIES)
        parts = [_at(left, self.term(args[0]))]
        parts += [_at(right, self.term(arg, known=True)) for arg in args[1:]]
        sign = "⊆" if operation == "subset" and self._signs else self.sign(sign)
        return level, f" {sign} ".join(parts)

    def _operation(self, term: Op, known: bool) -> Text:
        first = _at(_ATOM, self.term(term.args[0]))
        rest = term.args[1:]
        match term.name, term.args[0].sort.kind:
            case "not" | "neg", _:
                sign = self.sign("!") if term.name == "not" else "-"
                return _UNARY, sign + _at(_UNARY, self.term(term.args[0]))
            case "ite", _:
                return _ATOM, f"ite({self._list(term.args[:2], False)}, {self._list(rest[1:])})"
            case "some" | "tuple" | "seq" | "set", _:
                ends = {"some": ("some(", ")"), "tuple": "()", "seq": "[]", "set": "{}"}[term.name]
                return _ATOM, ends[0] + self._list(term.args, known) + ends[1]
            case "get", "Set":
                element = _at(_SUM, self.term(rest[0], known=True))
                return _COMPARE, f"{element} {self.sign('in')} {_at(_SUM, self.term(term.args[0]))}"
            case "put", "Set" if rest[1] in (TRUE, FALSE):
                return (
                    _ATOM,
                    f"{first}.{'add' if rest[1] == TRUE else 'remove'}({self._list(rest[:1])})",
                )
        forms = {
            "get": "{}[{}]", "item": "{}[{}]", "take": "{}[:{}]", "drop": "{}[{}:]",
            "put": "{}.set({})", "value": "{}.value", "length": "{}.length",
        }  # fmt: skip
        return _ATOM, forms[term.name].format(first, self._list(rest))

    def _list(self, terms: Iterable[Term | None], known: bool = True) -> str:
        return ", ".join("_" if term is None else self.term(term, known)[1] for term in terms)

    def _binder(self, kind: str, bound: tuple[Var, ...], body: str) -> Text:
        listed = ", ".join(f"{name(v.name)}: {self.show(v.sort)}" for v in bound)
        return _BINDER, f"{self.sign(kind + ' ')}{listed}. {body}"

    def assertion(self, assertion: a.Assertion) -> Text:
        match assertion:
            case a.Pure(fact):
                return self.term(fact)
            case a.Anything():
                return _ATOM, "true"
            case a.PointsTo(cell, value):
                held = "_" if value is None else _at(_UNARY, self.term(value, known=True))
                return _CELL, f"{self.show(cell)} {self.sign('|->')} {held}"
            case a.Token(thread, operation, args, done, result):
                shown = [*args, result] if done and operation.result is not None else args
                parts = [self.show(thread), name(operation.name), self._list(shown)]
                return _ATOM, f"{'done' if done else 'todo'}({', '.join(filter(None, parts))})"
            case a.Star(()):
                return _ATOM, "emp"
            case a.Star(parts):
                return _PRODUCT, " * ".join(map(self.factor, parts))
            case a.Or(parts):
                cases = (_at(_AND, self.assertion(part)) for part in parts)
                return _OR, f" {self.sign('||')} ".join(cases)
            case a.And(left, right):
                sides = (_at(_COMPARE, self.assertion(side)) for side in (left, right))
                return _AND, f" {self.sign('&&')} ".join(sides)
            case a.Exists(bound, body):
                return self._binder("exists", bound, self.show(body))
            case a.Each(bound, test, body):
                guarded = f"{_at(_OR, self.term(test))} {self.sign('==>')} {self.show(body)}"
                return self._binder("each", bound, guarded)
            case a.Holds(resource, _, count) if resource == FUEL:
                return _ATOM, f"wf({self._list([count])})"
            case a.Arem(code):
                return _ATOM, "arem(_)" if code is None else f"arem(code {{ {self.show(code)} }})"
            case a.Holds(resource, key, element) if resource.kind in ("algebra", "view"):
                place = f"[{self._list(key)}]" if key else ""
                return _ATOM, f"{name(resource.name)}{place}({self._list([element])})"
            case a.Holds(resource, key, share):
                whole = share is None or (isinstance(share, Lit) and share.value == 1)
                parts = [self._list(key), "" if whole else f"share={self._list([share])}"]
                return _ATOM, f"{name(resource.name)}({', '.join(filter(None, parts))})"
            case a.InRegion(body, region):
                return _ATOM, f"{self.show(region)[:-1]}, {self.show(body)})"
            case a.Box(body):
                return _ATOM, f"box({self.show(body)})"
            case a.Apply(predicate, args):
                return _ATOM, f"{name(predicate.name)}({self._list(args)})"
        raise TypeError(type(assertion))

    def factor(self, assertion: a.Assertion) -> str:
        """An assertion as an operand of `*`."""
        return _at(_CELL, self.assertion(assertion))

    def lines(self, command: c.Command) -> list[str]:
        """A command, laid out over several lines."""
        listed = c.items(command)
        found: list[str] = []
        for position, item in enumerate(listed):
            text = self._statement(item)
            if item.label:
                text[0] = f"{name(item.label)}: {text[0]}"
            if position + 1 < len(listed) and text[-1] != "}":
                text[-1] += ";"
            found += text
        return found or ["skip"]

    def _braces(self, *parts: str | c.Command) -> list[str]:
        """Words and blocks in turn, starting with a word."""
        found = [""]
        for part in parts:
            if isinstance(part, str):
                found[-1] = f"{found[-1]} {part}".lstrip()
            else:
                found[-1] += " {"
                found += [*(f"  {line}" for line in self.lines(part)), "}"]
        return found

    def _statement(self, command: c.Command) -> list[str]:
        match command:
            case c.Atomic(body) | c.Iterate(body):
                return self._braces(type(command).__name__.lower(), body)
            case c.Let(procedures, body):
                return self._braces(f"let {', '.join(map(self.show, procedures))}", body)
            case c.Choice(left, right):
                return self._braces("either", left, "or", right)
            case c.Par(left, right):
                return self._braces("par", left, "and", right)
            case c.If(test, then, otherwise):
                tail: list[str | c.Command] = ["else", otherwise] if c.items(otherwise) else []
                return self._braces(f"if {self.show(test)}", then, *tail)
            case c.While(test, body):
                return self._braces(f"while {self.show(test)}", body)
            case c.DoWhile(body, test):
                return self._braces("do", body, f"while {self.show(test)}")
        return [self._simple(command)]

    def _simple(self, command: c.Command) -> str:
        match command:
            case c.Assign(target, value) | c.Store(target, value):
                return self._into(target) + self._list([value])
            case c.Alloc(target, fields, size):
                parts = [
                    name(f.name) + ("" if v is None else f": {self._list([v])}") for f, v in fields
                ]
                return f"{self._into(target)}alloc({', '.join(parts)}{self._size(size)})"
            case c.Free(address, freed, size):
                return f"free({', '.join(map(self.show, [address, *freed]))}{self._size(size)})"
            case c.Assume(term) | c.Assert(term) | c.Print(term) | c.Havoc(term):
                return f"{type(command).__name__.lower()} {self.show(term)}"
            case c.Break():
                return "break"
            case c.Return(result, frame):
                word = f"return@{name(frame)}" if frame else "return"
                return word if result is None else f"{word} {self.show(result)}"
            case c.Call(receiver, procedure, args):
                return f"{self._into(receiver)}{name(procedure.name)}({self._list(args)})"
        raise TypeError(type(command))

    def _into(self, target: Term | None) -> str:
        return "" if target is None else f"{self.show(target)} := "

    def _size(self, size: Term | None) -> str:
        return "" if size is None else f", size={self.show(size)}"
