"""Ghost state that a step leaves behind."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from ...dsl.notation.shapes import SHAPES
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free
from ...dsl.syntax.logic import eq, exists, forall, not_, or_
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.node import Node, every, rebuild, walk
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import TRUE, Binder, Read, Resource, Term
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Obligation
from ...theories.cap.regions import Create
from ...theories.views.judgements import Entails, Initially
from ...theories.views.moves import Change, Ghost, Move
from ..report.culprits import performed
from ..report.failures import Diagnosis
from . import lists
from .inquiry import Inquiry, boxes_in, spelt


def _updated(moves: Sequence[object]) -> set[Resource]:
    cells = {move.cell.resource for move in moves if isinstance(move, Ghost)}
    return cells | {move.resource for move in moves if isinstance(move, Change)}


def _cells(side: Node) -> list[a.PointsTo]:
    found: list[a.PointsTo] = []
    for part in walk(side):
        found += _cells(part.unfolded()) if isinstance(part, a.Apply) else []
        found += [part] if isinstance(part, a.PointsTo) else []
    return found


def _may_change(action: a.Action) -> set[Resource]:
    kept = {cell for cell in _cells(action.before) if cell.value is not None}
    return {cell.cell.resource for cell in _cells(action.after) if cell not in kept}


def _ever_updated(case: Inquiry) -> set[Resource]:
    """By a hint, or by an action that says how."""
    moves: list[Move | object] = [
        h.move for hs in case.guidance.labelled.values() for h in hs.moves
    ]
    moves += [*case.moves, *(move for _, move in case.path.moves)]
    actions = every(a.Action, case.work.statement)
    return _updated(moves).union(*map(_may_change, actions))


def called(ghost: Resource) -> str:
    """The ghost cell of a ready-made list goes by the list's name."""
    return next((f"the list `{shape.name}`" for shape in SHAPES.get(ghost, ())), f"`{ghost}`")


def _diagnosis(
    case: Inquiry, left: Sequence[Resource], where: str, how: str = "", sure: bool = False
) -> Diagnosis:
    names = " or ".join(map(called, left))
    usual = f"{left[0]}{'[key]' if left[0].keys else ''} << value"
    usual = f'UPDATE({left[0]}, "name")' if isinstance(left[0], Owned) else usual
    usual = next(iter(SHAPES.get(left[0], {}).values()), usual)
    label = case.command.label if case.step and case.command else ""
    due = f"at {label}" if label else "of the step that should make it"
    how = how or f"{usual}, among the hints {due}"
    summary = (
        f"a ghost update {'is' if sure else 'seems to be'} missing: {names} is left behind {where}"
    )
    return Diagnosis("ghost", summary, how, case.position)


def _by_update(case: Inquiry, step: c.Command) -> Diagnosis | None:
    """One of an algebra's own updates makes the step go through."""
    held = every(a.Holds, *filter(None, [case.goal]))
    places = dict.fromkeys((p.resource, p.key) for p in held if p.resource in case.subjects)
    for resource, key in places:
        if isinstance(resource, Owned) and resource not in _updated(case.moves):
            for update in resource.monoid.updates:
                if case.allows([*case.wishes(), Change(resource, key, update.name, ())]):
                    ghost = f"{resource}" + (f"[{', '.join(map(str, key))}]" if key else "")
                    hint = f"{step.label}=" * bool(step.label) + f'UPDATE({ghost}, "{update.name}")'
                    how = f"{hint}; with it the step goes through"
                    return _diagnosis(case, [resource], f"by {spelt(step)}", how, sure=True)
    return None


def _by_a_lists_update(case: Inquiry, step: c.Command) -> Diagnosis | None:
    if case.step is None or case.is_private(step):
        return None
    for places in resources(*(action for _, action in performed(case.stuck))):
        if places not in _updated(case.moves) and (
            fitting := list(lists.fitting_updates(case, case.step, places))
        ):
            labels = [p.label for p in walk(step) if isinstance(p, c.Command) and p.label]
            how = f"the list's {' or '.join(fitting)}, among the hints "
            how += f"at {labels[0]}" if labels else "of this step"
            how += f"; with {'either' if fitting[1:] else 'it'} the step goes through"
            return _diagnosis(case, [places], f"by {spelt(step)}", how, sure=True)
    return None


def _at_first(case: Inquiry, goal: Initially) -> Iterator[Resource]:
    """Ghost cells start with their default, so only its names tie a fact to one."""
    culprit = case.failure.fact and case.failure.fact.culprit
    for cell in _cells(a.star([goal.monoid.shared() or a.EMP, goal.threads])) if culprit else ():
        named = culprit and cell.value and not free(cell.value).isdisjoint(free(culprit))
        if cell.cell.resource.kind == "ghost" and (cell == culprit or named):
            yield cell.cell.resource


