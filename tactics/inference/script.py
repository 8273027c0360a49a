"""What a proof has inferred, as the Python that would have said it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import variables_of
from ...dsl.syntax.node import Node
from ...dsl.syntax.sorts import Sort
from ...dsl.syntax.terms import FUEL, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ..auto.driver import Guidance
from ..core.engine import ProofState, Work
from ..report.unused import Kept
from ..views.hints import Named, Point
from .moves import FIRST, INFERRED, LOOPS, Extra
from .sites import Site, sites_in


def literal(text: str) -> str:
    """A Python string, in double quotes where that needs no escape."""
    written = repr(text)
    return written if '"' in text else f'"{written[1:-1]}"'


class Script(NamedTuple):
    actions: dict[str, str]
    """The arguments that stand for `...`."""
    facts: list[str]
    moves: list[str]
    """Further arguments for AUTO."""
    mentioned: list[Var | Resource]
    """The variables and cells that their text names."""

    def lines(self) -> list[str]:
        named = (f"{name}={action}" for name, action in self.actions.items())
        return [*named, *self.facts, *self.moves]


def _sort(sort: Sort, names: Mapping[str, object]) -> str:
    if sort.members:
        held = (name for name, value in names.items() if getattr(value, "node", None) == sort)
        return next(held, sort.name)
    inner = ", ".join(_sort(arg, names) for arg in sort.args)
    return f"{sort.kind}({inner})" if inner else sort.kind


def declaration(item: Var | Resource, names: Mapping[str, object]) -> str:
    said = f"{literal(item.name)}, {_sort(item.sort, names)}"
    if isinstance(item, Var):
        return f"Variable({said})"
    said += "".join(f", key={_sort(key, names)}" for key in item.keys)
    said += f", {item.kind}=True" * (item.kind != "concrete")
    return f"{'Field' if item.keys else 'Cell'}({said})"


class _Writer:
    def __init__(self, work: Work, names: Mapping[str, object]) -> None:
        self._names, self._sites = names, sites_in(work.statement)
        self.written: list[Node] = []

    def text(self, item: Node) -> str:
        self.written.append(item)
        return literal(str(item))

    def _value(self, term: Term) -> str:
        held = (name for name, one in self._names.items() if getattr(one, "node", None) == term)
        return next(held, None) or f"term({self.text(term)})"

    def hint(self, extra: Extra, when: Term | None) -> str:
        test = f"when={self.text(when)}" if when else ""
        if isinstance(extra, Point):
            return f"LP({test})"
        if isinstance(extra, Named):
            return f"ACTION({', '.join(filter(None, [literal(extra.action), test]))})"
        held = (name for name, one in self._names.items() if one is extra.shape)
        args = map(self._value if self._names else str, extra.args)
        call = f"{next(held, extra.shape)}.{extra.method}({', '.join(args)})"
        return f"If({self.text(when)}, {call})" if when else call

    def at(self, site: Site, hints: list[str]) -> Iterator[str]:
        found = (one for one in self._sites if one[1:] == site[1:])
        for own in (one for one in found if site.method in ("", one.method)):
            text = self._sites[own]
            same = [one for one, other in self._sites.items() if other == text]
            here = [one for one in same if one.method == own.method]
            place = [f"method={literal(own.method)}"] * (here != same)
            place += [f"nth={here.index(own) + 1}"] * (len(here) > 1)
            yield f"AT({', '.join([literal(text), *hints, *place])})"


def script_of(work: Work, state: ProofState | None, names: Mapping[str, object] = {}) -> Script:
    """`names` is the file's namespace, in which the shapes are found."""
    memory: Mapping[object, Any] = state.memory if state else {}
    writer, actions = _Writer(work, names), {}
    for name, found in work.protocol.found.items() if work.protocol else ():
        text = writer.text(found.action)
        actions[name] = (
            f"effect({text})" if found.effect and work.statement.logic != "rgsep" else text
        )
    facts, moves = list[str](), [writer.hint(update, None) for update in memory.get(FIRST, ())]
    for run in memory.get(Guidance, ())[-1:]:
        kept = Kept(state) if state and run.guessed else None
        facts += [writer.text(fact) for fact in run.guessed if kept and kept.has(fact, False)]
        for site in memory.get(LOOPS, ()):
            facts += writer.at(site, [writer.text(a.star(run.tokens))])
    for site, extras in memory.get(INFERRED, {}).items():
        moves += writer.at(site, [writer.hint(*extra) for extra in extras])
    cells = (r for r in resources(*writer.written) if type(r) is Resource and r != FUEL)
    return Script(
        actions, facts, list(dict.fromkeys(moves)), [*variables_of(*writer.written), *cells]
    )
