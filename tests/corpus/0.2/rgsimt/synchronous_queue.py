"""The synchronous dual queue (RGSim-T, Fig. 32) refines the non-atomic ENQ and DEQ of Fig. 33.

A call runs for ever only if its source can, by waiting for a partner. There are two repairs:

- Line 31 of deq frees `offer`, and means `req`.
- The value that is sent must not be null, which is `none` here. Sending null leaves a request open,
  so a second sender can serve it too; tests/test_synchronous_queue.py shows that.

The source cannot allocate, so its nodes are numbered from 1 by a counter, with 0 for null, and a
map holds their data. A ghost map gives each node of the target the number of its counterpart.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

Item, Kind = Option(Int), Enum("Kind", "DATA REQ")
Head, Tail = Cell("Head", Ref), Cell("Tail", Ref)
data, kind, nxt = Field("data", Item), Field("type", Kind), Field("next", Ref)
t, h, n, x = variables("t h n x", Ref)  # x is the paper's `offer` or `req`
v, seen = variables("v seen", Item)
b, ok = variables("b ok", Bool)


def when(label, condition, *then):
    """Name the outcome of a test that makes one access, so that the proof can speak of it."""
    return Block(label @ Atomic(ok << condition), If(ok, *then))


def transfer(mine, item, got, fulfil):
    """What enq and deq have in common: queue up and wait, or else serve the first in line."""
    poll = "poll" @ (got << data[x])
    wait = [
        "publish" @ cas(Tail, t, x),
        poll,
        "wait" @ While(got == item, poll),
        "leave" @ (h << Head),
        when("first", x == nxt[h], "unlink" @ cas(Head, h, x)),
        b << True,
    ]
    link = ["link" @ (ok << cas(nxt[t], n, x)), If(ok, wait)]
    join = [
        "after_tail" @ (n << nxt[t]),
        when("recheck", t == Tail, If(n != null, "swing" @ cas(Tail, t, n)).Else(link)),
    ]
    take = [fulfil, "advance" @ cas(Head, h, n), If(b, free(x, data, kind, nxt))]
    serve = [
        "after_head" @ (n << nxt[h]),
        when("same_tail", t == Tail, when("same_head", (h == Head) & (n != null), take)),
    ]
    attempt = [
        "tail" @ (t << Tail),
        "head" @ (h << Head),
        "choose" @ Atomic(ok << ((h == t) | (kind[t] == mine))),
        If(ok, join).Else(serve),
    ]
    return [
        b << False,
        x << alloc({data: item, kind: mine, nxt: null}),
        "retry" @ While(~b, attempt),
    ]


initialize = [
    x << alloc({data: none, kind: Kind.DATA, nxt: null}),
    Tail << x,
    "start" @ (Head << x),
]
enq = transfer(Kind.DATA, v, seen, "fulfil" @ (b << cas(data[n], none, v)))
claim = ["peek" @ (v << data[n]), If(v != none, "fulfil" @ (b << cas(data[n], v, none)))]
deq = transfer(Kind.REQ, none, v, claim)

E, D = Cell("E", Seq(Int), abstract=True), Cell("D", Seq(Int), abstract=True)
LAST, ITEMS = Cell("LAST", Int, abstract=True), Cell("ITEMS", Map(Int, Item), abstract=True)
V, va = Variable("V", Item, source=True), Variable("va", Item, source=True)
nd, must_wait = Variable("nd", Int, source=True), Variable("mustWait", Bool, source=True)
i = Variable("i", Int)


def store(item):
    """`nd.data := item`. In two steps it could undo a write to another node."""
    return Atomic(ITEMS << ITEMS.set(nd, item))


def meet(partners, own, item):
    dequeue = If(partners.length == 0, nd << 0).Else(nd << partners[0], partners << partners[1:])
    enqueue = [LAST << LAST + 1, nd << LAST, store(item), own << own + [nd]]
    return Atomic(dequeue, must_wait << (nd == 0), If(must_wait, enqueue))


ENQ_WAIT = While(va == V, va << ITEMS[nd])
DEQ_WAIT = While(none == V, V << ITEMS[nd])
ENQ = [meet(D, E, V), If(must_wait, va << ITEMS[nd], ENQ_WAIT).Else(store(V))]
DEQ = [meet(E, D, none), If(must_wait, V << ITEMS[nd], DEQ_WAIT).Else(V << ITEMS[nd], store(none))]
EMPTY = pts(E, []) * pts(D, []) * pts(LAST, 0) * pts(ITEMS, mapof(i, term(none, Item)))

# The nodes up to number `served` have met a partner. Head is at that node or the one before, and
# the nodes after Head are all of one kind.
Place = Cell("Place", Map(Ref, Option(Int)), ghost=True)
Kinds, Served = Cell("Kinds", Map(Int, Kind), ghost=True), Cell("Served", Int, ghost=True)
head, tail, p, q = variables("head tail p q", Ref)
last, served = variables("last served", Int)
place, kinds = Variable("place", Map(Ref, Option(Int))), Variable("kinds", Map(Int, Kind))
items, k = Variable("items", Map(Int, Item)), Variable("k", Kind)
senders, receivers = variables("senders receivers", Seq(Int))


def at(address):
    return place[address].value


def known(address):
    return place[address] != none


def node(address, item, its_kind, after=null):
    return pts(data[address], item) * pts(kind[address], its_kind) * pts(nxt[address], after)


def line(waiting, their_kind):
    """The source's queue lists the nodes after `served`, if they are of its kind."""
    count = ite(kinds[last] == their_kind, last - served, 0)
    listed = implies((i >= 0) & (i < count), waiting[i] == served + 1 + i)
    return (waiting.length == count) & forall(i, listed)


