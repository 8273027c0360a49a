"""SMT-LIB text for terms.

No name of the user's reaches the solver: symbols are numbered in the order in which they occur.
"""

from __future__ import annotations

from fractions import Fraction

from ..dsl.binding import free, ordered
from ..dsl.sorts import Sort
from ..dsl.terms import App, Binder, Lit, Op, Term, Var
from .reduce import any_key, entry, length, reduce

_NATIVE = {
    "and": "and", "or": "or", "not": "not", "implies": "=>", "ite": "ite", "eq": "=",
    "ne": "distinct", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "add": "+", "sub": "-",
    "neg": "-", "mul": "*",
}  # fmt: skip
_BASIC = {"Int": "Int", "Ref": "Int", "Region": "Int", "Bool": "Bool", "Share": "Real"}


class Script:
    """The declarations of one query, which grow as its terms are written."""

    def __init__(self) -> None:
        self._declarations: list[str] = []
        self._datatypes: dict[Sort, str] = {}
        self._symbols: dict[object, str] = {}
        self._declared: set[Var] = set()
        self._written: dict[Term, str] = {}

    def text(self, term: Term) -> str:
        """The term's text. Call `declarations` before the solver sees it."""
        reduced = reduce(term)
        written = self._write(reduced)
        for variable in sorted(free(reduced) - self._declared, key=self._symbols.__getitem__):
            self._declared.add(variable)
            sort = self._sort(variable.sort)
            self._declarations.append(f"(declare-const {self._symbols[variable]} {sort})\n")
        return written

    def assertion(self, term: Term) -> str:
        written = self.text(term)
        return f"{self.declarations()}(assert {written})\n"

    def declarations(self) -> str:
        """Those not handed out yet."""
        found, self._declarations = self._declarations, []
        return "".join(found)

    def _sort(self, sort: Sort) -> str:
        if sort.kind in _BASIC:
            return _BASIC[sort.kind]
        if sort.kind in ("Set", "Map"):
            return f"(Array {self._sort(sort.key)} {self._sort(sort.entry)})"
        if sort not in self._datatypes:
            args = [self._sort(arg) for arg in sort.args]
            name = self._datatypes[sort] = f"D{len(self._datatypes)}"
            shapes: dict[str, list[list[str]]] = {
                "Enum": [[] for _ in sort.members],
                "Option": [args, []],
                "Tuple": [args],
                "Seq": [["Int", f"(Array Int {args[0]})"]] if args else [],
            }
            cases = shapes[sort.kind]
            # Case i is built by Dn_i. Only case 0 has fields, read by Dn_at0, Dn_at1, ...
            fields = ["".join(f" ({name}_at{j} {s})" for j, s in enumerate(case)) for case in cases]
            listed = " ".join(f"({name}_{i}{text})" for i, text in enumerate(fields))
            self._declarations.append(f"(declare-datatype {name} ({listed}))\n")
        return self._datatypes[sort]

    def _write(self, term: Term) -> str:
        known = self._written.get(term)
        if known is None:
            known = self._written[term] = self._form(term)
        return known

    def _form(self, term: Term) -> str:
        match term:
            case Var():
                return self._symbols.setdefault(term, f"x{len(self._symbols)}")
            case Lit():
                return self._literal(term)
            case Op():
                return self._operation(term)
            case App(name, args):
                signature = name, tuple(arg.sort for arg in args), term.sort
                if signature not in self._symbols:
                    symbol = self._symbols[signature] = f"f{len(self._symbols)}"
                    domain = " ".join(self._sort(arg.sort) for arg in args)
                    result = self._sort(term.sort)
                    self._declarations.append(f"(declare-fun {symbol} ({domain}) {result})\n")
                return self._call(self._symbols[signature], *args)
            case Binder(name, bound, body):
                listed = " ".join(f"({self._write(v)} {self._sort(v.sort)})" for v in bound)
                word = name if name in ("forall", "exists") else "lambda"
                return f"({word} ({listed}) {self._write(body)})"
        raise TypeError(type(term))

    def _call(self, function: str, *args: Term) -> str:
        return f"({function} {' '.join([self._write(arg) for arg in args])})" if args else function

    def _literal(self, term: Lit) -> str:
        value = term.value
        if isinstance(value, str):
            return f"{self._sort(term.sort)}_{term.sort.members.index(value)}"
        if isinstance(value, bool):
            return "true" if value else "false"
        size = str(abs(value))
        if isinstance(value, Fraction):
            size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)"
        return f"(- {size})" if value < 0 else size

    def _operation(self, term: Op) -> str:
        name, args = term.name, term.args
        if name in _NATIVE:
            return self._call(_NATIVE[name], *args)
        match name:
            case "div" | "mod":
                return self._division(name, *args)
            case "none":
                return f"{self._sort(term.sort)}_1"
            case "some" | "tuple":
                return self._call(f"{self._sort(term.sort)}_0", *args)
            case "is_none":
                return f"(= {self._write(args[0])} {self._sort(args[0].sort)}_1)"
            case "content":
                return self._field(args[0], "0")
            case "item":
                return self._field(args[0], self._write(args[1]))
            case "length":
                raw = self._field(args[0], "0")
                return f"(ite (< {raw} 0) 0 {raw})"
            case "entry" if args[0].sort.kind == "Seq":
                return f"(select {self._field(args[0], '1')} {self._write(args[1])})"
            case "entry":
                return self._call("select", *args)
            case "put" if term.sort.kind != "Seq":
                return self._call("store", *args)
        # A computed set or sequence that is used as a whole.
        key = any_key(term.sort.key, term)
        for variable in ordered(free(term)):
            self._write(variable)
        entries = self._write(Binder("mapof", (key,), entry(term, key), term.sort))
        if term.sort.kind == "Set":
            return entries
        return f"({self._sort(term.sort)}_0 {self._write(length(term))} {entries})"

    def _field(self, whole: Term, index: str) -> str:
        return self._call(f"{self._sort(whole.sort)}_at{index}", whole)

    def _division(self, name: str, dividend: Term, divisor: Term) -> str:
        """It rounds down, as in Python; SMT-LIB agrees for a divisor above 0."""
        usual = self._call(name, dividend, divisor)
        if isinstance(divisor, Lit) and int(divisor.value) > 0:
            return usual
        by = self._write(divisor)
        mirrored = f"({name} (- {self._write(dividend)}) (- {by}))"
        negative = mirrored if name == "div" else f"(- {mirrored})"
        return f"(ite (> {by} 0) {usual} (ite (< {by} 0) {negative} 0))"
