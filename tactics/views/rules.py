"""The rules of the generic logic as tactics, under their names in the papers.

Side conditions go to Z3 at once; under MANUAL they stay as goals.
"""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.notation.base import as_instance, parsed
from ...dsl.notation.formulas import Predicate
from ...dsl.notation.modules import Permission
from ...dsl.notation.wrappers import Formula, as_assertion, as_term, as_variables, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import Inductive, family_of
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.terms import Var
from ...kernel import goals as kernel
from ...theories.views import control, structural
from ...theories.views.judgements import Entails, Initially, Judgement, Stable, Step, Triple
from ..core.engine import Open, Stuck, Tactic, Work, on_first
from ..core.obligations import close, settle
from ..core.strategy import strategy_for
from ..recursive import folding, unfolding
from ..recursive.search import without_names
from ..symbolic.atomic import prove_step
from . import loops
from .flattening import flatten, head, open_existential
from .framing import around_first, carve, set_aside
from .hints import ACTION, Hints, ghost_updates_in
from .stepping import advance, after_operands, into_steps, memory_step


def by_rule(name: str, rule: kernel.Rule, *args: object) -> Tactic:
    return on_first(name, lambda work, at: settle(work, work.apply(at, rule, *args)))


def per_case(name: str, action: Callable[[Work, Open], list[Open]]) -> Tactic:
    """A tactic that names the precondition's existentials, and treats each of its cases."""
    return on_first(
        name, lambda work, at: [g for one in flatten(work, [at]) for g in action(work, one)]
    )


def optional(assertion: object) -> a.Assertion | None:
    return None if assertion is None else as_assertion(assertion)


def ADMIT() -> Tactic:
    """Assume the goal. The theorem, and every theorem that uses it, is then incomplete."""
    return by_rule("ADMIT", kernel.admit)


def Z3() -> Tactic:
    """Close an entailment or a stability goal."""

    def run(work: Work, at: Open) -> list[Open]:
        if isinstance(at.goal, Triple) and at.goal.command == c.SKIP:
            return settle(work, work.apply(at, control.skip))
        at.expect("Z3", Entails, Stable)
        close(work, at)
        return []

    return on_first("Z3", run)


def INIT(*ghost_updates: object) -> Tactic:
    """Check the initial states. A ghost cell starts at its sort's default, or as updated here."""
    hints = Hints.of(*ghost_updates)
    for assertion in hints.assertions:
        raise UsageError(f"only a plain ghost update can stand here, not `{assertion}`")
    ghosts = ghost_updates_in(hints)
    return on_first("INIT", lambda work, at: folding.start(work, at, ghosts))


def DEAL(variable: object, stock: object) -> Tactic:
    """Start the threads one by one. `stock` is what is left once `variable` have theirs."""
    (count,), left = as_variables([variable]), as_assertion(stock)
    return on_first("DEAL", lambda work, at: work.apply(at, control.deal, count, left))


def SKIP() -> Tactic:
    """The command has ended: the precondition must entail the postcondition."""
    return by_rule("SKIP", control.skip)


def SEQ(middle: object, count: int = 1) -> Tactic:
    """Cut the program after its first `count` commands, with this assertion in between."""
    if not isinstance(count, int):
        raise UsageError(f"the count is a number of commands, not {describe(count)}")
    return by_rule("SEQ", control.seq, as_assertion(middle), count)


def CHOICE() -> Tactic:
    """One goal for each side of a choice."""
    return by_rule("CHOICE", control.choice)


def IF() -> Tactic:
    """One goal for each branch. A test that reads memory is stepped through first."""

    def run(work: Work, at: Open) -> list[Open]:
        command = head(at.expect("IF", Triple))
        if not isinstance(command, c.If) or not steps.is_compound(command):
            return settle(work, work.apply(at, control.if_))
        return after_operands(work, at, lambda work, one: advance(work, one, Hints()))

    return per_case("IF", run)


def _loop(name: str, rule: kernel.Rule, invariant: object) -> Tactic:
    given = as_assertion(invariant)

    def run(work: Work, at: Open) -> list[Open]:
        goal = at.expect(name, Triple)
        loop = head(goal)
        if not isinstance(loop, c.Loop):
            raise Stuck(name, goal, f"the next command is `{loop or goal.command}`, not a loop")
        strategy = strategy_for(goal)
        whole = loops.propose(work, goal, strategy.loop_invariant(goal, given), (), guess=False)
        goals = loops.enter(work, at, rule, whole.assertion(work, goal))
        if strategy.enter_loop:
            return flatten(work, goals)
        if not isinstance(loop, c.While) or steps.is_compound(c.If(loop.test, c.SKIP, c.SKIP)):
            return goals
        # As in the paper: one goal for the body, and one for what follows the loop.
        *others, leaving = [*goals[:-1], *settle(work, work.apply(goals[-1], control.if_))]
        return flatten(work, [*others, *work.apply(leaving, control.jump)])

    return per_case(name, run)