state = [head, tail, place, kinds, items, last, served]
records = pts(Place, place) * pts(Kinds, kinds) * pts(LAST, last) * pts(ITEMS, items)
cells = pts(Head, head) * pts(Tail, tail) * pts(Served, served) * records
linked = (
    node(p, items[at(p)], kinds[at(p)], q)
    * ((at(p) >= 0) & (at(p) <= last))
    * ite(at(p) == last, q == null, (q != null) & (place[q] == some(at(p) + 1)))
    * ((at(p) <= served) == ((kinds[at(p)] == Kind.DATA) == (items[at(p)] == none)))
    * implies(at(p) > at(head), kinds[at(p)] == kinds[last])
)
fence = exists(
    [*state, senders, receivers],
    cells
    * each(p, known(p), exists(q, linked))
    * forall([p, q], implies(known(p) & (place[p] == place[q]), p == q))
    * (known(head) & (at(head) <= served) & (served <= at(head) + 1))
    * (known(tail) & (served <= at(tail)))
    * (pts(E, senders) * line(senders, Kind.DATA))
    * (pts(D, receivers) * line(receivers, Kind.REQ)),
)

lines = pts(E) * pts(D)
grown = (
    pts(Place, place.set(x, some(last + 1)))
    * pts(Kinds, kinds.set(last + 1, k))
    * pts(LAST, last + 1)
    * pts(ITEMS, items.set(last + 1, v))
)
protocol = RGSimT(
    fence,
    reserve=effect(
        pts(nxt[t], null) * records * lines >> pts(nxt[t], x) * node(x, v, k) * grown * lines
    ),
    fulfil=effect(
        pts(data[n]) * pts(Served, served) * pts(ITEMS, items) * lines
        >> pts(data[n], v) * pts(Served, served + 1) * pts(ITEMS, items.set(served + 1, v)) * lines
    ),
    swing=pts(Tail, t) * pts(nxt[t], n) * (n != null) >> pts(Tail, n) * pts(nxt[t], n),
    advance=pts(Head, h) * pts(nxt[h], n) * (n != null) >> pts(Head, n) * pts(nxt[h], n),
)


def now(fact):
    """A fact about the present values of `state`."""
    return exists(state, box(cells * true) * fact)


