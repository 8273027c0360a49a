"""The generic rules for commands.

A rule looks at the first command of a sequence and carries the rest along. With no rest, it is
the rule of the paper.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.binding import Names, free, substitute
from ...dsl.syntax.logic import eq, is_thread, not_
from ...dsl.syntax.node import located, walk
from ...dsl.syntax.record import replace
from ...dsl.syntax.recursion import entered
from ...dsl.syntax.signatures import bindable, op
from ...dsl.syntax.sorts import INT
from ...dsl.syntax.terms import ONE, TRUE, ZERO, Term, Var, accesses
from ...dsl.syntax.wellformed import check_closed
from ...kernel.goals import Inapplicable, Premise, require, rule
from .judgements import Entails, Exit, Initially, Judgement, Stable, Step, Triple
from .monoid import Witnesses
from .moves import Change, Ghost, Linearize, Move
from .structural import without_known

C = TypeVar("C", bound=c.Command)
J = TypeVar("J", bound=Judgement)
Branch = tuple[a.Assertion, a.Assertion, tuple[str, ...] | None]
"""A parallel branch's precondition, postcondition and actions."""
_NOT_THE_GOALS = "the branches' assertions do not make up the goal's"


def first(goal: Triple, *kinds: type[C]) -> tuple[C, c.Command]:
    """The next command, which must be of one of these kinds, and those after it."""
    items = c.items(goal.command)
    if not items or not isinstance(items[0], kinds):
        raise Inapplicable(f"it does not apply to `{items[0] if items else goal.command}`")
    return items[0], c.block(items[1:])


def ready(goal: Triple, command: c.Command) -> list[Premise]:
    """The command's operands can be evaluated: at once, without memory, and without a fault."""
    require(not steps.is_compound(command), "`{}` takes several steps; use STEP", command)
    return evaluates(goal, *steps.operands(command))


def evaluates(goal: Triple, *terms: Term) -> list[Premise]:
    return [knows(goal, need) for need in map(steps.defined, terms) if need != TRUE]


def knows(goal: Judgement, fact: Term) -> Entails:
    return Entails(goal.monoid, goal.pre, a.star([a.pure(fact), a.ANYTHING]))


def supposing(goal: J, fact: Term, **changes: object) -> J:
    return replace(goal, pre=a.star([goal.pre, a.pure(fact)]), **changes)


def _go_on(goal: Triple, fact: Term, *commands: c.Command) -> Triple:
    return supposing(goal, fact, command=c.block(commands))


@rule("SKIP")
def skip(goal: Triple) -> list[Premise]:
    """
     P entails Q
    ------------
    {P} skip {Q}
    """
    require(goal.command == c.SKIP, "`{}` is still to be run", goal.command)
    return [Entails(goal.monoid, goal.pre, goal.post)]


@rule("SEQ")
def seq(goal: Triple, middle: a.Assertion, count: int) -> list[Premise]:
    """
    {P} C1 {M}    {M} C2 {Q}
    ------------------------      C1 is the first `count` commands
        {P} C1; C2 {Q}
    """
    items = c.items(goal.command)
    require(0 <= count <= len(items), f"there are only {len(items)} command(s)")
    before, after = c.block(items[:count]), c.block(items[count:])
    exits = goal.exits if c.jumps(before) else ()
    return [
        Triple(goal.monoid, goal.pre, before, middle, exits),
        replace(goal, pre=middle, command=after),
    ]


def _prim(goal: Triple) -> list[Premise]:
    """
    c takes P to Q in one step    stable(Q)
    ---------------------------------------      c is one step, or skip
                   {P} c {Q}
    """
    command = goal.command
    one = steps.touches_memory(command) and not steps.is_compound(command)
    require(one or command == c.SKIP, "`{}` is not a single step on memory", command)
    return [Step(goal.monoid, goal.pre, command, goal.post), Stable(goal.monoid, goal.post)]


prim, atom_r = rule("PRIM")(_prim), rule("ATOM_R")(_prim)


