"""What the reductions of a library's search save, and what its report says of the schedule."""

from pathlib import Path

import pytest
from viewproof.cli.explore import report
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.dsl.syntax import claims
from viewproof.explorer.choices import Bounds
from viewproof.explorer.reduced import search as reduced
from viewproof.explorer.reduced.graph import Reductions
from viewproof.explorer.search import Interrupted, search
from viewproof.explorer.statements.libraries import Clients
from viewproof.explorer.systems import explore
from viewproof.theories import DCSL, QED, RGSimT

ROOT = Path(__file__).parents[2]
k, val = Cell("k", Int), Field("val", Int)
x, p = Variable("x", Int), Variable("p", Ref)


def claims_in(file):
    return {proof.name: proof.statement.claim for proof in load(ROOT / file).proofs}


@pytest.fixture(scope="module")
def sets():
    return claims_in("bench/programs/michael_set.py")


def test_each_mistake_in_michaels_set_is_found(sets):
    runs = {name: explore(claim, Bounds()) for name, claim in sets.items()}
    kinds = {name: run.violation and run.violation.wrong.kind for name, run in runs.items()}
    others = {"correct": None, "early_free": "fault", "no_help": "livelock"}
    assert kinds == dict.fromkeys(sets, "linearizability") | others
    assert not runs["correct"].limit


@pytest.mark.parametrize("name", ["threads", "addresses", "private_steps", "subsumption"])
def test_each_reduction_saves_states(name):
    claim = claims_in("proofs/rgsep/treiber_stack.py")["stack"]
    runs = [
        reduced.search(Clients(claim, Bounds()), reductions=Reductions(**{name: used}))
        for used in (True, False)
    ]
    assert [(run.violation, run.limit) for run in runs] == [(None, "")] * 2
    assert runs[0].states < runs[1].states


def test_a_shorter_schedule_with_more_calls_is_preferred():
    slow = Procedure("slow", [], [x << k] * 6, Assert(False))
    quick = Procedure("quick", [], Assert(fetch_add(k, 1) < 2))
    claim = QED().safe(Library(slow, quick, initial=pts(k, 0))).claim
    found = explore(claim, Bounds()).violation
    assert (len(found.schedule), found.shortest) == (3, True)


def test_a_schedule_that_may_not_be_shortest_says_so(sets):
    run = explore(sets["mark_by_write"], Bounds(threads=3, calls=3, states=6000))
    assert not run.violation.shortest
    assert "may not be a shortest one" in report("set", run, "")


def lock_free(*body):
    spec = Specification(Procedure("f", [], skip), initial=emp)
    return RGSimT().lock_free(Library(Procedure("f", [], *body), initial=pts(k, 0)), spec).claim


def test_a_cycle_of_private_steps_is_kept():
    found = explore(lock_free(p << alloc({val: 0}), While(True, val[p] << 1 - val[p])), Bounds())
    assert (found.violation.wrong.kind, len(found.violation.cycle)) == ("livelock", 4)


def test_threads_that_change_places_on_a_cycle_come_back_to_their_own():
    claim = lock_free(Do(x << fetch_add(k, 0), k << 1 - x).While(k != 1 - x))
    found = explore(claim, Bounds()).violation
    assert {thread for (thread, _), _ in found.cycle} == {1, 2}
    assert found.wrong == search(Clients(claim, Bounds())).violation.wrong


@pytest.mark.parametrize(
    ("claim", "covered"),
    [
        (DCSL().triple(pts(k, 0), While(True, k << k + 1), true).claim, "step(s)"),
        (claims.Safe(lock_free(fetch_add(k, 1), fetch_add(k, 2)).library), "call(s) in all"),
    ],
)
def test_an_interrupted_search_says_what_it_covered(claim, covered):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        explore(claim, Bounds(threads=4, calls=9), interrupt)
    assert caught.value.run.states == 1000
    assert caught.value.run.reached.endswith(covered)


def test_reading_a_whole_endless_array_is_no_private_step():
    slot, clear = Field("slot", Int, key=Int), Variable("clear", Bool)
    look = [Atomic(clear << forall(x, slot[x] == 0)), If(clear, Assert(slot[5] == 0))]
    methods = Procedure("look", [], look), Procedure("write", [], slot[5] << 1)
    claim = QED().safe(Library(*methods, initial=each(x, True, pts(slot[x], 0)))).claim
    assert len(explore(claim, Bounds()).violation.schedule) == 3
