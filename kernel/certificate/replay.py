"""Checking a certificate's theorems, rule by rule."""

from __future__ import annotations

from typing import Literal, NamedTuple

from ...dsl.syntax.errors import UsageError
from ..goals import Obligation, require
from ..heap.advice import advised_by, replaying
from ..smt.solver import Settings, Solver
from ..theorem import Checker, Theorem, Tree, Unproved
from .reading import Certificate, Derivation, Earlier


class Outcome(NamedTuple):
    status: Literal["verified", "wrong", "undecided"]
    theorem: Theorem | None = None
    reason: str = ""
    rule: str | None = None


def _tree(derivation: Derivation) -> Tree:
    later: list[Tree] = []
    for rule, args, count, advice in reversed(derivation.steps):
        later.append(Tree(rule, args, tuple(later.pop() for _ in range(count)), advice))
    return later[0]


def _described(obligation: Obligation, solver: Solver) -> str:
    known = obligation.hypotheses
    doubtful = (f for f in obligation.facts if solver.refute(known, f.term, quick=True) != "unsat")
    fact = next(doubtful, obligation.facts[0])
    complaint = fact.complaint.replace("{}", str(fact.culprit))
    return ", ".join(filter(None, [str(obligation.context), complaint]))


class Verifier:
    """It remembers what it has checked, since many certificates hold the same theorem."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[tuple[Derivation, bool], Outcome] = {}

    def verify(self, certificate: Certificate) -> Outcome:
        theorems: list[Theorem | None] = []
        for derivation in certificate.theorems:
            steps = tuple(
                step._replace(
                    args=tuple(theorems[x.position] if type(x) is Earlier else x for x in step.args)
                )
                for step in derivation.steps
            )
            # To Python, False equals 0, but a rule takes only one of them.
            key = derivation._replace(steps=steps), all(s.rule.takes(s.args) for s in steps)
            if key not in self._known:
                self._known[key] = self._check(key[0])
            outcome = self._known[key]
            if outcome.theorem is None:
                return outcome._replace(reason=f"theorem {len(theorems)}, {outcome.reason}")
            theorems.append(outcome.theorem)
        verdict = outcome.theorem and outcome.theorem.verdict(vacuous=certificate.vacuous)
        if verdict and verdict.status != "proved":
            return Outcome("wrong", None, f"the theorem is {verdict.status}: {verdict.reason}")
        return outcome

    def _check(self, derivation: Derivation) -> Outcome:
        checker, statement = Checker(self._settings), derivation.statement
        status: Literal["wrong", "undecided"] = "wrong"
        try:
            first = statement.first_rule
            require(derivation.steps[0].rule is first, f"the first rule must be {first.key}")
            with advised_by(replaying(derivation.advice)):
                return Outcome("verified", checker.certify(statement, _tree(derivation)))
        except UsageError as error:
            reason = error.message
        except Unproved as error:
            reason = _described(error.obligation, checker.solver)
            if error.answer != "sat":
                status, reason = "undecided", f"the solver could not rule this out: {reason}"
        except (RecursionError, MemoryError):
            status, reason = "undecided", "it is too deep or too large to check"
        except OSError as error:
            status, reason = "undecided", str(error)
        except Exception as error:
            reason = f"the rule cannot take these arguments ({type(error).__name__}: {error})"
        finally:
            checker.solver.close()
        rules = checker.replayed or [derivation.steps[0].rule]
        place = f"step {len(rules) - 1}, {rules[-1].key}"
        return Outcome(status, None, f"{place}: {reason}", rules[-1].key)
