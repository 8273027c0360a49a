"""One step on memory: its cases, its moves, and the assertion after it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ..dsl import assertions as a
from ..dsl import commands as c
from ..dsl.binding import Names
from ..dsl.errors import UsageError
from ..dsl.logic import and_, conjuncts, not_
from ..dsl.node import Node, replace
from ..dsl.terms import FALSE, TRUE, Term, Update
from ..dsl.wellformed import resources
from ..kernel.state import TOKENS
from ..theories import control, structural
from ..theories.judgements import Step, Triple
from ..theories.monoid import Outcome, Witnesses
from ..theories.moves import Ghost, Linearize, Move, Perform
from .engine import Open, Stuck, Work
from .hints import Hint, Hints, Named, Point
from .postcondition import assertion_after
from .sides import close
from .sketch import Sketch, bindings, only_operation
from .tidy import decide


@dataclass
class _Case:
    """The outcomes of a step in which the same hints apply."""

    given: Term
    hints: list[Point | Named | Ghost]
    moves: tuple[Move, ...] = ()
    post: a.Assertion = a.ABSURD
    witnesses: Witnesses = ()


@dataclass
class _Fork:
    test: Term
    branches: tuple[_Fork | _Case, _Fork | _Case]


def _success(command: c.Command) -> Term | None:
    """For a step that is a CAS, the variable that says whether it succeeded."""
    inner = command.body if isinstance(command, c.Atomic) else command
    if (
        isinstance(inner, c.Assign)
        and isinstance(inner.value, Update)
        and inner.value.name == "cas"
    ):
        return inner.target
    return None


def _cases(goal: Step, hints: Sequence[Hint]) -> _Fork | _Case:
    success = _success(goal.command)
    conditions = [hint.when or success or TRUE for hint in hints]

    def grow(given: Term) -> _Fork | _Case:
        left = [decide(test, conjuncts(given)) for test in (success or TRUE, *conditions)]
        test = next((test for test in left if test not in (TRUE, FALSE)), None)
        if test is None:
            return _Case(
                given, [h.move for h, on in zip(hints, left[1:], strict=True) if on == TRUE]
            )
        test = conjuncts(test)[0]
        return _Fork(test, (grow(and_(given, test)), grow(and_(given, not_(test)))))

    return grow(goal.given)


def _leaves(tree: _Fork | _Case) -> list[_Case]:
    return [tree] if isinstance(tree, _Case) else [c for b in tree.branches for c in _leaves(b)]


_Tried = tuple[Sketch | None, tuple[Move, ...], Outcome]


class _Planner:
    """Finds the moves of each case of one step, and if asked, the assertion after it."""

    def __init__(
        self, work: Work, goal: Step, whole: Triple | Step, facts: Sequence[a.Assertion]
    ) -> None:
        self.work, self.goal, self.whole, self.facts = work, goal, whole, facts
        self.actions: dict[str, a.Action] = goal.monoid.actions()
        self.notes: list[str] = []

    def _sketch(self, case: _Case, named: Named | None) -> Sketch:
        hinted = [part for hint in case.hints for part in _terms(hint)]
        sketch = Sketch(
            self.work,
            replace(self.goal, given=case.given),
            Names(self.whole, case.given, *hinted, *self.facts),
        )
        for hint in case.hints:
            if isinstance(hint, Ghost):
                sketch.ghost(hint)
            elif isinstance(hint, Point):
                sketch.linearize(hint)
        if named is not None:
            sketch.perform(named, self._action(named))
        return sketch

    def _action(self, named: Named) -> a.Action:
        if named.action not in self.actions:
            listed = ", ".join(self.actions) or "none"
            raise UsageError(f"there is no action {named.action}; the guarantee has: {listed}")
        return self.actions[named.action]

    def _candidates(self, case: _Case) -> Iterator[Sketch | tuple[Move, ...] | UsageError]:
        """The ways to account for the step, likeliest first; or why one could not be sketched."""
        named = [hint for hint in case.hints if isinstance(hint, Named)]
        if len(named) > 1:
            raise UsageError("a step performs one action at most")
        try:
            plain = self._sketch(case, named[0] if named else None)
        except UsageError as error:
            yield error
            yield self._as_given(case)
            return
        changed = {cell.resource for cell in plain.changed_cells()} - {TOKENS}
        if not named and plain.changed_cells():
            # An action that names more of what changed is likelier, and makes the better complaint.
            real = {resource for resource in changed if resource.kind == "concrete"} or changed
            takes = {n: set(resources(action.before)) for n, action in self.actions.items()}
            fitting = [n for n in takes if real <= takes[n]] or [
                n for n in takes if real & takes[n]
            ]
            for name in sorted(
                fitting, key=lambda n: len(changed - set(resources(self.actions[n])))
            ):
                try:
                    yield self._sketch(case, Named(name))
                except UsageError as error:
                    yield UsageError(f"action {name} does not fit: {error.message}")
        yield plain

    def _as_given(self, case: _Case) -> tuple[Move, ...]:
        moves: list[Move] = []
        for hint in case.hints:
            if isinstance(hint, Point):
                operation = hint.operation or only_operation(self.goal, hint)
                moves.append(Linearize(hint.thread, operation, hint.picks))
            elif isinstance(hint, Named):
                moves.append(
                    Perform(hint.action, tuple(bindings(hint, self._action(hint)).items()))
                )
            else:
                moves.append(hint)
        return tuple(moves)

    def plan(self, case: _Case, infer: bool) -> None:
        """Fill the case in. If no way is legal, take the least wrong: the kernel will say why."""
        goal, solver = self.goal, self.work.checker.solver
        about = a.star([self.whole.post, *self.facts])
        errors: list[UsageError] = []
        failed: list[_Tried] = []
        for candidate in self._candidates(case):
            if isinstance(candidate, UsageError):
                errors.append(candidate)
                continue
            sketch = candidate if isinstance(candidate, Sketch) else None
            moves = tuple(candidate.moves) if isinstance(candidate, Sketch) else candidate
            try:
                outcome = goal.monoid.perform(goal.pre, goal.command, case.given, moves, about)
            except UsageError as error:
                errors.append(error)
                continue
            failed.append((sketch, moves, outcome))
            if solver.decide(outcome.legal(), quick=True) == "unsat":
                legal = True
                break
        else:
            if not failed:
                raise errors[0]
            sketch, moves, outcome = self._least_wrong(failed)
            legal = solver.decide(outcome.legal()) == "unsat"
        case.moves = moves
        self.notes += [] if legal else [error.message for error in errors]
        if infer and legal and sketch is not None:
            case.post, case.witnesses = assertion_after(sketch, outcome, self.whole, self.facts)
        elif infer and legal and solver.decide(outcome.establishes(a.ABSURD, ())) != "unsat":
            raise UsageError(f"{errors[0].message}; give the assertion after the step as post=...")

    def _least_wrong(self, failed: list[_Tried]) -> _Tried:
        solver = self.work.checker.solver

        def progress(tried: _Tried) -> tuple[bool, int]:
            legal = tried[2].legal()
            answers = (
                solver.refute(legal.hypotheses, fact.term, quick=True) for fact in legal.facts
            )
            wrong = [i for i, answer in enumerate(answers) if answer == "sat"]
            return not wrong, min(wrong, default=0)

        acting = [
            tried for tried in failed if any(isinstance(m, Perform) for m in tried[1])
        ] or failed
        return acting[0] if len(acting) == 1 else max(acting, key=progress)


def _terms(hint: Point | Named | Ghost) -> list[Node]:
    if isinstance(hint, Point):
        return [hint.thread, *hint.picks]
    return [hint] if isinstance(hint, Ghost) else [value for _, value in hint.values]


def _discharge(work: Work, step: Open, tree: _Fork | _Case, posts: Sequence[a.Assertion]) -> None:
    if isinstance(tree, _Fork):
        for part, branch in zip(
            work.apply(step, structural.cases, tree.test), tree.branches, strict=True
        ):
            _discharge(work, part, branch, posts)
        return
    if len(posts) > 1:
        (step,) = work.apply(
            step, structural.pick, posts.index(tree.post) if tree.post in posts else 0
        )
    acts = any(isinstance(move, Perform) for move in tree.moves)
    work.apply(
        step, control.atomic_step if acts else control.local_step, tree.moves, tree.witnesses
    )


def prove_step(work: Work, step: Open, hints: Hints) -> None:
    """Close an action judgement whose postcondition is given."""
    goal = step.expect("PRIM", Step)
    planner, tree = _Planner(work, goal, goal, ()), _cases(goal, hints.moves)
    for case in _leaves(tree):
        planner.plan(case, infer=False)
    with _noting(planner):
        _discharge(work, step, tree, ())


@contextmanager
def _noting(planner: _Planner) -> Iterator[None]:
    try:
        yield
    except Stuck as stuck:
        stuck.notes += planner.notes
        raise


def take_step(
    work: Work, at: Open, hints: Hints, count: int, post: a.Assertion | None
) -> list[Open]:
    """Run the first command, or with `count` 0 no command, as one atomic step."""
    whole = at.expect("STEP", Triple)
    if post is None:
        goal = Step(whole.monoid, whole.pre, c.block(c.items(whole.command)[:count]), a.EMP)
        planner, tree = _Planner(work, goal, whole, hints.assertions), _cases(goal, hints.moves)
        for case in _leaves(tree):
            planner.plan(case, infer=True)
    posts = [post] if post else [case.post for case in _leaves(tree) if case.post != a.ABSURD]
    posts = list(dict.fromkeys(posts)) or [a.ABSURD]
    first, rest = work.apply(at, control.seq, a.Or(tuple(posts)) if posts[1:] else posts[0], count)
    step, stable = work.apply(first, control.prim)
    if post is None:
        with _noting(planner):
            _discharge(work, step, tree, posts)
        close(work, stable)
        return work.apply(rest, structural.disj, 0) if posts[1:] else [rest]
    if work.manual:
        return [step, stable, rest]
    prove_step(work, step, hints)
    close(work, stable)
    return [rest]
