"""Treiber's stack (RGSim-T, Fig. 22) is linearizable to a sequence, and lock-free."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

top, data, nxt = Cell("S", Ref), Field("data", Int), Field("next", Ref)
STACK = Cell("Stk", Seq(Int), abstract=True)
t, x = variables("t x", Ref)
v, b, values = Variable("v", Int), Variable("b", Bool), Variable("values", Seq(Int))
out = Variable("out", Option(Int))

push = Procedure(
    "push",
    [v],
    b << False,
    x << alloc({data: v, nxt: null}),
    While(~b, t << top, nxt[x] << t, b << cas(top, t, x)),
)
take = [out << some(data[t]), x << nxt[t], b << cas(top, t, x)]
pop = Procedure(
    "pop",
    [],
    b << False,
    While(~b, t << top, If(t == null, out << none, b << True).Else(take)),
    Return(out),
)
stack = Library(push, pop, initial=pts(top, null))

PUSH = Procedure("push", [v], STACK << [v] + STACK)
take_first = [v << STACK[0], STACK << STACK[1:], Return(some(v))]
POP = Procedure("pop", [], If(STACK.length == 0, Return(none)), take_first)
spec = Specification(PUSH, POP, initial=pts(STACK, []))

nodes = LinkedList(data, nxt)
invariant = exists([t, values], pts(top, t) * pts(STACK, values) * nodes(t, values))
proved = prove("stack", RGSimT(invariant, ...).lock_free(stack, spec), AUTO())
