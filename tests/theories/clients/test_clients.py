"""Instances and `link`, as a user meets them."""

from pathlib import Path

import pytest
from support import refused, rejected
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.kernel.certificate.reading import read
from viewproof.kernel.certificate.replay import Verifier
from viewproof.kernel.certificate.statements import spelt_out
from viewproof.kernel.smt.solver import Settings
from viewproof.tactics import *
from viewproof.tactics.core.certifying import certificate
from viewproof.theories import DCSL, QED, RGSep, RGSimT

PROOFS = Path(__file__).parents[3] / "proofs"
slot = Field("slot", Int, key=Int)
SLOT = Field("SLOT", Int, key=Int, abstract=True)
N = Constant("N", Int)
i, v, x, y = variables("i v x y", Int)
inside = (i >= 0) & (i < N)

SPEC = Specification(
    Procedure("put", [i, v], Assert(inside), SLOT[i] << v),
    Procedure("get", [i], Assert(inside), Return(SLOT[i])),
    initial=(N > 1) * each(i, inside, pts(SLOT[i], 0)),
)
ARRAY = Library(
    Procedure("put", [i, v], "put" @ (slot[i] << v)),
    Procedure("get", [i], Return(slot[i])),
    initial=(N > 1) * each(i, inside, pts(slot[i], 0)),
)
a, b = Instance("a", SPEC), Instance("b", SPEC)


@pytest.fixture(scope="module")
def array():
    same = forall(i, implies(inside, slot[i] == SLOT[i]))
    script = ADD_VARIABLE(put=SLOT[i] << v), INVARIANT(same), AUTO()
    return prove("array", QED().linearizable(ARRAY, SPEC), *script)


@pytest.fixture(scope="module")
def client():
    program = [a.put(1, 7), b.put(0, 8), x << a.get(1), y << b.get(1)]
    return prove(
        "client", DCSL().triple(a.initial * b.initial, program, (x == 7) * (y == 0) * true), AUTO()
    )


def assumed(proof):
    return [one.text for one in proof.theorem.assumptions]


def test_two_instances_are_linked_at_once_or_one_by_one(client, array):
    half = link("half", client, b=array)
    assert (assumed(client), assumed(half)) == (["a", "b"], ["a"])
    for whole in link("rest", half, array), link("whole", client, array):
        assert assumed(whole) == []
        _, lines = spelt_out(whole.statement)
        assert {"concrete a_slot[Int]: Int", "concrete b_slot[Int]: Int"} <= set(lines)


def test_the_explorer_runs_both_forms(client, array):
    for proof in client, link("whole", client, array):
        run = explore(proof.statement.claim, Bounds())
        assert (run.violation, run.states > 0) == (None, True)
    false = DCSL().triple(a.initial, [a.put(1, 7), x << a.get(0)], (x == 7) * true)
    assert explore(false.claim, Bounds()).violation


def test_a_library_that_is_not_linked_yet_hands_its_instances_on(array):
    CELL = Cell("CELL", Int, abstract=True)
    spec = Specification(Procedure("set", [v], CELL << v), initial=pts(CELL, 0))
    register = Library(Procedure("set", [v], "set" @ a.put(0, v)), initial=a.initial)
    layer = prove("layer", QED().linearizable(register, spec), ADD_VARIABLE(set=CELL << v), AUTO())
    r = Instance("r", spec)
    user = prove("user", DCSL().triple(r.initial, r.set(3), true), AUTO())
    half = link("half", user, layer)
    assert assumed(half) == ["r_a"]
    assert assumed(link("whole", half, array)) == []


def test_a_triple_keeps_the_clients_own_cells_local_and_shared(array):
    mine, ours, steps = Cell("mine", Int), Cell("ours", Int), Cell("steps", Int, ghost=True)
    logic = RGSep(pts(ours) * pts(steps, 5), set=pts(ours) >> pts(ours))
    pre = pts(mine, 1) * a.initial * box(pts(ours, 2) * true)
    program = [x << a.get(0), y << ours, ours << x + y + 1, mine << 4]
    post = pts(mine, 4) * box(pts(ours, 3) * true) * true
    user = prove("user", logic.triple(pre, program, post, alone=True), AUTO())
    with pytest.raises(ProofError, match="in the initial state"):
        link("whole", user, array)
    whole = link("whole", user, array, steps << 5, pre=pts(mine, 1) * pts(ours, 2))
    assert str(whole.statement.claim.post) == "mine |-> 4 * ours |-> 3 * true"


def test_a_library_with_recursion():
    count = Procedure("count", [v], returns=Int)
    count.define(If(v <= 0, Return(0)), x << count(v - 1), Return(x + 1))
    size = Procedure("size", [v], y << count(v), "done" @ Return(y))
    spec = Specification(Procedure("size", [v], Return(ite(v < 0, 0, v))), initial=emp)
    counts = prove("count", DCSL().triple(emp, y << count(v), y == ite(v < 0, 0, v)), AUTO())
    library = prove(
        "size", DCSL().linearizable(Library(size, initial=emp), spec), AUTO(counts, done=LP())
    )
    s = Instance("s", spec)
    whole = link(
        "whole", prove("user", DCSL().triple(emp, x << s.size(2), x == 2), AUTO()), library
    )
    assert explore(whole.statement.claim, Bounds()).violation is None


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("clients/id_pool.py", "with_qed_stack"),
        ("clients/producer_consumer.py", "client"),
        ("rgsimt/two_objects.py", "client"),
        ("rgsimt/counters.py", "incOpt refines INC by TRANS"),
    ],
)
def test_certificates(file, name):
    (proof,) = (one for one in load(PROOFS / file).proofs if one.name == name)
    outcome = Verifier(Settings()).verify(read(certificate(name, proof.theorem)))
    assert outcome.status == "verified", outcome.reason
    assert outcome.theorem.statement == proof.statement
    assert outcome.theorem.assumptions == proof.theorem.assumptions


def test_bad_input(client, array):
    for reason, attempt in [
        ("expected a Specification", lambda: Instance("c", ARRAY)),
        ("it has: SLOT, put, get, initial", lambda: a.take(1)),
        ("takes 2 argument(s)", lambda: a.put(1)),
        ("a_put returns nothing", lambda: x << a.put(1, 2)),
        ("is not a term", lambda: x << a.get(1) + 1),
        ("the client calls no c; it calls: a, b", lambda: link("l", client, c=array)),
        ("does not say that a library is linearizable", lambda: link("l", client, client)),
        ("fits no instance that the client has left", lambda: link("l", client, array, array)),
        ("what prove(...) returns", lambda: link("l", client, a=ARRAY)),
        ("what prove(...) returns", lambda: link("l", client, ARRAY)),
        ("give a theorem for", lambda: link("l", client)),
        ("another RGSimT", lambda: RGSimT() * RGSep()),
    ]:
        with refused(reason):
            attempt()


def test_a_case_of_split_is_named_by_its_test():
    cell = Cell("cell", Int)
    library = Library(
        Procedure("f", [], "read" @ (x << cell), Assert(x != 1)), initial=pts(cell, 0)
    )
    rejected("no path assumes `x > 0`", QED().safe(library), READ_ANY("read", on=x > 0))
    script = SPLIT("read", x > 0), INVARIANT(cell == 0)
    prove("f", QED().safe(library), *script, READ_ANY("read", x <= 0, on=~(x > 0)), AUTO())
    rejected("can fail", QED().safe(library), *script, READ_ANY("read", on=x > 0), AUTO())
