"""Deciding obligations, with ever more effort. Only the exact answer `unsat` closes one."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import Literal, cast, get_args

from ...dsl.syntax.logic import and_, conjuncts, not_
from ...dsl.syntax.node import Node, kinds_in
from ...dsl.syntax.record import Record
from ...dsl.syntax.terms import TRUE, App, Binder, Term, Var
from ..goals import CHOOSER, Obligation
from .backend import Answer as Answer
from .backend import Backend, Effort
from .cvc5 import CVC5
from .libz3 import CRASHES
from .lowering import reduce
from .smtlib import Script
from .z3 import Z3

Question = tuple[str, Effort]
_OPTIONS = 5
"""Raise this when a backend's options change, so that a cached `unknown` is asked again."""
_ROUNDS = 200
_STRETCH = 16
_FEW = 6
"""So many hypotheses with quantifiers cost less than a first try without them."""
_GUESS, _SHORT, _LONG = 2, 4, 5
"""How many efforts a query with quantifiers gets."""


class Answers(dict[Question, Answer]):
    """Those of one run, which its theorems share."""

    __hash__ = object.__hash__  # type: ignore[assignment]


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
    answers: Answers | None = None
    cores: int = 1
    solver: Literal["z3", "cvc5"] = "z3"


@cache
def _facts(hypothesis: Term, whole: bool) -> list[Term]:
    facts = conjuncts(reduce(hypothesis))
    return facts if whole else [fact for fact in facts if Binder not in kinds_in(fact)]


@lru_cache(maxsize=512)
def _supposing(whole: bool, lambdas: bool, *hypotheses: Term) -> tuple[str, Script]:
    """Queries start alike, so their starts are written once, a stretch at a time."""
    shared = (len(hypotheses) - 1) // _STRETCH * _STRETCH
    text, script = (
        _supposing(whole, lambdas, *hypotheses[:shared]) if shared > 0 else ("", Script(lambdas))
    )
    script = script.copy()
    facts = [fact for one in hypotheses[max(shared, 0) :] for fact in _facts(one, whole)]
    return text + script.assertion(*facts), script


@lru_cache(maxsize=1024)
def _query(goal: Term, *hypotheses: Term, whole: bool = True, lambdas: bool = True) -> str:
    """Unless `whole`, the hypotheses that have a quantifier are left out."""
    text, script = _supposing(whole, lambdas, *hypotheses)
    return text + script.copy().assertion(not_(goal))


@cache
def _choosers(item: Node) -> frozenset[str]:
    own = isinstance(item, App | Var) and item.name.startswith(f"{CHOOSER}!")
    below = () if item.closed else map(_choosers, item.pieces())
    return frozenset([item.name] if own else ()).union(*below)  # type: ignore[attr-defined]


def bearing_on(goal: Term, hypotheses: Sequence[Term]) -> list[Term]:
    """Without the definitions that nothing uses, which only make it harder to find a model."""
    uses = Counter(chain(*map(_choosers, hypotheses), _choosers(goal)))
    if 1 not in uses.values():
        return list(hypotheses)
    return [one for one in hypotheses if {uses[name] for name in _choosers(one)} != {1}]


def _all_of(obligation: Obligation) -> Term:
    return and_(*(fact.term for fact in obligation.facts))


def _quantified(text: str) -> bool:
    return "(forall " in text or "(exists " in text or "(lambda " in text


def _backend(settings: Settings) -> Backend:
    limits = settings.seed, settings.seconds
    return Z3(*limits) if settings.solver == "z3" else CVC5(*limits)


