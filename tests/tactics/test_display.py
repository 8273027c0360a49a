"""Goals are shown simplified, folded, and in the user's notation."""

import pytest
from support import goals_after, stated
from viewproof.dsl import *
from viewproof.dsl.text.parser import parse
from viewproof.tactics import *
from viewproof.theories import DCSL
from viewproof.theories.algebras import Counting, MapOf

dcsl = DCSL()
left, right = Cell("left", Int), Cell("right", Int)
n, m = variables("n m", Int)
refs, table = Ghost("refs", Counting()), Ghost("table", MapOf(Int, Counting()))
pair = Predicate("pair", [n], pts(left, n) * pts(right, n))


def state(pre):
    lines = goals_after(dcsl.triple(pre, skip, true))[0].splitlines()
    return [line[9:] for line in lines[:-2]]


@pytest.mark.parametrize(
    ("pre", "shown"),
    [
        ((n < m) * (m > n) * (n <= m) * (n == n) * (n != m), ["n < m", "emp"]),
        ((n >= 0) * (term(3) < n) * (n < 9) * (n <= 20), ["3 < n", "n < 9", "emp"]),
        (pts(left, mapof(m, m + 0)[n] + -1), ["left |-> (n - 1)"]),
        (
            refs((some(n), 0)) * refs((none, 1)) * refs((none, 1)),
            ["refs.total(n)", *["refs.issued(1)"] * 2],
        ),
        (refs((some(n + 1), 2)), ["(refs.total(n + 1) * refs.issued(2))"]),
        (table.at(n, (none, 1)), ["table.at(n, (none, 1))"]),
    ],
)
def test_a_state_is_simplified_and_can_be_pasted_back(pre, shown):
    assert state(pre) == shown
    again = parse(" * ".join(f"({line})" for line in shown), globals(), globals())
    assert stated(dcsl.lemma(pre, again), AUTO()).result.status == "proved"


def test_a_predicate_is_folded_again_unless_the_user_has_unfolded_it():
    claim = dcsl.triple(pair(0), [left << 1, right << 1, n << 0], pair(1))
    assert "local    left |-> 1\n         right |-> 0" in goals_after(claim, STEP())[0]
    assert "local    pair(1)\n" in goals_after(claim, STEP(), STEP())[0]
    assert "pair" not in goals_after(claim, UNFOLD(pair))[0]


def test_inside_a_call_the_rest_of_each_caller_is_shown():
    inner = Procedure("inner", [], left << 1, Return(2))
    outer = Procedure("outer", [], m << inner(), right << m)
    claim = dcsl.triple(pair(0), [outer(), n << 5], true)
    lines = goals_after(claim, CALL(), CALL())[0].splitlines()
    assert lines[lines.index("caller   after inner returns, with its result in m") :][1:] == [
        "           right := m;",
        "           return@outer",
        "caller   after outer returns",
        "           n := 5",
        "post     true",
    ]
