"""Rules of RGSim-T that are sound alone, and must stay so beside the generic ones."""

import pytest
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT
from viewproof.theories.views import reuse

x, n, t = Cell("x", Int), *variables("n t", Int)
T = lifted(t)


@pytest.mark.parametrize("tokens", [lambda: wf(1) & wf(2), lambda: (wf(1) | emp) & pts(x)])
def test_tokens_under_a_conjunction(tokens):
    with refused("`wf` cannot be under `&`"):
        RGSimT().lemma(tokens(), False)


def test_trans_under_a_frame_that_it_would_break():
    equal = exists(n, pts(x, n) * pts(lifted(x), n))
    same = RGSimT().refines(equal, x << 1, lifted(x << 1), equal, alone=True)
    step = accepted(same, AUTO())
    zero = box(pts(x, 0) * true)
    claim = RGSimT(equal).refines(zero, x << 1, lifted(x << 1), zero, alone=True)
    rejected("the two fences do not give the goal's", claim, B_FRAME(zero), TRANS(step, step))


def test_a_theorem_whose_variable_stands_for_one_that_the_source_assigns():
    def triple(kept):
        return RGSimT().triple((kept == 0) * arem(T << 1), skip, (kept == 0) * arem(skip))

    general = accepted(triple(n), AUTO())
    rejected("is assigned", triple(T), RULE(reuse.apply_triple, general.theorem, [(n, T)]))


val, p, r = Field("val", Int), *variables("p r", Ref)


def test_trans_through_a_middle_state_with_a_cell_at_null():
    logic, middle, twin = RGSimT(), Print(p == null), pts(lifted(val)[lifted(p)])
    lower = accepted(logic.refines((p == lifted(p)) * twin, middle, lifted(middle), twin), B_PRT())
    upper = accepted(logic.refines(pts(val[p]), middle, Print(False), pts(val[p])), B_PRT())
    chain = TRANS(lower, upper)
    rejected("a cell at null", logic.refines(p == null, middle, Print(False), emp), chain)
    accepted(logic.refines(p != null, middle, Print(False), emp), chain)


@pytest.mark.parametrize("first", [0, 1, 7])
def test_a_heap_so_full_that_alloc_would_block(first):
    full, stuck = each(r, r > null + first, pts(val[r])), PRIM(post=term(False, Bool))
    spin = [p << alloc(val, size=first + 1), While(True, skip)]
    refines = RGSimT().refines(full, spin, skip, emp)
    rejected("no state satisfies", refines, U2B(), stuck, AUTO(), status="vacuous")
    library = Library(Procedure("m", [], spin), initial=full)
    lock_free = RGSimT(full).lock_free(
        library, Specification(Procedure("m", [], skip), initial=emp)
    )
    rejected("no state satisfies", lock_free, INIT(), stuck, AUTO(), status="vacuous")


def test_a_large_finite_heap_is_not_vacuous():
    block = each(r, (r > null) & (r < p), pts(val[r]))
    accepted(RGSimT().triple(block, skip, block), AUTO())


def test_a_source_variable_with_the_name_of_a_target_variable():
    with refused("`t'` is declared twice"):
        RGSimT().refines((Variable("t'", Int) == 1) * (T == 2), skip, skip, emp)
