"""Programs and assertions with too many cases to follow each. Nothing here is timed."""

from functools import reduce
from operator import mul

import pytest
from support import accepted, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax.signatures import op
from viewproof.kernel.smt.smtlib import Script
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import *
from viewproof.tactics.report.goals import opening, show_goal
from viewproof.theories import DCSL, RGSep, RGSimT
from viewproof.theories.views.judgements import Triple

cell, val, (x, y, n) = Cell("cell", Int), Field("val", Int), variables("x y n", Int)
FLAGS = [Variable(f"flag{number}", Bool) for number in range(24)]
NODES = [Variable(f"node{number}", Ref) for number in range(24)]
CELLS = [Cell(f"cell{number}", Int) for number in range(24)]


def star(parts):
    return reduce(mul, parts, emp)


def counted(most):
    return exists(n, pts(cell, n) * (n >= 0) * (n <= most))


def test_branches_in_a_row_are_joined():
    program = [If(flag, cell << cell + 1) for flag in FLAGS]
    accepted(DCSL().triple(pts(cell, 0), program, counted(24)), AUTO())
    rejected("does not hold", DCSL().triple(pts(cell, 0), program[:12], counted(11)), AUTO())


def test_a_join_keeps_the_old_value_of_a_variable():
    program = [If(flag, x << x + 1).Else(y << y + 1) for flag in FLAGS[:12]]
    accepted(DCSL().triple(x + y == n, program, x + y == n + 12), AUTO())
    rejected("does not hold", DCSL().triple(x + y == n, program, x + y == n + 11), AUTO())


def test_a_fault_in_one_of_many_branches_is_reported_there():
    program = [If(flag, x << 1) for flag in FLAGS[:10]]
    program.insert(3, If(y > 0, cell << 1))
    rejected("`cell` is not held", DCSL().triple(emp, program, emp), AUTO())


def test_calls_and_loops_in_a_row_are_joined():
    size = Procedure("size", [n], If(n < 0, Return(-n)), Return(n))
    calls = [[Havoc(y), x << size(y), cell << x]] * 24
    accepted(DCSL().triple(pts(cell), calls, exists(n, pts(cell, n) * (n >= 0))), AUTO())
    loops = [[x << 0, While(x < n, x << x + 1)]] * 16
    accepted(DCSL().triple(emp, loops, x >= n), AUTO())


def test_branches_that_may_leave_a_loop():
    loop = While(
        x < n, [[If(y == number, Break()), If(y > number, x << x + 1)] for number in range(16)]
    )
    accepted(DCSL().triple(x >= 0, loop, x >= 0), AUTO(x >= 0))
    rejected("does not hold", DCSL().triple(x >= 0, loop, x >= n), AUTO(x >= 0))


def test_branches_on_shared_state_in_a_lock_free_method():
    total = Cell("total", Int, abstract=True)
    both = exists(n, pts(cell, n) * pts(total, n))
    idling = [If(cell > number, y << number) for number in range(16)]
    add = Procedure("add", [], idling, "add" @ fetch_add(cell, 1))
    library = Library(add, initial=pts(cell, 0))
    spec = Specification(Procedure("add", [], total << total + 1), initial=pts(total, 0))
    accepted(RGSep(both, add=both >> both).linearizable(library, spec), AUTO(add=LP()))
    accepted(RGSimT(both, add=effect(both >> both)).lock_free(library, spec), AUTO(add=LP()))


def test_disjunctions_over_the_same_cells_are_merged():
    state, reads = star(pts(one, 0) | pts(one, 1) for one in CELLS), [x << one for one in CELLS]
    proof = accepted(DCSL().triple(state, reads, state * (x <= 1)), AUTO())
    assert "DISJ" not in proof.result.rules
    rejected("does not hold", DCSL().triple(state, reads, true * (x == 1)), AUTO())


