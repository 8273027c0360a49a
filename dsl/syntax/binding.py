"""Free variables, fresh names and capture-avoiding substitution, for every kind of node.

A node binds variables by having a field `bound`; they scope over all its other fields.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache

from .errors import UsageError
from .node import N, Node, Unique, rebuild
from .sorts import Sort
from .terms import App, Op, Term, Var

_NONE: frozenset[Var] = frozenset()


def _bound(item: Node) -> tuple[Var, ...]:
    bound: tuple[Var, ...] = item.__dict__.get("bound", ())
    return bound


def free(item: Node) -> frozenset[Var]:
    """The free variables, constants included. In a command, also the variables it assigns."""
    known: frozenset[Var] | None = item.__dict__.get("_free")
    if known is None:
        if isinstance(item, Var):
            known = frozenset([item])
        elif isinstance(item, Op | App):
            known = _NONE.union(*map(free, item.args))
        elif item.closed:
            known = _NONE
        else:
            known = _NONE.union(*map(free, item.pieces())).difference(_bound(item))
        item.__dict__["_free"] = known
    return known


@cache
def _rank(variable: Var) -> tuple[str, str, str]:
    return variable.name, variable.role, repr(variable.sort)


def ordered(variables: Iterable[Var]) -> list[Var]:
    """A fixed order, whatever the hash seed."""
    return sorted(variables, key=_rank)


def variables_of(*items: Node) -> list[Var]:
    """The free variables that are neither constants nor `tid`."""
    return ordered({v for item in items for v in free(item) if v.role == "variable"})


class Names:
    """A supply of variables whose names occur free in none of the given nodes."""

    def __init__(self, *taken: Node) -> None:
        self._taken = {variable.name for item in taken for variable in free(item)}

    def reserve(self, *names: str) -> None:
        self._taken.update(names)

    def fresh(self, hint: str, sort: Sort, *, plain: bool = False) -> Var:
        """A new variable named after `hint`; with `plain`, the hint itself if that is free."""
        stem, _, suffix = hint.rpartition("_")
        stem = stem if stem and suffix.isdigit() else hint
        name, count = hint if plain else f"{stem}_1", 1
        while name in self._taken:
            name, count = f"{stem}_{count}", count + 1
        self._taken.add(name)
        return Var(name, sort)


def substitute(item: N, mapping: Mapping[Var, Term]) -> N:
    """Replace free variables, all at once."""
    if isinstance(item, Var):
        return _fitting(item, mapping.get(item, item))  # type: ignore[return-value]
    occurring = free(item)
    if not mapping or occurring.isdisjoint(mapping):
        return item
    pairs = tuple([pair for pair in mapping.items() if pair[0] in occurring])
    return _substitution(pairs).apply(item)  # type: ignore[return-value]


def _fitting(variable: Var, term: Term) -> Term:
    if variable.sort != term.sort:
        raise UsageError(f"`{variable}` is {variable.sort}, but `{term}` is {term.sort}")
    return term


class _Substitution:
    def __init__(self, pairs: tuple[tuple[Var, Term], ...]) -> None:
        self._mapping = {variable: _fitting(variable, term) for variable, term in pairs}
        self._done: dict[Node, Node] = dict(pairs)

    def apply(self, item: Node) -> Node:
        if free(item).isdisjoint(self._mapping):
            return item
        if not isinstance(item, Unique):
            return self._enter(item)
        done = self._done.get(item)
        if done is None:
            done = self._done[item] = self._enter(item)
        return done

    def _enter(self, item: Node) -> Node:
        if isinstance(item, Op | App):
            return type(item)(item.name, tuple([self.apply(arg) for arg in item.args]), item.sort)  # type: ignore[misc]
        bound = _bound(item)
        if not bound:
            return rebuild(item, self.apply)
        inner = {
            variable: term for variable, term in self._mapping.items() if variable in free(item)
        }
        incoming = {variable.name for term in inner.values() for variable in free(term)}
        names = Names(item, *inner.values(), *bound)
        inner |= {v: names.fresh(v.name, v.sort) for v in bound if v.name in incoming}
        return rebuild(item, _substitution(tuple(inner.items())).apply)


_substitution = lru_cache(maxsize=4096)(_Substitution)
