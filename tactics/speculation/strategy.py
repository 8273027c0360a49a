"""What the generic tactics do in a proof with a guess."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.syntax.logic import conjuncts
from ...dsl.syntax.printer import separated
from ...dsl.syntax.terms import TID, TRUE
from ...kernel.goals import Rule
from ...theories.speculation import Earlier, Settle, Speculating, speculate
from ...theories.views import control
from ...theories.views.judgements import Step
from ...theories.views.moves import Move, Rounds
from ..core.strategy import Line, Strategy
from ..report.display import Display
from ..rgsep.strategy import suspicions
from .hints import follow, move_for


def _closing_rule(goal: Step, moves: Sequence[Move], acts: bool, local: bool) -> Rule:
    return speculate if acts else control.local_step


def _setting(monoid: Speculating, printer: Display) -> list[Line]:
    guess, doc = monoid.guess, printer.doc
    pairs = zip(guess.bound, guess.witness, strict=True)
    lines: list[Line] = [
        ("guess ", separated(map(doc, guess.bound), ",")),
        *(("  possible ", doc(fact)) for fact in conjuncts(guess.possible)),
        *(("  abstract ", doc(fact)) for fact in conjuncts(guess.abstract)),
    ]
    for method, test, result in guess.done:
        outcome = ["with", doc(result)] if result else []
        lines.append(("  done ", separated([method.name, *outcome, "if", doc(test)])))
    values = (separated([doc(variable), "=", doc(value)]) for variable, value in pairs)
    return [*lines, ("  witness ", separated(values, ","))]


def _remarks(move: Move) -> Iterator[str]:
    if isinstance(move, Settle):
        yield "done under every guess"
    elif isinstance(move, Earlier):
        yield from (f"earlier {variable} = {value}" for variable, value in move.earlier)
        for point in move.points:
            if isinstance(point, Rounds):
                thread = point.points[0][1].thread
                yield f"linearization points of {thread}, for each {point.bound[0]}"
            else:
                whose = "" if point[1].thread == TID else f" of {point[1].thread}"
                yield f"linearization point{whose}" + f" if {point[0]}" * (point[0] != TRUE)


STRATEGY = Strategy(
    setting=_setting,
    remarks=_remarks,
    closing_rule=_closing_rule,
    follow_hint=follow,
    move_for=move_for,
    suspicions=suspicions,
)
