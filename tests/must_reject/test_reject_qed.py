"""Rows 38 to 43, 50 and 51: mistakes with movers, abstractions, invariants, duties and paths."""

import pytest
from qed_examples import *
from support import accepted, refused, rejected, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep


@pytest.mark.parametrize(("label", "side"), [("read", "right"), ("write", "left")])
def test_row_38_a_false_mover_claim(label, side):
    assert violation(RACY) == "linearizability"
    ending = ADD_VARIABLE(write=X << X + 1), INVARIANT(x == X), AUTO()
    rejected(f"is no {side} mover", RACY, REDUCE_SEQ(label, side), *ending, rule="REDUCE_SEQ")
    accepted(LOCKED, PROTECT(locked, x), REDUCE_SEQ(label, side), REDUCE(), *ending)


@pytest.mark.parametrize(("label", "side"), [("first", "right"), ("second", "left")])
def test_row_38_one_that_fails_only_against_itself_in_another_thread(label, side):
    def twice(cell):
        draw, other = label @ (n << fetch_add(cell, 1)), m << y
        return safe(f=[draw, other] if side == "right" else [other, draw])

    reason = f"is no {side} mover: see `{label}: n := fetch_add(x, 1)` in thread tid'"
    rejected(reason, twice(x), REDUCE_SEQ(label, side))
    own = Field("own", Int, key=Int)
    goal, _ = after(twice(own[tid]), REDUCE_SEQ(label, side))
    assert len(goal.actions) == 1


def test_row_38_one_that_fails_only_through_an_assertion():
    def flickering(fact):
        up, down = "up" @ Atomic(x << x + 1), "down" @ Atomic(x << x - 1)
        return safe(f=[up, down], g=Atomic(Assert(fact)))

    assert violation(flickering(x == 0)) == "assertion"
    rejected("it makes the other fail", flickering(x == 0), REDUCE_SEQ("up"))
    rejected("it hides a failure of the other", flickering(x == 0), REDUCE_SEQ("down", "left"))
    for merge in (REDUCE_SEQ("up"), REDUCE_SEQ("down", "left")):
        accepted(flickering(y == 0), merge, INVARIANT(y == 0), AUTO())


def test_row_38_a_left_mover_whose_own_assertion_another_thread_breaks():
    def checked(value):
        return safe(f=["set" @ (x << 1), "check" @ Atomic(Assert(x == 1))], g=x << value)

    assert violation(checked(2)) == "assertion"
    rejected("the other makes it fail", checked(2), REDUCE_SEQ("check", "left"), AUTO())
    accepted(checked(1), REDUCE_SEQ("check", "left"), AUTO())


def watched(*rest):
    """No caller of `get` may see the write, as the specification has it."""
    methods = library(put=["put" @ (x << 1), rest], get=[n << x, Return(n)])
    return meets(methods, Procedure("put", [], Assume(False)), Procedure("get", [], Return(0)))


@pytest.mark.parametrize("test", [False, y == 1, b])
def test_row_39_a_blocking_left_mover_hides_no_write(test):
    statement = watched("stop" @ Atomic(Assume(test)))
    assert violation(statement) == "linearizability"
    rejected("it may block, and so hide what came before it", statement, REDUCE_SEQ("stop", "left"))


def test_row_39_but_it_may_follow_a_read_and_one_that_cannot_block_may_follow_a_write():
    reads = safe(f=[n << x, "stop" @ Atomic(Assume(y == 1))], g=x << 1)
    accepted(reads, REDUCE_SEQ("stop", "left"), AUTO())
    passes = safe(f=[x << 1, "stop" @ Atomic(Assume(y == 0))], g=n << x)
    accepted(passes, INVARIANT(y == 0), REDUCE_SEQ("stop", "left"), AUTO())


@pytest.mark.parametrize("loop", [While(True, skip), While(y == 0, skip), While(True, m << y)])
def test_row_39_nor_does_an_endless_loop(loop):
    assert violation(watched(loop)) == "linearizability"
    result = rejected("is no right mover", watched(loop), AUTO())
    assert result.failure.notes[0].endswith("move left: it may block")


@pytest.mark.parametrize("ending", [Assume(False), While(True, skip)])
def test_row_39_nor_do_they_hide_a_failure(ending):
    def checking(value):
        return safe(f=[n << x, Assert(n == value), m << y, ending])

    assert violation(checking(1)) == "assertion"
    rejected("can fail", checking(1), REDUCE(), INVARIANT(x == 0), AUTO())
    accepted(checking(0), REDUCE(), INVARIANT(x == 0), AUTO())


