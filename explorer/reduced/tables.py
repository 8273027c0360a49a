"""Each step is interpreted once, and from then on looked up.

What a thread does next depends on its own state and on the few cells that it reads. So each state
of a thread has a decision tree: a branch asks for one cell, and a leaf lists the writes and the
thread's next states. An address appears only as its place in a list of those that the step has met
so far, so one tree serves for every address.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from functools import partial
from itertools import chain
from typing import NamedTuple, Self

from ...dsl.syntax import commands as c
from ...dsl.syntax.terms import Resource
from ..accesses import Fault, Setting
from ..choices import Chooser, Undecided, outcomes
from ..control import Strand, Thread
from ..histories import Call, Finished, Numbering, begin, result_of
from ..interpreter import Step
from ..memory import MISSING, Address, Cells, Heap, Key, Memory, gaps
from ..statements.libraries import Clients
from ..values import Value
from .packing import HIGHEST, Nodes, Packer, Refs

Local = tuple[int, Refs]
"""A thread's state: the number of its shape, and the addresses that it holds."""
IDLE: Local = 0, ()
VACANCIES, LISTED = -1, -2
"""In place of a field: where `alloc` may put a node, and which cells the node at null lists."""
GOES_ON, GOES_WRONG = 0, -1
Writes = tuple[tuple[int, int, Value, Refs], ...]
"""Each has a field, its node, a pattern and the pattern's addresses."""


class AddressesMatter(Exception):
    """A step depends on which address is which, so they cannot be renamed after all."""


class Effect(NamedTuple):
    """One way for a step to go. Addresses are places in the list of those met."""

    shape: int
    refs: Refs
    writes: Writes
    result: int
    """GOES_ON, GOES_WRONG, or the monitor's number for what the call returns."""
    alone: bool
    """Whether the thread has one strand before and after, and frees nothing."""


class Leaf(NamedTuple):
    reads: tuple[tuple[int, int], ...]
    effects: tuple[Effect, ...]


class _Branch(NamedTuple):
    field: int
    node: int
    following: dict[Hashable, _Branch | Leaf]


class _Recorder(Memory):
    """A packed heap, which notes what a step asks of it."""

    def __init__(self, packer: Packer, nodes: Nodes, asked: dict[tuple[int, int], None]) -> None:
        self._packer, self._nodes, self._asked = packer, nodes, asked
        self.writes: Cells = {}
        self.raised: int | None = None

    def get(self, address: Address) -> Value:
        if address in self.writes:
            return self.writes[address]
        self._asked[self._packer.place(address)] = None
        return self._packer.value(self._nodes, address)

    def put(self, address: Address, value: Value) -> None:
        self.writes[address] = value

    def keys(self, resource: Resource) -> list[Key]:
        self._asked[LISTED, 0] = None
        cells = dict.fromkeys([*self._packer.addresses(self._nodes[0][0]), *self.writes])
        return [key for other, key in cells if other is resource]

    def vacancies(self, count: int) -> Sequence[int]:
        packer = self._packer
        self._asked[VACANCIES, 0] = None
        if packer.renames:
            if self.raised is not None or MISSING in self.writes.values():
                raise AddressesMatter
            return _vacant(self._nodes)
        cells = dict.fromkeys(packer.addresses(self._nodes[0][0])) | self.writes
        used = (address for address, value in cells.items() if value is not MISSING)
        return gaps(used, self._highest(), count)

    def _highest(self) -> int:
        before: int = self._packer.read(self._nodes, self._packer.fields.number(HIGHEST), 0)[0]
        return before if self.raised is None else self.raised

    def allocated(self, last: int) -> None:
        self.raised = last if self._packer.renames else max(self._highest(), last)

    def trial(self) -> Self:
        other = copy(self)
        other.writes = dict(self.writes)
        return other


def _vacant(nodes: Nodes) -> list[int]:
    return [*(a for a in range(1, len(nodes)) if not nodes[a][1]), len(nodes)]


