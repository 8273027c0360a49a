"""A sorted linked list of any length meets the specification of a sequential set.

Section 3.2 of "Concurrent Abstract Predicates" assumes this specification. The list starts with a
sentinel, whose value is never read.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

val, nxt = Field("val", Int), Field("next", Ref)
s, p, c, n, m = variables("s p c n m", Ref)
v, w = variables("v w", Int)
vs, found = Variable("vs", Set(Int)), Variable("found", Bool)

smake, scontains = Procedure("smake", [], returns=Ref), Procedure("scontains", [s, v], returns=Bool)
sadd, sremove = Procedure("sadd", [s, v]), Procedure("sremove", [s, v])
Holds = AbstractPredicate("Holds", Ref, Set(Int))

sequential_spec = ModuleSpec(
    "sequential set",
    (emp, s << smake(), Holds(s, set())),
    (Holds(s, vs), found << scontains(s, v), Holds(s, vs) * (found == vs.has(v))),
    (Holds(s, vs), sadd(s, v), Holds(s, vs.add(v))),
    (Holds(s, vs), sremove(s, v), Holds(s, vs.remove(v))),
)

locate = [p << s, c << nxt[p], "walk" @ While((c != null) & (val[c] < v), p << c, c << nxt[p])]
there = (c != null) & (val[c] == v)
procedures = [
    Procedure("smake", [], s << alloc(val, {nxt: null}), Return(s)),
    Procedure("scontains", [s, v], locate, Return(there)),
    Procedure("sadd", [s, v], locate, If(~there, n << alloc({val: v, nxt: c}), nxt[p] << n)),
    Procedure("sremove", [s, v], locate, If(there, nxt[p] << nxt[c], free(c, val, nxt))),
]

nodes = Variable("nodes", Set(Ref))
key, link = Variable("key", Map(Ref, Int)), Variable("link", Map(Ref, Ref))
cells = each(n, nodes.has(n), pts(val[n], key[n]) * pts(nxt[n], link[n]))


def element(node):
    return nodes.has(node) & (node != s)


def before(node, value):
    return nodes.has(node) & ((node == s) | (key[node] < value))


ascending = implies(nodes.has(n) & (link[n] != null), element(link[n]) & before(n, key[link[n]]))
no_gap = implies(element(m) & before(n, key[m]), (link[n] != null) & (key[link[n]] <= key[m]))
distinct = implies(element(n) & element(m) & (key[n] == key[m]), n == m)
sorted_list = (
    nodes.has(s) & forall(n, ascending) & forall([n, m], no_gap) & forall([n, m], distinct)
)
members = forall(w, vs.has(w) == exists(n, element(n) & (key[n] == w)))

sequential_set = prove(
    "sequential_set",
    CAP().implements(
        sequential_spec,
        procedures,
        {Holds(s, vs): exists([nodes, key, link], cells * sorted_list * members)},
    ),
    AUTO(walk=cells * before(p, v) * (c == link[p])),
)
