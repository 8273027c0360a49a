"""RGSim-T's answers to the generic tactics."""

from __future__ import annotations

from collections.abc import Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.node import walk
from ...dsl.syntax.terms import FUEL, TRUE, accesses
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Goal, Rule
from ...theories.rgsimt import refinement, unary
from ...theories.rgsimt.monoid import has_effect
from ...theories.rgsimt.refinement import Refines
from ...theories.views import control
from ...theories.views.judgements import Step, Triple
from ...theories.views.moves import Move
from ..core.engine import Open, Stuck, Work
from ..core.obligations import settle
from ..core.strategy import Line, Strategy
from ..report.goals import Sections
from ..rgsep.hindsight import at_return, worth_keeping
from ..rgsep.strategy import suspicions
from ..views.hints import Hint
from . import calls, fuel, source


def _auto(work: Work, at: Open) -> list[Open]:
    goal = at.expect("AUTO", Refines)
    parts = walk(goal.command, goal.source, declarations=True)
    if not any(isinstance(part, c.Print | c.Par) for part in parts):
        rule = refinement.u2b
    elif isinstance(goal.command, c.Print | c.If):
        rule = refinement.b_prt if isinstance(goal.command, c.Print) else refinement.b_if
    else:
        raise Stuck(
            "AUTO", goal, "prints and branches must be matched; use B_SEQ, B_WHILE or B_PAR"
        )
    return settle(work, work.apply(at, rule))


def _lines(goal: Goal, show: Sections, _: object) -> list[Line]:
    if not isinstance(goal, Refines):
        return []
    programs = show.program("target", goal.command) + show.program("source", goal.source)
    return show.state(goal.pre) + programs + show.listing("post", goal.post)


def _closing_rule(goal: Step, moves: Sequence[Move], acts: bool, local: bool) -> Rule:
    if has_effect(moves):
        return unary.a_conseq if goal.command == c.SKIP else unary.atom_plus
    return unary.env if local and not acts else unary.atom


def _catching_up(goal: Triple) -> list[Hint]:
    """If the source is to end with the target and has not, run it to its end."""
    ended = a.Arem(c.SKIP)
    running = any(isinstance(f, a.Arem) and f != ended for f in a.factors(goal.pre))
    return [Hint(source.Advance(None))] if running and ended in a.factors(goal.post) else []


def _with_tokens(goal: Triple, given: a.Assertion) -> a.Assertion:
    """The user's invariant, with the usual tokens if it names none."""
    usual = fuel.usual_need(c.items(goal.command)[0])
    return given if FUEL in resources(given) else a.star([given, usual])


def _enter_loop(work: Work, at: Open, invariant: a.Assertion) -> list[Open]:
    """An outermost loop gets its first tokens free."""
    goal, sides = at.expect("WHILE", Triple), list[Open]()
    if FUEL not in resources(*unary.endings(goal)):
        *sides, at = work.apply(at, unary.hide_w, invariant)
    loop = c.items(goal.command)[0]
    test = loop.test if isinstance(loop, c.While) and not accesses(loop.test) else TRUE
    paid = a.star([fuel.paid(invariant), a.pure(test)])
    return [*sides, *work.apply(at, unary.while_, invariant, paid)]


STRATEGY = Strategy(
    auto=_auto,
    call=calls.by_theorem,
    lines=_lines,
    advice=lambda goal: "; U2B() turns it into a triple" * isinstance(goal, Refines),
    suggestions=lambda goal: ("U2B", "B_SKIP", "B_PRT", "B_IF") * isinstance(goal, Refines),
    is_outlined=lambda goal: isinstance(goal, Refines),
    primitive=control.atom_r,
    closing_rule=_closing_rule,
    has_effect=has_effect,
    follow_hint=source.run,
    budget=fuel.plenty,
    tokens_after=fuel.after_step,
    last_hints=_catching_up,
    at_end=at_return,
    foresight=worth_keeping,
    loop_invariant=_with_tokens,
    enter_loop=_enter_loop,
    suspicions=suspicions,
)
