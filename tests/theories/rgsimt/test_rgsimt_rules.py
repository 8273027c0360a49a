"""Every premise in the RGSim-T tables of docs/trust.md is needed.

Each test offers a rule a statement that only one premise stands in the way of, and then a true
one. The premises that tests/must_reject covers are not repeated.
"""

import pytest
from rgsimt_examples import *
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax.record import replace
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep, RGSimT
from viewproof.theories.logics.base import Logic
from viewproof.theories.rgsimt import refinement, unary
from viewproof.theories.views import control, reuse, structural
from viewproof.theories.views.moves import Perform, Run

ZERO, GROWN = box(both(0)), now(n >= 0)
NOTHING = plain.refines(emp, skip, skip, emp)
SET = J << 1


def one_step(rule, *moves):
    return RULE(control.atom_r), RULE(rule, moves, ()), Z3()


def run(code, count=1, *picks):
    """Steps of the source, with no tactic to check them first."""
    return one_step(unary.a_conseq, Run(code.node, count, tuple(term(p).node for p in picks)))


# Statements


def test_state_needs_stable_assertions():
    rejected(UNSTABLE, counter.refines(ZERO, Assert(x == 0), skip, emp), AUTO())
    rejected(UNSTABLE, counter.refines(GROWN, skip, skip, ZERO), B_SKIP())
    accepted(counter.refines(ZERO, Assert(x == 0), skip, ZERO, alone=True), AUTO())


@pytest.mark.parametrize(
    ("reason", "parts"),
    [
        ("belong to unary triples", (wf(1), skip, skip, emp)),
        ("belong to unary triples", (emp, skip, skip, arem(skip))),
        ("no todo or done tokens", (todo(tid, Procedure("inc", [], INC)), skip, skip, true)),
        ("`j'` is a variable of the source program", (emp, J << 1, skip, emp)),
        ("`j` is a variable of the target program", (emp, skip, j << 1, emp)),
        ("is abstract state", (emp, INC, skip, emp)),
        ("is concrete state", (emp, skip, x << 1, emp)),
        ("concrete", (emp, skip, lifted(Variable("r", Ref) << alloc(Field("f", Int))), emp)),
        ("leaves the target", (emp, Return(), skip, emp)),
        ("a source program has no `break`", (emp, skip, While(True, Break()), emp)),
    ],
)
def test_state_keeps_the_two_programs_apart(reason, parts):
    with refused(reason):
        plain.refines(*parts)


@pytest.mark.parametrize("private", [wf(1), arem(skip), pts(X, J)], ids=str)
def test_a_protocol_mentions_nothing_of_one_thread(private):
    with refused("cannot be shared"):
        RGSimT(private)
    with refused("cannot be shared"):
        RGSimT(emp, give=emp >> private)


def test_state_needs_the_protocol_that_the_claim_names():
    alone = counter.refines(ZERO, skip, skip, ZERO, alone=True)
    for reason, forged in [
        ("the rely does not fit", replace(alone, claim=replace(alone.claim, alone=False))),
        ("other shared state", replace(alone, claim=replace(alone.claim, shared=emp.node))),
        ("nothing about termination", replace(alone, monoid=RGSep(equal).lemma(emp, emp).monoid)),
    ]:
        rejected(reason, forged, B_SKIP())
    accepted(alone, B_SKIP())


def test_lock_freedom_needs_the_premises_of_theorem_7():
    adds = incrementer("add" @ ADD)
    rejected(
        "`done(tid, inc)` does not hold", counter.lock_free(incrementer(skip), INC_SPEC), AUTO()
    )
    late = Specification(Procedure("inc", [], INC), initial=pts(X, 1))
    rejected("the invariant fails", counter.lock_free(adds, late), AUTO(add=LP()))
    spins = incrementer(["add" @ ADD, While(True, skip)])
    rejected("wf(", counter.lock_free(spins, INC_SPEC, idle=wf(9)), AUTO(add=LP()))
    statement = counter.lock_free(adds, INC_SPEC)
    alone = replace(statement, monoid=replace(statement.monoid, rely=()))
    rejected("the rely must hold the guarantee", alone, AUTO(add=LP()))
    accepted(statement, AUTO(add=LP()))


