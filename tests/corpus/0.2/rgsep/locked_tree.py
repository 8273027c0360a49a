"""A search tree with hand-over-hand locks is linearizable to a set, for any number of threads.

Each node has a spin lock. A search holds the lock of a node until it has that of the child. The
root is a node without a key, whose left child is the tree. Nothing is removed.

Many threads walk the tree, so it is an iterated `*`. Ghost state stands in for its shape. SPAN has
the keys whose search passes each node, and HOME the node at which that of an absent key ends.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

root = Constant("root", Ref)
key, lock = Field("key", Int), Field("lock", Int)
left, right = Field("left", Ref), Field("right", Ref)
KEYS = Cell("KEYS", Set(Int), abstract=True)
node, child, n, lower, upper = variables("node child n lower upper", Ref)
k, j, at, owner = variables("k j at owner", Int)
keys = Variable("keys", Set(Int))
elsewhere = (node == root) | (k != at)


def acquire(address):
    return While(~cas(lock[address], 0, tid), skip)


def search(look, if_found, if_absent):
    """`look` labels the read of a child, and `if_absent` gets the field in which `k` would hang."""

    def descend(side):
        return [look @ (child << side[node]), If(child == null, if_absent(side))]

    step = [
        "compare" @ (at << key[node]),
        If(~elsewhere, lock[node] << 0, Return(if_found)),
        If((node == root) | (k < at), descend(left)).Else(descend(right)),
        acquire(child),
        lock[node] << 0,
        node << child,
    ]
    return [node << root, acquire(node), "walk" @ While(True, step)]


def attach(side):
    fresh = child << alloc({key: k, lock: 0, left: null, right: null})
    return [fresh, "link" @ (side[node] << child), lock[node] << 0, Return(True)]


def record(address, its_key, holder, one, other):
    children = pts(left[address], one) * pts(right[address], other)
    return pts(key[address], its_key) * pts(lock[address], holder) * children


add = Procedure("add", [k], search("look", False, attach))
contains = Procedure(
    "contains", [k], search("miss", True, lambda _: [lock[node] << 0, Return(False)])
)
tree = Library(add, contains, initial=record(root, 0, 0, null, null))

ADD = Procedure("add", [k], If(KEYS.has(k), Return(False)), KEYS << KEYS.add(k), Return(True))
spec = Specification(ADD, Procedure("contains", [k], Return(KEYS.has(k))), initial=pts(KEYS, set()))

Spans, Homes = Map(Ref, Set(Int)), Map(Int, Ref)
NODES = Cell("NODES", Set(Ref), ghost=True)
SPAN, HOME = Cell("SPAN", Spans, ghost=True), Cell("HOME", Homes, ghost=True)
nodes, span, home = Variable("nodes", Set(Ref)), Variable("span", Spans), Variable("home", Homes)
shape = pts(NODES, nodes) * pts(SPAN, span)


def leads_to(below):
    absent = ~keys.has(j) & (home[j] == n)
    return ite(below == null, absent, nodes.has(below) & span[below].has(j))


onward = ite((n == root) | (j < at), leads_to(lower), (j == at) | leads_to(upper))
searches = forall(j, implies(span[n].has(j), onward)) * ((n == root) | keys.has(at))
one_node = exists([at, owner, lower, upper], record(n, at, owner, lower, upper) * searches)
from_root = nodes.has(root) & forall(j, span[root].has(j))
state = shape * pts(HOME, home) * pts(KEYS, keys) * each(n, nodes.has(n), one_node) * from_root


def linking(side):
    held = pts(lock[n], tid) * pts(HOME) * pts(KEYS)
    grown = pts(NODES, nodes.add(child)) * pts(SPAN, span.set(child, keys))
    new = record(child, ..., 0, null, null)
    return held * shape * pts(side[n], null) >> held * grown * pts(side[n], child) * new


protocol = RGSep(
    exists([nodes, span, home, keys], state),
    acquire=pts(lock[n], 0) >> pts(lock[n], tid),
    release=pts(lock[n], tid) >> pts(lock[n], 0),
    link_left=linking(left),
    link_right=linking(right),
)


def reached(address):
    return box(exists([nodes, span], shape * nodes.has(address) * span[address].has(k)) * true)


child_reached = implies(child != null, reached(child))
beside_k = (node == root) | ite(k < at, j < at, j > at)
moving = SPAN[node].has(j) & beside_k
prove(
    "locked_tree",
    protocol.linearizable(tree, spec),
    AUTO(
        [NODES << {root}, SPAN << mapof(n, setof(j, True)), HOME << mapof(j, root)],
        child != node,
        look=child_reached,
        walk=reached(node) * box(pts(lock[node], tid) * true),
        compare=LP(when=~elsewhere),
        miss=[LP(when=child == null), child_reached],
        link=[
            LP(),
            HOME << mapof(j, ite(moving, child, HOME[j])),
            SPAN << SPAN.set(child, setof(j, moving)),
        ],
    ),
)
