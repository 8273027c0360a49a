"""Michael's lock-free list is linearizable to a set, for any number of threads.

It follows "High Performance Dynamic Lock-Free Hash Tables and List-Based Sets". A node is deleted
by marking its link, and is then unlinked by the thread that marked it or by any that passes. Here
no node is freed, as under garbage collection, so links need no tags. The list begins with a node
that has no key, and `find` returns what the paper leaves in a thread's own variables.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

Link = Tuple(Bool, Ref)
head, key, link = Cell("head", Ref), Field("key", Int), Field("link", Link)
KEYS = Cell("KEYS", Set(Int), abstract=True)
k, seen = variables("k seen", Int)
prev, cur, node = variables("prev cur node", Ref)
after, had = Variable("after", Link), Variable("had", Bool)
place = Variable("place", Tuple(Bool, Ref, Ref, Ref))
found, left, right, beyond = (place[i] for i in range(4))


def swing(source, old, new):
    return cas(link[source], (False, old), (False, new))


walk = While(
    True,
    If(cur == null, Return((False, prev, cur, null))),
    "read" @ (after << link[cur]),
    seen << key[cur],
    If(link[prev] != (False, cur), Break()),
    If(after[0], If(~swing(prev, cur, after[1]), Break())).Else(
        If(seen >= k, Return((seen == k, prev, cur, after[1]))), prev << cur
    ),
    cur << after[1],
)
start = [prev << head, "start" @ (cur << link[prev][1])]
find = Procedure("find", [k], While(True, start, "walk" @ walk))

insert = Procedure(
    "insert",
    [k],
    node << alloc({key: k, link: (False, null)}),
    While(
        True,
        place << find(k),
        If(found, Return(False)),
        link[node] << (False, right),
        "attach" @ If(swing(left, right, node), Return(True)),
    ),
)
unlink = If(~swing(left, right, beyond), place << find(k))
delete = Procedure(
    "delete",
    [k],
    While(
        True,
        place << find(k),
        If(~found, Return(False)),
        "mark" @ If(cas(link[right], (False, beyond), (True, beyond)), unlink, Return(True)),
    ),
)
search = Procedure("search", [k], place << find(k), Return(found))
empty = exists(node, pts(head, node) * pts(link[node], (False, null)))
michael_set = Library(insert, delete, search, initial=empty)

spec = Specification(
    Procedure("insert", [k], had << KEYS.has(k), KEYS << KEYS.add(k), Return(~had)),
    Procedure("delete", [k], had << KEYS.has(k), KEYS << KEYS.remove(k), Return(had)),
    Procedure("search", [k], Return(KEYS.has(k))),
    initial=pts(KEYS, set()),
)

nodes = SortedList(key, link, KEYS)
protocol = RGSep(exists(node, pts(head, node) * nodes(node)), **nodes.actions())
between = nodes.before(prev, k) * nodes.has(cur)

# With `idle=true`, an insert that fails may leave its node to the garbage collector.
prove(
    "michael_set",
    protocol.linearizable(michael_set, spec, idle=true),
    AUTO(
        nodes.start(head),
        start=between,
        walk=between,
        read=nodes.has(after[1]),
        attach=LP(),
        mark=LP(),
    ),
)