@pytest.mark.parametrize(
    ("reason", "new"),
    [
        ("`n` ends up different", n << 0),
        ("it blocks", [Assume(x == 0), n << x]),
        ("it blocks", [Havoc(n), Assume(n > x)]),
        ("`y` ends up different", [n << x, y << 0]),
    ],
)
def test_row_40_an_abstraction_that_removes_a_behaviour(reason, new):
    statement = safe(f=READ, g=[x << 1, y << 1])
    rejected(reason, statement, ABSTRACT("read", new), rule="ABSTRACT")
    accepted(statement, ABSTRACT("read", Havoc(n), Assume(n >= x)), AUTO())


@pytest.mark.parametrize(
    "tactic", [ABSTRACT("check", skip), ABSTRACT("check", Assert(x >= 0)), DISCHARGE("check")]
)
def test_row_40_an_abstraction_that_weakens_an_assertion(tactic):
    statement = safe(f="check" @ Atomic(Assert(x > 0)))
    assert violation(statement) == "assertion"
    rejected("it does not fail where it should", statement, tactic, AUTO())


def test_row_40_but_one_may_strengthen_it():
    statement = safe(f="check" @ Atomic(Assert(x >= 0)))
    accepted(statement, ABSTRACT("check", Assert(x == 0)), INVARIANT(x == 0), AUTO())


def counting(fact):
    return safe(f=[i << 0, "loop" @ Iterate(i << i + 1), Assert(fact)])


