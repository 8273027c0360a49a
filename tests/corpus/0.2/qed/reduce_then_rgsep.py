"""A pair of counters, reduced by QED and finished in RGSep.

QED makes each critical section one action. `add` is still two: it counts itself without the lock
first. RGSep then needs no word about the lock or the order of the stores inside it.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED, RGSep

locked, low, high = Cell("locked", Bool), Cell("low", Int), Cell("high", Int)
calls, TOTAL = Cell("calls", Int), Cell("TOTAL", Int, abstract=True)
n, m, seen = variables("n m seen", Int)

acquire, release = While(~cas(locked, False, True), skip), locked << False
add = Procedure(
    "add",
    [n],
    Do(seen << calls).While(~cas(calls, seen, seen + 1)),
    acquire,
    low << low - n,
    "raise_high" @ (high << high + n),
    release,
)
width = Procedure("width", [], acquire, m << high - low, "answer" @ release, Return(m))
zero = pts(locked, False) * pts(low, 0) * pts(high, 0) * pts(calls, 0)
interval = Library(add, width, initial=zero)

spec = Specification(
    Procedure("add", [n], TOTAL << TOTAL + 2 * n),
    Procedure("width", [], Return(TOTAL)),
    initial=pts(TOTAL, 0),
)

cells = pts(locked) * pts(low) * pts(high) * pts(TOTAL)
protocol = RGSep(
    exists([n, m], pts(low, n) * pts(high, m) * pts(TOTAL, m - n)) * pts(locked) * pts(calls),
    section=cells >> cells,
    count=pts(calls) >> pts(calls),
)

prove(
    "interval",
    QED().linearizable(interval, spec),
    [PROTECT(locked, low, high), REDUCE(), DISCHARGE(), HIDE_VARIABLE(holder_of(locked))],
    HAND_OVER(protocol),
    AUTO(raise_high=LP(), answer=LP()),
)

prove("no fault", QED().safe(interval), AUTO())
