"""The searches for witnesses and for choices are not trusted: a wrong answer can only fail."""

from fractions import Fraction

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.logic import and_, not_
from viewproof.dsl.syntax.sorts import BOOL, INT, SHARE
from viewproof.dsl.syntax.terms import FALSE, ONE, TRUE, ZERO, App, Lit, Op, Var
from viewproof.kernel.heap.advice import advised_by, usual
from viewproof.kernel.theorem import Checker, Unproved
from viewproof.tactics import AUTO
from viewproof.tactics.symbolic.synthesis import apply_searching
from viewproof.theories import DCSL, QED, RGSep
from viewproof.theories.views import control, structural
from viewproof.theories.views.judgements import Entails, Step
from viewproof.theories.views.moves import Perform

slot, other = Field("slot", Int, key=Int), Field("other", Int, key=Int)
cell, flag = Cell("cell", Int), Cell("flag", Bool)
i, j = variables("i j", Int)
LIES = [
    (TRUE, "wrong sort"),
    (Lit(Fraction(1, 2), INT), ""),
    (Var("key 0", INT, "symbol"), "cannot know"),
    (Var("j!999", INT, "symbol"), "cannot know"),
    (App("case!999", (ZERO,), INT), "cannot know"),
    (cell.node, "cannot know"),
    (ZERO, ""),
]


def saying(kind, value):
    """An adviser that answers one kind of question with a term, or with a function of it."""

    def adviser(wanted):
        if wanted.kind != kind:
            return usual(wanted)
        return [dict.fromkeys(wanted.unsolved, value(wanted) if callable(value) else value)]

    return advised_by(adviser)


def entailment(pre, post):
    lemma = DCSL().lemma(pre, post)
    return Entails(lemma.monoid, lemma.claim.pre, lemma.claim.post), structural.solve


def step(before, action, after):
    protocol = RGSep(true, act=action).lemma(before, after)
    goal = Step(protocol.monoid, protocol.claim.pre, c.SKIP, protocol.claim.post)
    return goal, control.atomic_step, (Perform("act"),), ()


def outcome(application):
    try:
        Checker().apply(*application)
    except UsageError as error:
        return error.message
    except Unproved:
        return "unproved"
    return "holds"


@pytest.mark.parametrize(("value", "reason"), [*LIES, (ONE, "holds")])
def test_a_witness(value, reason):
    with saying("witness", value):
        found = outcome(entailment(pts(slot[1]), exists(i, pts(slot[i]))))
    assert reason in found and (found == "holds") == (value == ONE)


@pytest.mark.parametrize(("value", "reason"), [*LIES, (ONE, "holds")])
def test_a_value_in_place_of_a_match(value, reason):
    either = exists(i, (pts(cell, i) | pts(slot[0], i)) * (i > 0))
    with saying("match", value):
        found = outcome(entailment(pts(slot[0], 1), either))
    assert reason in found and (found == "holds") == (value == ONE)


@pytest.mark.parametrize(("value", "reason"), [*LIES, (ONE, "holds")])
def test_a_parameter(value, reason):
    with saying("parameter", value):
        found = outcome(step(pts(slot[1]), emp >> pts(slot[i]), box(pts(slot[1]) * true)))
    assert reason in found and (found == "holds") == (value == ONE)


@pytest.mark.parametrize(("value", "reason"), [*LIES, (ONE, None)])
def test_a_choice_in_qed(value, reason):
    library = Library(Procedure("f", [], Return(1)), initial=emp)
    spec = Specification(Procedure("f", [], Havoc(i), Return(i)), initial=emp)
    statement = QED().linearizable(library, spec)
    with saying("choice", value):
        accepted(statement, AUTO()) if reason is None else rejected(reason, statement, AUTO())


def test_no_way_at_all_proves_nothing():
    library = Library(Procedure("g", [], Return(1)), initial=emp)
    spec = Specification(Procedure("g", [], Return(2)), initial=emp)
    with advised_by(lambda _: ()):
        rejected("no such behaviour", QED().linearizable(library, spec), AUTO())


@pytest.mark.parametrize("value", [TRUE, FALSE, ZERO])
def test_a_case(value):
    row = each(i, (i >= 0) & (i < 2), pts(slot[i], 1) | (i == 1) * emp)
    with saying("case", value):
        assert outcome(entailment(pts(slot[1], 1), row)) != "holds"


def test_a_witness_is_not_a_fraction_that_claims_to_be_an_integer():
    with saying("witness", Lit(Fraction(1, 2), INT)):
        assert outcome(entailment(emp, exists(i, pts(slot[i]) | (i > 0) * (i < 1)))) != "holds"


