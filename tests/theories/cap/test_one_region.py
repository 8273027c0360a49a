"""Stability looks at one region alone only if every box is about that one."""

from fractions import Fraction

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

val, (x, y), (r, s) = Field("val", Int), variables("x y", Ref), variables("r s", Region)
SET = Permission("SET")
cell = Protocol("Cell", [r, x], {SET(r): pts(val[x]) >> pts(val[x])})


def zero(name, node=y):
    return Predicate("zero", [r, x], cell(pts(val[x], 0)))(name, node)


ours = SET(r) * zero(r, x)


@pytest.mark.parametrize(
    "unstable",
    [
        zero(s),
        exists(s, zero(s)),
        exists(r, zero(r) * (r == s)),
        each(r, r == s, zero(r)),
        zero(s) | pts(val[y]),
    ],
    ids=str,
)
def test_a_box_for_another_region_is_still_checked(unstable):
    whole = Predicate("whole", [r, s, x, y], ours * unstable)(r, s, x, y)
    rejected("not stable", CAP().triple(whole, skip, whole), AUTO())


def test_the_one_region_is_checked():
    accepted(CAP().triple(ours, skip, ours), AUTO())
    half = SET(r, share=Fraction(1, 2)) * zero(r, x)
    rejected("not stable", CAP().triple(half, skip, half), AUTO())
