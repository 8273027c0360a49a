"""Statements in a view monoid, and the goals that the kernel builds from each."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.commands import SKIP, jumps
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import is_thread, le
from ...dsl.syntax.node import located, walk
from ...dsl.syntax.recursion import Inductive, definition, family_of
from ...dsl.syntax.sorts import INT, REF
from ...dsl.syntax.terms import CODE, FALSE, FUEL, THREADS, TID, Lit, Read, Var
from ...dsl.syntax.wellformed import (
    check_closed,
    check_defined,
    check_implements,
    check_names,
    check_program,
    check_timeless,
    is_trusted,
    resources,
    validate,
)
from ...kernel.functions import terminating
from ...kernel.goals import Absurdity, Fact, Premise, Rule, Statement, require, rule
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.state import Footprint, Memory, World
from .judgements import Entails, Exit, Initially, Judgement, Stable, Triple
from .monoid import ViewMonoid

NO_STATE = "no state satisfies its precondition"
_MANY_THREADS = 1_000_000


def _unfolded(part: a.Assertion) -> a.Assertion | None:
    if isinstance(part, a.Box | a.Each):
        return part
    return definition(part) if isinstance(part, a.Holds) and family_of(part) else None


def finite(monoid: ViewMonoid, state: a.Assertion) -> a.Assertion:
    """The states of the assertion in which every address from some point on is free."""
    if a.mentions(monoid.expand(state), Inductive):
        state = a.replacing(a.replacing(monoid.expand(state), _unfolded), _unfolded)
    parts = walk(monoid.expand(state), monoid, declarations=True)
    families = resources(*(part for part in parts if isinstance(part, a.Each)))
    fields = [field for field in families if field.kind == "concrete" and field.keys == (REF,)]
    top, at = Var("top", REF), Var("address", REF)
    cells = a.star(a.PointsTo(Read(field, (at,), field.sort), None) for field in fields)
    room = a.Exists((top,), a.Each((at,), le(top, at), cells))
    return a.star([state, room]) if fields else state


def no_state(monoid: ViewMonoid, pre: a.Assertion) -> Absurdity:
    return Absurdity(monoid.entails(finite(monoid, pre), a.ABSURD), NO_STATE)


def _facts(state: a.Assertion) -> a.Assertion:
    """What the assertion says outright, apart from cells."""
    match state:
        case a.Star(parts):
            return a.star(map(_facts, parts))
        case a.Or(parts):
            return a.Or(tuple(map(_facts, parts)))
        case a.Exists(bound, body):
            return a.exists(bound, _facts(body))
        case a.Apply():
            return _facts(state.unfolded())
    return state if isinstance(state, a.Pure) else a.EMP


class Stated(Statement):
    """`idle` belongs to the proof, not the claim: what a thread holds between its calls."""

    monoid: ViewMonoid
    claim: claims.Claim
    idle: a.Assertion = a.EMP

    def __str__(self) -> str:
        setting = "" if isinstance(self.claim, claims.Linearizable) else self.monoid.setting()
        return f"{self.claim}, where {setting}" if setting else str(self.claim)

    @property
    def logic(self) -> str:
        return self.monoid.name

    @property
    def first_rule(self) -> Rule:
        return theorem_7 if isinstance(self.claim, claims.Linearizable) else state

    def allows(self, rule: Rule) -> bool:
        """Hindsight needs a token's arguments to stay, which only real steps are sure to let."""
        whole = isinstance(self.claim, claims.Linearizable)
        return rule.key != "COULD" or whole or not a.mentions(self.monoid, a.Token)

    def absurdities(self) -> list[Absurdity]:
        match self.claim:
            case claims.Linearizable(library, spec):
                return self._no_start(a.star([library.initial, spec.initial]))
            case claims.Triple(pre) | claims.Lemma(pre) | claims.Refines(pre):
                return [no_state(self.monoid, pre)]
        return []

    def _no_start(self, initial: a.Assertion) -> list[Absurdity]:
        """A bound on the threads is a slip, unless the initial states say it as a fact."""
        crowd, facts = a.Pure(le(Lit(_MANY_THREADS, INT), THREADS)), _facts(initial)
        none, few = (
            self.monoid.starts(a.star([finite(self.monoid, initial), more]), (), a.ABSURD)
            for more in (a.EMP, crowd)
        )
        reason = f"{NO_STATE}, or none with many threads"
        if THREADS not in free(facts):
            return [Absurdity(few, reason)]
        encoder = Encoder(facts)
        encoder.produce(a.star([facts, crowd]), World(Memory.unknown("initial")), Footprint())
        meant = encoder.obligation([Fact(FALSE, "")], "")
        return [Absurdity(none, NO_STATE), Absurdity(few, reason, meant)]

    def check(self) -> None:
        require(is_trusted(type(self.monoid)), "this view monoid is not one of viewproof's own")
        validate(self)
        require(not self.monoid.hypotheses, "a statement cannot rest on hypotheses")
        check_defined(self)
        check_timeless(self, "a statement or its idle assertion")
        self.monoid.check(self.claim)
        progress = isinstance(self.claim, claims.LockFree | claims.Refines)
        progress |= not {FUEL, CODE}.isdisjoint(resources(self.claim, self.idle))
        require(
            self.monoid.terminates or not progress, f"{self.logic} says nothing about termination"
        )
        check_names(self.claim, self.idle, self.monoid)
        match self.claim:
            case claims.Linearizable(library, spec):
                check_implements(library, spec)
                check_closed(self.idle, "the idle assertion", thread=True)
            case claims.Triple(_, command, _, shared):
                check_program(command, "concrete")
                require(not jumps(command), "`break` or `return` leaves the command of the triple")
                require(shared == self.monoid.shared(), "the triple is about other shared state")


