"""What `verify` prints of a statement that was built by hand to read as another."""

import pytest
from viewproof.dsl import *
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax.monoids import Monoid, Owned, operands
from viewproof.dsl.syntax.terms import FALSE, TRUE, ZERO
from viewproof.kernel.certificate.statements import spelt_out
from viewproof.theories import DCSL, RGSep, RGSimT
from viewproof.theories.custom import Custom
from viewproof.theories.dcsl import Disjoint
from viewproof.theories.views.statements import Stated

x, n = Cell("x", Int), Variable("n", Int)


def printed(statement):
    text, lines = spelt_out(statement)
    return "\n".join([text, *lines])


def test_a_conjunction_with_a_fact_is_explained():
    both = a.And(pts(x, 1).node, a.Pure((n > 0).node))
    text = printed(Stated(Disjoint(), claims.Lemma(both, a.ABSURD)))
    assert "both sides of (x |-> 1 && n > 0) own the same" in text


@pytest.mark.parametrize("logic", [RGSep, RGSimT])
def test_an_action_is_shown_whole_and_its_name_is_only_a_name(logic):
    i, j = variables("i j", Bool)
    actions = {"up: x |-> 0 ~> x |-> 1, idle": pts(x, 0) * (i != j) >> pts(x, 1)}
    statement = logic(pts(x), **actions).triple(emp, skip, emp)
    text = printed(statement)
    assert "other threads perform `up: x |-> 0 ~> x |-> 1, idle`: x |-> 0" in text
    assert "this thread may perform `up: " in text
    assert "variable i: Bool, j: Bool" in text and f"the logic is {statement.logic}" in text


@pytest.mark.parametrize(("other", "shown"), [("\u0445", r"`\u0445`"), ("y#2", r"`y\x232`")])
def test_no_name_looks_like_another(other, shown):
    one, two = Variable("x", Int), Variable(other, Int)
    text = printed(DCSL().lemma(emp, exists(one, forall(two, one == two))))
    assert f"forall {shown}: Int. x == {shown}" in text


def test_a_variable_does_not_pass_for_an_enumeration():
    kind = Enum("E", "value other")
    v = Variable("E", Option(kind))
    text = printed(DCSL().lemma(emp, exists(v, v.value != kind.value)))
    assert "E.value != `E#2`.value" in text


def test_a_theory_shows_its_interference_and_keeps_its_operands():
    one, two = operands(Int)
    view = Owned("T", "view", (), Bool, Monoid("T", ZERO, one, TRUE, TRUE, None, ()), ZERO)
    grows = (Variable("a", Int) < Variable("b", Int)).node
    stands_for = pts(x, Constant("a", Int)).node
    lemma = claims.Lemma(a.EMP, a.EMP)
    for interference in (FALSE, grows):
        theory = Custom(
            view=view, reification=stands_for, interference=interference, adapted=two, refreshed=one
        )
        text = printed(Stated(theory, lemma))
        assert "the view `a` stands for x |-> `a#2`" in text
        assert ("may turn it into `b` if a < b" in text) == (interference is grows)
