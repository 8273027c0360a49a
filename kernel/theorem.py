"""Proof trees, the only way from one to a theorem, and the verdict on that theorem."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, Literal, NamedTuple, NoReturn
from weakref import WeakKeyDictionary

from ..dsl.syntax.assertions import ABSURD
from ..dsl.syntax.claims import Lemma
from ..dsl.syntax.errors import UsageError
from ..dsl.syntax.instances import instances
from ..dsl.syntax.monoids import Owned
from ..dsl.syntax.node import Node
from ..dsl.syntax.record import Identified, Record, replace
from ..dsl.syntax.wellformed import is_trusted, resources, validate
from .goals import (
    LIBRARY,
    Absurdity,
    Assumption,
    Goal,
    Inapplicable,
    Obligation,
    Rule,
    Statement,
    Uses,
    is_rule,
    require,
)
from .heap.advice import ADVISER, Adviser, Transcript, advised_by, replaying
from .laws import algebra_obligations
from .smt.libz3 import CRASHES
from .smt.solver import Answer, Settings, Solver


class Tree(Identified):
    """A rule, its arguments, and a proof for each goal among its premises. None is an open leaf."""

    rule: Rule
    args: tuple[Any, ...]
    children: tuple[Tree | None, ...]
    advice: Transcript | None = None
    """The witnesses for the rule. Without them, the adviser in force is asked."""


class Inference(NamedTuple):
    """One node of a proof that has been checked, and who gave its witnesses."""

    goal: Goal
    tree: Tree
    adviser: Adviser


class Verdict(NamedTuple):
    """Only `proved` counts as success. The others come with a reason."""

    status: Literal["proved", "incomplete", "vacuous"]
    reason: str = ""


class _Record(Record):
    statement: Statement
    assumptions: tuple[Assumption, ...]
    rules: tuple[str, ...]
    vacuity: str | None
    inferences: tuple[Inference, ...]


class _Applied(NamedTuple):
    """The premises of a rule that are not settled on the spot."""

    goals: tuple[Goal, ...]
    assumptions: tuple[Assumption, ...]
    absurdities: tuple[Absurdity, ...]
    adviser: Adviser


_RECORDS: WeakKeyDictionary[Theorem, _Record] = WeakKeyDictionary()


class Theorem:
    """A statement that the kernel has checked, with what it assumes.

    The object is only a key to the kernel's own record, so there is nothing in it to alter.
    """

    __slots__ = ("__weakref__",)

    def __new__(cls, *_: object, **__: object) -> Theorem:
        raise UsageError("only the kernel makes a Theorem, from a finished proof")

    def __init_subclass__(cls) -> None:
        raise UsageError("Theorem has no subclasses")

    def __reduce_ex__(self, _: object) -> NoReturn:
        raise UsageError("a Theorem cannot be copied or pickled")

    @property
    def statement(self) -> Statement:
        return _record(self).statement

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return _record(self).assumptions

    @property
    def rules(self) -> tuple[str, ...]:
        """The names of the rules in its proof."""
        return _record(self).rules

    @property
    def vacuous(self) -> bool:
        """Whether the solver found that it speaks of no state, or of no caller."""
        return _record(self).vacuity is not None

    def verdict(self, *, vacuous: bool = False) -> Verdict:
        """Vacuity is fine if the user says so with `vacuous`, or in a lemma that ends in false."""
        reason, claim = _record(self).vacuity, self.statement.claim
        if any(assumption.kind == "admitted" for assumption in self.assumptions):
            return Verdict("incomplete", "it rests on an admitted goal")
        if reason is None or vacuous or (isinstance(claim, Lemma) and claim.post == ABSURD):
            return Verdict("proved")
        return Verdict("vacuous", reason)

    def __repr__(self) -> str:
        return f"Theorem({self.statement.claim})"


def _record(theorem: object) -> _Record:
    if type(theorem) is not Theorem or theorem not in _RECORDS:
        raise Inapplicable("this is not a theorem that the kernel made")
    return _RECORDS[theorem]


def inferences_of(theorem: Theorem) -> tuple[Inference, ...]:
    """Its proof, each node before its children."""
    return _record(theorem).inferences


class Unproved(Exception):
    """The solver did not close an obligation."""

    def __init__(self, obligation: Obligation, answer: Answer) -> None:
        super().__init__(answer)
        self.obligation = obligation
        self.answer = answer


def _monoids(*items: object) -> list[Owned]:
    found: list[Owned] = []
    for item in items:
        if isinstance(item, tuple):
            found += _monoids(*item)
        elif isinstance(item, Node):
            found += [resource for resource in resources(item) if isinstance(resource, Owned)]
    return found


class Checker:
    """Applies rules. It remembers each success, so checking the finished tree costs little."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._solver = Solver(settings or Settings())
        self._lawful: set[Owned] = set()
        self._applied: dict[object, _Applied] = {}
        self.replayed: list[Rule] = []
        """The rules that `certify` has come to so far."""

    @property
    def solver(self) -> Solver:
        return self._solver

    def apply(self, goal: Goal, rule: Rule, *args: object, quick: bool = False) -> tuple[Goal, ...]:
        """The goals that remain once the rule's obligations are closed.

        With `quick` the solver gives up early, which suits a guess.
        """
        return self._apply(goal, rule, args, quick).goals

    def _apply(
        self, goal: Goal, rule: Rule, args: tuple[object, ...], quick: bool = False
    ) -> _Applied:
        require(is_rule(rule), "this is not one of the trusted rules")
        require(rule.takes(args), "{} does not take these arguments", rule.name)
        validate(args)
        key = goal, rule, args
        known = self._applied.get(key)
        if known is None:
            applies = isinstance(goal, rule.goal_kinds) and is_trusted(type(goal))
            require(applies, f"{rule.name} does not apply to this kind of goal")
            goals: list[Goal] = []
            assumptions: list[Assumption] = []
            absurdities: list[Absurdity] = []
            premises, monoids = rule.premises(goal, *args), _monoids(goal, args)
            for premise in chain([*self._laws(goal, monoids)], premises):
                if isinstance(premise, Obligation):
                    answer = self._solver.decide(premise, quick=quick)
                    if answer != "unsat":
                        raise Unproved(premise, answer)
                elif isinstance(premise, Uses):
                    assumed = _record(premise.theorem).assumptions
                    assumptions += [one for one in assumed if one not in premise.provided]
                    if premise.restates and (reason := _record(premise.theorem).vacuity):
                        absurdities.append(Absurdity(Obligation((), (), "", ()), reason))
                elif isinstance(premise, Assumption):
                    assumptions.append(premise)
                elif isinstance(premise, Absurdity):
                    absurdities.append(premise)
                else:
                    goals.append(premise)
            self._lawful.update(monoids)
            known = _Applied(tuple(goals), tuple(assumptions), tuple(absurdities), ADVISER.get())
            self._applied[key] = known
        return known

    def _laws(self, goal: Goal, monoids: list[Owned]) -> Iterator[Obligation]:
        """No algebra is used before its laws are checked, nor a view outside its own theory."""
        for resource in monoids:
            if resource.kind == "view":
                own = resource == getattr(getattr(goal, "monoid", None), "view", None)
                require(own, f"the views of {resource.name} mean nothing in another logic")
            elif resource not in self._lawful:
                yield from algebra_obligations(resource)

    def certify(self, statement: Statement, tree: Tree | None) -> Theorem:
        """Replay the tree from the statement down."""
        require(isinstance(statement, Statement), "a proof starts from a statement")
        assumptions = dict.fromkeys(Assumption(LIBRARY, one) for one in instances(statement.claim))
        absurdities: list[Absurdity] = []
        inferences: list[Inference] = []
        self.replayed = []
        pending: list[tuple[Goal, Tree | None]] = [(statement, tree)]
        while pending:
            goal, proof = pending.pop()
            if proof is None:
                raise Inapplicable(f"the proof leaves a goal open: {goal}")
            self.replayed.append(proof.rule)
            require(statement.allows(proof.rule), "{} cannot serve this statement", proof.rule.name)
            with advised_by(ADVISER.get() if proof.advice is None else replaying(proof.advice)):
                goals, assumed, absurd, adviser = self._apply(goal, proof.rule, proof.args)
            require(len(goals) == len(proof.children), f"{proof.rule.name} has other premises")
            assumptions.update(dict.fromkeys(assumed))
            absurdities += absurd
            inferences.append(Inference(goal, proof, adviser))
            pending += reversed(list(zip(goals, proof.children, strict=True)))
        reason = self._vacuity([*statement.absurdities(), *absurdities])
        theorem: Theorem = object.__new__(Theorem)
        rules = tuple(sorted({one.tree.rule.name for one in inferences}))
        _RECORDS[theorem] = _Record(statement, tuple(assumptions), rules, reason, tuple(inferences))
        return theorem

    def _vacuity(self, absurdities: list[Absurdity]) -> str | None:
        """The explanation of the first absurdity that the solver finds, on a small budget."""
        holds = self._solver.plainly_holds
        for one in absurdities:
            crashes, absurd = len(CRASHES), not one.obligation.facts or holds(one.obligation)
            absurd = absurd and not (one.unless and holds(one.unless))
            if len(CRASHES) > crashes:
                context = "Z3 crashed as it looked whether the statement is vacuous"
                raise Unproved(replace(one.obligation, context=context), "unknown")
            if absurd:
                return str(one.explanation)
        return None
