"""The fact of an obligation that fails: what it is about, and how to say it."""

from __future__ import annotations

from collections.abc import Iterator

from ...dsl.notation.shapes import SHAPES
from ...dsl.syntax import assertions as a
from ...dsl.syntax.binding import free, ordered, substitute
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.node import Node, distinct_parts, every, walk
from ...dsl.syntax.terms import App, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Obligation
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.state import TOKENS, Memory, Scene, World
from ...kernel.smt.solver import Answer, Solver
from ...theories.views.moves import Perform
from ..core.engine import Stuck
from .display import Display


def culprit(solver: Solver, obligation: Obligation) -> tuple[Fact | None, Answer]:
    """The first fact that is refuted; failing that, the first that the solver gives up on."""
    doubtful = []
    for fact in obligation.facts:
        answer = solver.refute(obligation.hypotheses, fact.term, quick=True)
        if answer == "sat":
            break
        doubtful += [fact] if answer == "unknown" else []
    else:
        fact = None
    for earlier in doubtful:
        answer = solver.refute(obligation.hypotheses, earlier.term)
        if answer != "unsat":
            return earlier, answer
    return fact, "sat" if fact else "unknown"


def subjects(fact: Fact, goal: Node | None) -> list[Resource]:
    """The families of cells that the fact names, or whose contents it depends on."""
    read = [part.name for part in distinct_parts(fact.term) if isinstance(part, App)]
    known = [*resources(*filter(None, [goal])), TOKENS]
    found = [
        r for r in known if any(f" {r.kind} " in n and n.endswith(f"`{r.name}`") for n in read)
    ]
    named = resources(fact.culprit) if fact.culprit else ()
    tokens = [TOKENS] if fact.culprit and a.mentions(fact.culprit, a.Token) else []
    return list(dict.fromkeys([*named, *tokens, *found]))


def _applications(*roots: Node) -> Iterator[a.Apply]:
    for part in walk(*roots):
        if isinstance(part, a.Apply):
            yield from [part, *_applications(part.unfolded())]


def shape_of(part: Node | None, stuck: Stuck) -> a.Apply | None:
    """The use of a ready-made shape from whose definition the part comes."""
    shapes = {predicate for known in SHAPES.values() for predicate in known}
    if part is None or stuck.goal is None or not shapes:
        return None
    inside = part.body if isinstance(part, a.Exists) else part
    roots = [stuck.goal, *filter(None, [_invariant(stuck)]), *_nodes(stuck.args)]
    roots += [action for _, action in performed(stuck)]
    for use in (use for use in _applications(*roots) if use.predicate in shapes):
        if inside in distinct_parts(use.unfolded()) and not isinstance(inside, Resource):
            return use
    return None


def _invariant(stuck: Stuck) -> a.Assertion | None:
    return getattr(getattr(stuck.goal, "monoid", None), "invariant", None)


def _nodes(value: object) -> Iterator[Node]:
    if isinstance(value, tuple):
        yield from (node for part in value for node in _nodes(part))
    elif isinstance(value, Node):
        yield value


def performed(stuck: Stuck) -> list[tuple[Perform, a.Action]]:
    """The actions that the failed step was taken to perform."""
    monoid = getattr(stuck.goal, "monoid", None)
    named = monoid.actions() if monoid else {}
    return [
        (
            move,
            move.region.protocol.clauses[move.clause].action if move.region else named[move.action],
        )
        for move in _nodes(stuck.args)
        if isinstance(move, Perform) and (move.region or move.action in named)
    ]


def _values(unknown: list[Var], sides: list[tuple[a.Assertion, Memory]]) -> dict[Var, Term]:
    """What matching makes of some variables, as the kernel does it."""
    values: dict[Var, Term] = {}
    for side, memory in sides * 2:
        try:
            missing = [variable for variable in unknown if variable not in values]
            values |= Encoder(side).witness(missing, side, World(memory, None, values))
        except UsageError:
            continue
    return values


def _foreign(
    fact: Fact, stuck: Stuck, scenes: tuple[Scene, ...]
) -> tuple[str, list[Var], dict[Var, Term]]:
    """If the fact is an action's or the invariant's: whose, its variables, and values for those."""
    for move, action in performed(stuck) if scenes[1:] else ():
        if f"action {move.action} " in fact.complaint:
            fixed = move.region.meanings() if move.region else {}
            own = [v for v in ordered(free(action)) if v.role == "variable" and fixed.get(v) != v]
            sides = [(action.before, scenes[0].memory), (action.after, scenes[1].memory)]
            given = {v for v, _ in move.bindings} | fixed.keys()
            values = _values([v for v in own if v not in given], sides)
            return f"action {move.action}", own, values
    invariant = _invariant(stuck)
    if invariant is None or not scenes or "the invariant" not in fact.complaint:
        return "", [], {}
    parts = every(a.Exists, invariant)
    outer = [part for part in parts if part in a.factors(invariant)]
    known = [_values(list(part.bound), [(part.body, scenes[-1].memory)]) for part in outer]
    own = [variable for part in parts for variable in part.bound]
    return "the invariant", own, {v: term for values in known for v, term in values.items()}


def worded(fact: Fact, stuck: Stuck, scenes: tuple[Scene, ...]) -> tuple[str, tuple[Scene, ...]]:
    """The complaint, and the scenes with the values of the variables in it that are not the goal's.

    Such a variable gets a prime if the goal has one of the same name.
    """
    part, complaint = fact.culprit, fact.complaint
    if shape := shape_of(part, stuck):
        heading, _, _ = complaint[: complaint.find("{}")].rpartition(": ")
        part, complaint = shape, ": ".join(filter(None, [heading, "`{}` does not hold"]))
    if part is None:
        return complaint, scenes
    owner, own, values = _foreign(fact, stuck, scenes)
    taken = {variable.name for scene in scenes for variable in scene.variables}
    renaming: dict[Var, Var] = {}
    for variable in (v for v in dict.fromkeys(own) if v in free(part)):
        text = variable.name
        while text in taken or (text != variable.name and text in {v.name for v in free(part)}):
            text += "'"
        renaming[variable] = Var(text, variable.sort)
        complaint += f", where {text} is the {variable} of {owner}" * (text != variable.name)
    shown = {new: values[old] for old, new in renaming.items() if old in values}
    more = [Scene(f"in {owner}", scenes[0].memory, {}, shown, [], [])] if shown else []
    return complaint.replace("{}", Display().show(substitute(part, renaming))), (*scenes, *more)
