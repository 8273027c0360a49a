"""Running a recorded schedule again, on a program that may have been edited since.

A record is what a report shows: which thread did what. A step fits it if it makes the same calls
and choices, and the same kinds of access to the same cells. Lines and values may differ.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import takewhile
from typing import Any, Literal, NamedTuple

from ..dsl.syntax.sorts import REF
from .accesses import Line
from .choices import Undecided
from .reduced.graph import Graph, Reductions
from .search import Actor, System, Violation, Wrong
from .statements.libraries import Clients

_MOST_STATES = 20_000
"""For the steps that leave no line, and so must be searched for. A higher limit on states counts
in proportion."""
_SAME_ACT = re.compile(
    r"(read|write|cas fails:|cas|get_and_set|fetch_add) .+? = |(return|print|blocks)(?= |$)"
)


class Entry(NamedTuple):
    actor: Actor
    text: str


@dataclass(frozen=True)
class Record:
    start: str
    schedule: list[Entry]
    cycle: list[Entry]

    def results(self) -> frozenset[int]:
        """The numbers that its calls return."""
        returns = (entry.text for entry in self.schedule if _act(entry.text) == "return")
        return frozenset(map(int, re.findall(r"-?\d+", " ".join(returns))))


class Taken(NamedTuple):
    actor: Actor
    lines: list[Line]
    heap: str
    """After the step. It is empty if the step goes wrong."""
    in_cycle: bool


@dataclass(frozen=True)
class Replay:
    verdict: Literal["fails", "harmless", "impossible", "incomplete"]
    message: str
    start: str = ""
    steps: list[Taken] = field(default_factory=list)
    violation: Violation | None = None
    states: int = 0


@dataclass(frozen=True)
class _Node:
    state: Any
    position: int
    """How many entries lie behind."""
    anchor: Any = None
    """The state in which the cycle began, once it has."""
    before: _Node | None = field(default=None, compare=False)
    step: tuple[Actor, list[Line]] | None = field(default=None, compare=False)


def _act(text: str) -> str:
    found = _SAME_ACT.match(text)
    return found[0] if found else text


def _facts(start: str) -> dict[str, str]:
    """Each name in the description of a state, with its value."""
    parts, depth = [""], 0
    for letter in start:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return {name.strip(): value for name, _, value in (part.partition(" = ") for part in parts)}


class _Replayer:
    def __init__(self, system: System[Any], record: Record) -> None:
        self._system, self._record = system, record
        self._entries = [*record.schedule, *record.cycle]
        self._instead: dict[_Node, list[Line]] = {}
        self._graph = cache(partial(Graph, reductions=Reductions(threads=False)))

    def _starts(self) -> list[Any]:
        """The recorded state, or else those that agree with it on what they both have."""
        described = {state: self._system.describe(state) for state in self._system.initial()}
        then = _facts(self._record.start)
        return [state for state, text in described.items() if text == self._record.start] or [
            state
            for state, text in described.items()
            if all(then.get(name, value) == value for name, value in _facts(text).items())
        ]

    def _fit(self, position: int, actor: Actor, lines: Sequence[Line]) -> tuple[int, bool] | None:
        """The position after the step if it fits, and whether even its values do."""
        exact = True
        for line, entry in zip(lines, self._entries[position:], strict=False):
            if entry.actor == actor and entry.text == "goes wrong":
                return position + 1, exact
            if entry.actor != actor or _act(line.text) != _act(entry.text):
                return None
            position, exact = position + 1, exact and line.text == entry.text
        return position, exact

    def _following(self, node: _Node) -> Iterator[_Node]:
        system, position = self._system, node.position
        entry = self._entries[position] if position < len(self._entries) else None
        if self._record.cycle and position == len(self._record.schedule):
            yield replace(node, anchor=node.state)
        loud: list[tuple[_Node, tuple[int, bool] | None]] = []
        for actor in system.actors(node.state):
            if entry is not None and actor[0] != entry.actor[0]:
                continue
            for move, result in system.moves(node.state, actor):
                (step,) = system.narrate([(node.state, move)])
                after = _Node(result, position, node.anchor, node, step)
                if not step[1]:
                    yield after
                    if entry == (actor, "goes wrong"):
                        yield replace(after, position=position + 1)
                elif entry is not None and actor == entry.actor:
                    loud.append((after, fit := self._fit(position, *step)))
                    if fit and fit[1] and isinstance(result, Wrong):
                        break
        fitting = [(after, fit) for after, fit in loud if fit]
        for after, (further, _) in [pair for pair in fitting if pair[1][1]] or fitting:
            yield replace(after, position=further)
        if entry is not None and not fitting:
            steps = [(after, after.step[1]) for after, _ in loud if after.step]
            same_call = [pair for pair in steps if pair[1][0].text == entry.text]
            for after, lines in same_call or steps:
                self._instead.setdefault(node, lines)
                begins_another = not same_call and lines[0].text.startswith("call ")
                if isinstance(after.state, Wrong) and not begins_another:
                    yield after

    def _alike(self, state: Any) -> Hashable:
        """A cycle that allocates comes back to its state only up to the names of addresses."""
        if not isinstance(self._system, Clients):
            return (state,)
        guessed = max(self._system.bounds.unknowns(REF))
        wide = state._replace(heap=state.heap._replace(highest=max(state.heap.highest, guessed)))
        configuration = self._graph(self._system, state.setting).of(wide, range(len(state.clients)))
        return configuration, *(client.calls_left for client in state.clients)

    def _wrong(self, node: _Node) -> Wrong | None:
        system = self._system
        if isinstance(node.state, Wrong):
            return node.state
        if node.anchor is None or node.position < len(self._entries) or not system.watches_cycles:
            return None
        around = (one.state for one in _path(node) if one.anchor is not None)
        if self._alike(node.state) == self._alike(node.anchor) and all(map(system.stalls, around)):
            return system.endless(node.anchor)
        return None

    def _told(self, node: _Node, verdict: Any, message: str) -> Replay:
        path, system, steps = _path(node), self._system, []
        for one in path:
            if one.step is not None and one.before is not None:
                heap = "" if isinstance(one.state, Wrong) else system.show_heap(one.state)
                steps.append(Taken(*one.step, heap, one.before.anchor is not None))
        return Replay(verdict, message, system.describe(path[0].state), steps)

    def _failure(self, node: _Node, wrong: Wrong) -> Replay | None:
        told = self._told(node, "fails", wrong.message)
        if isinstance(node.state, Wrong):
            told = replace(told, steps=[step._replace(in_cycle=False) for step in told.steps])
        stem, cycle = ([s[:2] for s in told.steps if s.in_cycle == part] for part in (False, True))
        found = Violation(wrong, told.start, stem, cycle, shortest=False)
        certain = self._system.confirms(_path(node)[0].state, found)
        return replace(told, violation=found) if certain else None

    def run(self) -> Replay:
        system = self._system
        nodes = [_Node(state, 0) for state in self._starts()]
        if not nodes:
            gone = f"its initial state, {self._record.start}, is not among those there now are"
            return Replay("incomplete" if system.doubt else "impossible", gone)
        system.doubt, seen = None, set(nodes)
        most = min(system.bounds.states, max(_MOST_STATES, system.bounds.states // 50))
        for node in nodes:
            if (wrong := self._wrong(node)) and (found := self._failure(node, wrong)):
                return replace(found, states=len(nodes))
            if len(nodes) > most + len(self._entries):
                system.doubt = Undecided(f"it stopped after {most:,} states", "--states")
                break
            for after in () if isinstance(node.state, Wrong) else self._following(node):
                if after not in seen:
                    seen.add(after)
                    nodes.append(after)
        sound = [node for node in nodes if not isinstance(node.state, Wrong)]
        last = max(sound, key=lambda n: (n.position, n.anchor is not None, n in self._instead))
        return replace(self._told(last, *self._verdict(last)), states=len(nodes))

    def _verdict(self, last: _Node) -> tuple[str, str]:
        if doubt := self._system.doubt:
            return "incomplete", f"{doubt}{f'; raise {doubt.flag}' if doubt.flag else ''}"
        if all(entry.text == "goes wrong" for entry in self._entries[last.position :]):
            ending = "the cycle is no longer a violation"
            ending = ending if self._record.cycle else "nothing goes wrong"
            return "harmless", f"every step can be taken, and {ending}"
        now = "; ".join(line.text for line in self._instead.get(last, ()))
        instead = f"now does `{now}`" if now else "has no step to take"
        thread, then = self._entries[last.position].actor[0], self._recorded(last)
        return "impossible", f"thread {thread} {instead}, where the report has `{then}`"

    def _recorded(self, node: _Node) -> str:
        """The entries that the step which does not fit was compared with."""
        count = max(1, len(self._instead.get(node, ())))
        entries = self._entries[node.position : node.position + count]
        return "; ".join(e.text for e in takewhile(lambda e: e.actor == entries[0].actor, entries))


def _path(node: _Node | None) -> list[_Node]:
    path = []
    while node is not None:
        path.append(node)
        node = node.before
    return path[::-1]


def replay(system: System[Any], record: Record) -> Replay:
    return _Replayer(system, record).run()
