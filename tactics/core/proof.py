"""A named statement, its script, and what checking it gives."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Literal, NoReturn, cast

from ...dsl.python.doubts import DOUBTS
from ...dsl.python.frames import is_standard
from ...dsl.syntax.errors import UsageError, here
from ...dsl.syntax.record import Record, replace
from ...kernel.goals import Assumption, Statement
from ...kernel.smt.libz3 import CRASHES
from ...kernel.smt.solver import Settings
from ...kernel.theorem import Checker, Theorem, Unproved
from ...theories.views.judgements import Lawful, Stable
from ...theories.views.statements import Stated
from ..auto.search import AUTO
from ..inference.protocol import Protocol, is_open
from ..inference.script import script_of
from ..report.failures import Diagnosis, Failure, explain
from ..report.goals import show_goal
from ..report.models import small_models
from ..report.slips import slips_in
from ..report.unused import unused_actions, unused_hints
from ..report.warnings import Notice, confirmed
from .engine import Open, ProofState, Provable, Stuck, Tactic, Work
from .obligations import close
from .strategy import strategy_for

Status = Literal["proved", "failed", "unknown", "incomplete", "vacuous"]
_TURN = [threading.RLock()]
if hasattr(os, "register_at_fork"):  # A fork copies the lock, but not the thread that holds it.
    os.register_at_fork(after_in_child=lambda: _TURN.append(threading.RLock()))


@contextmanager
def in_turn() -> Iterator[None]:
    """Threads take turns at proving, since all proofs share the tables of the encoding."""
    lock = _TURN[-1]
    while not lock.acquire(timeout=0.1):  # On Windows, Ctrl-C does not end a wait.
        pass
    try:
        yield
    finally:
        lock.release()


def _given(diagnosis: Diagnosis | None) -> Diagnosis | None:
    return diagnosis


class Result(Record):
    status: Status
    theorem: Theorem | None = None
    failure: Failure | None = None
    assumptions: tuple[Assumption, ...] = ()
    rules: tuple[str, ...] = ()
    queries: int = 0
    seconds: float = 0.0
    solver_seconds: float = 0.0
    warnings: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        return f"Result({self.status!r})"

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the cause of its failure, and no theorem: only the kernel can make one."""
        failure = self.failure and replace(
            self.failure, fact=None, inquiry=partial(_given, self.failure.diagnosis)
        )
        return Record.__getstate__(replace(self, theorem=None, failure=failure))


