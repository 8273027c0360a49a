"""Objects in a refinement: the frame over a second one, and a call of a lock-free one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.logic import eq
from ...dsl.syntax.node import every
from ...dsl.syntax.record import replace
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Inapplicable, Premise, Rule, Uses, require, rule
from ...kernel.theorem import Theorem, inferences_of
from ..rgsep import Actions
from ..views.judgements import Stable
from ..views.statements import Stated
from ..views.structural import framed
from .monoid import Simulation
from .refinement import Refines, agree, protocol_of, relational, usable

_FORWARD = tuple(
    f".theories.{module}"
    for module in (
        *(f"views.{rules}" for rules in ("statements", "structural", "control", "recursion")),
        "views.reuse",
        "rgsimt.unary",
    )
)
"""The rules of these files turn `todo` into `done` only by running the operation there and then."""


def other_fence(whole: Simulation, fence: a.Assertion) -> a.Assertion:
    ours, all_of = Counter(a.factors(fence)), Counter(a.factors(whole.invariant))
    require(not ours - all_of, "`{}` is not a factor of this protocol's fence", fence)
    return a.star((all_of - ours).elements())


def beside(assertion: a.Assertion, other: a.Assertion) -> a.Assertion:
    """An assertion about one object, read where the shared state also holds another."""

    def widened(part: a.Assertion) -> a.Assertion | None:
        if not isinstance(part, a.Box):
            return None
        return part if a.ANYTHING in a.factors(part.body) else a.Box(a.star([part.body, other]))

    return a.replacing(assertion, widened)


@rule("B_FRAME.object")
def frame_object(
    goal: Refines,
    fence: a.Assertion,
    actions: tuple[str, ...],
    pre: a.Assertion,
    post: a.Assertion,
    kept: a.Assertion,
) -> list[Premise]:
    """
    R, G, I |- {P} C refines S {Q}    I is precise    the two objects name no family in common
    F is stable under R, R' and G    neither program assigns a variable of F
    ------------------------------------------------------------------------------------------
                 R + R', G + G', I * I' |- {P * F} C refines S {Q * F}
    """
    whole = protocol_of(goal.monoid)
    other = other_fence(whole, fence)

    def own(listed: Actions) -> Actions:
        return tuple(one for one in listed if one[0] in actions)

    effects = tuple(name for name in dict.fromkeys(actions) if name in whole.effects)
    inner = Simulation(fence, own(whole.guarantee), own(whole.rely), own(whole.siblings), effects)
    foreign = [action for name, action in (*whole.rely, *whole.siblings) if name not in actions]
    for part in (fence, other, *foreign):
        require(not a.mentions(part, a.Anything, a.Token), "`{}` may reach both objects", part)
    boxes = every(a.Box, pre, post)
    for family in resources(other, *foreign):
        complaint = "`{}` belongs to the other object, or to an action that is left out"
        require(family not in resources(inner, *boxes), complaint, family)
    relational(pre, post)
    assigned = [*c.assigned(goal.command), *c.assigned(goal.source)]
    framed(goal, replace(goal, pre=beside(pre, other), post=beside(post, other)), kept, assigned)
    meanwhile = replace(whole, guarantee=inner.guarantee).framing()
    return [
        *inner.conditions(),
        Stable(meanwhile, kept),
        Refines(inner, pre, goal.command, goal.source, post),
    ]


def _rules_in(theorem: Theorem, seen: set[Theorem]) -> Iterator[Rule]:
    for tree in (inference.tree for inference in inferences_of(theorem)):
        yield tree.rule
        for used in (arg for arg in tree.args if isinstance(arg, Theorem) and arg not in seen):
            seen.add(used)
            yield from _rules_in(used, seen)


def after_call(idle: a.Assertion, ours: c.Call, theirs: c.Call) -> a.Assertion:
    results = [a.Pure(eq(ours.target, theirs.target))] if ours.target and theirs.target else []
    return a.star([a.without_tokens(idle), *results])


@rule("CALL.lock_free")
def by_lock_freedom(goal: Refines, theorem: Theorem) -> list[Premise]:
    """
    theorem: L is lock-free and linearizable to S, with no shared token    P entails e == E
    P is idle with some facts    its protocol is admitted here
    ---------------------------------------------------------------------------------------
                {P} x := L.m(e) refines X := S.m(E) {idle * x == X}
    """
    statement = theorem.statement
    claim = statement.claim
    if not isinstance(statement, Stated) or not isinstance(claim, claims.LockFree):
        raise Inapplicable("linearizability says nothing about termination; prove lock_free")
    require(usable(goal.monoid, statement), "that theorem was proved under another protocol")
    helps = a.mentions(statement.monoid, a.Token) or a.mentions(statement.idle, a.Token)
    require(not helps, "its calls take effect in other threads' steps, which a source cannot do")
    for used in _rules_in(theorem, set()):
        forward = used.key == "ADMIT" or used.premises.__module__.endswith(_FORWARD)
        require(forward, "its proof uses {}, which gives no step of the source", used.name)
    ours, theirs = goal.command, goal.source
    if not isinstance(ours, c.Call) or not isinstance(theirs, c.Call):
        raise Inapplicable(f"both sides must be a call, but they are `{ours}` and `{theirs}`")
    pairs = [(method, claim.spec.method(method.name)) for method in claim.library.methods]
    complaint = "`{}` and `{}` do not call a method of that library and its specification"
    require((ours.procedure, theirs.procedure) in pairs, complaint, ours, theirs)
    idle = a.without_tokens(statement.idle)
    relational(idle)
    more = Counter(a.factors(goal.pre))
    more.subtract(a.factors(idle))
    ready = all(n == 0 or (n > 0 and isinstance(f, a.Pure)) for f, n in more.items())
    require(ready, "the precondition must be `{}` and some facts", idle)
    post = after_call(statement.idle, ours, theirs)
    require(goal.post == post, "the postcondition must be `{}`", post)
    return [Uses(theorem), *(agree(goal, *two) for two in zip(ours.args, theirs.args, strict=True))]
