"""The lazy list is linearizable to a set, for any number of threads. `contains` takes no lock.

It follows Heller, Herlihy, Luchangco, Moir, Scherer and Shavit, "A Lazy Concurrent List-Based Set
Algorithm". No node is freed. The two sentinels are known by their addresses, and not by keys below
and above all others. A lock is a spin lock that holds its thread's id.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

head, tail = Constant("head", Ref), Constant("tail", Ref)
key, nxt = Field("key", Int), Field("next", Ref)
marked, holder = Field("marked", Bool), Field("holder", Int)
KEYS = Cell("KEYS", Set(Int), abstract=True)
p, c, z = variables("p c z", Ref)
x, had = Variable("x", Int), Variable("had", Bool)

behind = (c != tail) & (key[c] < x)
there = (c != tail) & (key[c] == x)
locate = [p << head, c << nxt[p], "locate" @ While(behind, p << c, c << nxt[p])]
lock = [While(~cas(holder[node], 0, tid)) for node in (p, c)]
unlock = [holder[c] << 0, holder[p] << 0]
valid = ~marked[p] & ~marked[c] & (nxt[p] == c)


def update(name, change):
    return Procedure(name, [x], While(True, locate, lock, If(valid, change), unlock))


link = [z << alloc({key: x, nxt: c, marked: False, holder: 0}), "link" @ (nxt[p] << z)]
add = update("add", If(there, unlock, Return(False)).Else(link, unlock, Return(True)))
unlink = ["mark" @ (marked[c] << True), z << nxt[c], nxt[p] << z]
remove = update("remove", If(there, unlink, unlock, Return(True)).Else(unlock, Return(False)))
contains = Procedure(
    "contains",
    [x],
    c << nxt[head],
    "search" @ While(behind, c << nxt[c]),
    Return(there & ~marked[c]),
)


def sentinel(node, after):
    return pts(nxt[node], after) * pts(marked[node], False) * pts(holder[node], 0)


lazy_list = Library(add, remove, contains, initial=sentinel(head, tail) * sentinel(tail, null))

spec = Specification(
    Procedure("add", [x], had << KEYS.has(x), KEYS << KEYS.add(x), Return(~had)),
    Procedure("remove", [x], had << KEYS.has(x), KEYS << KEYS.remove(x), Return(had)),
    Procedure("contains", [x], Return(KEYS.has(x))),
    initial=pts(KEYS, set()),
)

nodes = SortedList(key, nxt, KEYS, mark=marked, others=[holder], end=tail)


def locked(node):
    return pts(holder[node], tid)


protocol = RGSep(
    nodes(head) * pts(nxt[tail], null) * pts(marked[tail], False) * pts(holder[tail]),
    lock=pts(holder[p], 0) >> locked(p),
    unlock=locked(p) >> pts(holder[p], 0),
    **nodes.actions(locked),
)

# A call that changes nothing has no point of its own. While `contains` walks, either its key has
# been absent at some moment, or it is still on its way to that key's node.
prove(
    "lazy_list",
    protocol.linearizable(lazy_list, spec),
    AUTO(
        nodes.start(head),
        nodes.before(p, x),
        nodes.has(c),
        could(False) | nodes.leads(c, x),
        locate=nodes.before(p, x) * nodes.has(c),
        search=nodes.has(c) * (could(False) | nodes.leads(c, x)),
        link=LP(),
        mark=LP(),
    ),
)
