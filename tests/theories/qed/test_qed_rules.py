"""Each premise and side condition of QED's rules, with a wrong step that only it stops."""

from itertools import pairwise

import pytest
from qed_examples import *
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax import claims
from viewproof.kernel.smt.solver import Settings
from viewproof.kernel.theorem import Checker, Unproved
from viewproof.tactics import *
from viewproof.tactics.core.engine import on_first
from viewproof.tactics.qed.selection import bodies_of
from viewproof.theories import DCSL, QED, RGSep
from viewproof.theories.qed import gated
from viewproof.theories.qed import rules as qed
from viewproof.theories.qed.commuting import core
from viewproof.theories.qed.paths import Act, Repeat

# The statement, and INLINE


def test_qed_states_no_lock_freedom():
    claim = claims.LockFree(ATOMIC_INC.claim.library, ATOMIC_INC.claim.spec)
    with refused("QED says nothing about termination"):
        qed.Rewriting(claim).check()


def test_the_specification_has_the_librarys_methods():
    with refused("dec"):
        meets(library(inc=Return(1), dec=x << 0), INC)


def test_a_library_has_no_added_variable_of_its_own():
    with refused("note"):
        safe(f=note << 1)


def test_contradictory_initial_states_are_reported():
    statement = QED().safe(Library(Procedure("f", [], Assert(False)), initial=pts(x) * pts(x)))
    rejected("no state satisfies", statement, INVARIANT(False), AUTO(), status="vacuous")


@pytest.mark.parametrize("command", [(x << 1) | (y << 1), Print(1)])
def test_inline_refuses_what_has_no_paths(command):
    rejected("QED does not take", safe(f=command), AUTO(), rule="INLINE")


def test_inline_bounds_the_number_of_paths():
    rejected("more than 500 paths", safe(f=[(x << 0) + (x << 1)] * 9), rule="INLINE")


IGNORE = Procedure("ignore", [i], skip)
STALE = Procedure("stale", [], m << i, i << 1, Return(m))


