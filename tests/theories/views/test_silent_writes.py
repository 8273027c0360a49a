"""Storing the value that a shared cell already holds needs no action."""

import pytest
from support import accepted, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

flag, data, was = Cell("flag", Bool), Cell("data", Int), Variable("was", Bool)
unlocked, held = pts(flag, False) * pts(data), pts(flag, True)
protocol = RGSep(unlocked | held, take=unlocked >> held)


def test_a_test_and_set_lock():
    accepted(protocol.triple(emp, While(get_and_set(flag, True)), pts(data)), AUTO())


def test_a_failed_attempt_gains_nothing():
    claim = protocol.triple(emp, was << get_and_set(flag, True), pts(data))
    rejected("is not available", claim, AUTO())


def test_the_same_value():
    accepted(protocol.triple(box(held), flag << True, box(held)), AUTO())


@pytest.mark.parametrize(("pre", "value"), [(box(held), False), (emp, True), (box(held), was)])
def test_a_value_that_may_differ(pre, value):
    rejected("without an action", RGSep(unlocked | held).triple(pre, flag << value, emp), AUTO())


def test_a_hint_where_a_tactic_belongs():
    with refused("that is a hint"):
        prove("misplaced", protocol.triple(emp, skip, emp), LP())
