"""Two counters that only grow can be read together without a lock. The example is our own.

`scan` reads `left` between two reads of `right` that agree. The first of these is in the last
round but one, which PEEL takes out of the loop. `started` has no branch, but the value of its
first read decides which of the two reads can move, so SPLIT gives each case a path.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

left, right = Cell("left", Int), Cell("right", Int)
LEFT, RIGHT = Cell("LEFT", Int, abstract=True), Cell("RIGHT", Int, abstract=True)
a, b, before = variables("a b before", Int)

attempt = [before << b, "check" @ (b << right), If(b == before, Return((a, b))), a << left]
counters = Library(
    Procedure("inc_left", [], "inc_left" @ Block(fetch_add(left, 1))),
    Procedure("inc_right", [], "inc_right" @ Block(fetch_add(right, 1))),
    Procedure("scan", [], b << -1, "retry" @ While(True, attempt)),
    Procedure(
        "started", [], "one" @ (a << left), "other" @ (b << right), Return((a > 0) & (b > 0))
    ),
    initial=pts(left, 0) * pts(right, 0),
)
spec = Specification(
    Procedure("inc_left", [], LEFT << LEFT + 1),
    Procedure("inc_right", [], RIGHT << RIGHT + 1),
    Procedure("scan", [], Return((LEFT, RIGHT))),
    Procedure("started", [], Return((LEFT > 0) & (RIGHT > 0))),
    initial=pts(LEFT, 0) * pts(RIGHT, 0),
)

prove(
    "counters",
    QED().linearizable(counters, spec),
    # A lower bound moves right, and an upper bound moves left.
    READ_ANY("check", ite(b == before, b >= right, b <= right)),
    REDUCE(),
    PEEL("retry"),
    ABSTRACT("retry", Havoc(a), Havoc(b), Havoc(before)),
    REDUCE_LOOP("retry"),
    SPLIT("one", a > 0),
    READ_ANY("one", left > 0, on=a > 0),
    READ_ANY("other", on=a <= 0),
    ADD_VARIABLE(inc_left=LEFT << LEFT + 1, inc_right=RIGHT << RIGHT + 1),
    INVARIANT(left == LEFT, right == RIGHT, right >= 0),
    AUTO(),
)
