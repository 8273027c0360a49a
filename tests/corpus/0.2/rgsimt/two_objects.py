"""A client of a counter and a stack refines, with termination, the same client of their
specifications. Other threads may use both objects meanwhile.

It needs only the two theorems of lock-freedom. Each call is proved under its own object's protocol,
and the other object is its frame (B-FRAME in Fig. 7 of the RGSim-T report).
"""

import counters
import treiber_stack as stack
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

# The statement below names the stack's actions. And a call refines its operation only if it takes
# effect at a step of its own, so an empty `pop` gets a point where it would otherwise use `could`.
header = pts(stack.top) * pts(stack.STACK) * pts(stack.nodes.places)
node = pts(stack.data[stack.x]) * pts(stack.nxt[stack.x])
linked = pts(stack.top, stack.x) * pts(stack.STACK) * pts(stack.nodes.places) * node
protocol = RGSimT(stack.invariant, push=effect(header >> linked), pop=effect(header >> header))
empty = AT("S", LP(when=stack.t == null), method="pop")
lock_free = prove("stack", protocol.lock_free(stack.stack, stack.spec), AUTO(empty))

N = Constant("N", Int)
i, ticket = variables("i ticket", Int)
top = Variable("top", Option(Int))


def client(inc, push, pop, i, ticket, top):
    """One branch pushes N tickets. The other pops once, and prints what it finds."""
    producer = Block(i << 0, While(i < N, ticket << inc(), push(ticket), i << i + 1))
    return producer | Block(top << pop(), Print(top))


I, TICKET, TOP = lifted(i), lifted(ticket), lifted(top)  # noqa: E741
target = client(counters.methods["inc"], stack.push, stack.pop, i, ticket, top)
source = client(counters.increment, stack.PUSH, stack.POP, I, TICKET, TOP)

prove(
    "client",
    (counters.protocol * protocol).refines(emp, target, source, emp),
    B_PAR((emp, emp), (emp, emp)),
    [B_SEQ(i == I), U2B(), STEP(), STEP(), SKIP()],
    [B_WHILE(i == I), CALL(counters.proved), CALL(lock_free), U2B(), STEP(), STEP(), SKIP()],
    CALL(lock_free),
    AUTO(),
)
