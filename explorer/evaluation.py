"""The values of terms. A value is exact, or else its evaluation raises Undecided."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial

from ..dsl.syntax.binding import free, ordered
from ..dsl.syntax.node import walk
from ..dsl.syntax.recursion import value_of
from ..dsl.syntax.sorts import Sort
from ..dsl.syntax.terms import Binder, FunctionCall, Lit, Op, Read, Term, Update, Var, accesses
from .choices import Bounds, Undecided
from .intervals import MOST_CUTS, as_key, cases, ground, rows
from .values import Rule, Table, Value, all_values, some_values, table, zero

_FAR = 1_000_003
"""A key at which a map most likely has its usual entry."""
_MOST_LISTED = 1000
"""A map with more unusual entries is kept as its formula."""
_MOST_CALLS = 50
_LARGEST = 1 << 20
"""The most bits of a product, and the most items of a concatenation."""


class Context(ABC):
    """Where a term finds its variables and cells."""

    calls = 0
    """How many calls of functions it is inside."""
    strict = False
    """Whether an undefined operation is a fault, so that a binder must try every value."""

    def __init__(self, bounds: Bounds | None = None) -> None:
        self.bound: dict[Var, Value] = {}
        self.bounds = bounds or Bounds()

    @abstractmethod
    def lookup(self, variable: Var) -> Value: ...

    def peek(self, variable: Var) -> Value:
        """A sequence of which only the length, or one item, is wanted."""
        return self.lookup(variable)

    def access(self, term: Read | Update, key: tuple[Value, ...], args: Sequence[Value]) -> Value:
        raise TypeError(f"`{term}` has no value here")

    def undefined(self, term: Term) -> Value:
        return zero(term.sort)

    def unchecked(self, cut: Undecided) -> None:
        """A check for a fault was cut short. Evaluation goes on if this returns."""
        raise cut

    def under(self, variables: Sequence[Var], body: Term, values: Iterable[Value]) -> Value:
        outer = self.bound
        self.bound = outer | dict(zip(variables, values, strict=True))
        try:
            return code(body)(self)
        finally:
            self.bound = outer


class Valuation(Context):
    def __init__(self, variables: Mapping[Var, Value], bounds: Bounds) -> None:
        super().__init__(bounds)
        self._variables = variables

    def lookup(self, variable: Var) -> Value:
        return self._variables[variable]


Code = Callable[[Context], Value]


def _product(left: Value, right: Value) -> Value:
    result = left * right
    if type(result) is int and result.bit_length() > _LARGEST:
        raise Undecided(f"a number grows beyond {_LARGEST:,} bits")
    return result


def _concatenation(left: Value, right: Value) -> Value:
    if len(left) + len(right) > _LARGEST:
        raise Undecided(f"a sequence grows beyond {_LARGEST:,} items")
    return left + right


def _length(whole: Value) -> Value:
    return len(whole) if type(whole) is tuple else whole.length


_TOTAL: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": _product,
    "neg": operator.neg,
    "not": operator.not_,
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "none": lambda: None,
    "some": lambda value: (value,),
    "tuple": lambda *parts: parts,
    "seq": lambda *parts: parts,
    "item": operator.getitem,
    "length": _length,
    "concat": _concatenation,
    "take": lambda whole, count: whole[: min(max(count, 0), len(whole))],
    "drop": lambda whole, count: whole[min(max(count, 0), len(whole)) :],
}
_POINTWISE: dict[str, Callable[[bool, bool], bool]] = {
    "union": operator.or_,
    "inter": operator.and_,
    "minus": lambda left, right: left and not right,
}


@cache
def has_tables(sort: Sort) -> bool:
    return sort.contains("Set", "Map")


def same(left: Value, right: Value, sort: Sort, bounds: Bounds) -> bool:
    """Equality of values. One map may be written as several Tables."""
    if not has_tables(sort) or left is None or right is None:
        return bool(left == right)
    if sort.kind not in ("Set", "Map"):
        sorts = sort.args if sort.kind == "Tuple" else sort.args * len(left)
        pairs = zip(left, right, sorts, strict=True)
        return len(left) == len(right) and all(same(*pair, bounds) for pair in pairs)
    keys: Iterable[Value] = [key for side in (left, right) for key in side.listed()]
    if isinstance(left.usual, Rule) or isinstance(right.usual, Rule):
        keys = keys if left.usual == right.usual else cases(sort.key, bounds)
    elif not same(left.usual, right.usual, sort.entry, bounds):
        return False
    return all(same(left[key], right[key], sort.entry, bounds) for key in keys)


@cache
def code(term: Term) -> Code:
    """A function that evaluates the term, left to right."""
    match term:
        case Lit(value):
            return lambda _: value
        case Var():
            return lambda at: at.bound[term] if term in at.bound else at.lookup(term)
        case Read() | Update():
            cell, args = (term, ()) if isinstance(term, Read) else (term.cell, term.args)
            keys, operands = list(map(code, cell.key)), list(map(code, args))
            return lambda at: at.access(
                term, tuple([k(at) for k in keys]), [o(at) for o in operands]
            )
        case Binder("forall" | "exists"):
            return partial(_quantify, term)
        case Binder():
            return partial(_tabulate, term)
        case FunctionCall():
            return partial(_call, term)
        case Op("get", (Binder() as whole, key)):
            return partial(_entry, whole, code(key))
        case Op("get" | "length", (Var() as whole, *others)) if whole.sort.kind == "Seq":
            return _operation(term, [partial(_peek, whole), *map(code, others)])
        case Op():
            return _operation(term, list(map(code, term.args)))
    raise TypeError(f"`{term}` has no value in a program or a statement")


def _call(term: FunctionCall, at: Context) -> Value:
    """A function is total, so nothing in its body is a fault."""
    function = term.function
    if function.body is None:
        raise Undecided(f"the function {function} has no definition")
    body = value_of(FunctionCall(function, function.params, function.sort))
    values = {v: at.lookup(v) for v in ordered(free(body).difference(function.params))}
    values |= zip(function.params, [code(arg)(at) for arg in term.args], strict=True)
    inner = Valuation(values, at.bounds)
    inner.calls = at.calls + 1
    if inner.calls > _MOST_CALLS:
        raise Undecided(f"the calls of {function} are nested more than {_MOST_CALLS} deep")
    at.bounds.check_time()
    return code(body)(inner)


def _peek(variable: Var, at: Context) -> Value:
    return at.bound[variable] if variable in at.bound else at.peek(variable)


def _operation(term: Op, parts: list[Code]) -> Code:
    match term.name, parts:
        case "and", _:
            return lambda at: all(part(at) for part in parts)
        case "or", _:
            return lambda at: any(part(at) for part in parts)
        case "implies", [test, then]:
            return lambda at: not test(at) or then(at)
        case "ite", [test, then, otherwise]:
            return lambda at: then(at) if test(at) else otherwise(at)
        case "eq" | "ne", [left, right] if has_tables(sort := term.args[0].sort):
            return lambda at: same(left(at), right(at), sort, at.bounds) == (term.name == "eq")
    function = _TOTAL.get(term.name)
    if function is None:
        return lambda at: _apply(term, [part(at) for part in parts], at)
    if len(parts) == 2:
        left, right = parts
        return lambda at: function(left(at), right(at))
    return lambda at: function(*[part(at) for part in parts])


def _apply(term: Op, args: list[Value], at: Context) -> Value:
    in_sequence = bool(term.args) and term.args[0].sort.kind == "Seq"

    def as_index(key: Value, sort: Sort) -> Value:
        return as_key(key) if has_tables(sort.key) else key

    match term.name, args:
        case "div" | "mod", [left, right]:
            if right == 0:
                return at.undefined(term)
            return divmod(int(left), int(right))[term.name == "mod"]
        case "value", [option]:
            return at.undefined(term) if option is None else option[0]
        case "get" | "put", [whole, index, *_] if in_sequence and not 0 <= index < _length(whole):
            missing = at.undefined(term)
            return missing if term.name == "get" else whole
        case "get", [whole, key]:
            return whole[as_index(key, term.args[0].sort)]
        case "put", [whole, index, value] if in_sequence:
            return (*whole[:index], value, *whole[index + 1 :])
        case "put", [whole, key, value]:
            key = as_index(key, term.sort)
            keys = [*whole.listed(), key]
            return table(term.sort, whole.usual, keys, lambda k: value if k == key else whole[k])
        case "set", _:
            return table(term.sort, False, [as_index(k, term.sort) for k in args], lambda _: True)
    left, right = args
    merge = _POINTWISE.get(term.name, _POINTWISE["minus"])

    def entry(key: Value) -> bool:
        return merge(left[key], right[key])

    sort = term.args[0].sort
    if isinstance(left.usual, Rule) or isinstance(right.usual, Rule):
        merged = table(
            sort, Rule((term.name, left, right), entry), all_values(sort.key) or (), entry
        )
    else:
        merged = table(sort, merge(left.usual, right.usual), left.listed() + right.listed(), entry)
    return same(merged, zero(sort), sort, at.bounds) if term.name == "subset" else merged


@cache
def _may_fault(term: Term) -> bool:
    return accesses(term) or any(
        part.name in ("div", "mod", "value")
        or (part.name in ("get", "put") and part.args[0].sort.kind == "Seq")
        for part in walk(term)
        if isinstance(part, Op)
    )


@cache
def _used(term: Binder) -> list[Var]:
    return [variable for variable in term.bound if variable in free(term.body)]


def _look_for_faults(term: Binder, at: Context) -> None:
    """A program evaluates the body for every value, whatever the result."""
    if at.strict and _may_fault(term.body):
        try:
            for row in rows([variable.sort for variable in _used(term)], at.bounds):
                at.under(_used(term), term.body, row)
        except Undecided as cut:
            at.unchecked(cut)


@cache
def _candidates(term: Binder) -> list[Term]:
    """What the body equates its one variable with, if intervals cannot cover that one's sort."""
    (variable, *others), found = term.bound, []
    if not others and variable.sort.contains("Seq", "Set", "Map", "Share"):
        for part in walk(term.body):
            if isinstance(part, Op) and part.name in ("eq", "ne") and variable in part.args:
                found += [side for side in part.args if free(side) <= free(term)]
    return [side for side in found if variable not in free(side) and not _may_fault(side)]


