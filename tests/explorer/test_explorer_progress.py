"""The explorer on statements of lock-freedom and of refinement."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from viewproof.cli.load.loading import load
from viewproof.cli.main import main
from viewproof.dsl import *
from viewproof.dsl.syntax.claims import Linearizable
from viewproof.explorer.choices import Bounds
from viewproof.explorer.cycles import on_cycles, shortest_cycle
from viewproof.explorer.systems import explore
from viewproof.theories import RGSimT

ROOT = Path(__file__).parents[2]
SPIN = "docs/examples/spin_lock_counter.py"
k, flag = Cell("k", Int), Cell("flag", Bool)
x, y, n = variables("x y n", Int)
K, X, Y = lifted(k), lifted(x), lifted(y)
equal = exists(n, pts(k, n) * pts(K, n))
sequential, shared = RGSimT(), RGSimT(equal, write=effect(equal >> equal))
forever = While(True, skip)


def found(statement, **bounds):
    run = explore(statement.claim, Bounds(**bounds))
    assert run.states > 0
    assert not run.limit
    return run.violation


def kind(statement, **bounds):
    violation = found(statement, **bounds)
    return violation and violation.wrong.kind


def lines(schedule):
    return [line for _, step in schedule for line in step]


def counter(*body, claim=sequential.lock_free):
    library = Library(Procedure("inc", [], *body), initial=pts(k, 0) * pts(flag, False))
    read = Procedure("inc", [], Return(fetch_add(K, 1)))
    return claim(library, Specification(read, initial=pts(K, 0)))


def refines(target, source, pre=emp, post=emp, **bounds):
    return kind(sequential.refines(pre, target, source, post), **bounds)


add = Return(fetch_add(k, 1))


@given(st.dictionaries(st.integers(0, 7), st.lists(st.integers(0, 8), max_size=3)))
def test_cycles_agree_with_following_the_edges(graph):
    def period(node):
        layer = {node}
        for length in range(1, len(graph) + 1):
            layer = {after for one in layer for after in graph.get(one, ())}
            if node in layer:
                return length
        return None

    assert on_cycles(graph) == sorted(filter(period, graph))
    for node in on_cycles(graph):
        cycle = shortest_cycle(graph, node)
        assert (cycle[0], cycle[-1], len(cycle) - 1) == (node, node, period(node))
        assert all(b in graph[a] for a, b in zip(cycle, cycle[1:], strict=False))


@pytest.mark.parametrize(("file", "period"), [("spin_lock_counter", 1), ("unhelpful_queue", 2)])
def test_the_examples_are_linearizable_but_not_lock_free(file, period):
    (proof,) = load(ROOT / "docs" / "examples" / f"{file}.py").proofs
    violation = found(proof.statement)
    assert (violation.wrong.kind, len(violation.cycle)) == ("livelock", period)
    assert all(Path(line.origin.file).stem == file for line in lines(violation.cycle))
    assert found(proof.statement, threads=1) is None
    assert proof.result.status != "proved"
    claim = proof.statement.claim
    weaker = explore(Linearizable(claim.library, claim.spec), Bounds(calls=1))
    assert (weaker.violation, weaker.limit) == (None, "")


# These are open programs, with too many initial states to cover.
TOO_LARGE = "synchronous_queue", "two_objects"
COVERED = [p for p in sorted(ROOT.glob("proofs/rgsimt/*.py")) if p.stem not in TOO_LARGE]


@pytest.mark.parametrize("path", COVERED, ids=lambda p: p.stem)
def test_the_case_studies_have_no_violation(path):
    proofs = load(path).proofs
    assert proofs
    assert [proof.name for proof in proofs if found(proof.statement)] == []


@pytest.mark.parametrize(
    "loop", [forever, Do(skip).While(True), Iterate(skip), While(True, x << 0, x << 1)], ids=str
)
def test_a_loop_without_memory_is_a_livelock(loop):
    violation = found(counter(loop, add))
    assert violation.wrong.kind == "livelock"
    assert {line.origin for line in lines(violation.cycle)} == {loop.node.origin}
    assert kind(counter(loop, add, claim=sequential.linearizable)) is None


def test_a_retry_loop_and_a_long_private_loop_are_lock_free():
    assert kind(counter(Do(x << k).While(~cas(k, x, x + 1)), Return(x))) is None
    assert kind(counter(y << 0, While(y < 500, y << y + 1), add)) is None


def test_a_lock_free_library_must_still_be_linearizable():
    assert kind(counter(x << k, k << x + 1, Return(x))) == "linearizability"


def test_threads_that_keep_undoing_each_other():
    insist = Do(k << tid).While(k != tid)
    library = Library(Procedure("op", [], insist), initial=pts(k, 0))
    statement = sequential.lock_free(library, Specification(Procedure("op", [], skip), initial=emp))
    assert {thread for (thread, _), _ in found(statement).cycle} == {1, 2}


@pytest.mark.parametrize(
    "wait", [Assume(False), Assume(flag), Atomic(Assume(flag), flag << False)], ids=str
)
def test_a_blocked_thread_is_a_livelock(wait):
    violation = found(counter(wait, add))
    line = lines(violation.cycle)[-1]
    assert (violation.wrong.kind, line.origin) == ("livelock", wait.node.origin)
    assert line.text.startswith("blocks")


def test_waiting_for_a_lock_blocks_only_with_a_second_thread():
    locked = counter(
        Atomic(Assume(~flag), flag << True), x << k, k << x + 1, flag << False, Return(x)
    )
    assert (kind(locked, threads=1), kind(locked)) == (None, "livelock")


def test_an_atomic_block_that_has_a_way_through_does_not_block():
    assert kind(counter(Atomic(Assume(flag) + Assume(~flag)), add)) is None
    assert kind(counter(Atomic(Havoc(x), Assume(x > 50)), add)) is None


def test_a_livelock_is_found_among_endless_states():
    assert (
        kind(counter(If(tid == 1, forever).Else(While(True, fetch_add(k, 1))), add)) == "livelock"
    )


def test_starts_are_merged_only_if_addresses_cannot_be_told_apart():
    top, p = Cell("top", Ref), Variable("p", Ref)
    spec = Specification(Procedure("op", [], skip), initial=emp)

    def library(test):
        initial = exists(p, pts(top, p) * (p != null))
        return sequential.lock_free(Library(Procedure("op", [], test), initial=initial), spec)

    assert explore(library(Assert(top != null)).claim, Bounds(threads=1, calls=1)).states == 1
    assert kind(library(Assert(top != null + 3))) == "assertion"


@pytest.mark.parametrize(
    ("target", "source", "expected"),
    [
        (skip, skip, None),
        (forever, skip, "divergence"),
        (forever, forever, None),
        (forever, Iterate(skip), None),
        (skip, forever, "trace"),
        ([Print(1), Print(2)], [Print(1), Print(2)], None),
        (Print(1), [Print(1), Print(2)], "trace"),
        (Print(2), [Print(1), Print(2)], "trace"),
        ([Print(1), Print(2)], Print(1), "trace"),
        (Print(1), Print(2), "trace"),
        (Print(True), Print(1), "trace"),
        (Print(1), Print(1) + Print(2), None),
        (Print(1) + Print(2), Print(1), "trace"),
        (
            [Print(0), Print(1) + Print(2)],
            Block(Print(0), Print(1)) + Block(Print(0), Print(2)),
            None,
        ),
        ([Print(2), Print(1)], Print(1) | Print(2), None),
        (Print(1) | Print(2), [Print(1), Print(2)], "trace"),
        ([Print(1), forever], [Print(1), forever], None),
        ([Print(1), forever], Print(1) + forever, "divergence"),
        (While(True, Print(1)), While(True, Print(1), Print(1)), None),
        (forever, While(True, Print(1)), "divergence"),
        (While(True, Print(1)), forever, "trace"),
        (Assume(False), skip, "divergence"),
        (Assume(False), Assume(False), None),
        (skip, Assume(False), "trace"),
        (skip, Assert(False), "trace"),
        (Assert(False), Assert(False), "assertion"),
        (x << k, skip, "fault"),
        (Print(1), Print(X), "trace"),
    ],
)
def test_behaviours_of_whole_programs(target, source, expected):
    assert refines(target, source) == expected


def test_the_assertions_relate_the_two_sides():
    assert refines(Print(x), Print(X), x == X) is None
    assert refines(Print(x), Print(X), x <= X) == "trace"
    assert refines(x << 1, (X << 1) + (X << 2), post=x == X) is None
    assert refines((x << 1) + (x << 2), X << 1, post=x == X) == "postcondition"
    assert refines(skip, skip, post=x == X) == "postcondition"
    assert refines(k << k + 1, K << K + 1, equal, equal) is None
    assert refines(k << k + 1, K << K + 2, equal, equal) == "postcondition"
    assert refines(Print(1), Print(K), pts(K), pts(K)) == "trace"
    assert kind(shared.refines(emp, k << k + 1, skip, emp, alone=True)) == "postcondition"


def test_copies_run_in_parallel_unless_the_program_is_alone():
    racy = emp, [x << k, k << x + 1], fetch_add(K, 1), emp
    assert kind(shared.refines(*racy, alone=True)) is None
    assert kind(shared.refines(*racy), threads=1) is None
    assert kind(shared.refines(*racy)) == "postcondition"


def test_each_copy_has_its_own_variables_and_tid():
    own = Field("own", Int, key=Int)
    mine = pts(own[tid], x)
    statement = shared.refines(mine, [y << own[tid], Print(tid)], Print(tid), mine * (y == x))
    run = explore(statement.claim, Bounds())
    assert (run.violation, run.limit) == (None, "")
    assert "9 initial state(s) of 1 thread(s), 27 initial state(s) of 2 thread(s)" in run.covered


def test_copies_that_would_own_one_cell_do_not_start():
    run = explore(shared.refines(pts(flag), flag << True, skip, pts(flag)).claim, Bounds())
    assert (run.violation, run.limit) == (None, "")
    assert "2 thread(s)" not in run.covered


@pytest.mark.parametrize(
    ("target", "source"),
    [
        (Print(100), [Havoc(X), Print(X)]),
        (Print(100), [Atomic(Havoc(X), Assume(X > 50)), Print(X)]),
        (Print(1000), [X << 0, Iterate(X << X + 1), Print(X)]),
        (forever, [X << 0, While(X >= 0, X << X + 1)]),
    ],
)
def test_a_source_beyond_the_bounds_raises_no_false_alarm(target, source):
    run = explore(sequential.refines(emp, target, source, emp).claim, Bounds(states=100))
    assert run.violation is None
    assert "the source has runs beyond the bounds" in run.limit


def test_triples_ignore_tokens_and_decline_source_code():
    count = While(x > 0, x << x - 1)
    assert kind(sequential.triple(wf(x), count, wf(0) * (x == 0))) is None
    assert kind(sequential.triple(wf(x), count, wf(0) * (x == 1))) == "postcondition"
    assert kind(sequential.triple(x == X, y << x, y == X)) is None
    assert kind(sequential.triple(x == X, y << x + 1, y == X)) == "postcondition"
    assert kind(shared.triple(wf(1), x << k, emp)) is None
    run = explore(sequential.triple(arem(X << 1), x << 1, arem(skip) * (x == X)).claim, Bounds())
    assert (run.states, run.violation) == (0, None)
    assert "`arem` cannot be explored" in run.limit


def test_the_manual_shows_the_lasso(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert main(["explore", SPIN]) == 1
    shown = f"$ viewproof explore {SPIN}\n{capsys.readouterr().out}```"
    assert shown in (ROOT / "docs" / "explorer.md").read_text()


def test_json_gives_the_cycle_apart(capsys):
    assert main(["explore", str(ROOT / SPIN), "--json"]) == 1
    violation = json.loads(capsys.readouterr().out)["runs"][0]["violation"]
    assert violation["kind"] == "livelock"
    assert violation["cycle"] == [
        {"thread": "thread 2", "line": 17, "text": "cas fails: locked = True, not False"}
    ]
