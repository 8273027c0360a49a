"""Rows 10 to 18: mistakes with separation and interference."""

import pytest
from support import RULE, accepted, bare, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep
from viewproof.theories.views import control, structural
from viewproof.theories.views.moves import Ghost, Perform

dcsl = DCSL()
cell, slot = Field("cell", Int), Field("slot", Int, key=Int)
count, other, lock, data = (Cell(name, Int) for name in ("count", "other", "lock", "data"))
note = Cell("note", Int, ghost=True)
x, y = variables("x y", Ref)
i, j, m, n = variables("i j m n", Int)

counting = RGSep(pts(count), increment=pts(count, n) >> pts(count, n + 1))
UNSTABLE = "it is not stable: another thread can perform the action increment"
BOTH = pts(cell[x], 1) * pts(cell[y], 1)


def exactly(value):
    return box(pts(count, value))


def at_least(value):
    return box(exists(m, pts(count, m) * (m >= value)))


def test_row_10_a_cell_is_not_duplicated():
    one = pts(cell[x], 1)
    rejected("`cell[x] |-> 1` is not available", dcsl.lemma(one, one * one), Z3())
    accepted(dcsl.lemma(one, one & one), Z3())


def test_row_10_nor_through_references_that_may_be_equal():
    pre = (pts(cell[x], 1) * true) & (pts(cell[y], 1) * true)
    rejected("`cell[y] |-> 1` is not available", dcsl.lemma(pre, BOTH * true), Z3())
    rejected("is not available", dcsl.lemma(pts(cell[x], 1) * (x == y), BOTH), Z3())
    accepted(dcsl.lemma(pre * (x != y), BOTH * true), Z3())


