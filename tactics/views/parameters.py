"""Naming what a box knows, where an action has a parameter that no cell gives away."""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, variables_of
from ...dsl.syntax.node import walk
from ...dsl.syntax.terms import Update, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.heap.matching import Atom, clues
from ...theories.views.judgements import Triple
from ..core.engine import Open, Work
from ..core.obligations import facts_of
from ..symbolic.actions import surface
from .flattening import head, open_existential, weaken
from .hints import Hints, Named


def _hidden(action: a.Action) -> set[Var]:
    """The parameters that only the facts of its left side speak of."""
    facts = facts_of(a.star(surface(action.before, Names(action), set())))
    cells = [clue.source for clue in clues(action.before) if isinstance(clue.source, Atom)]
    shown = [part for cell in cells for part in (*cell.key, *(p for _, p in cell.patterns))]
    shown += [k for x in clues(action.after) if isinstance(x.source, Atom) for k in x.source.key]
    return set(variables_of(*facts)).intersection(variables_of(action)) - set(variables_of(*shown))


def name_parameters(work: Work, at: Open, hints: Hints) -> Open:
    """The precondition holds at the moment of the step, so a box's witnesses can be named."""
    goal = at.expect("STEP", Triple)
    named = {h.move.action: dict(h.move.values) for h in hints.moves if isinstance(h.move, Named)}
    parts = walk(head(goal) or c.SKIP) if not isinstance(head(goal), c.If | c.Loop) else ()
    written = {part.cell.resource for part in parts if isinstance(part, c.Store | Update)}
    wanted = {
        variable.sort
        for name, action in goal.monoid.actions().items()
        if name in named or (not named and not written.isdisjoint(resources(action.before)))
        for variable in _hidden(action)
        if variable.name not in named.get(name, ())
    }
    for factor in a.factors(goal.pre) if wanted else ():
        while isinstance(factor, a.Apply):
            factor = factor.unfolded()
        if type(factor) is a.Box:
            bound: set[Var] = set()
            inside = surface(factor.body, Names(at.goal), bound)
            facts = facts_of(a.star(inside))
            if any(v.sort in wanted for fact in facts for v in free(fact) & bound):
                known = a.star([*map(a.pure, facts), a.Box(a.star(inside))])
                pre = at.expect("STEP", Triple).pre
                at = weaken(work, at, a.star([pre, a.exists(variables_of(*bound), known)]))
                at = open_existential(work, at, len(a.factors(pre)))
    return at
