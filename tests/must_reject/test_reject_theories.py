"""Rows 44-45: a mistake in a user's theory gives a failed law, never a false theorem."""

import re

import pytest
from support import accepted, rejected, stated
from theory_examples import *
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, RGSep, RGSimT


def elements(result, *names):
    """The integers that the counter-model gives for these variables."""
    text = str(result.failure)
    return [int(re.findall(rf"\b{name} = (-?\d+)", text)[-1]) for name in names]


def as_algebra(**changes):
    return using(coins(**changes))


def as_theory(**changes):
    return summing(**changes).lemma(emp, emp)


both_levels = pytest.mark.parametrize("statement", [as_algebra, as_theory])


# 44. A composition that is not commutative, associative or unital


@both_levels
def test_the_sum_of_natural_numbers_is_lawful(statement):
    accepted(statement(), Z3())


@both_levels
def test_a_composition_that_is_not_commutative(statement):
    first = statement(compose=lambda a, b: ite(a == 0, b, a))
    a, b = elements(rejected("this law fails: commutativity", first, Z3()), "a", "b")
    assert (a or b) != (b or a)


@both_levels
def test_a_compatibility_that_is_not_symmetric(statement):
    ordered = statement(compatible=lambda a, b: (b == 0) | (a <= b))
    a, b = elements(rejected("this law fails: commutativity", ordered, Z3()), "a", "b")
    assert 0 < a < b


@both_levels
def test_a_composition_that_is_not_associative(statement):
    distance = statement(compose=lambda a, b: ite(a < b, b - a, a - b))
    a, b, c = elements(rejected("this law fails: associativity", distance, Z3()), "a", "b", "c")
    assert abs(abs(a - b) - c) != abs(a - abs(b - c))


@both_levels
def test_a_validity_that_does_not_pass_to_the_parts(statement):
    gap = statement(valid=lambda a: (a >= 0) & (a != 2))
    b, c = elements(rejected("this law fails: associativity", gap, Z3()), "b", "c")
    assert (b, c) == (1, 1)


@both_levels
def test_a_unit_that_changes_an_element(statement):
    doubling = statement(compose=lambda a, b: 2 * (a + b))
    (a,) = elements(rejected("this law fails: unit", doubling, Z3()), "a")
    assert a > 0


@both_levels
def test_a_unit_that_does_not_compose_with_every_element(statement):
    capped = statement(compatible=lambda a, b: a + b < 5)
    (a,) = elements(rejected("this law fails: unit", capped, Z3()), "a")
    assert a >= 5


@both_levels
def test_a_unit_that_is_not_valid(statement):
    rejected("this law fails: the unit is valid", statement(valid=lambda a: a < a), Z3())


# 44. An update that does not preserve frames


def at_most_three(**updates):
    return coins(valid=lambda a: (a >= 0) & (a <= 3), updates=updates)


def test_an_update_that_does_not_preserve_frames():
    reason = "this law fails: the update mint preserves frames"
    result = rejected(reason, using(at_most_three(mint=(n, n + 1, n < 3))), Z3())
    before, frame = elements(result, "n", "frame")
    assert before + frame == 3
    accepted(using(at_most_three(burn=(n, n - 1, n > 0))), Z3())


def test_a_parameter_named_frame_is_not_the_frame():
    frame = Variable("frame", Int)
    mint = frame, frame + 1, frame == 1
    rejected("the update mint preserves frames", using(at_most_three(mint=mint)), Z3())


@pytest.mark.parametrize("logic", [dcsl, RGSep(), CAP(), RGSimT(), sealing()])
def test_a_false_update_proves_nothing_in_any_logic(logic):
    def script(algebra):
        purse = Ghost("purse", algebra)
        return logic.triple(purse(1), skip, purse(0)), GHOST(UPDATE(purse, "go")), SKIP()

    rejected("the update go preserves frames", *script(at_most_three(go=(1, 4))))
    accepted(*script(at_most_three(go=(1, 0))))


