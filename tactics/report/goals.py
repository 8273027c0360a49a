"""Goals, laid out for people."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax.commands import Command, block, items
from ...dsl.syntax.printer import Printer
from ...dsl.syntax.terms import TRUE
from ...kernel.goals import Goal
from ...theories.qed.paths import Act, Path, Paths
from ...theories.qed.rules import Program
from ...theories.rgsimt.refinement import Refines
from ...theories.views.judgements import Entails, Initially, Lawful, Stable, Step, Triple
from ..core.engine import Work
from ..qed.movers import lasting, mover_type
from ..rgsimt.fuel import is_fuel

_MOST_LINES = 16


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [f"{title if i == 0 else '':9}{line}" for i, line in enumerate(lines)]


def _state(printer: Printer, assertion: a.Assertion) -> list[str]:
    factors = a.factors(assertion)
    facts = [f for f in factors if isinstance(f, a.Pure)]
    local = [f for f in factors if a.owns(f)] or [a.EMP]
    tokens = [f for f in factors if is_fuel(f)]
    shared = [f for f in factors if f not in (*facts, *local, *tokens)]
    groups = ("facts", facts), ("local", local), ("shared", shared), ("tokens", tokens)
    return [
        line for title, group in groups for line in _section(title, list(map(printer.show, group)))
    ]


def opening(command: Command) -> Command:
    """More of it than a goal shows. Printing the whole rest at every goal would be quadratic."""
    most = _MOST_LINES + 2
    return block(items(command)[:most]) if len(items(command)) > most else command


def _marked(command: Command, unicode: bool) -> list[str]:
    first, *rest = Printer(unicode).lines(opening(command))
    rest[_MOST_LINES:] = ["..."] if rest[_MOST_LINES:] else []
    return [f"{'▸' if unicode else '>'} {first}", *(f"  {line}" for line in rest)]


def _path(printer: Printer, path: Path, kind: Callable[[Act], str]) -> list[str]:
    lines = []
    for item in path:
        if isinstance(item, Act):
            first, *rest = printer.lines(item.body)
            lines += [f"{kind(item):8}{first}", *(f"{'':8}{line}" for line in rest)]
        else:
            lines.append(f"{item.label}: repeat" if item.label else "repeat")
            lines += _paths(printer, item.paths, kind)
    return lines


def _paths(printer: Printer, paths: Paths, kind: Callable[[Act], str]) -> list[str]:
    lines = []
    for number, path in enumerate(paths):
        lines += ["or"] if number else []
        lines += [f"  {line}" for line in _path(printer, path, kind)]
    return lines


def _program(printer: Printer, goal: Program, work: Work | None) -> list[str]:
    def kind(act: Act) -> str:
        return "action" if work is None else f"[{mover_type(work, goal, act)}]"

    usual = lasting(goal)
    lines = _section("always", [printer.show(one) for one in goal.invariants if one not in usual])
    for method in goal.methods:
        lines.append(f"{method.name}({', '.join(map(printer.show, method.params))})")
        lines += _paths(printer, method.paths, kind)
    return lines


def show_goal(goal: Goal, *, unicode: bool = False, work: Work | None = None) -> str:
    """With `work`, the actions of a QED program are shown with their mover types."""
    printer = Printer(unicode)
    match goal:
        case Triple(_, pre, command, post, exits):
            lines = _state(printer, pre) + _section("program", _marked(command, unicode))
            lines += _section("post", [printer.show(post)])
            for to in exits:
                if to.frame == "" and to.post != post:
                    lines += _section("return", [printer.show(to.post)])
        case Program():
            lines = _program(printer, goal, work)
        case Refines(_, pre, command, source, post):
            lines = _state(printer, pre) + _section("target", _marked(command, unicode))
            lines += _section("source", _marked(source, unicode))
            lines += _section("post", [printer.show(post)])
        case Step(_, pre, command, post, given):
            lines = _state(printer, pre) + _section("step", printer.lines(command))
            lines += _section("when", [] if given == TRUE else [printer.show(given)])
            lines += _section("post", [printer.show(post)]) if post != a.ABSURD else []
        case Entails(_, pre, post):
            lines = _section("law", [goal.name] if isinstance(goal, Lawful) else [])
            lines += _state(printer, pre) + _section("show", [printer.show(post)])
        case Stable(_, assertion, context):
            lines = _section("stable", [printer.show(assertion)])
            lines += _section("beside", list(map(printer.show, a.factors(context))))
        case Initially(monoid, initial, threads):
            shared = monoid.shared()
            lines = _section("initial", [printer.show(initial)])
            lines += _section("share", [] if shared is None else [printer.show(shared)])
            lines += _section("threads", [printer.show(threads)])
        case _:
            lines = str(goal).splitlines()
    return "\n".join(lines)
