"""An action's parameters and a callee's frame are solved for, and spelling does not matter."""

from itertools import permutations

import pytest
from support import accepted, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep, RGSimT

level, mine = Cell("level", Int), Cell("mine", Int)
k, n, v, low = variables("k n v low", Int)
ok = Variable("ok", Bool)


@pytest.mark.parametrize(
    ("sort", "noted"),
    [
        (Set(Int), lambda log, value: log.add(value)),
        (Map(Int, Int), lambda log, value: log.set(tid, value)),
        (Map(Int, Int), lambda log, value: log.set(value, tid)),
    ],
)
def test_a_parameter_inside_a_collection(sort, noted):
    cell, log = Cell("LOG", sort, ghost=True), Variable("log", sort)
    protocol = RGSep(pts(level) * pts(cell), note=pts(cell, log) >> pts(cell, noted(log, n)))
    accepted(protocol.triple(emp, "r" @ (v << level), emp), AUTO(r=cell << noted(cell, v)))


def test_a_parameter_that_only_a_box_knows():
    seats, left = Cell("seats", Map(Int, Int), ghost=True), Cell("left", Set(Int), ghost=True)
    m, s = Variable("m", Map(Int, Int)), Variable("s", Set(Int))
    state = Predicate("state", [m, s], pts(level) * pts(seats, m) * pts(left, s))
    leave = (m[k + 1] == tid) * state(m, s) >> state(m, s.add(k))
    protocol = RGSep(exists([m, s], state(m, s)), leave=leave)
    seated = box(exists([m, s, n], state(m, s) * (m[n + 1] == tid)))
    accepted(protocol.triple(seated, "go" @ (level << 0), emp), AUTO(go=ACTION("leave")))


def test_a_frame_beside_a_predicate_that_is_only_a_box():
    protocol = RGSep(pts(level), fall=pts(level, n) >> pts(level, n - 1))
    below = Predicate("below", [low], box(exists(n, pts(level, n) * (n <= low))))
    fall = fetch_add(level, -1)
    once = accepted(protocol.triple(below(low), fall, below(low)), AUTO())
    framed = pts(mine, 3) * below(7)
    accepted(protocol.triple(framed, fall, framed), CALL(once), AUTO())


@pytest.mark.parametrize(
    "step",
    [
        ok << cas(level, 0, tid),
        Atomic(ok << (level == 0), If(ok, level << tid)),
        Atomic(If(level == 0, [level << tid, ok << True]).Else(ok << False)),
        Atomic(v << level, ok << (v == 0), If(~ok, skip).Else(level << tid)),
    ],
    ids=str,
)
def test_a_lock_is_taken_by_a_cas_or_by_a_block(step):
    vacant, held = pts(level, 0) * pts(mine), pts(level, tid)
    protocol = RGSep(vacant | exists(n, pts(level, n) * (n > 0)), take=vacant >> held)
    accepted(protocol.triple(emp, step, ite(ok, pts(mine) * box(held), emp)), AUTO())


@pytest.mark.parametrize(
    "add",
    [Atomic(level << level + 3), Block(fetch_add(level, 3)), v << fetch_add(level, 3)],
    ids=str,
)
def test_additions_whose_results_are_not_used_commute(add):
    total = Cell("TOTAL", Int, abstract=True)
    library = Library(Procedure("f", [], add, add, "end" @ add), initial=pts(level, 0))
    spec = Specification(Procedure("f", [], total << total + 9), initial=pts(total, 0))
    script = REDUCE(), ADD_VARIABLE(end=total << total + 9), INVARIANT(level == total), AUTO()
    accepted(QED().linearizable(library, spec), *script)


@pytest.mark.parametrize(
    ("test", "status"), [(v < k - level, "proved"), ((v < k) & (v > level), "failed")], ids=str
)
def test_a_left_mover_may_choose_a_value_if_there_always_is_one(test, status):
    body = mine << 1, "pick" @ Atomic(Havoc(v), Assume(test))
    claim = QED().safe(Library(Procedure("f", [k], *body), initial=pts(level) * pts(mine)))
    assert stated(claim, REDUCE_SEQ("pick", side="left"), AUTO()).result.status == status


def test_text_normalises_a_name_as_python_does():
    namespace = {"DCSL": DCSL, "Variable": Variable, "Int": Int}
    name = "\N{LATIN SMALL LIGATURE FI}rst"
    exec(
        f"{name} = Variable('f', Int)\nclaim = DCSL().lemma('{name} > 1', '{name} > 0')", namespace
    )
    accepted(namespace["claim"], AUTO())