def _has_a_value(case: Inquiry, ghost: Resource, failed: Obligation) -> bool:
    """Whether other entries of the ghost field would make the broken `forall` true again."""
    broken = case.failure.fact and case.failure.fact.culprit
    if not isinstance(broken, Binder) or broken.name != "forall":
        return False
    reads = (part for part in walk(broken.body) if isinstance(part, Read))
    entries = {read for read in reads if read.resource == ghost}
    if [entry.key for entry in entries] != [broken.bound]:
        return False
    value = Names(broken, *failed.hypotheses).fresh("entry", entries.pop().sort)

    def after(term: Term) -> Term:
        if not isinstance(inner := rebuild(term, after), Read):
            return inner
        memory = failed.scenes[1].memory
        return value if inner.resource == ghost else memory.read(inner.resource, inner.key)

    mended = forall(broken.bound, exists([value], after(broken.body)))
    return case.solver.refute(failed.hypotheses, mended, quick=True) == "unsat"


def _in_a_program(case: Inquiry, ghosts: list[Resource]) -> Diagnosis | None:
    """In QED the updates of ghost and abstract cells are among the program's own stores."""
    step, failed = case.act, case.obligation
    if not (step and failed and case.goal) or "breaks the invariant" not in case.failure.reason:
        return None
    left = [ghost for ghost in ghosts if ghost not in written(step)]
    never = [ghost for ghost in left if ghost not in written(case.goal)]
    before, after = (scene.memory for scene in failed.scenes[:2])
    cells = [r for r in written(step) if r in case.subjects and not r.keys]
    changes = (
        or_(*(not_(eq(before.read(r, ()), after.read(r, ()))) for r in cells)) if cells else TRUE
    )
    if not never and not (left and case.never_holds(failed, changes)):
        left = [g for g in ghosts if g.kind == "ghost" and _has_a_value(case, g, failed)]
    if not left:
        return None
    how = "an update in ADD_VARIABLE, at a step of this action"
    return _diagnosis(case, never or left, f"by {spelt(step)}", how)


def never_added(case: Inquiry) -> Diagnosis | None:
    """In QED a ghost cell exists only once ADD_VARIABLE has some step write it."""
    unknown = re.fullmatch(r"(`.*`) is not a variable of the program", case.failure.reason)
    if not unknown or unknown[1] in (f"`{r}`" for r in resources(case.work.statement)):
        return None
    summary = f"a ghost update seems to be missing: no step writes {unknown[1]}"
    return Diagnosis("ghost", summary, "an update of it in ADD_VARIABLE, before this tactic")


def never_created(case: Inquiry) -> Diagnosis | None:
    """What is to be shown has a region of a kind that is not in sight, and we hold its cells."""
    goal = case.goal
    if not isinstance(goal, Entails) or any(isinstance(m, Create) for _, m in case.path.moves):
        return None
    pre, post = map(goal.monoid.expand, (goal.pre, goal.post))
    known = {box.region.protocol for box in boxes_in(pre)}
    for box in (box for box in boxes_in(post) if box.region.protocol not in known):
        if {cell.cell.resource for cell in _cells(pre)}.intersection(resources(box.body)):
            kind = box.region.protocol
            summary = f"a region {kind} seems never to be created: its cells are still local here"
            advice = f"CREATE({kind}(...)), among the hints of the step that shares them"
            return Diagnosis("ghost", summary, advice, case.position)
    return None


def left_behind(case: Inquiry) -> Diagnosis | None:
    goal, step = case.goal, case.command
    if isinstance(goal, Initially):
        left = [r for r in dict.fromkeys(_at_first(case, goal)) if r not in _updated(case.moves)]
        how = "a first value for it, as a ghost update without a label in AUTO, or in INIT"
        return _diagnosis(case, left, "at its default value", how) if left else None
    ghosts = [resource for resource in case.subjects if resource.kind == "ghost"]
    if step is None:
        return _in_a_program(case, [r for r in case.subjects if r.kind in ("ghost", "abstract")])
    if case.step is not None and (
        found := _by_update(case, step) or _by_a_lists_update(case, step)
    ):
        return found
    if "does not apply" in case.failure.reason or "the permission `" in case.failure.reason:
        return None
    actions = [action for _, action in performed(case.stuck)]
    free_to_change = set[Resource]().union(*map(_may_change, actions))
    ever, now = _ever_updated(case), _updated(case.moves)
    if case.step is None and case.stuck.run:  # AUTO makes a shape's updates by itself.
        ever |= SHAPES.keys()
    left = [g for g in ghosts if (g in free_to_change and g not in now) or g not in ever]
    left += [
        r
        for r in case.subjects
        if isinstance(r, Owned)
        and r.kind == "algebra"
        and r in resources(*actions)
        and r not in now
    ]
    where = f"by {spelt(step)}" if case.step else "on the way here"
    return _diagnosis(case, left, where) if left else None
