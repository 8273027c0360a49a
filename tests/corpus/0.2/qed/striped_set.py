"""A hash set with a lock for each bucket is linearizable, for any number of buckets.

It is the striped hash set of Herlihy and Shavit, "The Art of Multiprocessor Programming", section
13.2. Here the table is never resized, a key is its own hash, a bucket is one cell that holds a set,
and the locks are test-and-set locks.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

N, ITEMS = Constant("N", Int), Cell("ITEMS", Set(Int), abstract=True)
locked, bucket = Field("locked", Bool, key=Int), Field("bucket", Set(Int), key=Int)
k, i = variables("k i", Int)
items = Variable("items", Set(Int))


def locking(name, *body):
    """Each method says whether the key was there before."""
    lock = locked[k % N]
    acquire, look = While(get_and_set(lock, True)), items << bucket[k % N]
    return Procedure(name, [k], acquire, look, body, lock << False, Return(items.has(k)))


def atomic(name, *body):
    return Procedure(name, [k], items << ITEMS, body, Return(items.has(k)))


stripes = each(i, (i >= 0) & (i < N), pts(locked[i], False) * pts(bucket[i], set()))
library = Library(
    locking("add", "put" @ (bucket[k % N] << items.add(k))),
    locking("remove", "take" @ (bucket[k % N] << items.remove(k))),
    locking("contains"),
    initial=stripes * (N > 0),
)

insert, delete = ITEMS << ITEMS.add(k), ITEMS << ITEMS.remove(k)
operations = atomic("add", insert), atomic("remove", delete), atomic("contains")
spec = Specification(*operations, initial=pts(ITEMS, set()))

prove(
    "striped_set",
    QED().linearizable(library, spec),
    PROTECT(locked[i], bucket[i]),
    REDUCE(),
    ADD_VARIABLE(put=insert, take=delete),
    INVARIANT(forall(k, ITEMS.has(k) == bucket[k % N].has(k))),
    AUTO(),
)
