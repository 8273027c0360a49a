"""The goal engine: immutable proof states, tactics, and the ways to combine tactics."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from ...dsl.notation.wrappers import describe
from ...dsl.syntax.errors import Origin, UsageError, here
from ...dsl.syntax.record import Identified, field, replace
from ...kernel.goals import Goal, Rule, Statement
from ...kernel.theorem import Checker, Theorem, Tree, Unproved
from ..symbolic.synthesis import apply_searching
from .scouts import Scouts
from .strategy import strategy_for

G = TypeVar("G", bound=Goal)


class Stuck(Exception):
    """A rule or a tactic did not work on a goal."""

    def __init__(self, rule: str, goal: Goal | None, cause: str | Unproved) -> None:
        super().__init__(cause)
        self.rule = rule
        self.goal = goal
        self.cause = cause
        self.origin: Origin | None = None
        """Where the tactic was written."""
        self.position: Origin | None = None
        """The line of the program that the proof had reached."""
        self.notes: list[str] = []
        self.at: Open | None = None
        self.args: tuple[object, ...] = ()
        self.last: Applied | None = None
        """For a diagnosis: the goal's place, the rule's arguments, and the proof by then."""
        self.run: tuple[Open, Any] | None = None
        """The goal that AUTO was given, and its hints."""

    def reached(self, at: Open | None, work: Work) -> Stuck:
        if self.at is None:
            self.at, self.last = at, work.last
        return self


class Provable:
    """What `prove` returns, as a hint sees it."""

    is_used: bool

    @property
    def theorem(self) -> Theorem:
        raise NotImplementedError


class Open(Identified):
    """A goal that is still to be proved. `slot` is its place in the proof tree."""

    goal: Goal
    position: Origin | None = None
    stuck: Stuck | None = None
    """Why automation left it."""
    slot: object = field(default_factory=object)

    def expect(self, tactic: str, *kinds: type[G]) -> G:
        if not isinstance(self.goal, kinds):
            advice = strategy_for(self.goal).advice(self.goal)
            raise Stuck(tactic, self.goal, f"it does not apply to this kind of goal{advice}")
        return self.goal


class Applied(Identified):
    """One use of a rule, and all those before it."""

    earlier: Applied | None
    to: Open
    rule: Rule
    args: tuple[object, ...]
    premises: tuple[Open, ...]
    left: int = 0
    """How many goals are open after it."""


def history(step: Applied | None) -> Iterator[Applied]:
    """The rules applied, latest first."""
    while step is not None:
        yield step
        step = step.earlier


def _unobserved(*_: object) -> AbstractContextManager[object]:
    return nullcontext()


Observer = Callable[["Work", Goal, Rule, Open | None], AbstractContextManager[object]]
"""It is put around each use of a rule. A guess has no place in the proof."""
OBSERVER: ContextVar[Observer] = ContextVar("observer", default=_unobserved)
Refuter = Callable[[Statement, float], bool]
REFUTER: ContextVar[Refuter | None] = ContextVar("refuter", default=None)
"""A quick search for a run that shows a statement false. With one, a proof need not try hard."""


class Work:
    """What a running tactic works with. `ProofState.run` sets all of it that can steer a proof."""

    def __init__(self, checker: Checker, statement: Statement) -> None:
        self.checker = checker
        self.statement = statement
        self._observer = OBSERVER.get()
        if refuter := REFUTER.get():
            checker.solver.is_refuted = partial(refuter, statement)
        self.last: Applied | None = None
        """The rules applied so far. A tactic backtracks by resetting this."""
        self.manual = False
        """Whether side conditions are left to the user."""
        self.insists = False
        """Whether a fact that the user gave, and that has held so far, gets more than a guess."""
        self.memory: dict[object, Any] = {}
        """What the tactics so far have found out, and may go by. `undo` takes it back."""
        self.protocol: Any = None
        """For a statement with `...`: the actions that have been inferred."""
        self.leads: dict[object, Any] = {}
        """What worked at each step before. It is tried first, and changes no more than that."""
        self._verdicts: dict[tuple[Goal, Rule, object], bool] = {}
        """A cache for `holds`. It saves time and changes no answer, so it may outlive `undo`."""
        self._hurried: dict[object, int] = {}
        self.scouts = Scouts(checker.solver, self._hush)

    def _hush(self) -> None:
        OBSERVER.set(_unobserved)
        REFUTER.set(None)
        self._observer, self.checker.solver.is_refuted = _unobserved, lambda _: False

    def apply(self, to: Open, rule: Rule, *args: object, quick: bool = False) -> list[Open]:
        self.scouts.keep_busy()
        try:
            with self._observer(self, to.goal, rule, to):
                if quick:
                    goals = self.checker.apply(to.goal, rule, *args, quick=True)
                else:
                    goals = apply_searching(self.checker, to.goal, rule, *args)
        except (Unproved, UsageError) as error:
            stuck = Stuck(
                rule.name, to.goal, error if isinstance(error, Unproved) else error.message
            )
            stuck.position, stuck.args = to.position, args
            raise stuck.reached(to, self) from None
        premises = tuple(Open(goal, _position(goal) or to.position) for goal in goals)
        left = (self.last.left if self.last else 1) - 1 + len(premises)
        self.last = Applied(self.last, to, rule, args, premises, left)
        return list(premises)

    def holds(
        self, goal: Goal, rule: Rule, *args: object, fails: Callable[[], bool] = lambda: False
    ) -> bool:
        """Whether the rule applies without much effort. `fails` may see sooner that it does not."""
        key = goal, rule, args
        haste = self.checker.solver.haste
        if key not in self._verdicts or haste < self._hurried.get(key, 0):
            self.scouts.keep_busy()
            held = False
            with suppress(Unproved, UsageError), self._observer(self, goal, rule, None):
                if not fails():
                    self.checker.apply(goal, rule, *args, quick=True)
                    held = True
            self._verdicts[key], self._hurried[key] = held, 0 if held else haste
        self.memory[key] = self._verdicts[key]
        return self._verdicts[key]

    def questions(self) -> Iterator[tuple[Goal, bool]]:
        """The goals that `holds` has been asked about, with its answers."""
        return ((key[0], held) for key, held in self._verdicts.items())

    @contextmanager
    def in_haste(self, haste: int) -> Iterator[None]:
        """Give each guess less effort. What fails for that reason is asked again later."""
        solver = self.checker.solver
        before, solver.haste = solver.haste, haste
        try:
            yield
        finally:
            solver.haste = before

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Undo the block's work if it raises."""
        before = self.last
        try:
            yield
        except BaseException:
            self.last = before
            raise