@pytest.mark.parametrize(
    "body",
    [
        pytest.param([n << 0, If(1 // n == 0, skip)], id="an undefined test"),
        pytest.param([n << 0, IGNORE(1 // n)], id="an undefined argument"),
        pytest.param([n << x, If(n == 0, Assert(False))], id="the first branch"),
        pytest.param([n << x, If(n == 1, skip).Else(Assert(False))], id="the second branch"),
        pytest.param([While(True, If(x == 0, Break())), Assert(False)], id="after a break"),
        pytest.param([Procedure("g", [], Return())(), Assert(False)], id="after a call"),
        pytest.param(While(True, Assert(x == 1)), id="in an endless loop"),
        pytest.param([b << True, While(b, b << False), Assert(b)], id="after a last round"),
        pytest.param([n << STALE(), Assert(n == 1)], id="a callee's unset variable"),
    ],
)
def test_inline_keeps_every_failure(body):
    assert violation(safe(f=body)) in ("fault", "assertion")
    rejected("can fail", safe(f=body), INVARIANT(x == 0), AUTO())


@pytest.mark.parametrize(
    "body",
    [
        [Assume(n != 0), If(1 // n == 0, skip)],
        If(n != 0, If(1 // n == 0, skip)),
        [n << x, m << n, If(m != 0, If(1 // n == 0, skip))],
    ],
)
def test_a_test_that_is_defined_where_it_stands_does_not_fault_earlier(body):
    accepted(safe(f=body), AUTO())


def test_inline_makes_a_step_of_each_access():
    statement = meets(library(inc=[x << x + 1, Return(0)]), INC)
    assert len(after(statement)[0].methods[0].paths[0]) == 2


# INVARIANT


@pytest.mark.parametrize(
    ("reason", "invariant"),
    [
        ("`n`", x == n),
        ("`tid`", x != tid),
        ("the present state alone", box(pts(x))),
        ("the present state alone", x == old(x)),
        ("the present state alone", fetch_add(x, 1) == 0),
        ("QED has cells only", wf(1)),
    ],
)
def test_an_invariant_is_about_shared_cells_as_they_are(reason, invariant):
    rejected(reason, safe(f=READ), RULE(qed.invariant, [invariant]), rule="INVARIANT")


def test_an_invariant_is_boolean():
    rejected("an invariant is a fact", safe(f=READ), RULE(qed.invariant, [x + 1]))


def test_an_invariant_that_a_cell_exists_is_broken_by_free():
    first = Constant("first", Ref)
    methods = Library(Procedure("f", [], free(first, val)), initial=pts(val[first]))
    assert violation(QED().safe(methods)) == "fault"
    rejected("breaks the invariant", QED().safe(methods), INVARIANT(pts(val[first])), AUTO())


@pytest.mark.parametrize("position", range(3))
def test_each_invariant_that_an_action_touches_is_checked(position):
    statement, kept = safe(f=x << 5), [x >= 0, x < 9]
    accepted(statement, INVARIANT(*kept), AUTO())
    kept.insert(position, x != 5)
    rejected("breaks the invariant", statement, INVARIANT(*kept), AUTO())


def test_the_query_for_one_invariant_owes_nothing_to_another():
    bound, act = Variable("bound", Int), Act((x << 5).node)
    both = [forall(bound, implies(bound < -n, bound < x)).node for n in (0, 1)]
    together = list(gated.preserves(both, act, both))
    alone = [one for invariant in both for one in gated.preserves(both, act, [invariant])]
    assert len(together) == 2
    assert [(o.hypotheses, o.facts) for o in together] == [(o.hypotheses, o.facts) for o in alone]


def test_invariants_may_need_each_other():
    statement = safe(f=Atomic(x << y), g=Atomic(y << x))
    rejected("breaks the invariant", statement, INVARIANT(x == 0), INVARIANT(y == 0))
    accepted(statement, INVARIANT(x == 0, y == 0), AUTO())


# MOVER and REDUCE_SEQ


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    ("mover", "other", "reason"),
    [
        (x << 1, x << 2, "`x` ends up different"),
        (n << x, x << 2, "`n` ends up different"),
        (x << 1, m << x, "`m` ends up different"),
    ],
)
def test_a_mover_leaves_cells_and_both_threads_variables_alike(mover, other, reason, side):
    steps = ["it" @ mover, i << y] if side == "right" else [i << y, "it" @ mover]
    rejected(reason, safe(f=steps, g=other), REDUCE_SEQ("it", side))


def test_the_other_order_must_not_block():
    statement = safe(f=[ACQUIRE, i << y], g=[i << y, RELEASE], h=[RELEASE, m << y])
    rejected("the other order blocks", statement, REDUCE_SEQ("release"))


def test_free_conflicts_with_a_read():
    first = Constant("first", Ref)
    drop = Procedure("drop", [], "drop" @ free(first, val), i << y)
    methods = Library(Procedure("get", [], n << val[first]), drop, initial=pts(val[first]) * ZEROS)
    rejected("it makes the other fail", QED().safe(methods), REDUCE_SEQ("drop"))


def test_an_action_inside_a_loop_counts_as_a_conflict():
    rejected("see `x := 1`", safe(f=[READ, m << x], g=Iterate(x << 1)), REDUCE_SEQ("read"))


def test_a_mover_may_rest_on_an_invariant_only_once_it_is_proved():
    statement = safe(f=[READ, m << x, Assert(n == m)], g=x << 0)
    rejected("is no right mover", statement, REDUCE_SEQ("read"))
    accepted(statement, INVARIANT(x == 0), REDUCE_SEQ("read"), AUTO())


def test_reduce_seq_needs_neighbours():
    statement = safe(f=[n << y, x << 1, m << y])
    apart = act(n << y), act(m << y)
    rejected("nothing of that form", statement, RULE(qed.reduce_right, (apart,)))
    rejected("nothing of that form", statement, RULE(qed.reduce_left, *apart))


@pytest.mark.parametrize("cells", [(x, y), (y, x)])
def test_each_first_action_of_a_chain_moves_right(cells):
    steps = [n << cells[0], m << cells[1], i << y]
    chain = BY(qed.reduce_right, lambda _: [tuple(pairwise(map(act, steps)))])
    rejected("is no right mover: see `x := 1`", safe(f=steps, g=x << 1), chain)
    assert after(safe(f=steps), chain)[0].actions == [act(*steps)]


def test_a_left_mover_joins_one_action_only():
    look = act(n << y)
    goal, _ = after(safe(f=[n << y] * 3), BY(qed.reduce_left, lambda _: [look, look]))
    assert goal.methods[0].paths == ((act(n << y, n << y), look),)


@pytest.mark.parametrize(
    ("mover", "other", "reason"),
    [
        ([Assume(m == 0), m << 1, x << m], x << 0, "`x` ends up different"),
        ([Assume(m == 0), Havoc(m), x << m], x << 0, "`x` ends up different"),
        ([n << x, m << n, n << y], x << 2, "`m` ends up different"),
        ([Assert(y == 0), x << 0], [m << x, y << 1, n << 1 // m], "makes the other fail"),
        ([Assume(n == 0), x << m], x << 0, "`x` ends up different"),
    ],
)
def test_the_core_of_an_action_keeps_each_step_that_matters(mover, other, reason):
    pair = qed.Commutes((), act(*mover), act(other), True)
    with pytest.raises(Unproved):
        Checker().apply(pair, qed.commutes, 0, True)
    rejected(reason, safe(f=["it" @ Atomic(mover), b << locked], g=Atomic(other)), REDUCE_SEQ("it"))


def test_actions_that_differ_in_names_and_last_steps_have_one_core():
    one, other = act("look" @ (n << x), b << (n > 0), y << n), act(m << x, y << m, Havoc(p))
    assert core(one) == core(other) != core(act(m << x, y << n))


def test_a_value_that_is_overwritten_is_no_conflict():
    assert len(after(safe(f=[n << x, n << 0, m << x], g=x << 1), REDUCE())[0].actions) == 2


def test_auto_merges_on_the_full_budget_what_the_quick_checks_left():
    methods = library(f=[n << x, m << x, Return(n - m)], g=i << fetch_add(x, 0))
    statement = meets(methods, Procedure("f", [], Return(0)), Procedure("g", [], skip))
    proof = stated(statement, AUTO())
    proof.settings = Settings(quick_budget=6)
    assert proof.result.status == "proved"


def test_the_later_of_two_attempts_on_one_goal_counts():
    def twice(work, at):
        work.apply(at, qed.invariant, ((x == 0).node,))
        return work.apply(at, qed.invariant, ((y == 0).node,))

    accepted(safe(f=n << 1), on_first("twice", twice), AUTO())


def test_a_left_mover_must_be_able_to_run_in_every_later_state():
    statement = safe(f=[x << 1, "wait" @ Atomic(Assume(y == 0))], g=[n << x, y << 1])
    rejected("it may block", statement, REDUCE_SEQ("wait", "left"))


# REDUCE_CHOICE


def test_reduce_choice_keeps_both_sides():
    for body in (Assert(False) + (x << 1), (x << 1) + Assert(False)):
        rejected("can fail", safe(f=body), REDUCE_CHOICE(), AUTO())


@pytest.mark.parametrize("other", [x << 1, x << 2, x << 3])
def test_reduce_choice_takes_two_whole_paths(other):
    statement = safe(f=(x << 1) + Block(x << 2, y << 2))
    rejected("nothing of that form", statement, RULE(qed.reduce_choice, act(x << 1), act(other)))


# REDUCE_LOOP


@pytest.mark.parametrize("right", [False, True])
def test_the_round_is_a_mover(right):
    statement = safe(f=Iterate(x << 1), g=[x << 0, Assert(x == 0)])

    def arguments(goal):
        return (((act(skip + (x << 1)),),), goal.methods[1].paths), right

    rejected("mover", statement, BY(qed.reduce_loop, arguments), rule="REDUCE_LOOP")


def test_the_summary_keeps_the_invariants():
    statement = safe(f="loop" @ Iterate(n << x))
    summary = REDUCE_LOOP("loop", Havoc(n), Havoc(m), x << m)
    rejected("breaks the invariant", statement, INVARIANT(x == 0), summary)
    accepted(statement, summary, AUTO())


def test_the_summary_fails_where_a_round_does():
    statement = safe(f="loop" @ Iterate(Atomic(Assert(x == 1))))
    rejected("it does not fail where it should", statement, REDUCE_LOOP("loop", skip), AUTO())


@pytest.mark.parametrize("body", [Iterate(x << 1, x << 0), Iterate((x << 1) + (x << 0)), x << 1])
def test_only_a_loop_of_one_action_is_summarised(body):
    rule = RULE(qed.reduce_loop, [[[act(skip)]]], True)
    rejected("a round of the loop must be one action first", safe(f=body), rule)


# ABSTRACT, and what it shares with the other rules that replace actions


def test_the_new_action_keeps_the_invariants():
    statement, wider = safe(f="put" @ (x << 0)), ABSTRACT("put", Havoc(m), x << m)
    rejected("breaks the invariant", statement, INVARIANT(x == 0), wider)
    accepted(statement, wider, AUTO())


def test_the_new_action_faults_where_the_old_one_does():
    statement = safe(f="get" @ (n << val[p]))
    rejected("it does not fail where it should", statement, ABSTRACT("get", Havoc(n)), AUTO())
    rejected("can fail", statement, READ_ANY("get"), AUTO())


def test_the_new_action_spoils_no_variable_of_its_path():
    statement = safe(f=[m << 1, y << 1, READ, y << 2, Assert(m == 0)])
    rejected("`m` ends up different", statement, ABSTRACT("read", n << x, m << 0), AUTO())


def test_an_added_assertion_with_an_effect_is_checked_like_any_change():
    statement = safe(f="put" @ (y << 1), g=READ)
    rejected("`x` ends up different", statement, ASSERT("put", fetch_add(x, 1) >= 0))


@pytest.mark.parametrize(
    ("reason", "bodies"),
    [
        ("each method needs a body", []),
        ("the paths must stay as they are", [[]]),
        ("the paths must stay as they are", [[[act(READ)]]]),
        ("an action cannot become a loop", [[[Repeat("", ((act(READ),),)), act(skip)]]]),
        ("by REDUCE_LOOP only", [[[act(READ), act(skip)]]]),
    ],
)
def test_the_shape_of_the_program_stays(reason, bodies):
    rejected(reason, safe(f=[READ, Iterate(x << 1)]), RULE(qed.abstract, bodies))


@pytest.mark.parametrize(
    ("reason", "new"),
    [
        ("an atomic block", While(b, skip)),
        ("an atomic block", Return()),
        ("an action cannot use old(...)", n << old(x)),
        ("`X` is not a variable of the program", [n << x, X << 1]),
    ],
)
def test_the_new_action_is_an_action_on_the_programs_cells(reason, new):
    rejected(reason, safe(f=READ), ABSTRACT("read", new))


# ADD_VARIABLE

ONLY_STORES = "than stores to new ghost or abstract cells"


@pytest.mark.parametrize(
    "update", [y << 1, n << note, Havoc(n), note << fetch_add(x, 1), Assert(note == 0)]
)
def test_an_added_variable_changes_nothing_else(update):
    rejected(ONLY_STORES, safe(f=READ), ADD_VARIABLE(read=update))


def test_no_step_is_dropped_as_a_variable_is_added():
    rule = BY(qed.add_variable, lambda goal: (replacing(goal, "check", note << 1), ()))
    rejected(ONLY_STORES, safe(f="check" @ Assert(False)), rule, AUTO())


def test_a_variable_is_added_once():
    statement, first = safe(f=[READ, WRITE]), ADD_VARIABLE(read=note << 1)
    rejected(ONLY_STORES, statement, first, ADD_VARIABLE(write=note << 2))
    rejected("`note` is not a new variable", statement, first, ADD_VARIABLE(note << 1))
    rejected("is not a new variable", statement, INVARIANT(note == 0), ADD_VARIABLE(note << 1))


def test_the_added_stores_keep_an_invariant_that_mentions_them():
    rejected(
        "breaks the invariant", safe(f=READ), INVARIANT(note == 0), ADD_VARIABLE(read=note << 1)
    )


# HIDE_VARIABLE


def test_a_hidden_cell_is_gone_from_the_program_and_the_invariants():
    statement = safe(f=[x << 1, READ])
    kept = BY(qed.hide_variable, lambda goal: ((x.node.resource,), bodies_of(goal), ()))
    rejected("`x` is still in use", statement, kept)
    rejected("`x` is still in use", statement, HIDE_VARIABLE(x, invariant=x == 0))


def test_the_new_action_covers_every_value_of_the_hidden_cell():
    statement = safe(f=[READ, y << 1, Assert(n == 0)], g=x << 1)
    assert violation(statement) == "assertion"
    rejected("`n` ends up different", statement, HIDE_VARIABLE(x, read=n << 0), AUTO())


def test_the_cells_that_stay_are_compared():
    statement = safe(f="both" @ Atomic(x << 1, y << 1), g=Assert(y == 0))
    rejected("`y` ends up different", statement, HIDE_VARIABLE(x, both=skip))


def test_invariants_are_proved_anew_after_hiding():
    statement = safe(f="copy" @ Atomic(n << x, y << n))
    known = INVARIANT(x == 0, y == 0)
    rejected("breaks the invariant", statement, known, HIDE_VARIABLE(x))
    rejected("in the initial state", statement, known, HIDE_VARIABLE(x, invariant=y == 1))
    accepted(statement, known, HIDE_VARIABLE(x, copy=[n << 0, y << n]), AUTO())


# SPLIT and PEEL


@pytest.mark.parametrize("test", [n == 0, n != 0])
def test_split_keeps_both_cases(test):
    rejected("can fail", safe(f=[READ, y << 1, Assert(n != 0)]), SPLIT("read", test), AUTO())


@pytest.mark.parametrize("test", [x == 0, cas(x, 0, 1), old(n) == 0])
def test_split_tests_variables_only(test):
    rejected("a test on variables", safe(f=READ), SPLIT("read", test))


@pytest.mark.parametrize("fact", [i != 0, i != 1, i != 2])
def test_peel_keeps_every_number_of_rounds(fact):
    statement = safe(f=[i << 0, "loop" @ Iterate(i << i + 1), Assert(fact)])
    summary = REDUCE_LOOP("loop", m << i, Havoc(i), Assume(i >= m))
    rejected("can fail", statement, PEEL("loop"), summary, AUTO())


# The last rules

TRACKED = ADD_VARIABLE(add=X << X + 1), INVARIANT(x == X)


def test_theorem_1_proves_no_linearizability_and_corollary_4_no_safety():
    rejected("only that a library never fails", RACY, REDUCE(), RULE(qed.theorem_1))
    rejected("needs a specification", safe(f=Assert(False)), RULE(qed.corollary_4))


def test_corollary_4_needs_one_action_on_each_path():
    rejected("inc is not one action yet", RACY, RULE(qed.corollary_4))
    looping = meets(library(f=Iterate(x << 1)), Procedure("f", [], skip))
    rejected("by REDUCE_LOOP only", looping, RULE(qed.corollary_4))


@pytest.mark.parametrize(
    ("reason", "operation"),
    [
        ("it returns something else", [X << X + 1, Return(X + 1)]),
        ("`X` ends up different", [X << X + 2, Return(X - 1)]),
        ("the specification blocks", [Assume(X == 0), X << X + 1, Return(X)]),
        ("`1 // X`", [m << 1 // X, X << X + 1, Return(X)]),
    ],
)
def test_the_operation_simulates_the_action(reason, operation):
    statement = meets(library(inc=ADD), Procedure("inc", [], operation))
    rejected(reason, statement, *TRACKED, AUTO(), rule="COROLLARY_4")
    accepted(ATOMIC_INC, *TRACKED, AUTO())


def test_the_specifications_state_must_be_tracked():
    rejected("does not meet its specification", ATOMIC_INC, AUTO(), rule="COROLLARY_4")


def test_every_path_meets_the_specification():
    statement = meets(library(f=Return(0) + Return(1)), Procedure("f", [], Return(0)))
    rejected("it returns something else", statement, AUTO())


def test_an_assertion_of_the_specification_excuses_only_the_calls_that_reach_it():
    methods = Library(Procedure("f", [i], Return(i)), initial=ZEROS)
    statement = meets(methods, Procedure("f", [i], If(i > 1, Assert(False)), Return(0)))
    assert violation(statement) == "linearizability"
    rejected("it returns something else", statement, AUTO())


def test_theorem_3_hands_on_linearizability_of_a_program_with_no_added_variable():
    rejected("only linearizability", safe(f=READ), HAND_OVER(DCSL()))
    rejected("hide the added variable `X` first", ATOMIC_INC, *TRACKED, HAND_OVER(RGSep()))
