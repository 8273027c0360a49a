"""What the terms of one step need: variables, free choices, and a single access to memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..dsl.syntax import commands as c
from ..dsl.syntax.errors import Origin
from ..dsl.syntax.sorts import REF, Sort
from ..dsl.syntax.terms import TID, Read, Resource, Term, Update, Var
from .choices import Bounds, Chooser, Undecided
from .control import Frame, Slot, Stacks, Thread
from .evaluation import Context, same
from .intervals import as_key, intervals_in
from .memory import (
    FREED,
    MISSING,
    UNSET,
    Address,
    Array,
    Cells,
    Heap,
    Key,
    Memory,
    described,
    show_address,
)
from .values import Value, all_values, integers_in, show, some_values

Output = tuple[Value, Sort]
"""What a `print` shows. The sort keeps `true` apart from 1."""


class Fault(Exception):
    """The program goes wrong. `kind` is "fault" or "assertion"."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Pause(Exception):
    """What comes next belongs to another step."""


@dataclass(frozen=True)
class Line:
    """An entry of a schedule."""

    text: str
    origin: Origin | None = None
    event: object = None
    """The call or the result, if it is a part of the history."""


def is_private(variable: Var) -> bool:
    """Whether each thread has its own."""
    return variable.role in ("variable", "source")


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a run."""

    bounds: Bounds
    stacks: Stacks
    constants: Mapping[Var, Value]
    procedures: Mapping[str, c.Procedure]
    """What each Let in the statement binds."""
    arrays: tuple[Array, ...] = ()
    """Initial cells that a heap lists only once they have changed."""
    hints: frozenset[int] = frozenset()
    """Numbers that the library returns, for its specification to pick too."""


class Accesses(Context):
    """A statement with several accesses is evaluated again for each, from a log of the earlier."""

    strict = True

    def __init__(
        self,
        setting: Setting,
        heap: Heap | Memory,
        thread: Thread,
        tid: int,
        chooser: Chooser,
        trace: list[Line] | None = None,
        waits: bool = False,
    ) -> None:
        super().__init__(setting.bounds)
        self.setting, self.tid, self.chooser, self.trace = setting, tid, chooser, trace
        self.memory = heap if isinstance(heap, Memory) else Memory(heap)
        self.variables: dict[Slot, Value] = dict(thread.variables)
        self.result: Value = None
        """What the outermost procedure returned."""
        self.generous = False
        """Whether a free choice ranges over all the values in sight, and not only small ones."""
        self.private_addresses = False
        """Whether one address beyond those in sight stands for all of them."""
        self.waits = waits
        """Whether a thread that blocks takes a step that changes nothing, rather than no step."""
        self.printed: Output | None = None
        self.guessed = False
        """Whether a free choice had more values than were tried."""
        self.guessed_address = False
        self.doubt: Undecided | None = None
        """Why the step may have missed a fault, if it may."""
        self._ways = 1
        self._strands = thread.strands
        self._frame: Frame = ()
        self._log: list[tuple[Value, Sort]] = []
        self._replayed = 0
        self._spent = False
        self._atomic = 0
        self.origin: Origin | None = None
        """The line that is being executed."""

    def heap(self) -> Heap:
        return self.memory.heap()

    @property
    def cells(self) -> Cells:
        return self.heap().listed()

    def lookup(self, variable: Var) -> Value:
        if not is_private(variable):
            return self.tid if variable is TID else self.setting.constants[variable]
        slot = self._frame, variable
        if slot not in self.variables:
            self.variables[slot] = self._any(f"{variable}, never assigned,", variable.sort)
        return self.variables[slot]

    def undefined(self, term: Term) -> Value:
        raise Fault("fault", f"`{term}` is undefined")

    def unchecked(self, cut: Undecided) -> None:
        # A run that goes on is a real one, unless a specification would have failed before.
        if self.generous:
            raise cut
        self.doubt = cut

    def _in_sight(self) -> set[int]:
        variables = *self.variables.values(), *self.setting.constants.values()
        cells = ((key, value) for (_, key), value in self.cells.items())
        named = {0, self.tid, *self.bounds.values, *self.setting.hints}
        return named.union(integers_in((*variables, *cells)))

    def _pick(self, sort: Sort, further: Sequence[Value] = ()) -> Value:
        self.guessed_address |= sort.contains("Ref")
        if sort == REF and self.private_addresses:
            return self.chooser.choose(range(max(self._in_sight()) + 2))
        options: Sequence[Value] = (*self.bounds.unknowns(sort), *further)
        if all_values(sort) is None:
            self.guessed = True
            if self.generous:
                near = tuple(sorted({n + by for n in self._in_sight() for by in range(-2, 4)}))
                options = some_values(sort, near, near)
        self._ways *= len(options)
        return self.chooser.pick(sort, options)

    def _any(self, what: str, sort: Sort, further: Sequence[Value] = ()) -> Value:
        value = self._pick(sort, further)
        if self.trace is not None:
            self._note(f"{what} is {show(value, sort)}")
        return value

    def _either(self) -> bool:
        self._ways *= 2
        return self.chooser.choose((False, True))

    def _note(self, text: str) -> None:
        # A binder may read a cell more than once.
        if self.trace is not None and not (self.bound and Line(text, self.origin) in self.trace):
            self.trace.append(Line(text, self.origin))

    def _spend(self) -> None:
        """Use up the step's one access."""
        if not self._atomic:
            if self._spent:
                raise Pause
            self._spent = True

    def _load(self, address: Address, verb: str) -> Value:
        value = self.memory.get(address)
        if value is MISSING:
            value = described(self.setting.arrays, address)
        if value is MISSING or value is FREED:
            raise Fault("fault", f"it {verb} {show_address(address)}, which does not exist")
        return value

    def _initial(self, resource: Resource, key: Key) -> Value:
        """What an array holds on a whole interval of keys, if none of those was written."""
        if not any(intervals_in(key)):
            return MISSING
        value = described(self.setting.arrays, (resource, key))
        known = value is not MISSING and value is not UNSET
        return value if known and key not in self.memory.keys(resource) else MISSING

    def access(self, term: Read | Update, key: Key, args: Sequence[Value]) -> Value:
        if self._replayed == len(self._log):
            self._spend()
            self._log.append((self._perform(term, key, args), term.sort))
        self._replayed += 1
        return self._log[self._replayed - 1][0]

    def _perform(self, term: Read | Update, key: Key, args: Sequence[Value]) -> Value:
        cell = term if isinstance(term, Read) else term.cell
        if self.bound and (shared := self._initial(cell.resource, key)) is not MISSING:
            return shared
        address = cell.resource, key and as_key(key)
        before = self._load(address, "reads")
        if before is UNSET:
            self.memory.put(address, before := self._pick(cell.sort))
        after = result = before
        if isinstance(term, Update):
            result = same(before, args[0], cell.sort, self.bounds) if term.name == "cas" else before
            if term.name != "cas" or result:
                after = before + args[0] if term.name == "fetch_add" else args[-1]
                self.memory.put(address, after)
        if self.trace is not None:
            text = f"{show_address(address)} = {show(before, cell.sort)}"
            if isinstance(term, Read):
                self._note(f"read {text}")
            elif term.name == "cas" and not result:
                self._note(f"cas fails: {text}, not {show(args[0], cell.sort)}")
            else:
                self._note(f"{term.name} {text} -> {show(after, cell.sort)}")
        return result
