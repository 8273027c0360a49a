"""Steps take the user's predicates apart. This puts them together again, for display."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, substitute
from ...dsl.syntax.node import Node, children, every
from ...dsl.syntax.terms import Term, Var
from ...theories.views import structural
from ..core.engine import Applied, history
from ..symbolic.simplify import is_scratch
from .display import plain_factors

_Values = dict[Var, Term]


def _fits(pattern: Node, actual: Node, unknown: set[Var], found: _Values) -> bool:
    """A guess, by shape alone. `found` gains the values that it takes."""
    if isinstance(pattern, Var) and pattern in unknown and isinstance(actual, Term):
        return pattern.sort == actual.sort and found.setdefault(pattern, actual) == actual
    if unknown.isdisjoint(free(pattern)) or type(pattern) is not type(actual):
        return pattern == actual
    ours, theirs = children(pattern), children(actual)
    pairs = zip(ours, theirs, strict=False)
    return len(ours) == len(theirs) and all(_fits(*pair, unknown, found) for pair in pairs)


def _matches(
    patterns: Sequence[a.Assertion],
    factors: Sequence[a.Assertion],
    unknown: set[Var],
    so_far: _Values,
) -> Iterator[_Values]:
    if not patterns or unknown <= so_far.keys():
        yield so_far
        return
    for factor in factors:
        if _fits(patterns[0], factor, unknown, found := dict(so_far)):
            yield from _matches(patterns[1:], factors, unknown, found)


class Folding:
    def __init__(self, goal: Node, statement: Node | None, last: Applied | None = None) -> None:
        self._goal = goal
        roots = [root for root in (statement, goal) if root and a.mentions(root, a.Predicate)]
        parts = every(a.Predicate, *roots)
        asked = (s.args[0] for s in history(last) if s.rule is structural.unfold and s.args[1])
        known = dict.fromkeys(parts)
        for predicate in asked if known else ():
            known.pop(predicate, None)  # type: ignore[call-overload]
        self._predicates = [predicate for predicate in known if a.owns(predicate.body)][::-1]

    def folded(self, factors: list[a.Assertion]) -> list[a.Assertion]:
        for predicate in self._predicates:
            while (shorter := self._once(predicate, factors)) is not None:
                factors = shorter
        return factors

    def _once(self, predicate: a.Predicate, factors: list[a.Assertion]) -> list[a.Assertion] | None:
        body = predicate.body
        bound, body = (body.bound, body.body) if isinstance(body, a.Exists) else ((), body)
        patterns = sorted(plain_factors(body), key=lambda pattern: not a.owns(pattern))
        if len(patterns) < 2 and not bound and not isinstance(body, a.Each):
            return None
        unknown = {*predicate.params, *bound}
        for values in _matches(patterns, factors, unknown, {}):
            wanted, rest = plain_factors(substitute(body, values)), list(factors)
            for factor in (factor for factor in wanted if factor in rest):
                rest.remove(factor)
            if len(rest) + len(wanted) != len(factors) or not unknown <= values.keys():
                continue
            whole = a.Apply(predicate, tuple(values[param] for param in predicate.params))
            # A value may go out of sight only if nothing else speaks of it.
            others = [
                part for part in children(self._goal) if part != getattr(self._goal, "pre", 0)
            ]
            used = frozenset().union(*map(free, [whole, *rest, *others]))
            hidden = [values[variable] for variable in bound]
            if all(isinstance(v, Var) and is_scratch(v) and v not in used for v in hidden):
                return [*rest, whole]
        return None
