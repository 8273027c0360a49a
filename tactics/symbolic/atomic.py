"""One step on memory: its cases, its moves, and the assertion after it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, conjuncts, eq, not_
from ...dsl.syntax.node import Node, kinds_in
from ...dsl.syntax.record import Mutable, replace
from ...dsl.syntax.sorts import BOOL
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import FALSE, TRUE, Binder, Lit, Old, Term, Update, Var, accesses
from ...kernel.goals import Fact, Rule
from ...theories.views import control, structural
from ...theories.views.judgements import Step, Triple
from ...theories.views.monoid import Outcome, Witnesses
from ...theories.views.moves import Change, Ghost, Linearize, Move, Perform, Rounds, Run
from ..core.engine import Open, Stuck, Work
from ..core.obligations import close
from ..core.strategy import strategy_for
from ..views.hints import Hint, Hints, Loop, Named, OwnHint, Point, Wish
from . import actions, elements
from .actions import Option
from .choices import Choice, Choices
from .execution import Execution, as_rounds, only_operation
from .postcondition import assertion_after
from .simplify import decide


class Case(Mutable):
    """The outcomes of a step in which the same hints apply."""

    given: Term
    hints: list[Wish]
    moves: tuple[Move, ...] = ()
    post: a.Assertion = a.ABSURD
    witnesses: Witnesses = ()
    local: bool = False
    legal: bool = False


class _Fork(Mutable):
    test: Term
    branches: tuple[_Fork | Case, _Fork | Case]


def success_of(command: c.Command) -> Term | None:
    """For a step that is a CAS, the variable that says whether it succeeded."""
    steps = c.items(command.body if isinstance(command, c.Atomic) else command)
    match [step for step in steps if not isinstance(step, c.Assume) or accesses(step)]:
        case [c.Assign(target, Update("cas"))]:
            return target
    return None


def guard_of(command: c.Command) -> Term | None:
    """For an atomic block that writes under a test, as a CAS does, whether it has written."""
    values: dict[Var, Term] = {}
    steps = c.items(command.body) if isinstance(command, c.Atomic) else ()
    for at, step in enumerate(steps):
        if isinstance(step, c.If) and written(step) and not written(step.test):
            test = step.test if written(step.then) else not_(step.test)
            stays = free(test).isdisjoint(c.assigned(c.block(steps[at:])))
            return test if stays and not accesses(test) else Old(substitute(test, values), BOOL)
        if written(step) or (c.assigned(step) and not isinstance(step, c.Assign)):
            break
        if isinstance(step, c.Assign) and step.target:
            values[step.target] = substitute(step.value, values)
    return None


def _exchanges(command: c.Command) -> Term:
    """For a step that is a get-and-set of a flag, whether it changed the flag."""
    match command.body if isinstance(command, c.Atomic) else command:
        case c.Assign(Var() as target, Update("get_and_set", _, (Lit(bool()) as new,))):
            return not_(eq(target, new))
    return TRUE


def cases_of(goal: Step, hints: Sequence[Hint], success: Term | None) -> _Fork | Case:
    first = success or _exchanges(goal.command)
    conditions = [hint.when or success or TRUE for hint in hints]

    def grow(given: Term) -> _Fork | Case:
        left = [decide(test, conjuncts(given)) for test in (first, *conditions)]
        test = next((test for test in left if test not in (TRUE, FALSE)), None)
        if test is None:
            return Case(
                given, [h.move for h, on in zip(hints, left[1:], strict=True) if on == TRUE]
            )
        test = conjuncts(test)[0]
        return _Fork(test, (grow(and_(given, test)), grow(and_(given, not_(test)))))

    return grow(goal.given)


def leaves(tree: _Fork | Case) -> list[Case]:
    return [tree] if isinstance(tree, Case) else [c for b in tree.branches for c in leaves(b)]


Tried = tuple[Execution | None, tuple[Move, ...], Outcome]


class Planner:
    """Finds the moves of each case of one step, and if asked, the assertion after it."""

    def __init__(
        self, work: Work, goal: Step, whole: Triple | Step, facts: Sequence[a.Assertion]
    ) -> None:
        self.work, self.goal, self.whole, self.facts = work, goal, whole, facts
        self.strategy = strategy_for(goal)
        self.notes: list[str] = []

    def execute(self, case: Case, chosen: Sequence[Option]) -> Execution:
        """`chosen` has an option for each action that the hints name, or the one to be inferred."""
        hinted = [part for hint in case.hints for part in _terms(hint)]
        names = Names(self.whole, case.given, *hinted, *self.facts)
        execution = Execution(
            self.work, replace(self.goal, given=case.given), names, free(self.whole)
        )
        for hint in case.hints:
            if isinstance(hint, Ghost):
                execution.ghost(hint)
            elif isinstance(hint, Point):
                execution.linearize(hint)
            elif isinstance(hint, Loop):
                execution.repeat(hint)
            elif isinstance(hint, Change):
                execution.pending.append(partial(elements.update, execution, hint))
            elif isinstance(hint, OwnHint) and hint.early:
                self.strategy.follow_hint(execution, hint)
        options = iter(chosen)
        for option in options if not any(isinstance(hint, Named) for hint in case.hints) else ():
            actions.perform(execution, Named(option.name), option)
        if not chosen:
            execution.update_elements()
        for hint in case.hints:
            if isinstance(hint, Named):
                actions.perform(execution, hint, next(options))
            elif isinstance(hint, OwnHint) and not hint.early:
                self.strategy.follow_hint(execution, hint)
        return execution

    def _candidates(self, case: Case) -> Iterator[Execution | tuple[Move, ...] | UsageError]:
        """The ways to account for the step, likeliest first; or why one could not be executed."""
        named = [actions.called(self.goal, hint) for hint in case.hints if isinstance(hint, Named)]
        for chosen in product(*named):
            try:
                plain = self.execute(case, chosen)
            except UsageError as error:
                yield error
                yield from () if named else self._for_updates(case)
                if (moves := self._as_given(case, chosen)) is not None:
                    yield moves
                continue
            for option in () if named else actions.likely(self.goal, plain):
                try:
                    yield self.execute(case, [option])
                except UsageError as error:
                    yield UsageError(f"action {option.name} does not fit: {error.message}")
            yield plain

    def _for_updates(self, case: Case) -> Iterator[Execution | UsageError]:
        """An update may make sense only with the element that some action brings in."""
        if updated := [hint.resource for hint in case.hints if isinstance(hint, Change)]:
            bare = replace(case, hints=[h for h in case.hints if not isinstance(h, Change)])
            likely = actions.likely(self.goal, self.execute(bare, ()))
            for option in likely or actions.holding(self.goal, updated):
                try:
                    yield self.execute(case, [option])
                except UsageError as error:
                    yield error

    def _as_given(self, case: Case, chosen: Sequence[Option]) -> tuple[Move, ...] | None:
        moves: list[Move] = []
        options = iter(chosen)
        for hint in case.hints:
            if isinstance(hint, Point):
                operation = hint.operation or only_operation(self.goal, hint)
                moves.append(Linearize(hint.thread, operation, hint.picks))
            elif isinstance(hint, Loop):
                moves.append(as_rounds(self.goal, hint))
            elif isinstance(hint, Named):
                option = next(options)
                moves.append(option.move(option.bindings(hint)))
            elif not isinstance(hint, OwnHint):
                moves.append(hint)
            elif (move := self.strategy.move_for(self.goal, hint)) is not None:
                moves.append(move)
            else:
                return None
        return tuple(moves)

    def cases(self, hints: Hints, *, infer: bool) -> _Fork | Case:
        """The step in cases, each filled in. A block is split by its test only if it must be."""
        ways = [success_of(self.goal.command), *filter(None, [guard_of(self.goal.command)])]
        for number, success in enumerate(ways, start=1):
            tree, self.notes = cases_of(self.goal, hints.moves, success), []
            try:
                for case in leaves(tree):
                    self._plan(case, infer)
            except UsageError:
                if number == len(ways):
                    raise
            if all(case.legal for case in leaves(tree)):
                break
        return tree

    def _performed(self, case: Case, errors: list[UsageError]) -> Iterator[Tried]:
        goal = self.goal
        about = a.star([self.whole.post, self.strategy.budget(self.whole), *self.facts])
        for execution, moves in _orders(self._candidates(case), errors):
            try:
                outcome = goal.monoid.perform(goal.pre, goal.command, case.given, moves, about)
            except UsageError as error:
                errors.append(error)
            else:
                yield execution, moves, outcome

    def legal_moves(self, case: Case, failed: list[Tried]) -> tuple[Move, ...] | None:
        """Moves with which the case is soon seen to keep to the protocol."""
        for way in self._performed(case, []):
            if self.work.checker.solver.decide(way[2].legal(), quick=True) == "unsat":
                return way[1]
            failed.append(way)
        return None

    def _first_legal(self, ways: Iterator[Tried], failed: list[Tried]) -> Tried | None:
        """AUTO learns how to ask for a rival, and may then come back and avoid this action."""
        solver, choices = self.work.checker.solver, Choices.of(self.work)

        def is_legal(way: Tried) -> bool:
            return solver.decide(way[2].legal(), quick=True) == "unsat"

        def choice(way: Tried) -> Choice:
            acts = (move for move in way[1] if isinstance(move, Perform))
            return self.goal.command, tuple((act.action, act.clause) for act in acts)

        avoided = None
        for way in ways:
            if not is_legal(way):
                failed.append(way)
            elif choice(way) in choices.avoided:
                avoided = avoided or way
            else:
                rivals = (other for other in ways if choice(other)[1] not in ((), choice(way)[1]))
                if choice(way)[1]:
                    choices.rivals.setdefault(choice(way), map(is_legal, rivals))
                return way
        return avoided

    def _plan(self, case: Case, infer: bool) -> None:
        """Fill the case in. If no way is legal, take the least wrong: the kernel will say why."""
        solver = self.work.checker.solver
        errors: list[UsageError] = []
        failed: list[Tried] = []
        found = self._first_legal(self._performed(case, errors), failed)
        if not found and not failed:
            raise errors[0]
        execution, moves, outcome = found or self.least_wrong(failed)
        legal = bool(found) or solver.decide(outcome.legal()) == "unsat"
        case.moves, case.local = moves, execution is not None and not execution.shared
        self.notes += [] if legal else [error.message for error in errors]
        case.legal = legal
        # What a case says of memory is not kept, so this is the time to see that it cannot arise.
        if infer and legal and accesses(case.given):
            impossible = outcome.establishes(a.ABSURD, ())
            infer = solver.decide(impossible, quick=True) != "unsat"
        if infer and legal and execution is not None:
            case.post, case.witnesses = assertion_after(execution, outcome, self.whole, self.facts)
        elif infer and legal and solver.decide(outcome.establishes(a.ABSURD, ())) != "unsat":
            raise UsageError(f"{errors[0].message}; give the assertion after the step as post=...")

    def least_wrong(self, failed: list[Tried]) -> Tried:
        solver = self.work.checker.solver

        def progress(tried: Tried) -> tuple[int, int]:
            legal = tried[2].legal()
            answers = (
                solver.refute(legal.hypotheses, fact.term, quick=True) for fact in legal.facts
            )
            wrong = {i: answer for i, answer in enumerate(answers) if answer != "unsat"}
            plain = sum(answer == "sat" or _is_plain(legal.facts[i]) for i, answer in wrong.items())
            return -plain, min(wrong, default=len(legal.facts))

        acting = [
            tried for tried in failed if any(isinstance(m, Perform) for m in tried[1])
        ] or failed
        return acting[0] if len(acting) == 1 else max(acting, key=progress)


def _is_plain(fact: Fact) -> bool:
    """With no quantifier of its own, a fact that the solver leaves open is most likely false."""
    return Binder not in kinds_in(fact.term)


def _orders(
    candidates: Iterable[Execution | tuple[Move, ...] | UsageError], errors: list[UsageError]
) -> Iterator[tuple[Execution | None, tuple[Move, ...]]]:
    """Each candidate with its ghost updates first, and then with each beside its own action."""
    for candidate in candidates:
        if isinstance(candidate, UsageError):
            errors.append(candidate)
            continue
        execution = candidate if isinstance(candidate, Execution) else None
        moves = tuple(candidate.moves) if isinstance(candidate, Execution) else candidate
        local = Ghost | Change | Linearize | Rounds | Run
        early = tuple(sorted(moves, key=lambda move: not isinstance(move, local)))
        several = sum(not isinstance(move, local) for move in moves) > 1
        yield from (
            (execution, one) for one in dict.fromkeys([early, moves] if several else [moves])
        )


def _terms(hint: Wish) -> list[Node]:
    if isinstance(hint, Point):
        return [hint.thread, *hint.picks]
    if isinstance(hint, Loop):
        return [hint.start, hint.stop, hint.invariant]
    if isinstance(hint, Named):
        return [value for _, value in hint.values]
    return list(hint.mentioned) if isinstance(hint, OwnHint) else [hint]


def _closing_rule(goal: Step, case: Case, hints: Hints) -> Rule:
    if hints.rule and (case.hints or not hints.moves):
        return hints.rule
    acts = any(not isinstance(move, Ghost | Change | Linearize) for move in case.moves)
    return strategy_for(goal).closing_rule(goal, case.moves, acts, case.local)


def _discharge(
    work: Work, step: Open, tree: _Fork | Case, posts: Sequence[a.Assertion], hints: Hints
) -> None:
    if isinstance(tree, _Fork):
        for part, branch in zip(
            work.apply(step, structural.cases, tree.test), tree.branches, strict=True
        ):
            _discharge(work, part, branch, posts, hints)
        return
    if len(posts) > 1:
        (step,) = work.apply(
            step, structural.pick, posts.index(tree.post) if tree.post in posts else 0
        )
    rule = _closing_rule(step.expect("STEP", Step), tree, hints)
    work.apply(step, rule, tree.moves, tree.witnesses)


def prove_step(work: Work, step: Open, hints: Hints) -> None:
    """Close an action judgement whose postcondition is given."""
    goal = step.expect("PRIM", Step)
    planner = Planner(work, goal, goal, ())
    tree = planner.cases(hints, infer=False)
    with _noting(planner):
        _discharge(work, step, tree, (), hints)


@contextmanager
def _noting(planner: Planner) -> Iterator[None]:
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
        planner = Planner(work, goal, whole, hints.assertions)
        tree = planner.cases(hints, infer=True)
    posts = [post] if post else [case.post for case in leaves(tree) if case.post != a.ABSURD]
    posts = list(dict.fromkeys(posts)) or [a.ABSURD]
    first, rest = work.apply(at, control.seq, a.Or(tuple(posts)) if posts[1:] else posts[0], count)
    step, stable = work.apply(first, strategy_for(whole).primitive)
    if post is None:
        with _noting(planner):
            _discharge(work, step, tree, posts, hints)
        close(work, stable)
        return work.apply(rest, structural.disj, 0) if posts[1:] else [rest]
    if work.manual:
        return [step, stable, rest]
    prove_step(work, step, hints)
    close(work, stable)
    return [rest]