@pytest.mark.parametrize("repeated", [True, False])
def test_disjunctions_that_play_no_part_are_not_split(repeated):
    state = star(flag * pts(one) | ~flag for flag, one in zip(FLAGS, CELLS, strict=True))
    after = state if repeated else true
    proof = accepted(DCSL().triple(state * pts(cell), cell << 1, after * pts(cell, 1)), AUTO())
    assert "DISJ" not in proof.result.rules
    assert ("FRAME" in proof.result.rules) == repeated
    rejected("not hold", DCSL().triple(state * pts(cell), cell << 1, after * pts(cell, 2)), AUTO())


def test_each_disjunction_is_split_where_it_is_needed():
    def state(value):
        return star((node == null) | pts(val[node], value) for node in NODES[:7])

    program = [If(node != null, val[node] << 1) for node in NODES[:7]]
    accepted(DCSL().triple(state(0), program, state(1)), AUTO())
    but_one = DCSL().triple(state(0), program[:3] + program[4:], state(1))
    rejected("no case of `node3 == null", but_one, AUTO())
    kept = star((node == null) | pts(val[node], 0) for node in NODES[:6])
    rejected("left over", DCSL().triple(state(0), skip, kept), AUTO())
    rejected("is not held", DCSL().triple(state(0), val[NODES[2]] << 1, true), AUTO())


def longest_query(monkeypatch, statement):
    """Of the proof; not of the test for vacuity, which reads the whole precondition."""
    lengths, check = [], Solver._check

    def measured(solver, text, effort, *rest):
        lengths.append(len(text) * (not effort.rounds))
        return check(solver, text, effort, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Solver, "_check", measured)
        accepted(statement, AUTO())
    return max(lengths)


def nodes_written(count):
    before, after = (star((p == null) | pts(val[p], v) for p in NODES[:count]) for v in (0, 1))
    return DCSL().triple(before, [If(p != null, val[p] << 1) for p in NODES[:count]], after)


def loops_in_a_row(count):
    return DCSL().triple(emp, [[x << 0, While(x < n, x << x + 1)]] * 2 * count, x >= n)


@pytest.mark.parametrize("build", [nodes_written, loops_in_a_row])
def test_queries_do_not_grow_with_the_program(build, monkeypatch):
    small, large = (longest_query(monkeypatch, build(count)) for count in (8, 24))
    assert large < 1.5 * small


def test_old_values_that_say_something_about_the_present_are_kept():
    program = [[Havoc(y), Assume((n < y) & (y < 9 + number))] for number in range(20)]
    accepted(DCSL().triple(emp, [program, Havoc(y)], n < 8), AUTO())


@pytest.mark.parametrize("nodes", [0, 6])
def test_a_frame_that_hides_what_a_loop_needs(nodes):
    idle = star(pts(val[node]) | emp for node in NODES[:nodes])
    counts = [If(flag, cell << cell + 1) for flag in FLAGS[:20]]
    program = [Havoc(y), Assume((y >= 0) & (y <= n)), Havoc(y), counts[:8]]
    program += [x << 0, While(FLAGS[-1], x << x + n, Havoc(FLAGS[-1])), counts[8:]]
    accepted(DCSL().triple(idle * pts(cell, 0), program, idle * pts(cell) * (x >= 0)), AUTO())


@pytest.mark.parametrize("nodes", range(1, 7))
def test_disjunctions_that_play_no_part_neither_stop_a_proof_nor_take_the_blame(nodes):
    idle = star(pts(val[node]) | emp for node in NODES[:nodes])
    before, add = idle * pts(cell, 0), cell << cell + 1
    accepted(DCSL().triple(before, add, idle * pts(cell, 1)), AUTO())
    rejected("cell |-> 2", DCSL().triple(before, add, idle * pts(cell, 2)), AUTO())


def test_a_disjunction_that_only_seems_idle_is_not_missed_in_the_report():
    idle = star((node == null) | pts(val[node]) for node in NODES[:4])
    alias = NODES[4]
    before = idle * (alias == NODES[0]) * (alias != null)
    rejected("x == 2", DCSL().triple(before, [val[alias] << 1, x << 1], idle * (x == 2)), AUTO())


