"""cvc5, which is an extra, spoken to in SMT-LIB text."""

from __future__ import annotations

import importlib
import math

from .backend import ANSWERS, Answer, Effort

_SLOWER = 5
"""One of cvc5's units of work takes about as long as so many of Z3's."""


def _strategy(effort: Effort) -> dict[str, object]:
    """It seldom finds a model of a quantifier, so it tries all the terms in sight instead."""
    depth = {"inst-max-level": effort.depth} if effort.depth else {}
    return {**depth, "enum-inst": "true" if effort.rounds else "false"}


class CVC5:
    """Each query gets a new solver. It gives no models."""

    has_lambdas = False

    def __init__(self, seed: int, seconds: float) -> None:
        self._cvc5 = importlib.import_module("cvc5")
        self._options = {"seed": seed, "incremental": "false", "fresh-binders": "true"}
        self._options |= {"tlimit-per": int(seconds * 1000)} if seconds < math.inf else {}

    @property
    def version(self) -> str:
        return f"cvc5 {self._cvc5.__version__}"

    def check(self, assertions: str, effort: Effort, then: str = "") -> tuple[Answer | None, str]:
        cvc5 = self._cvc5
        solver = cvc5.Solver(cvc5.TermManager())
        options = self._options | {
            "rlimit-per": math.ceil(effort.budget / _SLOWER),
            **_strategy(effort),
        }
        try:
            for option, value in options.items():
                solver.setOption(option, str(value))
            parser = cvc5.InputParser(solver)
            script = f"(set-logic ALL){assertions}(check-sat)"
            parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "query")
            output = ""
            while not (command := parser.nextCommand()).isNull():
                output += command.invoke(solver, parser.getSymbolManager())
        except RuntimeError:
            return None, ""
        return ANSWERS.get("unknown\n" if output.startswith("unknown") else output), ""
