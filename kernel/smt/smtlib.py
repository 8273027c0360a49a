"""SMT-LIB text for terms.

No name of the user's reaches the solver. A term's text is written once, with a marked token for
each symbol, and a query numbers the tokens in the order in which they occur. A long part
is bound by `let`, so that a term which repeats its parts does not grow exponentially.
"""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache
from itertools import count, filterfalse

from ...dsl.syntax.binding import free
from ...dsl.syntax.node import distinct_parts
from ...dsl.syntax.sorts import Sort
from ...dsl.syntax.terms import App, Binder, Lit, Op, Term, Var
from .lowering import any_key, entry, length, reduce

_NATIVE = {
    "and": "and", "or": "or", "not": "not", "implies": "=>", "ite": "ite", "eq": "=",
    "ne": "distinct", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "add": "+", "sub": "-",
    "neg": "-", "mul": "*", "distinct": "distinct",
}  # fmt: skip
_BASIC = {"Int": "Int", "Ref": "Int", "Region": "Int", "Bool": "Bool", "Share": "Real"}
_MARK = "`"
_NUMBERS = count()
_TOKENS: dict[object, str] = {}
_DECLARATIONS: dict[str, str] = {}
_AXIOMS: dict[str, str] = {}
"""In place of a declaration that has a `lambda`."""
_LONG = 24
"""A part with more spaces than this gets a token, which starts with `u` until a `let` binds it."""
_PARTS: dict[str, str] = {}
_UNBOUND = re.compile(f"{_MARK}u[0-9]+{_MARK}")


class Script:
    """The declarations of one query, which grow as its terms are written."""

    def __init__(self, lambdas: bool = True) -> None:
        self._lambdas = lambdas
        self._declarations: list[str] = []
        self._names: dict[str, str] = {}
        self._asserted: dict[Term, None] = {}

    def copy(self) -> Script:
        other = Script(self._lambdas)
        other._declarations, other._names = list(self._declarations), dict(self._names)
        other._asserted = dict(self._asserted)
        return other

    def text(self, term: Term) -> str:
        """The term's text. Call `declarations` before the solver sees it."""
        return self._named(_whole(reduce(term)))

    def assertion(self, *terms: Term) -> str:
        """Of those that it has not asserted yet."""
        new = dict.fromkeys(term for term in terms if term not in self._asserted)
        self._asserted |= new
        written = self._named("".join([f"(assert {_whole(reduce(term))})\n" for term in new]))
        return self.declarations() + written

    def declarations(self) -> str:
        """Those not handed out yet."""
        found, self._declarations = self._declarations, []
        return "".join(found)

    def _named(self, marked: str) -> str:
        pieces, names = marked.split(_MARK), self._names
        tokens = pieces[1::2]
        for token in filterfalse(names.__contains__, tokens):
            name = names[token] = f"{token[0]}{len(names)}"
            if token in _DECLARATIONS:
                axiom = None if self._lambdas else _AXIOMS.get(token)
                declaration = (axiom or _DECLARATIONS[token]).replace(
                    f"{_MARK}{token}{_MARK}", name
                )
                self._declarations.append(
                    self._named(declaration) if _MARK in declaration else declaration
                )
        pieces[1::2] = map(names.__getitem__, tokens)
        return "".join(pieces)


def _symbol(meaning: object, letter: str, declaration: str) -> str:
    """The marked token for a meaning. In its declaration, `{0}` stands for it."""
    token = _TOKENS.setdefault(meaning, f"{letter}{next(_NUMBERS)}")
    marked = f"{_MARK}{token}{_MARK}"
    _DECLARATIONS[token] = f"({declaration.format(marked)})\n"
    return marked


@cache
def _sort(sort: Sort) -> str:
    if sort.kind in _BASIC:
        return _BASIC[sort.kind]
    if sort.kind in ("Set", "Map"):
        return f"(Array {_sort(sort.key)} {_sort(sort.entry)})"
    args = [_sort(arg) for arg in sort.args]
    shapes: dict[str, list[list[str]]] = {
        "Enum": [[] for _ in sort.members],
        "Option": [args, []],
        "Tuple": [args],
        "Seq": [["Int", f"(Array Int {args[0]})"]] if args else [],
    }
    # Case i is built by Dn_i. Only case 0 has fields, read by Dn_at0, Dn_at1, ...
    cases = shapes[sort.kind]
    fields = ["".join(f" ({{0}}_at{j} {s})" for j, s in enumerate(case)) for case in cases]
    listed = " ".join(f"({{0}}_{i}{text})" for i, text in enumerate(fields))
    return _symbol(sort, "D", f"declare-datatype {{0}} ({listed})")


@cache
def _function(name: str, result: Sort, *domain: Sort) -> str:
    signature = f"({' '.join(map(_sort, domain))}) {_sort(result)}"
    return _symbol((name, result, domain), "f", f"declare-fun {{0}} {signature}")