class Tables:
    """The steps of a library's threads. The addresses up to `pinned` keep their names."""

    def __init__(self, system: Clients, setting: Setting, packer: Packer, pinned: int) -> None:
        self._system, self._setting, self._packer = system, setting, packer
        self._monitor = system.monitors[setting]
        self._pinned = list(range(pinned + 1))
        self._shapes: Numbering[tuple[str, int, Thread]] = Numbering()
        self._methods = {method.name: method for method in system.claim.library.methods}
        self._trees: dict[Hashable, _Branch | Leaf] = {}

    def local(self, method: c.Procedure | None, tid: int, thread: Thread) -> Local:
        if method is None or not thread.strands:
            return IDLE
        met = list(self._pinned)
        shape = self._packer.thread(thread, partial(_place, met))
        return self._shapes.number((method.name, tid, shape)), tuple(met[len(self._pinned) :])

    def begun(self, call: Call, tid: int) -> Local:
        step = Step(self._setting, Heap(frozenset(), 0), Thread(), tid, Chooser())
        strand = begin(step, call)
        live = strand.control.live if strand.control else ()
        variables = frozenset(pair for pair in step.variables.items() if pair[0] in live)
        return self.local(call.method, tid, Thread((strand,), variables))

    def step(self, local: Local, nodes: Nodes) -> tuple[Leaf, list[int]]:
        """What the thread can do, and the addresses that the leaf's numbers stand for."""
        met = [*self._pinned, *local[1]]
        tree = self._trees.get(local[0])
        while type(tree) is _Branch:
            tree = tree[2].get(self._answer(tree[0], met[tree[1]], nodes, met))
        return (tree, met) if type(tree) is Leaf else self._learn(local, nodes)

    def _answer(self, field: int, owner: int, nodes: Nodes, met: list[int]) -> Hashable:
        if field == LISTED:
            return nodes[0][0]
        if field != VACANCIES:
            pattern, refs = self._packer.read(nodes, field, owner)
        elif self._packer.renames:
            pattern, refs = None, tuple(_vacant(nodes))
        else:
            return nodes[0][0], self._packer.read(nodes, self._packer.fields.number(HIGHEST), 0)
        answer = [pattern]
        for address in refs:
            if address not in met:
                met.append(address)
            answer.append(met.index(address))
        return tuple(answer)

    def _learn(self, local: Local, nodes: Nodes) -> tuple[Leaf, list[int]]:
        met = [*self._pinned, *local[1]]
        name, tid, shape = self._shapes[local[0]]
        method, thread = self._methods[name], self._packer.thread(shape, met.__getitem__)
        asked: dict[tuple[int, int], None] = {}

        def run(strand: Strand, chooser: Chooser) -> tuple[_Recorder, Thread, int] | None:
            memory = _Recorder(self._packer, nodes, asked)
            step = Step(
                self._setting, memory, thread, tid, chooser, None, self._system.watches_cycles
            )
            try:
                after = step.run(strand)
                result = GOES_ON
                if not after.strands:
                    value = result_of(step, method) if self._system.spec else None
                    result = self._monitor.results.number(Finished(value))
                return memory, after, result
            except Fault:
                return _Recorder(self._packer, nodes, asked), Thread(), GOES_WRONG
            except Undecided as cut:
                step.doubt = cut
                return None
            finally:
                self._system.doubt = step.doubt or self._system.doubt
                if step.guessed_address and self._packer.renames:
                    raise AddressesMatter

        runs: list[tuple[_Recorder, Thread, int]] = []
        ways = (outcomes(partial(run, strand)) for strand in thread.runnable())
        for _, found in self._system.bounds.limited(chain.from_iterable(ways)):
            runs += filter(None, [found])
            # A fault ends the search, and the other ways may be very many.
            if found and found[2] == GOES_WRONG:
                break
        holder = self._trees
        key: Hashable = local[0]
        for field, owner in asked:
            branch = holder.setdefault(key, _Branch(field, met.index(owner), {}))
            if not isinstance(branch, _Branch) or branch[:2] != (field, met.index(owner)):
                raise AssertionError("a step does not follow from what it has read")
            holder, key = branch.following, self._answer(field, owner, nodes, met)
        effects = []
        for memory, after, result in runs:
            number, refs = self.local(method, tid, after)
            alone = len(thread.strands) == 1 == len(after.strands)
            alone &= MISSING not in memory.writes.values()
            writes = self._writes(memory, met)
            effects.append(Effect(number, tuple(map(met.index, refs)), writes, result, alone))
        # Any thread may change which cells are listed, as it may the highest address.
        fields = {LISTED: self._packer.fields.number(HIGHEST)}
        reads = tuple((fields.get(f, f), met.index(at)) for f, at in asked if f != VACANCIES)
        leaf = holder[key] = Leaf(reads, tuple(dict.fromkeys(effects)))
        return leaf, met

    def _writes(self, memory: _Recorder, met: list[int]) -> Writes:
        packer, writes = self._packer, []
        for address, value in memory.writes.items():
            field, owner = packer.place(address)
            pattern, refs = packer.split(value, address[0].sort)
            writes.append((field, met.index(owner), pattern, tuple(map(met.index, refs))))
        if memory.raised is not None and not packer.renames:
            writes.append((packer.fields.number(HIGHEST), 0, memory.raised, ()))
        return tuple(writes)


def _place(met: list[int], address: int) -> int:
    if address not in met:
        met.append(address)
    return met.index(address)
