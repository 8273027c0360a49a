"""The explorer's semantics, through `explore` on small statements."""

import re
from pathlib import Path

import pytest
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.theories import DCSL, RGSep

ROOT = Path(__file__).parents[2]
k, flag, K = Cell("k", Int), Cell("flag", Bool), Cell("K", Int, abstract=True)
val, nxt = Field("val", Int), Field("next", Ref)
x, y, n, i = variables("x y n i", Int)
p, q = variables("p q", Ref)


def wrong(statement, **bounds):
    run = explore(statement.claim, Bounds(**bounds))
    assert run.states > 0
    assert run.violation or not run.limit
    return run.violation and run.violation.wrong


def kind(pre, command, post, logic=None):
    found = wrong((logic or DCSL()).triple(pre, command, post))
    return found and found.kind


def linearizable(methods, operations, **bounds):
    library = Library(*methods, initial=pts(k, 0))
    return not wrong(
        RGSep().linearizable(library, Specification(*operations, initial=pts(K, 0))), **bounds
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (x << val[null], "reads val[null]"),
        ([p << alloc({val: 1}), free(p, val), x << val[p]], "reads val[@1]"),
        ([p << alloc({val: 1}), free(p, val), free(p, val)], "frees val[@1]"),
        ([p << alloc(val, size=2), val[p + 2] << 0], "writes val[@3]"),
        ([p << alloc(val), nxt[p] << null], "writes next[@1]"),
        ([x << 0, y << 1 // x], "`1 // x` is undefined"),
        (x << term(None, Option(Int)).value, "is undefined"),
        (x << term([1, 2])[2], "is undefined"),
        (p << alloc(val, size=-1), "the size `-1` is -1"),
    ],
)
def test_faults(command, message):
    found = wrong(DCSL().triple(emp, command, true))
    assert found.kind == "fault"
    assert message in found.message


def test_a_failed_assertion_names_its_line():
    failing = Assert(x > 0)
    found = wrong(DCSL().triple(emp, failing, emp))
    assert (found.kind, found.message) == (
        "assertion",
        f"{failing.node.origin}: `assert x > 0` fails",
    )
    assert kind(x > 0, failing, emp) is None


def test_tests_stop_at_the_operand_that_decides():
    assert kind(p == null, If((p != null) & (val[p] > 0), skip), emp) is None
    assert kind(p == null, If((val[p] > 0) & (p != null), skip), emp) == "fault"


def test_each_access_is_a_step_unless_the_block_is_atomic():
    add = k << k + 1
    assert kind(pts(k, 0), add | add, pts(k, 2)) == "postcondition"
    assert kind(pts(k, 0), add | add, pts(k, 1) | pts(k, 2)) is None
    assert kind(pts(k, 0), Atomic(add) | Atomic(add), pts(k, 2)) is None
    assert (
        kind(pts(k, 0), (x << fetch_add(k, 1)) | (y << fetch_add(k, 1)), pts(k, 2) * (x != y))
        is None
    )


def test_operands_are_read_left_to_right():
    other = Cell("other", Int)
    writes = Block(k << 1, other << 10)
    before, cells = pts(k, 0) * pts(other, 0), pts(k) * pts(other)
    assert kind(before, (x << other + k) | writes, cells * (x != 10)) is None
    assert kind(before, (x << k + other) | writes, cells * (x != 10)) == "postcondition"


def test_branches_that_share_a_variable_interleave_at_every_statement():
    assert kind(x == 0, Block(x << 1, x << 2) | (y << x), y != 1) == "postcondition"


def test_a_write_is_seen_even_if_its_thread_then_blocks():
    assert kind(pts(k, 0), Block(k << 1, Assume(False)) | Assert(k == 0), true) == "assertion"
    assert kind(pts(k, 0), Atomic(k << 1, Assume(False)) | Assert(k == 0), true) is None


def test_freed_addresses_are_reused():
    command = [p << alloc(val), free(p, val), q << alloc(val)]
    assert kind(emp, command, pts(val[q]) * (p != q)) == "postcondition"
    assert kind(emp, command, pts(val[q]) * (p == q)) == "postcondition"
    assert kind(emp, command, pts(val[q])) is None


def test_what_was_never_written_may_be_anything():
    assert kind(emp, [p << alloc(val), x << val[p]], (x == 0) * true) == "postcondition"
    assert kind(emp, p << alloc(val), pts(val[p], 0)) == "postcondition"
    assert kind(emp, x << Procedure("f", [], Return(y))(), x == 0) == "postcondition"
    assert kind(emp, [p << alloc(val), x << val[p], y << val[p]], (x == y) * true) is None


def test_loops_choices_and_calls():
    double = Procedure(
        "double", [n], i << 0, While(True, If(i == n, Break()), i << i + 1), Return(2 * i)
    )
    assert kind(x >= 0, [i << 7, y << double(x)], (y == 2 * x) * (i == 7)) is None
    assert kind(emp, (x << 1) + (x << 2), x == 1) == "postcondition"
    assert kind(x == 0, Iterate(x << 1 - x), x == 0) == "postcondition"
    assert kind(x == 5 - 5, Do(x << x + 1).While(False), x == 1) is None
    assert kind(emp, While(True, skip), False) is None


def test_the_postcondition_accounts_for_the_whole_heap():
    assert kind(pts(k), skip, emp) == "postcondition"
    assert kind(pts(k), skip, true) is None
    assert kind(pts(k), k << 4, exists(n, pts(k, 2 * n))) is None
    assert kind(pts(k), k << 3, exists(n, pts(k, 2 * n))) == "postcondition"
    block = each(i, (i >= 0) & (i < n), pts(val[p + i], 0))
    assert kind(n >= 0, p << alloc({val: 0}, size=n), block) is None
    assert kind(n >= 0, p << alloc({val: 0}, size=n + 1), block) == "postcondition"
    assert kind(pts(k, 1), skip, (pts(k) * true) & pts(k, 1)) is None
    assert kind(pts(k, 1), skip, pts(k) & pts(k, 2)) == "postcondition"


def test_boxes_describe_the_shared_state():
    logic = RGSep(exists(n, pts(k, n) * (n >= 1)))
    assert kind(box(pts(k, 1)), fetch_add(k, 1), box(pts(k, 2)), logic) is None
    assert kind(box(pts(k, 1)), fetch_add(k, 1), box(pts(k, 1)), logic) == "postcondition"
    assert kind(emp, k << 0, emp, logic) == "postcondition"
    assert kind(box(pts(k, 1) * true), x << k, x == 1, RGSep()) is None


def test_ghost_state_raises_no_false_alarm():
    ghost = Cell("ghost", Int, ghost=True)
    both = exists(n, pts(k, n) * pts(ghost, n))
    assert kind(both, k << k + 1, both) is None
    assert kind(pts(ghost, 0) * pts(k, 0), k << 1, pts(ghost, 1) * pts(k, 2)) == "postcondition"


INC = Procedure("inc", [], K << K + 1)
READ = Procedure("read", [], Return(K))
read = Procedure("read", [], Return(k))


def test_a_pending_call_may_have_taken_effect():
    assert linearizable([Procedure("inc", [], fetch_add(k, 1), Assume(False)), read], [INC, READ])


def test_a_pending_call_takes_effect_once():
    twice = Procedure("inc", [], fetch_add(k, 1), fetch_add(k, 1), Assume(False))
    assert not linearizable([twice, read], [INC, READ], calls=1)


def test_a_finished_call_has_taken_effect():
    lazy = Procedure("inc", [], x << k)
    assert not linearizable([lazy, read], [INC, READ], threads=1)
    assert linearizable([lazy, read], [INC, READ], threads=1, calls=1)


def test_the_bounds_decide_what_is_found():
    racy = [Procedure("inc", [], k << k + 1), read]
    assert linearizable(racy, [INC, READ], threads=1, calls=3)
    assert not linearizable(racy, [INC, READ])
    echo = [Procedure("echo", [x], Return(ite(x == 7, 0, x)))], [Procedure("echo", [x], Return(x))]
    assert linearizable(*echo)
    assert not linearizable(*echo, values=(7,))


def test_a_specification_may_choose_and_block():
    pick = [Procedure("pick", [], Havoc(x), Assume(x > K), K << x, Return(x))]
    assert linearizable([Procedure("pick", [], Return(fetch_add(k, 1) + 1))], pick)
    assert not linearizable([Procedure("pick", [], Return(1))], pick)


def test_the_limit_on_states_is_reported():
    run = explore(DCSL().triple(pts(k, 0), While(True, k << k + 1), true).claim, Bounds(states=50))
    assert (run.states, run.violation) == (50, None)
    assert run.limit == "it stopped at the limit of 50 states"


def test_private_steps_are_merged():
    def states(padding):
        work = Block([x << x + 1] * padding, k << 1)
        return explore(
            DCSL().triple(pts(k, 0) * (x == 0), work | (k << 2), true).claim, Bounds()
        ).states

    assert states(1) == states(20)


def test_progress_is_reported():
    seen = []
    explore(
        DCSL().triple(pts(k, 0), While(True, k << k + 1), true).claim,
        Bounds(states=2500),
        seen.append,
    )
    assert seen == [1000, 2000]


@pytest.mark.parametrize(
    ("file", "name", "found", "steps"),
    [
        ("racy_counter", "counter", "linearizability", 4),
        ("aba_stack", "stack", "fault", 11),
        ("aba_stack", "snapshot_stack", "linearizability", 14),
        ("unlocked_combiner", "combiner", "linearizability", 19),
    ],
)
def test_the_broken_examples_fail_by_a_shortest_schedule(file, name, found, steps):
    proof = next(
        p for p in load(ROOT / "docs" / "examples" / f"{file}.py").proofs if p.name == name
    )
    violation = explore(proof.statement.claim, Bounds()).violation
    assert (violation.wrong.kind, len(violation.schedule)) == (found, steps)
    assert proof.result.status != "proved"


def test_it_shares_no_code_with_the_prover():
    sources = "".join(path.read_text() for path in (ROOT / "explorer").rglob("*.py"))
    imported = set(re.findall(r"^from \.+(dsl\S*) import", sources, re.MULTILINE))
    imported |= {f"dsl.syntax.{name}" for name in re.findall(r"dsl\.syntax import (\w+)", sources)}
    assert "dsl.syntax.terms" in imported
    assert all(module.startswith("dsl.syntax") for module in imported)
    assert imported.isdisjoint({"dsl.syntax.steps", "dsl.syntax.logic"})
