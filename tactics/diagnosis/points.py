"""Linearization points and steps of the source that are missing, misplaced or doubled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free, substitute, variables_of
from ...dsl.syntax.logic import and_, not_
from ...dsl.syntax.node import walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import BOOL, INT
from ...dsl.syntax.steps import is_compound, touches_memory
from ...dsl.syntax.terms import CODE, TID, TRUE, Read, Term, Update, Var
from ...kernel.heap.state import TOKENS
from ...theories.rgsep import has_hindsight
from ...theories.speculation import Speculating
from ...theories.views import control
from ...theories.views.judgements import Entails, Triple
from ...theories.views.moves import Linearize, Perform, Run
from ..auto.driver import Guidance
from ..core.engine import Stuck
from ..report.failures import Diagnosis
from ..rgsimt.source import Advance
from ..symbolic.simplify import decide, is_scratch
from ..views.hints import Hint, Point
from .inquiry import Inquiry, Path, spelt

_MOST_TRIES = 24
_OF_THE_SOURCE = "the source has no", "the source tests", "the source is not", "no command in"
_PAGE = "see docs/linearization.md"
_Found = tuple[c.Command, Hint]


def _has_source(case: Inquiry) -> bool:
    goals = (at.expect("AUTO", Triple) for at in case.path.triples[:1])
    return any(a.mentions(goal.pre, a.Arem) for goal in goals)


def _applies(case: Inquiry) -> bool:
    if isinstance(getattr(case.goal, "monoid", None), Speculating):
        return False
    return _has_source(case) or any(a.mentions(at.goal, a.Token) for at in case.path.triples[:1])


def _name(case: Inquiry) -> str:
    return "a source step (linearization point)" if _has_source(case) else "a linearization point"


def _wishes(case: Inquiry, step: c.Command) -> list[Point | Advance]:
    if not _has_source(case):
        helps = a.mentions(getattr(case.goal, "monoid", a.EMP), a.Token)
        others = [v for v in variables_of(step) if helps and v.sort == INT and not is_scratch(v)]
        return [Point(thread, None, ()) for thread in (TID, *others)]
    claim = case.work.statement.claim
    parts = walk(claim.source) if isinstance(claim, claims.Refines) else ()
    labels = dict.fromkeys(part.label for part in parts if isinstance(part, c.Command))
    return [Advance(until) for until in (1, *filter(None, labels), None)]


def _text(step: c.Command, hint: Hint) -> str:
    move, when = hint.move, hint.when
    if when and isinstance(step, c.Assign) and step.target and is_scratch(step.target):
        when = substitute(when, {step.target: step.value})
    words = [f"when={when}"] if when else []
    if isinstance(move, Point):
        return f"LP({', '.join([*[str(move.thread)] * (move.thread != TID), *words])})"
    until = getattr(move, "until", 1)
    first = [] if until == 1 else ["..." if until is None else f'"{until}"']
    return f"SOURCE({', '.join([*first, *words])})"


def _advice(case: Inquiry, step: c.Command, hint: Hint) -> str:
    text = _text(step, hint)
    if step.label:
        return f"{step.label}={text} in AUTO" if case.stuck.run else f"{text} at {step.label}"
    if not case.stuck.run:
        return f"{text} as a hint to the step {spelt(step)}"
    return f'a label on {spelt(step)}, as in "point" @ ..., and point={text} in AUTO'


def _at(step: c.Command) -> str:
    text = spelt(step)
    return f"{step.label} ({text})" if step.label and text.startswith("`") else text


def _tests_after(path: Path, step: c.Command) -> Term:
    """What the way has found out, by its later tests, about the value that the step read."""
    if not isinstance(step, c.Assign) or step.target is None or not isinstance(step.value, Read):
        return TRUE
    tests: list[Term] = []
    values: dict[Var, Term] | None = None
    lost: set[Var] = set()
    for rule, onward in path.steps:
        for command in c.items(getattr(rule.to.goal, "command", c.SKIP))[:1]:
            if command == step:
                values, tests, lost = {}, [], set()
            elif values is not None and rule.rule is control.if_ and isinstance(command, c.If):
                test = command.test if onward is rule.premises[-2] else not_(command.test)
                test = decide(substitute(test, values), ())
                tests += [test] * (step.target in free(test) and lost.isdisjoint(free(test)))
            elif values is not None and isinstance(command, c.Assign) and command.target:
                if touches_memory(command):
                    lost.add(command.target)
                    values.pop(command.target, None)
                elif rule.rule is control.local:
                    values[command.target] = substitute(command.value, values)
    return and_(*tests)


def _places(case: Inquiry, stuck: Stuck) -> Iterator[_Found]:
    """Hints to try on the way to a failure: labelled steps first, and of those the latest."""
    path = Path(stuck)
    steps = [step for step in reversed(path.commands) if touches_memory(step)]
    steps = [step for step in steps if not isinstance(step, c.Assign) or _is_access(step.value)]
    steps = [step for step in steps if not isinstance(step, c.Store) or not _reads(step)]
    # A path that touches no memory takes effect at a labelled `return` or `skip`.
    idle = [s for s in reversed(path.commands) if s.label and not touches_memory(s)]
    idle = [s for s in idle if isinstance(s, c.Return) or c.unlabelled(s) == c.SKIP]
    for step in sorted([*steps, *idle], key=lambda step: not step.label):
        flag = getattr(step, "target", None) if _has_source(case) else None
        either = [flag, not_(flag)] if flag and flag.sort == BOOL else []
        for when in dict.fromkeys([_tests_after(path, step), TRUE, *either]):
            yield from (
                (step, Hint(w, None if when == TRUE else when)) for w in _wishes(case, step)
            )


def _is_access(value: Term) -> bool:
    """Whether the assignment is one step, and not a statement that is still to be split."""
    return isinstance(value, Read | Update) and sum(isinstance(p, Read) for p in walk(value)) == 1


def _reads(step: c.Store) -> bool:
    return sum(isinstance(part, Read) for part in walk(step)) > 1


def _proves(case: Inquiry, guidance: Guidance) -> Stuck | bool:
    root = case.stuck.run[0] if case.stuck.run else case.path.triples[0]
    return case.attempt([root], guidance)


def _added(
    case: Inquiry, guidance: Guidance, stuck: Stuck, labelled: bool = False
) -> _Found | None:
    """One more hint with which the whole goal is proved."""
    places = (found for found in _places(case, stuck) if found[0].label or not labelled)
    for found in islice(places, _MOST_TRIES):
        if _proves(case, replace(guidance, placed=(found,))) is True:
            return found
    return None


def _without_one(case: Inquiry) -> Iterator[tuple[c.Command, Guidance]]:
    """The hints, less a linearization point that is due on the way."""
    guidance = case.guidance
    for label, step in reversed({step.label: step for step in case.path.commands}.items()):
        hints = guidance.labelled.get(label)
        points = [h for h in hints.moves if isinstance(h.move, Point | Advance)] if hints else []
        for point in dict.fromkeys(points):
            fewer = replace(guidance.labelled[label], moves=list(guidance.labelled[label].moves))
            fewer.moves.remove(point)
            yield step, replace(guidance, labelled={**guidance.labelled, label: fewer})


def _missing(case: Inquiry, found: _Found, outcome: str) -> Diagnosis:
    summary = f"{_name(case)} is missing at {_at(found[0])}"
    earlier = [step for step, move in case.path.moves if isinstance(move, Run)]
    summary += ", or stands elsewhere" * bool(earlier)
    advice = f"{_advice(case, *found)}; with it {outcome}"
    return Diagnosis("linearization", summary, advice, found[0].origin)


def _points(case: Inquiry) -> list[Linearize]:
    moves = (*case.moves, *(move for _, move in case.path.moves))
    return [move for move in moves if isinstance(move, Linearize)]


def _only_looks(case: Inquiry) -> bool:
    return not any(isinstance(move, Perform) for _, move in case.path.moves)


def _if_known_later(case: Inquiry) -> str:
    """The advice for a point that depends on the future, in a logic that has a rule for it."""
    if not has_hindsight(getattr(case.goal, "monoid", None)):
        return ""
    remedy = "a fact about `could` to keep" if _only_looks(case) else "`could` or SPECULATE"
    return f"; or, if the point depends on the future, {remedy}: {_PAGE}"


def _searched(case: Inquiry) -> Diagnosis | None:
    """A change to one hint with which the goal is proved."""
    for step, fewer in _without_one(case):
        outcome = _proves(case, fewer)
        if outcome is True and not _has_source(case) and len(_points(case)) == 1:
            summary = f"{_name(case)} is misplaced at {_at(step)}"
            advice = f"no LP() at {step.label}; without it this goal is proved; {_PAGE}"
            return Diagnosis("linearization", summary, advice, step.origin)
        if outcome is True:
            summary = f"{_name(case)} is doubled: the one at {_at(step)} is one too many"
            advice = f"one hint fewer at {step.label}; without it this goal is proved"
            return Diagnosis("linearization", summary, advice, step.origin)
        if isinstance(outcome, Stuck) and (found := _added(case, fewer, outcome)):
            summary = f"{_name(case)} is misplaced at {_at(step)}"
            advice = f"{_advice(case, *found)}, in its place; with that this goal is proved"
            return Diagnosis("linearization", summary, advice, step.origin)
    found = (
        None
        if _points(case) and _token(case, "pre") is not False
        else _added(case, case.guidance, case.stuck)
    )
    return found and _missing(case, found, "this goal is proved")


def _token(case: Inquiry, side: str) -> bool | None:
    """Whether our own token is done in that side of the goal, if it is in sight there."""
    tokens = (f for f in a.factors(getattr(case.goal, side, a.EMP)) if isinstance(f, a.Token))
    return next((token.done for token in tokens if token.thread == TID), None)


def _evident(case: Inquiry) -> tuple[str, str] | None:
    """What the failure itself shows to be wrong, and what to try."""
    name, reason = _name(case), case.failure.reason
    hint = "SOURCE(...)" if _has_source(case) else "LP()"
    here = f" at {_at(case.command)}" if case.command else ""
    points = [move for move in case.moves if isinstance(move, Linearize)]
    if "is not a todo token" in reason and (_token(case, "pre") or len(set(points)) < len(points)):
        advice = "one LP() on each path; `when=` keeps it from the paths that have another"
        return f"{name} is doubled{here}: the call has taken effect already", advice
    if isinstance(case.goal, Entails) and TOKENS in case.subjects:
        match _token(case, "pre"), _token(case, "post"):
            case False, True:
                advice = "LP() at the step where the call takes effect, with `when=` if need be"
                advice += _if_known_later(case)
                return f"{name} is missing: on this path the call never takes effect", advice
            case True, False:
                advice = "`when=` on its LP(), so that it is made only in the last round"
                advice += _if_known_later(case)
                return f"{name} is misplaced: the call takes effect, and its loop goes on", advice
    if not case.has_point and any("effect bit" in text for text in (reason, *case.stuck.notes)):
        return f"{name} is missing{here}, whose action has an effect", f"{hint} at this step"
    lost = case.stuck.run and reason.startswith(_OF_THE_SOURCE) and _has_source(case)
    culprit = case.failure.fact and case.failure.fact.culprit
    if lost or (culprit and a.mentions(culprit, a.Arem)):
        advice = (
            "other SOURCE hints on the way here; `arem` in the goal is what the source has left"
        )
        return f"{name} is missing, misplaced or doubled: the source is out of step", advice
    return None


def at_the_step(case: Inquiry) -> Diagnosis | None:
    """The failed step has no linearization point, and goes through with one."""
    step = case.command
    if case.step is None or step is None or case.has_point or not _applies(case):
        return None
    if _token(case, "pre"):
        return None
    for wish in _wishes(case, step):
        if case.allows([wish, *case.wishes()]):
            labelled = (
                None if step.label else _added(case, case.guidance, case.stuck, labelled=True)
            )
            if labelled:
                return _missing(case, labelled, "this goal is proved")
            return _missing(case, (step, Hint(wish)), "the step goes through")
    return None


def evidently(case: Inquiry, rival: Callable[[], Diagnosis | None]) -> Diagnosis | None:
    """`rival` gives the likelier cause, unless some other point is found to work."""
    if not _applies(case) or (said := _evident(case)) is None:
        return None
    return _searched(case) or rival() or Diagnosis("linearization", *said, case.position)


def elsewhere(case: Inquiry) -> Diagnosis | None:
    """The failure is about abstract state or a result, and another choice of point may mend it."""
    abstract = [r for r in case.subjects if r.kind == "abstract" or r in (TOKENS, CODE)]
    step = case.command
    if not _applies(case) or step is None or not (abstract or case.has_point or _has_source(case)):
        return None
    worth_it = (
        case.step is None or _has_source(case) or _token(case, "pre") or case.point_is_in_the_way
    )
    return _searched(case) if worth_it else None


def on_the_future(case: Inquiry) -> Diagnosis | None:
    """The result is not the one at the point, other threads had time to change it, and `elsewhere`
    has found no better step."""
    ended = isinstance(case.goal, Entails) and _token(case, "pre") and _token(case, "post")
    points = [step for step, move in case.path.moves if isinstance(move, Linearize)]
    steps = [s for s in case.path.commands if touches_memory(s) and not is_compound(s)]
    if not (
        ended and TOKENS in case.subjects[:2] and points and steps[1:] and _if_known_later(case)
    ):
        return None
    summary = f"{_name(case)} may depend on the future: "
    summary += f"the call does not return the result that it had at {_at(points[-1])}"
    remedy = "a fact about `could` to keep" if _only_looks(case) else "SPECULATE"
    advice = f"{remedy}, in place of this LP(): {_PAGE}; or a stronger invariant"
    return Diagnosis("linearization", summary, advice, points[-1].origin)


def on_a_private_step(case: Inquiry) -> Diagnosis | None:
    """The step changes nothing shared, and it is its linearization point that no action allows."""
    step = case.command
    if step is None or not case.is_private(step) or not case.point_is_in_the_way:
        return None
    summary = f"{_name(case)} seems misplaced at {_at(step)}, which goes through without it"
    advice = "the hint at the step that changes shared state, or `when=` on this one"
    return Diagnosis("linearization", summary, advice, step.origin)


def left_behind(case: Inquiry) -> Diagnosis | None:
    """In no state does the step fit, and what it fails to change is abstract state."""
    abstract = [r for r in case.subjects if r.kind == "abstract"]
    if case.step is None or case.command is None or case.has_point or not _applies(case):
        return None
    ours = _token(case, "pre") is not None or _has_source(case)
    if not (abstract and ours) or "does not apply" in case.failure.reason:
        return None
    summary = f"{_name(case)} seems to be missing at {_at(case.command)}"
    summary += f": it leaves `{abstract[0]}` behind"
    advice = _advice(case, case.command, Hint(_wishes(case, case.command)[0]))
    advice += ", with any ghost update or `picks` that it needs"
    advice += "; or, if the call took effect earlier, move the hint here" * bool(
        _token(case, "pre")
    )
    return Diagnosis("linearization", summary, advice, case.position)
