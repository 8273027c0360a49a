"""Candidates for what a thread must remember, where the user has given only the invariant.

They compare the values that a method reads, and link the tests that it makes. AUTO keeps each
wherever it holds and is stable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, islice, permutations, product
from operator import add
from typing import Any

from ...dsl.notation.shapes import GrowingList
from ...dsl.notation.values import none
from ...dsl.notation.wrappers import Expr
from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, substitute, variables_of
from ...dsl.syntax.logic import and_, conjuncts, le, not_, or_
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.steps import written
from ...dsl.syntax.terms import Op, Read, Term, Var, accesses
from ...theories.views.statements import Stated
from .shapes import Use, global_cells, opened, uses
from .sites import programs

_MOST = 12
"""Of each kind, for one method."""


def _reads(commands: Sequence[c.Command]) -> list[tuple[Var, Read]]:
    pairs = ((one.target, one.value) for one in commands if isinstance(one, c.Assign))
    return list(dict.fromkeys((v, x) for v, x in pairs if v and isinstance(x, Read)))


def _between_tests(commands: Sequence[c.Command]) -> Iterator[Term]:
    """That one test cannot come out one way while another comes out some way."""
    read = {variable for variable, _ in _reads(commands)}
    tests = (p for one in commands if isinstance(one, c.If) for p in conjuncts(one.test))
    plain = [t for t in tests if isinstance(t, Op) and not accesses(t) and free(t) & read]
    for one, other in combinations(dict.fromkeys(min(t, not_(t), key=str) for t in plain), 2):
        yield from (or_(*pair) for pair in product((one, not_(one)), (other, not_(other))))


class _Chain:
    """Facts about the positions of nodes in a GrowingList."""

    def __init__(self, use: Use, statement: Stated) -> None:
        head, values, self._place = map(Expr, use.args)
        self.cells = [*use.cells, a.PointsTo(use.shape.places.node, use.args[2])]
        self.pointers = {f.cell: f.value for f in use.cells if f.cell.sort == head.node.sort}
        self.last = self.at(head.node) + values.length
        moving = written(statement.claim) if statement.monoid.terminates else ()
        self.lagging = [
            cell for cell, v in self.pointers.items() if v != head.node and cell.resource in moving
        ]
        """The cells that a step may move along the list without any call making progress."""

    def at(self, node: Any) -> Any:
        return self._place[Expr(node)].value

    def now(self, nodes: Sequence[Var], fact: a.Assertion) -> a.Assertion:
        known = [a.Pure((self._place[Expr(node)] != none).node) for node in nodes]
        there = a.Box(a.star([*self.cells, a.ANYTHING]))
        return a.exists(variables_of(*self.cells), a.star([there, *known, fact]))

    def facts(self, reads: Sequence[tuple[Var, Read]]) -> Iterator[a.Assertion]:
        own = [(v, x) for v, x in reads if x in self.pointers]
        own = [(v, x) for v, x in own if v not in variables_of(*self.cells)]
        for node, cell in own:
            yield self.now([node], a.Pure((self.at(node) <= self.at(self.pointers[cell])).node))
        for (one, _), (other, _) in combinations(own, 2):
            yield self.now([one, other], a.Pure((self.at(one) <= self.at(other)).node))
        for node in (node for node, cell in own if cell in self.lagging):
            yield self.now([node], a.tokens((self.last - self.at(node)).node))

    def rounds(self) -> list[a.Assertion]:
        """A round for each node that a pointer lags behind, and then one of the thread's own."""
        behind = [self.last - self.at(self.pointers[cell]) for cell in self.lagging]
        return [self.now([], a.tokens((1 + reduce(add, behind)).node))] if behind else []


def _chains(statement: Stated) -> list[_Chain]:
    found = (use for use in uses(statement.monoid.shared()) if use.always)
    return [_Chain(use, statement) for use in found if isinstance(use.shape, GrowingList)]


def _while_locked(statement: Stated, commands: Sequence[c.Command]) -> Iterator[a.Assertion]:
    """What the invariant says in some cases only, as while a lock is free. A thread may keep it
    true in the others too; or true of the value that it is about to store."""
    factors = list(opened(statement.monoid.shared() or a.EMP))
    facts = [part for f in factors if isinstance(f, a.Pure) for part in conjuncts(f.fact)]
    cells = global_cells(factors) + [cell for chain in _chains(statement) for cell in chain.cells]
    holders = {one.value: one for one in cells if isinstance(one.value, Var)}
    stores = [one for one in commands if isinstance(one, c.Store) and not accesses(one.value)]

    def now(fact: Term, values: dict[Var, Term]) -> a.Assertion:
        bound = [v for v in variables_of(fact) if v in holders and v not in values]
        own = {v: Names(statement, fact).fresh(v.name, v.sort) for v in bound}
        there = a.Box(a.star([*(holders[v] for v in bound), a.ANYTHING]))
        whole = substitute(a.star([there, a.Pure(fact)]), own | values)
        return a.exists(list(own.values()), whole)

    for rule in (f for f in facts if isinstance(f, Op) and f.name == "implies"):
        test, fact = rule.args
        switches = {holders[v].cell.resource for v in free(test) if v in holders}
        if switches.isdisjoint(written(*commands)) or not holders.keys() >= set(variables_of(fact)):
            continue
        yield now(fact, {})
        for store, v in product(stores, variables_of(fact)):
            if holders[v].cell == store.cell:
                beside = (f for f in facts if v in free(f) and free(f) <= free(fact))
                yield now(and_(fact, *beside), {v: store.value})


def candidates(statement: Stated) -> list[a.Assertion]:
    found: list[a.Assertion] = []
    for commands in programs(statement).values():
        reads = _reads(commands)
        found += [fact for chain in _chains(statement) for fact in chain.facts(reads)]
        found += islice(_while_locked(statement, commands), _MOST)
        # An atomic block that writes nothing is a read too, and so is such a call of an instance.
        looks = (one for one in commands if isinstance(one, c.Atomic) and not written(one))
        seen = [
            *(v for v, cell in reads if not cell.key),
            *(v for b in looks for v in c.assigned(b)),
        ]
        numbers = dict.fromkeys(v for v in seen if v.sort == INT)
        found += islice((a.pure(le(*pair)) for pair in permutations(numbers, 2)), _MOST)
        found += islice(map(a.pure, _between_tests(commands)), _MOST)
    return [fact for fact in dict.fromkeys(found) if fact != a.EMP]


def tokens_for_loops(statement: Stated) -> list[a.Assertion]:
    """Where more than the usual ones are needed."""
    return [need for chain in _chains(statement) for need in chain.rounds()]