def one_step(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    outcome = goal.monoid.perform(goal.pre, goal.command, goal.given, moves, goal.post)
    return [outcome.legal(), outcome.establishes(goal.post, witnesses)]


@rule("PRIM.step")
def local_step(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """Definition 2, for a step that leaves the shared state as it is."""
    for move in moves:
        require(isinstance(move, Ghost | Change | Linearize), "an action needs ATOMIC")
    outcome = goal.monoid.perform(goal.pre, goal.command, goal.given, moves, goal.post)
    # A legal step of this kind keeps each box and fact whose variables it does not assign.
    changing = c.assigned(goal.command)
    kept = (factor for factor in a.factors(goal.pre) if free(factor).isdisjoint(changing))
    return [outcome.legal(), outcome.establishes(without_known(goal.post, kept), witnesses)]


@rule("ATOMIC")
def atomic_step(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """Definition 2, for a step that may change the shared state within the guarantee."""
    return one_step(goal, moves, witnesses)


@rule("INIT")
def init(goal: Initially, ghosts: tuple[Ghost, ...]) -> list[Premise]:
    """The initial states, with first values for the ghost cells."""
    return [goal.monoid.starts(goal.initial, ghosts, goal.threads)]


@rule("DEAL")
def deal(goal: Initially, count: Var, stock: a.Assertion) -> list[Premise]:
    """
    the initial states satisfy S(0)    S(k) * 0 <= k < threads entails S(k + 1) * idle(k + 1)
    -----------------------------------------------------------------------------------------
                       the initial states satisfy idle(t) for every thread
    """
    each, (count,) = goal.threads, bindable([count])
    if not isinstance(each, a.Each) or [each.test] != [is_thread(t) for t in each.bound]:
        raise Inapplicable("the threads have their assertions already")
    check_closed(a.Exists((count,), stock), "the stock")
    require(count.sort == INT and count not in free(each), f"`{count}` cannot count the threads")
    following = op("add", count, ONE)
    dealt = a.star(
        [substitute(stock, {count: following}), substitute(each.body, {each.bound[0]: following})]
    )
    return [
        replace(goal, threads=substitute(stock, {count: ZERO})),
        Entails(goal.monoid, a.star([stock, a.Pure(is_thread(following))]), dealt),
    ]


@rule("SPLIT")
def split(goal: Triple) -> list[Premise]:
    """Replace a statement by the steps that it stands for."""
    command, rest = first(goal, c.Command)
    require(steps.is_compound(command), "`{}` is one step already", command)
    return [replace(goal, command=c.block([steps.split(command, Names(goal)), rest]))]


@rule("LOCAL.rename")
def rename(goal: Triple) -> list[Premise]:
    """
    {P[y/x]} x := e[y/x]; C {Q}    y is new
    ---------------------------------------      A result that is dropped goes to a new variable.
              {P} x := e; C {Q}
    """
    command, rest = first(goal, c.Command)
    if not isinstance(command, c.Assign | c.Havoc | c.Alloc | c.Call):
        raise Inapplicable(f"`{command}` assigns no variable")
    pre, target = goal.pre, command.target
    if target is None:
        sort = steps.result_sort(command)
        target = Names(goal).fresh("unused", sort, plain=True) if sort else None
    else:
        earlier: dict[Var, Term] = {target: Names(goal).fresh(target.name, target.sort)}
        pre, command = substitute(pre, earlier), substitute(command, earlier)
    return [replace(goal, pre=pre, command=c.block([replace(command, target=target), rest]))]


@rule("LOCAL")
def local(goal: Triple) -> list[Premise]:
    """
    {P * x == e} C {Q}    x not in P, e        {P * b} C {Q}          P entails b    {P} C {Q}
    -----------------------------------    ---------------------     ------------------------
             {P} x := e; C {Q}              {P} assume b; C {Q}        {P} assert b; C {Q}

    `havoc x` and `print e` likewise. No other thread can observe or affect any of these.
    """
    command, rest = first(goal, c.Assign, c.Havoc, c.Assume, c.Assert, c.Print)
    require(not accesses(command), "`{}` touches memory", command)
    premises, fact = ready(goal, command), cast(Term, TRUE)
    if isinstance(command, c.Assign | c.Havoc) and command.target is not None:
        used = any(command.target in free(item) for item in (goal.pre, *steps.operands(command)))
        require(not used, "the old value of `{}` must be renamed first", command.target)
    match command:
        case c.Assign(Var() as target, value):
            fact = eq(target, value)
        case c.Print():
            require(
                not goal.monoid.terminates, "a print must be matched by the source's: use B_PRT"
            )
        case c.Assume(test) if not goal.monoid.terminates:
            fact = test
        case c.Assume(test) | c.Assert(test):
            premises.append(knows(goal, test))
    return [*premises, _go_on(goal, fact, rest)]


@rule("IF")
def if_(goal: Triple) -> list[Premise]:
    """
    {P * b} C1; C {Q}    {P * ~b} C2; C {Q}
    ---------------------------------------
       {P} if b {C1} else {C2}; C {Q}
    """
    command, rest = first(goal, c.If)
    then = _go_on(goal, command.test, command.then, rest)
    return [*ready(goal, command), then, _go_on(goal, not_(command.test), command.otherwise, rest)]


@rule("CHOICE")
def choice(goal: Triple) -> list[Premise]:
    """
    {P} C1; C {Q}    {P} C2; C {Q}
    ------------------------------
         {P} (C1 + C2); C {Q}
    """
    command, rest = first(goal, c.Choice)
    return [_go_on(goal, TRUE, branch, rest) for branch in (command.left, command.right)]


def one_round(goal: Triple, pre: a.Assertion, body: c.Command, post: a.Assertion) -> Triple:
    """A round of the loop that the goal starts with. A `break` goes on after the loop."""
    leave = Exit(None, None, c.block(c.items(goal.command)[1:]), goal.post, goal.exits)
    exits = (leave, *(exit for exit in goal.exits if exit.frame is not None))
    return replace(goal, pre=pre, command=body, post=post, exits=exits)


def tested_round(loop: c.While | c.DoWhile) -> c.Command:
    before, after = (c.SKIP, loop.body) if isinstance(loop, c.While) else (loop.body, c.SKIP)
    leave = located(c.Break(), loop.origin)
    return c.block([before, located(c.If(loop.test, after, leave, label=loop.label), loop.origin)])


def entering(goal: Judgement, invariant: a.Assertion) -> list[Premise]:
    """The first two premises of each rule for a loop."""
    return [Entails(goal.monoid, goal.pre, invariant), Stable(goal.monoid, invariant)]


def _loop(goal: Triple, invariant: a.Assertion, body: c.Command) -> list[Premise]:
    require(not goal.monoid.terminates, "here each round of a loop must be paid for with a token")
    return [*entering(goal, invariant), one_round(goal, invariant, body, invariant)]


def _iterate(goal: Triple, invariant: a.Assertion) -> list[Premise]:
    """
    P entails I    stable(I)    {I} B {I}    {I} C {Q}
    --------------------------------------------------      A break in B goes on with C.
                     {P} B*; C {Q}
    """
    command, rest = first(goal, c.Iterate)
    return [*_loop(goal, invariant, command.body), replace(goal, pre=invariant, command=rest)]


iterate, loop = rule("ITER")(_iterate), rule("LOOP")(_iterate)


@rule("WHILE")
def while_(goal: Triple, invariant: a.Assertion) -> list[Premise]:
    """
    P entails I    stable(I)    {I} if b {B} else {break} {I}
    ---------------------------------------------------------      A break goes on with C.
                   {P} while b {B}; C {Q}

    For `do B while b`, the round is `B; if b {} else {break}`.
    """
    command, _ = first(goal, c.While, c.DoWhile)
    return _loop(goal, invariant, tested_round(cast(c.While | c.DoWhile, command)))


@rule("WHILE.rotate")
def rotate(goal: Triple) -> list[Premise]:
    """`while b {B}` is `if b { do {B} while b }`."""
    command, rest = first(goal, c.While)
    rounds = located(c.DoWhile(command.body, command.test, label=command.label), command.origin)
    entry = located(c.If(command.test, rounds, c.SKIP, label=command.label), command.origin)
    return [_go_on(goal, TRUE, entry, rest)]


@rule("JUMP")
def jump(goal: Triple) -> list[Premise]:
    """`break` goes on after its loop, and `return e` after its call, once e is assigned."""
    command, _ = first(goal, c.Break, c.Return)
    frame, value = (command.frame, command.value) if isinstance(command, c.Return) else (None, None)
    to = next((exit for exit in goal.exits if exit.frame == frame), None)
    if to is None:
        raise Inapplicable(f"`{command}` has nowhere to go")
    passing = [] if value is None else [c.Assign(to.target, value)]
    rest = c.block([*(located(step, command.origin) for step in passing), to.command])
    return [replace(goal, command=rest, post=to.post, exits=to.exits)]


@rule("CALL")
def inline(goal: Triple) -> list[Premise]:
    """A call is its procedure's body, on new variables."""
    command, rest = first(goal, c.Call)
    procedure = entered(command.procedure)
    if procedure.body is None:
        raise Inapplicable(f"{procedure.name} has no body; give CALL a theorem about it")
    taken = {part.frame for part in walk(goal) if isinstance(part, c.Return | Exit)}
    frame = procedure.name
    while frame in taken:
        frame += "'"
    body = steps.inline(command, procedure.body, frame, Names(goal))
    back = Exit(frame, command.target, rest, goal.post, goal.exits)
    return [*ready(goal, command), replace(goal, command=body, exits=(back,))]


@rule("PAR")
def par(goal: Triple, left: Branch, right: Branch) -> list[Premise]:
    """
    {P1} C1 {Q1}    {P2} C2 {Q2}    Pi and Qi are stable, under the other branch's actions too
    neither branch assigns a variable of the other's triple
    ------------------------------------------------------------------------------------------
                               {P1 * P2} C1 || C2 {Q1 * Q2}
    """
    command, rest = first(goal, c.Par)
    require(not goal.monoid.terminates, "here a parallel composition needs B_PAR")
    require(rest == c.SKIP, _NOT_THE_GOALS)
    return side_by_side(goal, Triple, (left, right), ([command.left], [command.right]))


def side_by_side(
    goal: Judgement,
    kind: Callable[..., Judgement],
    sides: tuple[Branch, Branch],
    programs: tuple[Sequence[c.Command], Sequence[c.Command]],
) -> list[Premise]:
    """The premises of PAR or B_PAR. Each branch is a judgement of this kind about its programs."""
    left, right = sides
    whole = a.star([left[0], right[0]]), a.star([left[1], right[1]])
    require((goal.pre, goal.post) == whole, _NOT_THE_GOALS)
    parts = zip(goal.monoid.fork(left[2], right[2]), sides, programs, strict=True)
    branches = [kind(monoid, pre, *own, post) for monoid, (pre, post, _), own in parts]
    for own, other in zip(programs, reversed(branches), strict=True):
        for v in c.assigned(c.block(own)):
            require(v not in free(other), "one branch assigns `{}`, which the other uses", v)
    return [*(Stable(b.monoid, side) for b in branches for side in (b.pre, b.post)), *branches]
