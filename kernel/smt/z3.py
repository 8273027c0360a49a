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


def _options(seed: int, effort: Effort) -> dict[str, object]:
    """Z3's options are global and outlive a reset, so each effort gives all of them."""
    _, depth, rounds = effort
    shallow = effort.is_shallow
    return {
        "random_seed": seed,
        "mbqi": str(rounds > 0).lower(),
        "mbqi.max_iterations": rounds,
        "auto_config": str(not depth).lower(),
        "qi.lazy_threshold": f"{depth or 20}.0",
        # Each level of instances is then made only once those before it have not been enough.
        "qi.eager_threshold": f"{1 if shallow else depth or 10}.0",
        "arith.eager_eq_axioms": str(not shallow).lower(),
        "case_split": 3 if shallow else 1,
    }


class Z3:
    """One context. Shallow queries share a solver in it, and any other gets a new one."""

    has_lambdas = True

    def __init__(self, seed: int, seconds: float) -> None:
        self._seed, self._seconds = seed, seconds
        self._context: Context | None = None
        self._standing = False
        """Whether the context has the solver for shallow queries, with no assertion in it."""

    @property
    def version(self) -> str:
        return version()

    def check(self, assertions: str, effort: Effort, then: str = "") -> tuple[Answer | None, str]:
        started = time.perf_counter()
        if effort.budget > _BRIEF and not then:
            self._context = None  # What smaller efforts have left there can lead Z3 astray.
        # Whatever goes wrong below, a context that may still hold assertions is not used again.
        context, self._context = self._context, None
        if context is None or not context.is_up:
            context, self._standing = Context(self._seconds), False
        # Z3 reads most options only when a solver starts.
        start = context.setting(_options(self._seed, effort))
        start += "" if self._standing and effort.is_shallow else "(reset)"
        limit, before = f"(set-option :rlimit {effort.budget})", context.spent()
        command = "(check-sat-using smt)" if effort.depth and effort.rounds else "(check-sat)"
        run = Context.run if 0 < effort.budget <= _BRIEF else _run_interruptibly
        output = run(context, f"{start}(push){limit}\n{assertions}{command}")
        answer = ANSWERS.get(output)
        in_time = time.perf_counter() - started < self._seconds
        # Once a limit has stopped a solver, it may crash Z3 in a later query.
        stopped = answer == "unknown" and (
            0 < effort.budget <= context.spent() - before
            or "incomplete" not in context.run("(get-info :reason-unknown)")
        )
        further = context.run(then) if then and answer != "unsat" else ""
        if answer and in_time:
            self._standing = effort.is_shallow and not stopped
            context.post(f"(set-option :rlimit 0){'(pop)' * self._standing}")
            self._context = context
        return answer if in_time or answer != "unknown" else None, further
