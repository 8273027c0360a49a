"""Elements of algebras beside shared state and abstract predicates."""

from fractions import Fraction

from support import rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, RGSep
from viewproof.theories.algebras import Authoritative, Exclusive, MonotoneNumber

x = Cell("x", Int)
v, was, becomes = variables("v was becomes", Int)


def test_an_update_of_an_element_that_the_action_leaves_in_place():
    careless = Algebra(
        "careless",
        Option(Int),
        unit=none,
        compose=lambda a, b: ite(b == none, a, b),
        compatible=lambda a, b: (a == none) | (b == none),
        remainder=lambda total, part: ite(total == part, none, total),
        updates={"set": (some(was), some(becomes))},
    )
    g = Ghost("g", careless)
    protocol = RGSep(exists(v, pts(x, v) * g(some(v))), bump=pts(x, 1) >> pts(x, 2) * g(some(2)))
    claim = protocol.triple(box(pts(x, 1) * g(some(1))), x << 2, emp)
    step = ATOMIC("bump", UPDATE(g, "set", was=1, becomes=2), post=emp)
    rejected("takes from the shared state", claim, step)


def test_an_update_that_spans_two_regions():
    both = (some(some(1)), some(1)), (some(some(2)), some(2))
    g = Ghost("g", Authoritative(Exclusive(Int), both=both))
    (r, s), A, B = variables("r s", Region), Permission("A"), Permission("B")
    whole, part = (lambda n: pts(x, n) * g.whole(some(n))), (lambda n: g.part(some(n)))
    left = Protocol("Left", [r], {A(r): whole(1) >> whole(2)})
    right = Protocol("Right", [s], {B(s): part(1) >> part(2)})
    half = Fraction(1, 2)
    pre = A(r, share=half) * B(s, share=half) * left(whole(1) * right(part(1)))
    step = ATOMIC(UPDATE(g, "both"), ACTION(A), ACTION(B), post=true)
    rejected("takes from the shared state", CAP().triple(pre, x << 2, true), step)


def test_elements_under_a_conjunction_through_definitions():
    g, A, B = Ghost("g", MonotoneNumber()), AbstractPredicate("A"), AbstractPredicate("B")
    script = PRED_E({A(): g(1), B(): g(2)}), CONSEQ(A() & B()), SKIP()
    rejected("cannot be under `&`", CAP().triple(g(2), skip, False), *script)
