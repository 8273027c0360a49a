"""The states of a library's heap and threads, each standing for all that differ from it in names.

Neither the history nor the number of calls is a part of such a configuration, so its edges are
worked out once, however many states of the search share it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ...dsl.syntax import commands as c
from ...dsl.syntax.node import walk
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import Binder, Resource, Term, Update
from ..accesses import Setting
from ..choices import outcomes
from ..histories import uses_tid
from ..memory import Blank
from ..statements.libraries import Clients, LibraryState
from ..statements.symmetry import tells_addresses_apart
from ..values import integers_in
from .packing import Nodes, Packer, Refs, reachable
from .tables import GOES_ON, GOES_WRONG, IDLE, Local, Tables

_MOST_MERGED = 24
"""How many steps the edges of one thread may run through before they reach a shared cell."""
_HIGHEST_RENAMED = 200


@dataclass(frozen=True)
class Reductions:
    """Each can be switched off, for the campaign that compares it with the plain search."""

    threads: bool = True
    """Threads that cannot tell which they are may change places."""
    addresses: bool = True
    """Addresses are renamed in a fixed order, and nodes that nothing leads to are dropped."""
    private_steps: bool = True
    """A step that no other thread can notice or affect is taken together with the next."""
    subsumption: bool = True
    """A state is dropped for one with no fewer calls left and no more ways to linearize."""
    few_calls_first: bool = True


class Changes(Exception):
    """This field was taken for constant, once its node is shared, but is written after all."""


class Label(NamedTuple):
    """What an edge does to the history, and to the places of the threads."""

    place: int
    call: int
    """One more than the index of the call that it begins, or 0."""
    result: int
    order: tuple[int, ...]
    """For each place afterwards, the place that its thread had before."""
    idle: int
    """How many of the first places then hold threads that are alike, being between calls."""


class Image:
    """A heap. Equal ones are one object."""

    __slots__ = ("nodes", "renamings", "shared")

    def __init__(self, nodes: Nodes, shared: list[int]) -> None:
        self.nodes, self.shared = nodes, shared
        """`shared` has the addresses that every thread can reach."""
        self.renamings: dict[Refs, tuple[Image, dict[int, int] | None]] = {}


class Configuration:
    __slots__ = ("edges", "image", "threads")

    def __init__(self, image: Image, threads: tuple[Local, ...]) -> None:
        self.image, self.threads = image, threads
        self.edges: list[tuple[Edge, ...] | None] = [None] * len(threads)


Edge = tuple[Configuration | None, int, int, int]
"""Where it leads, or None if it goes wrong; the number of its label; its steps; its thread's place.
The label 0 changes nothing."""


def _has_address_within_key(resource: Resource) -> bool:
    return resource.keys != (REF,) and any(sort.contains("Ref") for sort in resource.keys)


def _can_rename(system: Clients) -> bool:
    """Whether the library uses an address only to compare it, store it and reach its node."""
    methods = system.claim.library.methods
    for part in walk(*methods, declarations=True):
        sorts = [part.sort] if isinstance(part, Term | Resource) else []
        if isinstance(part, Resource) and _has_address_within_key(part):
            return False
        if tells_addresses_apart(part) or (isinstance(part, c.Alloc) and not part.fields):
            return False
        if isinstance(part, Binder) and any(v.sort.contains("Ref") for v in part.bound):
            return False
        if any(sort.contains("Ref") and sort.contains("Set", "Map") for sort in sorts):
            return False
    seen = [param.sort for method in methods for param in method.params]
    seen += [method.result for method in methods if method.result and system.spec]
    return not any(sort.contains("Ref") for sort in seen) and all(map(_is_plain, system.initial()))


def _is_plain(start: LibraryState) -> bool:
    """Whether all the addresses of an initial state are where packing finds them."""
    for array in start.setting.arrays:
        if any(sort.contains("Ref") for sort in (*array.resource.keys, array.resource.sort)):
            return False
    typed = [(value, variable.sort) for variable, value in start.setting.constants.items()]
    for (resource, key), value in start.heap.listed().items():
        if _has_address_within_key(resource):
            return False
        typed += zip(key, resource.keys, strict=True)
        typed += [] if isinstance(value, Blank) else [(value, resource.sort)]
    return start.heap.highest <= _HIGHEST_RENAMED and not any(
        sort.contains("Set", "Map") or min(integers_in(value), default=0) < 0
        for value, sort in typed
        if sort.contains("Ref")
    )


def changing_fields(system: Clients, renames: bool) -> set[Resource | None]:
    """Those that some step writes while others can see it. A store to a node may turn out to."""
    found: set[Resource | None] = {None}
    for part in walk(*system.claim.library.methods, declarations=True):
        match part:
            case Update(_, cell):
                found.add(cell.resource)
            case c.Store(cell) if not renames or cell.resource.keys != (REF,):
                found.add(cell.resource)
            case c.Free(_, fields):
                found.update(fields)
            case c.Alloc(_, fields) if not renames:
                found.update(field for field, _ in fields)
    return found


class Graph:
    """The configurations of one setting."""

    def __init__(self, system: Clients, setting: Setting, reductions: Reductions) -> None:
        self.monitor = system.monitors[setting]
        self.packer = Packer(reductions.addresses and _can_rename(system))
        methods = *system.claim.library.methods, *(system.spec.methods if system.spec else ())
        self.symmetric = reductions.threads and not any(map(uses_tid, methods))
        constants = [x for v, x in setting.constants.items() if v.sort.contains("Ref")]
        self._pinned = max([0, *integers_in(tuple(constants))]) if self.packer.renames else 0
        self._tables = Tables(system, setting, self.packer, self._pinned)
        chosen = system.bounds.limited(outcomes(system.choose_call))
        self.calls = [(script, call) for script, call in chosen if call]
        self._places = tuple(range(system.bounds.threads))
        self._begun = [
            [self._tables.begun(call, self._tid(place)) for _, call in self.calls]
            for place in self._places
        ]
        self.labels = [Label(0, 0, GOES_ON, self._places, 0)]
        self._label_numbers: dict[tuple[object, ...], int] = {}
        pinned = range(self._pinned + 1)
        self._image = cache(lambda nodes: Image(nodes, reachable(nodes, pinned)))
        self._interned = cache(Configuration)
        self._changing = changing_fields(system, self.packer.renames)
        self._constant: dict[int, bool] = {}
        self._merges = reductions.private_steps

    def _tid(self, place: int) -> int:
        return 1 if self.symmetric else place + 1

    def start_again(self, *, merges: bool, changing: Resource | None = None) -> None:
        """Forget the edges, which depend on which steps are merged."""
        self._merges, self._constant = merges, {}
        self._changing.add(changing)
        self._interned.cache_clear()

    def _renaming(self, image: Image, roots: Refs) -> tuple[Image, dict[int, int] | None]:
        order = reachable(image.nodes, roots, image.shared)
        if order == list(range(len(order))):
            return self._image(image.nodes[: len(order)]), None
        new = {address: number for number, address in enumerate(order)}
        kept = map(image.nodes.__getitem__, order)
        nodes = [(form, data, tuple([new[a] for a in refs])) for form, data, refs in kept]
        return self._image(tuple(nodes)), new

    def _configuration(self, image: Image, threads: Sequence[Local]) -> Configuration:
        """The one for these threads in this order."""
        if self.packer.renames:
            shared = image.shared
            roots = tuple([a for _, refs in threads for a in refs if a not in shared])
            found = image.renamings.get(roots)
            if found is None:
                found = image.renamings[roots] = self._renaming(image, roots)
            image, new = found
            if new is not None:
                threads = [(shape, tuple([new[a] for a in refs])) for shape, refs in threads]
        return self._interned(image, tuple(threads))

    def of(self, state: LibraryState, order: Sequence[int]) -> Configuration:
        """The configuration of a plain state, whose threads take their places in this order."""
        clients = ((thread, state.clients[thread]) for thread in order)
        threads = [self._tables.local(one.method, self._tid(t), one.thread) for t, one in clients]
        return self._configuration(self._image(self.packer.pack(state.heap)), threads)

    def _is_constant(self, field: int) -> bool:
        if field not in self._constant:
            self._constant[field] = self.packer.fields[field][0] not in self._changing
        return self._constant[field]

    def edges(self, configuration: Configuration, place: int) -> tuple[Edge, ...]:
        """Each ends with a step that other threads can notice or affect, or with a return."""
        image, threads = configuration.image, configuration.threads
        step, written, merges = self._tables.step, self.packer.written, self._merges
        is_constant, visible = self._is_constant, None
        if threads[place] == IDLE:
            runs = [(local, image.nodes, 1, n) for n, local in enumerate(self._begun[place], 1)]
        else:
            runs = [(threads[place], image.nodes, 1, 0)]
        most, edges = len(runs) * _MOST_MERGED, list[Edge]()
        for local, nodes, length, call in runs:
            (reads, effects), met = step(local, nodes)
            quiet = merges
            for field, owner in reads if merges else ():
                if not is_constant(field):
                    if met[owner] not in image.shared:
                        visible = visible or self._visible(configuration, place)
                        if met[owner] not in visible:
                            continue
                    quiet = False
                    break
            for shape, refs, writes, result, alone in effects:
                after, private = nodes, quiet and alone
                for field, owner, pattern, new in writes:
                    owner = met[owner]
                    after = written(after, field, owner, pattern, tuple([met[a] for a in new]))
                    if merges and (private or is_constant(field)):
                        visible = visible or self._visible(configuration, place)
                        if owner in visible and is_constant(field):
                            raise Changes(self.packer.fields[field][0])
                        private = private and owner not in visible
                moved = shape, tuple([met[a] for a in refs])
                if private and len(runs) < most and moved != local:
                    runs.append((moved, after, length + 1, call))
                    continue
                heap = image if after is image.nodes else self._image(after)
                edges.append(self._edge(heap, threads, place, moved, call, result, length))
        found = configuration.edges[place] = tuple(edges)
        return found

    def _visible(self, configuration: Configuration, place: int) -> list[int]:
        """The addresses that other threads can reach."""
        image, others = configuration.image, list(configuration.threads)
        del others[place]
        return reachable(image.nodes, [a for _, refs in others for a in refs], image.shared)

    def _edge(
        self,
        image: Image,
        before: tuple[Local, ...],
        place: int,
        moved: Local,
        call: int,
        result: int,
        length: int,
    ) -> Edge:
        threads, order, idle = list(before), self._places, 0
        threads[place] = moved
        if self.symmetric and (
            threads != (ordered := sorted(threads)) or (call and moved in before)
        ):
            # Among equals the one that moved goes last, so that a schedule takes threads in turn.
            turns = *order[:place], *order[place + 1 :], place
            order, threads = tuple(sorted(turns, key=threads.__getitem__)), ordered
        label = 0
        if call or result or order is not self._places:
            idle = threads.count(IDLE) if self.symmetric else 0
            key = place, call, result, order, idle
            label = self._label_numbers.setdefault(key, len(self.labels))
            if label == len(self.labels):
                self.labels.append(Label(*key))
        target = None if result == GOES_WRONG else self._configuration(image, threads)
        return target, label, length, place
