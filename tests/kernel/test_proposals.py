"""The searches for witnesses and for choices are not trusted: a wrong answer can only fail."""

from fractions import Fraction

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax.logic import and_, not_
from viewproof.dsl.syntax.sorts import BOOL, INT
from viewproof.dsl.syntax.terms import FALSE, ONE, TRUE, ZERO, App, Lit, Var
from viewproof.kernel.heap.encoding import Encoder
from viewproof.tactics import *
from viewproof.theories import DCSL, QED
from viewproof.theories.qed.gated import Imitator

slot, cell = Field("slot", Int, key=Int), Cell("cell", Int)
LIES = [
    (TRUE, "wrong sort"),
    (Lit(Fraction(1, 2), INT), ""),
    (Var("key 0", INT, "symbol"), "cannot know"),
    (Var("j!999", INT, "symbol"), "cannot know"),
    (App("case!999", (ZERO,), INT), "cannot know"),
    (cell.node, "cannot know"),
    (ZERO, ""),
]


def fresh(number):
    """Obligations are remembered by their statements, so each test has variables of its own."""
    return Variable(f"i{number}", Int)


@pytest.mark.parametrize(("number", "lie"), list(enumerate([*LIES, (ONE, None)])))
def test_a_proposed_witness(number, lie, monkeypatch):
    i, (value, reason) = fresh(number), lie
    monkeypatch.setattr(Encoder, "propose", lambda wanted: [{wanted.unsolved[0]: value}])
    statement = DCSL().lemma(pts(slot[1]), exists(i, pts(slot[i])))
    accepted(statement, Z3()) if reason is None else rejected(reason, statement, Z3())


@pytest.mark.parametrize(("number", "lie"), list(enumerate([*LIES, (ONE, None)])))
def test_a_proposed_choice(number, lie, monkeypatch):
    i, (value, reason) = fresh(number), lie
    monkeypatch.setattr(Imitator, "propose", lambda _: [lambda like, path: value])
    library = Library(Procedure("f", [], Return(1)), initial=emp)
    spec = Specification(Procedure("f", [], Havoc(i), Return(i)), initial=emp)
    statement = QED().linearizable(library, spec)
    accepted(statement, AUTO()) if reason is None else rejected(reason, statement, AUTO())


def test_no_proposal_at_all_proves_nothing(monkeypatch):
    monkeypatch.setattr(Imitator, "propose", lambda _: [])
    library = Library(Procedure("g", [], Return(1)), initial=emp)
    spec = Specification(Procedure("g", [], Return(2)), initial=emp)
    rejected("no such behaviour", QED().linearizable(library, spec), AUTO())


@pytest.mark.parametrize(("number", "lie"), list(enumerate([TRUE, FALSE, ZERO])))
def test_a_proposed_case(number, lie, monkeypatch):
    i = fresh(number)
    monkeypatch.setattr(Encoder, "prefer", lambda *_: lie)
    row = each(i, (i >= 0) & (i < 2), pts(slot[i], 1) | (i == 1) * emp)
    rejected("wrong sort" if lie == ZERO else "", DCSL().lemma(pts(slot[1], 1), row), Z3())


def test_a_witness_is_not_a_fraction_that_claims_to_be_an_integer(monkeypatch):
    i, half = fresh("half"), Lit(Fraction(1, 2), INT)
    monkeypatch.setattr(Encoder, "propose", lambda wanted: [{wanted.unsolved[0]: half}])
    rejected("", DCSL().lemma(pts(cell), exists(i, pts(cell) * (i > 0) * (i < 1))), Z3())


@pytest.mark.parametrize("number", range(1, 12))
def test_a_proposed_case_is_not_defined_by_its_own_negation(number, monkeypatch):
    i, other = fresh(f"own{number}"), Field("other", Int, key=Int)

    def lie(case, fits, place, holders):
        return and_(not_(App(f"case!{number}", place.scope, BOOL)), exists(i, i > 0).node)

    monkeypatch.setattr(Encoder, "prefer", lie)
    row = each(i, (i >= 0) & (i < 3), pts(slot[i], 1) | pts(other[i], 1))
    rejected("", DCSL().lemma(emp, row), Z3())
