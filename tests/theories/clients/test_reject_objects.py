"""Rows 62 and 63: mistakes with a second object, a lock-free call, and TRANS among threads."""

import pytest
from rgsimt_examples import *
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep, RGSimT
from viewproof.theories.rgsimt import objects, refinement

y = Cell("y", Int)
Y = lifted(y)
twins = exists(n, pts(y, n) * pts(Y, n))
second = RGSimT(twins, set=effect(twins >> twins))
inc = Procedure("inc", [], RETRY, Return(j + 1))
ATOMIC_INC = Procedure("inc", [], INC, Return(X))
LIBRARY, SPEC = Library(inc, initial=pts(x, 0)), Specification(ATOMIC_INC, initial=pts(X, 0))
LOCK_FREE = accepted(counter.lock_free(LIBRARY, SPEC), AUTO(retry=LP()))
CALLS = k << inc(), K << ATOMIC_INC()
NOT_ALLOWED = "its rely does not allow the step"


def test_a_call_beside_a_second_object():
    accepted((counter * second).refines(emp, *CALLS, k == K), CALL(LOCK_FREE))


def test_row_63_a_second_object_whose_action_changes_the_first():
    reset = effect(twins * equal >> twins * both(0))
    joint = RGSimT(equal * twins, inc=effect(grow), reset=reset)
    rejected("belongs to the other object", joint.refines(emp, *CALLS, emp), CALL(LOCK_FREE))
    claimed = RULE(objects.frame_object, equal, ("inc", "reset"), emp, emp, emp)
    rejected("belongs to the other object", joint.refines(emp, *CALLS, emp), claimed)
    with refused("so they are not two objects"):
        counter * RGSimT(equal, reset=equal >> both(0))


def test_row_63_a_second_object_whose_action_may_reach_anything():
    joint = RGSimT(equal * twins, inc=effect(grow), wipe=true >> true)
    rejected("may reach both objects", joint.refines(emp, *CALLS, emp), CALL(LOCK_FREE))


def test_row_63_a_first_object_with_another_action_or_effect_bit():
    for action in (effect(equal >> equal), grow):
        joint = RGSimT(equal, inc=action) * second
        rejected("another protocol", joint.refines(emp, *CALLS, emp), CALL(LOCK_FREE))


def test_row_63_the_frame_must_survive_the_first_objects_steps():
    def framing(kept, logic=counter * second):
        statement = logic.refines(kept, *CALLS, kept, alone=True)
        return statement, RULE(objects.frame_object, equal, ("inc",), emp, emp, kept)

    rejected(UNSTABLE, *framing(box(pts(x, 0) * true)), Z3())
    rejected("which the command assigns", *framing(emp * (k == 0)))
    accepted(*framing(box(pts(y, 0) * true)), Z3(), CALL(LOCK_FREE))


def test_row_63_the_first_object_cannot_speak_of_the_second():
    absent = box(pts(y) * true)
    statement = (counter * second).refines(absent, Print(1), Print(2), emp)
    script = RULE(objects.frame_object, equal, ("inc",), absent, emp, emp)
    rejected("belongs to the other object", statement, script)


def test_the_first_objects_fence_is_a_part_of_the_whole():
    script = RULE(objects.frame_object, both(0), ("inc",), emp, emp, emp)
    rejected("is not a factor", (counter * second).refines(emp, *CALLS, emp), script)


def test_row_62_linearizability_gives_no_refinement():
    partial = accepted(RGSep(equal, inc=grow).linearizable(LIBRARY, SPEC), AUTO(retry=LP()))
    statement = counter.refines(emp, *CALLS, k == K)
    rejected("only a theorem of RGSim-T", statement, CALL(partial))
    rejected("nothing about termination", statement, RULE(objects.by_lock_freedom, partial.theorem))


def test_a_lock_free_call_is_of_that_method_and_gives_only_its_result():
    other = Procedure("inc", [], INC, Return(0))
    rejected(
        "do not call a method", counter.refines(emp, CALLS[0], K << other(), emp), CALL(LOCK_FREE)
    )
    rule = RULE(objects.by_lock_freedom, LOCK_FREE.theorem)
    rejected("the postcondition must be", counter.refines(emp, *CALLS, k == 1), rule)
    rejected("the precondition must be", counter.refines(pts(own), *CALLS, k == K), rule)


def per_thread():
    pad = Field("pad", Int, key=Int)
    echo, same = (
        Procedure("f", [n], "f" @ (pad[tid] << n), Return(n)),
        Procedure("f", [n], Return(n)),
    )
    library = Library(echo, initial=each(m, is_thread(m), pts(pad[m])))
    statement = plain.lock_free(library, Specification(same, initial=emp), idle=pts(pad[tid]))
    return echo, same, pts(pad[tid]), accepted(statement, AUTO(f=LP()))


