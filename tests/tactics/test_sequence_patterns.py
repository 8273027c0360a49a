"""An action's parameter is found inside a sequence."""

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

log, (s, t) = Cell("log", Seq(Int)), variables("s t", Seq(Int))
v, w, x = variables("v w x", Int)


def writing(pattern, written, guard=True):
    protocol = RGSep(pts(log), add=pts(log, s) * guard >> pts(log, pattern))
    return protocol.triple(x > 0, Atomic(log << ite(x >= 1, written, log)), emp)


@pytest.mark.parametrize(
    ("pattern", "written"),
    [
        (term([v]) + s, term([x]) + log),
        (s + term([v]), log + term([x])),
        (term([v, w]) + t, term([x, 2]) + log[1:]),
        (t + term([v]), log[1:] + term([x])),
    ],
)
def test_an_entry_at_either_end(pattern, written):
    accepted(writing(pattern, written, v >= 1), AUTO())
    rejected("", writing(pattern, written, v >= 2), AUTO())
