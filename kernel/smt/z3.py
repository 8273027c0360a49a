"""Z3, spoken to in SMT-LIB text."""

from __future__ import annotations

import threading
import time

from .backend import ANSWERS, Answer, Effort
from .libz3 import Context, version

_BRIEF = 1_000_000
"""Within this budget, Ctrl-C can wait for the answer."""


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
        while not ended.wait(0.1):  # On Windows, Ctrl-C does not end a wait.
            pass
    finally:
        while not ended.is_set():
            context.interrupt()
            ended.wait(0.01)
    return "".join(outputs)


class Z3:
    """One context, which every query leaves empty."""

    has_lambdas = True

    def __init__(self, seed: int, seconds: float, lane: int = 0) -> None:
        self._seed, self._seconds, self._lane = seed, seconds, lane
        self._context: Context | None = None

    @property
    def version(self) -> str:
        return version()

    def start(self) -> None:
        self._context = self._taken()

    def _taken(self) -> Context:
        context, self._context = self._context, None
        return context if context and context.is_up else Context(self._seconds, self._lane)

    def _command(self, context: Context, effort: Effort) -> str:
        """The standing solver is quick to start, but it ignores a limit on the depth."""
        _, depth, rounds = effort
        models = f"mbqi {str(rounds > 0).lower()}", f"mbqi.max_iterations {rounds}"
        options = [f"random_seed {self._seed}", *models]
        if not depth:
            listed = "".join(f"(set-option :smt.{option})" for option in options)
            return f"{context.setting(listed)}(check-sat)"
        options += "auto_config false", f"qi.lazy_threshold {depth}.0"
        if rounds:
            options += (f"qi.eager_threshold {depth}.0",)
            return f"(check-sat-using (using-params smt :{' :'.join(options)}))"
        # Each level of instances is made only once those before it have not been enough.
        options += "qi.eager_threshold 1.0", "arith.eager_eq_axioms false", "case_split 3"
        search = f"(using-params smt :{' :'.join(options)})"
        return f"(check-sat-using (then simplify propagate-values solve-eqs {search}))"

    def check(self, assertions: str, effort: Effort, then: str = "") -> tuple[Answer | None, str]:
        started = time.perf_counter()
        if effort.budget > _BRIEF and not then:
            self._context = None  # What smaller efforts have left there can lead Z3 astray.
        # Whatever goes wrong below, a context that may still hold assertions is not used again.
        context = self._taken()
        limit, before = f"(set-option :rlimit {effort.budget})", context.spent()
        run = Context.run if 0 < effort.budget <= _BRIEF else _run_interruptibly
        output = run(context, f"(push){limit}\n{assertions}{self._command(context, effort)}")
        answer = ANSWERS.get(output)
        in_time = time.perf_counter() - started < self._seconds
        # Once a limit has stopped the standing solver, it may crash Z3 in a later query.
        stopped = (
            answer == "unknown"
            and not effort.depth
            and (
                0 < effort.budget <= context.spent() - before
                or "incomplete" not in context.run("(get-info :reason-unknown)")
            )
        )
        further = context.run(then) if then and answer != "unsat" else ""
        emptied = '(set-option :rlimit 0)(pop)(echo "clear")'
        if answer and in_time and not stopped and context.run(emptied) == "clear\n":
            self._context = context
        return answer if in_time or answer != "unknown" else None, further
