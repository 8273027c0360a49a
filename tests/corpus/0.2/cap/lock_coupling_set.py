"""The lock-coupling list meets the set specification, given any counted lock.

It follows section 3.3 and Fig. 6 of "Concurrent Abstract Predicates", with `locate` inlined and a
constructor added. A node is a block from `makelock(2)`: a lock, a value and a link. Memory holds
integers, so a link is stored as its distance from null, and a value as a word that leaves room for
the two infinities in the sentinels.

The protocol is not the paper's. A node's lock guards its link, and its successor's value and
`hasLock`. So a thread that has locked two nodes in a row has all that it needs to free the second.
"""

from fractions import Fraction

from cas_lock import counted_cas_lock
from counted_spec import counted_lock_spec, disposelock, hasLock
from lock_spec import Locked, lock, makelock, mem, unlock
from set_client import client
from set_spec import Vacant, found, given, h, isIn, isOut, own, set_spec, v
from ticket_lock import counted_ticket_lock
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

p, c, z = variables("p c z", Ref)
k, t = variables("k t", Int)
BOTTOM, TOP = 0, 1
word = ite(v < 0, v, v + 2)


def less(x, y):
    """The order of the values that two words stand for."""
    return (x != y) & ((x == BOTTOM) | (y == TOP) | ((x != TOP) & (y != BOTTOM) & (x < y)))


def val(node):
    return mem[node + 1]


def nxt(node):
    return mem[node + 2]


def new_node(node, value, after):
    fill = [val(node) << value, nxt(node) << after - null]
    return ["make" @ (node << makelock(2)), unlock(node), fill]


def look(label):
    return [label @ (t << nxt(p)), c << null + t, "peek" @ (k << val(c))]


leave = "leave" @ unlock(p)
locate = Block(
    "locate" @ (p << h),
    lock(p),
    look("enter"),
    "walk" @ While(less(k, word), lock(c), "couple" @ unlock(p), p << c, look("advance")),
)
link_in = [new_node(z, word, c), "insert" @ (nxt(p) << z - null)]
cut_out = [lock(c), "reach" @ (t << nxt(c)), "delete" @ (nxt(p) << t), "free" @ disposelock(c, 2)]
procedures = [
    Procedure("makeset", [], new_node(z, TOP, null), new_node(h, BOTTOM, z), "share" @ Return(h)),
    Procedure("contains", [h, v], locate, found << (val(c) == word), leave, Return(found)),
    Procedure("add", [h, v], locate, If(val(c) != word, link_in), leave),
    Procedure("remove", [h, v], locate, If(val(c) == word, cut_out), leave),
]

# The list's ghost state. A node is `held` while a thread has swapped its Locked for a GAP. Its
# successor is then `lent`: that thread has the successor's value cell and hasLock.
r, q, b = Variable("r", Region), Variable("q", Share), Variable("b", Bool)
n, m, s = variables("n m s", Ref)
w, lo, hi = variables("w lo hi", Int)
nodes, held, lent = variables("nodes held lent", Set(Ref))
key, succ = Variable("key", Map(Ref, Int)), Variable("succ", Map(Ref, Ref))
words = Variable("words", Set(Int))
state = [nodes, held, lent, key, succ, words]
NODES, HELD, LENT = (Field(x, Set(Ref), key=Region, ghost=True) for x in ("NODES", "HELD", "LENT"))
KEY = Field("KEY", Map(Ref, Int), key=Region, ghost=True)
SUCC = Field("SUCC", Map(Ref, Ref), key=Region, ghost=True)
WORDS = Field("WORDS", Set(Int), key=Region, ghost=True)

# The region keeps GAP(n, lo, m, hi) unless n is held, has the key lo, and links to m with key hi.
# It keeps HAS(w, b) unless b says whether w is in the list. So holding either one is knowledge.
TAKE = Permission("TAKE")
GAP, HAS = Permission("GAP", Ref, Int, Ref, Int), Permission("HAS", Int, Bool)


def ghosts(nodes=nodes, held=held, lent=lent, key=key, succ=succ, words=words):
    chain = pts(NODES[r], nodes) * pts(KEY[r], key) * pts(SUCC[r], succ) * pts(WORDS[r], words)
    return chain * pts(HELD[r], held) * pts(LENT[r], lent)


