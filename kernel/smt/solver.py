"""Z3, spoken to in SMT-LIB text. Only the exact answer `unsat` closes an obligation."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal, cast, get_args

from ...dsl.syntax.logic import and_, not_
from ...dsl.syntax.record import Record, record
from ...dsl.syntax.terms import TRUE, Term
from ..goals import Obligation
from .cache import cache_at
from .libz3 import Context
from .smtlib import Script

Answer = Literal["unsat", "sat", "unknown"]
_EFFORTS = 2
"""Raise this when Z3's options change, so that a cached `unknown` is asked again."""


@record
class Settings(Record):
    """Budgets are in Z3's `rlimit` units, which are the same on every machine."""

    budget: int = 10_000_000
    quick_budget: int = 1_000_000
    seconds: float = 60
    """A backstop for each query, for work that Z3 does not count."""
    seed: int = 0
    dump: Path | None = None
    """Each obligation is written to this path, with its number and `.smt2` added."""
    cache: Path | None = None
    """The file that keeps answers between runs."""


def _run_interruptibly(context: Context, text: str) -> str:
    """Run in a thread of its own, so that Python can act on Ctrl-C meanwhile."""
    outputs: list[str] = []
    ended = threading.Event()

    def run() -> None:
        try:
            outputs.append(context.run(text))
        finally:
            ended.set()

    threading.Thread(target=run).start()
    try:
        ended.wait()
    finally:
        while not ended.is_set():
            context.interrupt()
            ended.wait(0.01)
    return "".join(outputs)


def _check(context: Context, script: str, budget: int, *, brief: bool) -> tuple[str, bool]:
    """Z3's output, and whether a limit stopped it. A context stopped so may crash Z3 later."""
    before = context.spent()
    output = (Context.run if brief else _run_interruptibly)(context, f"{script}(check-sat)")
    if output != "unknown\n":
        return output, False
    # Z3 also says "incomplete" if the budget ends while it looks for a model of the quantifiers.
    exhausted = 0 < budget <= context.spent() - before
    return output, exhausted or "incomplete" not in context.run("(get-info :reason-unknown)")


def _effort(context: Context, seed: int, budget: int, rounds: int, depth: int) -> str:
    """How often Z3 may refine a model of the quantifiers, and how far it may chain their instances.

    Most proofs need little of either, while a false goal can spend any budget on them.
    """
    return f"(set-option :rlimit {budget})" + context.setting(
        f"(set-option :smt.random_seed {seed})(set-option :smt.mbqi {str(rounds > 0).lower()})"
        f"(set-option :smt.mbqi.max_iterations {rounds})"
        f"(set-option :smt.qi.eager_threshold {depth})(set-option :smt.qi.lazy_threshold {depth})"
    )


@lru_cache(maxsize=256)
def _supposing(*hypotheses: Term) -> tuple[str, Script]:
    script = Script()
    return "".join(map(script.assertion, hypotheses)), script


@lru_cache(maxsize=1024)
def _query(goal: Term, *hypotheses: Term) -> str:
    text, script = _supposing(*hypotheses)
    return text + script.copy().assertion(not_(goal))


