"""Running one step on a symbolic heap, with the kernel's own executor, to see what it leaves."""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.assertions import source_assigned
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import and_, conjuncts, eq, ite, le, lt, not_
from ...dsl.syntax.node import Node, every, kinds_in, size
from ...dsl.syntax.sorts import BOOL, INT, REF, Sort
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import NULL, TRUE, Binder, Old, Op, Read, Resource, Term, Var
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.machine import Machine
from ...kernel.heap.matching import Atom, atom, clues
from ...kernel.heap.state import DONE, TOKENS, Footprint, Key, Memory, Slot, contents, token_slots
from ...theories.views.judgements import Step
from ...theories.views.moves import Ghost, Linearize, Move, Rounds, write_ghost
from ..core.engine import Work
from ..views.hints import Loop, Point
from .heap import Cell, SymbolicHeap
from .simplify import decide


class _Inventor(Encoder):
    """Makes up variables for the next assertion, in place of the solver's symbols."""

    def __init__(self, heap: SymbolicHeap) -> None:
        super().__init__()
        self._heap = heap

    def constant(self, hint: str, sort: Sort) -> Var:
        return self._heap.invent(hint, sort)


class Execution(Machine):
    """A cell that is not in the symbolic heap is taken to be shared."""

    def __init__(self, work: Work, goal: Step, names: Names, taken: frozenset[Var]) -> None:
        self.goal = goal
        self.taken = taken
        """The variables of the whole triple."""
        self.heap = SymbolicHeap(work, a.EMP, names)
        self.assigned = list(dict.fromkeys([*c.assigned(goal.command), *source_assigned(goal.pre)]))
        earlier: dict[Var, Term] = {
            v: self.heap.invent(v.name, v.sort, Old(v, v.sort)) for v in self.assigned
        }
        self.heap.add(substitute(goal.pre, earlier))
        self.heap.writing = set(written(goal.command))
        self.shared: list[Cell] = []
        self.pending: list[Callable[[], None]] = []
        """Updates of algebras, which wait until an action has brought in the shared elements."""
        self.moves: list[Move] = []
        self.created: list[a.Assertion] = []
        """The boxes of the regions that the step makes."""
        self.results: list[Var] = []
        """The results of our own linearization points."""
        super().__init__(_Inventor(self.heap), Memory(self._now), Footprint())
        self.first_memory = Memory(
            lambda r, slot, key: self.heap.value(self.cell(r, key), slot, before=True)
        )
        self.variables.update(earlier)
        self._earlier = earlier
        self.run(goal.command)
        self.heap.facts += [fact for fact in conjuncts(self.assumed) if not _about_addresses(fact)]
        self.heap.facts += conjuncts(self.peek(goal.given))
        for cell in [*self.shared, *self.heap.owned]:
            if isinstance(cell, Cell):
                settled = {
                    slot: decide(value, self.heap.facts) for slot, value in cell.written.items()
                }
                cell.written = {
                    s: value for s, value in settled.items() if value != cell.first.get(s)
                }

    def cell(self, resource: Resource, key: Key) -> Cell:
        found = self.heap.among(self.shared, resource, key) or self.heap.find(resource, key)
        if found is None:
            found = self.as_known(resource, key)
            self.shared.append(found)
        return found

    def known_cells(self) -> list[Cell]:
        """The cells that are in boxes or under `&`, those with known contents first."""
        boxes = (box.body for box in self.heap.knowledge if isinstance(box, a.Box))
        both = (item for item in self.heap.owned if isinstance(item, a.And))
        found = [
            clue
            for body in (*boxes, *both)
            for clue in clues(body)
            if isinstance(clue.source, Atom)
        ]
        cells = [
            Cell(cell.resource, cell.key, dict(cell.patterns) if clue.certain else {})
            for clue in found
            if isinstance(cell := clue.source, Atom) and cell.resource != TOKENS
        ]
        tokens = (
            f for box in self.heap.knowledge if isinstance(box, a.Box) for f in a.factors(box.body)
        )
        cells += [Cell.of(f, held) for f in tokens if isinstance(f, a.Token) and (held := atom(f))]
        return sorted(cells, key=lambda cell: not cell.first)

    def as_known(self, resource: Resource, key: Key) -> Cell:
        return self.heap.among(self.known_cells(), resource, key) or Cell(resource, key)

    def _now(self, resource: Resource, slot: Slot, key: Key) -> Term:
        return self.heap.value(self.cell(resource, key), slot)

    def value_before(self, variable: Var) -> Term:
        return self._earlier.get(variable, variable)

    def abbreviate(self, name: str, value: Term) -> Term:
        if size(value) < 200:
            return value
        variable = self.heap.invent(name, value.sort)
        self.heap.facts.append(eq(variable, value))
        return variable

    def touch(self, resource: Resource, key: Key, path: Term, culprit: Node) -> None:
        self.cell(resource, key)

    def write(
        self, resource: Resource, slot: Slot, key: Key, value: Term, path: Term, culprit: Node
    ) -> None:
        cell = self.cell(resource, key)
        merged = value if path == TRUE else ite(path, value, self.heap.value(cell, slot))
        cell.written[slot] = self.abbreviate(resource.name, merged)

    def _range(
        self, field: Resource, start: Term, count: Term | None, value: Term | None
    ) -> a.Assertion:
        if count is None:
            return a.PointsTo(Read(field, (start,), field.sort), value)
        at = self.heap.names.fresh("address", REF, plain=True)
        inside = and_(le(start, at), lt(at, Op("add", (start, count), REF)))
        return a.Each((at,), inside, a.PointsTo(Read(field, (at,), field.sort), value))

    def _happens(self, path: Term) -> bool:
        if path != TRUE and not self.heap.proves(path) and not self.heap.proves(not_(path)):
            raise UsageError(
                "this step may or may not allocate or free; use CASES, or give its post"
            )
        return self.heap.proves(path)

    def allocate(
        self, field: Resource, start: Term, count: Term | None, value: Term | None, path: Term
    ) -> None:
        if self._happens(path):
            self.heap.add(self._range(field, start, count, value))
            if count is not None:
                self.heap.facts.append(Op("gt", (start, NULL), BOOL))

    def release(
        self, field: Resource, start: Term, count: Term | None, path: Term, culprit: Node
    ) -> None:
        if not self._happens(path):
            return
        if count is None and self.heap.find(field, (start,)) is None:
            self.cell(field, (start,)).freed = True
        else:
            self.heap.remove(self._range(field, start, count, None), set(), {})

    def update_elements(self) -> None:
        while self.pending:
            self.pending.pop(0)()

    def changed_cells(self) -> list[Cell]:
        return [cell for cell in self.shared if cell.written or cell.freed]

    def ghost(self, move: Ghost) -> None:
        write_ghost(self, move)
        self.moves.append(move)

    def linearize(self, point: Point) -> None:
        thread = self.peek(point.thread)
        token = self.cell(TOKENS, (thread,))
        token.operation = operation = (
            point.operation or token.operation or only_operation(self.goal, point)
        )
        slots = token_slots(operation)
        args = [self.heap.value(token, slot) for slot in slots[: len(operation.params)]]
        result = self.call(operation, args, thread, [self.peek(pick) for pick in point.picks])
        token.written[DONE] = TRUE
        for cell in (cell for cell in self.shared if cell.resource.kind == "abstract"):
            cell.written = {s: decide(value, self.heap.facts) for s, value in cell.written.items()}
        if result is not None:
            name = token.written[slots[-1]] = self.heap.invent("result", result.sort)
            self.heap.facts.append(eq(name, result))
            self.results += [] if token in self.shared else [name]
        self.moves.append(Linearize(point.thread, operation, point.picks))

    def repeat(self, loop: Loop) -> None:
        """The tokens are left to the action. Single abstract cells end as the invariant says."""
        move = as_rounds(self.goal, loop)
        start, stop = self.peek(loop.start), self.peek(loop.stop)
        for family in written(*(point.operation for _, point in move.points)):
            if not family.keys:
                now = Read(family, (), family.sort)
                value = self.heap.invent(family.name, family.sort)
                self.heap.invented[value] = now
                self.cell(family, ()).written[contents(family)] = value
        last = self.heap.names.fresh("last", INT)
        for part in conjuncts(substitute(loop.invariant, {loop.index: last})):
            if Binder not in kinds_in(part):
                ended = {last: ite(le(start, stop), stop, start)}
                self.heap.facts.append(substitute(self.peek(part), ended))
        self.moves.append(move)

    def as_hint(self, term: Term | None) -> Term | None:
        """A term of the symbolic heap, in the words of a hint."""
        known = {v: value for v, value in self.heap.invented.items() if value is not None}
        known |= {
            v: x
            for x, v in self.variables.items()
            if isinstance(v, Var) and v in self.heap.invented
        }
        if term is None or any(v in self.heap.invented and v not in known for v in free(term)):
            return None
        return substitute(term, known)


def as_rounds(goal: Step, loop: Loop) -> Rounds:
    points = tuple(
        (test, Linearize(p.thread, p.operation or only_operation(goal, p), p.picks))
        for test, p in loop.points
    )
    return Rounds((loop.index,), loop.start, loop.stop, points, loop.invariant)


def only_operation(goal: Step, point: Point) -> c.Procedure:
    """The operation of a token, if only one is in sight."""
    for place in (goal.pre, goal.monoid):
        tokens = every(a.Token, place)
        operations = {token.operation for token in tokens}
        if len(operations) == 1:
            return tokens[0].operation
    raise UsageError(
        f"the token of thread `{point.thread}` is not local; say LP(thread, operation)"
    )


def _about_addresses(fact: Term) -> bool:
    """That a new address is not null goes without saying: its cells imply it."""
    return isinstance(fact, Op) and fact.name == "lt" and fact.args[0] == NULL