@cache
def _whole(term: Term) -> str:
    """The text with its long parts bound here, where its variables mean what they do in those."""
    text = _form(term)
    bound: dict[str, None] = {}
    pending = _UNBOUND.findall(text)[::-1]
    while pending:
        needed = [part for part in _needs(pending[-1]) if part not in bound]
        if needed:
            pending += needed
        else:
            bound[pending.pop()] = None
    lets = "".join([f"(let (({part} {_PARTS[part]})) " for part in bound])
    return f"{lets}{text}{')' * len(bound)}".replace(f"{_MARK}u", f"{_MARK}b")


@cache
def _needs(part: str) -> list[str]:
    return _UNBOUND.findall(_PARTS[part])[::-1]


@cache
def _write(term: Term) -> str:
    text = _form(term)
    if text.count(" ") <= _LONG:
        return text
    part = f"{_MARK}u{next(_NUMBERS)}{_MARK}"
    _PARTS[part] = text
    return part


def _form(term: Term) -> str:
    if type(term) is Op:
        native = _NATIVE.get(term.name)
        return _call(native, *term.args) if native else _operation(term)
    if type(term) is App:
        return _call(_function(term.name, term.sort, *[arg.sort for arg in term.args]), *term.args)
    if type(term) is Var:
        # One that is only ever bound is declared too, and then shadowed.
        return _symbol(term, "x", f"declare-const {{0}} {_sort(term.sort)}")
    if type(term) is Lit:
        return _literal(term)
    if type(term) is Binder and term.name in ("forall", "exists"):
        return f"({term.name} ({_listed(*term.bound)}) {_whole(term.body)})"
    if type(term) is Binder:
        return _table(term)
    raise TypeError(type(term))


def _listed(*variables: Var) -> str:
    return " ".join([f"({_write(v)} {_sort(v.sort)})" for v in variables])


def _table(term: Binder) -> str:
    """A set or a map that a formula gives, as a function of that formula's variables."""
    variables, (key,) = (
        [p for p in distinct_parts(term) if isinstance(p, Var) and p in free(term)],
        term.bound,
    )
    params, sort, body = _listed(*variables), _sort(term.sort), _whole(term.body)
    name = _symbol(
        term, "t", f"define-fun {{0}} ({params}) {sort} (lambda ({_listed(key)}) {body})"
    )
    table, domain = _call(name, *variables), " ".join(_sort(v.sort) for v in variables)
    axiom = f"(forall ({params} {_listed(key)}) (= (select {table} {_write(key)}) {body}))"
    _AXIOMS[name.strip(_MARK)] = f"(declare-fun {name} ({domain}) {sort})\n(assert {axiom})\n"
    return table


def _call(function: str, *args: Term) -> str:
    return f"({function} {' '.join(map(_write, args))})" if args else function


def _literal(term: Lit) -> str:
    value = term.value
    if isinstance(value, str):
        return f"{_sort(term.sort)}_{term.sort.members.index(value)}"
    if isinstance(value, bool):
        return "true" if value else "false"
    size = str(abs(value))
    if isinstance(value, Fraction):
        size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)"
    return f"(- {size})" if value < 0 else size


def _operation(term: Op) -> str:
    name, args = term.name, term.args
    match name:
        case "div" | "mod":
            return _division(name, *args)
        case "none":
            return f"{_sort(term.sort)}_1"
        case "some" | "tuple":
            return _call(f"{_sort(term.sort)}_0", *args)
        case "is_none":
            return f"(= {_write(args[0])} {_sort(args[0].sort)}_1)"
        case "content":
            return _field(args[0], "0")
        case "item":
            return _field(args[0], _write(args[1]))
        case "length":
            raw = _field(args[0], "0")
            return f"(ite (< {raw} 0) 0 {raw})"
        case "entry" if args[0].sort.kind == "Seq":
            return f"(select {_field(args[0], '1')} {_write(args[1])})"
        case "entry":
            return _call("select", *args)
        case "put" if term.sort.kind != "Seq":
            return _call("store", *args)
    # A computed set or sequence that is used as a whole.
    key = any_key(term.sort.key, term)
    entries = _write(Binder("mapof", (key,), entry(term, key), term.sort))
    if term.sort.kind == "Set":
        return entries
    return f"({_sort(term.sort)}_0 {_write(length(term))} {entries})"


def _field(whole: Term, index: str) -> str:
    return _call(f"{_sort(whole.sort)}_at{index}", whole)


def _division(name: str, dividend: Term, divisor: Term) -> str:
    """It rounds down, as in Python; SMT-LIB agrees for a divisor above 0."""
    usual = _call(name, dividend, divisor)
    if isinstance(divisor, Lit) and int(divisor.value) > 0:
        return usual
    by = _write(divisor)
    mirrored = f"({name} (- {_write(dividend)}) (- {by}))"
    negative = mirrored if name == "div" else f"(- {mirrored})"
    return f"(ite (> {by} 0) {usual} (ite (< {by} 0) {negative} 0))"
