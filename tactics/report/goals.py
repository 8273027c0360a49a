"""Goals, laid out for people."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax.commands import Command, block, items
from ...dsl.syntax.node import Node
from ...dsl.syntax.printer import Printer, separated
from ...dsl.syntax.terms import TRUE
from ...dsl.text.layout import layout
from ...kernel.goals import Goal, Statement
from ...theories.views.judgements import Entails, Initially, Lawful, Stable, Step, Triple
from ..core.engine import Work
from ..core.strategy import Line, strategy_for
from ..symbolic.simplify import is_fuel

_MOST_LINES = 16


def opening(command: Command) -> Command:
    """More of it than a goal shows. Printing the whole rest at every goal would be quadratic."""
    most = _MOST_LINES + 2
    return block(items(command)[:most]) if len(items(command)) > most else command


def _titled(title: str, lines: list[Line]) -> list[Line]:
    return [(f"{'' if i else title:9}{margin}", doc) for i, (margin, doc) in enumerate(lines)]


class Sections:
    """The parts that goals are made of. Each is some lines under a title."""

    def __init__(self, unicode: bool) -> None:
        self.printer, self._mark = Printer(unicode), "▸ " if unicode else "> "

    def listing(self, title: str, *parts: Node) -> list[Line]:
        return _titled(title, [("", self.printer.doc(part)) for part in parts])

    def state(self, assertion: a.Assertion) -> list[Line]:
        factors = a.factors(assertion)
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


def _lines(goal: Goal, show: Sections, work: Work | None) -> list[Line]:
    match goal:
        case Triple(_, pre, command, post, exits):
            returns = (to.post for to in exits if to.frame == "" and to.post != post)
            ends = show.listing("post", post) + show.listing("return", *returns)
            return show.state(pre) + show.program("program", command) + ends
        case Step(_, pre, command, post, given):
            lines = show.state(pre) + _titled("step", show.rows(command))
            lines += show.listing("when", given) if given != TRUE else []
            return lines + (show.listing("post", post) if post != a.ABSURD else [])
        case Entails(_, pre, post):
            law = _titled("law", [("", goal.name)] if isinstance(goal, Lawful) else [])
            return law + show.state(pre) + show.listing("show", post)
        case Stable(_, assertion, context):
            return show.listing("stable", assertion) + show.listing("beside", *a.factors(context))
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
) -> str:
    """With `work`, a logic may show what it has to find out first, such as mover types."""
    lines = _lines(goal, Sections(unicode), work)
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
