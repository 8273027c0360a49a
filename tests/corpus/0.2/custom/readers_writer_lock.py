"""A readers-writer lock: a writer excludes the readers and every other writer.

The word is -1 under a writer, and otherwise counts the readers. The algebra mirrors that.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep

word, data = Cell("word", Int), Cell("data", Int)
n, v, w = variables("n v w", Int)

read_lock = Procedure(
    "read_lock", [], "enter" @ Do(n << word).While((n < 0) | ~cas(word, n, n + 1))
)
read_unlock = Procedure("read_unlock", [], "leave" @ Block(fetch_add(word, -1)))
write_lock = Procedure("write_lock", [], "enter" @ While(~cas(word, 0, -1), skip))
write_unlock = Procedure("write_unlock", [], "leave" @ (word << 0))

# An element is (the word, if we hold the lock's own part; readers; writers).
Modes = Algebra(
    "modes",
    Tuple(Option(Int), Int, Int),
    unit=(none, 0, 0),
    compose=lambda a, b: (ite(a[0] == none, b[0], a[0]), a[1] + b[1], a[2] + b[2]),
    compatible=lambda a, b: (a[0] == none) | (b[0] == none),
    valid=lambda a: (
        (a[1] >= 0)
        & (a[2] >= 0)
        & (a[2] <= 1)
        & ((a[1] == 0) | (a[2] == 0))
        & implies(
            a[0] != none, ite(a[0].value == -1, a[1] == 0, (a[1] <= a[0].value) & (a[2] == 0))
        )
    ),
    remainder=lambda a, b: (ite(b[0] == none, a[0], none), a[1] - b[1], a[2] - b[2]),
    updates={
        "read": ((some(n), 0, 0), (some(n + 1), 1, 0), n >= 0),
        "unread": ((some(n), 1, 0), (some(n - 1), 0, 0)),
        "write": ((some(0), 0, 0), (some(-1), 0, 1)),
        "unwrite": ((some(-1), 0, 1), (some(0), 0, 0)),
    },
)
mode = Ghost("mode", Modes)
reader, writer = mode((none, 1, 0)), mode((none, 0, 1))


def state(n):
    return pts(word, n) * mode((some(n), 0, 0))


protocol = RGSep(
    exists(n, state(n) * (n >= 0) * pts(data)) | state(-1),
    read=state(n) * (n >= 0) >> state(n + 1),
    unread=state(n) * (n > 0) >> state(n - 1),
    write=state(0) * pts(data) >> state(-1),
    unwrite=state(-1) >> state(0) * pts(data),
)
writing = writer * pts(data)

prove("read_lock", protocol.triple(emp, read_lock(), reader), AUTO(enter=UPDATE(mode, "read")))
prove(
    "read_unlock", protocol.triple(reader, read_unlock(), emp), AUTO(leave=UPDATE(mode, "unread"))
)
prove("write_lock", protocol.triple(emp, write_lock(), writing), AUTO(enter=UPDATE(mode, "write")))
prove(
    "write_unlock",
    protocol.triple(writing, write_unlock(), emp),
    AUTO(leave=UPDATE(mode, "unwrite")),
)
prove("a writer is alone", DCSL().lemma(writer * (reader | writer), False), AUTO())
prove(
    "a reader sees no change",
    protocol.triple(reader, [v << data, w << data], reader * (v == w)),
    AUTO(),
)