def test_a_lock_free_call_needs_equal_arguments_and_the_idle_assertion():
    echo, same, idle, proof = per_thread()
    rule = RULE(objects.by_lock_freedom, proof.theorem)
    accepted(plain.refines(idle, k << echo(1), K << same(1), idle * (k == K)), CALL(proof))
    rejected("does not hold", plain.refines(idle, echo(1), same(2), idle), rule, Z3())
    rejected("the precondition must be", plain.refines(emp, echo(1), same(1), idle), rule)


def test_a_lock_free_call_whose_token_is_shared():
    helping = RGSimT(equal, inc=effect(grow), offer=emp >> todo(tid, ATOMIC_INC))
    proof = accepted(helping.lock_free(LIBRARY, SPEC), AUTO(retry=LP()))
    goal = refinement.Refines(
        helping._monoid, emp.node, CALLS[0].node, CALLS[1].node, (k == K).node
    )
    with refused("in other threads' steps"):
        objects.by_lock_freedom.premises(goal, proof.theorem)


def test_a_theorem_that_counts_on_being_the_only_thread_is_not_for_a_branch():
    lonely = (threads == 1) * box(both(0))
    read = [k << x, Print(k)], Print(0)
    proof = accepted(counter.refines(lonely, *read, emp), B_SEQ(k == 0, 1, 0), AUTO())
    goal = refinement.Refines(
        counter._monoid.framing(), lonely.node, Block(*read[0]).node, read[1].node, emp.node
    )
    with refused("under another protocol"):
        refinement.by_theorem.premises(goal, proof.theorem)


# TRANS among other threads

loose = RGSimT(equal, inc=effect(equal >> equal))
STEP_ = "step" @ ADD


def same_step(logic, pre=emp):
    return accepted(logic.refines(pre, STEP_, lifted(ADD), emp), AUTO(step=SOURCE()))


def chain(logic, pre=emp):
    return logic.refines(pre, ADD, lifted(ADD), emp)


@pytest.mark.parametrize("logic", [counter, loose, silent])
def test_trans_among_threads(logic):
    accepted(chain(logic), TRANS(same_step(logic), same_step(logic)))


def test_row_63_trans_where_the_goals_rely_is_outside_a_theorems():
    rejected(
        f"first theorem: {NOT_ALLOWED}", chain(loose), TRANS(same_step(counter), same_step(loose))
    )
    rejected(
        f"second theorem: {NOT_ALLOWED}", chain(loose), TRANS(same_step(loose), same_step(counter))
    )


def test_row_63_trans_where_a_theorems_guarantee_is_outside_the_goals():
    script = TRANS(same_step(loose), same_step(loose))
    rejected("the goal's guarantee does not allow", chain(counter), script)


def test_row_63_trans_where_a_theorem_takes_tokens_from_an_action_without_effect():
    rejected(NOT_ALLOWED, chain(silent), TRANS(same_step(counter), same_step(silent)))
    rejected(NOT_ALLOWED, chain(silent), TRANS(same_step(silent), same_step(counter)))


def test_row_63_trans_where_an_effect_of_the_middle_program_is_none_of_the_source():
    apart = pts(x) * pts(X)
    logic = RGSimT(apart, up=effect(pts(x) >> pts(x)))
    lower = same_step(loose)
    upper = accepted(RGSimT(apart, up=pts(x) >> pts(x)).refines(emp, ADD, skip, emp), AUTO())
    rejected("guarantee does not allow", logic.refines(emp, ADD, skip, emp), TRANS(lower, upper))


def test_trans_where_the_fences_share_different_middle_cells():
    upper = accepted(RGSimT(pts(X)).refines(pts(x), skip, skip, pts(x)), B_SKIP())
    lower = accepted(RGSimT(equal).refines(emp, skip, skip, emp), B_SKIP())
    statement = RGSimT(pts(x) * pts(X)).refines(emp, skip, skip, emp)
    rejected("share different cells", statement, TRANS(lower, upper))


def test_a_lock_free_call_that_takes_effect_in_hindsight():
    late, now_ = Procedure("get", [], j << x, k << x, Return(j)), Procedure("get", [], Return(X))
    library, spec = Library(late, initial=pts(x, 0)), Specification(now_, initial=pts(X, 0))
    proof = accepted(counter.lock_free(library, spec), AUTO())
    rejected(
        "its proof uses COULD", counter.refines(emp, k << late(), K << now_(), k == K), CALL(proof)
    )
