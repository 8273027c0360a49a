"""A consumer receives a producer's values in order, through a queue that they share.

The triple is proved from the FIFO specification alone, for any sequence of values. It is then
linked with the Michael-Scott queue. Both branches have one `tid`, and that queue mentions none.
"""

import sys
from pathlib import Path

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

sys.path.insert(0, str(Path(__file__).parents[1]))
from rgsimt import ms_queue

channel = Instance("channel", ms_queue.spec)
ITEMS = Constant("ITEMS", Seq(Int))
i, s, t = variables("i s t", Int)
got, values = variables("got values", Seq(Int))
out = Variable("out", Option(Int))

producer = [i << 0, "produce" @ While(i < ITEMS.length, "put" @ channel.enq(ITEMS[i]), i << i + 1)]
receive = ["get" @ (out << channel.deq()), If(out != none, got << got + [out.value])]
consumer = [got << [], "consume" @ While(got.length < ITEMS.length, receive)]

# The queue holds the values that have been sent and not yet taken.
sent, taken = Cell("sent", Int, ghost=True), Cell("taken", Int, ghost=True)
in_transit = (t >= 0) & (t <= s) & (s <= ITEMS.length) & (values == ITEMS[t:s])
protocol = RGSep(
    exists([s, t, values], pts(sent, s) * pts(taken, t) * pts(channel.Q, values) * in_transit),
    put=pts(sent) * pts(channel.Q) >> pts(sent) * pts(channel.Q),
    get=pts(taken) * pts(channel.Q) >> pts(taken) * pts(channel.Q),
)


def now(cell, value):
    return box(pts(cell, value) * true)


client = prove(
    "client",
    protocol.triple(
        now(sent, 0) * now(taken, 0), Block(producer) | Block(consumer), got == ITEMS, alone=True
    ),
    PAR((now(sent, 0), emp, ["put"]), (now(taken, 0), got == ITEMS, ["get"])),
    AUTO(
        produce=now(sent, i),
        put=sent << sent + 1,
        consume=now(taken, got.length) * (got == ITEMS[: got.length]),
        get=[
            If(out != none, taken << taken + 1),
            implies(out != none, out == some(ITEMS[got.length])),
        ],
    ),
)

link("with_ms_queue", client, ms_queue.proved)