def test_lock_freedom_covers_what_follows_the_linearization_point():
    rejected(NO_TOKEN, counter.lock_free(incrementer("add" @ ADD, SPIN), INC_SPEC), AUTO(add=LP()))


def test_one_name_stands_for_one_action():
    statement = counter.triple(emp, skip, emp)
    other = (("inc", (equal >> equal).node),)
    forged = replace(statement, monoid=replace(statement.monoid, rely=other))
    rejected("two actions have one name", forged, SKIP())


# Binary rules


def test_u2b_needs_the_source_to_end_too():
    statement = plain.refines(emp, skip, SET, emp)
    rejected("`arem(code { skip })` does not hold", statement, U2B(), SKIP())
    accepted(statement, U2B(), A_CONSEQ(SOURCE()), SKIP())


def test_u2b_takes_no_tokens_or_source_code_from_a_binary_rule():
    script = RULE(refinement.b_seq, wf(1), 0, 0), U2B()
    rejected("belong to unary triples", NOTHING, *script)


def test_b_skip():
    rejected("both sides must be skip", plain.refines(emp, SPIN, skip, emp), B_SKIP())
    rejected("both sides must be skip", plain.refines(emp, skip, SPIN, emp), B_SKIP())
    rejected("`j == j'` does not hold", plain.refines(emp, skip, skip, j == J), B_SKIP())
    accepted(plain.refines(j == J, skip, skip, j == J), B_SKIP())


