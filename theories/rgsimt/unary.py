"""The unary rules of RGSim-T that are not generic ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names
from ...dsl.syntax.logic import eq, lt, not_
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import FUEL, ONE, TRUE, ZERO, Term, accesses
from ...dsl.syntax.wellformed import logical, resources
from ...kernel.goals import Inapplicable, Premise, require, rule
from ..views.control import (
    entering,
    evaluates,
    first,
    knows,
    one_round,
    one_step,
    supposing,
    tested_round,
)
from ..views.judgements import Entails, Exit, Judgement, Step, Triple
from ..views.monoid import Witnesses
from ..views.moves import Move, Perform
from .monoid import has_effect


def _in_rgsimt(goal: Judgement) -> None:
    require(goal.monoid.terminates, "it is a rule of RGSim-T")


@rule("ENV")
def env(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """A step of the target alone that performs no action."""
    _in_rgsimt(goal)
    plain = not has_effect(moves) and not any(isinstance(move, Perform) for move in moves)
    require(plain, "ENV takes no source step and performs no action")
    return one_step(goal, moves, witnesses)


@rule("ATOM")
def atom(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """A step of the target alone. It gains no token, and its action has no effect bit."""
    _in_rgsimt(goal)
    require(not has_effect(moves), "ATOM takes no source step; use ATOM_PLUS")
    return one_step(goal, moves, witnesses)


@rule("ATOM_PLUS")
def atom_plus(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """A step of the target with one or more of the source. It may end with any number of tokens."""
    _in_rgsimt(goal)
    require(has_effect(moves), "ATOM_PLUS needs a source step")
    return one_step(goal, moves, witnesses)


@rule("A_CONSEQ")
def a_conseq(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """Steps of the source while the target stands still."""
    _in_rgsimt(goal)
    require(goal.command == c.SKIP, "A_CONSEQ takes no step of the target")
    return one_step(goal, moves, witnesses)


def _next_loop(goal: Triple) -> tuple[c.Loop, c.Command]:
    _in_rgsimt(goal)
    return first(goal, c.While, c.DoWhile, c.Iterate)


@rule("WHILE.paid")
def while_(goal: Triple, invariant: a.Assertion, paid: a.Assertion) -> list[Premise]:
    """
    P entails I    stable(I)    I * b entails I' * wf(1)    {I'} B {I}    {I * ~b} C {Q}
    ------------------------------------------------------------------------------------
                                {P} while b {B}; C {Q}

    Any other loop, and one whose test reads memory, pays before it knows whether it will go on.
    """
    (loop, rest), head = _next_loop(goal), replace(goal, pre=invariant)
    test, body, after = cast(Term, TRUE), loop.body, []
    if isinstance(loop, c.While) and not accesses(loop.test):
        test, after = loop.test, [supposing(head, not_(loop.test), command=rest)]
    elif isinstance(loop, c.Iterate):
        after = [supposing(head, TRUE, command=rest)]
    else:
        body = tested_round(loop)
    toll = supposing(Entails(goal.monoid, invariant, a.star([paid, a.tokens(ONE)])), test)
    round_ = one_round(goal, paid, body, invariant)
    return [*entering(goal, invariant), *evaluates(head, test), toll, round_, *after]


@rule("WHILE_TERM")
def while_term(goal: Triple, invariant: a.Assertion, variant: Term) -> list[Premise]:
    """
    P entails I    stable(I)    I * b entails E > 0    {I * b * E == n} B {I * E < n}    n is new
    {I * ~b} C {Q}
    ---------------------------------------------------------------------------------------------
                                     {P} while b {B}; C {Q}
    """
    (loop, rest), variant = _next_loop(goal), logical(fit(variant, INT))
    if not isinstance(loop, c.While) or accesses(loop.test):
        raise Inapplicable("WHILE_TERM applies to a while loop whose test reads no memory")
    before = Names(goal, invariant, variant).fresh("variant", INT, plain=True)
    head = replace(goal, pre=invariant)
    running = supposing(head, loop.test)
    pre = a.star([running.pre, a.Pure(eq(variant, before))])
    body = one_round(goal, pre, loop.body, a.star([invariant, a.Pure(lt(variant, before))]))
    positive = knows(running, lt(ZERO, variant))
    after = supposing(head, not_(loop.test), command=rest)
    return [*entering(goal, invariant), *evaluates(head, loop.test), positive, body, after]


def endings(goal: Triple | Exit) -> Iterator[a.Assertion]:
    """The postcondition, and those that a jump may lead to."""
    yield goal.post
    for to in goal.exits:
        yield from endings(to)


@rule("HIDE_W")
def hide_w(goal: Triple, pre: a.Assertion) -> list[Premise]:
    """
    P entails hide_w(P')    {P'} C {Q}    no `wf` in Q, nor where a jump leads
    --------------------------------------------------------------------------
                                    {P} C {Q}
    """
    _in_rgsimt(goal)
    hidden = FUEL not in resources(*endings(goal))
    require(hidden, "tokens from nowhere cannot reach a `wf` in the postcondition")
    # New tokens must not pay for a recursive call either.
    inner = replace(goal, monoid=goal.monoid.outright(), pre=pre)
    return [Entails(goal.monoid, goal.pre, a.without_tokens(pre)), inner]


@rule("AREM")
def arem(goal: Triple, count: int) -> list[Premise]:
    """
        {P * arem(S1)} C {Q * arem(S2)}
    ---------------------------------------      S is the last `count` commands
    {P * arem(S1; S)} C {Q * arem(S2; S)}
    """
    _in_rgsimt(goal)
    require(
        not c.jumps(goal.command), "`break` or `return` would leave the rest of the source behind"
    )
    sides, tails = [], set()
    for side in (goal.pre, goal.post):
        codes = [f.code for f in a.factors(side) if isinstance(f, a.Arem) and f.code is not None]
        others = [f for f in a.factors(side) if not a.mentions(f, a.Arem)]
        one = len(codes) == 1 and len(others) + 1 == len(a.factors(side))
        require(one, "each side of the triple must have one `arem` among its factors")
        items = c.items(codes[0])
        require(0 < count <= len(items), "`{}` does not end in {} command(s)", codes[0], count)
        tails.add(c.unlabelled(c.block(items[-count:])))
        sides.append(a.star([*others, a.Arem(c.block(items[:-count]))]))
    require(len(tails) == 1, "the source code on the two sides does not end alike")
    return [Triple(goal.monoid, sides[0], goal.command, sides[1])]
