"""Linking: a linearizable library in place of its specification, in a client that is proved.

It follows "Abstraction for Concurrent Objects" by Filipović, O'Hearn, Rinetzky and Yang.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.instances import apart, instances, mapped, model, names_threads
from ...dsl.syntax.node import Node, every
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import Resource, Term, accesses
from ...dsl.syntax.wellformed import (
    check_defined,
    check_implements,
    check_library,
    check_names,
    check_program,
    resources,
    validate,
)
from ...kernel.functions import terminating
from ...kernel.goals import (
    LIBRARY,
    Absurdity,
    Goal,
    Inapplicable,
    Premise,
    Rule,
    Statement,
    Uses,
    require,
    rule,
)
from ...kernel.theorem import Theorem
from ..dcsl import Disjoint
from .inhabited import inhabited
from .judgements import Initially
from .statements import Stated

Client = claims.Linearizable | claims.Safe | claims.Triple
NO_TERMINATION = "linearizability says nothing about termination, so LINK carries none over"


def _is_real(resource: Resource) -> bool:
    return resource.kind in ("concrete", "recursive")


class Linked(Statement):
    """A claim that no logic's protocol is a part of. A triple is about a whole program."""

    claim: Client
    logic = "linked"

    def __str__(self) -> str:
        return str(self.claim)

    @property
    def first_rule(self) -> Rule:
        return begin

    def absurdities(self) -> list[Absurdity]:
        claim = self.claim
        if isinstance(claim, claims.Safe):
            claim = claims.Linearizable(claim.library, replace(claim.library, initial=a.EMP))
        return Stated(Disjoint(), claim).absurdities()

    def check(self) -> None:
        validate(self)
        check_defined(self)
        check_names(claim := self.claim)
        require(not isinstance(claim, claims.LockFree), NO_TERMINATION)
        if isinstance(claim, claims.Linearizable):
            check_implements(claim.library, claim.spec)
        elif isinstance(claim, claims.Safe):
            require(not claim.library.abstract, "expected a Library, not a Specification")
            check_library(claim.library)
        else:
            check_program(claim.command, "concrete")
            plain = all(map(_is_real, resources(claim))) and not a.mentions(claim, a.Box, a.Token)
            require(plain and claim.shared is None, "a linked triple has only cells and facts")
            require(not a.mentions(claim.pre, a.Anything), "its precondition cannot hold `true`")


class Whole(Goal):
    claim: Client

    def __str__(self) -> str:
        return str(self.claim)


@rule("STATE.linked")
def begin(goal: Linked) -> list[Premise]:
    """The claim, as a goal for LINK."""
    goal.check()
    return [*terminating(goal), Whole(goal.claim)]


def erased(assertion: a.Assertion, hidden: Collection[Resource] = ()) -> a.Assertion:
    """What it says of the local cells that a program can touch, other than the hidden ones."""

    def dropped(part: a.Assertion) -> a.Assertion | None:
        if isinstance(part, a.PointsTo | a.Holds):
            kept = all(_is_real(r) and r not in hidden for r in resources(part))
            return part if kept else a.EMP
        if isinstance(part, a.Exists):
            return a.exists(part.bound, a.replacing(part.body, dropped))
        return a.EMP if isinstance(part, a.Box | a.Token | a.Arem) else None

    return a.replacing(assertion, dropped)


def ending(post: a.Assertion, hidden: Collection[Resource] = ()) -> a.Assertion:
    """What a postcondition says of all those cells, the shared ones too."""

    def whole(part: a.Assertion) -> a.Assertion:
        if isinstance(part, a.Or):
            return a.Or(tuple(map(whole, part.parts)))
        if isinstance(part, a.Exists):
            return a.exists(part.bound, whole(part.body))
        boxes = [erased(f.body, hidden) for f in a.factors(part) if type(f) is a.Box]
        return a.star([erased(part, hidden), reduce(a.And, boxes) if boxes else a.EMP])

    return a.star([*(f for f in a.factors(whole(post)) if f != a.ANYTHING), a.ANYTHING])


def _code_of(client: Client) -> Node:
    return client.command if isinstance(client, claims.Triple) else client.library


def start_of(client: Client) -> a.Assertion:
    return client.pre if isinstance(client, claims.Triple) else client.library.initial


def _check_one_at_a_time(code: Node, instance: str) -> None:
    """The branches of a parallel composition have one `tid`. A declaration may stand for a call."""

    def calls(branch: c.Command) -> bool:
        called = every(c.Procedure, branch)
        return instance in instances(branch) or any(p.body is None for p in called)

    for fork in every(c.Par, code):
        complaint = "both branches of `{}` may call {} under one `tid`, which its library mentions"
        require(not (calls(fork.left) and calls(fork.right)), complaint, fork, instance)


