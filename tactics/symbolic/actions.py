"""Working out which action a step performs, and what that does to the symbolic heap."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import Names, free, ordered, substitute, variables_of
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.logic import conjuncts, eq
from ...dsl.syntax.monoids import Owned
from ...dsl.syntax.record import Record
from ...dsl.syntax.signatures import fit
from ...dsl.syntax.terms import FALSE, TRUE, Read, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import Atom, atom, clues, invert
from ...kernel.heap.state import DONE, TOKENS, Slot, contents
from ...theories.views.judgements import Step
from ...theories.views.moves import Ghost, Perform
from ..core.obligations import facts_of
from ..core.strategy import strategy_for
from ..views.hints import Named
from .execution import Execution
from .heap import Cell, SymbolicHeap
from .unification import by_facts


class Option(Record):
    """An action that a step might perform: of the guarantee, or a clause of a region's protocol."""

    name: str
    action: a.Action
    permission: a.Holds | None = None
    region: a.Region | None = None
    clause: int = 0

    def fixed(self) -> dict[Var, Term]:
        return {} if self.region is None else self.region.meanings()

    def parameters(self) -> list[Var]:
        mentioned = variables_of(self.action, *filter(None, [self.permission]))
        return [variable for variable in mentioned if variable not in self.fixed()]

    def variable_names(self) -> set[str]:
        return {variable.name for variable in (*self.fixed(), *self.parameters())}

    def bindings(self, named: Named) -> dict[Var, Term]:
        known = {variable.name: variable for variable in self.parameters()}
        fixed = [variable.name for variable in self.fixed()]
        for name, _ in named.values:
            if name not in known and name not in fixed:
                listed = ", ".join([*fixed, *known]) or "none"
                raise UsageError(f"action {self.name} has no parameter {name}; it has: {listed}")
        return {known[n]: fit(value, known[n].sort, n) for n, value in named.values if n in known}

    def move(self, bindings: Mapping[Var, Term]) -> Perform:
        return Perform(self.name, tuple(bindings.items()), self.region, self.clause)


def options(goal: Step) -> list[Option]:
    found = [Option(name, action) for name, action in goal.monoid.actions().items()]
    for region in a.regions(
        *(factor for factor in a.factors(goal.pre) if isinstance(factor, a.Box))
    ):
        for number, clause in enumerate(region.protocol.clauses):
            name = clause.permission.resource.name
            found.append(Option(name, clause.action, clause.permission, region, number))
    return found


def called(goal: Step, named: Named) -> list[Option]:
    """The options that a hint may mean.

    A value for a protocol's own variable picks a region, and one for a parameter picks the clauses
    that have it.
    """
    known, given = options(goal), dict(named.values)
    found = [
        option
        for option in known
        if option.name == named.action
        and all(given.get(variable.name, term) == term for variable, term in option.fixed().items())
    ]
    if not found:
        listed = ", ".join(dict.fromkeys(option.name for option in known)) or "none"
        where = strategy_for(goal).actions_are_in
        raise UsageError(f"there is no action {named.action}; {where}: {listed}")
    return [option for option in found if given.keys() <= option.variable_names()] or found


def holding(goal: Step, families: Iterable[Resource]) -> list[Option]:
    """The actions that take one of these from the shared state."""
    return [o for o in options(goal) if set(resources(o.action.before)).intersection(families)]


def likely(goal: Step, plain: Execution) -> list[Option]:
    """The actions that could account for the shared cells that a step changes, best first."""
    changed = {cell.resource for cell in plain.changed_cells()} - {TOKENS}
    if not plain.changed_cells():
        return []
    real = {resource for resource in changed if resource.kind == "concrete"} or changed
    takes = {option: set(resources(option.action.before)) for option in options(goal)}
    fitting = [o for o in takes if real <= takes[o]] or [o for o in takes if real & takes[o]]
    held = set(resources(*plain.heap.local()))

    def unlikeliness(option: Option) -> tuple[bool, int]:
        # One that names more of what changed also makes the better complaint.
        allowed = option.permission is None or option.permission.resource in held
        return not allowed, len(changed - set(resources(option.action)))

    return sorted(fitting, key=unlikeliness)