@pytest.mark.parametrize(("held", "due"), [(1, 1), (4, 2), (n + 2, n + 1)], ids=str)
def test_a_frame_may_take_some_of_the_tokens(held, due):
    claim = RGSimT(emp).triple(pts(mine) * wf(held) * (n >= 0), mine << 1, pts(mine) * wf(due))
    accepted(claim, FRAME(wf(1)), AUTO())


@pytest.mark.parametrize(("value", "status"), [(3, "proved"), (1, "failed")])
def test_a_frame_keeps_the_old_value_of_a_variable_that_the_source_assigns(value, status):
    logic, s = RGSimT(emp), Variable("s", Int, source=True)
    pre, post = pts(level) * arem(s << 1), pts(level) * arem(skip) * (s == 1)
    once = accepted(logic.triple(pre, "w" @ (level << 1), post), AUTO(w=SOURCE(1)))
    claim = logic.triple(pre * pts(mine, s) * (s == 3), level << 1, post * pts(mine, value))
    assert stated(claim, CALL(once), AUTO()).result.status == status


@pytest.mark.parametrize(("unlocked", "locked"), [(False, True), (0, 1)])
@pytest.mark.parametrize("swaps", [False, True])
def test_protect_knows_a_lock_by_cas_and_by_get_and_set(unlocked, locked, swaps):
    lock, total = Cell("lock", Bool if locked is True else Int), Cell("T", Int, abstract=True)
    missed = get_and_set(lock, locked) != unlocked if swaps else ~cas(lock, unlocked, locked)
    body = While(missed), v << level, "w" @ (level << v + 2), lock << unlocked
    library = Library(Procedure("f", [], *body), initial=pts(lock, unlocked) * pts(level, 0))
    spec = Specification(Procedure("f", [], total << total + 2), initial=pts(total, 0))
    script = REDUCE(), ADD_VARIABLE(w=total << total + 2), INVARIANT(level == total), AUTO()
    accepted(QED().linearizable(library, spec), PROTECT(lock, level), *script)


@pytest.mark.parametrize(("value", "status"), [(5, "proved"), (6, "failed")])
def test_qed_may_assert_something_of_a_cell_that_only_the_initial_state_names(value, status):
    library = Library(Procedure("f", [], "w" @ (level << 1)), initial=pts(level) * pts(mine, 5))
    script = ASSERT("w", mine == value), INVARIANT(mine == 5), AUTO()
    assert stated(QED().safe(library), *script).result.status == status


@pytest.mark.parametrize("order", [*permutations(["touch", "give", "flip"])], ids=" ".join)
def test_each_action_that_fits_is_tried(order):
    other = Cell("other", Int)
    actions = {
        "touch": pts(level) >> pts(level),
        "give": pts(level) >> pts(level) * pts(mine),
        "flip": pts(level) >> pts(level) * pts(other),
    }
    protocol = RGSep(pts(level) * true, **{name: actions[name] for name in order})
    program = level << 1, mine << 0, level << 2
    accepted(protocol.triple(pts(mine) * pts(other), program, emp), AUTO())


def test_a_witness_of_a_finite_sort_that_stands_inside_a_key():
    side = Field("side", Int, key=Bool)
    wanted = exists(ok, pts(side[~ok], 3)) * pts(mine)
    accepted(DCSL().lemma(pts(side[k > 0], 3) * pts(mine), wanted), Z3())


def test_a_case_that_does_not_hold_gives_no_witness_for_a_subtracted_variable():
    either = exists(k, (k > 100) * (pts(level, 10 - k) | pts(level, 0)))
    accepted(DCSL().triple(pts(level, 0), skip, either), AUTO())


def test_auto_splits_on_whether_two_cells_of_an_array_are_one():
    slot, (i, j, x, y) = Field("slot", Int, key=Int), variables("i j x y", Int)
    values = Variable("values", Map(Int, Int))

    def array(contents):
        return each(k, (k >= 0) & (k < n), pts(slot[k], contents[k]))

    def swapping(within, after):
        swap = [x << slot[i], y << slot[j], slot[i] << y, slot[j] << x]
        return DCSL().triple(array(values) * (i >= 0) * (i < n) * within, swap, array(after))

    inside, swapped = (j >= 0) & (j < n), values.set(i, values[j]).set(j, values[i])
    accepted(swapping(inside, swapped), AUTO())
    assert stated(swapping(inside, values.set(i, values[j])), AUTO()).status == "failed"
    assert stated(swapping(j >= 0, swapped), AUTO()).status == "failed"
