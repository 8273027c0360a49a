"""Symbolic execution of one atomic step, on all the cells that the thread can reach."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache

from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import substitute, variables_of
from ...dsl.syntax.logic import all_equal, and_, eq, forall, implies, ite, le, lt, not_, or_
from ...dsl.syntax.node import Node, depth, rebuild
from ...dsl.syntax.record import Mutable
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.steps import as_conditional, defined
from ...dsl.syntax.terms import (
    FALSE,
    NULL,
    TID,
    TRUE,
    ZERO,
    Binder,
    FunctionCall,
    Old,
    Op,
    Read,
    Resource,
    Term,
    Update,
    Var,
    accesses,
)
from ..goals import Fact, Inapplicable, require
from .encoding import Encoder
from .state import Footprint, Holding, Key, Memory, Slot, contents

_DEEP = 40


class _Frame(Mutable):
    """The variables of one procedure call."""

    variables: dict[Var, Term]
    result: Term | None = None
    picks: Iterator[Term] | None = None
    """For an abstract operation, which the prover runs: the choices that the prover makes."""


@cache
def _needs(term: Op) -> tuple[tuple[Var, ...], Term]:
    """Variables for the operands, and when the operation itself is defined on those."""
    holes = tuple(Var(f"operand {i}", arg.sort, "symbol") for i, arg in enumerate(term.args))
    return holes, defined(Op(term.name, holes, term.sort))


class Machine:
    """Both branches of a conditional run, each under its `path`, on one state."""

    def __init__(self, encoder: Encoder, memory: Memory, held: Footprint) -> None:
        self.encoder = encoder
        self.memory = self.first_memory = memory
        self.held = held
        self.variables: dict[Var, Term] = {}
        self.named: dict[Var, Term] = {}
        """The prover's names for the regions that the step creates."""
        self.assumed: Term = TRUE
        """What the step has assumed so far. If this is false, the step blocks."""
        self._may_block = True
        self.facts: list[Fact] = []
        self.changed: list[tuple[Holding, Node]] = []
        """The cells that were written or freed, and by what."""
        self.updated: set[Resource] = set()
        """The ghost state on which an algebra's update was made."""

    def demand(self, term: Term, complaint: str, culprit: Node | None = None) -> None:
        if term != TRUE:
            self.facts.append(Fact(implies(self.assumed, term), complaint, culprit))

    def run(self, command: c.Command, *, may_block: bool = True) -> None:
        self._may_block = may_block
        self._run(command, _Frame(self.variables), TRUE)

    def run_source(self, command: c.Command, picks: Iterator[Term]) -> None:
        """Run a command of a source program. The prover picks, and proves what it assumes."""
        self._run(command, _Frame(self.variables, None, picks), TRUE)

    def test_source(self, test: Term) -> Term:
        return self._evaluate(test, _Frame(self.variables, None, iter(())), TRUE)

    def call(
        self,
        method: c.Procedure,
        args: Sequence[Term],
        thread: Term,
        picks: Sequence[Term],
        path: Term = TRUE,
    ) -> Term | None:
        """Run an abstract operation for a thread. What it assumes must be proved."""
        remaining = iter(picks)
        result = self._call(method, args, _Frame({TID: thread}, None, remaining), path)
        require(next(remaining, None) is None, f"{method.name} does not make that many choices")
        return result

    def peek(self, term: Term) -> Term:
        """A prover's term: it may look at any cell, and at the state before the step with `old`."""
        return self._peek(term, False, {})

    def is_bookkeeping(self, resource: Resource) -> bool:
        """Whether a store to it is the prover's, and so cannot fault."""
        return False

    def value_before(self, variable: Var) -> Term:
        return variable

    def _peek(self, term: Term, before: bool, bound: dict[Var, Term]) -> Term:
        match term:
            case Var():
                return (
                    bound.get(term)
                    or self.named.get(term)
                    or (self.value_before(term) if before else self.variables.get(term, term))
                )
            case Old(body):
                return self._peek(body, True, bound)
            case Read(resource, key):
                memory = self.first_memory if before else self.memory
                return memory.read(resource, tuple(self._peek(k, before, bound) for k in key))
            case Binder(_, variables, _):
                bound = bound | {v: self.encoder.constant(v.name, v.sort) for v in variables}
            case Update():
                raise Inapplicable(f"`{term}` changes memory, which a hint cannot do")
        return rebuild(term, lambda part: self._peek(part, before, bound))

    def write(
        self, resource: Resource, slot: Slot, key: Key, value: Term, path: Term, culprit: Node
    ) -> None:
        def where(other: Key) -> Term:
            return and_(path, all_equal(other, key))

        # Storing the value that is there changes nothing. Only simple values are compared.
        differs = TRUE if value.sort.args else not_(eq(self.memory.at(resource, slot, key), value))
        self.memory = self.memory.write(resource, slot, where, lambda _: value)
        self.changed.append((Holding.single(resource, key, TRUE, and_(path, differs)), culprit))

    def touch(self, resource: Resource, key: Key, path: Term, culprit: Node) -> None:
        held = self.held[self.encoder.known(resource)].amount(key)
        self.demand(implies(path, held), "`{}` is not held", culprit)

    def _evaluate(self, term: Term, frame: _Frame, path: Term) -> Term:
        if type(term) is Var:
            return frame.variables.get(term, term)
        if not accesses(term):
            if defined(term) != TRUE:
                self._check_defined(substitute(defined(term), frame.variables), term, path)
            return substitute(term, frame.variables)
        if isinstance(term, Read):
            key = self._key(term, frame, path)
            self.touch(term.resource, key, path, term)
            return self.memory.read(term.resource, key)
        lazy = as_conditional(term)
        if lazy is not None:
            test = self._evaluate(lazy[0], frame, path)
            then = self._evaluate(lazy[1], frame, and_(path, test))
            return ite(test, then, self._evaluate(lazy[2], frame, and_(path, not_(test))))
        match term:
            case Update(name, cell, args):
                key = self._key(cell, frame, path)
                values = [self._evaluate(arg, frame, path) for arg in args]
                self.touch(cell.resource, key, path, cell)
                before = self.memory.read(cell.resource, key)
                happens = eq(before, values[0]) if name == "cas" else TRUE
                new = (
                    Op("add", (before, values[0]), cell.sort) if name == "fetch_add" else values[-1]
                )
                self._store(cell, key, new, and_(path, happens))
                return happens if name == "cas" else before
            case Op(name, args, sort):
                values = [self._evaluate(arg, frame, path) for arg in args]
                # QED assumes that a step does not fault, so no fault may be invented: a value
                # that came from memory is defined, whatever term stands for it.
                holes, needs = _needs(term)
                self._check_defined(
                    substitute(needs, dict(zip(holes, values, strict=True))), term, path
                )
                return Op(name, tuple(values), sort)
            case FunctionCall(function, args, sort):
                values = [self._evaluate(arg, frame, path) for arg in args]
                return FunctionCall(function, tuple(values), sort)
            case Binder(name, bound, body, sort):
                symbols = tuple(self.encoder.constant(v.name, v.sort) for v in bound)
                inner = _Frame(frame.variables | dict(zip(bound, symbols, strict=True)))
                known, changes = len(self.facts), len(self.changed)
                value = self._evaluate(body, inner, path)
                require(len(self.changed) == changes, "`{}` changes memory under a binder", term)
                self.facts[known:] = [
                    f.with_term(forall(symbols, f.term)) for f in self.facts[known:]
                ]
                return Binder(name, symbols, value, sort)
        raise Inapplicable(f"a program cannot evaluate `{term}`")

    def _check_defined(self, condition: Term, source: Term, path: Term) -> None:
        self.demand(implies(path, condition), "`{}` may be undefined", source)

    def _key(self, cell: Read, frame: _Frame, path: Term) -> Key:
        return tuple([self._evaluate(part, frame, path) for part in cell.key])

    def _store(self, cell: Read, key: Key, value: Term, path: Term) -> None:
        stored = self.abbreviate(cell.resource.name, value)
        self.write(cell.resource, contents(cell.resource), key, stored, path, cell)

    def _assign(self, target: Var | None, value: Term, frame: _Frame, path: Term) -> None:
        if target is not None:
            merged = ite(path, value, frame.variables.get(target, target))
            frame.variables[target] = self.abbreviate(target.name, merged)

    def abbreviate(self, name: str, value: Term) -> Term:
        """Naming a deep value keeps the terms of a long block within Python's stack."""
        if not isinstance(value, Op) or value.sort.args or depth(value) < _DEEP:
            return value
        symbol = self.encoder.constant(name, value.sort)
        self.encoder.define((), eq(symbol, value))
        return symbol

    def choose(self, what: c.Command, like: Term, path: Term) -> Term:
        """The outcome of a choice, a havoc or an allocation that is not the prover's to pick."""
        return self.encoder.constant(like.name if isinstance(like, Var) else "choice", like.sort)

    def junk(self, field: Resource) -> Callable[..., Term]:
        """The first contents of cells that are allocated without a value."""
        return self.encoder.function("junk", field.sort)

    def _choice(self, what: c.Command, like: Term, frame: _Frame, path: Term) -> Term:
        if frame.picks is None:
            return self.choose(what, like, path)
        pick = next(frame.picks, None)
        if pick is None or pick.sort != like.sort:
            raise Inapplicable(f"the prover must pick a {like.sort} for `{what}`")
        return pick

    def _run(self, command: c.Command, frame: _Frame, path: Term) -> Term:
        """Gives the path on which execution goes on after the command."""
        match command:
            case c.Block(items):
                for item in items:
                    path = self._run(item, frame, path)
            case c.Atomic(body):
                return self._run(body, frame, path)
            case c.If(_, left, right) | c.Choice(left, right):
                if isinstance(command, c.If):
                    test = self._evaluate(command.test, frame, path)
                else:
                    test = self._choice(command, TRUE, frame, path)
                first = self._run(left, frame, and_(path, test))
                second = self._run(right, frame, and_(path, not_(test)))
                return or_(first, second) if c.jumps(command) else path
            case c.Return(value):
                result = None if value is None else self._evaluate(value, frame, path)
                if result is not None and frame.result is not None:
                    frame.result = ite(path, result, frame.result)
                return FALSE
            case _:
                self._primitive(command, frame, path)
        return path

    def _primitive(self, command: c.Command, frame: _Frame, path: Term) -> None:
        match command:
            case c.Assign():
                self._assign(
                    command.target, self._evaluate(command.value, frame, path), frame, path
                )
            case c.Assume() | c.Assert():
                holds = implies(path, self._evaluate(command.test, frame, path))
                if isinstance(command, c.Assert) or frame.picks is not None:
                    self.demand(holds, "`{}` does not hold", command)
                elif self._may_block:
                    self.assumed = and_(self.assumed, holds)
                else:
                    self.demand(holds, "`{}` may block", command)
            case c.Store(cell, value) if self.is_bookkeeping(cell.resource):
                view = Machine(self.encoder, self.memory, self.held)
                view.variables = frame.variables
                self._store(cell, tuple(map(view.peek, cell.key)), view.peek(value), path)
            case c.Store(cell, value):
                key = self._key(cell, frame, path)
                new = self._evaluate(value, frame, path)
                self.touch(cell.resource, key, path, cell)
                self._store(cell, key, new, path)
            case c.Havoc(target):
                self._assign(target, self._choice(command, target, frame, path), frame, path)
            case c.Call(target, procedure, args):
                values = [self._evaluate(arg, frame, path) for arg in args]
                result = self._call(procedure, values, frame, path)
                if result is not None:
                    self._assign(target, result, frame, path)
            case c.Alloc(target, records, size) if frame.picks is None:
                firsts = [(field, v and self._evaluate(v, frame, path)) for field, v in records]
                count, start = self._size(size, frame, path), self.choose(command, target, path)
                self.assumed = and_(self.assumed, lt(NULL, start))
                for field, initial in firsts:
                    self.allocate(field, start, count, initial, path)
                self._assign(target, start, frame, path)
            case c.Free(address, fields, size) if frame.picks is None:
                freed = self._evaluate(address, frame, path)
                count = self._size(size, frame, path)
                for field in fields:
                    self.release(field, freed, count, path, command)
            case _:
                raise Inapplicable(f"`{command}` cannot run inside one atomic step")

    def _call(
        self, procedure: c.Procedure, args: Sequence[Term], caller: _Frame, path: Term
    ) -> Term | None:
        if procedure.body is None:
            raise Inapplicable(f"{procedure.name} has no body to run inside an atomic step")
        variables: dict[Var, Term] = {TID: caller.variables.get(TID, TID)}
        variables |= {
            v: self.encoder.constant(v.name, v.sort) for v in variables_of(procedure.body)
        }
        variables |= dict(zip(procedure.params, args, strict=True))
        result = self.encoder.constant("result", procedure.result) if procedure.result else None
        frame = _Frame(variables, result, caller.picks)
        self._run(procedure.body, frame, path)
        return frame.result

    def _size(self, size: Term | None, frame: _Frame, path: Term) -> Term | None:
        count = size and self._evaluate(size, frame, path)
        if count is not None:
            self.demand(implies(path, le(ZERO, count)), "the size `{}` may be negative", size)
        return count

    def _cells(self, field: Resource, start: Term, count: Term | None, path: Term) -> Holding:
        """The cells of a field at one address, or at `count` addresses in a row."""
        if count is None:
            return Holding.single(self.encoder.known(field), (start,), TRUE, path)
        end = Op("add", (start, count), REF)
        return Holding(
            self.encoder.known(field),
            lambda k: and_(path, le(start, k[0]), lt(k[0], end)),
            (),
            True,
        )

    def allocate(
        self, field: Resource, start: Term, count: Term | None, value: Term | None, path: Term
    ) -> None:
        new = self._cells(field, start, count, path)
        self.assumed = and_(self.assumed, self.held[field].compatible(new))
        self.held = self.held.plus(Footprint.of(new))
        junk = self.junk(field)
        self.memory = self.memory.write(
            field, contents(field), new.amount, lambda k: value or junk(*k)
        )

    def release(
        self, field: Resource, start: Term, count: Term | None, path: Term, culprit: Node
    ) -> None:
        freed = self._cells(field, start, count, path)
        self.demand(freed.within(self.held[field]), "`{}` frees a cell that is not held", culprit)
        self.held = self.held.minus(Footprint.of(freed))
        self.changed.append((freed, culprit))