def WHILE(invariant: object = a.EMP) -> Tactic:
    """Enter a loop. Resources and facts that the invariant leaves out are carried along."""
    return _loop("WHILE", control.while_, invariant)


def ITER(invariant: object = a.EMP) -> Tactic:
    """WHILE, for an iteration."""
    return _loop("ITER", control.iterate, invariant)


def LOOP(invariant: object = a.EMP) -> Tactic:
    """ITER, under its name in the CAP paper."""
    return _loop("LOOP", control.loop, invariant)


def STEP(*hints: object) -> Tactic:
    """Execute one step and work out the assertion after it.

    Hints are LP(...), ACTION(...), ghost updates, and facts to keep if they hold and are stable.

    >>> prove("store", DCSL().triple(pts(count), count << 1, pts(count, 1)), STEP(), SKIP())
    Proof('store')
    """
    given = Hints.of(*hints)
    return per_case("STEP", lambda work, at: advance(work, at, given))


def primitive(name: str, hints: Hints, post: a.Assertion | None) -> Tactic:
    def run(work: Work, at: Open) -> list[Open]:
        if isinstance(at.goal, Step):
            prove_step(work, at, hints)
            return []
        at = into_steps(work, at)
        command = head(at.expect(name, Triple))
        if command is None or not steps.touches_memory(command):
            raise Stuck(name, at.goal, f"`{command or c.SKIP}` is not a step on memory; use STEP")
        return advance(work, at, hints, post)

    return per_case(name, run)


def PRIM(*hints: object, post: object = None) -> Tactic:
    """STEP, for a step on memory, with the assertion after it given as `post` if need be."""
    return primitive("PRIM", Hints.of(*hints), optional(post))


def ATOMIC(
    action: object = None,
    /,
    *hints: object,
    when: object = None,
    post: object = None,
    **values: object,
) -> Tactic:
    """PRIM, for a step that performs the named action: `ATOMIC("push", LP(), n=node)`."""
    named = isinstance(action, str | Permission)
    if not named and (values or when is not None):
        raise UsageError("name the action first, to give its parameters or condition")
    first = ACTION(action, when=when, **values) if named else action
    return primitive("ATOMIC", Hints.of([] if first is None else first, *hints), optional(post))


def GHOST(*hints: object, post: object = None) -> Tactic:
    """A step of the proof alone, between two commands: ghost updates, LPs or an action."""
    given, after = Hints.of(*hints), optional(post)

    def run(work: Work, at: Open) -> list[Open]:
        if not isinstance(at.goal, Triple):
            raise Stuck("GHOST", at.goal, "it needs a triple, such as triple(pre, skip, post)")
        return memory_step(work, at, given, 0, after)

    return replace(per_case("GHOST", run), ghostly=True)


def CONSEQ(pre: object = None, post: object = None) -> Tactic:
    """Weaken the precondition, strengthen the postcondition, or both."""
    weaker, stronger = optional(pre), optional(post)

    def run(work: Work, at: Open) -> list[Open]:
        goal = at.expect("CONSEQ", Judgement)
        return _conseq(work, at, weaker or goal.pre, stronger or goal.post)

    return on_first("CONSEQ", run)


def _conseq(work: Work, at: Open, pre: a.Assertion, post: a.Assertion) -> list[Open]:
    goals = work.apply(at, structural.conseq, pre, post)
    main = goals[pre != at.expect("CONSEQ", Judgement).pre]
    return [left for one in goals for left in ([one] if one is main else settle(work, [one]))]


def FRAME(frame: object) -> Tactic:
    """Set an assertion aside from both the precondition and the postcondition."""
    kept = as_assertion(frame)
    return per_case("FRAME", lambda work, at: set_aside(work, at, kept, structural.frame))


def as_branch(given: object) -> control.Branch:
    match given if isinstance(given, tuple | list) else None:
        case [pre, post]:
            return as_assertion(pre), as_assertion(post), None
        case [pre, post, str(names)]:
            return as_assertion(pre), as_assertion(post), tuple(names.split())
        case [pre, post, [*listed]] if all(isinstance(name, str) for name in listed):
            return as_assertion(pre), as_assertion(post), tuple(listed)
    raise UsageError("a branch is (pre, post), or (pre, post, [the names of its actions])")


