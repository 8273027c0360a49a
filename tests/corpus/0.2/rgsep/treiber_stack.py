"""Treiber's stack, of any length, is linearizable to a sequence, for any number of threads.

A popped node is never freed, as under garbage collection. It stays in the shared state, where a
slower thread may still read it. The labels serve the proof in qed/treiber_stack.py.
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

PUSH = Procedure("push", [v], STACK << [v] + STACK)
take_first = [v << STACK[0], STACK << STACK[1:], Return(some(v))]
POP = Procedure("pop", [], If(STACK.length == 0, Return(none)), take_first)
spec = Specification(PUSH, POP, initial=pts(STACK, []))

nodes = LinkedList(val, nxt)
invariant = exists([t, values], pts(top, t) * pts(STACK, values) * nodes(t, values))
proved = prove("stack", RGSep(invariant, ...).linearizable(stack, spec), AUTO())
