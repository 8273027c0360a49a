"""Two threads each add 1 to a cell under a lock, and the result is exactly 2.

The proof uses the lock specification alone, and is then linked with each of the two locks. A
region holds the cell while the lock is free, and a ghost cell for what each side has added.
"""

from cas_lock import cas_lock
from lock_spec import Locked, isLock, lock, lock_spec, makelock, mem, unlock, x
from ticket_lock import ticket_lock
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

total, mine, theirs = variables("total mine theirs", Int)
side, user, r = Variable("side", Bool), Variable("user", Option(Bool)), Variable("r", Region)
cell = mem[x + 1]

increment = Procedure(
    "increment", [x], lock(x), "enter" @ (total << cell), cell << total + 1, "leave" @ unlock(x)
)
program = [
    x << makelock(1),
    cell << 0,
    "share" @ unlock(x),
    "fork" @ (increment(x) | increment(x)),
    total << cell,
]

added = Field("added", Int, key=(Region, Bool), ghost=True)
inside = Field("inside", Option(Bool), key=Region, ghost=True)
SIDE = Permission("SIDE", Bool)
counts = Predicate(
    "counts", [r, side, mine, theirs], pts(added[r, side], mine) * pts(added[r, ~side], theirs)
)
enter = pts(inside[r], none) * pts(cell) >> pts(inside[r], some(side)) * Locked(x)
leaving = pts(inside[r], some(side)) * counts(r, side, mine, theirs) * Locked(x)
left = pts(inside[r], none) * counts(r, side, mine + 1, theirs) * pts(cell, mine + 1 + theirs)
region = Protocol("Counter", [r, x], {SIDE(r, side): [enter, leaving >> left]})


def has_added(side, amount, fact):
    guarded = ite(user == none, pts(cell, amount + theirs), Locked(x))
    state = pts(inside[r], user) * counts(r, side, amount, theirs) * guarded
    return region(exists([user, theirs], state * fact))


def outside(side, amount):
    return isLock(x) * SIDE(r, side) * has_added(side, amount, user != some(side))


logic = CAP(lock_spec)
adds_one = prove(
    "increment",
    logic.triple(outside(side, 0), increment(x), outside(side, 1)),
    AUTO(
        has_added(side, 0, (user == some(side)) & (theirs == total)),
        enter=ACTION(SIDE),
        leave=ACTION(SIDE),
    ),
)

start = pts(inside[r], none) * counts(r, True, 0, 0) * pts(cell, 0)
branches = [(outside(one, 0), outside(one, 1)) for one in (term(True), term(False))]
twice = prove(
    "two_increments",
    logic.triple(emp, program, (total == 2) * true),
    AUTO(
        total == 2,
        share=CREATE(region(start)),
        fork=[APPLY("split"), PAR(*branches), CALL(adds_one), SKIP(), CALL(adds_one), SKIP()],
    ),
)

link("with_cas_lock", twice, cas_lock)
link("with_ticket_lock", twice, ticket_lock)