@pytest.mark.parametrize(
    ("reason", "summary", "fact"),
    [
        ("does not cover zero rounds", [m << i, Havoc(i), Assume(i > m)], i > 0),
        ("does not cover one more round", [m << i, Havoc(i), Assume((i - m) // 2 == 0)], i < 2),
        ("does not cover one more round", skip, i == 0),
    ],
)
def test_row_40_a_summary_that_is_not_reflexive_or_not_inductive(reason, summary, fact):
    rejected(reason, counting(fact), REDUCE_LOOP("loop", summary), AUTO(), rule="REDUCE_LOOP")
    accepted(counting(i >= 0), REDUCE_LOOP("loop", m << i, Havoc(i), Assume(i >= m)), AUTO())


def test_row_41_an_invariant_that_an_action_breaks():
    def storing(value):
        return safe(f=Assert(x >= 0), g=[y << 1, Iterate(x << value)])

    assert violation(storing(-1)) == "assertion"
    rejected("`x := -1` breaks the invariant", storing(-1), INVARIANT(x >= 0), AUTO())
    accepted(storing(1), INVARIANT(x >= 0), AUTO())


@pytest.mark.parametrize("invariant", [x == 1, pts(x, 1), False, pts(x) * pts(x)])
def test_row_41_an_invariant_that_does_not_hold_at_first(invariant):
    rejected("in the initial state", safe(f=Assert(x == 1)), INVARIANT(invariant), AUTO())
    accepted(safe(f=Assert(x == 0)), INVARIANT(pts(x, 0)), AUTO())


@pytest.mark.parametrize(
    "update", [Assume(note == 1), [note << 1, Assume(False)], If(note == 0, Assume(False))]
)
def test_row_42_an_added_variable_that_blocks(update):
    statement = safe(f=["put" @ (x << 1), Assert(x == 1)])
    rejected("than stores to new ghost or abstract cells", statement, ADD_VARIABLE(put=update))
    accepted(statement, ADD_VARIABLE(put=note << 1), AUTO())


def test_row_42_hiding_a_parameter_or_a_result():
    echo = Procedure("echo", [i], "copy" @ Atomic(x << i, n << x), "answer" @ Return(n))
    methods = Library(echo, initial=ZEROS)
    constant = meets(methods, Procedure("echo", [i], Return(0)))
    assert violation(constant) == "linearizability"
    for variable in (i, n):
        with refused("expected a Cell or a Field"):
            HIDE_VARIABLE(variable)
    rejected("`i` is a parameter of echo", constant, HIDE_VARIABLE(x, copy=[Havoc(i), n << i]))
    rejected("`result` ends up different", constant, HIDE_VARIABLE(x, copy=n << i, answer=skip))
    honest = meets(methods, Procedure("echo", [i], Return(i)))
    accepted(honest, HIDE_VARIABLE(x, copy=n << i), AUTO())


MERGED = REDUCE_SEQ("read"), ADD_VARIABLE(write=X << X + 1), INVARIANT(x == X)


def test_row_43_an_added_assertion_must_be_discharged():
    # An action that always fails moves past everything.
    rejected("it can fail", RACY, ASSERT(["read", "write"], False), *MERGED, AUTO())
    rejected("it does not fail where it should", RACY, ASSERT("read", False), DISCHARGE())
    rejected("can fail", safe(f=READ), ASSERT("read", x > 0), INVARIANT(x == 0), AUTO())
    accepted(safe(f=READ), ASSERT("read", x >= 0), INVARIANT(x == 0), AUTO())


def test_row_43_nor_is_it_lost_by_hiding_or_by_handing_over():
    gate = ASSERT("add", x < 0)
    rejected("it does not fail where it should", ATOMIC_INC, gate, HIDE_VARIABLE(x))
    cells = exists(m, pts(x, m) * pts(X, m) * (m >= 0)) * pts(y) * pts(locked)
    finish = HAND_OVER(RGSep(cells, inc=pts(x) * pts(X) >> pts(x) * pts(X))), AUTO(add=LP())
    rejected("assert x < 0", ATOMIC_INC, gate, *finish)
    accepted(ATOMIC_INC, ASSERT("add", x >= 0), *finish)


def test_row_43_one_that_is_left_to_callers_is_among_the_assumptions():
    def setter(*duties):
        methods = Library(Procedure("set", [i], "put" @ (x << i)), initial=ZEROS)
        return meets(methods, Procedure("set", [i], duties, X << i))

    script = ASSERT("put", i > 0), ADD_VARIABLE(put=X << i), AUTO()
    rejected("it can fail", setter(), *script)
    rejected("it can fail", setter(Assert(i >= 0)), *script)
    theorem = stated(setter(Assert(i > 0)), *script).theorem
    assert list(map(str, theorem.assumptions)) == ["left to callers: `assert i > 0` in set"]


SPELLINGS = [
    pytest.param(fact, test, id=f"{fact}, {test}")
    for fact, tests in [
        (n != 0, [n != 0, ~(n == 0), ~~(n != 0), ~~~(n == 0), ~(n != 0), n == 0]),
        (~(n == 0), [n != 0, ~(n == 0), n == 0]),
        (n > 0, [~(n <= 0), ~(n > 0), ~(term(0, Int) >= n)]),
        (b, [~~b, ~~~b]),
        (~b, [~~~b, ~~b]),
    ]
    for test in tests
]


@pytest.mark.parametrize(("fact", "test"), SPELLINGS)
def test_row_51_a_run_that_blocks_before_a_test_keeps_its_failure(fact, test):
    for branch in (If(test, y << 1), While(test, Break()), Do(skip).While(test)):
        statement = safe(f=[Assert(fact), Assume(fact), branch])
        assert violation(statement) == "assertion"
        rejected("can fail", statement, AUTO())
        accepted(safe(f=[Assume(fact), Assert(fact), branch]), AUTO())


@pytest.mark.parametrize(("fact", "test"), SPELLINGS)
def test_row_51_and_its_write(fact, test):
    def putting(*body):
        methods = library(put=[Havoc(n), Havoc(b), body, If(test, skip)], get=Return(x))
        return meets(methods, Procedure("put", [], skip), Procedure("get", [], Return(0)))

    store = x << ite(fact, 0, 1)
    assert violation(putting(store, Assume(fact))) == "linearizability"
    rejected("breaks the invariant", putting(store, Assume(fact)), INVARIANT(x == 0), AUTO())
    accepted(putting(Assume(fact), store), REDUCE(), INVARIANT(x == 0), AUTO())


def test_row_51_nor_is_the_run_lost_by_handing_over():
    def handed(*checks):
        body = "start" @ Atomic(skip), *checks, If(~(i == 0), n << 1)
        return meets(Library(Procedure("f", [i], body), initial=emp), Procedure("f", [i], skip))

    script = HAND_OVER(DCSL()), AUTO(start=LP())
    rejected("assert i != 0", handed(Assert(i != 0), Assume(i != 0)), *script)
    accepted(handed(Assume(i != 0), Assert(i != 0)), *script)