@pytest.mark.parametrize("number", range(1, 12))
def test_a_case_is_not_defined_by_its_own_negation(number):
    def lie(wanted):
        return and_(not_(App(f"case!{number}", wanted.scope, BOOL)), exists(i, i > 0).node)

    row = each(i, (i >= 0) & (i < 3), pts(slot[i], 1) | pts(other[i], 1))
    with saying("case", lie):
        assert outcome(entailment(emp, row)) != "holds"


INDICES = {
    "the first": ZERO,
    "the second": ONE,
    "none of them": Lit(7, INT),
    "whichever is asked": lambda wanted: wanted.unsolved[0],
}


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("held", [emp, pts(cell)], ids=str)
def test_no_index_lets_two_have_one_cell(index, held):
    with saying("index", INDICES[index]):
        assert outcome(entailment(held, each(i, (i == 0) | (i == 1), pts(cell)))) != "holds"


@pytest.mark.parametrize("index", INDICES)
def test_an_index_must_be_the_one_that_claims_the_cell(index):
    with saying("index", INDICES[index]):
        found = outcome(entailment(pts(cell), each(i, i == 1, pts(cell))))
        assert (found == "holds") == (index == "the second")
        assert outcome(entailment(emp, each(i, i == 1, pts(cell)))) != "holds"


def test_a_hypothesis_takes_no_advice_on_an_index():
    with saying("index", ZERO):
        assert outcome(entailment(each(i, i == 1, pts(cell)), pts(flag))) == "unproved"


@pytest.mark.parametrize("amount", [TRUE, FALSE, lambda wanted: wanted.about])
def test_true_stands_only_for_cells_that_are_held_and_gives_them_away(amount):
    with saying("amount", amount):
        assert outcome(step(emp, emp >> true, box(pts(cell) * true))) != "holds"
        assert outcome(step(pts(cell), emp >> true, pts(cell) * box(pts(cell) * true))) != "holds"
        found = outcome(step(pts(cell), emp >> true, box(pts(cell) * true)))
    assert (found == "holds") == callable(amount)


def test_what_one_adviser_found_is_not_given_to_another():
    application = entailment(pts(slot[1]), exists(i, pts(slot[i])))
    for value in (ONE, ZERO, ONE):
        with saying("witness", value):
            assert (outcome(application) == "holds") == (value == ONE)


HARD = {
    "a disjunct that fits, but takes a later part's cell": lambda extra: entailment(
        pts(slot[0]) * pts(slot[1]), (pts(slot[0]) | pts(slot[1])) * pts(slot[0]) * extra
    ),
    "two witnesses that must differ": lambda extra: entailment(
        pts(slot[0]) * pts(slot[1]), exists(i, pts(slot[i])) * exists(j, pts(slot[j])) * extra
    ),
    "one cell that several indices could take": lambda extra: entailment(
        pts(cell), each(i, (i == 0) | (i == 1), pts(cell) | emp) * extra
    ),
    "a parameter in no cell's contents": lambda extra: step(
        pts(slot[j]), emp >> pts(slot[i]), box(pts(slot[j]) * true) * extra
    ),
    "what true hands over": lambda extra: step(
        pts(cell) * pts(flag), emp >> true, pts(flag) * box(pts(cell) * true) * extra
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_the_search_finds_what_the_first_guesses_miss(name):
    assert outcome(HARD[name](emp)) != "holds"
    assert apply_searching(Checker(), *HARD[name](emp)) == ()
    with pytest.raises((Unproved, UsageError)):
        apply_searching(Checker(), *HARD[name](pts(slot[0])))


def test_a_script_gets_the_search_unasked():
    crossed = (pts(slot[0]) | pts(slot[1])) * pts(slot[0])
    accepted(DCSL().lemma(pts(slot[0]) * pts(slot[1]), crossed), AUTO())


def test_a_witness_does_not_compare_an_integer_with_a_share():
    """The kernel would take two such literals to differ, and Z3 would take them to be equal."""

    def index(wanted):
        one, two = (Lit(Fraction(n), SHARE) for n in (1, 2))
        share = Op("ite", (Op("eq", (wanted.scope[-1], ZERO), BOOL), one, two), SHARE)
        return Op("ite", (Op("eq", (ONE, share), BOOL), Lit(7, INT), ONE), INT)

    with saying("index", index):
        assert "wrong sort" in outcome(entailment(emp, each(i, i == 1, pts(slot[0]))))
