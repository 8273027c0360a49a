"""Parts of a protocol that can never matter. They change no verdict, but are seldom meant."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.record import Record
from ...dsl.syntax.terms import Op, Term
from ...kernel.goals import Obligation
from ...kernel.smt.solver import Solver


class Notice(Record):
    origin: Origin | None
    message: str

    def __str__(self) -> str:
        return f"warning: {f'{self.origin}: ' if self.origin else ''}{self.message}"


class Suspicion(NamedTuple):
    """The warning is due if all the obligations hold."""

    notice: Notice
    obligations: list[Obligation]


def confirmed(solver: Solver, suspicions: Iterator[Suspicion]) -> Iterator[Notice]:
    """Nearly every suspicion is groundless, so Z3 is asked for a refutation and not for a model."""
    for notice, obligations in suspicions:
        if all(solver.plainly_holds(obligation, tiny=True) for obligation in obligations):
            yield notice


def _disjuncts(fact: Term) -> list[Term]:
    if isinstance(fact, Op) and fact.name == "or":
        return [case for arg in fact.args for case in _disjuncts(arg)]
    return [fact]


def _cases(assertion: a.Assertion) -> Iterator[tuple[a.Assertion, a.Assertion]]:
    """Each case inside an assertion, and something that the assertion entails in that case."""
    match assertion:
        case a.Pure(Op("or") as fact):
            yield from ((a.Pure(case), a.Pure(case)) for case in _disjuncts(fact))
        case a.Pure(Op("and", facts)):
            yield from _cases(a.Star(tuple(map(a.Pure, facts))))
        case a.Or(parts):
            for part in parts:
                yield from [(part, part), *_cases(part)]
        case a.Star(parts):
            for at, part in enumerate(parts):
                for case, whole in _cases(part):
                    yield case, a.star([*parts[:at], whole, *parts[at + 1 :]])
        case a.Exists(bound, body):
            yield from ((case, a.exists(bound, whole)) for case, whole in _cases(body))
        case a.Each(bound, test, body):
            for case, whole in _cases(body):
                yield case, a.exists(bound, a.star([a.pure(test), whole, a.ANYTHING]))
        case a.Box(body):
            yield from ((case, a.star([whole, a.ANYTHING])) for case, whole in _cases(body))
        case a.Apply(predicate):
            # A case is named as its predicate writes it, and counts as one for all arguments.
            written, applied = (list(_cases(p)) for p in (predicate.body, assertion.unfolded()))
            pairs = zip(written if len(written) == len(applied) else applied, applied, strict=True)
            yield from ((case, whole) for (case, _), (_, whole) in pairs)


def empty_cases(
    assertion: a.Assertion, what: str, is_empty: Callable[[a.Assertion], Obligation]
) -> Iterator[Suspicion]:
    places: dict[a.Assertion, dict[a.Assertion, None]] = {}
    for case, whole in _cases(assertion):
        places.setdefault(case, {})[whole] = None
    for case, wholes in places.items():
        if not isinstance(case, a.Pure) or free(case):
            notice = Notice(assertion.origin, f"the case `{case}` of {what} is empty")
            yield Suspicion(notice, list(map(is_empty, wholes)))


def dead_action(name: str, action: a.Action, impossible: Obligation) -> Suspicion:
    message = f"the action {name} ({action}) can never fire"
    return Suspicion(Notice(action.origin, message), [impossible])
