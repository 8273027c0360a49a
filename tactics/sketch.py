"""Running one step on a hand, with the kernel's own executor, to see what it leaves."""

from __future__ import annotations

from ..dsl import assertions as a
from ..dsl import commands as c
from ..dsl.binding import Names, free, ordered, substitute, variables_of
from ..dsl.errors import UsageError
from ..dsl.logic import and_, conjuncts, eq, ite, le, lt, not_
from ..dsl.node import Node, walk
from ..dsl.signatures import fit
from ..dsl.sorts import BOOL, REF, Sort
from ..dsl.terms import FALSE, NULL, TRUE, Old, Op, Read, Resource, Term, Var
from ..kernel.encoding import Encoder
from ..kernel.machine import Machine
from ..kernel.state import DONE, TOKENS, Footprint, Key, Memory, Slot, contents, token_slots
from ..kernel.witnesses import Atom, atom, clues
from ..theories.judgements import Step
from ..theories.moves import Ghost, Linearize, Move, Perform, write_ghost
from .engine import Work
from .hand import Cell, Hand
from .hints import Named, Point
from .tidy import decide


class _Inventor(Encoder):
    """Makes up variables for the next assertion, in place of the solver's symbols."""

    def __init__(self, hand: Hand) -> None:
        super().__init__()
        self._hand = hand

    def constant(self, hint: str, sort: Sort) -> Var:
        return self._hand.invent(hint, sort)