def perform(execution: Execution, named: Named, option: Option) -> None:
    """Take the action's left side into the symbolic heap, and pay its right side out."""
    heap = execution.heap
    own = {v: heap.names.fresh(v.name, v.sort) for v in option.parameters()}
    given = option.bindings(named)
    values: dict[Var, Term] = {own[v]: execution.peek(value) for v, value in given.items()}
    unknown = set(own.values())
    meanings = {
        v: execution.value_before(term) if isinstance(term, Var) else term
        for v, term in option.fixed().items()
    }
    action = substitute(option.action, meanings | own)
    needed = atom(substitute(option.permission or a.EMP, meanings | own))
    if needed is not None:
        heap.locate(heap.owned, needed, unknown, values)
    _open(execution, action.before, unknown, values)
    execution.update_elements()
    _follow_ghosts(execution, action.after, unknown, values)
    execution.shared += heap.remove(action.after, unknown, values)
    if option.region is not None and (unknown - values.keys()).isdisjoint(free(action)):
        execution.created += _foreseen(heap, option.region, substitute(action, values))
    # The kernel finds values in cells by itself, but it must be told all else.
    atoms = [
        clue.source
        for clue in clues(a.Star((action.before, action.after)))
        if isinstance(clue.source, Atom)
    ]
    keys = {v for cell in atoms for part in cell.key for v in free(part)}
    patterns = (pattern for cell in atoms for _, pattern in cell.patterns)
    readable = {v for p in patterns for v in free(p) if dict(invert(p, p, {v}, lambda t: t))} - keys
    for parameter, variable in own.items():
        value = execution.as_hint(values.get(variable))
        if variable not in readable and parameter not in given and value is not None:
            given[parameter] = value
    execution.moves.append(option.move(given))


def _foreseen(heap: SymbolicHeap, region: a.Region, action: a.Action) -> Iterator[a.Assertion]:
    """Where a box lists all that the region holds, a guess at the list after the action."""

    def listed(assertion: a.Assertion) -> dict[object, a.Assertion] | None:
        bound: set[Var] = set()
        factors = [f for f in surface(assertion, heap.names, bound) if not isinstance(f, a.Pure)]
        cells = {(cell.resource, cell.key): f for f in factors if (cell := atom(f)) is not None}
        return dict(cells.items()) if not bound and len(cells) == len(factors) else None

    taken = listed(action.before)
    for box in heap.knowledge:
        if taken is not None and isinstance(box, a.InRegion) and box.region == region:
            held = listed(box.body)
            if held is not None and taken.keys() <= held.keys():
                rest = (factor for place, factor in held.items() if place not in taken)
                yield a.InRegion(a.star([*rest, action.after]), region)