class ProofError(Exception):
    """A proof that was run as plain Python did not give a theorem, or gave one that it should not.

    It has the theorem's `name` and `status`, and can be pickled.
    """

    def __init__(self, proof: Proof) -> None:
        self.name, self.status, self.result = proof.name, proof.status, proof.result
        super().__init__(f"{self.name}: {self.status}\n{self.result.failure or UNEXPECTED}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Exception.__new__, (type(self), *self.args), vars(self)


UNEXPECTED = "it is marked with fails=True, and yet it is proved"


class Unfinished(Stuck):
    """A theorem that a tactic needs is not there. `status` says why."""

    def __init__(self, proof: Proof, status: Status) -> None:
        super().__init__(
            "CALL" if proof.statement.claim.kind == "triple" else "APPLY",
            None,
            f"it uses {proof.name}, which is {status}",
        )
        self.status = status


def _settles(work: Work, law: Open) -> bool:
    """A law that Z3 can neither prove nor refute is left to the user."""
    try:
        close(work, law)
    except Stuck as stuck:
        if isinstance(stuck.cause, Unproved) and stuck.cause.answer == "unknown":
            return False
        raise
    return True


def _look_for_vacuity(work: Work, statement: Statement) -> None:
    """As the kernel will at the end."""
    for absurdity in statement.absurdities():
        work.checker.solver.plainly_holds(absurdity.obligation)


class Proof(Provable):
    """What `prove` returns. Give it to CALL or APPLY to use it in another proof."""

    notices: tuple[Notice, ...] = ()
    fails = False
    """Whether it is expected to fail."""

    def __init__(
        self,
        name: str,
        statement: Statement,
        script: Sequence[Tactic],
        vacuous: bool,
        settings: Settings | None = None,
    ) -> None:
        self.name = name
        self.statement = statement
        self.script = tuple(script)
        self.origin = here()
        if self.origin is None or is_standard(self.origin.file):  # A pool has called `prove`.
            self.origin = statement.origin
        self.is_used = False
        """Whether a tactic has been given this proof."""
        self.settings = settings or Settings()
        self._may_be_vacuous = vacuous
        self._doubts = tuple(DOUBTS)
        self._result: Result | None = None
        self._checking = False
        self._protocol: Protocol | None = None
        self._crashes = len(CRASHES)
        """Those of Z3's crashes that have nothing to do with its next failure."""

    def __repr__(self) -> str:
        return f"Proof({self.name!r})"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a proof holds only in the process that checked it; send its .status")

    @property
    def status(self) -> Status:
        """As `viewproof check` reports it. Asking has the theorem checked."""
        return self.result.status

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the theorem takes for granted, as `viewproof check` lists it."""
        return tuple(map(str, self.result.assumptions))

    def is_as_expected(self, status: Status) -> bool:
        return (status == "proved") != self.fails

    def with_script(self, script: Sequence[Tactic]) -> Proof:
        """An unchecked copy, which keeps the actions that have been inferred."""
        other = object.__new__(Proof)
        vars(other).update(vars(self), script=tuple(script), _result=None)
        return other

    def settle(self, result: Result) -> None:
        """Take the result of other steps than the script's, for the same statement."""
        self._result = result

    @property
    @in_turn()
    def theorem(self) -> Theorem:
        if self._checking:
            raise Stuck("APPLY", None, f"{self.name} cannot be used in its own proof")
        if self.result.theorem is None:
            raise Unfinished(self, self.result.status)
        return self.result.theorem

    @property
    @in_turn()
    def result(self) -> Result:
        """The outcome of the check, which runs the first time that this is asked."""
        if self._result is None:
            started, work = time.perf_counter(), self.workbench()
            used: list[Result] = []
            token = _CHECKED_MEANWHILE.set(used)
            try:
                with work.scouts.ahead([self.statement], partial(_look_for_vacuity, work)):
                    ending = self.replay(work)
                result = self.conclude(work, *ending)
            except RecursionError:
                reason = "a term or a program in it is nested too deeply to check"
                result = Result("unknown", None, Failure(self.origin, "prove", reason))
            finally:
                _CHECKED_MEANWHILE.reset(token)
            solver = work.checker.solver
            solver.close()
            self._result = replace(
                result,
                queries=solver.queries + sum(other.queries for other in used),
                seconds=time.perf_counter() - started,
                solver_seconds=solver.seconds + sum(other.solver_seconds for other in used),
            )
            if (users := _CHECKED_MEANWHILE.get()) is not None:
                users.append(self._result)
        return self._result

    @property
    def inferred_setting(self) -> str:
        """What a triple with `...` turns out to take for granted. A library's claim needs none."""
        if self._protocol is None or self.statement.claim.kind not in ("triple", "refines"):
            return ""
        return self._protocol.statement().monoid.setting()

    def workbench(self) -> Work:
        self._crashes = len(CRASHES)
        work = Work(Checker(self.settings), self.statement)
        work.protocol = self._protocol
        solver = work.checker.solver
        solver.has_counter_model = small_models(solver)
        return work

    def start(self, work: Work) -> ProofState:
        """The goals that the kernel builds from the statement, less its conditions of stability."""

        if is_open(self.statement):
            self._infer(work, self.script or [AUTO()])

        def begin(work: Work, goals: list[Open]) -> list[Open]:
            left = work.apply(goals[0], self.statement.first_rule)
            laws = [one for one in left if isinstance(one.goal, Lawful)]
            settled = [law for law in laws if _settles(work, law)]
            stable = [one for one in left if isinstance(one.goal, Stable)]
            for side in stable:
                close(work, side)
            return [one for one in left if one not in (*settled, *stable)]

        root = Open(self.statement)
        return ProofState(root, (root,)).run(work, Tactic("prove", begin, self.origin))

    def replay(self, work: Work) -> tuple[ProofState | None, Stuck | None]:
        """Run the script up to its end or its first failure."""
        run = self._infer if is_open(self.statement) and self.script else self._run
        if strategy_for(self.statement).hurries:
            with work.in_haste(1):
                state, stuck = run(work, self.script)
            solver, ended = work.checker.solver, state and not stuck and not state.goals
            if ended or not solver.has_hurried or solver.gives_up(solver.seconds):
                return state, stuck
        return run(work, self.script)

    def _infer(
        self, work: Work, script: Sequence[Tactic]
    ) -> tuple[ProofState | None, Stuck | None]:
        """From now on, the statement has the actions that the script needs in place of `...`."""
        work.protocol = self._protocol = Protocol(cast(Stated, self.statement))

        def once(statement: Statement) -> tuple[ProofState | None, Stuck | None]:
            self.statement = work.statement = statement
            return self._run(work, script)

        try:
            return self._protocol.settle(once)
        except BaseException:
            self.statement = work.statement = self._protocol.stated
            work.protocol = self._protocol = None
            raise

    def _run(self, work: Work, script: Sequence[Tactic]) -> tuple[ProofState | None, Stuck | None]:
        state, self._checking = None, True
        try:
            state = self.start(work)
            for tactic in script:
                state = state.run(work, tactic)
        except Stuck as stuck:
            return state, stuck
        finally:
            self._checking = False
        return state, None

    def failure_at(self, work: Work, stuck: Stuck) -> Failure:
        failure = explain(stuck, work.checker.solver, work)
        crashes, self._crashes = CRASHES[self._crashes :], len(CRASHES)
        if crashes and not failure.certain:
            note = f"Z3 crashed on {len(crashes)} of the queries, with exit code {crashes[-1]}"
            failure = replace(failure, notes=(note, *failure.notes))

        def proves(statement: Statement) -> bool:
            other = Proof(self.name, statement, self.script, False)
            state, stuck = other.replay(Work(work.checker, statement))
            if stuck or state is None or state.goals:
                return False
            return work.checker.certify(statement, state.tree()).verdict().status == "proved"

        @cache
        @in_turn()
        def inquiry() -> Diagnosis | None:
            from ..diagnosis.causes import diagnose

            return diagnose(work, stuck, failure, proves)

        return replace(failure, inquiry=inquiry)

    def conclude(self, work: Work, state: ProofState | None, stuck: Stuck | None = None) -> Result:
        """What a proof state amounts to."""
        result = self._verdict(work, state, stuck)
        slips = slips_in(self.statement, self.origin, self._doubts)
        return replace(result, warnings=tuple(dict.fromkeys([*result.warnings, *slips])))

    def _verdict(self, work: Work, state: ProofState | None, stuck: Stuck | None) -> Result:
        goals = state.goals if state else ()
        rules = tuple(sorted({step.rule.name for step in state.history()})) if state else ()
        stuck = stuck or next((goal.stuck for goal in goals if goal.stuck), None)
        if stuck is not None:
            found = tuple(script_of(work, state)._replace(facts=[]).lines())
            failure = replace(self.failure_at(work, stuck), inferred=found)
            status: Status = "failed" if failure.certain else "unknown"
            return Result(
                stuck.status if isinstance(stuck, Unfinished) else status, None, failure, (), rules
            )
        if goals or state is None:
            reason = f"{len(goals)} goal(s) remain; this is the first"
            failure = Failure(
                self.origin,
                "prove",
                reason,
                goals[0].position,
                show_goal(goals[0].goal, work=work, last=state.last if state else None),
            )
            return Result("incomplete", None, failure, (), rules)
        try:
            theorem = work.checker.certify(self.statement, state.tree())
        except UsageError as error:
            return Result("failed", None, Failure(self.origin, "prove", error.message), (), rules)
        except Unproved as error:
            failure = Failure(self.origin, "prove", str(error.obligation.context), certain=False)
            return Result("unknown", None, failure, (), rules)
        status, reason = theorem.verdict(vacuous=self._may_be_vacuous)
        result = Result(status, theorem, None, theorem.assumptions, theorem.rules)
        if status == "proved" and not theorem.vacuous:
            return replace(result, warnings=self._warnings(work, state, theorem))
        if status == "incomplete":
            return replace(result, failure=Failure(self.origin, "ADMIT", reason))
        if status == "vacuous":
            reason += "; if that is meant, say vacuous=True"
            return replace(result, failure=Failure(self.origin, "prove", reason))
        return result

    def _warnings(self, work: Work, state: ProofState, theorem: Theorem) -> tuple[Notice, ...]:
        """About the statement, and about any other that its proof has handed the claim over to."""
        statements = [s.to.goal for s in state.history() if isinstance(s.to.goal, Statement)]
        suspicions = (one for goal in statements for one in strategy_for(goal).suspicions(goal))
        found = list(confirmed(work.checker.solver, suspicions))
        said = " ".join(notice.message for notice in found)
        inferred = [one.action for one in self._protocol.found.values()] if self._protocol else []
        unused = (pair for pair in unused_actions(theorem, state) if pair[0] not in inferred)
        idle = (one for action, one in unused if f"({action})" not in said)
        return (*self.notices, *found, *idle, *unused_hints(work, state))


_CHECKED_MEANWHILE: ContextVar[list[Result] | None] = ContextVar("checked", default=None)
"""The theorems that a proof had to check first. Their cost counts as its own."""