class Solver:
    """A backend, and its answers so far."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.queries = 0
        self.seconds = 0.0
        self.haste = 0
        """With 1, a guess gets the effort that nearly every true one needs. With 2, still less.
        With -1, it gets all but the last."""
        self.has_hurried = False
        """Whether a guess has been left undecided for that reason."""
        self.is_refuted: Callable[[float], bool] = lambda seconds: False
        """Whether the statement is known to be false. A search asks, and says what it may cost."""
        self.has_counter_model: Callable[[Obligation, Term], bool] = lambda *_: False
        """For one fact, before the last effort goes into it. Neither answer can prove anything."""
        self.hopeless = False
        """Whether the statement is refuted. No query then gets more than a guess does."""
        self._backend = _backend(settings)
        self._answers = Answers() if settings.answers is None or settings.dump else settings.answers
        self._settled: dict[tuple[Term, ...], Answer] = {}
        self._cache = None
        if settings.cache:
            from .cache import cache_at  # `verify` does without.

            self._cache = cache_at(settings.cache)

    def close(self) -> None:
        """Free the backend's memory, which the next can then have without asking the system."""
        self._backend = _backend(self.settings)

    def share(self) -> None:
        """From now on, forks of this process see each other's answers."""
        from .cache import private_cache

        self._cache = self._cache or private_cache()

    def decide(self, obligation: Obligation, *, quick: bool = False) -> Answer:
        """Whether the negation is satisfiable: all facts at once, or failing that one by one."""
        known, goals = obligation.hypotheses, [fact.term for fact in obligation.facts]
        if quick and self.haste >= 0:
            return self.refute(known, and_(*goals), quick=True)
        answer = self._first(known, and_(*goals), _GUESS + 1 if self.haste > 0 else _SHORT)
        if self.haste > 0:
            self.has_hurried |= answer == "unknown"
            return answer
        # A fact that is plainly false is found before much is spent on another.
        for stage in (_GUESS, _SHORT) if answer == "unknown" else ():
            for goal in goals:
                answer = self._first(known, goal, stage)
                if (answer, stage, quick) == ("unknown", _SHORT, False) and not self.gives_up(1):
                    if self.has_counter_model(obligation, goal):
                        self._settled[goal, *known] = "sat"
                    answer = self._first(known, goal, _LONG)
                if answer == "sat" or (answer, stage) == ("unknown", _SHORT):
                    return answer
        return answer

    def plainly_holds(self, obligation: Obligation, *, tiny: bool = False) -> bool:
        """On a small budget; or on a `tiny` one, with no search for a model."""
        text = _query(
            _all_of(obligation), *obligation.hypotheses, lambdas=self._backend.has_lambdas
        )
        budget = self.settings.quick_budget // (50 if tiny else 6) + 1
        effort = Effort(budget, 2) if tiny else Effort(budget, 10 * _quantified(text), _ROUNDS)
        return self._answer(text, effort) == "unsat"

    def refute(self, hypotheses: Sequence[Term], goal: Term, *, quick: bool = False) -> Answer:
        """With `quick` the solver gives up early, which suits a guess."""
        hurry = quick and self.haste > 0
        answer = self._first(hypotheses, goal, _GUESS - self.haste if quick else _LONG)
        self.has_hurried |= hurry and answer == "unknown"
        return answer

    def _first(self, hypotheses: Sequence[Term], goal: Term, stage: int) -> Answer:
        """The first answer that is not `unknown`."""
        if known := self._settled.get((goal, *hypotheses)):
            return known
        answer: Answer = "unsat"
        for question in self._questions(hypotheses, goal, stage):
            if (answer := self._answer(*question)) != "unknown":
                break
        if answer != "unknown":
            self._settled[goal, *hypotheses] = answer
        return answer

    def _questions(self, hypotheses: Sequence[Term], goal: Term, stage: int) -> Iterator[Question]:
        """As many efforts as the stage allows; none, if the goal needs no quantified hypothesis."""
        some = self.settings.quick_budget
        if goal == TRUE:
            return
        general = sum(len(_facts(one, True)) - len(_facts(one, False)) for one in hypotheses)
        # Quantifiers cost most of a query's time, and half of all goals that have none need none.
        if general > _FEW and Binder not in kinds_in(reduce(goal)):
            plain = _query(goal, *hypotheses, whole=False)
            if self._answer(plain, Effort(some, 2)) == "unsat":
                return
        known = bearing_on(goal, hypotheses) if general else hypotheses
        text = _query(goal, *known, lambdas=self._backend.has_lambdas)
        efforts = [Effort(some, 2)]
        if _quantified(text):
            # With no hypothesis to instantiate, only a search for models finds a witness.
            shallow = Effort(some, 2), Effort(some // 12 + 1, 4 * bool(general), 3)
            efforts = [*shallow, Effort(some), Effort(some // 6 + 1, 0, 3)][:stage]
        elif stage > _GUESS:
            stage = _LONG  # Without quantifiers, a query is seldom undecided unless it is large.
        efforts += [Effort(self.settings.budget, 0, _ROUNDS)] if stage == _LONG else []
        for number, effort in enumerate(efforts or [Effort(some // 120 + 1, 1)]):
            if number >= _GUESS and self.gives_up(number >= _SHORT):
                return
            yield text, effort

    def gives_up(self, seconds: float) -> bool:
        self.hopeless = self.hopeless or self.is_refuted(seconds)
        return self.hopeless

    def _answer(self, text: str, effort: Effort) -> Answer:
        if (text, effort) not in self._answers:
            self._dump(text)
            crashes, answer = len(CRASHES), self._remembered(text, effort)
            if len(CRASHES) > crashes:
                return answer
            self._answers[text, effort] = answer
        return self._answers[text, effort]

    def _remembered(self, text: str, effort: Effort) -> Answer:
        query = f"{self._backend.version}\n{_OPTIONS} {effort} {self.settings.seed}\n{text}"
        known = self._cache and self._cache.has(query, *get_args(Answer))
        if known:
            return cast(Answer, known)
        answer = self._check(text, effort)[0]
        # Running out of the budget will happen again. Running out of time, or an error, may not.
        if self._cache and answer:
            self._cache.add(query, answer)
        return answer or "unknown"

    def ask(self, assertions: str, budget: int, then: str = "") -> tuple[Answer, str]:
        """Check the assertions. Unless they are unsatisfiable, also the output of `then`."""
        budget = budget // 20 + 1 if self.hopeless else budget
        answer, output = self._check(assertions, Effort(budget, 0, _ROUNDS), then)
        return answer or "unknown", output

    def _check(self, text: str, effort: Effort, then: str = "") -> tuple[Answer | None, str]:
        started = time.perf_counter()
        self.queries += 1
        try:
            return self._backend.check(text, effort, then)
        finally:
            self.seconds += time.perf_counter() - started

    def _dump(self, text: str) -> None:
        prefix = self.settings.dump
        if prefix is not None:
            path = prefix.with_name(f"{prefix.name}-{self.queries + 1:04}.smt2")
            path.unlink(missing_ok=True)  # It may be a link to another file.
            path.write_text(f"{text}(check-sat)\n", encoding="ascii")
