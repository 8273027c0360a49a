"""Four loops on singly linked lists of any length, each against the sequence of the list's values.

They are length, append, in-place reversal and insertion into a sorted list. A loop's invariant has
the part that it has passed as a list segment, and one lemma by induction joins two segments.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

val, nxt = Field("val", Int), Field("next", Ref)
x, y, z, p, q, t = variables("x y z p q t", Ref)
vs, ws, left, right, rest = variables("vs ws left right rest", Seq(Int))
n, v, w = variables("n v w", Int)
logic = DCSL()


def node(address, value, after):
    return pts(val[address], value) * pts(nxt[address], after)


segment = Predicate("segment", [x, y, vs])
first = exists([w, t, rest], node(x, w, t) * segment(t, y, rest) * (vs == [w] + rest))
segment.define((x == y) * (vs == []) | first)
chain = Predicate("list", [x, vs], segment(x, null, vs))

joined = logic.lemma(segment(x, y, vs) * segment(y, z, ws), segment(x, z, vs + ws))
join = prove("join", joined, INDUCTION(), AUTO())

length = [n << 0, p << x, "walk" @ While(p != null, p << nxt[p], n << n + 1)]
halves = segment(x, p, left) * chain(p, right) * (vs == left + right)
prove(
    "length",
    logic.triple(chain(x, vs), length, chain(x, vs) * (n == vs.length)),
    AUTO(join, walk=exists([left, right], halves * (n == left.length))),
)

to_last = [p << x, q << nxt[p], "walk" @ While(q != null, p << q, q << nxt[p])]
append = If(x == null, z << y).Else(to_last, nxt[p] << y, z << x)
around = segment(x, p, left) * node(p, w, q) * chain(q, right)
prove(
    "append",
    logic.triple(chain(x, vs) * chain(y, ws), append, chain(z, vs + ws)),
    AUTO(join, walk=exists([left, w, right], around * (vs == left + [w] + right))),
)

mirror = Function("mirror", [vs], Seq(Int))
mirror.define(ite(vs.length == 0, vs, mirror(vs[1:]) + [vs[0]]))
reverse = [y << null, "turn" @ While(x != null, t << nxt[x], nxt[x] << y, y << x, x << t)]
turned = chain(y, left) * chain(x, right) * (mirror(vs) == mirror(right) + left)
prove(
    "reverse",
    logic.triple(chain(x, vs), reverse, chain(y, mirror(vs))),
    AUTO(turn=exists([left, right], turned)),
)

ascending, placed = Function("ascending", [vs], Bool), Function("placed", [vs, v], Seq(Int))
ascending.define(implies(vs.length > 1, (vs[0] <= vs[1]) & ascending(vs[1:])))
placed.define(ite((vs.length > 0) & (vs[0] < v), [vs[0]] + placed(vs[1:], v), [v] + vs))
prove("stays_sorted", logic.lemma(ascending(vs), ascending(placed(vs, v))), INDUCTION(vs), AUTO())


def goes_before(address):
    return (address != null) & (val[address] < v)


to_place = [p << x, q << nxt[p], "walk" @ While(goes_before(q), p << q, q << nxt[p])]
link = [t << alloc({val: v, nxt: q}), nxt[p] << t, z << x]
insert = If(goes_before(x), to_place, link).Else(z << alloc({val: v, nxt: x}))
prove(
    "insert",
    logic.triple(chain(x, vs), insert, chain(z, placed(vs, v))),
    AUTO(
        join,
        walk=exists([left, w, right], around * (placed(vs, v) == left + [w] + placed(right, v))),
    ),
)