def _position(goal: Goal) -> Origin | None:
    command = getattr(goal, "command", None)
    first = next(iter(getattr(command, "items", [command])), None)
    return None if first is None else first.origin


class Tactic(Identified):
    """Turns the stack of goals into another. Most tactics work on the first goal only."""

    name: str
    action: Callable[[Work, list[Open]], list[Open]]
    origin: Origin | None = field(default_factory=here)
    ghostly: bool = False
    """It takes a step of the proof alone, so a lemma that uses it is a triple about `skip`."""

    def made_of(self, *parts: Tactic) -> Tactic:
        return replace(self, ghostly=any(part.ghostly for part in parts))

    def run(self, work: Work, goals: list[Open]) -> list[Open]:
        try:
            left = self.action(work, goals)
        except UsageError as error:
            stuck = Stuck(self.name, goals[0].goal if goals else None, error.message)
            raise self._signed(stuck, goals).reached(next(iter(goals), None), work) from None
        except Stuck as stuck:
            raise self._signed(stuck, goals).reached(next(iter(goals), None), work) from None
        for goal in left:
            if goal.stuck is not None:
                self._signed(goal.stuck, [goal])
        return left

    def _signed(self, stuck: Stuck, goals: list[Open]) -> Stuck:
        stuck.origin = stuck.origin or self.origin
        stuck.position = stuck.position or (goals[0].position if goals else None)
        return stuck

    def __repr__(self) -> str:
        return f"{self.name}(...)"


def on_first(name: str, action: Callable[[Work, Open], list[Open]]) -> Tactic:
    def run(work: Work, goals: list[Open]) -> list[Open]:
        if not goals:
            raise Stuck(name, None, "there is no goal left")
        return action(work, replace(goals[0], stuck=None)) + goals[1:]

    return Tactic(name, run)


def as_tactic(value: object) -> Tactic:
    """A tactic; or a list of them, to run one after another."""
    if isinstance(value, list | tuple):
        script = [as_tactic(item) for item in value]

        def run(work: Work, goals: list[Open]) -> list[Open]:
            for tactic in script:
                goals = tactic.run(work, goals)
            return goals

        return Tactic("script", run).made_of(*script)
    if not isinstance(value, Tactic):
        if hasattr(type(value), "misplaced"):
            raise UsageError(value.misplaced)  # type: ignore[attr-defined]
        name = getattr(value, "__name__", "")
        hint = f"; call it, as in {name}()" if name.isupper() else ""
        raise UsageError(f"expected a tactic, but got {name or describe(value)}{hint}")
    return value


def _copied(memory: Mapping[object, Any]) -> dict[object, Any]:
    return {k: v.copy() if type(v) in (list, set, dict) else v for k, v in memory.items()}


class ProofState(Identified):
    """A proof in progress. Running a tactic gives a new state, so undo is keeping the old one."""

    root: Open
    goals: tuple[Open, ...]
    last: Applied | None = None
    memory: Mapping[object, Any] = field(default_factory=dict)

    def run(self, work: Work, tactic: Tactic) -> ProofState:
        work.last, work.manual, work.memory = self.last, False, _copied(self.memory)
        goals = tactic.run(work, list(self.goals))
        return ProofState(self.root, tuple(goals), work.last, _copied(work.memory))

    def history(self) -> Iterator[Applied]:
        return history(self.last)

    def tree(self) -> Tree | None:
        built: dict[object, Tree] = {}
        for step in self.history():
            children = tuple(built.pop(premise.slot, None) for premise in step.premises)
            # If a tactic went back to a goal, its later attempt counts.
            built.setdefault(step.to.slot, Tree(step.rule, step.args, children))
        return built.get(self.root.slot)