class Solver:
    """One Z3 context, and the answers so far. Every query leaves the context empty."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.queries = 0
        self.seconds = 0.0
        self._context: Context | None = None
        self._answered = False
        """Whether the last query ended in an answer, and not in an error."""
        self._answers: dict[tuple[str, int], Answer] = {}
        self._cache = settings.cache and cache_at(settings.cache)

    def close(self) -> None:
        """Free Z3's memory, which the next context can then have without asking the system."""
        started, self._context = time.perf_counter(), None
        self.seconds += time.perf_counter() - started

    def decide(self, obligation: Obligation, *, quick: bool = False) -> Answer:
        """Whether the negation is satisfiable: all facts at once, or failing that one by one."""
        goals = [fact.term for fact in obligation.facts]
        answer = self.refute(obligation.hypotheses, and_(*goals), quick=True)
        if answer != "unknown" or quick:
            return answer
        for goal in goals:
            # Deeper instantiation can lose a proof that the shallow search finds.
            answer = self.refute(obligation.hypotheses, goal, quick=True)
            answer = self.refute(obligation.hypotheses, goal) if answer == "unknown" else answer
            if answer != "unsat":
                return answer
        return "unsat"

    def probe(self, obligation: Obligation) -> Answer:
        """`decide` on a small budget, but with the full effort on quantifiers."""
        goal = and_(*(fact.term for fact in obligation.facts))
        return self._answer(obligation.hypotheses, goal, self.settings.quick_budget + 1)

    def glance(self, obligation: Obligation) -> Answer:
        """`decide` on a tiny budget."""
        goal = and_(*(fact.term for fact in obligation.facts))
        return self._answer(obligation.hypotheses, goal, self.settings.quick_budget // 20 + 1)

    def refute(self, hypotheses: Sequence[Term], goal: Term, *, quick: bool = False) -> Answer:
        budget = self.settings.quick_budget if quick else self.settings.budget
        return "unsat" if goal == TRUE else self._answer(hypotheses, goal, budget)

    def _answer(self, hypotheses: Sequence[Term], goal: Term, budget: int) -> Answer:
        text = _query(goal, *hypotheses)
        if (text, budget) not in self._answers:
            self._dump(text)
            self._answers[text, budget] = self._remembered(text, budget)
        return self._answers[text, budget]

    def _remembered(self, text: str, budget: int) -> Answer:
        query = f"{_EFFORTS} {budget} {self.settings.seed}\n{text}"
        known = self._cache and self._cache.has(query, *get_args(Answer))
        if known:
            return cast(Answer, known)
        before = self.seconds
        answer = self.ask(text, budget)[0]
        # Running out of the budget will happen again. Running out of time, or an error, may not.
        if self._cache and self.seconds - before < self.settings.seconds and self._answered:
            self._cache.add(query, answer)
        return answer

    def ask(self, assertions: str, budget: int, then: str = "") -> tuple[Answer, str]:
        """Check the assertions. Unless they are unsatisfiable, also the output of `then`."""
        brief = 0 < budget <= self.settings.quick_budget
        seed, seconds = self.settings.seed, self.settings.seconds
        started = time.perf_counter()
        self.queries += 1
        # Whatever goes wrong below, a context that may still hold assertions is not used again.
        context, self._context, self._answered = self._context or Context(seconds), None, False
        try:
            effort = _effort(context, seed, budget, *((0, 5) if brief else (200, 12)))
            output, stopped = _check(context, f"(push){effort}\n{assertions}", budget, brief=brief)
            if brief and output == "unknown\n":
                context = Context(seconds) if stopped else context
                again = _effort(context, seed, budget // 6, 3, 5)
                again = f"(push){again}\n{assertions}" if stopped else again
                output, stopped = _check(context, again, budget // 6, brief=True)
            if output == "unsat\n":
                answer: Answer = "unsat"
            else:
                answer = "sat" if output == "sat\n" else "unknown"
            self._answered = output == f"{answer}\n"
            # An interrupt that came just too late would stop the next query.
            usable = self._answered and not stopped and time.perf_counter() - started < seconds
            further = context.run(then) if then and answer != "unsat" else ""
            if usable and context.run('(set-option :rlimit 0)(pop)(echo "clear")') == "clear\n":
                self._context = context
            return answer, further
        finally:
            del context
            self.seconds += time.perf_counter() - started

    def _dump(self, text: str) -> None:
        prefix = self.settings.dump
        if prefix is not None:
            path = prefix.with_name(f"{prefix.name}-{self.queries + 1:04}.smt2")
            path.unlink(missing_ok=True)  # It may be a link to another file.
            path.write_text(f"{text}(check-sat)\n", encoding="ascii")