def PAR(left: object, right: object) -> Tactic:
    """Give each branch its (pre, post) or (pre, post, action names). The rest is the frame."""
    first, second = as_branch(left), as_branch(right)
    pre, post = a.star([first[0], second[0]]), a.star([first[1], second[1]])

    def run(work: Work, at: Open) -> list[Open]:
        control.first(at.expect("PAR", Triple), c.Par)
        inner, after = around_first(work, carve(work, at, pre), pre, post)
        return [*settle(work, work.apply(inner, control.par, first, second)), *after]

    return per_case("PAR", run)


def _index(at: Open, name: str, kind: type[a.Assertion], what: str) -> int:
    for index, factor in enumerate(a.factors(at.expect(name, Judgement).pre)):
        if isinstance(factor, kind):
            return index
    raise Stuck(name, at.goal, f"the precondition has no {what} about resources")


def DISJ() -> Tactic:
    """One goal for each case of the first disjunction in the precondition."""

    def run(work: Work, at: Open) -> list[Open]:
        return work.apply(at, structural.disj, _index(at, "DISJ", a.Or, "disjunction"))

    return on_first("DISJ", run)


def EX(*names: object) -> Tactic:
    """Name the variables of the first existential in the precondition."""
    given = as_variables(list(names))

    def run(work: Work, at: Open) -> list[Open]:
        index = _index(at, "EX", a.Exists, "existential")
        if not given:
            return [open_existential(work, at, index)]
        return work.apply(at, structural.ex, index, given)

    return on_first("EX", run)


def CASES(test: object) -> Tactic:
    """One goal in which the test holds, and one in which it does not."""
    condition = as_term(test, BOOL)
    return on_first("CASES", lambda work, at: work.apply(at, structural.cases, condition))


def EXISTS(**witnesses: object) -> Tactic:
    """Give values for existential variables in what is to be shown: `EXISTS(n=head)`."""
    values = {name: as_term(value) for name, value in witnesses.items()}
    if not values:
        raise UsageError("give EXISTS a value by its variable's name, as in EXISTS(n=head)")

    def run(work: Work, at: Open) -> list[Open]:
        for name, value in values.items():
            goal = at.expect("EXISTS", Triple, Entails, Step, Initially)
            shown = getattr(goal, "threads" if isinstance(goal, Initially) else "post")
            bound = (v for part in walk(shown) if isinstance(part, a.Exists) for v in part.bound)
            variable = next((v for v in bound if v.name == name), Var(name, value.sort))
            (at,) = work.apply(at, structural.exists, variable, fit(value, variable.sort, name))
        return [at]

    return on_first("EXISTS", run)


def UNFOLD(predicate: object) -> Tactic:
    """Replace a predicate by its definition, in the precondition and the postcondition.

    A recursive one is unfolded once, in the precondition, with a goal for each possible case. Give
    it with its arguments to say which application is meant; otherwise it is the first.
    """
    given = parsed(predicate)
    applied = without_names(given.node) if isinstance(given, Formula) else None
    named = (
        applied
        if applied and family_of(applied)
        else as_instance(given, Predicate, "a Predicate").node
    )
    if isinstance(named, a.Predicate):
        return on_first("UNFOLD", lambda work, at: work.apply(at, structural.unfold, named, True))

    def one(work: Work, at: Open) -> list[Open]:
        for index, held in unfolding.applications(at.expect("UNFOLD", Judgement)):
            if named in (held, held.resource):
                return unfolding.unfold(work, at, index)
        raise UsageError(f"`{named}` is not a factor of the precondition")

    return on_first(
        "UNFOLD",
        lambda work, at: [g for case in flatten(work, [at], Entails) for g in one(work, case)],
    )


def FOLD(application: object) -> Tactic:
    """Replace the resources that make up `predicate(args)` in the precondition by that name."""
    folded = as_assertion(application)
    if not isinstance(folded, a.Apply) and not family_of(folded):
        raise UsageError(f"expected a predicate with its arguments, but got `{folded}`")

    def run(work: Work, at: Open) -> list[Open]:
        carved = carve(work, at, folded)
        post = carved.at.expect("FOLD", Triple, Entails).post
        return _conseq(work, carved.at, a.star([*carved.rest, folded]), post)

    kinds = [Entails] * a.mentions(folded, Inductive)
    return on_first(
        "FOLD", lambda work, at: [g for one in flatten(work, [at], *kinds) for g in run(work, one)]
    )