def entry(node, value):
    return pts(val(node), value) * hasLock(node, 1)


def gap(node, low, after, high):
    return GAP(r, node, low, after, high) * entry(after, high)


def inner(node):
    return nodes.has(node) & (key[node] != TOP)


def taken(node, low, after, high):
    return held.has(node) & (low == key[node]) & (after == succ[node]) & (high == key[after])


def holding(node, low, after, high):
    """What a GAP implies, given both boxes. An action says it, so that one box is enough."""
    lent_out = nodes.has(after) & lent.has(after) & (after != h) & (after != node)
    return inner(node) & taken(node, low, after, high) & lent_out


take = ghosts() * gap(n, key[n], succ[n], key[succ[n]]) * inner(n) * ~held.has(n) >> (
    ghosts(held=held.add(n), lent=lent.add(succ[n])) * Locked(n)
)
put_back = ghosts() * Locked(n) * holding(n, lo, m, hi) >> (
    ghosts(held=held.remove(n), lent=lent.remove(m)) * gap(n, lo, m, hi)
)

unused = ~nodes.has(z) & ~held.has(z) & forall(s, implies(held.has(s), succ[s] != z))
fits = holding(n, lo, m, hi) & less(lo, w) & less(w, hi) & unused
longer = ghosts(
    nodes=nodes.add(z),
    lent=lent.remove(m).add(z),
    key=key.set(z, w),
    succ=succ.set(n, z).set(z, m),
    words=words.add(w),
)
insert = ghosts() * pts(nxt(n)) * GAP(r, n, lo, z, w) * HAS(r, w, True) * fits >> (
    longer * pts(nxt(n), z - null) * pts(nxt(z), m - null) * gap(n, lo, m, hi) * HAS(r, w, False)
)

pair = pts(nxt(n)) * pts(nxt(m)) * holding(n, lo, m, w) * holding(m, w, s, hi)
shorter = ghosts(
    nodes=nodes.remove(m), held=held.remove(m), succ=succ.set(n, s), words=words.remove(w)
)
delete = ghosts() * pair * Locked(m) * GAP(r, n, lo, s, hi) * HAS(r, w, False) >> (
    shorter * pts(nxt(n), s - null) * GAP(r, n, lo, m, w) * GAP(r, m, w, s, hi) * HAS(r, w, True)
)

region = Protocol(
    "Fine",
    [r, h],
    {
        TAKE(r): take,
        GAP(r, n, lo, m, hi): put_back,
        HAS(r, w, False): insert,
        HAS(r, w, True): delete,
    },
)

at_home = nodes.has(m) & ~lent.has(m) & (m != h)
sentinel = (w == BOTTOM) | (w == TOP)
resources = (
    pts(val(h), BOTTOM)
    * each(n, nodes.has(n), pts(nxt(n), succ[n] - null))
    * each(m, at_home, entry(m, key[m]))
    # This follows from the two lines above, but not by any instance that the solver tries.
    * forall([n, m], implies(nodes.has(n) & at_home, n + 2 != m + 1))
    * each(n, held.has(n), Locked(n))
    * each([n, lo, m, hi], ~taken(n, lo, m, hi), GAP(r, n, lo, m, hi))
    * each([w, b], sentinel | (b != words.has(w)), HAS(r, w, b))
)
ascending = nodes.has(succ[n]) & less(key[n], key[succ[n]])
order = (
    nodes.has(h)
    & (key[h] == BOTTOM)
    & forall(n, implies(inner(n), ascending & (lent.has(succ[n]) == held.has(n))))
    & forall(n, implies(held.has(n), inner(n)))
    & forall(n, implies(nodes.has(n), words.has(key[n])))
    & forall([n, w], implies(inner(n) & words.has(w) & less(key[n], w), ~less(w, key[succ[n]])))
    & forall([n, m], implies(nodes.has(n) & nodes.has(m) & (key[n] == key[m]), n == m))
)
# Two boxes make smaller queries than one. Each shows a permission, so each is stable by itself.
stock = Predicate("stock", [r, h], exists(state, ghosts() * resources))
ordered = Predicate("ordered", [r, h], exists(state, ghosts() * order))
boxes = region(stock(r, h)) * region(ordered(r, h) * HAS(r, TOP, True) * true)
access = TAKE(r, share=q) * hasLock(h, q)


