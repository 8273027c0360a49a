"""Rows 58 and 59: `could` from the wrong moment, for the wrong call, or in the wrong place."""

import pytest
from support import RULE, accepted, bare, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax.record import replace
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, Guess, RGSep, RGSimT
from viewproof.theories.rgsep import in_hindsight
from viewproof.theories.views import structural

count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
m, n, v, seen = variables("m n v seen", Int)
READ = Procedure("read", [], Return(COUNT))
NEVER = "`could("


def both(value):
    return pts(count, value) * pts(COUNT, value)


def counting(step=1, logic=RGSep):
    return logic(exists(n, both(n)), add=both(n) >> both(n + step))


def counter(*body, step=1, idle=emp):
    """A counter that grows, and a method `read` with this body."""
    add = Procedure("add", [], "add" @ fetch_add(count, step))
    library = Library(add, Procedure("read", [], *body), initial=pts(count, 0))
    grow = Procedure("add", [], COUNT << COUNT + step)
    spec = Specification(grow, READ, initial=pts(COUNT, 0))
    return counting(step).linearizable(library, spec, idle=idle)


def spending(statement, result, *tactics, index=0):
    """The script that applies COULD at once, with every premise left to Z3."""
    return statement, RULE(in_hindsight, index, term(result)), *tactics, AUTO()


def call(operation, result, *args, state=emp, protocol=None):
    """That a pending call can be done with this result, by no step of the program."""
    pre, post = todo(tid, operation, *args) * state, done(tid, operation, *args, result)
    return (protocol or RGSep(pts(COUNT, 0))).triple(pre, skip, post * state)


