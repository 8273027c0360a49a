"""TRANS: chaining two refinements through a middle one.

The middle program is the source of the first and the target of the second. In the side conditions
its cells and variables get names of their own, apart from those of both ends.
"""

from __future__ import annotations

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, free, ordered, substitute, variables_of
from ...dsl.syntax.logic import not_
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import bindable
from ...dsl.syntax.sorts import REF
from ...dsl.syntax.terms import NULL, TRUE, Read, Resource, Term, Var
from ...dsl.syntax.wellformed import resources
from ...kernel.goals import Fact, Inapplicable, Obligation, Premise, Uses, require, rule
from ...kernel.heap.encoding import Encoder
from ...kernel.heap.state import Footprint, Holding, Memory, World
from ...kernel.theorem import Theorem
from ..views.heaps import scene, set_up
from ..views.moves import Ghost
from ..views.statements import Stated
from .middle import fit, in_the_middle, middle, only, same
from .monoid import Simulation
from .refinement import Refines, protocol_of, tolerated


def _whole(assertion: a.Assertion, fence: a.Assertion = a.EMP) -> a.Assertion:
    """One assertion for the local and the shared state together."""
    if isinstance(assertion, a.Or):
        return a.Or(tuple(_whole(case, fence) for case in assertion.parts))
    if isinstance(assertion, a.Exists):
        return a.Exists(assertion.bound, _whole(assertion.body, fence))
    local = [factor for factor in a.factors(assertion) if type(factor) is not a.Box]
    simple = not a.mentions(a.Star((*local, fence)), a.Box, a.Anything)
    require(
        simple,
        "for TRANS, `{}` must have no `true` outside a box, and its boxes as factors",
        assertion,
    )
    for box in a.factors(assertion):
        fence = a.And(fence, box.body) if type(box) is a.Box else fence
    return a.star([*local, fence])


def _same_code(one: c.Command, other: c.Command) -> bool:
    return c.unlabelled(one) == c.unlabelled(other)


def _refinement(theorem: Theorem) -> tuple[claims.Refines, Simulation]:
    statement = theorem.statement
    if not isinstance(statement, Stated) or not isinstance(statement.claim, claims.Refines):
        raise Inapplicable("TRANS chains two refinements")
    return statement.claim, tolerated(statement)


@rule("TRANS")
def trans(goal: Refines, lower: Theorem, upper: Theorem, cells: tuple[Ghost, ...]) -> list[Premise]:
    """
    {P1} C refines M {Q1}    {P2} M refines S {Q2}    the three protocols fit
    P entails P1 ; P2, for the middle state given    Q1 ; Q2 entails Q
    ------------------------------------------------------------------------------------------
                                     {P} C refines S {Q}

    A middle cell starts as a copy of the target's cell, unless `cells` says otherwise.
    """
    (first, low), (second, high) = _refinement(lower), _refinement(upper)
    monoid = protocol_of(goal.monoid)
    closed = not monoid.rely and not monoid.siblings and monoid.invariant == a.EMP
    ends = _same_code(first.command, goal.command) and _same_code(second.source, goal.source)
    require(ends, "the two theorems are about other programs than the goal")
    chained = _same_code(first.source, c.twin(second.command))
    require(chained, "the first source must be the second target, lifted")
    parts = goal.pre, goal.post, first, second
    protocols = () if closed else (monoid, low, high)
    real = all(r.kind in ("concrete", "abstract") for r in resources(*parts, *protocols))
    real &= not any(a.mentions(protocol, a.Token) for protocol in protocols)
    require(real, "TRANS does not take ghost state or a recursive predicate")

    # Each variable of the middle program, on either side, becomes one that nothing else uses.
    names = Names(*parts, goal)
    sources = [v for v in ordered(free(first)) if v.role == "source"]
    own: dict[Var, Term] = {v: names.fresh(f"middle_{v.name}", v.sort, plain=True) for v in sources}
    theirs = {v: own[c.twin(v)] for v in variables_of(second.command)}
    for variable in c.assigned(goal.command):
        clear = variable in theirs or variable not in free(second)
        require(clear, "the second theorem speaks of `{}`, which the target assigns", variable)

    def below(side: a.Assertion) -> a.Assertion:
        return substitute(in_the_middle(_whole(side, first.shared), "abstract"), own)

    def above(side: a.Assertion) -> a.Assertion:
        return substitute(in_the_middle(_whole(side, second.shared), "concrete"), theirs)

    copies = [_copy(r) for r in resources(second) if r.kind == "concrete"]
    given = [Ghost(replace(g.cell, resource=middle(g.cell.resource)), g.value) for g in cells]
    pre, unknown = _whole(goal.pre, monoid.invariant), bindable(list(own.values()))
    starts = _decomposes(pre, below(first.pre), above(second.pre), [*copies, *given], unknown)
    finishes = _composes(below(first.post), above(second.post), _whole(goal.post, monoid.invariant))
    fitting = () if closed else fit(monoid, low, high, [*copies, *given])
    return [Uses(lower), Uses(upper), *fitting, starts, finishes]


def _copy(resource: Resource) -> Ghost:
    key = tuple(Var(f"key {i}", sort) for i, sort in enumerate(resource.keys))
    return Ghost(Read(middle(resource), key, resource.sort), Read(resource, key, resource.sort))


def _decomposes(
    pre: a.Assertion,
    below: a.Assertion,
    above: a.Assertion,
    cells: list[Ghost],
    unknown: tuple[Var, ...],
) -> Obligation:
    encoder, memory = Encoder(pre, below, above, *cells), Memory.unknown("start")
    total = encoder.produce(pre, World(memory), Footprint())
    anything = Footprint(
        {r: Holding(r, lambda _: TRUE, (), True) for r in encoder.resources if r.kind == "ghost"}
    )
    for cell in cells:
        memory = set_up(encoder, memory, cell)
    world = World(memory, None, encoder.witness(unknown, a.Star((below, above)), World(memory)))
    target = only(total, "concrete")
    taken, _, facts = encoder.take(below, world, target.plus(anything))
    facts.append(Fact(same(only(taken, "concrete"), target), "the target has other cells"))
    facts = [fact.within("for the first theorem") for fact in facts]
    upper = encoder.holds(above, world, only(taken, "ghost").plus(only(total, "abstract")))
    facts += [fact.within("for the second theorem") for fact in upper]
    # The second theorem is about the states of a target, in which `null` holds no cell.
    fields = (held for r, held in only(taken, "ghost").holdings.items() if r.keys == (REF,))
    facts += [
        Fact(not_(held.amount((NULL,))), "the middle state has a cell at null") for held in fields
    ]
    shown = scene("", encoder, World(memory), total, pre)
    return encoder.obligation(facts, "no middle state fits both preconditions", shown)


def _composes(below: a.Assertion, above: a.Assertion, post: a.Assertion) -> Obligation:
    encoder, world = Encoder(below, above, post), World(Memory.unknown("end"))
    lower, upper = (encoder.produce(side, world, Footprint()) for side in (below, above))
    encoder.suppose(same(only(lower, "ghost"), only(upper, "ghost")))
    total = only(lower, "concrete").plus(only(upper, "abstract"))
    shown = scene("", encoder, world, total, post)
    return encoder.obligation(
        encoder.holds(post, world, total), "the two postconditions do not give the goal's", shown
    )
