"""Goals, rules, and what a rule can ask for."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, get_args

from ..dsl.syntax.claims import Claim
from ..dsl.syntax.errors import UsageError
from ..dsl.syntax.node import Node
from ..dsl.syntax.record import Identified, Record
from ..dsl.syntax.terms import Term
from ..dsl.syntax.wellformed import annotations_of, conforms, is_trusted
from .heap.state import Scene


class Goal(Node, abstract=True):
    """Something to prove."""


class Statement(Goal, abstract=True):
    """The root of a proof: a claim, and the logic that is to prove it."""

    if TYPE_CHECKING:

        @property
        def claim(self) -> Claim: ...

    @property
    def logic(self) -> str:
        raise NotImplementedError

    @property
    def first_rule(self) -> Rule:
        """The rule that builds the statement's goals."""
        raise NotImplementedError

    def absurdities(self) -> list[Absurdity]:
        """The ways in which the claim could be true for want of any state to speak of."""
        raise NotImplementedError

    def allows(self, rule: Rule) -> bool:
        """Some rule is sound only below some statements."""
        return True


class Fact(NamedTuple):
    """A formula, and what to tell the user if it fails. `{}` in that stands for the culprit."""

    term: Term
    complaint: str
    culprit: Node | None = None

    def with_term(self, term: Term) -> Fact:
        return Fact(term, self.complaint, self.culprit)

    def within(self, heading: str) -> Fact:
        return Fact(self.term, f"{heading}: {self.complaint}", self.culprit)


CHOOSER = "chooser"
"""The name of functions that a goal brings in. Some hypothesis defines each, and says no more."""


class Phrase:
    """Words about nodes, which are printed only if someone reads them. Each `{}` is one."""

    def __init__(self, template: str, *parts: object) -> None:
        self._template, self._parts = template, parts

    def __str__(self) -> str:
        return self._template.format(*self._parts)


class Obligation(Record):
    """For the solver: the hypotheses imply every fact. The rest only explains a failure."""

    hypotheses: tuple[Term, ...]
    facts: tuple[Fact, ...]
    context: str | Phrase = ""
    scenes: tuple[Scene, ...] = ()


class Absurdity(Record):
    """Something must be satisfiable: if the obligation holds, the theorem is vacuous.

    A statement lists these, and a rule may give one among its premises. The solver tries each once
    the proof is finished. One does not count if `unless` holds too.
    """

    obligation: Obligation
    explanation: str | Phrase
    unless: Obligation | None = None


class Assumption(Record):
    """Something that a theorem rests on without proof."""

    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}"


LIBRARY = "library specification"
"""The kind of assumption that a statement has for each instance of a library that it calls."""


class Uses(Record):
    """The rule relies on this theorem, and so on all that it assumes and the goal does not."""

    theorem: object
    """The checker refuses anything but a Theorem that it made."""
    provided: tuple[Assumption, ...] = ()
    restates: bool = False
    """Whether the goal says the same, and so is vacuous if the theorem is."""


Premise = Goal | Obligation | Absurdity | Assumption | Uses


class Inapplicable(UsageError):
    """A rule does not apply to the goal."""


def require(condition: object, message: str, *culprits: object) -> None:
    """Each `{}` stands for a culprit, which is printed only if need be."""
    if not condition:
        raise Inapplicable(message.format(*culprits) if culprits else message)


class Rule(Identified):
    """A function from a goal and arguments to premises. Its first annotation says which goals."""

    key: str
    """Its one name in `RULES`. Where a paper's rule has several forms, a dot sets the form off."""
    premises: Callable[..., Iterable[Premise]]

    @property
    def name(self) -> str:
        """As reports give it."""
        return self.key.partition(".")[0]

    @cached_property
    def goal_kinds(self) -> tuple[type, ...]:
        hint = annotations_of(self.premises)["goal"]
        return get_args(hint) or (hint,)

    @cached_property
    def _wanted(self) -> list[object]:
        hints = annotations_of(self.premises)
        return [hint for name, hint in hints.items() if name not in ("goal", "return")]

    def takes(self, args: tuple[object, ...]) -> bool:
        return len(args) == len(self._wanted) and all(map(conforms, args, self._wanted))


F = TypeVar("F", bound=Callable[..., Iterable[Premise]])
_RULES: dict[str, Rule] = {}
RULES: Mapping[str, Rule] = MappingProxyType(_RULES)
"""Every rule of the theories that have been imported."""


def rule(key: str) -> Callable[[F], Rule]:
    """Declare a trusted rule."""

    def declare(function: F) -> Rule:
        require(key not in _RULES, "there is a rule {} already", key)
        # A helper of a theory is trusted code too, but it is no rule unless its own file says so.
        if not is_trusted(function) or sys._getframe(1).f_globals is not function.__globals__:
            raise UsageError("only viewproof's own theories define rules; write a tactic instead")
        return _RULES.setdefault(key, Rule(key, function))

    return declare


def is_rule(candidate: Any) -> bool:
    return isinstance(candidate, Rule) and _RULES.get(candidate.key) is candidate


@rule("ADMIT")
def admit(goal: Goal) -> list[Premise]:
    """Any goal, at the price of an assumption."""
    return [Assumption("admitted", str(goal))]