def user(member):
    return access * HAS(r, word, member)


not_given = ~sentinel & ~given.has(ite(w < 0, w, w - 2))
definitions = {
    isIn(h, v): exists([r, q], user(True) * boxes),
    isOut(h, v): exists([r, q], user(False) * boxes),
    Vacant(h, given): exists([r, q], access * each(w, not_given, HAS(r, w, False)) * boxes),
}


def atomic(action, post):
    """The boxes survive every action, ours too. Framing them saves proving them again."""
    return [SEQ(post * boxes), FRAME(boxes), PRIM(action, post=post)]


def ghost(action, post):
    return [SEQ(post * boxes, 0), FRAME(boxes), GHOST(action, post=post), SKIP()]


logic = CAP(counted_lock_spec)
whole_node = hasLock(z, 1) * Locked(z) * pts(val(z)) * pts(nxt(z))
made = prove("make", logic.triple(emp, z << makelock(2), whole_node), AUTO())
freed = prove("free", logic.triple(whole_node, disposelock(z, 2), emp), AUTO())
released = prove(
    "release",
    logic.triple(boxes * gap(p, lo, c, k), unlock(p), emp),
    GHOST(ACTION(GAP), post=Locked(p)),
    AUTO(),
)


def behind(after, high):
    return gap(p, lo, after, high) * less(lo, word)


def take_next(beside):
    """Swap Locked(c) for its gap, in terms of `key` and `succ` as they are just before."""
    snapshot = region(pts(KEY[r], key) * pts(SUCC[r], succ) * true)
    named = exists([key, succ], beside * Locked(c) * boxes * snapshot)
    return [CONSEQ(named), EX(), ghost(ACTION(TAKE, n=c), beside * ahead)]


ahead = gap(c, k, succ[c], key[succ[c]])
window = Predicate("window", [r, p, c, k, v], exists(lo, behind(c, k)))
walking = user(b) * window(r, p, c, k, v)
has_link = exists(hi, user(b) * window(r, p, null + t, hi, v))
arrived = user(b) * exists(lo, behind(c, k)) * ~less(k, word) * (b == (k == word))
located = prove(
    "locate",
    logic.triple(user(b) * boxes, locate, arrived * boxes),
    AUTO(
        enter=atomic(ACTION(TAKE, n=p), has_link),
        peek=atomic([], walking),
        walk=walking * boxes,
        couple=[take_next(walking * less(k, word)), CALL(released)],
        advance=atomic([], has_link),
    ),
)

empty = [
    NODES[r] << {h, z},
    KEY[r] << KEY[r].set(h, BOTTOM).set(z, TOP),
    SUCC[r] << SUCC[r].set(h, z).set(z, null),
    WORDS[r] << {BOTTOM, TOP},
]
inserted = user(True) * gap(p, lo, z, word)
matched = user(True) * behind(c, k) * (k == word)
deleted = user(False) * gap(p, lo, succ[c], key[succ[c]]) * entry(c, k) * pts(nxt(c)) * Locked(c)
half = q * Fraction(1, 2)
lock_coupling_set = prove(
    "lock_coupling_set",
    logic.implements(set_spec, procedures, definitions),
    THEN(UNFOLD(own), THEN(DISJ(), THEN(DISJ(), Z3()))),
    APPLY("split", p=half, q=half),
    AUTO(
        make=CALL(made),
        share=GHOST(CREATE(region(stock(r, h)), *empty), post=Vacant(h, set())),
        locate=CALL(located),
        insert=atomic(ACTION(HAS, n=p, lo=lo, z=z, m=c, hi=k, w=word), inserted),
        reach=[take_next(matched), atomic([], matched * ahead * (t == succ[c] - null))],
        delete=atomic(ACTION(HAS, n=p, lo=lo, m=c, w=k, s=succ[c], hi=key[succ[c]]), deleted),
        free=CALL(freed),
        leave=CALL(released),
    ),
)

link("client_with_cas_lock", client, counted_cas_lock, lock_coupling_set)
link("client_with_ticket_lock", client, counted_ticket_lock, lock_coupling_set)
