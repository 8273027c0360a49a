"""Rules of RGSim-T that are sound alone, and must stay so beside the generic ones."""

import pytest
from support import RULE, accepted, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT, reuse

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
    rejected("TRANS checks no guarantee", claim, B_FRAME(zero), TRANS(step, step))


def test_a_theorem_whose_variable_stands_for_one_that_the_source_assigns():
    def triple(kept):
        return RGSimT().triple((kept == 0) * arem(T << 1), skip, (kept == 0) * arem(skip))

    general = accepted(triple(n), AUTO())
    rejected("is assigned", triple(T), RULE(reuse.apply_triple, general.theorem, [(n, T)]))
