"""A program with a module of its own: a channel that carries one cell from a branch to another.

The example is our own. The proof is the derivation of section 4 of "Concurrent Abstract
Predicates". PRED_E defines the two ends of the channel, LET proves the procedures, and PRED_I
hides the definitions, so that the two branches are proved with no word of the region.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

slot, data = Field("slot", Ref), Field("data", Int)
c, m, got = variables("c m got", Ref)
v, out, r = Variable("v", Int), Variable("out", Int), Variable("r", Region)

make = Procedure("make", [], returns=Ref)
send, receive = Procedure("send", [c, m]), Procedure("receive", [c], returns=Ref)
Sender, Receiver = AbstractPredicate("Sender", Ref, Int), AbstractPredicate("Receiver", Ref, Int)
channel = ModuleSpec(
    "channel",
    (emp, c << make(), Sender(c, v) * Receiver(c, v)),
    (Sender(c, v) * pts(data[m], v), send(c, m), emp),
    (Receiver(c, v), got << receive(c), pts(data[got], v)),
    one_sender=Sender(c, v) * Sender(c, v) >> False,
)

wait = Do("look" @ (m << slot[c])).While(m == null)
procedures = [
    Procedure("make", [], c << alloc({slot: null}), "open" @ Return(c)),
    Procedure("send", [c, m], slot[c] << m),
    Procedure("receive", [c], wait, "close" @ free(c, slot), Return(m)),
]
sender = Block(m << alloc({data: 42}), send(c, m))
receiver = Block(got << receive(c), out << data[got], free(got, data))
program = Let(procedures, "make" @ (c << make()), "fork" @ (sender | receiver))

SEND, TAKE = Permission("SEND"), Permission("TAKE")
empty, full = pts(slot[c], null), pts(slot[c], m) * pts(data[m], v) * SEND(r)
region = Protocol("Channel", [r, c, v], {SEND(r): empty >> full, TAKE(r): full >> emp})
waiting = TAKE(r) * region(empty | exists(m, full))
definitions = {Sender(c, v): exists(r, SEND(r) * region(empty)), Receiver(c, v): exists(r, waiting)}

received = pts(slot[c]) * pts(data[m], v)
bodies = AUTO(
    open=CREATE(region(empty)),
    look=(m == null) | region(full),
    close=GHOST(ACTION(TAKE), DESTROY(region), post=received),
)
prove(
    "program",
    CAP().triple(emp, program, out == 42),
    PRED_E(definitions),
    LET(channel),
    EACH(bodies, bodies, bodies, PRED_I(channel)),
    AUTO(make=CALL(v=42), fork=PAR((Sender(c, 42), emp), (Receiver(c, 42), out == 42))),
)
