"""A fact or a box of the precondition is not proved again, unless it can have changed."""

import pytest
from support import RULE, accepted, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep, RGSimT
from viewproof.theories.views import control

cell, own, (x, y) = Cell("cell", Int), Cell("own", Int), variables("x y", Int)
still = RGSep(pts(cell))
seen = box(pts(cell, x))


def one_step(logic, pre, command, post):
    return logic.triple(pre, command, post), RULE(control.prim), RULE(control.local_step, (), ())


def test_a_box_outlasts_a_local_step():
    accepted(*one_step(still, seen * pts(own), own << 1, seen * pts(own, 1)), AUTO())


@pytest.mark.parametrize("known", [seen, x > 0], ids=str)
def test_not_if_the_step_assigns_its_variable(known):
    rejected("does not hold", *one_step(still, pts(own) * known, x << own, pts(own) * known))


def test_not_if_the_step_changes_its_cell():
    rejected("without an action", *one_step(still, seen, cell << x + 1, seen))


def test_not_under_a_binder_of_its_variable():
    pre, post = pts(own, 0) * (x > 0), exists(x, pts(own, x) * (x > 0))
    rejected("does not hold", DCSL().lemma(pre, post), Z3())
    rejected("does not hold", *one_step(DCSL(), pre, y << own, post))


def test_a_cell_is_neither_copied_nor_dropped():
    rejected("not available", DCSL().lemma(pts(own), pts(own) * pts(own)), Z3())
    rejected("left over", DCSL().lemma(pts(own) * (x > 0), x > 0), Z3())


def test_a_token_is_not_copied():
    rejected("not available", RGSimT().lemma(wf(1), wf(1) * wf(1)), Z3())
    rejected(
        "not available", *one_step(RGSimT(), pts(own) * wf(1), own << 1, pts(own) * wf(1) * wf(1))
    )