def _own_start(client: Client, seen: claims.Library) -> a.Assertion:
    hidden = set(resources(seen))
    return a.star(f for f in a.factors(start_of(client)) if hidden.isdisjoint(resources(f)))


def linked(client: Client, instance: str, proved: claims.Linearizable) -> Client:
    """The claim, with the instance's copy of the library in place of its specification."""
    seen, real = model(proved.spec, instance), apart(proved.library, instance)
    require(not a.mentions(real, c.Let), "the library of {} holds a Let", instance)
    methods = {seen.method(method.name): method for method in real.methods}
    for cell in resources(client):
        require(cell not in resources(real), "the client names `{}`, which is {}'s", cell, instance)
    if names_threads(seen, real):
        _check_one_at_a_time(_code_of(client), instance)

    def called(part: Node) -> Node:
        call = part.body if isinstance(part, c.Atomic) else None
        if isinstance(call, c.Call) and call.procedure in methods and not accesses(*call.args):
            return replace(call, procedure=methods[call.procedure], label=part.label)  # type: ignore[attr-defined]
        return part

    code = mapped(_code_of(client), called, (c.Atomic, Term, a.Assertion))
    start, made = a.star([_own_start(client, seen), real.initial]), client
    if isinstance(client, claims.Triple):
        made = replace(client, pre=start, command=code, post=ending(client.post, resources(seen)))
    else:
        made = replace(client, library=replace(code, initial=start))
    complaint = "each call of {} must be a step of its own, and of this library's specification"
    require(instance not in instances(made), complaint, instance)
    for cell in resources(made):
        complaint = "the client touches `{}`, which only the operations of {} may do"
        require(cell not in resources(seen), complaint, cell, instance)
    return made


@rule("LINK")
def link(goal: Whole, client: Client, instance: str, theorem: Theorem) -> list[Premise]:
    """
    theorem: L is linearizable to S    the claim holds of C[S], from P * the initial states of S
    S has an initial state    C names no cell of L, and only calls S    one call at a time
    --------------------------------------------------------------------------------------------
                   the claim holds of C[L], from P * the initial states of L
    """
    proved = theorem.statement.claim
    if not isinstance(proved, claims.Linearizable):
        raise Inapplicable("that theorem does not say that a library is linearizable")
    Linked(client).check()
    require(goal.claim == linked(client, instance, proved), "the goal is not the linked client")
    seen = model(proved.spec, instance)
    own = a.factors(_own_start(client, seen))
    facts = [factor for factor in own if isinstance(factor, a.Pure)]
    wanted = a.star(factor for factor in a.factors(start_of(client)) if factor not in own)
    starts = Disjoint().entails(a.star([*facts, seen.initial]), wanted)
    some = a.star([a.pure(inhabited(seen.initial)), a.ANYTHING])
    exists = Disjoint().entails(start_of(goal.claim), some)
    # The client's proof has shown that no assertion of the specification fails.
    met = tuple(one for one in theorem.assumptions if one.kind in (LIBRARY, "left to callers"))
    return [
        Uses(theorem, met),
        replace(starts, context=f"the client must allow every initial state of {instance}"),
        replace(exists, context=f"the specification of {instance} may have no initial state"),
        Whole(client),
    ]


@rule("LINK.client")
def by_client(goal: Whole, theorem: Theorem) -> list[Premise]:
    """
    theorem: {P'} C {Q'}, in any logic    with ghost state added, P splits into P' and a rest
    -----------------------------------------------------------------------------------------
                      {P} C {what Q' says of concrete cells, and true}

    Any other claim is the theorem's own. The statement lists the specifications that are left.
    """
    statement, wanted = theorem.statement, goal.claim
    claim = statement.claim
    uses = Uses(theorem, tuple(one for one in theorem.assumptions if one.kind == LIBRARY), True)
    if isinstance(statement, Stated) and isinstance(claim, claims.Triple):
        require(not statement.monoid.assumptions(), "link the client with its modules first")
        for family in resources(claim.pre):
            # Every ghost cell is there at the start, and would leave no name for a new region.
            of_region = any(sort.contains("Region") for sort in family.keys)
            require(not of_region, "a whole program starts with no region for `{}`", family)
        start = start_of(wanted)
        meant = claims.Triple(start, claim.command, ending(claim.post), None)
        require(wanted == meant, "the goal is not that theorem: {}", claim)
        return [uses, Initially(statement.monoid, start, claim.pre)]
    if isinstance(claim, claims.Linearizable):
        claim = claims.Linearizable(claim.library, claim.spec)
    require(wanted == claim, "the goal is not that theorem: {}", claim)
    return [uses]