def _open(
    execution: Execution, side: a.Assertion, unknown: set[Var], values: dict[Var, Term]
) -> None:
    heap = execution.heap
    pending = surface(side, heap.names, unknown)
    # Cells that the step touched come first: they settle the keys of the others.
    touched = [cell.resource for cell in (*execution.changed_cells(), *execution.shared)]
    elements = [f for f in pending if isinstance(f, a.Holds) and isinstance(f.resource, Owned)]
    cells = [(f, found) for f in pending if f not in elements and (found := atom(f)) is not None]
    cells.sort(key=lambda pair: (*touched, pair[1].resource).index(pair[1].resource))
    unread: list[tuple[Cell, Slot, Term]] = []
    while cells:
        still = unknown - values.keys()
        ready = (p for p in cells if _can_find(p[1], still, by_matching=p[1].resource in touched))
        factor, wanted = next(ready, cells[0])
        cells.remove((factor, wanted))
        cell = _shared_cell(execution, wanted, unknown, values)
        if isinstance(factor, a.Token):
            cell.operation, cell.first[DONE] = factor.operation, TRUE if factor.done else FALSE
        cell.share = wanted.share and substitute(wanted.share, values)
        heap.learn(cell, wanted, unknown, values, before=True)
        # In `size |-> q.length`, the value may have to wait for a later cell to give `q`.
        unread += [(cell, slot, pattern) for slot, pattern in wanted.patterns]
        for one, slot, pattern in list(unread):
            if (unknown - values.keys()).isdisjoint(free(pattern)):
                unread.remove((one, slot, pattern))
                expected = substitute(pattern, values)
                heap.facts += conjuncts(eq(one.first.setdefault(slot, expected), expected))
        if not cell.freed:
            heap.put(cell)
    facts = facts_of(a.star(pending))
    by_facts(facts, heap.facts, unknown - values.keys(), values, heap.proves)
    # No one cell gives away the `m` of `each i. f[i] |-> m[i]`. It gets a name, and no value.
    for ranged in (factor for factor in pending if isinstance(factor, a.Each)):
        for table in ordered(free(ranged) & (unknown - values.keys())):
            if table.sort.kind in ("Map", "Set"):
                values[table] = heap.invent(table.name, table.sort)
    for factor in pending:
        if (atom(factor) is None or factor in elements) and factor != a.ANYTHING:
            if (unknown - values.keys()).isdisjoint(free(factor)):
                heap.add(substitute(factor, values))
            elif a.owns(factor):
                raise UsageError(f"cannot tell what `{factor}` takes from the shared state")


def _can_find(cell: Atom, unknown: set[Var], *, by_matching: bool) -> bool:
    """Whether the key is known, or matching could settle it. None settles `m` in `f[m[k]]`."""
    solved = (v for part in cell.key for v, _ in invert(part, part, unknown, lambda term: term))
    return unknown & _key_variables(cell) <= set(solved if by_matching else ())


def _shared_cell(
    execution: Execution, wanted: Atom, unknown: set[Var], values: dict[Var, Term]
) -> Cell:
    cell = execution.heap.locate(
        [*execution.changed_cells(), *execution.shared], wanted, unknown, values
    )
    if cell is not None:
        execution.shared.remove(cell)
        return cell
    for variable in ordered((unknown - values.keys()) & _key_variables(wanted)):
        if wanted.resource.kind == "recursive":
            values[variable] = execution.heap.invent(variable.name, variable.sort)
        if variable not in values and not execution.heap.locate(
            execution.known_cells(), wanted, unknown, values
        ):
            raise UsageError(f"say which `{variable.name.rpartition('_')[0]}` the action is for")
    return execution.as_known(
        wanted.resource, tuple(substitute(part, values) for part in wanted.key)
    )


def _follow_ghosts(
    execution: Execution, side: a.Assertion, unknown: set[Var], values: dict[Var, Term]
) -> None:
    """Where the action says what a ghost cell becomes, make that update unasked."""
    heap = execution.heap
    factors = surface(side, heap.names, unknown)
    ghosts = [f for f in factors if isinstance(f, a.PointsTo) and f.cell.resource.kind == "ghost"]
    for factor in factors if ghosts else ():
        wanted = atom(factor)
        if wanted is not None and factor not in ghosts:
            cell = heap.locate(heap.owned, wanted, unknown, values)
            if cell is not None:
                heap.learn(cell, wanted, unknown, values)
    for ghost in ghosts:
        if ghost.value is None or not (unknown - values.keys()).isdisjoint(free(ghost)):
            continue
        place, value = substitute(ghost.cell, values), substitute(ghost.value, values)
        cell, slot = heap.find(place.resource, place.key), contents(place.resource)
        if cell is not None and not cell.written and cell.now(slot) != value:
            target, update = execution.as_hint(place), execution.as_hint(value)
            if isinstance(target, Read) and update is not None:
                cell.written[slot] = value
                execution.moves.append(Ghost(target, update))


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


def _key_variables(cell: Atom) -> frozenset[Var]:
    return frozenset().union(*map(free, cell.key))
