"""Goals, laid out for people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax.claims import Lemma
from ...dsl.syntax.commands import Command, block, items
from ...dsl.syntax.node import Node
from ...dsl.syntax.printer import Printer, separated
from ...dsl.syntax.terms import TRUE
from ...dsl.text.layout import layout
from ...kernel.goals import Goal, Statement
from ...theories.views.judgements import Entails, Exit, Initially, Lawful, Stable, Step, Triple
from ..core.engine import Applied, Work
from ..core.strategy import Line, strategy_for
from ..symbolic.simplify import is_fuel
from .display import Display, plain_factors, simpler
from .folding import Folding

_MOST_LINES = 16
_LONG = 120


def opening(command: Command) -> Command:
    """More of it than a goal shows. Printing the whole rest at every goal would be quadratic."""
    most = _MOST_LINES + 2
    return block(items(command)[:most]) if len(items(command)) > most else command


def _titled(title: str, lines: list[Line]) -> list[Line]:
    return [(f"{'' if i else title:9}{margin}", doc) for i, (margin, doc) in enumerate(lines)]


class Sections:
    """The parts that goals are made of. Each is some lines under a title."""

    def __init__(self, unicode: bool, folding: Folding) -> None:
        self.printer, self._mark = Display(unicode), "▸ " if unicode else "> "
        self._folding = folding

    def listing(self, title: str, *parts: Node) -> list[Line]:
        return _titled(title, [("", self.printer.doc(simpler(part))) for part in parts])

    def in_parts(self, title: str, *assertions: a.Assertion) -> list[Line]:
        """A long one has a line for each factor."""
        parts = (plain_factors(one) if len(str(one)) > _LONG else [one] for one in assertions)
        return self.listing(title, *(part for listed in parts for part in listed or [a.EMP]))

    def wanted(self, assertion: a.Assertion, known: a.Assertion) -> list[Line]:
        """What is to be shown. If it is long: part by part, less the facts that are given."""
        if len(str(assertion)) < _LONG:
            return _titled("show", [("", self.printer.doc(assertion))])
        given = [fact for fact in plain_factors(known) if isinstance(fact, a.Pure)]
        return self.listing(
            "show", *[f for f in plain_factors(assertion) if f not in given] or [a.EMP]
        )

    def state(self, assertion: a.Assertion) -> list[Line]:
        factors = self._folding.folded(plain_factors(assertion))
        facts = [f for f in factors if isinstance(f, a.Pure)]
        local = [f for f in factors if a.owns(f)] or [a.EMP]
        tokens = [f for f in factors if is_fuel(f)]
        shared = [f for f in factors if f not in (*facts, *local, *tokens)]
        groups = ("facts", facts), ("local", local), ("shared", shared), ("tokens", tokens)
        return [line for title, group in groups for line in self.listing(title, *group)]

    def rows(self, command: Command) -> list[Line]:
        return [("  " * depth, row) for depth, row in self.printer.rows(command)]

    def program(self, title: str, command: Command) -> list[Line]:
        """The start of a program, with a mark at its next command."""
        (_, first), *rest = self.rows(opening(command))
        rest[_MOST_LINES:] = [("", "...")] if rest[_MOST_LINES:] else []
        return _titled(title, [(self._mark, first), *((f"  {m}", row) for m, row in rest)])


def _callers(exits: Sequence[Exit], show: Sections) -> list[Line]:
    """What is left of each caller, the innermost first; then what a `return` must establish."""
    for back in (to for to in exits if to.frame):
        result = [("", f"with its result in {back.target}")] if back.target else []
        rest = show.rows(opening(back.command))
        rest[_MOST_LINES:] = [("", "...")] if rest[_MOST_LINES:] else []
        heading = [("", f"after {back.frame} returns"), *result]
        lines = [
            ("", separated((doc for _, doc in heading), ",")),
            *((f"  {m}", r) for m, r in rest),
        ]
        return _titled("caller", lines) + _callers(back.exits, show)
    return []


def _returns(exits: Sequence[Exit]) -> Iterator[a.Assertion]:
    for to in exits:
        yield from [to.post] if to.frame == "" else _returns(to.exits) if to.frame else ()


def _lines(goal: Goal, show: Sections, work: Work | None) -> list[Line]:
    match goal:
        case Triple(_, pre, command, post, exits):
            returns = (one for one in _returns(exits) if one != post)
            ends = show.in_parts("post", post) + show.in_parts("return", *returns)
            return show.state(pre) + show.program("program", command) + _callers(exits, show) + ends
        case Step(_, pre, command, post, given):
            lines = show.state(pre) + _titled("step", show.rows(command))
            lines += show.listing("when", given) if given != TRUE else []
            return lines + (show.in_parts("post", post) if post != a.ABSURD else [])
        case Entails(monoid, pre, post):
            law = _titled("law", [("", goal.name)] if isinstance(goal, Lawful) else [])
            assumed = (one.claim for one in monoid.hypotheses if isinstance(one.claim, Lemma))
            law += _titled("given", [("", show.printer.doc(lemma)) for lemma in assumed])
            return law + show.state(pre) + show.wanted(post, pre)
        case Stable(_, assertion, context):
            return show.in_parts("stable", assertion) + show.listing("beside", *a.factors(context))
        case Initially(monoid, initial, threads):
            shared = show.listing("share", *filter(None, [monoid.shared()]))
            return show.listing("initial", initial) + shared + show.listing("threads", threads)
    return strategy_for(goal).lines(goal, show, work) or [("", separated(str(goal).split(" ")))]


def show_goal(
    goal: Goal,
    *,
    unicode: bool = False,
    work: Work | None = None,
    width: int | None = None,
    indent: str = "",
    last: Applied | None = None,
) -> str:
    """With `work`, a logic may show what it has to find out first, such as mover types.

    `last` is the proof so far. A predicate that the user has unfolded in it is not folded again.
    """
    lines = _lines(
        goal, Sections(unicode, Folding(goal, work.statement if work else None, last)), work
    )
    return "\n".join(layout(doc, width, indent + margin) for margin, doc in lines)


def headline(goal: Goal, unicode: bool) -> str:
    """A few words that tell a goal from its neighbours."""
    printer = Printer(unicode)
    match goal:
        case Statement():
            return "the statement"
        case Initially():
            return "the initial states"
        case Stable():
            return f"stable {printer.show(goal.assertion)}"
        case Entails():
            return f"show {printer.show(goal.post)}"
    command = getattr(goal, "command", None)
    if isinstance(command, Command):
        return printer.lines(block(items(command)[:1]))[0].removesuffix(" {")
    return strategy_for(goal).headline(goal)
