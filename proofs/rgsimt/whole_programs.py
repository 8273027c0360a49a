"""Refinement between whole programs, which print: the binary rules of RGSim-T."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

# Two clients of a lock-free counter print what two clients of an atomic counter could.
x = Cell("x", Int)
X = lifted(x)
t, n, left, right = variables("t n left right", Int)
inc = Procedure("inc", [], "swap" @ Do(t << x).While(~cas(x, t, t + 1)))
equal = exists(n, pts(x, n) * pts(X, n))
counter = RGSimT(equal, inc=effect(equal >> equal))


def client(seen):
    return [inc(), "read" @ (seen << x), Print(seen)]


def atomic_client(seen):
    return [X << X + 1, lifted(seen) << X, Print(lifted(seen))]


def client_proof(seen):
    counting = [U2B(), SEQ(arem(lifted(seen) << X)), AREM()]
    return [B_SEQ(seen == lifted(seen), 2), counting]


prove(
    "clients",
    counter.refines(
        emp,
        Block(client(left)) | Block(client(right)),
        Block(atomic_client(left)) | Block(atomic_client(right)),
        emp,
        alone=True,
    ),
    B_PAR((emp, emp), (emp, emp)),
    EACH(client_proof(left), client_proof(right)),
    AUTO(swap=SOURCE(), read=SOURCE()),
)

# A loop that ends by itself refines an assignment. The source takes no step while it runs.
sequential = RGSimT()
N = Constant("N", Int)
total, spare = Cell("total", Int), Cell("spare", Int)
i, s = variables("i s", Int)
I, S = lifted(i), lifted(s)  # noqa: E741

by_loop = [i << 0, total << 0, While(i < N, total << total + 2, i << i + 1), s << total, Print(s)]
by_sum = [s << N + N, Print(s)]
by_product = Print(2 * N)
own = pts(total) * pts(spare)

lower = prove(
    "loop refines sum",
    sequential.refines(own * (N >= 0), by_loop, lifted(by_sum), own, alone=True),
    B_SEQ(own * (s == S), 4, 1),
    [U2B(), FRAME(pts(spare)), STEP(), ENV(), WHILE_TERM(pts(total, 2 * i) * (i <= N), N - i)],
    AUTO(),
)
upper = prove(
    "sum refines product",
    sequential.refines(emp, by_sum, by_product, emp, alone=True),
    B_SEQ(s == 2 * N, 1, 0),
    AUTO(),
)
prove(
    "loop refines product",
    sequential.refines(own * (N >= 0), by_loop, by_product, own, alone=True),
    TRANS(lower, upper),
)

# Two loops in step: one tests the parity of its counter, and the other keeps a flag.
even = Variable("even", Bool)
by_flag = While(i < N, If(even, Print(i)), even << ~even, i << i + 1)
by_parity = While(I < N, If(I % 2 == 0, Print(I)), I << I + 1)
in_step = (i == I) & (even == (I % 2 == 0))
prove(
    "flag refines parity",
    sequential.refines(in_step * pts(spare), by_flag, by_parity, pts(spare)),
    B_FRAME(pts(spare)),
    B_WHILE(in_step),
    [B_SEQ(in_step), THEN(B_IF(), FIRST(B_PRT(), B_SKIP()))],
    AUTO(),
)