def _quantify(term: Binder, at: Context) -> bool:
    _look_for_faults(term, at)
    decisive = term.name == "exists"
    for candidate in _candidates(term):
        if at.under(term.bound, term.body, [code(candidate)(at)]) == decisive:
            return decisive
    cuts: list[Undecided] = []
    for row in rows([variable.sort for variable in _used(term)], at.bounds):
        try:
            if at.under(_used(term), term.body, row) == decisive:
                return decisive
        except Undecided as cut:
            cuts.append(cut)
            if len(cuts) == MOST_CUTS:
                break
    if cuts:
        raise cuts[0]
    return not decisive


def _entry(term: Binder, key: Code, at: Context) -> Value:
    _look_for_faults(term, at)
    return at.under(term.bound, term.body, [key(at)])


def _tabulate(term: Binder, at: Context) -> Table:
    _look_for_faults(term, at)
    sort = term.sort

    def entry(key: Value) -> Value:
        return at.under(term.bound, term.body, [key])

    keys = all_values(sort.key)
    if keys is not None:
        return table(sort, zero(sort.entry), keys, entry)
    try:
        usual, listed = entry(some_values(sort.key, (_FAR,), (_FAR,))[-1]), {}
        for key in cases(sort.key, at.bounds) if _used(term) else ():
            if not same(value := entry(key), usual, sort.entry, at.bounds):
                listed[ground(key)] = ground(value)
            if len(listed) > _MOST_LISTED and not accesses(term):
                return _by_formula(term, at)
    except Undecided:
        if accesses(term):
            raise
        return _by_formula(term, at)
    return table(sort, usual, listed, listed.__getitem__)


def _by_formula(term: Binder, at: Context) -> Table:
    values = {variable: ground(code(variable)(at)) for variable in ordered(free(term))}
    then = Valuation(values, at.bounds)
    return Table(Rule((term, *values.values()), lambda k: then.under(term.bound, term.body, [k])))
