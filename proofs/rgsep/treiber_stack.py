"""Treiber's stack, of any length, is linearizable to a sequence, for any number of threads.

A popped node is never freed, as under garbage collection. It stays in the shared state, where a
slower thread may still read it.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

top, val, nxt = Cell("top", Ref), Field("val", Int), Field("next", Ref)
STACK = Cell("STACK", Seq(Int), abstract=True)
t, n = variables("t n", Ref)
v, values = Variable("v", Int), Variable("values", Seq(Int))

push = Procedure(
    "push",
    [v],
    n << alloc({val: v, nxt: null}),
    "link" @ Do(t << top, nxt[n] << t).While(~cas(top, t, n)),
)
pop = Procedure(
    "pop",
    [],
    While(
        True,
        "look" @ (t << top),
        If(t == null, Return(none)),
        n << nxt[t],
        "unlink" @ If(cas(top, t, n), Return(some(val[t]))),
    ),
)
stack = Library(push, pop, initial=pts(top, null))

spec = Specification(
    Procedure("push", [v], STACK << [v] + STACK),
    Procedure(
        "pop",
        [],
        If(STACK.length == 0, Return(none)),
        v << STACK[0],
        STACK << STACK[1:],
        Return(some(v)),
    ),
    initial=pts(STACK, []),
)

nodes = LinkedList(val, nxt)
header = pts(top) * pts(STACK) * pts(nodes.places)
protocol = RGSep(
    exists([t, values], pts(top, t) * pts(STACK, values) * nodes(t, values)),
    push=header >> pts(top, n) * pts(STACK) * pts(nodes.places) * pts(val[n]) * pts(nxt[n]),
    pop=header >> header,
)

proved = prove(
    "stack",
    protocol.linearizable(stack, spec),
    AUTO(link=[LP(), nodes.insert(n)], look=LP(when=t == null), unlink=[LP(), nodes.retire(t)]),
)
