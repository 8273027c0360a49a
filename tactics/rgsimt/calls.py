"""CALL on a refinement: stepping over the first commands of both programs by a theorem."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, eq
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import defined
from ...kernel.theorem import Theorem
from ...theories.rgsimt import objects, refinement
from ...theories.rgsimt.monoid import Simulation
from ...theories.rgsimt.refinement import Refines, protocol_of
from ...theories.views import structural
from ...theories.views.judgements import Entails
from ...theories.views.statements import Stated
from ..core.engine import Open, Work
from ..core.obligations import settle
from ..symbolic import candidates
from ..views.framing import carve, framed


def _instance(goal: Refines, statement: Stated) -> claims.Refines:
    """What the theorem says of the first commands."""
    claim = statement.claim
    if isinstance(claim, claims.Refines):
        return claim
    if not isinstance(claim, claims.LockFree):
        raise UsageError("the goal is a refinement, so CALL needs a refinement or lock-freedom")
    ours, theirs = (next(iter(c.items(side)), side) for side in (goal.command, goal.source))
    if not isinstance(ours, c.Call) or not isinstance(theirs, c.Call):
        raise UsageError(f"both sides must start with a call, not `{ours}` and `{theirs}`")
    pairs = [two for two in zip(ours.args, theirs.args, strict=False) if two[0].sort == two[1].sort]
    agree = and_(*(and_(defined(x), defined(y), eq(x, y)) for x, y in pairs))
    pre = a.star([a.without_tokens(statement.idle), a.pure(agree)])
    post = objects.after_call(statement.idle, ours, theirs)
    return claims.Refines(pre, ours, theirs, post, a.EMP, False)


def _frame(
    work: Work, protocol: Simulation, known: Refines, rest: list[a.Assertion]
) -> a.Assertion:
    """The part of the rest that the theorem's programs cannot disturb."""
    changing = {*c.assigned(known.command), *c.assigned(known.source)}
    calm = [f for f in rest if a.owns(f) or changing.isdisjoint(free(f))]
    certain = [f for f in calm if a.owns(f) or isinstance(f, a.Pure)]
    boxes = [[f] for f in calm if f not in certain]
    return a.star([*certain, *candidates.stable_part(work, protocol.framing(), certain, boxes)])


def within(work: Work, at: Open, own: Simulation, inner: Refines, kept: a.Assertion) -> list[Open]:
    """The side conditions, and last the inner refinement, under the protocol of one object."""
    whole = protocol_of(at.expect("B_FRAME", Refines).monoid)
    if own.invariant == whole.invariant:
        at, sides = framed(work, at, inner.pre, inner.post, kept, refinement.b_frame)
        return [*sides, at]
    other = objects.other_fence(whole, own.invariant)
    ends = (a.star([objects.beside(side, other), kept]) for side in (inner.pre, inner.post))
    goals = work.apply(at, structural.conseq, *ends)
    (at,) = (one for one in goals if not isinstance(one.goal, Entails))
    args = own.invariant, tuple(own.actions()), inner.pre, inner.post, kept
    stable, last = work.apply(at, objects.frame_object, *args)
    return [*settle(work, [*(one for one in goals if one is not at), stable]), last]


def by_theorem(work: Work, at: Open, theorem: Theorem) -> list[Open]:
    goal, statement = at.expect("CALL", Refines), theorem.statement
    if not isinstance(statement, Stated) or type(statement.monoid) is not Simulation:
        raise UsageError("only a theorem of RGSim-T says anything about termination")
    claim, own, whole = _instance(goal, statement), statement.monoid, protocol_of(goal.monoid)
    other = objects.other_fence(whole, own.invariant)
    for ours, theirs in ((goal.command, claim.command), (goal.source, claim.source)):
        first = c.block(c.items(ours)[: len(c.items(theirs))])
        if c.unlabelled(first) != c.unlabelled(theirs):
            raise UsageError(f"the goal is not that theorem, and does not start with it: {claim}")
    pre, post = (objects.beside(side, other) for side in (claim.pre, claim.post))
    carved = carve(work, at, pre) if a.owns(pre) else None
    at, rest = (carved.at, carved.rest) if carved else (at, list(a.factors(goal.pre)))
    known = Refines(own, claim.pre, claim.command, claim.source, claim.post)
    sizes = len(c.items(claim.command)), len(c.items(claim.source))
    kept, after = _frame(work, _during(whole, own), known, rest), list[Open]()
    if sizes != (len(c.items(goal.command)), len(c.items(goal.source))):
        at, *after = work.apply(at, refinement.b_seq, a.star([post, kept]), *sizes)
    *sides, inner = within(work, at, own, known, kept)
    lock_free = isinstance(statement.claim, claims.LockFree)
    rule = objects.by_lock_freedom if lock_free else refinement.by_theorem
    return [*sides, *settle(work, work.apply(inner, rule, theorem)), *after]


def _during(whole: Simulation, own: Simulation) -> Simulation:
    """The protocol, while this thread performs only one object's actions."""
    if own.invariant == whole.invariant:
        return whole
    return replace(whole, guarantee=tuple(x for x in whole.guarantee if x[0] in own.actions()))
