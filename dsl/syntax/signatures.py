"""The built-in operations and their sorts. Terms are checked here as they are built."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

from .errors import UsageError
from .node import located
from .sorts import BOOL, HOLE, INT, REF, SHARE, Sort, compound, unify
from .terms import ZERO, Binder, Lit, Op, Read, Term, Update, Var

_CONSTRUCTORS = ("none", "some", "tuple", "seq", "set")


def fit(term: Term, sort: Sort, what: str = "") -> Term:
    """The term at the given sort. A literal adapts; anything else must have that sort."""
    if term.sort == sort:
        return term
    if isinstance(term, Lit) and term.sort == INT and sort == SHARE:
        return located(Lit(Fraction(term.value), SHARE), term.origin)
    if isinstance(term, Op) and term.name in _CONSTRUCTORS and term.sort.kind == sort.kind:
        wanted = sort.args if term.name == "tuple" else sort.args[:1] * len(term.args)
        if len(wanted) == len(term.args) and (term.args or unify(term.sort, sort)):
            args = tuple(fit(a, s, what) for a, s in zip(term.args, wanted, strict=True))
            return located(Op(term.name, args, sort), term.origin)
    place = f" for {what}" if what else ""
    advice = ""
    if sort == REF and term in (ZERO, op("none")):
        advice = "; the address of nothing is `null`"
    elif sort.kind == "Option" and sort.args[0] == term.sort:
        advice = f"; write some({term})"
    raise UsageError(f"expected {sort}{place}, but `{term}` is {term.sort}{advice}")


def settled(term: Term) -> Term:
    """Refuse a literal whose sort nothing has fixed."""
    if term.sort.contains("?"):
        raise UsageError(f"the sort of `{term}` is not known here; write term(value, sort)")
    return term


def alike(terms: Sequence[Term]) -> tuple[Term, ...]:
    """The terms at one common sort."""
    sort = SHARE if any(term.sort == SHARE for term in terms) else HOLE
    for term in terms:
        sort = unify(sort, term.sort) or sort
    return tuple(fit(term, sort) for term in terms)


def _of_kind(term: Term, *kinds: str) -> Term:
    if term.sort.kind not in kinds:
        raise UsageError(f"expected {' or '.join(kinds)}, but `{term}` is {term.sort}")
    return settled(term)


def op(name: str, *args: Term) -> Term:
    """Apply a built-in operation."""
    match name, args:
        case "and" | "or", (Op(inner, parts), *rest) if inner == name:
            return op(name, *parts, *rest)
        case ("and" | "or", (_, _, *_)) | ("not", (_,)) | ("implies", (_, _)):
            return Op(name, tuple(fit(arg, BOOL) for arg in args), BOOL)
        case "eq" | "ne", (_, _):
            return Op(name, tuple(map(settled, alike(args))), BOOL)
        case "ite", (test, then, otherwise):
            same = tuple(map(settled, alike([then, otherwise])))
            return Op(name, (fit(test, BOOL), *same), same[0].sort)
        case "neg", (Lit(int() | Fraction() as value, sort),) if sort in (INT, SHARE):
            return Lit(-value, sort)
        case "neg", (value,):
            return Op(name, (_of_kind(value, "Int", "Share"),), value.sort)
        case "add" | "sub", (address, offset) if address.sort == REF and offset.sort == INT:
            return Op(name, args, REF)
        case "sub", (left, right) if left.sort == right.sort == REF:
            return Op(name, args, INT)
        case "add" | "sub" | "mul", (_, _):
            same = tuple(_of_kind(arg, "Int", "Share") for arg in alike(args))
            return Op(name, same, same[0].sort)
        case "div" | "mod", (_, _):
            return Op(name, tuple(fit(arg, INT) for arg in args), INT)
        case "lt" | "le" | "gt" | "ge", (_, _):
            return Op(name, tuple(_of_kind(a, "Int", "Share", "Ref") for a in alike(args)), BOOL)
    return _structure_op(name, args)


def _structure_op(name: str, args: tuple[Term, ...]) -> Term:
    match name, args:
        case "none", ():
            return Op(name, (), compound("Option", HOLE))
        case "some", (value,):
            return Op(name, args, compound("Option", value.sort))
        case "value", (option,):
            return Op(name, args, _of_kind(option, "Option").sort.args[0])
        case "tuple", _:
            return Op(name, args, compound("Tuple", *(arg.sort for arg in args)))
        case "item", (whole, index):
            parts = _of_kind(whole, "Tuple").sort.args
            if not (
                isinstance(index, Lit) and index.sort == INT and index.value in range(len(parts))
            ):
                raise UsageError(f"`{whole}` is indexed by a number from 0 to {len(parts) - 1}")
            return Op(name, args, parts[int(index.value)])
        case "seq" | "set", _:
            same = alike(args)
            return Op(name, same, compound(name.title(), same[0].sort if same else HOLE))
        case "get", (whole, key):
            sort = _of_kind(whole, "Map", "Set", "Seq").sort
            return Op(name, (whole, fit(key, sort.key)), sort.entry)
        case "put", (whole, key, value):
            sort = _of_kind(whole, "Map", "Set", "Seq").sort
            return Op(name, (whole, fit(key, sort.key), fit(value, sort.entry)), sort)
        case "union" | "inter" | "minus" | "subset" | "concat", (_, _):
            same = tuple(_of_kind(a, "Seq" if name == "concat" else "Set") for a in alike(args))
            return Op(name, same, BOOL if name == "subset" else same[0].sort)
        case "length", (whole,):
            return Op(name, (_of_kind(whole, "Seq"),), INT)
        case "take" | "drop", (whole, count):
            return Op(name, (_of_kind(whole, "Seq"), fit(count, INT)), whole.sort)
    raise UsageError(f"no operation {name} on {len(args)} operand(s)")


def bindable(variables: Sequence[Term]) -> tuple[Var, ...]:
    """Check that these are distinct, ordinary variables."""
    found: list[Var] = []
    for variable in variables:
        if not isinstance(variable, Var) or variable.role != "variable":
            raise UsageError(f"`{variable}` is not a variable")
        if any(variable.name == other.name for other in found):
            raise UsageError(f"`{variable}` is listed twice")
        found.append(variable)
    return tuple(found)


def assignable(variable: Term) -> Var:
    if isinstance(variable, Var) and variable.role == "source":
        return variable
    return bindable([variable])[0]


def binder(
    name: Literal["forall", "exists", "setof", "mapof"], variables: Sequence[Term], body: Term
) -> Term:
    bound = bindable(variables)
    if not bound or (name in ("setof", "mapof") and len(bound) > 1):
        raise UsageError(f"{name} cannot bind {len(bound)} variables")
    if name == "mapof":
        return Binder(name, bound, body, compound("Map", bound[0].sort, settled(body).sort))
    sort = compound("Set", bound[0].sort) if name == "setof" else BOOL
    return Binder(name, bound, fit(body, BOOL), sort)


def arguments(what: str, sorts: Sequence[Sort], args: Sequence[Term]) -> tuple[Term, ...]:
    if len(args) != len(sorts):
        raise UsageError(f"{what} takes {len(sorts)} argument(s), not {len(args)}")
    return tuple(fit(arg, sort, what) for arg, sort in zip(args, sorts, strict=True))


def cell(term: Term) -> Read:
    if not isinstance(term, Read):
        raise UsageError(f"`{term}` is not a cell; declare one with Cell or Field")
    return term


def update(name: Literal["cas", "get_and_set", "fetch_add"], target: Term, *args: Term) -> Term:
    place = cell(_of_kind(target, "Int") if name == "fetch_add" else target)
    values = arguments(name, [place.sort] * (2 if name == "cas" else 1), args)
    return Update(name, place, values, BOOL if name == "cas" else place.sort)