@pytest.mark.parametrize(
    ("reason", "ours", "theirs"),
    [
        ("terms that read memory", own, 1),
        ("terms that read memory", 1, OWN),
        ("have different sorts", 1, True),
        ("does not hold", 0 * (1 // j), 0),
        ("does not hold", 0, 0 * (1 // J)),
    ],
    ids=str,
)
def test_b_prt_needs_values_that_can_be_compared(reason, ours, theirs):
    rejected(reason, plain.refines(emp, Print(ours), Print(theirs), emp), B_PRT())


def test_b_prt_needs_a_stable_postcondition_that_follows():
    rejected("`j > 0` does not hold", plain.refines(emp, Print(1), Print(1), j > 0), B_PRT())
    statement = counter.refines(emp, Print(1), Print(1), emp)
    seen = now(n == m)
    rejected(UNSTABLE, statement, CONSEQ(exists(m, seen)), EX(m), CONSEQ(post=seen), B_PRT())
    accepted(plain.refines((j > 0) & (J > 0), Print(j // j), Print(J // J), j > 0), B_PRT())


def test_b_seq():
    def sets(first, second):
        return plain.refines(emp, [j << first, k << j + second], [SET, K << J], k == K)

    rejected("does not hold", sets(2, 0), B_SEQ(j == J), AUTO())
    rejected("does not hold", sets(1, 1), B_SEQ(j == J), AUTO())
    for counts in [(3, 1), (1, 3), (-1, 1), (1, -1)]:
        rejected("there are not that many commands", sets(1, 0), B_SEQ(j == J, *counts))
    accepted(sets(1, 0), B_SEQ(j == J), AUTO())


def test_b_if():
    def branches(pre, then, otherwise):
        ours, theirs = If(b, Print(then)).Else(Print(otherwise)), If(B, Print(1)).Else(Print(2))
        return plain.refines(pre, ours, theirs, emp), B_IF(), AUTO()

    rejected("`b == b'` does not hold", *branches(emp, 1, 2))
    rejected("does not hold", *branches(b == B, 0, 2))
    rejected("does not hold", *branches(b == B, 1, 0))
    accepted(*branches(b == B, 1, 2))
    rejected("read memory", plain.refines(emp, If(own > 0, skip), If(True, skip), emp), B_IF())
    rejected("both sides must be a conditional", NOTHING, B_IF())


def test_b_while():
    def loops(pre, target, post, invariant=j == J):
        return plain.refines(pre, target, lifted(COUNT_DOWN), post), B_WHILE(invariant), AUTO()

    rejected("`j == j'` does not hold", *loops(emp, COUNT_DOWN, emp))
    rejected("does not hold", *loops(j == J, While(j > 1, j << j - 1), j == J))
    rejected("does not hold", *loops(j == J, While(j > 0, j << j + 1), emp))
    rejected("`j == 0` does not hold", *loops(j == J, COUNT_DOWN, j == 0))
    rejected("cannot break out", *loops(j == J, While(j > 0, Break()), j <= 0))
    rejected("both sides must be a while loop", *loops(j == J, skip, emp))
    accepted(*loops(j == J, COUNT_DOWN, j <= 0))


def test_b_while_needs_a_stable_invariant():
    statement, seen = counter.refines(emp, SPIN, SPIN, emp), now(n == m)
    start = CONSEQ(exists(m, seen)), EX(m)
    rejected(UNSTABLE, statement, *start, B_WHILE(seen), B_SKIP())
    accepted(statement, *start, B_WHILE(now(n >= m)), B_SKIP())


def test_b_par_needs_both_branches_and_their_resources():
    def forks(left, right):
        return plain.refines(pts(own), left | right, skip | skip, pts(own))

    owner, other = (pts(own), pts(own)), (emp, emp)
    rejected("`own` is not held", forks(own << 1, own << 2), B_PAR(owner, other), AUTO())
    rejected("`own` is not held", forks(own << 1, own << 2), B_PAR(other, owner), AUTO())
    twice = RULE(refinement.b_par, (*owner, None), (*owner, None))
    rejected("do not make up the goal's", forks(own << 1, own << 2), twice)
    rejected("both sides must be a parallel composition", NOTHING, B_PAR(other, other))
    accepted(forks(own << 1, j << 2), B_PAR(owner, other), AUTO())


@pytest.mark.parametrize(("variable", "target", "source"), [(j, j << 1, skip), (J, skip, SET)])
def test_b_par_keeps_the_variables_of_both_programs_apart(variable, target, source):
    fact = variable == 0
    reason = f"one branch assigns `{variable}`, which the other uses"
    left = plain.refines(fact, target | skip, source | skip, fact)
    rejected(reason, left, B_PAR((emp, emp), (fact, fact)))
    right = plain.refines(fact, skip | target, skip | source, fact)
    rejected(reason, right, B_PAR((fact, fact), (emp, emp)))


@pytest.mark.parametrize("order", [1, -1], ids=["left", "right"])
def test_b_par_needs_assertions_that_the_other_branch_keeps(order):
    def beside(pre, post):
        targets, sources = [skip, "add" @ ADD][::order], [skip, INC][::order]
        programs = targets[0] | targets[1], sources[0] | sources[1]
        branches = [(pre, post, []), (emp, emp)][::order]
        statement = counter.refines(ZERO, *programs, post, alone=True)
        return statement, B_PAR(*branches), AUTO(add=SOURCE())

    rejected(UNSTABLE, *beside(ZERO, GROWN))
    rejected(UNSTABLE, *beside(GROWN, ZERO))
    accepted(*beside(GROWN, GROWN))


def test_b_frame_needs_a_frame_that_our_own_steps_keep():
    def keeps(frame):
        statement = counter.refines(frame, ADD, INC, frame, alone=True)
        return statement, B_FRAME(frame), U2B(), ATOM_PLUS(SOURCE()), SKIP()

    rejected(UNSTABLE, *keeps(ZERO))
    accepted(*keeps(GROWN))


@pytest.mark.parametrize(("variable", "target", "source"), [(j, j << 1, skip), (J, skip, SET)])
def test_b_frame_mentions_no_assigned_variable(variable, target, source):
    statement = plain.refines(variable == 0, target, source, variable == 0)
    rejected(f"the frame mentions `{variable}`", statement, B_FRAME(variable == 0))
    accepted(plain.refines(k == K, target, source, k == K), B_FRAME(k == K), AUTO())


def test_b_frame_needs_the_frame_on_both_sides():
    statement = plain.refines(emp, skip, skip, pts(own))
    rejected("not a part of both", statement, RULE(refinement.b_frame, emp, emp, pts(own)))


def test_call_needs_that_very_refinement():
    said = accepted(plain.refines(emp, Print(1), Print(1), emp), B_PRT())
    rejected("the goal is not that theorem", plain.refines(emp, Print(1), skip, emp), CALL(said))
    lemma = accepted(plain.lemma(emp, emp), Z3())
    rejected("is not a refinement", NOTHING, RULE(refinement.by_theorem, lemma.theorem))
    accepted(said.statement, CALL(said))


def test_call_keeps_the_theorems_assumptions():
    admitted = rejected("admitted", NOTHING, ADMIT(), status="incomplete")
    rejected("admitted", NOTHING, CALL(admitted.theorem), status="incomplete")


def test_call_needs_no_more_interference_and_the_same_effects():
    def reads(**options):
        return counter.refines(emp, Assert(x == x), skip, emp, **options)

    rejected("under another protocol", reads(), CALL(accepted(reads(alone=True), AUTO())))
    adds = accepted(counter.refines(emp, ADD, INC, emp), U2B(), ATOM_PLUS(SOURCE()), SKIP())
    rejected("under another protocol", silent.refines(emp, ADD, INC, emp), CALL(adds))
    accepted(counter.refines(emp, ADD, INC, emp, alone=True), CALL(adds))


def test_call_puts_no_variable_that_the_source_assigns_for_a_logical_one():
    def bumps(start):
        return plain.triple(arem(J << J + 1) * (start == J), skip, arem(skip) * (start + 1 == J))

    general = accepted(bumps(m), AUTO()).theorem
    rejected("`j'` is assigned", bumps(J), RULE(reuse.apply_triple, general, [(m, J)]))
    accepted(bumps(k), RULE(reuse.apply_triple, general, [(m, k)]))


# TRANS


def unchanged(pre, post=None):
    return accepted(plain.refines(pre, skip, skip, pre if post is None else post), B_SKIP())


def test_trans_needs_a_middle_state_that_fits_both_preconditions():
    same = unchanged(exists(n, pts(own, n) * pts(OWN, n)))

    def chain(ours, theirs):
        return plain.refines(
            pts(own, ours) * pts(OWN, theirs), skip, skip, same.statement.claim.pre
        )

    rejected("for the second theorem", chain(0, 1), TRANS(same, same))
    rejected("for the first theorem", chain(0, 1), TRANS(same, same, own << 1))
    accepted(chain(1, 1), TRANS(same, same))


def test_trans_needs_the_postcondition_and_loses_no_cell():
    empty = unchanged(emp)
    rejected("do not give the goal's", plain.refines(emp, skip, skip, j > 0), TRANS(empty, empty))
    for cell in (own, OWN):
        rejected("no middle state", plain.refines(pts(cell), skip, skip, emp), TRANS(empty, empty))
    accepted(NOTHING, TRANS(empty, empty))


def test_trans_tells_the_middle_programs_variables_from_the_targets():
    lower = accepted(plain.refines(emp, j << 2, SET, emp), AUTO())
    upper = accepted(plain.refines(emp, j << 1, skip, j == 1), AUTO())
    false = plain.refines(emp, j << 2, skip, j == 1)
    rejected("do not give the goal's", false, TRANS(lower, upper))
    accepted(plain.refines(emp, j << 2, skip, emp), TRANS(lower, upper))


def test_trans_needs_a_second_theorem_that_the_target_does_not_disturb():
    lower = accepted(plain.refines(emp, j << 1, skip, emp), AUTO())
    false = plain.refines(j == 0, j << 1, skip, j == 0)
    rejected("speaks of `j`, which the target assigns", false, TRANS(lower, unchanged(j == 0)))


@pytest.mark.parametrize(
    ("reason", "state"),
    [("does not take ghost state", pts(Cell("g", Int, ghost=True))), ("no `true` outside", true)],
)
def test_trans_needs_assertions_that_name_real_cells(reason, state):
    same = unchanged(state)
    rejected(reason, same.statement, TRANS(same, same))


def test_trans_in_a_branch_must_bear_with_the_other_branch():
    alone = accepted(counter.refines(emp, skip, skip, emp, alone=True), B_SKIP())
    statement = counter.refines(emp, skip | skip, skip | skip, emp, alone=True)
    script = B_PAR((emp, emp), (emp, emp)), TRANS(alone, alone)
    rejected("its rely does not allow the step", statement, *script)


def test_trans_keeps_the_assumptions_of_both_theorems():
    admitted, proved = rejected("admitted", NOTHING, ADMIT(), status="incomplete"), unchanged(emp)
    for pair in [(admitted.theorem, proved), (proved, admitted.theorem)]:
        rejected("admitted", NOTHING, TRANS(*pair), status="incomplete")


# Steps


@pytest.mark.parametrize("rule", [unary.env, unary.atom, unary.atom_plus, unary.a_conseq])
def test_a_rule_for_a_step_belongs_to_rgsimt(rule):
    rejected("it is a rule of RGSim-T", DCSL().triple(emp, skip, emp), *one_step(rule))


def test_each_rule_for_a_step_takes_only_its_own_moves():
    statement = register.triple(arem(SET), x << 1, arem(...))
    write, source = Perform("write"), Run(SET.node, 1)
    rejected("ENV takes no source step", statement, *one_step(unary.env, write))
    rejected("ENV takes no source step", statement, *one_step(unary.env, source))
    rejected("without an action", statement, *one_step(unary.env))
    rejected("ATOM takes no source step", statement, *one_step(unary.atom, write, source))
    rejected("ATOM_PLUS needs a source step", statement, *one_step(unary.atom_plus, write))
    rejected("no step of the target", statement, *one_step(unary.a_conseq, write, source))
    accepted(statement, *one_step(unary.atom, write))
    accepted(statement, *one_step(unary.atom_plus, write, source))


def test_atom_r_needs_one_step_and_a_stable_postcondition():
    statement = counter.triple(emp, [j << x, Assert(j == x)], emp)
    rejected(UNSTABLE, statement, ATOM_R(post=box(both(j))), AUTO())
    rejected("is not a single step", statement, RULE(control.atom_r))
    grown = box(exists(n, both(n) * (n >= j)))
    accepted(counter.triple(emp, [j << x, Assert(j <= x)], emp), ATOM_R(post=grown), AUTO())


def test_a_source_step_on_shared_state_keeps_to_the_guarantee_and_the_fence():
    statement = counter.triple(arem(INC), skip, arem(skip))
    rejected("which is shared, without an action", statement, *run(INC))
    loose = RGSimT(equal, write=pts(X) >> pts(X)).triple(arem(INC), skip, arem(skip))
    step = one_step(unary.a_conseq, Run(INC.node, 1), Perform("write"))
    rejected("the step breaks the invariant", loose, *step)
    accepted(RGSimT(pts(X), write=pts(X) >> pts(X)).triple(arem(INC), skip, arem(skip)), *step)


def test_the_source_runs_only_the_code_that_remains():
    def ends(pre):
        return plain.triple(pre, skip, (J == 1) * true)

    for pre in (emp, arem(J << 2), arem(...)):
        rejected("is not what remains of the source", ends(pre), *run(SET))
    rejected("the source has no step left", ends(arem(SET)), *run(SET, 2))
    accepted(ends(arem(SET)), *run(SET))


@pytest.mark.parametrize("code", [If(B, SET), While(B, SET)], ids=str)
def test_a_test_of_the_source_goes_the_way_that_it_must(code):
    def skips(pre):
        return plain.triple(pre * arem(code), skip, arem(skip))

    rejected("does not go the way that was picked", skips(B), *run(code, 1, False))
    rejected("say which way", skips(~B), *run(code, 1))
    accepted(skips(~B), *run(code, 1, False))


@pytest.mark.parametrize(
    ("reason", "code"),
    [
        ("does not hold", Assume(J > 0)),
        ("does not hold", Assert(J > 0)),
        ("is not held", OWN << 1),
        ("may be undefined", K << 1 // J),
        ("must be matched by a binary rule", SET | skip),
    ],
    ids=str,
)
def test_a_source_step_must_be_possible(reason, code):
    rejected(reason, plain.triple(arem(code), skip, arem(skip)), *run(code))


def test_a_source_step_forgets_what_it_assigns():
    rejected("`j' == 0` does not hold", plain.refines(J == 0, skip, SET, J == 0), AUTO())
    accepted(plain.refines(J == 0, skip, SET, J == 1), AUTO())


# Loops


@pytest.mark.parametrize(
    "tactic",
    [
        RULE(unary.while_, emp, emp),
        RULE(unary.while_term, emp, j),
        RULE(unary.hide_w, emp),
        RULE(unary.arem, 1),
    ],
)
def test_a_rule_for_a_triple_belongs_to_rgsimt(tactic):
    rejected("it is a rule of RGSim-T", DCSL().triple(emp, COUNT_DOWN, emp), tactic)


def test_the_generic_rules_for_iteration_and_forking_do_not_apply():
    for rule in (control.iterate, control.loop):
        rejected("must be paid for", plain.triple(emp, Iterate(skip), emp), RULE(rule, emp))
    branch = emp, emp
    rejected("needs B_PAR", plain.triple(emp, skip | skip, emp), PAR(branch, branch))


def test_while():
    def counts(pre, loop, post):
        return plain.triple(pre, loop, post), RULE(unary.while_, wf(j), wf(j - 1)), AUTO()

    rejected(NO_TOKEN, *counts(j >= 0, COUNT_DOWN, emp))
    rejected(NO_TOKEN, *counts(wf(j), While(j > 0, j << j + 1), emp))
    rejected("`j == 1` does not hold", *counts(wf(j), COUNT_DOWN, j == 1))
    rejected("does not hold", *counts(wf(j), While(j > 0 * (1 // k), j << j - 1), emp))
    rejected("it does not apply to", *counts(wf(j), j << 0, emp))
    accepted(*counts(wf(j), COUNT_DOWN, j == 0))


def test_while_goes_on_after_a_break_or_an_iteration():
    rejected("does not hold", plain.triple(emp, While(True, Break()), False), WHILE(), AUTO())
    statement = plain.triple(arem(SPIN), Iterate(skip), False)
    rejected("does not hold", statement, ITER(), A_CONSEQ(SOURCE()), SKIP(), SKIP())


@pytest.mark.parametrize("enter", [WHILE, lambda invariant: WHILE_TERM(invariant, j)])
def test_a_loop_needs_a_stable_invariant(enter):
    statement = counter.triple(j >= 0, COUNT_DOWN, emp)
    start = CONSEQ(exists(m, now(n == m) * (j >= 0))), EX(m)
    rejected(UNSTABLE, statement, *start, enter(now(n == m) * (j >= 0)), AUTO())


def test_while_term():
    def counts(loop, post=emp, invariant=emp):
        return plain.triple(emp, loop, post), WHILE_TERM(invariant, j), AUTO()

    rejected("`j >= 0` does not hold", *counts(COUNT_DOWN, j == 0, j >= 0))
    rejected("`0 < j` does not hold", *counts(While(j != 0, j << j - 1)))
    rejected("variant", *counts(While(j > 0, skip)))
    rejected("`j == 0` does not hold", *counts(COUNT_DOWN, j == 0))
    rejected("does not hold", *counts(While(j > 0 * (1 // k), j << j - 1)))
    rejected("whose test reads no memory", *counts(While(own > 0, j << j - 1)))
    rejected("whose test reads no memory", *counts(Do(j << j - 1).While(j > 0)))
    accepted(*counts(COUNT_DOWN, j <= 0))


def test_while_term_keeps_the_old_variant_in_a_new_variable():
    variant = Variable("variant", Int)
    loop = While(j > 0, variant << j + 1)
    rejected("does not hold", plain.triple(emp, loop, emp), WHILE_TERM(emp, j), AUTO())


# Tokens and source code set aside


def test_hide_w_gives_tokens_and_nothing_else():
    rejected("cannot reach a `wf`", plain.triple(emp, skip, wf(1)), HIDE_W(wf(1)), SKIP())
    hidden = Predicate("hidden", [], wf(1))()
    rejected("cannot reach a `wf`", plain.triple(emp, skip, hidden), HIDE_W(wf(1)), SKIP())
    rejected("`j > 0` does not hold", plain.triple(emp, skip, j > 0), HIDE_W(wf(1) * (j > 0)))
    rejected("does not hold", plain.triple(emp, Assert(False), emp), HIDE_W(wf(1)), AUTO())
    accepted(plain.triple(emp, skip, emp), HIDE_W(wf(1)), SKIP())


def test_hide_w_gives_no_token_to_where_a_jump_leads():
    statement = plain.triple(wf(1), While(True, Break(), skip), wf(5))
    rejected("cannot reach a `wf`", statement, WHILE(wf(1)), SEQ(False), HIDE_W(wf(5)), AUTO())


def test_arem():
    def sets(before, after):
        return plain.triple(before, skip, after), AREM(), A_CONSEQ(SOURCE()), SKIP()

    rest = K << 1
    rejected("does not end alike", *sets(arem(SET, rest), arem(K << 2)))
    rejected("does not end in 1 command", *sets(arem(SET, rest), arem(skip)))
    rejected("must have one `arem`", *sets(arem(SET, rest), arem(...)))
    rejected("must have one `arem`", *sets(arem(SET, rest), arem(rest) * (arem(rest) | emp)))
    rejected("`j' == 2` does not hold", *sets(arem(SET, rest), arem(rest) * (J == 2)))
    accepted(*sets(arem(SET, rest), arem(rest) * (J == 1)))


def test_arem_sets_nothing_aside_across_a_jump():
    statement = plain.triple(arem(SET), While(True, Break()), arem(skip))
    rejected("would leave the rest of the source behind", statement, WHILE(), AREM())


@pytest.mark.parametrize(
    ("tactic", "rule"), [(FRAME, structural.frame), (FR_CONJ, structural.fr_conj)]
)
class TestFrames:
    def test_a_frame_survives_our_own_steps(self, tactic, rule):
        def keeps(frame):
            alone = Logic(silent.refines(emp, skip, skip, emp, alone=True).monoid)
            statement = alone.triple(frame * arem(INC), ADD, frame * arem(skip))
            return statement, tactic(frame), ATOM_PLUS(SOURCE()), SKIP()

        rejected(UNSTABLE, *keeps(ZERO))
        rejected(UNSTABLE, *keeps(ZERO | wf(1)))
        accepted(*keeps(GROWN))

    def test_a_frame_mentions_no_variable_that_the_source_assigns(self, tactic, rule):
        statement = plain.triple(arem(SET) * (J == 0), skip, arem(skip) * (J == 0))
        rejected("the frame mentions `j'`", statement, tactic(J == 0), rule=rule.name)
        statement = plain.triple(arem(SET) * (K == 0), skip, arem(skip) * (K == 0))
        accepted(statement, tactic(K == 0), AUTO())

    def test_a_token_that_is_set_aside_cannot_be_spent(self, tactic, rule):
        def spends(spare):
            statement = plain.triple(spare * wf(1), While(True, Break()), wf(1))
            aside = RULE(rule, spare, emp, wf(1)), Z3()
            return statement, *aside, RULE(unary.while_, wf(1), emp), AUTO()

        rejected(NO_TOKEN, *spends(emp))
        accepted(*spends(wf(1)))
        invented = RULE(rule, emp, emp, wf(1))
        rejected("not a part of both", plain.triple(emp, skip, wf(1)), invented)


def test_a_triple_that_runs_alone():
    rejected("not stable", counter.triple(ZERO, skip, ZERO), AUTO())
    alone = accepted(counter.triple(ZERO, skip, ZERO, alone=True), AUTO())
    accepted(counter.triple(ZERO, skip, ZERO, alone=True), CALL(alone), AUTO())
    # Both assertions are stable here, so only the theorem's empty rely is in the way.
    idle = accepted(counter.triple(emp, skip, emp, alone=True), AUTO())
    rejected("under another protocol", counter.triple(emp, skip, emp), CALL(idle), AUTO())


def test_the_fence_is_not_given_by_name():
    with refused("the fence comes first"):
        RGSimT(fence=emp)
