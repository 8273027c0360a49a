"""Rewriting terms into the few operations that go to the solver.

A lookup in a computed set, map or sequence is worked out in place. A sequence is a length and a
map from positions; what that map holds beyond the length is never observed. Partial operations
give the sort's default value where they are undefined.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from itertools import islice, product
from math import prod

from ...dsl.syntax.binding import Names, free, ordered, substitute
from ...dsl.syntax.logic import and_, eq, exists, forall, implies, ite, le, lt, not_, or_
from ...dsl.syntax.node import distinct_parts
from ...dsl.syntax.sorts import BOOL, INT, Sort
from ...dsl.syntax.terms import (
    FALSE,
    TRUE,
    ZERO,
    App,
    Binder,
    Function,
    FunctionCall,
    Lit,
    Op,
    Term,
    Var,
    default,
)

_COMPUTED = ("set", "union", "inter", "minus", "ite")
_INSTANCES, _FEW_VALUES = 2, 6
_SYMBOLS: dict[Function | Term, int] = {}


def _plus(left: Term, right: Term, name: str = "add") -> Term:
    if isinstance(left, Lit) and isinstance(right, Lit):
        return Lit(int(left.value) + int(right.value) * (1 if name == "add" else -1), INT)
    return left if right == ZERO else Op(name, (left, right), INT)


def _within(index: Term, size: Term) -> Term:
    return and_(le(ZERO, index), lt(index, size))


def _clamp(count: Term, size: Term) -> Term:
    return ite(lt(count, ZERO), ZERO, ite(lt(count, size), count, size))


def any_key(sort: Sort, *terms: Term) -> Var:
    return Names(*terms).fresh("key", sort)


def _is_computed(term: Term) -> bool:
    if isinstance(term, Op) and term.name == "put":
        return _is_computed(term.args[0])
    return isinstance(term, Binder) or (isinstance(term, Op) and term.name in _COMPUTED)


@cache
def reduce(term: Term) -> Term:
    """The other functions here take terms that are reduced already."""
    if type(term) is Op:
        return _operation(term.name, tuple(map(reduce, term.args)), term.sort)
    if type(term) is App:
        return App(term.name, tuple([_argument(arg, "Seq") for arg in term.args]), term.sort)
    if type(term) is Binder:
        return _binder(term, reduce(term.body))
    if type(term) is FunctionCall:
        args = tuple(_argument(arg, "Seq", "Set", "Map") for arg in term.args)
        return App(_symbol(term.function), args, term.sort)
    if isinstance(term, Var | Lit):
        return term
    raise TypeError(f"the solver cannot be given `{term}`")


def _symbol(meaning: Function | Term) -> str:
    return f"function `{_SYMBOLS.setdefault(meaning, len(_SYMBOLS))}`"


def _argument(term: Term, *kinds: str) -> Term:
    """Z3 gives up on a function of a lambda. So a computed collection of these kinds is only some
    function of the variables in it."""
    if isinstance(term, Op | Binder) and term.sort.contains(*kinds):
        return App(_symbol(term), tuple(ordered(free(term))), term.sort)
    return reduce(term)


def members(sort: Sort) -> list[Term]:
    """All values of a boolean or an enumeration. Of any other sort, none."""
    return [TRUE, FALSE] if sort == BOOL else [Lit(name, sort) for name in sort.members]


def _binder(term: Binder, body: Term) -> Term:
    if term.name not in ("forall", "exists"):
        return Binder(term.name, term.bound, body, term.sort)
    ranges = [members(variable.sort) for variable in term.bound]
    if 0 < prod(map(len, ranges)) <= _FEW_VALUES:
        rows = (dict(zip(term.bound, row, strict=True)) for row in product(*ranges))
        cases = (reduce(substitute(body, row)) for row in rows)
        return and_(*cases) if term.name == "forall" else or_(*cases)
    if term.name == "forall":
        return forall(term.bound, body)
    # The witness may be a key that was just written. No pattern would lead the solver there.
    singled_out = (
        {variable: value}
        for part in (distinct_parts(body) if len(term.bound) == 1 else ())
        if isinstance(part, Op) and part.name == "eq"
        for variable, value in (part.args, part.args[::-1])
        if isinstance(variable, Var) and variable in term.bound and free(value) <= free(term)
    )
    instances = (reduce(substitute(body, there)) for there in islice(singled_out, _INSTANCES))
    return or_(*instances, exists(term.bound, body))


def _operation(name: str, args: tuple[Term, ...], sort: Sort) -> Term:
    match name:
        case "and":
            return and_(*args)
        case "or":
            return or_(*args)
        case "not":
            return not_(*args)
        case "implies":
            return implies(*args)
        case "ite":
            return ite(*args)
        case "le" | "lt" if isinstance(args[0], Lit) and isinstance(args[1], Lit):
            low, high = Fraction(args[0].value), Fraction(args[1].value)
            return Lit(low < high or (name == "le" and low == high), BOOL)
        case "eq":
            return equal(*args)
        case "ne":
            return not_(equal(*args))
        case "subset":
            key = any_key(args[0].sort.key, *args)
            return forall([key], implies(entry(args[0], key), entry(args[1], key)))
        case "length":
            return length(*args)
        case "get" if args[0].sort.kind == "Seq":
            return ite(_within(args[1], length(args[0])), entry(*args), default(sort))
        case "get":
            return entry(*args)
        case "value":
            return ite(_is_none(*args), default(sort), _content(*args))
        case "item":
            return _item(*args)
    return Op(name, args, sort)


def entry(whole: Term, key: Term) -> Term:
    """A set's or map's entry; or a sequence's, at a position that is within its length."""
    match whole:
        case Binder(_, (variable,), body):
            return reduce(substitute(body, {variable: key}))
        case Op("ite", (test, then, otherwise)):
            return ite(test, entry(then, key), entry(otherwise, key))
        case Op("put", (base, changed, value)):
            return ite(equal(key, changed), value, entry(base, key))
        case Op("set", elements):
            return or_(*(equal(key, element) for element in elements))
        case Op("union", (left, right)):
            return or_(entry(left, key), entry(right, key))
        case Op("inter", (left, right)):
            return and_(entry(left, key), entry(right, key))
        case Op("minus", (left, right)):
            return and_(entry(left, key), not_(entry(right, key)))
        case Op("seq", elements):
            found = elements[-1] if elements else default(whole.sort.entry)
            for position in range(len(elements) - 1):
                found = ite(eq(key, Lit(position, INT)), elements[position], found)
            return found
        case Op("concat", (left, right)):
            size = length(left)
            later = entry(right, _plus(key, size, "sub"))
            return ite(lt(key, size), entry(left, key), later)
        case Op("take", (base, _)):
            return entry(base, key)
        case Op("drop", (base, count)):
            # There is such a position only if the count is below the length.
            known = isinstance(count, Lit) and int(count.value) >= 0
            return entry(base, _plus(key, count if known else ite(lt(count, ZERO), ZERO, count)))
    return Op("entry", (whole, key), whole.sort.entry)


