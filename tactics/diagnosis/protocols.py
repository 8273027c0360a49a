"""Steps that no action allows, and assertions that an action breaks."""

from __future__ import annotations

import re

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.steps import touches_memory, written
from ...dsl.syntax.terms import FUEL
from ...dsl.syntax.wellformed import resources
from ...kernel.theorem import Unproved
from ...theories.rgsimt.monoid import Simulation
from ...theories.views import structural
from ...theories.views.judgements import Stable, Step, Triple
from ...theories.views.moves import Ghost
from ...theories.views.statements import Stated
from ..core.engine import Open, Stuck
from ..report.culprits import performed, worded
from ..report.display import Display
from ..report.failures import Diagnosis, Failure, explain
from ..views.hints import Named
from .inquiry import Inquiry, spelt

_OF_AN_ACTION = re.compile(
    r"action \S+ does not apply|the step does not end as action|the step changes `|the permission `"
)

_UNMATCHED = re.compile(r"give action (\S+) a value for (`.*`)")


def is_about_an_action(case: Inquiry) -> bool:
    fact = case.failure.fact
    return case.step is not None and fact is not None and bool(_OF_AN_ACTION.match(fact.complaint))


def _differences(case: Inquiry) -> list[str]:
    """One complaint for each cell or fact in which the step and its action differ."""
    found: dict[object, str] = {}
    obligation = case.obligation
    for fact in obligation.facts if obligation else ():
        if obligation is None or not _OF_AN_ACTION.match(fact.complaint):
            continue
        cell = getattr(fact.culprit, "cell", fact.culprit)
        subject = getattr(cell, "resource", cell)
        if subject not in found and (
            fact is case.failure.fact
            or case.solver.refute(obligation.hypotheses, fact.term, quick=True) == "sat"
        ):
            text = worded(fact, case.stuck, obligation.scenes)[0]
            text = re.sub(r"^action \S+ does not apply: ", "before the step, ", text)
            found[subject] = re.sub(
                r"^the step does not end as .*? says: ", "after the step, ", text
            )
    return list(found.values())


def _nearest(case: Inquiry, step: c.Command) -> Diagnosis | None:
    stored = written(case.step.command) if case.step else ()
    for move, action in performed(case.stuck)[:1]:
        related = not stored or not set(stored).isdisjoint(resources(action))
        # An action for other code may fit, if a parameter is read off the abstract state.
        related &= all(r.kind != "abstract" for r in resources(*dict(move.bindings).values()))
        if related and len(differences := _differences(case)) == 1:
            summary = f"no action allows {spelt(step)}; the nearest is {move.action}, but "
            advice = f"another action for this step, or a change to {move.action}: "
            advice += Display().show(action)
            return Diagnosis("action", summary + differences[0], advice, step.origin)
    return None


def _passed_over(case: Inquiry, goal: Step, step: c.Command) -> Diagnosis | None:
    """Where matching found no value for a parameter, our variable of that name is tried."""
    assigned = c.assigned(goal.command)
    ours = {v.name: v for v in variables_of(goal.pre, goal.command) if v not in assigned}
    for found in filter(None, map(_UNMATCHED.match, case.stuck.notes)):
        name, parameters = found[1], re.findall(r"`(.*?)`", found[2])
        if not set(parameters) <= ours.keys():
            continue
        values = tuple((parameter, ours[parameter]) for parameter in parameters)
        outcome = case.trying([*case.wishes(), Named(name, values)])
        if outcome is True:
            summary = f"action {name} allows {spelt(step)}, but matching does not find {found[2]}"
            hint = f'ACTION("{name}", {", ".join(f"{p}={p}" for p in parameters)})'
            advice = f"{hint} among this step's hints; with it the step goes through"
            return Diagnosis("action", summary, advice, step.origin, reason=found[0])
        if isinstance(outcome, Stuck):
            failure = explain(outcome, case.solver)
            other = Inquiry(case.work, outcome, failure, case.proves)
            # The names are a guess, so only a guard that fails shows that this action was meant.
            guarded = failure.certain and f"action {name} does not apply" in failure.reason
            if guarded and (near := _nearest(other, step)):
                return replace(near, model=failure.model, reason=failure.reason)
    return None


def no_action(case: Inquiry) -> Diagnosis | None:
    if case.step is None or not is_about_an_action(case):
        return None
    ghosts = (move.cell.resource for move in case.moves if isinstance(move, Ghost))
    step, stored = case.command or case.step.command, written(case.step.command) or (*ghosts,)
    start = f"no action allows {spelt(step)}"
    if found := _passed_over(case, case.step, step) or _nearest(case, step):
        return replace(found, position=case.position)
    culprit = case.failure.fact and case.failure.fact.culprit
    changed = ", ".join(f"`{r}`" for r in stored or resources(*filter(None, [culprit])))
    parts = walk(case.work.statement, declarations=True)
    named = resources(*(part for part in parts if isinstance(part, a.Action)))
    near = (
        "no action that names it applies here"
        if set(stored) & set(named)
        else "no action names that"
    )
    reason = f"the step changes {changed}, which is shared, without an action that fits"
    advice = f"an action `before >> after` that says how this step changes {changed}"
    summary = f"{start}: it changes {changed}, and {near}"
    return Diagnosis("action", summary, advice, case.position, reason=reason)