class Sketch(Machine):
    """A cell that is not in the hand is taken to be shared."""

    def __init__(self, work: Work, goal: Step, names: Names) -> None:
        self.goal = goal
        self.hand = Hand(work, a.EMP, names)
        earlier: dict[Var, Term] = {
            v: self.hand.invent(v.name, v.sort, Old(v, v.sort)) for v in c.assigned(goal.command)
        }
        self.hand.add(substitute(goal.pre, earlier))
        self.shared: list[Cell] = []
        self.moves: list[Move] = []
        self.results: list[Var] = []
        """The results of our own linearization points."""
        super().__init__(_Inventor(self.hand), Memory(self._now), Footprint())
        self.first_memory = Memory(
            lambda r, slot, key: self.hand.value(self.cell(r, key), slot, before=True)
        )
        self.variables.update(earlier)
        self._earlier = earlier
        self.run(goal.command)
        self.hand.facts += [fact for fact in conjuncts(self.assumed) if not _about_addresses(fact)]
        self.hand.facts += conjuncts(self.peek(goal.given))
        for cell in [*self.shared, *self.hand.owned]:
            if isinstance(cell, Cell):
                settled = {
                    slot: decide(value, self.hand.facts) for slot, value in cell.written.items()
                }
                cell.written = {
                    s: value for s, value in settled.items() if value != cell.first.get(s)
                }

    def cell(self, resource: Resource, key: Key) -> Cell:
        found = self.hand.among(self.shared, resource, key) or self.hand.find(resource, key)
        if found is None:
            found = self._as_known(resource, key)
            self.shared.append(found)
        return found

    def _as_known(self, resource: Resource, key: Key) -> Cell:
        """A shared cell, with whatever a box already says about it."""
        boxes = (box.body for box in self.hand.knowledge if isinstance(box, a.Box))
        known = [Cell.of(f, found) for body in boxes for f in a.factors(body) if (found := atom(f))]
        known.sort(key=lambda cell: not cell.first)
        return self.hand.among(known, resource, key) or Cell(resource, key)

    def _now(self, resource: Resource, slot: Slot, key: Key) -> Term:
        return self.hand.value(self.cell(resource, key), slot)

    def value_before(self, variable: Var) -> Term:
        return self._earlier.get(variable, variable)

    def abbreviate(self, name: str, value: Term) -> Term:
        if sum(1 for _ in walk(value)) < 200:
            return value
        variable = self.hand.invent(name, value.sort)
        self.hand.facts.append(eq(variable, value))
        return variable

    def touch(self, resource: Resource, key: Key, path: Term, culprit: Node) -> None:
        self.cell(resource, key)

    def write(
        self, resource: Resource, slot: Slot, key: Key, value: Term, path: Term, culprit: Node
    ) -> None:
        cell = self.cell(resource, key)
        cell.written[slot] = (
            value if path == TRUE else ite(path, value, self.hand.value(cell, slot))
        )

    def _range(
        self, field: Resource, start: Term, count: Term | None, value: Term | None
    ) -> a.Assertion:
        if count is None:
            return a.PointsTo(Read(field, (start,), field.sort), value)
        at = self.hand.names.fresh("address", REF, plain=True)
        inside = and_(le(start, at), lt(at, Op("add", (start, count), REF)))
        return a.Each((at,), inside, a.PointsTo(Read(field, (at,), field.sort), value))

    def _happens(self, path: Term) -> bool:
        if path != TRUE and not self.hand.proves(path) and not self.hand.proves(not_(path)):
            raise UsageError(
                "this step may or may not allocate or free; use CASES, or give its post"
            )
        return self.hand.proves(path)

    def allocate(
        self, field: Resource, start: Term, count: Term | None, value: Term | None, path: Term
    ) -> None:
        if self._happens(path):
            self.hand.add(self._range(field, start, count, value))
            if count is not None:
                self.hand.facts.append(Op("gt", (start, NULL), BOOL))

    def release(
        self, field: Resource, start: Term, count: Term | None, path: Term, culprit: Node
    ) -> None:
        if not self._happens(path):
            return
        if count is None and self.hand.find(field, (start,)) is None:
            self.cell(field, (start,)).freed = True
        else:
            self.hand.remove(self._range(field, start, count, None), set(), {})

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
        args = [self.hand.value(token, slot) for slot in slots[: len(operation.params)]]
        result = self.call(operation, args, thread, [self.peek(pick) for pick in point.picks])
        token.written[DONE] = TRUE
        if result is not None:
            name = token.written[slots[-1]] = self.hand.invent("result", result.sort)
            self.hand.facts.append(eq(name, result))
            self.results += [] if token in self.shared else [name]
        self.moves.append(Linearize(point.thread, operation, point.picks))

    def perform(self, named: Named, action: a.Action) -> None:
        """Take the action's left side into the hand, and pay its right side out."""
        hand = self.hand
        own = {v: hand.names.fresh(v.name, v.sort) for v in variables_of(action)}
        given = bindings(named, action)
        values: dict[Var, Term] = {own[v]: self.peek(value) for v, value in given.items()}
        unknown = set(own.values())
        action = substitute(action, dict(own))
        self._open(action.before, unknown, values)
        self._follow_ghosts(action.after, unknown, values)
        paid = hand.remove(action.after, unknown, values)
        self.shared += paid
        # The kernel finds values in cells by itself, but it must be told the keys.
        atoms = (clue.source for clue in clues(a.Star((action.before, action.after))))
        keys = {
            v for cell in atoms if isinstance(cell, Atom) for part in cell.key for v in free(part)
        }
        for parameter, variable in own.items():
            value = self.as_hint(values.get(variable))
            if variable in keys and parameter not in given and value is not None:
                given[parameter] = value
        self.moves.append(Perform(named.action, tuple(given.items())))

    def as_hint(self, term: Term | None) -> Term | None:
        """A term of the hand, in the words of a hint."""
        known = {v: value for v, value in self.hand.invented.items() if value is not None}
        known |= {
            v: x
            for x, v in self.variables.items()
            if isinstance(v, Var) and v in self.hand.invented
        }
        if term is None or any(v in self.hand.invented and v not in known for v in free(term)):
            return None
        return substitute(term, known)

    def _open(self, side: a.Assertion, unknown: set[Var], values: dict[Var, Term]) -> None:
        hand = self.hand
        pending = surface(side, hand.names, unknown)
        # Cells that the step touched come first: they settle the keys of the others.
        touched = [cell.resource for cell in (*self.changed_cells(), *self.shared)]
        cells = [(factor, found) for factor in pending if (found := atom(factor)) is not None]
        cells.sort(key=lambda pair: (*touched, pair[1].resource).index(pair[1].resource))
        while cells:
            open_ = unknown - values.keys()
            factor, wanted = next(
                (p for p in cells if p[1].resource in touched or not open_ & _key_variables(p[0])),
                cells[0],
            )
            cells.remove((factor, wanted))
            cell = hand.locate([*self.changed_cells(), *self.shared], wanted, unknown, values)
            if cell is None:
                for variable in ordered(open_ & _key_variables(factor)):
                    raise UsageError(
                        f"say which `{variable.name.rpartition('_')[0]}` the action is for"
                    )
                cell = self._as_known(
                    wanted.resource, tuple(substitute(part, values) for part in wanted.key)
                )
            else:
                self.shared.remove(cell)
            if isinstance(factor, a.Token):
                cell.operation, cell.first[DONE] = factor.operation, TRUE if factor.done else FALSE
            hand.learn(cell, wanted, unknown, values, before=True)
            for slot, pattern in wanted.patterns:
                if (unknown - values.keys()).isdisjoint(free(pattern)):
                    expected = substitute(pattern, values)
                    hand.facts += conjuncts(eq(cell.first.setdefault(slot, expected), expected))
            hand.owned += [] if cell.freed else [cell]
        for factor in pending:
            if atom(factor) is None and factor != a.ANYTHING:
                if (unknown - values.keys()).isdisjoint(free(factor)):
                    hand.add(substitute(factor, values))
                elif a.owns(factor):
                    raise UsageError(f"cannot tell what `{factor}` takes from the shared state")

    def _follow_ghosts(self, side: a.Assertion, unknown: set[Var], values: dict[Var, Term]) -> None:
        """Where the action says what a ghost cell becomes, make that update unasked."""
        factors = surface(side, self.hand.names, unknown)
        ghosts = [
            f for f in factors if isinstance(f, a.PointsTo) and f.cell.resource.kind == "ghost"
        ]
        for factor in factors if ghosts else ():
            wanted = atom(factor)
            if wanted is not None and factor not in ghosts:
                cell = self.hand.locate(self.hand.owned, wanted, unknown, values)
                if cell is not None:
                    self.hand.learn(cell, wanted, unknown, values)
        for ghost in ghosts:
            if ghost.value is None or not (unknown - values.keys()).isdisjoint(free(ghost)):
                continue
            place, value = substitute(ghost.cell, values), substitute(ghost.value, values)
            cell, slot = self.hand.find(place.resource, place.key), contents(place.resource)
            if cell is not None and not cell.written and cell.now(slot) != value:
                target, update = self.as_hint(place), self.as_hint(value)
                if isinstance(target, Read) and update is not None:
                    cell.written[slot] = value
                    self.moves.append(Ghost(target, update))


