"""QED assumes gates, so a rewrite must not win a failure that the program does not have."""

from support import rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

x, X, junk = Cell("x", Int), Cell("X", Int, abstract=True), Cell("junk", Int, ghost=True)
t, v = variables("t v", Int)


def test_reading_a_ghost_value_that_came_from_a_partial_operation():
    racy = Procedure("inc", [], "read" @ (t << x), "write" @ (x << t + 1), Return(t))
    atomic = Procedure("inc", [], X << X + 1, Return(X - 1))
    claim = QED().linearizable(
        Library(racy, initial=pts(x, 0)), Specification(atomic, initial=pts(X, 0))
    )
    excuse = ADD_VARIABLE(write=junk << t // 0), ASSERT("read", junk + 1 > junk)
    rejected("no right mover", claim, *excuse, REDUCE_SEQ("read"))


def test_a_rewrite_with_a_variable_of_a_source_program():
    shared = Variable("shared", Int, source=True)
    method = Procedure("set", [v], "write" @ (x << v), Assert(x == v))
    claim = QED().safe(Library(method, initial=pts(x, 0)))
    rejected("belongs to a source program", claim, ABSTRACT("write", shared << v, x << shared))
