"""Connectives for terms that are already well sorted, with the obvious simplifications."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import starmap

from .binding import free
from .sorts import BOOL
from .terms import FALSE, ONE, THREADS, TRUE, Binder, Lit, Op, Term, Var


def _connect(name: str, unit: Term, zero: Term, terms: Iterable[Term]) -> Term:
    parts: dict[Term, None] = {}
    for term in terms:
        if type(term) is Lit:
            if term is zero:
                return zero
        elif type(term) is Op and term.name == name:
            parts.update(dict.fromkeys(term.args))
        else:
            parts[term] = None
    return Op(name, tuple(parts), BOOL) if len(parts) > 1 else next(iter(parts), unit)


@lru_cache(maxsize=65536)
def and_(*terms: Term) -> Term:
    return _connect("and", TRUE, FALSE, terms)


@lru_cache(maxsize=65536)
def or_(*terms: Term) -> Term:
    return _connect("or", FALSE, TRUE, terms)


_OPPOSITE = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "le": "gt", "gt": "le"}


@cache
def not_(term: Term) -> Term:
    if type(term) is Lit:
        return FALSE if term.value else TRUE
    if type(term) is Op and term.name == "not":
        return term.args[0]
    if type(term) is Op and term.name in _OPPOSITE:
        return Op(_OPPOSITE[term.name], term.args, BOOL)
    return Op("not", (term,), BOOL)


@lru_cache(maxsize=65536)
def implies(premise: Term, conclusion: Term) -> Term:
    if isinstance(premise, Lit) or isinstance(conclusion, Lit):
        return or_(not_(premise), conclusion)
    return Op("implies", (premise, conclusion), BOOL)


@lru_cache(maxsize=65536)
def ite(test: Term, then: Term, otherwise: Term) -> Term:
    if isinstance(test, Lit):
        return then if test.value else otherwise
    if then == otherwise:
        return then
    if then.sort == BOOL and isinstance(then, Lit):
        return or_(test, otherwise) if then.value else and_(not_(test), otherwise)
    if then.sort == BOOL and isinstance(otherwise, Lit):
        return or_(not_(test), then) if otherwise.value else and_(test, then)
    return Op("ite", (test, then, otherwise), then.sort)


@lru_cache(maxsize=65536)
def eq(left: Term, right: Term) -> Term:
    if left == right:
        return TRUE
    if isinstance(left, Lit) and isinstance(right, Lit) and left.sort == right.sort:
        return FALSE
    if left.sort == BOOL and isinstance(right, Lit):
        return left if right.value else not_(left)
    return Op("eq", (left, right), BOOL)


def all_equal(left: Sequence[Term], right: Sequence[Term]) -> Term:
    if len(left) == len(right) == 1:
        return eq(left[0], right[0])
    return and_(*starmap(eq, zip(left, right, strict=True)))


def le(left: Term, right: Term) -> Term:
    return Op("le", (left, right), BOOL)


def lt(left: Term, right: Term) -> Term:
    return Op("lt", (left, right), BOOL)


def forall(variables: Iterable[Var], body: Term) -> Term:
    bound = tuple(variable for variable in variables if variable in free(body))
    return Binder("forall", bound, body, BOOL) if bound else body


def exists(variables: Iterable[Var], body: Term) -> Term:
    bound = tuple(variable for variable in variables if variable in free(body))
    return Binder("exists", bound, body, BOOL) if bound else body


def conjuncts(term: Term) -> list[Term]:
    if isinstance(term, Op) and term.name == "and":
        return [part for arg in term.args for part in conjuncts(arg)]
    return [] if term == TRUE else [term]


@cache
def is_thread(term: Term) -> Term:
    """Threads are numbered from 1 to `threads`."""
    return and_(le(ONE, term), le(term, THREADS))