@pytest.mark.parametrize("length", [17, 18, 19, 2000])
def test_a_goal_prints_only_the_start_of_its_program_and_says_so(length):
    statement = DCSL().triple(emp, [x << number for number in range(length)], emp)
    command = statement.claim.command
    lines = show_goal(Triple(statement.monoid, emp.node, command, emp.node, ())).splitlines()
    assert sum("x := " in line for line in lines) == 17
    assert (lines[-2].strip() == "...") == (length > 17)
    assert len(opening(command).items) <= 18


def test_disjunctions_that_must_be_weakened_together():
    before = star(flag * pts(one, 0) | ~flag for flag, one in zip(FLAGS[:5], CELLS, strict=False))
    after = star(pts(one) | emp for one in CELLS[:5])
    known = (x == 0) * ((y > 0) * pts(cell) | (y > 1) * pts(val[NODES[0]]))
    either = pts(cell) | pts(val[NODES[0]])
    accepted(DCSL().triple(before * known, skip, after * either * (y > x)), AUTO())


def test_a_disjunction_that_is_needed_under_another_name():
    state, alias = star((node == null) | pts(val[node]) for node in NODES[:5]), NODES[-1]
    known = (alias == NODES[3]) * (alias != null)
    accepted(
        DCSL().triple(state * known, [val[alias] << 1, x << val[alias]], true * (x == 1)), AUTO()
    )


def test_a_value_from_a_disjunction_in_the_invariant():
    protocol = RGSep(pts(cell, 0) | pts(cell, 1), flip=pts(cell) >> pts(cell))
    accepted(protocol.triple(emp, [x << cell, cell << 1 - x], x <= 1), AUTO())


def test_an_entailment_that_only_reorders_still_counts_its_factors():
    accepted(DCSL().lemma(pts(cell) * (x > 0), (x > 0) * pts(cell)), Z3())
    rejected("not available", DCSL().lemma(pts(cell), pts(cell) * pts(cell)), Z3())
    rejected("is not available", RGSimT().lemma(wf(1), wf(1) * wf(1)), Z3())


def doubled(value, times):
    for _ in range(times):
        value = op("add", value, value)
    return value


def test_a_term_that_repeats_its_parts_has_a_short_text():
    assert len(Script().assertion(op("gt", doubled(x.node, 40), x.node))) < 5000


def test_a_long_part_means_the_same_inside_and_outside_a_binder():
    long = term(doubled(x.node, 6), Int) == 64
    accepted(DCSL().lemma(long, exists(x, ~long) & (x == 1)), Z3())
    rejected("does not hold", DCSL().lemma(long, forall(x, long)), Z3())


def test_a_join_that_hides_what_a_later_step_needs():
    padding, (p, one, other) = [If(flag, y << 1) for flag in FLAGS[1:6]], NODES[:3]
    program = [If(FLAGS[0], p << one).Else(p << other), padding, val[p] << 1]
    both = pts(val[one], 0) * pts(val[other], 0)
    accepted(DCSL().triple(both, program, pts(val[one]) * pts(val[other])), AUTO())
    rising = RGSep(pts(cell), up=pts(cell, n) >> pts(cell, y) * (y >= n))
    program = [If(FLAGS[0], x << cell), padding, If(FLAGS[0], n << cell, Assert(n >= x))]
    accepted(rising.triple(emp, program, emp), AUTO())


@pytest.mark.parametrize(
    ("body", "result"),
    [
        ([cell << cell + cell] * 24, 2**24),
        ([x << cell, [x << x + x] * 24, cell << x], 2**24),
        ([If(cell > number, cell << cell + 1).Else(cell << cell + 2) for number in range(12)], 13),
    ],
)
def test_an_atomic_block_whose_values_double_in_size(body, result):
    accepted(DCSL().triple(pts(cell, 1), Atomic(body), pts(cell, result)), AUTO())


def test_a_large_query_without_quantifiers_does_not_send_auto_down_every_path():
    counts = [If(flag, cell << cell + 1) for flag in FLAGS[:16]]
    claim = DCSL().triple(pts(cell, 0), counts, exists(n, pts(cell, n) * (n <= 16)))
    proof = stated(claim, AUTO())
    proof.settings = Settings(quick_budget=3000)
    assert proof.result.status == "proved" and proof.result.queries < 200