def opened(goal: Judgement) -> list[Premise]:
    """The premises of a statement about a program: the monoid's own, and stability at both ends."""
    monoid = goal.monoid
    ends = Stable(monoid, goal.pre), Stable(monoid, goal.post)
    return [
        *monoid.assumptions(),
        *monoid.laws(),
        *terminating(goal),
        *monoid.conditions(),
        *ends,
        goal,
    ]


@rule("STATE")
def state(goal: Stated) -> list[Premise]:
    """
    stable(P)   stable(Q)   {P} C {Q}          P entails Q
    ---------------------------------          -----------
          the triple {P} C {Q}                  the lemma
    """
    goal.check()
    monoid = goal.monoid
    match goal.claim:
        case claims.Triple(pre, command, post):
            return opened(Triple(monoid, pre, command, post))
        case claims.Lemma(pre, post):
            return [
                *monoid.assumptions(),
                *monoid.laws(),
                *terminating(goal),
                Entails(monoid, pre, post),
            ]
    raise UsageError("STATE applies to a triple or a lemma")


@rule("THEOREM_7")
def theorem_7(goal: Stated) -> list[Premise]:
    """
    initial states |= (each t. idle(t)) * true          stable(idle)
    {idle * todo(tid, m, args)} body of m {idle * done(tid, m, args, result)}, for every m
    --------------------------------------------------------------------------------------
                    the library is linearizable to the specification
    """
    goal.check()
    if not isinstance(goal.claim, claims.Linearizable):
        raise UsageError("THEOREM_7 applies to a statement of linearizability")
    monoid, idle, library, spec = goal.monoid, goal.idle, goal.claim.library, goal.claim.spec
    thread = Names(idle).fresh("t", INT, plain=True)
    threads = a.Each((thread,), is_thread(thread), substitute(idle, {TID: thread}))
    premises: list[Premise] = [
        *monoid.laws(),
        *terminating(goal),
        *monoid.conditions(),
        Initially(monoid, a.star([library.initial, spec.initial]), threads),
        Stable(monoid, idle),
    ]
    for method in library.methods:
        body, operation = method.body or SKIP, spec.method(method.name)
        names = Names(body, idle, *method.params)
        result = names.fresh("result", method.result, plain=True) if method.result else None
        pre = a.star([idle, a.Token(TID, operation, method.params, False, None)])
        post = a.star([idle, a.Token(TID, operation, method.params, True, result)])
        triple = Triple(monoid, pre, body, post, (Exit("", result, SKIP, post, ()),))
        premises.append(located(triple, method.origin))
    return premises
