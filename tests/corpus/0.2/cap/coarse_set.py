"""The coarse-grained set meets the set specification, given any lock and any sequential set.

It follows section 3.2 and Fig. 5 of "Concurrent Abstract Predicates". The sequential set is
verified in sequential_set.py. The two fields of the set's record never change, and are shared.
"""

from lock_spec import Locked, isLock, lock, lock_spec, makelock, unlock
from sequential_set import Holds, s, sadd, scontains, sequential_spec, smake, sremove, vs
from set_spec import Vacant, found, given, h, isIn, isOut, set_spec, v
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

lock_of, set_of = Field("lock_of", Ref), Field("set_of", Ref)
x, r, ws = Variable("x", Ref), Variable("r", Region), Variable("ws", Set(Int))


def locked(name, operation):
    return [lock(lock_of[h]), name @ operation, "put_back" @ unlock(lock_of[h])]


procedures = [
    Procedure(
        "makeset",
        [],
        x << makelock(0),
        s << smake(),
        h << alloc({lock_of: x, set_of: s}),
        "share" @ unlock(x),
        Return(h),
    ),
    Procedure("contains", [h, v], locked("look", found << scontains(set_of[h], v)), Return(found)),
    Procedure("add", [h, v], locked("insert", sadd(set_of[h], v))),
    Procedure("remove", [h, v], locked("delete", sremove(set_of[h], v))),
]

CHANGE, GAP = Permission("CHANGE", Int), Permission("GAP", Set(Int))
region = Protocol(
    "Coarse",
    [r, h, x, s],
    {
        CHANGE(r, v): Holds(s, vs) * GAP(r, ws) * (vs.remove(v) == ws.remove(v)) >> Locked(x),
        GAP(r, ws): Locked(x) >> Holds(s, ws) * GAP(r, ws),
    },
)
record = pts(lock_of[h], x) * pts(set_of[h], s)


def at_rest(contents):
    return Holds(s, contents) * each(ws, True, GAP(r, ws))


def whose_contents(fact):
    in_use = Locked(x) * each(ws, ws != vs, GAP(r, ws))
    return region(exists(vs, record * fact * (at_rest(vs) | in_use)))


definitions = {
    isIn(h, v): exists([r, x, s], isLock(x) * CHANGE(r, v) * whose_contents(vs.has(v))),
    isOut(h, v): exists([r, x, s], isLock(x) * CHANGE(r, v) * whose_contents(~vs.has(v))),
    Vacant(h, given): exists(
        [r, x, s], isLock(x) * each(v, ~given.has(v), CHANGE(r, v)) * whose_contents(vs <= given)
    ),
}

coarse_set = prove(
    "coarse_set",
    CAP(lock_spec, sequential_spec).implements(set_spec, procedures, definitions),
    Z3(),
    APPLY("split"),
    AUTO(
        whose_contents(True),
        share=CREATE(region(record * at_rest(set()))),
        look=ACTION(CHANGE, ws=vs),
        insert=ACTION(CHANGE, ws=vs.add(v)),
        delete=ACTION(CHANGE, ws=vs.remove(v)),
        put_back=ACTION(GAP),
    ),
)
