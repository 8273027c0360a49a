"""Row 60: each premise of a backward simulation is needed."""

import pytest
from speculation_examples import *
from support import RULE, accepted, bare, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax.record import replace
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.kernel.theorem import Checker, Unproved
from viewproof.tactics import *
from viewproof.theories import DCSL, Guess, RGSep, speculation
from viewproof.theories.views import control, reuse
from viewproof.theories.views.judgements import Step, Triple
from viewproof.theories.views.moves import Perform


def false(reason, statement, *script):
    assert explore(statement.claim, Bounds(states=20_000)).violation
    return rejected(reason, statement, *script)


@pytest.mark.parametrize("example", [lazy_coin, early_counter])
def test_the_right_proofs(example):
    assert "SPECULATE" in accepted(*example()).theorem.rules


def test_row_60_no_guess_is_possible():
    false("the witness is not a possible guess", *lazy_coin(look=forgetful, possible=False))


def test_row_60_no_guess_is_possible_in_some_state():
    only_fallen = coin == some(side)
    false("the witness is not a possible guess", *lazy_coin(FLIP=skip, possible=only_fallen))


def test_row_60_an_earlier_guess_that_is_not_possible():
    proof = lazy_coin(FLIP=skip, at_flip=[SPECULATE(LP()), SETTLE()])
    false("the earlier guess is not possible", *proof)


def test_row_60_a_return_that_only_some_guesses_allow():
    false("`look` has another result", *lazy_coin(look=forgetful))


def test_row_60_a_call_that_only_some_guesses_have_made():
    sometimes = SPECULATE(LP(when=side, picks=[side]), side=old(coin).value)
    proof = lazy_coin(
        FLIP=(Havoc(b), Assume(b), COIN << b), abstract=True, at_flip=[sometimes, SETTLE()]
    )
    false("a call that counts as done has not taken effect", *proof)


def test_a_call_that_has_taken_effect_does_not_become_todo_again():
    rejected("a call that counts as todo has taken effect", *early_counter(taken=False))


def test_a_call_does_not_take_effect_twice():
    proof = early_counter(step=2, at_leave=[SPECULATE(LP(tid, INC), early=True), SETTLE(r)])
    false("is not a todo token", *proof)


def test_a_shared_token_has_the_result_of_its_point():
    proof = early_counter(result=count, answer=r - 1, at_leave=[leaving[0], SETTLE(r - 1)])
    false("`inc` has another result", *proof)


def test_the_method_returns_what_was_settled():
    false("`done(tid, look, result)` does not hold", *lazy_coin(answer=~b))


@pytest.mark.parametrize("change", [{"start": some(True)}, {"start": none}, {"abstract": False}])
def test_each_first_guess_describes_the_initial_state(change):
    false("the specification's initial state", *lazy_coin(look=forgetful, **change))


def test_the_points_lead_to_the_later_abstract_state():
    proof = lazy_coin(FLIP=skip, at_flip=[SPECULATE(LP(), side=old(coin).value), SETTLE()])
    false("do not lead to the later guess's abstract state", *proof)


def test_what_an_operation_assumes_is_proved_under_every_guess():
    proof = lazy_coin(FLIP=(Havoc(b), Assume(b), COIN << b))
    false("`assume b` does not hold", *proof)


def test_the_abstract_state_is_only_what_the_guess_says():
    rejected("`look` has another result", *lazy_coin(abstract=True))


# A cell that the guess reads, and that one thread owns.
own, X = Field("own", Int, key=Int), Cell("X", Int, abstract=True)
n = Variable("n", Int)
bump = Procedure("bump", [], own[tid] << own[tid] + 1)


def private(*body):
    """`get` passes only if a write to `own[1]` moves the abstract state with no point."""
    get = Procedure("get", [], *body, "get" @ (r << own[tid]), Return(r))
    cells = each(t, is_thread(t), pts(own[t], 0)) * (threads == 1)
    spec = Specification(Procedure("get", [], Return(X)), initial=pts(X, 0))
    guess = Guess([n], witness=[0], possible=True, abstract=own[1] == X)
    idle = pts(own[tid]) * (tid == 1)
    return RGSep(emp).linearizable(Library(get, initial=cells), spec, idle=idle, guess=guess)


GET = [SPECULATE(LP()), SETTLE(r)]


def test_a_local_step_with_no_hint_has_the_premise_too():
    accepted(private(), AUTO(get=GET))
    rejected("do not lead to the later guess's", private(bump()), AUTO(get=GET))


