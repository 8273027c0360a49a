"""The array queue of Herlihy and Wing is linearizable to a sequence, for any number of threads.

The program is that of "Linearizability: A Correctness Condition for Concurrent Objects", with
slots numbered from 0. The array has no end, and `deq` waits for a value.

The order of two enqueues depends on which value a later dequeue finds first. So the guess is an
order of slots. It holds every full slot, and any of those that are reserved. A full slot may come
after one with a higher index only if some dequeuer has passed it and can still reach the other.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import Guess, RGSep

back, item = Cell("back", Int), Field("item", Option(Int), key=Int)
v, i, n, j, k, s, t, b, count, size = variables("v i n j k s t b count size", Int)
got = Variable("got", Option(Int))

enq = Procedure("enq", [v], "reserve" @ (i << fetch_add(back, 1)), "store" @ (item[i] << some(v)))
sweep = For(
    i, 0, n, "take" @ (got << get_and_set(item[i], none)), If(got != none, Return(got.value))
)
deq = Procedure("deq", [], While(True, "bound" @ (n << back), "sweep" @ sweep))
queue = Library(enq, deq, initial=pts(back, 0) * each(i, i >= 0, pts(item[i], none)))

Q = Cell("Q", Seq(Int), abstract=True)
ENQ = Procedure("enq", [v], Q << Q + [v])
DEQ = Procedure("deq", [], Assume(Q.length > 0), v << Q[0], Q << Q[1:], Return(v))
spec = Specification(ENQ, DEQ, initial=pts(Q, []))

# For each slot, its value and its enqueuer. For each thread, its slot if it is `busy` between the
# two steps of `enq`, and how far its last sweep has come and may go.
Table = Map(Int, Int)
val, who, slot, pos, end, nth, place, at, rank = variables(
    "val who slot pos end nth place at rank", Table
)
VAL, WHO, SLOT, POS, END, NTH, PLACE = (
    Cell(name, Table, ghost=True) for name in ("VAL", "WHO", "SLOT", "POS", "END", "NTH", "PLACE")
)
full, busy = variables("full busy", Set(Int))
FULL, BUSY = Cell("FULL", Set(Int), ghost=True), Cell("BUSY", Set(Int), ghost=True)
COUNT = Cell("COUNT", Int, ghost=True)

reserved = Predicate(
    "reserved",
    [b, busy, slot, who, val],
    pts(back, b) * pts(BUSY, busy) * pts(SLOT, slot) * pts(WHO, who) * pts(VAL, val),
)
sweeps = Predicate("sweeps", [pos, end], pts(POS, pos) * pts(END, end))
slots = each(s, s >= 0, pts(item[s], ite(full.has(s), some(val[s]), none)))
writing = (slot[t] >= 0) & (slot[t] < b) & (who[slot[t]] == t) & ~full.has(slot[t])
tokens = each(t, busy.has(t), todo(t, ENQ, val[slot[t]]) * writing)
bounded = (b >= 0) & forall(t, end[t] <= b) & forall(s, implies(full.has(s), (s >= 0) & (s < b)))


def within(index, stop):
    return (index >= 0) & (index < stop)


# The full slots in ascending order, a guess that is always possible. `place` counts those before a
# slot, be it full or not.
ascending = exists(
    [nth, place, count],
    pts(NTH, nth)
    * pts(PLACE, place)
    * pts(COUNT, count)
    * (count >= 0)
    * forall(k, implies(within(k, count), full.has(nth[k]) & (place[nth[k]] == k)))
    * forall(s, implies(full.has(s), (place[s] < count) & (nth[place[s]] == s)))
    * forall(s, within(place[s], count + 1))
    * forall([s, j], implies(s < j, place[s] + ite(full.has(s), 1, 0) <= place[j])),
)
order = pts(NTH) * pts(PLACE) * pts(COUNT)
state = reserved(b, busy, slot, who, val) * sweeps(pos, end) * pts(FULL, full)
protocol = RGSep(
    exists([b, busy, slot, who, val, pos, end, full], state * slots * tokens * bounded * ascending),
    reserve=reserved(b, busy, slot, who, val)
    >> reserved(b + 1, busy.add(tid), slot.set(tid, b), who.set(b, tid), val.set(b, v))
    * todo(tid, ENQ, v),
    store=pts(item[i]) * pts(FULL, full) * pts(BUSY, busy) * order * todo(tid, ENQ, v)
    >> pts(item[i]) * pts(FULL, full.add(i)) * pts(BUSY, busy.remove(tid)) * order,
    start=sweeps(pos, end) >> sweeps(pos.set(tid, 0), end.set(tid, n)),
    miss=pts(item[i]) * pts(POS, pos) >> pts(item[i]) * pts(POS, pos.set(tid, i + 1)),
    take=pts(item[i]) * pts(FULL, full) * order >> pts(item[i]) * pts(FULL, full.remove(i)) * order,
)


def listed(s):
    return within(rank[s], size) & (at[rank[s]] == s)


def holds(length):
    return (Q.length == length) & forall(j, implies(within(j, length), Q[j] == VAL[at[j]]))


pending = BUSY.has(WHO[at[k]]) & (SLOT[WHO[at[k]]] == at[k])
overtaken = (j >= 0) & (j < k) & (k < size) & (at[j] > at[k]) & FULL.has(at[k])
guess = Guess(
    [at, rank, size],
    witness=[NTH, PLACE, COUNT],
    possible=(size >= 0)
    & forall(k, implies(within(k, size), (rank[at[k]] == k) & (FULL.has(at[k]) | pending)))
    & forall(s, implies(FULL.has(s), listed(s)))
    & forall([j, k], implies(overtaken, exists(t, (at[k] < POS[t]) & (at[j] < END[t])))),
    abstract=holds(size),
    done=[(ENQ, listed(SLOT[tid]))],
)

# Before a slot was reserved, the order stopped short of it. Before one was taken, it came first.
cut, found = ite(listed(i), rank[i], size), got != none
enqueues = FOR(k, cut, size, LP(WHO[at[k]]), invariant=holds(k))
in_front = mapof(k, ite(k == 0, i, at[k - 1])), mapof(s, ite(s == i, 0, rank[s] + 1))
inserted = mapof(k, ite(k < PLACE[i], NTH[k], ite(k == PLACE[i], i, NTH[k - 1])))
removed = mapof(k, ite(k < PLACE[i], NTH[k], NTH[k + 1]))


def relist(entries, change):
    shifted = mapof(s, PLACE[s] + ite(s > i, change, 0))
    return [NTH << entries, PLACE << shifted, COUNT << COUNT + change]


def swept(stop):
    return box(exists([pos, end], sweeps(pos, end) * (pos[tid] == stop) * (end[tid] == n)) * true)


mine = reserved(b, busy, slot, who, val) * busy.has(tid) * (slot[tid] == i) * (val[i] == v)
prove(
    "queue",
    protocol.linearizable(queue, spec, guess=guess),
    AUTO(
        reserve=[
            SPECULATE(enqueues, size=cut),
            box(exists([b, busy, slot, who, val], mine) * true),
        ],
        store=[relist(inserted, 1), ACTION("store", v=v), SETTLE()],
        bound=[ACTION("start", n=n), swept(0)],
        sweep=swept(i) * (i >= 0),
        take=[
            ACTION("miss", i=i, when=~found),
            swept(i + 1),
            If(found, relist(removed, -1)),
            ACTION("take", i=i, when=found),
            SPECULATE(LP(), at=in_front[0], rank=in_front[1], size=size + 1, when=found),
            SETTLE(got.value, when=found),
        ],
    ),
)
