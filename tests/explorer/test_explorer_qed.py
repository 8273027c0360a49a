"""What the explorer needs for QED: safety, quantifiers over memory, and the callers' duties."""

import pytest
from qed_examples import *
from viewproof.dsl import *
from viewproof.theories import QED


def test_safety_fails_by_an_assertion_or_a_fault_and_not_by_a_result():
    assert violation(safe(f=[x << 1, x << 0], g=Assert(x == 0))) == "assertion"
    assert violation(safe(f=n << val[null])) == "fault"
    assert violation(safe(f=Atomic(x << 1, x << 0), g=Assert(x == 0))) is None
    assert violation(QED().safe(library(inc=[READ, WRITE, Return(n)]))) is None


@pytest.mark.parametrize(("below", "found"), [(12, None), (20, "assertion"), (13, "assertion")])
def test_a_quantifier_reads_every_cell_of_an_array(below, found):
    slot = Field("slot", Int, key=Int)
    # No number near the odd slot's index is written in the quantifier.
    initial = pts(slot[12], 1) * pts(x, below)
    for index in (*range(12), *range(13, 20)):
        initial *= pts(slot[index], 0)
    check = Atomic(Assert(forall(i, implies((i >= 0) & (i < x), slot[i] == 0))))
    assert violation(QED().safe(Library(Procedure("f", [], check), initial=initial))) == found


def test_a_quantifier_faults_on_a_missing_cell():
    check = Atomic(b << forall(i, implies(i == 1, Field("slot", Int, key=Int)[i] == 0)))
    assert violation(safe(f=check)) == "fault"


@pytest.mark.parametrize(("duty", "found"), [(i == 1, None), (i == 2, "assertion")])
def test_a_call_that_breaks_the_specifications_assertion_is_no_violation(duty, found):
    methods = Library(Procedure("f", [i], x << i, Assert(i == 1)), initial=ZEROS)
    assert violation(meets(methods, Procedure("f", [i], Assert(duty)))) == found


@pytest.mark.parametrize("result", [p, 0])
def test_a_specification_can_pick_a_new_address_for_every_call(result):
    used = Cell("USED", Set(Ref), abstract=True)
    methods = Library(Procedure("new", [], p << alloc(val), Return(result)), initial=emp)
    pick = [Havoc(p), Assume((p != null) & ~used.has(p)), used << used.add(p), Return(result)]
    spec = Specification(Procedure("new", [], pick), initial=pts(used, set()))
    assert violation(QED().linearizable(methods, spec)) is None
