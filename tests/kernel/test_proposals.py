"""The searches for witnesses and for choices are not trusted: a wrong answer can only fail."""

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.dsl.syntax.sorts import INT
from viewproof.dsl.syntax.terms import ONE, TRUE, ZERO, App, Var
from viewproof.kernel.heap.encoding import Encoder
from viewproof.tactics import *
from viewproof.theories import DCSL, QED
from viewproof.theories.qed.gated import Imitator

slot, cell = Field("slot", Int, key=Int), Cell("cell", Int)
LIES = [
    (TRUE, "wrong sort"),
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