def test_row_58_a_state_that_the_run_steps_over():
    """The mean of two readings was the count at some moment, unless the counter skips it."""
    body = m << count, seen << count, Return((m + seen) // 2)
    passed = each(v, (m <= v) & (v <= n), could(v))
    since = exists(n, box(pts(count, n) * true) * (m <= n) * passed)
    accepted(counter(*body), AUTO(since, add=LP()))
    rejected("`done(tid, read, result)`", counter(*body, step=2), AUTO(since, add=LP()))
    stepping = [INIT(), STEP(LP()), STEP(), PRIM(post=todo(tid, READ) * since), AUTO(since)]
    accepted(counter(*body), stepping)
    rejected("it is not stable", counter(*body, step=2), stepping)


def test_row_58_a_state_between_two_points_of_one_step():
    """Only the state after all of a step's moves counts."""
    inc = Procedure("inc", [], COUNT << COUNT + 1)
    pending = todo(tid, READ) * todo(tid + 1, inc) * todo(tid + 2, inc)
    alone = RGSep(exists(n, pts(COUNT, n)), add=pts(COUNT) >> pts(COUNT))
    statement = alone.triple(pending * box(pts(COUNT, 0)), skip, true, alone=True)
    points = LP(tid + 1, inc), LP(tid + 2, inc), ACTION("add")
    accepted(statement, GHOST(*points, post=could(2) * true), AUTO())
    rejected("`could(1)` does not hold", statement, GHOST(*points, post=could(1) * true), AUTO())


def test_row_58_a_state_from_before_the_call_began():
    rejected("`done(tid, read, result)`", counter(seen << count, Return(0)), AUTO(add=LP()))
    rejected(
        NEVER,
        counter(Return(0)),
        INIT(),
        STEP(LP()),
        STEP(),
        RULE(in_hindsight, 0, term(0)),
        AUTO(),
    )
    accepted(counter(seen << count, Return(seen)), AUTO(add=LP()))


def test_row_58_a_state_that_is_yet_to_come():
    rejected("`done(tid, read, result)`", counter(seen << count, Return(seen + 1)), AUTO(add=LP()))
    accepted(counter(seen << count, Return(seen)), AUTO(add=LP()))


def test_row_58_the_threads_last_call():
    cached = exists(v, pts(Field("cache", Int, key=Int)[tid], v) * could(v))
    with refused("cannot be in a statement or its idle assertion"):
        counter(Return(0), idle=cached)
    for idle in (could(0), Predicate("earlier", [], could(0))()):
        by_hand = replace(counter(Return(0)), idle=bare(idle))
        rejected("cannot be in a statement or its idle assertion", by_hand, AUTO(add=LP()))


def test_row_58_abstract_cells_that_are_not_shared():
    """The specification would fault on a cell that does not exist."""
    zero = Procedure("zero", [], v << COUNT, Return(0))
    accepted(*spending(call(zero, 0), 0))
    rejected(NEVER, *spending(call(zero, 0, protocol=RGSep(emp)), 0))


@pytest.mark.parametrize(
    "body",
    [
        [COUNT << COUNT + 1],
        [If(COUNT == 0, COUNT << 1)],
        [Procedure("inner", [], COUNT << 1)()],
        [fetch_add(COUNT, 1)],
        [cas(COUNT, 0, 1)],
        [Havoc(v), Assume(v > 0), COUNT << v],
        [Assume(COUNT > 0)],
        [Assert(COUNT > 0)],
        [v << 1 // COUNT],
    ],
    ids=lambda body: str(body[-1]),
)
def test_row_59_an_operation_that_changes_the_state_or_cannot_run(body):
    rejected(NEVER, *spending(call(Procedure("op", [], *body, Return(0)), 0), 0))


@pytest.mark.parametrize(
    "body",
    [
        [COUNT << COUNT + 1, COUNT << COUNT - 1],
        [If(COUNT == 1, COUNT << 2)],
        [cas(COUNT, 1, 2)],
        [Havoc(v), Assume(v >= 0), COUNT << v],
        [(COUNT << 1) + skip],
    ],
    ids=lambda body: str(body[-1]),
)
def test_an_operation_that_can_leave_the_state_as_it_was(body):
    accepted(*spending(call(Procedure("op", [], *body, Return(0)), 0), 0))


def test_row_59_a_change_to_one_cell_of_a_family():
    slot = Field("SLOT", Int, key=Int, abstract=True)
    put = Procedure("put", [v], slot[v] << 1, Return(0))
    protocol = RGSep(pts(slot[1], 1) * pts(slot[2], 2))
    accepted(*spending(call(put, 0, 1, protocol=protocol), 0))
    rejected(NEVER, *spending(call(put, 0, 2, protocol=protocol), 0))


def test_row_59_one_choice_must_give_the_result_and_keep_the_state():
    op = Procedure("op", [], Havoc(v), COUNT << v, Return(v))
    accepted(*spending(call(op, 0), 0))
    rejected(NEVER, *spending(call(op, 1), 1))


def test_row_59_the_result_of_other_arguments_or_of_another_threads_call():
    echo, one = Procedure("echo", [v], Return(v)), Procedure("one", [], Return(1))
    accepted(*spending(call(echo, 2, 2), 2))
    rejected(NEVER, *spending(call(echo, 1, 2), 1))
    rejected(NEVER, *spending(call(echo, 1, 2, state=todo(tid + 1, echo, 1)), 1))
    rejected(NEVER, *spending(call(echo, 1, 2, state=todo(tid + 1, one)), 1))


def test_row_59_after_the_token_was_used():
    spent = RGSep(pts(COUNT, 0)).triple(done(tid, READ, 1), skip, done(tid, READ, 0))
    rejected("is not this thread's own todo token", *spending(spent, 0))
    rejected("`done(tid, read, 0)` does not hold", spent, AUTO())
    again = RULE(in_hindsight, 0, term(0))
    rejected("is not this thread's own todo token", call(READ, 0), again, Z3(), again)
    rejected("is not a todo token", call(READ, 0), again, Z3(), GHOST(LP()), AUTO())


def test_row_59_the_token_of_another_thread():
    pre, post = todo(tid, READ) * todo(m, READ), todo(tid, READ) * done(m, READ, 0)
    statement = RGSep(pts(COUNT, 0)).triple(pre, skip, post)
    rejected("is not this thread's own todo token", *spending(statement, 0, index=1))


def test_row_59_a_result_of_another_sort():
    rejected("that is no result of read", *spending(call(READ, 0), True))
    rejected("that is no result of read", call(READ, 0), RULE(in_hindsight, 0, None))
    rejected("reads memory", *spending(call(READ, 0), COUNT))


@pytest.mark.parametrize("logic", [RGSep, RGSimT])
def test_row_59_in_what_other_threads_see(logic):
    hidden = Predicate("hidden", [], could(0))()
    for fact in (could(0), hidden):
        with refused("cannot be in the invariant or an action"):
            logic(pts(count) * fact)
        with refused("cannot be in the invariant or an action"):
            logic(pts(count), tell=pts(count) * fact >> pts(count))
        with refused("cannot be in the invariant or an action"):
            logic(pts(count), tell=pts(count) >> pts(count) * fact)
        with refused("cannot be in a box"):
            box(fact * true)


def test_row_59_in_a_box_made_by_hand():
    boxed = a.Box(a.star([bare(could(0)), a.ANYTHING]))
    statement = call(READ, 0)
    pre = a.star([statement.claim.pre, boxed])
    weaken = RULE(structural.conseq, pre, statement.claim.post)
    rejected("gives no meaning to `could(0)`", statement, weaken, AUTO())


def test_row_59_hidden_in_a_recursive_predicate():
    told = Predicate("told", [n])
    with refused("cannot be in the recursive predicate told"):
        told.define(ite(n <= 0, could(0), told(n - 1)))


def test_row_59_in_a_theorem_that_another_call_might_use():
    with refused("cannot be in a statement"):
        counting().lemma(could(0), could(0))


def test_only_rgsep_and_rgsimt_have_hindsight():
    statement = DCSL().triple(todo(tid, READ) * pts(COUNT, 0), skip, true)
    rejected("it is a rule of RGSep and RGSim-T", *spending(statement, 0))
    for logic in (DCSL(), CAP()):
        rejected("gives no meaning to `could(0)`", logic.triple(emp, skip, emp), CONSEQ(could(0)))


def test_hindsight_pays_for_no_round_of_a_loop():
    def statement(*waiting):
        library = Library(Procedure("read", [], *waiting, Return(count)), initial=pts(count, 0))
        spec = Specification(READ, initial=pts(COUNT, 0))
        return RGSimT(both(0)).lock_free(library, spec)

    assert "COULD" in accepted(statement(), AUTO()).theorem.rules
    rejected("wf(", statement(While(count == 0)), AUTO())
    gaining = RGSimT(both(0)).triple(todo(tid, READ), skip, done(tid, READ, 0) * wf(1))
    rejected("wf(1)", *spending(gaining, 0))


def test_not_in_a_proof_with_a_guess():
    library = Library(Procedure("zero", [], Return(0)), initial=emp)
    spec = Specification(Procedure("zero", [], Return(0)), initial=emp)
    script = INIT(), RULE(in_hindsight, 0, term(0)), AUTO()
    accepted(RGSep(emp).linearizable(library, spec), *script)
    guess = Guess([v], possible=True, witness=[0], abstract=True)
    rejected("without a guess", RGSep(emp).linearizable(library, spec, guess=guess), *script)


def test_in_a_triple_no_action_can_change_the_call():
    holder, echo = Cell("holder", Int), Procedure("echo", [v], Return(v))
    protocol = RGSep(
        exists(n, pts(holder, n) * implies(n != 0, exists(v, todo(n, echo, v)))),
        put=pts(holder, 0) >> pts(holder, tid) * todo(tid, echo, v),
        swap=todo(m, echo, 1) >> todo(m, echo, 2),
        take=pts(holder, tid) * todo(tid, echo, v) >> pts(holder, 0),
    )
    code = [Atomic(Assume(holder == 0), holder << tid), holder << 0, m << 0]
    rejected(
        "COULD cannot serve this statement",
        protocol.triple(todo(tid, echo, 1), code, exists(v, done(tid, echo, v, 1))),
        PRIM(ACTION("put", v=1), post=could(1) * box(pts(holder, tid) * true)),
        PRIM(ACTION("take"), post=could(1) * exists(v, todo(tid, echo, v))),
        RULE(in_hindsight, 1, term(1).node),
        AUTO(),
    )
