"""The hypotheses of the query without quantifiers follow from those of the full one."""

import pytest
from viewproof.dsl import *
from viewproof.kernel.smt.instances import ground
from viewproof.kernel.smt.solver import Settings, Solver

i, j, k = variables("i j k", Int)
m, flag = Variable("m", Map(Int, Int)), Variable("flag", Bool)


@pytest.mark.parametrize(
    ("hypothesis", "instances"),
    [
        (forall(i, m[i] > 0), 1),
        (flag & forall(i, m[i] > i), 2),
        (exists(i, m[i] > 0), 0),
        (~forall(i, m[i] > 0), 0),
        (flag | forall(i, m[i] > 0), 0),
        (forall([i, j], m[i] >= m[j]), 0),
    ],
    ids=str,
)
def test_only_a_universal_that_holds_outright_is_instantiated(hypothesis, instances):
    found = ground([hypothesis.node], (m[k] > 0).node)
    assert len(found) == instances
    assert all(Solver(Settings()).refute([hypothesis.node], fact) == "unsat" for fact in found)
