"""RDCSS and its read are linearizable, for any number of threads.

The program is that of Harris, Fraser and Pratt, "A Practical Multi-Word Compare-and-Swap
Operation", for one control word and one data word. The data word holds a value, or else a
descriptor, and is a pair here to tell them apart. The atomic block is a CAS that returns the value
that it saw. Descriptors are not freed.

A call that installs its descriptor takes effect when the control word is read by the helper that
will later remove the descriptor. So the guess is whether that read has happened, and what it found.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import Guess, RGSep

control, data = Cell("control", Int), Cell("data", Tuple(Int, Ref))
want, before, after = Field("want", Int), Field("before", Int), Field("after", Int)
e, o, n, c, r, t, v, owner = variables("e o n c r t v owner", Int)
d, now = variables("d now", Ref)
seen = Variable("seen", Tuple(Int, Ref))

complete = Procedure(
    "complete",
    [d],
    "decide" @ (c << control),
    If(c == want[d], r << after[d]).Else(r << before[d]),
    "finish" @ cas(data, (0, d), (r, null)),
)
plain, installed = seen[1] == null, seen == (o, null)
attempt = [
    "install" @ Atomic(seen << data, If(installed, data << (0, d))),
    If(installed, complete(d), "collect" @ Return(o)),
    If(plain, Return(seen[0])),
    complete(seen[1]),
]
look = ["look" @ (seen << data), If(plain, Return(seen[0])), complete(seen[1])]
library = Library(
    Procedure("rdcss", [e, o, n], d << alloc({want: e, before: o, after: n}), While(True, attempt)),
    Procedure("read", [], While(True, look)),
    Procedure("set_control", [c], "write" @ (control << c)),
    initial=pts(control, 1) * pts(data, (1, null)),
)

CONTROL, DATA = Cell("CONTROL", Int, abstract=True), Cell("DATA", Int, abstract=True)
RDCSS = Procedure(
    "rdcss", [e, o, n], r << DATA, If((e == CONTROL) & (r == o), DATA << n), Return(r)
)
spec = Specification(
    RDCSS,
    Procedure("read", [], Return(DATA)),
    Procedure("set_control", [c], CONTROL << c),
    initial=pts(CONTROL, 1) * pts(DATA, 1),
)

# The descriptors that were ever installed, with their fields; that of each thread's open call; and
# for the present one, whose it is and how the helpers' comparisons have come out.
Fields, Calls = Map(Ref, Tuple(Int, Int, Int)), Map(Int, Ref)
made, MADE = Variable("made", Set(Ref)), Cell("MADE", Set(Ref), ghost=True)
args, ARGS = Variable("args", Fields), Cell("ARGS", Fields, ghost=True)
calls, CALLS = Variable("calls", Calls), Cell("CALLS", Calls, ghost=True)
votes, VOTES = Variable("votes", Set(Bool)), Cell("VOTES", Set(Bool), ghost=True)
OWNER = Cell("OWNER", Int, ghost=True)
decided, matches = variables("decided matches", Bool)

names = [v, now, made, args, calls, owner, votes]
ghosts = pts(MADE, made) * pts(ARGS, args) * pts(CALLS, calls) * pts(OWNER, owner)
state = Predicate("state", names, pts(data, (v, now)) * ghosts * pts(VOTES, votes))
descriptor = Predicate(
    "descriptor", [d, e, o, n], pts(want[d], e) * pts(before[d], o) * pts(after[d], n)
)
descriptors = each(d, made.has(d), descriptor(d, args[d][0], args[d][1], args[d][2]))
own = args[calls[t]]
waiting = todo(t, RDCSS, own[0], own[1], own[2]) * made.has(calls[t])
tokens = each(t, is_thread(t) & (calls[t] != null), waiting)
owned = implies(now != null, (v == 0) & is_thread(owner) & (calls[owner] == now))
published = state(0, d, made.add(d), args.set(d, (e, o, n)), calls.set(tid, d), tid, set())
protocol = RGSep(
    pts(control) * exists(names, state(*names) * descriptors * tokens * owned),
    write=pts(control) >> pts(control),
    install=state(o, null, *names[2:]) * (calls[tid] == null) * ~made.has(d)
    >> published * descriptor(d, e, o, n) * todo(tid, RDCSS, e, o, n),
    vote=pts(VOTES, votes) >> pts(VOTES, votes.add(matches)),
    finish=pts(data, (0, d)) >> pts(data, (r, null)),
    collect=pts(CALLS, calls) * todo(tid, RDCSS, e, o, n) >> pts(CALLS, calls.set(tid, null)),
)

present = data[1]
outcome = ite(decided & matches, after[present], before[present])
guess = Guess(
    [decided, matches],
    possible=implies(decided, (present != null) & VOTES.has(matches)),
    abstract=(control == CONTROL) & (ite(present == null, data[0], outcome) == DATA),
    done=[(RDCSS, decided | (present == null) | (tid != OWNER), before[CALLS[tid]])],
)


def knows(fact):
    return box(exists(names, state(*names) * fact) * true)


idle = knows(calls[tid] == null) * true  # A call that fails at once leaves its descriptor behind.
fails, helpable = plain & (seen[0] != o), knows(plain | made.has(seen[1]))
first = decided & ~old(VOTES).has(matches)  # Only this read can have given the guessed outcome.
prove(
    "rdcss",
    protocol.linearizable(library, spec, guess=guess, idle=idle),
    AUTO(
        write=[SPECULATE(LP()), SETTLE()],
        look=[SPECULATE(LP(), when=plain), SETTLE(seen[0], when=plain), helpable],
        install=[
            ACTION("install", d=d, when=installed),
            knows((calls[tid] == d) & made.has(d) & (args[d] == (e, o, n))),
            SPECULATE(LP(), when=fails),
            SETTLE(seen[0], when=fails),
            helpable,
        ],
        decide=[
            If(present == d, VOTES << VOTES.add(c == want[d])),
            SPECULATE(LP(OWNER, when=first), decided=decided & ~first, when=present == d),
            knows(made.has(d) & implies(now == d, votes.has(c == args[d][0]))),
        ],
        finish=[SPECULATE(decided=True, matches=c == want[d]), knows(made.has(d) & (now != d))],
        collect=[ACTION("collect", e=e, o=o, n=n), SETTLE(o)],
    ),
)