def surface(assertion: a.Assertion, names: Names, unknown: set[Var]) -> list[a.Assertion]:
    """The factors, with predicates unfolded and existential variables made unknowns."""
    found: list[a.Assertion] = []
    for factor in a.factors(assertion):
        if isinstance(factor, a.Apply):
            found += surface(factor.unfolded(), names, unknown)
        elif isinstance(factor, a.Exists):
            fresh = {v: names.fresh(v.name, v.sort) for v in factor.bound}
            unknown.update(fresh.values())
            found += surface(substitute(factor.body, dict(fresh)), names, unknown)
        else:
            found.append(factor)
    return found


def bindings(named: Named, action: a.Action) -> dict[Var, Term]:
    parameters = {variable.name: variable for variable in variables_of(action)}
    for name, _ in named.values:
        if name not in parameters:
            listed = ", ".join(parameters) or "none"
            raise UsageError(f"action {named.action} has no parameter {name}; it has: {listed}")
    return {
        parameters[name]: fit(value, parameters[name].sort, name) for name, value in named.values
    }


def only_operation(goal: Step, point: Point) -> c.Procedure:
    """The operation of a token, if only one is in sight."""
    for place in (goal.pre, goal.monoid):
        tokens = [part for part in walk(place, declarations=True) if isinstance(part, a.Token)]
        operations = {token.operation for token in tokens}
        if len(operations) == 1:
            return tokens[0].operation
    raise UsageError(
        f"the token of thread `{point.thread}` is not local; say LP(thread, operation)"
    )


def _key_variables(factor: a.Assertion) -> frozenset[Var]:
    described = atom(factor)
    return frozenset().union(*map(free, described.key if described else ()))


def _about_addresses(fact: Term) -> bool:
    """That a new address is not null goes without saying: its cells imply it."""
    return isinstance(fact, Op) and fact.name == "lt" and fact.args[0] == NULL
