"""The multiset of the QED paper (Fig. 1), with any number of slots, is linearizable to a map.

A failing LookUp has no fixed commit point. Its rounds move left, to its first one.
FindSlot is written out at its two calls, and LookUp reads a slot's two fields in a step each.
As in the figure, FindSlot is atomic and a lock is an `assume`; fine_multiset.py has neither.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

N = Constant("N", Int)
Status = Enum("Status", "empty reserved full")
elt, stt, locked = Field("elt", Int, Int), Field("stt", Status, Int), Field("locked", Bool, Int)
S = Cell("S", Map(Int, Int), abstract=True)
x, y, i, j, k, e, first = variables("x y i j k e first", Int)
s, r = Variable("s", Status), Variable("r", Bool)


def slot(k):
    return (k >= 0) & (k < N)


def lock(k):
    return Atomic(Assume(~locked[k]), locked[k] << True)


def unlock(k):
    return locked[k] << False


def find_slot(i):
    return If(forall(k, implies(slot(k), stt[k] != Status.empty)), i << -1).Else(
        Havoc(i), Assume(slot(i) & (stt[i] == Status.empty)), stt[i] << Status.reserved
    )


look = ["elt" @ (e << elt[i]), "stt" @ (s << stt[i])]
found = If((e == x) & (s == Status.full), unlock(i), "found" @ Return(True))
lookup = Procedure(
    "LookUp",
    [x],
    i << 0,
    "scan" @ While(i < N, "enter" @ lock(i), look, found, unlock(i), "next" @ (i << i + 1)),
    "missed" @ Return(False),
)
insert_pair = Procedure(
    "InsertPair",
    [x, y],
    "find_i" @ Atomic(find_slot(i)),
    If(i == -1, Return(False)),
    "find_j" @ Atomic(find_slot(j)),
    If(j == -1, "undo" @ (stt[i] << Status.empty), Return(False)),
    "set_i" @ (elt[i] << x),
    "set_j" @ (elt[j] << y),
    [lock(i), lock(j)],
    "fill_i" @ (stt[i] << Status.full),
    "fill_j" @ (stt[j] << Status.full),
    [unlock(i), unlock(j)],
    Return(True),
)
slots = each(k, slot(k), pts(elt[k]) * pts(stt[k], Status.empty) * pts(locked[k], False))

add = [S << S.set(x, S[x] + 1), S << S.set(y, S[y] + 1)]
spec = Specification(
    Procedure("LookUp", [x], Return(S[x] > 0)),
    Procedure("InsertPair", [x, y], Havoc(r), If(r, add), Return(r)),
    initial=pts(S, mapof(k, 0)),
)

owner, where = Field("owner", Int, Int, ghost=True), Field("where", Int, Int, ghost=True)


def holds(k, value):
    return (stt[k] == Status.full) & (elt[k] == value)


def reserve(i):
    taking = Havoc(i) >> Assume(slot(i) & (stt[i] == Status.empty)) >> (stt[i] << Status.reserved)
    return (i << -1) + taking


def mine(i):
    return slot(i) & (stt[i] == Status.reserved) & (owner[i] == tid)


forget = [Havoc(e), Havoc(s)]
some_slot = [
    Assert(slot(i)),
    first << i,
    Havoc(i),
    forget,
    Assume((first <= i) & slot(i)),
]
none_before = forall(k, implies((first <= k) & (k < i), ~holds(k, x)))
prove(
    "multiset",
    QED().linearizable(Library(lookup, insert_pair, initial=slots), spec),
    # A slot belongs to the thread that reserved it, and is filled under its lock.
    [ABSTRACT("find_i", reserve(i)), ABSTRACT("find_j", reserve(j))],
    ADD_VARIABLE(
        (stt[i] << Status.reserved, owner[i] << tid), (stt[j] << Status.reserved, owner[j] << tid)
    ),
    [ASSERT(["undo", "set_i", "fill_i"], mine(i)), ASSERT(["set_j", "fill_j"], mine(j))],
    PROTECT(locked[k]),
    [
        ASSERT(["elt", "stt", "fill_i"], holder_of(locked[i]) == tid),
        ASSERT("fill_j", holder_of(locked[j]) == tid),
    ],
    READ_ANY("elt", implies(stt[i] == Status.full, e == elt[i])),
    READ_ANY("stt", (s == Status.full) == (stt[i] == Status.full)),
    REDUCE(),
    ABSTRACT("enter", Assert(slot(i)), Assume(~holds(i, x)), forget, i << i + 1, through="next"),
    REDUCE_LOOP("scan", some_slot, on="found"),
    REDUCE_LOOP("scan", some_slot, Assume(none_before), on="missed"),
    REDUCE(),
    ADD_VARIABLE(fill_j=[add, where[x] << i, where[y] << j]),
    INVARIANT(
        forall(k, S[k] >= 0),
        forall(k, implies(slot(k) & (stt[k] == Status.full), S[elt[k]] > 0)),
        forall(k, implies(S[k] > 0, slot(where[k]) & holds(where[k], k))),
    ),
    AUTO(),
)
