"""Rows 32 to 37: mistakes with termination, tokens, the fence and output."""

import pytest
from rgsimt_examples import *
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax import assertions as a
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, RGSep, RGSimT
from viewproof.theories.rgsimt import unary
from viewproof.theories.views import control
from viewproof.theories.views.moves import Perform, Run


@pytest.mark.parametrize(
    ("reason", "tactic"),
    [
        (NO_TOKEN, AUTO()),
        (NO_TOKEN, WHILE(wf(1000))),
        ("`1 < variant` does not hold", WHILE_TERM(emp, 1)),
        ("must be paid for with a token", RULE(control.while_, emp)),
    ],
)
def test_row_32_an_endless_loop_does_not_refine_skip(reason, tactic):
    rejected(reason, plain.refines(emp, SPIN, skip, emp), U2B(), tactic, AUTO())


def test_row_32_but_it_refines_an_endless_loop():
    accepted(plain.refines(emp, SPIN, SPIN, emp), B_WHILE(emp), B_SKIP())
    script = U2B(), WHILE(), A_CONSEQ(SOURCE()), SKIP()
    accepted(plain.refines(emp, SPIN, SPIN, emp), *script)
    rejected("the source has no step left", plain.refines(emp, SPIN, skip, emp), *script)


def test_row_32_nor_by_a_theorem_of_partial_correctness():
    for logic in (DCSL(), RGSep(emp)):
        partial = accepted(logic.triple(emp, SPIN, emp), AUTO())
        statement = plain.refines(emp, SPIN, skip, emp)
        rejected("proved in another logic", statement, U2B(), CALL(partial), SKIP())


def test_row_32_a_spin_lock_counter_is_not_lock_free():
    lock = Cell("lock", Int)
    fence, flip = pts(lock) * equal, pts(lock) >> pts(lock)
    locked = incrementer(While(~cas(lock, 0, 1)), "add" @ ADD, lock << 0, initial=pts(lock, 0))
    accepted(RGSep(fence, flip=flip, inc=grow).linearizable(locked, INC_SPEC), AUTO(add=LP()))
    honest = RGSimT(fence, flip=flip, inc=effect(grow)).lock_free(locked, INC_SPEC)
    rejected(NO_TOKEN, honest, AUTO(add=LP()))
    # Taking the lock cannot be passed off as progress.
    hopeful = RGSimT(fence, flip=effect(flip), inc=effect(grow)).lock_free(locked, INC_SPEC)
    assert NO_SOURCE_STEP in rejected("without an action", hopeful, AUTO(add=LP())).failure.notes
    accepted(counter.lock_free(incrementer(RETRY), INC_SPEC), AUTO(retry=LP()))


@pytest.mark.parametrize(
    "loop", [SPIN, Do(skip).While(True), Iterate(skip), While(own == own)], ids=str
)
def test_row_33_a_round_that_spends_no_token(loop):
    held = wf(1) * pts(own)
    statement = plain.triple(held, loop, pts(own))
    rejected(NO_TOKEN, statement, RULE(unary.while_, held, held), AUTO())
    rejected(NO_TOKEN, statement, RULE(unary.while_, held, pts(own)), AUTO())


def test_row_33_each_round_spends_its_own_token():
    def rounds(tokens):
        statement = plain.triple((j == 3) * wf(tokens), COUNT_DOWN, wf(1))
        return statement, WHILE(wf(j + 1) * (j >= 0)), AUTO()

    rejected(NO_TOKEN, *rounds(3))
    accepted(*rounds(4))


def test_row_33_tokens_from_our_own_step_with_no_effect():
    statement = plain.triple(pts(own) * arem(J << 1), own << 1, pts(own) * arem(...) * wf(1))
    for step in (ENV, ATOM, PRIM):
        rejected(NO_TOKEN, statement, step(post=statement.claim.post))
    accepted(statement, ATOM_PLUS(SOURCE(), post=statement.claim.post), SKIP())
    rejected(NO_TOKEN, register.triple(emp, x << 1, wf(1)), ATOMIC("write", post=wf(1)))
    rejected(NO_TOKEN, plain.triple(emp, skip, wf(1)), A_CONSEQ(post=wf(1)))


def test_row_33_tokens_from_another_threads_step_with_no_effect():
    waiting = now(n == j) | wf(1)
    rejected(UNSTABLE, silent.triple(waiting, skip, emp), SKIP())
    accepted(counter.triple(waiting, skip, emp), SKIP())
    rejected(NO_TOKEN, silent.lock_free(incrementer(RETRY), INC_SPEC), AUTO(retry=LP()))


def test_row_33_the_effect_bit_with_no_source_step():
    write = pts(x) >> pts(x)
    statement = RGSimT(pts(x), write=effect(write)).triple(arem(J << 1), x << 1, arem(...))
    rejected(NO_SOURCE_STEP, statement, ATOMIC("write"))
    for rule in (unary.atom, control.atomic_step):
        step = RULE(rule, (Perform("write"),), ())
        rejected(NO_SOURCE_STEP, statement, RULE(control.atom_r), step)
    accepted(statement, ATOMIC("write", SOURCE()), SKIP())


