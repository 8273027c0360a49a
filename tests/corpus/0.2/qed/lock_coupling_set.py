"""A sorted list with hand-over-hand locking is linearizable to a mathematical set.

Each node has a spin lock, which guards its link. A thread takes the next lock before it gives up
the last. The list starts at a sentinel and ends in null, and removed nodes are not freed.

The locks make each hop one action, but no mover: it frees a node for the thread behind. All that
the last action needs from the hops is a node that is in the list and comes before the value. Once
it assumes so, the locks can be hidden, and a hop may land anywhere.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

head = Constant("head", Ref)
key, nxt, locked = Field("key", Int), Field("next", Ref), Field("locked", Bool)
pred, curr, node, other = variables("pred curr node other", Ref)
x, k, t = variables("x k t", Int)
got, found = variables("got found", Bool)


def lock(node):
    return Do(got << cas(locked[node], False, True)).While(~got)


def unlock(node):
    return locked[node] << False


locate = [
    "start" @ (pred << head),
    lock(pred),
    "search"
    @ While(
        True,
        "look" @ (curr << nxt[pred]),
        If(curr == null, found << False, Break()),
        k << key[curr],
        If(k >= x, found << (k == x), Break()),
        lock(curr),
        unlock(pred),
        "hop" @ (pred << curr),
    ),
]
leave = "leave" @ unlock(pred)
insert = [node << alloc({key: x, nxt: curr, locked: False}), "link" @ (nxt[pred] << node)]
delete = [lock(curr), node << nxt[curr], "unlink" @ (nxt[pred] << node), unlock(curr)]
sorted_list = Library(
    Procedure("contains", [x], locate, leave, Return(found)),
    Procedure("add", [x], locate, If(~found, insert), leave, Return(~found)),
    Procedure("remove", [x], locate, If(found, delete), leave, Return(found)),
    initial=pts(key[head]) * pts(nxt[head], null) * pts(locked[head], False),
)

S = Cell("S", Set(Int), abstract=True)
spec = Specification(
    Procedure("contains", [x], Return(S.has(x))),
    Procedure("add", [x], found << S.has(x), S << S.add(x), Return(~found)),
    Procedure("remove", [x], found << S.has(x), S << S.remove(x), Return(found)),
    initial=pts(S, set()),
)

# `live` holds the nodes in the list. A thread that seeks a value stands at the node it has locked.
live, nodes = Cell("live", Set(Ref), ghost=True), Variable("nodes", Set(Ref))
stands, seeks = Field("stands", Ref, Int, ghost=True), Field("seeks", Int, Int, ghost=True)


def before(node, value):
    return live.has(node) & ((node == head) | (key[node] < value))


def member(node):
    return live.has(node) & (node != head)


def allocated(cells):
    return exists(nodes, pts(live, nodes) * each(node, nodes.has(node), cells))


after, cells = nxt[node], pts(key[node]) * pts(nxt[node])
twins = member(node) & member(other) & (key[node] == key[other])
rising = member(after) & before(node, key[after])
ordered = [
    live.has(head),
    forall(node, implies(member(node), S.has(key[node]))),
    forall([node, other], implies(twins, node == other)),
    forall(node, implies(live.has(node) & (after != null), rising)),
    # No link skips a value of the set, so each is in the list.
    forall([node, k], implies(before(node, k) & S.has(k), (after != null) & (key[after] <= k))),
]
holding = is_thread(t) & (holder_of(locked[stands[t]]) == t) & before(stands[t], seeks[t])
here = (pred != null) & (stands[tid] == pred) & (seeks[tid] == x)
anywhere = [Assert(here), Havoc(pred), Assume(pred != null), stands[tid] << pred]

prove(
    "set",
    QED().linearizable(sorted_list, spec),
    PROTECT(locked[node], nxt[node]),
    REDUCE(),
    ADD_VARIABLE(
        live << {head},
        start=[stands[tid] << pred, seeks[tid] << x],
        hop=stands[tid] << pred,
        leave=stands[tid] << null,
        link=[S << S.add(x), live << live.add(node)],
        unlink=[S << S.remove(x), live << live.remove(curr)],
    ),
    ASSERT("look", here),
    INVARIANT(
        allocated(cells * pts(locked[node])),
        ordered,
        forall(t, implies(stands[t] != null, holding)),
    ),
    HIDE_VARIABLE(
        locked,
        holder_of(locked[node]),
        look=[Assume(before(pred, x)), curr << nxt[pred]],
        invariant=[allocated(cells), ordered],
    ),
    ABSTRACT("search", anywhere),
    REDUCE_LOOP("search", anywhere, Havoc(curr), Havoc(k), Havoc(got)),
    AUTO(),
)
