"""INDUCTION and RECURSION, as tactics."""

from __future__ import annotations

from ...dsl.notation.base import describe, parsed
from ...dsl.notation.formulas import Predicate
from ...dsl.notation.wrappers import Expr, as_assertion, as_command, as_term
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.sorts import INT
from ...theories.views import recursion
from ...theories.views.judgements import Entails, Triple
from ..core.engine import Open, Tactic, Work, on_first
from ..views.calls import enter_recursion
from ..views.flattening import flatten
from .search import is_reached, without_names
from .unfolding import applications, live_cases


def INDUCTION(on: object = None) -> Tactic:
    """Prove a lemma by induction: on a recursive predicate of its precondition, by default the
    first that does not start where another ends; or on an integer, or the length of a sequence.

    AUTO and Z3 use the hypothesis unasked, and `APPLY("hypothesis")` uses it by hand.

    >>> twice = Function("twice", [n], Int)
    >>> twice.define(ite(n <= 0, 0, twice(n - 1) + 2))
    >>> prove("even", DCSL().lemma(n >= 0, twice(n) == 2 * n), INDUCTION(n), AUTO())
    Proof('even')
    """
    on = parsed(on)
    if isinstance(on, Expr):
        measure = as_term(on.length if on.node.sort.kind == "Seq" else on, INT, "an induction")
        return on_first(
            "INDUCTION", lambda work, at: work.apply(at, recursion.induction_on, measure)
        )
    wanted = (
        on.node
        if isinstance(on, Predicate)
        else None
        if on is None
        else without_names(as_assertion(on))
    )

    def one(work: Work, at: Open) -> list[Open]:
        goal = at.expect("INDUCTION", Entails)
        found = applications(goal)
        for index, held in sorted(found, key=lambda one: is_reached(one[1], a.factors(goal.pre))):
            if wanted in (None, held, held.resource):
                return live_cases(work, work.apply(at, recursion.induction, index))
        what = "no recursive predicate" if wanted is None else f"no recursive predicate `{wanted}`"
        raise UsageError(f"the precondition has {what} among its factors")

    def run(work: Work, at: Open) -> list[Open]:
        return [left for case in flatten(work, [at], Entails) for left in one(work, case)]

    return on_first("INDUCTION", run)


def _as_triple(given: object) -> claims.Triple:
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise UsageError(f"expected (pre, call, post), but got {describe(given)}")
    return claims.Triple(as_assertion(given[0]), as_command(given[1]), as_assertion(given[2]))


def RECURSION(*triples: object) -> Tactic:
    """Prove triples `(pre, call, post)` about recursive procedures, each of which may use them all.

    It leaves a goal for each body, and then the goal itself, which may use them too. With no
    triple given, the goal is one call and is its own triple.

    >>> down = Procedure("down", [n])
    >>> down.define(If(n > 0, count << count - 1, down(n - 1)))
    >>> cleared = DCSL().triple(pts(count, n) * (n >= 0), down(n), pts(count, 0))
    >>> prove("down", cleared, RECURSION(), AUTO())
    Proof('down')
    """
    given = tuple(map(_as_triple, triples))

    def run(work: Work, at: Open) -> list[Open]:
        goal = at.expect("RECURSION", Triple)
        own = claims.Triple(goal.pre, goal.command, goal.post, a.ANYTHING)
        return enter_recursion(work, at, given or (own,))

    return on_first("RECURSION", run)
