"""Treiber's stack with a `pop` that frees its node, while a slower thread holds its address.

In `stack` that thread reads freed memory. In `snapshot_stack` it reads the node in one atomic
step, so no read faults. Its CAS still succeeds once the allocator has reused the address, and it
returns a value that was already popped: the ABA problem.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

top, val, nxt = Cell("top", Ref), Field("val", Int), Field("next", Ref)
STACK = Cell("STACK", Seq(Int), abstract=True)
t, n = variables("t n", Ref)
v = Variable("v", Int)

push = Procedure(
    "push",
    [v],
    n << alloc({val: v, nxt: null}),
    Do(t << top, nxt[n] << t).While(~cas(top, t, n)),
)
look = [
    t << top,
    If(t != null, v << val[t], n << nxt[t]),
]
unlink = [
    If(t == null, Return(none)),
    If(cas(top, t, n), free(t, val, nxt), Return(some(v))),
]


def stack(reading):
    return Library(push, Procedure("pop", [], While(True, reading, unlink)), initial=pts(top, null))


take = [v << STACK[0], STACK << STACK[1:], Return(some(v))]
spec = Specification(
    Procedure("push", [v], STACK << [v] + STACK),
    Procedure("pop", [], If(STACK.length == 0, Return(none)), take),
    initial=pts(STACK, []),
)

prove("stack", RGSep().linearizable(stack(look), spec))
prove("snapshot_stack", RGSep().linearizable(stack(Atomic(look)), spec))
