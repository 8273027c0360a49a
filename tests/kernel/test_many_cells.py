"""Many cells of one family are told apart by one fact, which must say all that the pairs did."""

from functools import reduce
from operator import mul

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

val, q = Field("val", Int), Variable("q", Ref)
NODES = [Variable(f"p{i}", Ref) for i in range(12)]


def cells(nodes):
    return reduce(mul, (pts(val[node]) for node in nodes))


def test_their_addresses_differ():
    accepted(DCSL().lemma(cells(NODES), cells(NODES[::-1]) * (NODES[0] != NODES[11])), Z3())


def test_one_may_go_by_another_name():
    accepted(DCSL().lemma(cells(NODES) * (q == NODES[0]), cells([q, *NODES[1:]])), Z3())


@pytest.mark.parametrize(
    ("post", "reason"),
    [
        (cells([*NODES, NODES[3]]), "one cell twice"),
        (cells([*NODES, q]), "one cell twice"),
        (cells([*NODES, q + 1]), ""),
        (cells(NODES[1:]), "left over"),
        (cells(NODES) * each(q, q == NODES[1], pts(val[q])), "not available"),
    ],
)
def test_none_is_claimed_twice_or_lost(post, reason):
    rejected(reason, DCSL().lemma(cells(NODES) * (q == NODES[0]), post), Z3())


def test_a_precondition_with_one_twice_is_vacuous():
    statement = DCSL().triple(cells([*NODES, NODES[0]]), skip, emp)
    rejected("no state", statement, AUTO(), status="vacuous")
