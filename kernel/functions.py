"""What a query is told about recursive functions. It is finite, so the solver cannot loop on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations

from ..dsl.syntax.binding import substitute
from ..dsl.syntax.logic import all_equal, eq, implies
from ..dsl.syntax.node import Node, distinct_parts, kinds_in
from ..dsl.syntax.recursion import descends, functions, value_of
from ..dsl.syntax.terms import FunctionCall, Term
from .goals import Fact, Obligation, require
from .heap.state import Memory, Scene

_MOST_CALLS = 200


@lru_cache(maxsize=4096)
def calls_in(item: Node) -> tuple[FunctionCall, ...]:
    parts = distinct_parts(item) if FunctionCall in kinds_in(item) else ()
    return tuple(part for part in parts if isinstance(part, FunctionCall))


def equations(terms: Iterable[Term]) -> list[Term]:
    """The calls in these terms, each unfolded to its function's depth."""
    levels = {call: 0 for term in terms for call in calls_in(term)}
    found, pending = list[Term](), list(levels)
    for call in pending:
        function = call.function
        if function.body is None or levels[call] >= function.depth or len(levels) > _MOST_CALLS:
            continue
        # With this test the equation has a solution even if nobody has checked termination.
        ends = substitute(descends(function), dict(zip(function.params, call.args, strict=True)))
        found.append(implies(ends, eq(call, value_of(call))))
        for inner in (inner for inner in calls_in(value_of(call)) if inner not in levels):
            levels[inner] = levels[call] + (inner.function == function)
            pending.append(inner)
    # The solver does not see by itself that equal collections give equal values.
    listed = [call for call in levels if any(arg.sort.args for arg in call.args)]
    alike = (pair for pair in combinations(listed, 2) if pair[0].function == pair[1].function)
    return found + [implies(all_equal(one.args, two.args), eq(one, two)) for one, two in alike]


def terminating(statement: Node) -> Iterator[Obligation]:
    """Each function of a statement is defined, and means what its equation says."""
    named = list(functions(statement))
    defined = [function for function in named if function.body is not None]
    for function in named:
        known = function in defined or function in [one.declaration() for one in defined]
        require(known, "the function {} is used before it is defined", function)
    for function in defined:
        complaint = "a recursive call does not lower `{}`, or takes it below 0"
        fact = Fact(descends(function), complaint, function.measure)
        scene = Scene("", Memory.unknown("none"), {}, {v: v for v in function.params}, [], [])
        place = f" at {function.origin}" if function.origin else ""
        context = f"the function {function}{place} may not end"
        yield Obligation(tuple(equations([fact.term])), (fact,), context, (scene,))
