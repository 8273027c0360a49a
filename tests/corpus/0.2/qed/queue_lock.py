"""The queue lock of the QED paper (Fig. 5) is linearizable to a lock with an owner.

As in that figure, the code has been through a reduction phase already: each atomic block stands for
several accesses, and a wait is an `assume`. The paper does not show the code before that phase, and
the theorem says nothing of it. The specification picks a node that is not in use, where the
paper's allocates one.

The theorem is about histories and faults. The paper's Theorem 1 also carries final states over,
which no statement of QED here does.

Unlock asserts that it is given the owner's node. That is left to the callers, as in the paper.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import QED

L, spin, nxt = Cell("L", Ref), Field("spin", Int), Field("next", Ref)
node, pred, u = variables("node pred u", Ref)
alone, k, nodes = Variable("alone", Bool), Variable("k", Int), Variable("nodes", Set(Ref))

enter = ["new" @ (node << alloc({spin: 1, nxt: null})), pred << L, L << node]
lock = Procedure(
    "Lock",
    [],
    "create" @ Atomic(enter, If(pred != null, nxt[pred] << node)),
    If(pred != null, "wait" @ Atomic(Assume(spin[node] != 1))),
    Return(node),
)
unlock = Procedure(
    "Unlock",
    [node],
    "check" @ Atomic(alone << (node == L), If(alone, L << null)),
    If(~alone, "signal" @ Atomic(spin[nxt[node]] << 0)),
)

# A specification allocates by picking a node that is not in use.
owner, NODES = Cell("owner", Ref, abstract=True), Cell("NODES", Set(Ref), abstract=True)
new = [Havoc(node), Assume((node != null) & ~NODES.has(node))]
owned = (node != null) & (owner == node)
spec = Specification(
    Procedure(
        "Lock",
        [],
        new,
        NODES << NODES.add(node),
        Assume(owner == null),
        owner << node,
        Return(node),
    ),
    Procedure("Unlock", [node], Assert(owned), owner << null),
    initial=pts(owner, null) * pts(NODES, set()),
)

# Fig. 6. The queue is queue[first] up to queue[end - 1], so queue[first] is the paper's H.
thread, position = Field("thread", Int, ghost=True), Field("position", Int, ghost=True)
queue = Field("queue", Ref, Int, ghost=True)
first, end = Cell("first", Int, ghost=True), Cell("end", Int, ghost=True)
joins = [NODES << NODES.add(node), queue[end] << node, position[node] << end, end << end + 1]
leaves = [first << first + 1, owner << null]
waiting = (first <= position[u]) & (position[u] < end) & (queue[position[u]] == u)
in_line = (
    NODES.has(queue[k])
    & (position[queue[k]] == k)
    & (nxt[queue[k]] == ite(k + 1 == end, null, queue[k + 1]))
    & implies(k > first, spin[queue[k]] == 1)
)
take = If(pred == null, Assume(owner == null))

prove(
    "lock",
    QED().linearizable(Library(lock, unlock, initial=pts(L, null)), spec),
    ADD_VARIABLE(
        create=[joins, If(pred == null, owner << node).Else(thread[node] << tid)],
        wait=[owner << node, thread[node] << 0],
        check=If(alone, leaves),
        signal=leaves,
    ),
    ASSERT("wait", (thread[node] == tid) & NODES.has(node)),
    [ASSERT("check", owned), ASSERT("signal", owned & (node != L))],
    INVARIANT(
        exists(nodes, pts(NODES, nodes) * each(u, nodes.has(u), pts(spin[u]) * pts(nxt[u]))),
        (first <= end) & (ite(first == end, null, queue[end - 1]) == L),
        forall(k, implies((first <= k) & (k < end), in_line)),
        implies(owner != null, (first < end) & (owner == queue[first]) & (thread[owner] == 0)),
        forall(u, implies(thread[u] != 0, waiting)),
    ),
    REDUCE_SEQ("check"),
    HIDE_VARIABLE(
        *(L, spin, nxt, queue, position, first, end),
        create=[new, Havoc(pred), take],
        wait=Assume(owner == null),
        check=Havoc(alone),
    ),
    AUTO(),
)