def test_an_algebra_that_only_a_tactic_mentions_is_checked():
    def script(algebra):
        return dcsl.triple(emp, skip, emp), CONSEQ(Ghost("g", algebra)(0)), SKIP()

    rejected("this law fails: unit", *script(coins(compose=lambda a, b: a + b + 1)))
    accepted(*script(coins()))


def test_an_algebra_that_only_a_predicate_or_a_protocol_mentions_is_checked():
    def statements(algebra):
        hidden = Predicate("hidden", [], Ghost("g", algebra)(0))()
        return dcsl.lemma(hidden, hidden), RGSep(hidden).triple(emp, skip, emp)

    for statement in statements(at_most_three(mint=(0, 1))):
        rejected("the update mint preserves frames", statement, AUTO())
    for statement in statements(at_most_three()):
        accepted(statement, AUTO())


def test_a_change_of_view_that_does_not_preserve_frames():
    theory = sealing()
    draft, sealed = theory.view(1), theory.view(2)
    result = rejected("does not compose with every frame", theory.lemma(sealed, draft), Z3())
    assert elements(result, "frame") == [2]
    accepted(theory.lemma(sealed, sealed * sealed), Z3())


def test_a_step_that_does_not_preserve_frames():
    def script(value):
        theory = sealing()
        return theory.triple(theory.view(2), cell << value, true), PRIM(post=true), SKIP()

    rejected("the new view and the frame do not give the state", *script(8))
    accepted(*script(7))


def test_a_step_that_the_interference_does_not_allow():
    theory = growing()
    some_value = exists(k, theory.view(some(k)))

    def script(amount):
        statement = theory.triple(some_value, fetch_add(cell, amount), some_value)
        return statement, PRIM(post=some_value), SKIP()

    rejected("the frame cannot follow it by interference", *script(-1))
    accepted(*script(1))


# 45. A reification that is empty


@pytest.mark.parametrize("nothing", [lambda a: a < a, lambda a: pts(cell) * pts(cell)])
def test_an_empty_reification_is_vacuous(nothing):
    def script(theory):
        return theory.triple(theory.view(1), x << 1, theory.view(1) * (x == 2)), AUTO()

    rejected("no state satisfies", *script(sealing(reify=nothing)), status="vacuous")
    assert stated(*script(sealing())).result.status == "failed"


def test_an_empty_reification_is_vacuous_where_no_view_is_mentioned():
    empty = sealing(reify=lambda a: a < a)
    rejected("no state satisfies", empty.lemma(emp, x == 2), Z3(), status="vacuous")
    rejected("does not hold", sealing().lemma(emp, x == 2), Z3())


def test_a_reification_that_is_empty_for_one_view():
    theory = sealing(reify=lambda a: a != 1)
    rejected("no state satisfies", theory.lemma(theory.view(1), x == 2), Z3(), status="vacuous")
    accepted(theory.lemma(theory.view(2), theory.view(2)), Z3())


def test_an_empty_reification_has_no_initial_state():
    library = Library(Procedure("get", [], Return(1)), initial=emp)
    wrong = Specification(Procedure("get", [], Return(2)), initial=emp)
    rejected(
        "in the initial state", sealing(reify=lambda a: a < a).linearizable(library, wrong), INIT()
    )


def test_an_element_that_is_not_valid_is_vacuous():
    purse = Ghost("purse", at_most_three())
    rejected("no state satisfies", dcsl.lemma(purse(4), x == 2), Z3(), status="vacuous")
    rejected("does not hold", dcsl.lemma(purse(3), x == 2), Z3())


def test_a_vacuous_theorem_does_not_carry_over_to_another_logic():
    lemma = stated(sealing(reify=lambda a: a < a).lemma(emp, x == 2), Z3(), vacuous=True)
    assert lemma.result.status == "proved"
    for logic in (dcsl, sealing()):
        rejected("logic", logic.lemma(emp, x == 2), APPLY(lemma), Z3())
