"""Telling when a step may touch a cell that an earlier one took out of an `each`."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free
from ...dsl.syntax.logic import all_equal, conjuncts, not_
from ...dsl.syntax.node import every
from ...dsl.syntax.terms import Read, Term, accesses
from ...dsl.syntax.wellformed import resources
from ...theories.views.judgements import Triple
from ..core.engine import Work
from ..symbolic.heap import SymbolicHeap


def undecided_alias(work: Work, goal: Triple, step: c.Command) -> Term | None:
    """That two keys are equal, if the step's cell is the thread's own whichever way that goes."""
    factors = a.factors(goal.pre)
    spread = resources(*(factor for factor in factors if isinstance(factor, a.Each)))
    if not spread or not isinstance(step, c.Assign | c.Store):
        return None
    for cell in (cell for cell in every(Read, step) if cell.resource in spread):
        singles = (f.cell for f in factors if isinstance(f, a.PointsTo))
        keys = [single.key for single in singles if single.resource == cell.resource]
        if not keys or cell.key in keys or any(map(accesses, cell.key)):
            continue
        heap = SymbolicHeap(work, goal.pre, Names(goal, *free(cell)))
        if heap.find(cell.resource, cell.key) is None:
            tests = [all_equal(cell.key, key) for key in keys]
            undecided = [test for test in tests if not heap.proves(not_(test))]
            if any(set(conjuncts(test)) <= set(heap.facts) for test in tests):
                continue
            heap.facts += map(not_, tests)
            if undecided and heap.find(cell.resource, cell.key) is not None:
                return undecided[0]
    return None
