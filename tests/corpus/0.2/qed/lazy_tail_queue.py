"""The queue with a lazy Tail (QED, Fig. 3) is linearizable to its specification, and to a sequence.

The paper's Move_Tail jumps to any node that can be reached from Tail. Here it follows one link at a
time, which in its loop comes to the same. Ghost positions stand in for Reach in the invariant.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

Head, Tail, sentinel = Cell("Head", Ref), Cell("Tail", Ref), Constant("sentinel", Ref)
data, nxt = Field("data", Int), Field("next", Ref)
node, tail, head, n = variables("node tail head n", Ref)
x, out = Variable("x", Int), Variable("out", Option(Int))

move_tail = Iterate("move" @ Atomic(Assume(nxt[Tail] != null), tail << nxt[Tail], Tail << tail))
take = ["other" @ Assume(Head != Tail), "take" @ (Head << nxt[Head]), out << some(data[Head])]
dequeue = Procedure(
    "Dequeue", [], move_tail, Atomic(If(nxt[Head] == null, out << none).Else(take)), Return(out)
)
enqueue = Procedure(
    "Enqueue",
    [x],
    "new" @ (node << alloc({data: x, nxt: null})),
    move_tail,
    "append" @ Atomic(Assume(nxt[Tail] == null), nxt[Tail] << node, tail << Tail),
    "update" @ Atomic(If(Tail == tail, Tail << node)),
)
initial = pts(Head, sentinel) * pts(Tail, sentinel) * pts(data[sentinel]) * pts(nxt[sentinel], null)
queue = Library(dequeue, enqueue, initial=initial)

# From Fig. 3 to Fig. 4: `last` is the paper's _Tail. Then nothing conflicts but the operations.
chain = GrowingList(data, nxt)
last, owner = Cell("last", Ref, ghost=True), Field("owner", Int, ghost=True)
items = Cell("items", Seq(Int), ghost=True)
values, place = Variable("values", Seq(Int)), Variable("place", Map(Ref, Option(Int)))
places = chain.places
ends = pts(Head, head) * pts(items, values)
mine = (owner[node] == tid) & (places[node] == none) & (nxt[node] == null) & (data[node] == x)
numbered = places << places.set(node, some(places[last].value + 1))
appended = [numbered, last << node, items << items + [x]]
shape = [
    exists([head, values, place], ends * chain(head, values, place)),
    places[last] == some(places[Head].value + items.length),
]
to_atomic = [
    ADD_VARIABLE(
        chain.start(sentinel),
        last << sentinel,
        new=owner[node] << tid,
        append=appended,
        take=items << items[1:],
    ),
    ASSERT("append", mine),
    ASSERT("update", places[node] != none),
    INVARIANT(shape, places[Tail] != none),
    HIDE_VARIABLE(
        Tail,
        move=Havoc(tail),
        append=Atomic("link" @ (nxt[last] << node), Havoc(tail)),
        update=skip,
    ),
    REDUCE(),
]

Q = Cell("Q", Seq(Int), abstract=True)
fifo = Specification(
    Procedure("Enqueue", [x], Q << Q + [x]),
    Procedure(
        "Dequeue", [], If(Q.length == 0, Return(none)), x << Q[0], Q << Q[1:], Return(some(x))
    ),
    initial=pts(Q, []),
)
to_sequence = [ADD_VARIABLE(append=Q << Q + [x], take=Q << Q[1:]), INVARIANT(items == Q)]
prove("fifo", QED().linearizable(queue, fifo), *to_atomic, to_sequence, AUTO())

# The specification of Fig. 3 is a sequential list. Its heap is two maps and a set of nodes.
HEAD, TAIL = Cell("HEAD", Ref, abstract=True), Cell("TAIL", Ref, abstract=True)
DATA, NEXT = Cell("DATA", Map(Ref, Int), abstract=True), Cell("NEXT", Map(Ref, Ref), abstract=True)
NODES = Cell("NODES", Set(Ref), abstract=True)
grow = [
    NODES << NODES.add(node),
    DATA << DATA.set(node, x),
    NEXT << NEXT.set(node, null).set(TAIL, node),
    TAIL << node,
]
linked = Specification(
    Procedure("Enqueue", [x], Havoc(node), Assume((node != null) & ~NODES.has(node)), grow),
    Procedure(
        "Dequeue",
        [],
        If(NEXT[HEAD] == null, Return(none)),
        HEAD << NEXT[HEAD],
        Return(some(DATA[HEAD])),
    ),
    initial=pts(HEAD, sentinel)
    * pts(TAIL, sentinel)
    * pts(NODES, {sentinel})
    * pts(DATA)
    * pts(NEXT, mapof(n, null)),
)
copied = (NEXT[n] == nxt[n]) & implies(places[n].value > 0, DATA[n] == data[n])
to_list = [
    ADD_VARIABLE(append=grow, take=HEAD << Head),
    INVARIANT(
        (Head == HEAD) & (last == TAIL) & (places[Head].value >= 0),
        forall(n, (NODES.has(n) == (places[n] != none)) & implies(places[n] != none, copied)),
    ),
]
prove("list", QED().linearizable(queue, linked), *to_atomic, to_list, AUTO())