@pytest.mark.parametrize("count", [0, -1])
def test_row_33_nor_with_a_run_of_no_steps(count):
    statement = plain.triple(arem(J << 1), skip, arem(J << 1) * wf(1))
    step = RULE(unary.a_conseq, (Run((J << 1).node, count),), ())
    rejected("the source must take at least one step", statement, RULE(control.atom_r), step)


@pytest.mark.parametrize(
    ("reason", "build"),
    [
        ("has no negation", lambda: ~wf(1)),
        ("expected a term", lambda: implies(wf(1), False)),
        ("expected a term", lambda: ite(wf(1), False, emp)),
        ("forall takes a fact", lambda: forall(n, wf(n))),
        ("has no negation", lambda: wf(1) | "!wf(1)"),
        ("under `each`", lambda: each(n, n > 0, wf(1))),
        ("under `each`", lambda: each(n, n > 0, Predicate("one", [], wf(1))())),
        ("cannot be in a box", lambda: box(wf(1))),
    ],
)
def test_row_34_wf_under_negation_or_a_universal_quantifier(reason, build):
    with refused(reason):
        plain.lemma(emp, build())


def test_row_34_nor_by_a_rule_that_is_handed_such_an_assertion():
    endless = a.Each((n.node,), (n > 0).node, wf(1).node)
    rejected("under `each`", plain.triple(emp, skip, emp), RULE(unary.hide_w, endless))
    accepted(plain.triple(emp, skip, emp), RULE(unary.hide_w, implies(n > 0, wf(1))), AUTO())


def test_row_34_a_negative_count():
    rejected("`wf(-1)` does not hold", plain.lemma(emp, wf(-1) * wf(1)), Z3())
    rejected("`wf(-n)` does not hold", plain.lemma(n >= 0, wf(-n) * wf(n)), Z3())
    accepted(plain.lemma(n == 0, wf(-n) * wf(n)), Z3())
    rejected("no state satisfies", plain.triple(wf(-1), skip, emp), AUTO(), status="vacuous")


def test_row_34_nor_for_free():
    rejected("does not hold", plain.triple(emp, Assert(False), emp), HIDE_W(wf(-1)), AUTO())
    rejected("`n >= 0` does not hold", plain.triple(emp, skip, n >= 0), HIDE_W(wf(n)), AUTO())
    statement = plain.triple(arem(J << 1), skip, arem(skip) * (n >= 0))
    rejected("`n >= 0` does not hold", statement, A_CONSEQ(SOURCE(), post=arem(skip) * wf(n)))
    rejected(UNSTABLE, counter.triple(now(wf(9 - n)), skip, emp), SKIP())
    accepted(counter.triple(now(wf(n - 9)), skip, emp), SKIP())


@pytest.mark.parametrize("join", [lambda p, q: p * q, split_and], ids=["star", "split_and"])
def test_row_34_arem_on_both_sides_of_a_star(join):
    code = arem(J << 1)
    for other in (code, arem(skip), arem(...)):
        rejected(f"`{other}` is not available", plain.lemma(code, join(code, other)), Z3())
        accepted(plain.lemma(join(code, other), False), Z3())
    accepted(plain.lemma(code * wf(1), join(code, wf(1))), Z3())


def test_row_35_an_atomic_block_that_blocks():
    def waits(pre):
        return plain.refines(pre, Atomic(Assume(own > 0), own << 0), skip, pts(own))

    rejected("may block", waits(pts(own)), AUTO())
    accepted(waits(pts(own, 1)), AUTO())
    acquire = Atomic(Assume(x == 0), x << 1)
    rejected("may block", register.refines(emp, acquire, skip, emp), AUTO())


def test_row_35_nor_an_assume_outside_one():
    rejected("`j > 0` does not hold", plain.refines(emp, Assume(j > 0), skip, emp), AUTO())
    accepted(plain.refines(j == 1, Assume(j > 0), skip, emp), AUTO())


@pytest.mark.parametrize("body", [SPIN, Iterate(skip), Procedure("spin", [], SPIN)()], ids=str)
def test_row_35_an_atomic_block_that_diverges(body):
    with refused("an atomic block cannot hold a loop"):
        plain.refines(emp, Atomic(body), skip, emp)


def test_row_35_a_variant_that_the_environment_can_raise():
    def drains(change):
        protocol = RGSimT(pts(x), change=pts(x, n) >> pts(x, m) * change)
        bounded = box(exists(n, pts(x, n) * (n <= j)))
        body = Atomic(x << x - 1, j << x)
        statement = protocol.triple(emp, [j << x, While(j > 0, body)], emp)
        return statement, PRIM(post=bounded), WHILE_TERM(bounded, j), AUTO()

    rejected(UNSTABLE, *drains(m != n))
    accepted(*drains(m < n))
    polls = register.triple(emp, While(j > 0, j << x), emp)
    rejected("variant", polls, WHILE_TERM(emp, j), AUTO())
    rejected("reads memory", polls, WHILE_TERM(emp, x))