def follows(second, first):
    return known(first) & (place[second] == some(at(first) + 1))


def lag(some_tail, some_head):
    """Unless a source moves, each round that fails has seen Tail or Head catch up by a node."""
    return last - at(some_tail) + served - at(some_head)


def outline(mine, item, got, source, loop, result, pre, post):
    """The assertion after each step. The source waits in `loop`, which reads into `result`."""
    fresh = pre * ~b * node(x, item, mine) * arem(source)
    again = fresh * now(wf(1 + lag(tail, head)))
    finished = pre * post * arem(skip)
    saw_tail = known(t) & (at(t) <= at(tail))
    saw_both = saw_tail & known(h) & (at(h) <= at(head))

    def trying(fact, spare=0):
        return fresh * now(saw_both * fact * wf(lag(t, h) + spare))

    # If the link fails, another thread has linked a node since we looked, and so given us a token.
    may_join = (at(t) <= at(head)) | (kinds[at(t)] == mine)
    joining = may_join & implies(n != null, follows(n, t))
    spare = ite((n == null) & (at(t) < last), 1, 0)
    queued = (place[x] == some(nd)) & (kinds[nd] == mine) & ((items[nd] == item) | (nd <= served))
    linked_in = pre * must_wait * arem(source[1])
    polled = pre * (got == result) * arem(loop) * wf(1)
    polled *= now(queued & ((got == item) | (nd <= served)))
    met = known(x) & (at(x) <= served) & known(h)

    may_serve = (h != t) & (kinds[at(t)] != mine)
    serving = may_serve & ite(n == null, at(t) < at(h), follows(n, h))
    behind = at(t) < at(tail)
    partner = follows(n, h) & (at(n) <= at(tail)) & (kinds[at(n)] != mine)
    gone = follows(n, h) & (at(n) <= served)
    won = b * finished * node(x, item, mine)
    after = {
        "tail": fresh * now(saw_tail * wf(lag(t, head))),
        "head": trying(emp),
        "choose": trying(ite(ok, may_join, may_serve)),
        "after_tail": trying(joining, spare),
        "recheck": trying(joining & (ok | behind), spare),
        "swing": again,
        "link": ok * linked_in * now(queued & follows(x, t)) | ~ok * again,
        "publish": linked_in * now(queued),
        "poll": polled,
        "leave": finished * now(met),
        "first": finished * now(met & implies(ok, follows(x, h))),
        "unlink": finished,
        "after_head": trying(serving),
        "same_tail": trying(serving & ite(ok, at(h) < at(t), behind)),
        "same_head": trying(ite(ok, partner, at(h) < at(head))),
        "peek": trying(partner & ((at(n) <= served) | (v != none) & (items[at(n)] == v))),
        "fulfil": won * now(gone) | trying(gone),
        "advance": won | again,
    }
    moves = {"link": SOURCE(), "poll": SOURCE(2), "leave": SOURCE(...), "fulfil": SOURCE(...)}
    if source is ENQ:
        del after["peek"]
    steps = {label: PRIM(moves.get(label, []), post=after[label]) for label in after}
    return AUTO(retry=b * finished | again, wait=polled, **steps)


# The fence holds once the queue is initialized, beside a source whose two queues are empty.
ghosts = pts(Place, mapof(p, term(none, Option(Int)))) * pts(Kinds, mapof(i, Kind.DATA))
unset = pts(Head) * pts(Tail) * EMPTY * ghosts * pts(Served, 0)
prove(
    "initialize",
    RGSimT().refines(unset, initialize, skip, fence),
    AUTO(start=Place << Place.set(x, some(0))),
)

sending = (v == V) & (v != none)
prove(
    "enq",
    protocol.refines(sending, enq, ENQ, emp),
    outline(Kind.DATA, v, seen, ENQ, ENQ_WAIT, va, sending, emp),
)
prove(
    "deq",
    protocol.refines(emp, deq, DEQ, v == V),
    outline(Kind.REQ, none, v, DEQ, DEQ_WAIT, V, emp, v == V),
)