def unnamed(case: Inquiry) -> Diagnosis | None:
    """It takes no solver to see that no action names a cell, or that no clause has a permission."""
    parts = list(walk(case.work.statement, case.goal or a.EMP, declarations=True))
    if isinstance(case.goal, Stable) and "can destroy a region" in case.failure.reason:
        known = {part.permission.resource for part in parts if isinstance(part, a.Clause)}
        for held in resources(case.goal.assertion, case.goal.context):
            if held.kind == "permission" and held not in known:
                summary = f"no action has the permission {held}, so it does not keep a region alive"
                return Diagnosis("action", summary, f"a clause for {held} in the region's protocol")
    named = resources(*(part for part in parts if isinstance(part, a.Action)))
    stored = written(case.step.command) if case.step else ()
    return no_action(case) if stored and set(stored).isdisjoint(named) else None


def ill_named(case: Inquiry) -> Diagnosis | None:
    """A hint names an action that is not there, or one whose parameter no cell determines."""
    if found := re.search(r"(?:has|is) no action (\S+);", case.failure.reason):
        summary = f"no action is called {found[1]}"
        advice = f"{found[1]}=before >> after in the protocol, or another name in this hint"
    elif found := _UNMATCHED.search(case.failure.reason):
        summary = f"no action fits: no cell of this step gives {found[1]} its {found[2]}"
        advice = f"the cells that this step changes in {found[1]}, or the value in ACTION(...)"
    else:
        return None
    return Diagnosis("action", summary, advice, case.position)


def without_effect(case: Inquiry) -> Diagnosis | None:
    """A loop has no token for a round that another thread's progress should pay for."""
    statement = case.work.statement
    if FUEL not in case.subjects or not isinstance(statement, Stated):
        return None
    if isinstance(protocol := statement.monoid, Simulation):
        for name, action in protocol.rely:
            marked = replace(protocol, effects=(*protocol.effects, name))
            tried = name not in protocol.effects and case.has_time()
            if tried and case.proves(replace(statement, monoid=marked)):
                summary = f"the action {name} can make a loop go round again, but has no effect"
                advice = f"{name}=effect(...) in the protocol; with it the theorem is proved"
                return Diagnosis("action", summary, advice, action.origin or case.position)
    return None


def misfit(case: Inquiry) -> Diagnosis | None:
    """From whatever state, the action that is nearest ends outside the invariant."""
    if (
        case.command is None
        or not performed(case.stuck)
        or "breaks the invariant" not in case.failure.reason
    ):
        return None
    summary = f"no action allows {spelt(case.command)} and keeps the invariant"
    advice = (
        "an action that names all that this step changes, shares or takes; or a weaker invariant"
    )
    return Diagnosis("action", summary, advice, case.position)


def _unstable(failure: Failure, what: str) -> Diagnosis:
    event, _, broken = failure.reason.partition(", and then, ")
    named = re.search(r"can (?:perform (?:the action )?(.*?) \(|destroy a region (\S+),)", event)
    actor = f"the action {named[1]}" if named and named[1] else "the interference"
    actor = f"the destruction of a region {named[2]}" if named and named[2] else actor
    fact = re.sub(r"^in the (shared state|region \S+): ", "", broken)
    verb = "is" if failure.certain else "may be"
    summary = f"{what} {verb} unstable under {actor}" + f": after it, {fact}" * bool(fact)
    advice = f"a weaker assertion that {actor} keeps, or a narrower action"
    advice = "a permission on the region beside its box" if named and named[2] else advice
    return Diagnosis("unstable", summary, advice)


def unstable(case: Inquiry) -> Diagnosis | None:
    if not isinstance(case.goal, Stable) or "not stable" not in case.failure.reason:
        return None
    boxes = [part for part in walk(case.goal.assertion) if isinstance(part, a.Box)]
    written_at = boxes[0].origin if len(boxes) == 1 and not case.path.triples else None
    found = replace(_unstable(case.failure, "an assertion"), position=written_at)
    return found if case.failure.certain else None


def dropped_hint(case: Inquiry) -> tuple[Diagnosis, Stuck] | None:
    """AUTO drops a hint that holds but is unstable, and fails only where it misses the hint."""
    given = [f for hint in case.guidance.kept for f in a.factors(hint) if a.mentions(f, a.Box)]
    asked = [(goal, held) for goal, held in case.work.questions() if isinstance(goal, Stable)]
    assigned = {v for step in case.path.commands if touches_memory(step) for v in c.assigned(step)}
    for hint in dict.fromkeys(given) if case.path.triples else ():
        answers = [(goal, held) for goal, held in asked if goal.assertion == hint]
        if any(held for _, held in answers) or not (answers or variables_of(hint)):
            continue
        last = case.path.triples[-1].expect("AUTO", Triple)
        if not answers and not set(variables_of(hint)) <= assigned:
            continue
        try:
            question = answers[-1][0] if answers else Stable(last.monoid, hint, last.pre)
            case.scratch().apply(Open(question), structural.solve)
        except Stuck as stuck:
            failure = explain(stuck, case.solver)
            if not isinstance(stuck.cause, Unproved) or not (answers or failure.certain):
                continue
            found = _unstable(failure, "an assertion among the hints")
            evidence = (f"AUTO could not keep `{hint}`, and the proof then fails:",)
            position = hint.origin or case.stuck.origin
            return replace(found, position=position, evidence=evidence, model=failure.model), stuck
    return None