@pytest.mark.parametrize(
    "fence",
    [true, pts(x) * true, pts(x) | emp, pts(x) * (pts(X) | emp), pts(x) | pts(own)],
    ids=str,
)
def test_row_36_an_imprecise_fence(fence):
    protocol, idle = RGSimT(fence), Procedure("idle", [], skip)
    objects = Library(idle, initial=pts(x)), Specification(idle, initial=emp)
    for statement in (
        protocol.refines(emp, skip, skip, emp),
        protocol.triple(emp, skip, emp),
        protocol.lock_free(*objects),
    ):
        rejected("the fence is not precise", statement, AUTO())


def test_row_36_a_fence_whose_cases_the_state_tells_apart_is_precise():
    fence = pts(x, 0) * pts(own) * pts(OWN) | pts(x, 1)
    accepted(RGSimT(fence).refines(emp, skip, skip, emp), AUTO())


def test_row_36_a_branch_relies_on_all_that_the_other_guarantees():
    def beside(other, actions):
        target = Block(j << x, Assert(j == 0)) | other
        statement = register.refines(box(pts(x, 0)), target, skip | skip, emp, alone=True)
        return statement, B_PAR((box(pts(x, 0)), emp, []), (emp, emp, actions)), AUTO()

    rejected(UNSTABLE, *beside(x << 1, ["write"]))
    rejected("which is shared, without an action", *beside(x << 1, []))
    accepted(*beside(k << x, []))


def test_row_36_trans_where_other_threads_interfere():
    def chain(first, second, whole):
        lower = accepted(counter.refines(emp, ADD, lifted(ADD), emp, alone=first), *step)
        upper = accepted(counter.refines(emp, ADD, INC, emp, alone=second), *step)
        return whole, TRANS(lower, upper)

    step = U2B(), ATOM_PLUS(SOURCE()), SKIP()
    owned = plain.refines(equal, ADD, INC, equal)
    among_others = counter.refines(emp, ADD, INC, emp)
    for alone in [(True, True), (True, False), (False, True)]:
        rejected("its rely does not allow the step", *chain(*alone, among_others))
    accepted(*chain(False, False, among_others))
    accepted(*chain(True, True, owned))


def test_row_36_trans_through_two_different_middle_programs():
    one, two = (accepted(plain.refines(emp, Print(v), Print(v), emp), B_PRT()) for v in (1, 2))
    false = plain.refines(emp, Print(1), Print(2), emp)
    rejected("the first source must be the second target", false, TRANS(one, two))
    rejected("about other programs than the goal", false, TRANS(one, one))
    rejected("about other programs than the goal", false, TRANS(two, two))
    accepted(plain.refines(emp, Print(1), Print(1), emp), TRANS(one, one))


def test_row_37_a_print_that_the_target_drops():
    statement = plain.refines(emp, skip, Print(1), emp)
    rejected("must be matched by a binary rule", statement, U2B(), AUTO())
    rejected("both sides must be skip", statement, B_SKIP())
    rejected("both sides must be a print", statement, B_PRT())
    step = RULE(unary.a_conseq, (Run(Print(1).node, 1),), ())
    rejected("must be matched by a binary rule", statement, U2B(), RULE(control.atom_r), step)


@pytest.mark.parametrize(
    "target", [Print(1), Print(own), Procedure("say", [], Print(1))()], ids=str
)
def test_row_37_a_print_that_the_target_adds(target):
    statement = plain.refines(pts(own), target, skip, pts(own))
    rejected("a print must be matched by the source's", statement, U2B(), AUTO())
    rejected("both sides must be a print", statement, B_PRT())


def test_row_37_nor_one_in_a_procedure_of_the_source():
    statement = plain.refines(emp, skip, Procedure("say", [], Print(1))(), emp)
    rejected("`print 1` cannot run", statement, U2B(), AUTO())


def test_row_37_a_print_that_is_changed_or_moved():
    rejected("`j == j'` does not hold", plain.refines(emp, Print(j), Print(J), emp), B_PRT())
    accepted(plain.refines(j == J, Print(j), Print(J), emp), B_PRT())
    prints = [Print(1), Print(2)]
    rejected("does not hold", plain.refines(emp, prints, prints[::-1], emp), B_SEQ(emp), AUTO())
    accepted(plain.refines(emp, prints, prints, emp), B_SEQ(emp), AUTO())


@pytest.mark.parametrize("logic", [DCSL(), RGSep(), CAP()], ids=["dcsl", "rgsep", "cap"])
def test_another_logic_has_no_tokens_and_no_source(logic):
    for assertion in (wf(1), arem(skip)):
        with refused("says nothing about termination"):
            logic.lemma(assertion, true)