def length(whole: Term) -> Term:
    match whole:
        case Op("seq", elements):
            return Lit(len(elements), INT)
        case Op("concat", (left, right)):
            return _plus(length(left), length(right))
        case Op("take", (base, count)):
            return _clamp(count, length(base))
        case Op("drop", (base, count)):
            return _plus(length(base), _clamp(count, length(base)), "sub")
        case Op("put", (base, _, _)):
            return length(base)
        case Op("ite", (test, then, otherwise)):
            return ite(test, length(then), length(otherwise))
    return Op("length", (whole,), INT)


def _is_none(option: Term) -> Term:
    match option:
        case Op("none" | "some" as name):
            return TRUE if name == "none" else FALSE
        case Op("ite", (test, then, otherwise)):
            return ite(test, _is_none(then), _is_none(otherwise))
    return Op("is_none", (option,), BOOL)


def _content(option: Term) -> Term:
    match option:
        case Op("some", (value,)):
            return value
        case Op("ite", (test, then, otherwise)):
            return ite(test, _content(then), _content(otherwise))
    return Op("content", (option,), option.sort.args[0])


def _item(whole: Term, index: Term) -> Term:
    position = int(index.value) if isinstance(index, Lit) else 0
    match whole:
        case Op("tuple", parts):
            return parts[position]
        case Op("ite", (test, then, otherwise)):
            return ite(test, _item(then, index), _item(otherwise, index))
    return Op("item", (whole, index), whole.sort.args[position])


def equal(left: Term, right: Term) -> Term:
    sort = left.sort
    if left == right or not sort.args:
        return eq(left, right)
    if sort.kind == "Option" and any(isinstance(s, Op) and s.name == "none" for s in (left, right)):
        return and_(_is_none(left), _is_none(right))
    if sort.kind in ("Option", "Tuple") and not sort.contains("Seq", "Set", "Map"):
        return eq(left, right)
    if sort.kind == "Option":
        contents = equal(_content(left), _content(right))
        absent = _is_none(left)
        return and_(eq(absent, _is_none(right)), or_(absent, contents))
    if sort.kind == "Tuple":
        indices = (Lit(position, INT) for position in range(len(sort.args)))
        return and_(*(equal(_item(left, i), _item(right, i)) for i in indices))
    if not sort.contains("Seq") and not _is_computed(left) and not _is_computed(right):
        return eq(left, right)
    key = any_key(sort.key, left, right)
    agree = equal(entry(left, key), entry(right, key))
    if sort.kind != "Seq":
        return forall([key], agree)
    size = length(left)
    return and_(eq(size, length(right)), forall([key], implies(_within(key, size), agree)))