def test_row_10_nor_through_indices_whose_keys_coincide():
    def spread(pre, key):
        return dcsl.lemma(pre, each(i, (i >= 0) & (i < 2), pts(slot[key], 1)))

    one = pts(slot[0], 1)
    for key in (0, i // 2):
        rejected("may claim one cell for two indices", spread(one, key), Z3())
    accepted(spread(one * pts(slot[2], 1), 2 * i), Z3())


def test_row_10_nor_through_nested_or_overlapping_ranges():
    def row(low, high):
        return each(i, (i >= low) & (i < high), pts(slot[i]))

    rejected("is not available", dcsl.lemma(row(0, 4), row(0, 3) * row(2, 4)), Z3())
    accepted(dcsl.lemma(row(0, 4), row(0, 2) * row(2, 4)), Z3())
    rejected(
        "for two indices", dcsl.lemma(row(0, 4), each(j, (j == 0) | (j == 1), row(0, 4))), Z3()
    )
    accepted(dcsl.lemma(row(0, 4), each(j, j == 0, row(0, 4))), Z3())


ACCESSES = {
    "load": lambda place: n << place,
    "store": lambda place: place << 1,
    "cas": lambda place: cas(place, 0, 1),
    "fetch_add": lambda place: n << fetch_add(place, 1),
    "get_and_set": lambda place: n << get_and_set(place, 1),
}
accesses = pytest.mark.parametrize("access", ACCESSES.values(), ids=ACCESSES)


@accesses
def test_row_11_null_is_not_held(access):
    maybe = implies(x != null, pts(cell[x]))
    rejected("`cell[null]` is not held", dcsl.triple(true, access(cell[null]), true), AUTO())
    rejected("`cell[x]` is not held", dcsl.triple(maybe, access(cell[x]), true), AUTO())
    accepted(dcsl.triple(maybe, If(x != null, access(cell[x])), true), AUTO())


@accesses
def test_row_11_a_freed_cell_is_not_held(access):
    use, release = access(cell[x]), free(x, cell)
    for program in ([release, use], Atomic(release, use)):
        rejected("`cell[x]` is not held", dcsl.triple(pts(cell[x]), program, emp), AUTO())
    accepted(dcsl.triple(pts(cell[x]), [use, release], emp), AUTO())


def test_row_11_a_cell_is_not_freed_twice():
    release = free(x, cell)
    rejected("frees a cell that is not held", dcsl.triple(BOTH, [release] * 2, true), AUTO())
    accepted(dcsl.triple(BOTH, [release, free(y, cell)], emp), AUTO())


@accesses
def test_row_11_a_cell_out_of_bounds_is_not_held(access):
    def at(offset):
        return dcsl.triple(m > 0, [x << alloc(cell, size=m), access(cell[x + offset])], true)

    rejected("`cell[x + m]` is not held", at(m), AUTO())
    rejected("is not held", at(-1), AUTO())
    accepted(at(m - 1), AUTO())


locking = RGSep(
    exists(n, pts(lock, n) * implies(n == 0, pts(data))),
    acquire=pts(lock, 0) * pts(data) >> pts(lock, tid),
    release=pts(lock, tid) >> pts(lock, 0) * pts(data),
)
HOLDING = pts(data) * box(pts(lock, tid))
TAKE = Do(skip).While(~cas(lock, 0, tid))


@accesses
def test_row_11_a_cell_given_away_is_not_held(access):
    rejected("`data` is not held", locking.triple(HOLDING, [lock << 0, access(data)], emp), AUTO())
    accepted(locking.triple(HOLDING, [access(data), lock << 0], emp), AUTO())


def test_row_12_a_cell_that_comes_back_has_lost_its_value():
    def statement(*program):
        return locking.triple(HOLDING, program, pts(data, 7))

    rejected("`data |-> 7` does not hold", statement(data << 7, lock << 0, TAKE), AUTO())
    accepted(statement(lock << 0, TAKE, data << 7), AUTO())


def test_row_12_the_value_is_not_remembered_in_a_box_either():
    def remembering(value):
        post = box(pts(lock, 0) * pts(data, value) | exists(n, pts(lock, n) * (n != 0)))
        return locking.triple(HOLDING, [data << 7, lock << 0], emp), STEP(), ATOMIC(post=post)

    rejected("another thread can perform the action release", *remembering(7), AUTO())
    accepted(*remembering(...), AUTO())


def test_row_12_an_address_that_comes_back_has_lost_its_value():
    def statement(field):
        program = Atomic(free(x, cell), y << alloc(field), Assume(x == y))
        return dcsl.triple(pts(cell[x], 7), program, pts(cell[y], 7))

    rejected("`cell[y] |-> 7` does not hold", statement(cell), PRIM(post=pts(cell[y], 7)), SKIP())
    accepted(statement({cell: 7}), PRIM(post=pts(cell[y], 7)), SKIP())


@pytest.mark.parametrize("beside", [emp, pts(data)], ids=["alone", "as a part"])
def test_row_13_true_in_one_case_excuses_nothing_in_the_other(beside):
    def either(first, second):
        return dcsl.lemma(BOTH * beside, (first | second) * beside)

    reason = "no case of" if beside is emp else "`cell` is left over"
    rejected(reason, either(pts(cell[x], 2) * true, pts(cell[y], 1)), Z3())
    accepted(either(pts(cell[x], 2), pts(cell[y], 1) * true), Z3())


def test_row_13_nor_in_a_box():
    def either(first, second):
        return RGSep().lemma(box(BOTH), box(first | second))

    rejected("no case of", either(pts(cell[x], 2) * true, pts(cell[y], 1)), Z3())
    accepted(either(pts(cell[x], 2), pts(cell[y], 1) * true), Z3())


def test_row_13_true_may_stand_for_something():
    rejected("is left over", dcsl.lemma(true | emp, emp), Z3())
    accepted(dcsl.lemma(true | emp, true), Z3())


def test_row_14_an_unstable_precondition():
    rejected(UNSTABLE, counting.triple(exactly(0), i << count, i == 0), AUTO())
    accepted(counting.triple(at_least(0), i << count, i >= 0), AUTO())
    accepted(counting.triple(exactly(0), i << count, i == 0, alone=True), AUTO())


def test_row_14_an_unstable_postcondition():
    rejected(UNSTABLE, counting.triple(emp, i << count, exactly(i)), AUTO())
    accepted(counting.triple(emp, i << count, at_least(i)), AUTO())


def test_row_14_an_unstable_assertion_between_two_steps():
    reads = [i << count, j << count]
    rejected(UNSTABLE, counting.triple(emp, reads, i == j), PRIM(post=exactly(i)), AUTO())
    accepted(counting.triple(emp, reads, i <= j), PRIM(post=at_least(i)), AUTO())


def test_row_14_an_unstable_frame():
    def framing(frame):
        statement = counting.triple(emp, j << count, emp)
        named = CONSEQ(pre=exists(i, exactly(i))), EX(i), CONSEQ(frame, frame)
        return statement, *named, RULE(structural.frame, emp, emp, frame), AUTO()

    rejected(UNSTABLE, *framing(exactly(i)))
    accepted(*framing(at_least(i)))


def test_row_14_a_frame_that_our_own_step_disturbs():
    def framing(frame):
        statement = counting.triple(frame, fetch_add(count, 1), frame, alone=True)
        return statement, RULE(structural.frame, emp, emp, frame), AUTO()

    rejected("not stable: this thread can perform the action increment", *framing(exactly(0)))
    accepted(*framing(at_least(0)))


@pytest.mark.parametrize("rule", [control.while_, control.iterate], ids=["while", "iterate"])
def test_row_14_an_unstable_loop_invariant(rule):
    def looping(invariant):
        loop = While(j > 0, j << j - 1) if rule is control.while_ else Iterate(j << j - 1)
        named = CONSEQ(pre=exists(i, exactly(i))), EX(i)
        return counting.triple(emp, loop, emp), *named, RULE(rule, invariant), AUTO()

    rejected(UNSTABLE, *looping(exactly(i)))
    accepted(*looping(at_least(i)))


def test_row_14_an_unstable_branch_condition():
    def branching(test, check):
        return counting.triple(emp, If(test, Assert(check)), emp)

    rejected("does not hold", branching(count == 0, count == 0), AUTO())
    rejected("takes several steps", branching(count == 0, count == 0), RULE(control.if_))
    accepted(branching(count > 0, count > 0), AUTO())


def test_row_15_a_frame_over_an_assigned_variable():
    def framing(command):
        kept = pts(data, n)
        return dcsl.triple(kept, command, kept), RULE(structural.frame, emp, emp, kept), AUTO()

    one = Procedure("one", [], Return(1))
    for command in (n << 1, Havoc(n), n << one(), Atomic(n << 1), If(i > 0, n << 1)):
        rejected("the frame mentions `n`, which the command assigns", *framing(command))
    accepted(*framing(m << 1))


def test_row_15_parallel_branches_share_an_assigned_variable():
    def parallel(left, right, first, second):
        statement = dcsl.triple(emp, left | right, emp * first * second)
        return statement, PAR((emp, first), (emp, second)), AUTO()

    reason = "one branch assigns `n`, which the other uses"
    rejected(reason, *parallel(n << 1, n << 2, n == 1, n == 2))
    rejected(reason, *parallel(m << n, n << 2, m == n, emp))
    rejected(reason, *parallel(n << 2, m << n, emp, m == n))
    accepted(*parallel(m << n, i << n, m == n, i == n))


def test_row_15_parallel_branches_share_a_cell():
    def parallel(pre, second):
        statement = dcsl.triple(pre, (cell[x] << 1) | (cell[second] << 2), true)
        branches = [(pts(cell[z]), pts(cell[z]), None) for z in (x, second)]
        whole = pts(cell[x]) * pts(cell[second])
        return statement, CONSEQ(whole, whole), RULE(control.par, *branches), AUTO()

    rejected("`cell[x] |-> _` is not available", *parallel(pts(cell[x]), x))
    accepted(*parallel(BOTH, y))


def test_row_16_a_read_and_a_write_are_two_steps():
    plain = counting.triple(emp, count << count + 1, emp)
    rejected("the step does not end as action increment says", plain, AUTO())
    rejected("is not a single step on memory", plain, RULE(control.prim))
    accepted(counting.triple(emp, Atomic(count << count + 1), emp), RULE(control.prim), AUTO())


def test_row_16_two_reads_are_two_steps():
    difference = n << count - count
    rejected("`n == 0` does not hold", counting.triple(emp, difference, n == 0), AUTO())
    accepted(counting.triple(emp, difference, n <= 0), AUTO())
    accepted(counting.triple(emp, Atomic(difference), n == 0), AUTO())


def by_moves(*moves):
    """The whole triple as one atomic step, with exactly these moves."""
    return RULE(control.prim), RULE(control.atomic_step, moves, ()), Z3()


def test_row_17_a_change_outside_the_guarantee():
    def adding(amount):
        return counting.triple(emp, fetch_add(count, amount), emp)

    rejected("does not end as action increment says", adding(2), AUTO())
    rejected("changes `count`, which is shared, without an action", adding(1), *by_moves())
    rejected("the guarantee has no action jump", adding(2), *by_moves(Perform("jump")))
    accepted(adding(1), *by_moves(Perform("increment")))


def test_row_17_a_change_to_more_than_the_action_names():
    def statement(protocol):
        return protocol.triple(emp, Atomic(count << count + 1, other << 0), emp)

    invariant, before, after = pts(count) * pts(other), pts(count, n), pts(count, n + 1)
    narrow = RGSep(invariant, increment=before >> after)
    wide = RGSep(invariant, increment=before * pts(other) >> after * pts(other))
    rejected("changes `other`, which action increment does not name", statement(narrow), AUTO())
    accepted(statement(wide), AUTO())


def test_row_17_a_shared_cell_is_not_freed_or_taken_without_an_action():
    protocol = RGSep(take=pts(cell[x]) >> emp)
    shared = box(pts(cell[y]) * true)
    freeing = protocol.triple(shared, free(y, cell), emp, alone=True)
    rejected("which is shared, without an action", freeing, *by_moves())
    taking = protocol.triple(shared, skip, pts(cell[y]), alone=True)
    rejected("`cell[y] |-> _` is not available", taking, *by_moves())
    for statement in (freeing, taking):
        accepted(statement, *by_moves(Perform("take", bare([(x, y)]))))


def test_row_18_a_ghost_update_leaves_real_state_alone():
    model = Cell("model", Int, abstract=True)
    for target, kind in ((data, "concrete"), (model, "abstract")):
        statement = dcsl.triple(pts(target, 0), skip, pts(target, 1))
        rejected(f"which is {kind} state", statement, GHOST(target << 1), SKIP())
        rejected(f"which is {kind} state", statement, *by_moves(Ghost(*bare([target, term(1)]))))
    with refused("only writes to ghost cells"):
        GHOST(n << 1)
    accepted(dcsl.triple(pts(note, 0), skip, pts(note, 1)), GHOST(note << 1), SKIP())


def test_row_18_a_ghost_updates_value_has_no_effect():
    statement = dcsl.triple(pts(note) * pts(data, 0), skip, pts(note, 0) * pts(data))
    rejected("changes memory", statement, GHOST(note << fetch_add(data, 1)), SKIP())
    accepted(statement, GHOST(note << data), SKIP())


def test_row_18_a_ghost_update_assumes_nothing():
    def statement(fact):
        return dcsl.triple(pts(note), skip, pts(note) * fact)

    with refused("only writes to ghost cells"):
        GHOST(Assume(n != 0))
    # Nor by way of a partial operation, a condition, or a fact that is asked for.
    for hint in (note << 1 // n, If(n != 0, note << 1), n != 0):
        rejected("`n != 0` does not hold", statement(n != 0), GHOST(hint), AUTO())
    accepted(statement(emp), GHOST(note << 1 // n), AUTO())


def test_row_18_a_program_does_not_read_ghost_state():
    with refused("`note` is ghost state"):
        dcsl.triple(pts(note, 1), n << note, true)
    accepted(dcsl.triple(pts(data, 1), n << data, true), AUTO())
