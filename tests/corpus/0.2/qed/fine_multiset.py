"""The multiset of the QED paper is linearizable to a map, from its fine-grained code.

Fig. 1 shows FindSlot after it has been reduced, and leaves Insert out. Here FindSlot walks the
slots under their locks, as the paper's footnote describes it, and is written out at its calls.
Each lock is a CAS loop, and Insert is InsertPair for one element. The proof follows the reduction
phase of section 2.2. The cells, and what is said of them, come from multiset.py.
"""

from multiset import *
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

won = Variable("won", Bool)


def lock(k, label="lock"):
    return Do(label @ (won << cas(locked[k], False, True))).While(~won)


def find_slot(i):
    """It leaves the slot that it has reserved in `i`, or else -1."""
    reserve = [stt[i] << Status.reserved, f"got_{i}" @ unlock(i), Break()]
    probe = [lock(i, f"try_{i}"), f"probe_{i}" @ (s << stt[i]), If(s == Status.empty, reserve)]
    step = [If(i >= N, i << -1, Break()), probe, unlock(i), f"next_{i}" @ (i << i + 1)]
    return [i << 0, f"walk_{i}" @ While(True, step)]


lookup = Procedure(
    "LookUp",
    [x],
    i << 0,
    "scan" @ While(i < N, lock(i, "enter"), look, found, unlock(i), "next" @ (i << i + 1)),
    "missed" @ Return(False),
)
insert = Procedure(
    "Insert",
    [x],
    find_slot(i),
    If(i == -1, Return(False)),
    "set_i" @ (elt[i] << x),
    [lock(i), "fill" @ (stt[i] << Status.full), unlock(i)],
    Return(True),
)
insert_pair = Procedure(
    "InsertPair",
    [x, y],
    find_slot(i),
    If(i == -1, Return(False)),
    find_slot(j),
    If(j == -1, "undo" @ (stt[i] << Status.empty), Return(False)),
    "set_i" @ (elt[i] << x),
    "set_j" @ (elt[j] << y),
    [lock(i), lock(j)],
    "fill_i" @ (stt[i] << Status.full),
    "fill_j" @ (stt[j] << Status.full),
    [unlock(i), unlock(j)],
    Return(True),
)


def add(x):
    return S << S.set(x, S[x] + 1)


spec = Specification(
    Procedure("LookUp", [x], Return(S[x] > 0)),
    Procedure("Insert", [x], Havoc(r), If(r, add(x)), Return(r)),
    Procedure("InsertPair", [x, y], Havoc(r), If(r, add(x), add(y)), Return(r)),
    initial=pts(S, mapof(k, 0)),
)

forget = [Havoc(won), Havoc(s)]


def under_lock(where, i):
    return ASSERT(where, holder_of(locked[i]) == tid)


def as_movers(i):
    """A round that finds its slot taken might as well not have looked."""
    return [
        under_lock([f"probe_{i}", stt[i] << Status.reserved], i),
        READ_ANY(f"probe_{i}", implies(s == Status.empty, stt[i] == Status.empty)),
    ]


def as_in_figure_1(i):
    """Each round is one action now, and needs its lock no more."""
    reserve = [Assume(stt[i] == Status.empty), stt[i] << Status.reserved, owner[i] << tid]
    return [
        ABSTRACT(f"try_{i}", Assert(slot(i)), forget, reserve, through=f"got_{i}"),
        ABSTRACT(f"try_{i}", Assert(slot(i)), forget, i << i + 1, through=f"next_{i}"),
        REDUCE_LOOP(f"walk_{i}", Assert(i >= 0), forget, Havoc(i), Assume(i >= 0)),
    ]


some_slot = [
    Assert(slot(i)),
    first << i,
    Havoc(i),
    Havoc(e),
    forget,
    Assume((first <= i) & slot(i)),
]
missing = [Assert(slot(i)), Assume(~holds(i, x)), Havoc(e), forget, i << i + 1]
prove(
    "multiset",
    QED().linearizable(Library(lookup, insert, insert_pair, initial=slots), spec),
    # A slot belongs to the thread that reserved it, and is filled under its lock.
    PROTECT(locked[k]),
    ADD_VARIABLE(
        (stt[i] << Status.reserved, owner[i] << tid), (stt[j] << Status.reserved, owner[j] << tid)
    ),
    [ASSERT(["undo", "set_i", "fill", "fill_i"], mine(i)), ASSERT(["set_j", "fill_j"], mine(j))],
    [under_lock(["elt", "stt", "fill", "fill_i"], i), under_lock("fill_j", j)],
    READ_ANY("elt", implies(stt[i] == Status.full, e == elt[i])),
    READ_ANY("stt", (s == Status.full) == (stt[i] == Status.full)),
    [as_movers(i), as_movers(j), REDUCE(), as_in_figure_1(i), as_in_figure_1(j)],
    # A failing LookUp has no fixed commit point. Its rounds move left, to its first one.
    ABSTRACT("enter", missing, through="next"),
    REDUCE_LOOP("scan", some_slot, on="found"),
    REDUCE_LOOP("scan", some_slot, Assume(none_before), on="missed"),
    REDUCE(),
    ADD_VARIABLE(
        fill=[add(x), where[x] << i], fill_j=[add(x), add(y), where[x] << i, where[y] << j]
    ),
    INVARIANT(
        forall(k, S[k] >= 0),
        forall(k, implies(slot(k) & (stt[k] == Status.full), S[elt[k]] > 0)),
        forall(k, implies(S[k] > 0, slot(where[k]) & holds(where[k], k))),
    ),
    AUTO(),
)