@pytest.mark.parametrize("logic", [DCSL(), RGSep(emp)], ids=["DCSL", "RGSep"])
def test_a_triple_from_another_logic_has_not_met_the_premise(logic):
    theorem = accepted(logic.triple(pts(own[tid]), bump(), pts(own[tid])), AUTO()).theorem
    claim = theorem.statement.claim
    goal = Triple(private().monoid, claim.pre, claim.command, claim.post)
    with refused("proved in another logic"):
        Checker().apply(goal, reuse.apply_triple, theorem, ())


@pytest.mark.parametrize("logic", [DCSL(), RGSep(emp)], ids=["DCSL", "RGSep"])
def test_a_lemma_from_another_logic_serves(logic):
    lemma = accepted(logic.lemma(pts(own[tid]), exists(r, pts(own[tid], r))), AUTO())
    accepted(private(), INIT(), APPLY(lemma), AUTO(get=GET))


@pytest.mark.parametrize("rule", [control.atomic_step, speculation.speculate])
def test_no_rule_for_a_step_leaves_the_premise_out(rule):
    monoid = lazy_coin()[0].monoid
    goal = Step(monoid, *bare([emp, coin << none, emp]))
    with pytest.raises(Unproved):
        Checker().apply(goal, rule, (Perform("change"),), ())
    earlier = speculation.Earlier(bare([(side, old(coin).value)]))
    sure = replace(monoid, guess=replace(monoid.guess, abstract=bare(term(True))))
    assert not Checker().apply(replace(goal, monoid=sure), rule, (Perform("change"), earlier), ())


def test_settling_needs_a_guess():
    plain = RGSep(pts(coin)).triple(todo(tid, READ), skip, done(tid, READ, 7))
    move = speculation.Settle(bare(term(7)))
    rejected(
        "needs a statement with a guess",
        plain,
        RULE(control.prim),
        RULE(speculation.speculate, [move], ()),
    )
    rejected("one action at most", plain, RULE(control.prim), RULE(control.atomic_step, [move], ()))


def test_a_guess_is_for_one_claim_only():
    statement, other = lazy_coin()[0], lazy_coin(FLIP=skip)[0]
    triple = RGSep(pts(coin)).triple(emp, skip, emp)
    for claim in (other.claim, triple.claim):
        with refused("only to prove linearizability to its specification"):
            Checker().apply(replace(statement, claim=claim), statement.first_rule)


def test_no_thread_knows_an_abstract_cell():
    library = Library(Procedure("read", [], Return(0)), initial=emp)
    spec = Specification(READ, initial=pts(COUNT, 0))
    guess = Guess([early], possible=True, abstract=True)
    statement = RGSep().linearizable(library, spec, guess=guess, idle=box(pts(COUNT, 0) * true))
    rejected("so `idle` cannot name it", statement, INIT())
    hidden = Predicate("hidden", [n])
    hidden.define((n == 0) * pts(COUNT) | (n > 0) * hidden(n - 1))
    with refused("so the protocol cannot name it"):
        RGSep(hidden(0)).linearizable(library, spec, guess=guess)


def test_a_point_outside_speculate():
    rejected("goes inside SPECULATE", *lazy_coin(at_look=LP()))


def test_the_earlier_guess_does_not_depend_on_the_abstract_state():
    proof = lazy_coin(at_flip=[SPECULATE(LP(picks=[side]), side=COIN), SETTLE()])
    rejected("only `abstract` can read `COIN`", *proof)


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("only `abstract` can read `COUNT`", {"possible": count == COUNT}),
        ("only `abstract` can read `COUNT`", {"witness": COUNT > 0}),
        ("only `abstract` can read `COUNT`", {"taken": count < COUNT}),
        ("only `abstract` can read `COUNT`", {"result": COUNT}),
        ("only `done` can mention `tid`", {"possible": owner == tid}),
        ("only `done` can mention `tid`", {"abstract": tid == COUNT}),
        ("cannot mention `tid`", {"witness": owner == tid}),
        ("`r` is free in the guess", {"abstract": r == COUNT}),
        ("`early` is free in the witness", {"witness": early}),
        ("only reads the present state", {"possible": old(shown)}),
        ("only reads the present state", {"taken": cas(owner, 0, 1)}),
    ],
)
def test_a_guess_is_about_the_present_state_alone(reason, change):
    with refused(reason):
        early_counter(**change)
