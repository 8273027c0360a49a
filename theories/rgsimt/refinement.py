"""Statements of refinement, and the binary rules of RGSim-T (Fig. 7 of the report)."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.instances import names_threads
from ...dsl.syntax.logic import and_, eq, not_
from ...dsl.syntax.node import Node
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import defined
from ...dsl.syntax.terms import CODE, FUEL, Term, accesses
from ...dsl.syntax.wellformed import check_program, check_source, resources
from ...kernel.goals import Inapplicable, Premise, Rule, Uses, require, rule
from ...kernel.theorem import Theorem
from ..rgsep import RelyGuarantee
from ..views.control import Branch, entering, knows, side_by_side, supposing
from ..views.judgements import Entails, Judgement, Stable, Triple
from ..views.monoid import ViewMonoid
from ..views.statements import Stated, opened
from ..views.structural import framed
from .monoid import Simulation


class Refines(Judgement):
    """Definition 2, where `pre` holds at the moment of the next step."""

    monoid: ViewMonoid
    pre: a.Assertion
    command: c.Command
    source: c.Command
    post: a.Assertion

    def __str__(self) -> str:
        return f"{{{self.pre}}} {self.command} refines {self.source} {{{self.post}}}"


def relational(*assertions: Node) -> None:
    plain = {FUEL, CODE}.isdisjoint(resources(*assertions))
    require(plain, "`wf` and `arem` belong to unary triples, not to a refinement")
    tokens = any(a.mentions(item, a.Token) for item in assertions)
    require(not tokens, "a refinement has a source program, and no todo or done tokens")


class StatedRefinement(Stated):
    @property
    def first_rule(self) -> Rule:
        return refinement if isinstance(self.claim, claims.Refines) else super().first_rule

    def check(self) -> None:
        super().check()
        claim, monoid = self.claim, self.monoid
        if isinstance(claim, claims.Refines):
            relational(claim.pre, claim.post, monoid)
            check_program(claim.command, "concrete")
            check_source(claim.source)
            require(not c.jumps(claim.command), "`break` or `return` leaves the target")
            require(claim.shared == monoid.shared(), "the refinement is about other shared state")
            if not isinstance(monoid, RelyGuarantee):
                raise Inapplicable("a refinement needs a protocol")
            fits = not monoid.rely if claim.alone else set(monoid.guarantee) <= set(monoid.rely)
            require(fits, "the rely does not fit the statement")


@rule("STATE.refinement")
def refinement(goal: StatedRefinement) -> list[Premise]:
    """
    the fence is precise    stable(P)    stable(Q)    {P} C refines S {Q}
    ---------------------------------------------------------------------
                              the statement
    """
    goal.check()
    claim, monoid = goal.claim, goal.monoid
    if not isinstance(claim, claims.Refines):
        raise Inapplicable("this is not a statement of refinement")
    return opened(Refines(monoid, claim.pre, claim.command, claim.source, claim.post))


@rule("U2B")
def u2b(goal: Refines) -> list[Premise]:
    """
    {P * arem(S)} C {Q * arem(skip)}
    --------------------------------
          {P} C refines S {Q}
    """
    relational(goal.pre, goal.post)
    require(not c.jumps(goal.command), "`break` or `return` leaves the target")
    pre, post = a.star([goal.pre, a.Arem(goal.source)]), a.star([goal.post, a.Arem(c.SKIP)])
    return [Triple(goal.monoid, pre, goal.command, post)]


def agree(goal: Refines, target: Term, source: Term) -> Entails:
    require(not accesses(target, source), "a binary rule cannot match terms that read memory")
    require(target.sort == source.sort, "`{}` and `{}` have different sorts", target, source)
    return knows(goal, and_(defined(target), defined(source), eq(target, source)))


def _mismatch(goal: Refines, what: str) -> Inapplicable:
    return Inapplicable(
        f"both sides must be {what}, but they are `{goal.command}` and `{goal.source}`"
    )


@rule("B_SKIP")
def b_skip(goal: Refines) -> list[Premise]:
    """
           P entails Q
    -------------------------
    {P} skip refines skip {Q}
    """
    if (goal.command, goal.source) != (c.SKIP, c.SKIP):
        raise _mismatch(goal, "skip")
    return [Entails(goal.monoid, goal.pre, goal.post)]


@rule("B_PRT")
def b_prt(goal: Refines) -> list[Premise]:
    """
    P entails e == E    P entails Q    stable(Q)
    --------------------------------------------
         {P} print e refines print E {Q}
    """
    if not isinstance(goal.command, c.Print) or not isinstance(goal.source, c.Print):
        raise _mismatch(goal, "a print")
    same = agree(goal, goal.command.value, goal.source.value)
    return [same, Entails(goal.monoid, goal.pre, goal.post), Stable(goal.monoid, goal.post)]


@rule("B_SEQ")
def b_seq(goal: Refines, middle: a.Assertion, count: int, source_count: int) -> list[Premise]:
    """
    {P} C1 refines S1 {M}    {M} C2 refines S2 {Q}
    ----------------------------------------------
             {P} C1; C2 refines S1; S2 {Q}
    """
    ours, theirs = c.items(goal.command), c.items(goal.source)
    enough = 0 <= count <= len(ours) and 0 <= source_count <= len(theirs)
    require(enough, "there are not that many commands")
    before = c.block(ours[:count]), c.block(theirs[:source_count])
    after = c.block(ours[count:]), c.block(theirs[source_count:])
    monoid = goal.monoid
    return [Refines(monoid, goal.pre, *before, middle), Refines(monoid, middle, *after, goal.post)]


@rule("B_IF")
def b_if(goal: Refines) -> list[Premise]:
    """
    P entails b == B    {P * b} C1 refines S1 {Q}    {P * ~b} C2 refines S2 {Q}
    ---------------------------------------------------------------------------
           {P} if b {C1} else {C2} refines if B {S1} else {S2} {Q}
    """
    ours, theirs = goal.command, goal.source
    if not isinstance(ours, c.If) or not isinstance(theirs, c.If):
        raise _mismatch(goal, "a conditional")
    return [
        agree(goal, ours.test, theirs.test),
        supposing(goal, ours.test, command=ours.then, source=theirs.then),
        supposing(goal, not_(ours.test), command=ours.otherwise, source=theirs.otherwise),
    ]


@rule("B_WHILE")
def b_while(goal: Refines, invariant: a.Assertion) -> list[Premise]:
    """
    P entails I    stable(I)    I entails b == B    {I * b} C refines S {I}    I * ~b entails Q
    -------------------------------------------------------------------------------------------
                          {P} while b {C} refines while B {S} {Q}
    """
    ours, theirs, monoid = goal.command, goal.source, goal.monoid
    if not isinstance(ours, c.While) or not isinstance(theirs, c.While):
        raise _mismatch(goal, "a while loop")
    require(not c.jumps(ours.body), "the loops go in step, so the target cannot break out")
    head = replace(goal, pre=invariant)
    return [
        *entering(goal, invariant),
        agree(head, ours.test, theirs.test),
        supposing(head, ours.test, command=ours.body, source=theirs.body, post=invariant),
        supposing(Entails(monoid, invariant, goal.post), not_(ours.test)),
    ]


@rule("B_PAR")
def b_par(goal: Refines, left: Branch, right: Branch) -> list[Premise]:
    """
    {Pi} Ci refines Si {Qi}, each relying on the other's guarantee    Pi and Qi are stable
    neither branch assigns a variable of the other
    --------------------------------------------------------------------------------------
                       {P1 * P2} C1 || C2 refines S1 || S2 {Q1 * Q2}
    """
    ours, theirs = goal.command, goal.source
    if not isinstance(ours, c.Par) or not isinstance(theirs, c.Par):
        raise _mismatch(goal, "a parallel composition")
    programs = (ours.left, theirs.left), (ours.right, theirs.right)
    return side_by_side(goal, Refines, (left, right), programs)


@rule("B_FRAME")
def b_frame(goal: Refines, pre: a.Assertion, post: a.Assertion, kept: a.Assertion) -> list[Premise]:
    """
    {P} C refines S {Q}    F stable under rely and guarantee    neither assigns a variable of F
    -------------------------------------------------------------------------------------------
                                  {P * F} C refines S {Q * F}
    """
    assigned = [*c.assigned(goal.command), *c.assigned(goal.source)]
    return framed(goal, replace(goal, pre=pre, post=post), kept, assigned)


def protocol_of(monoid: ViewMonoid) -> Simulation:
    if type(monoid) is not Simulation:
        raise Inapplicable("it is a rule of RGSim-T")
    return monoid


def tolerated(statement: Stated) -> Simulation:
    """Its protocol. If it names no thread, what others may do a branch of our own may do too."""
    protocol = protocol_of(statement.monoid)
    if names_threads(statement):
        return protocol
    return replace(protocol, siblings=protocol.siblings + protocol.rely)


def usable(monoid: ViewMonoid, statement: Stated) -> bool:
    return type(statement.monoid) is Simulation and monoid.admits(tolerated(statement))


@rule("CALL.refinement")
def by_theorem(goal: Refines, theorem: Theorem) -> list[Premise]:
    """The goal is a refinement that has been proved, under a protocol that this one admits."""
    statement = theorem.statement
    claim = statement.claim
    if not isinstance(statement, Stated) or not isinstance(claim, claims.Refines):
        raise Inapplicable("that theorem is not a refinement")
    require(usable(goal.monoid, statement), "that theorem was proved under another protocol")
    proved = Refines(goal.monoid, claim.pre, claim.command, claim.source, claim.post)
    require(c.unlabelled(proved) == c.unlabelled(goal), "the goal is not that theorem: {}", claim)
    return [Uses(theorem)]
