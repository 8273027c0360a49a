"""A count-down latch collects a resource from each of any number of counters, for its waiter.

The resource of counter `i` is `Part(job, i)`, an abstract predicate of another module, which stays
an assumption. The client forks a worker for each part, by recursion, beside a waiter.

The latch is one integer, as in Java's CountDownLatch, but the waiter spins. A ghost map gives the
counters that are still to come different ranks below that integer, so at 0 there is none.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

count = Field("count", Int)
x, job = variables("x job", Ref)
n, i, j, c = variables("n i j c", Int)

work = Procedure("work", [job, i])
Task, Part = AbstractPredicate("Task", Ref, Int), AbstractPredicate("Part", Ref, Int)
parts_spec = ModuleSpec("parts", (Task(job, i), work(job, i), Part(job, i)))


def below(number):
    return (i >= 0) & (i < number)


make = Procedure("make", [n], returns=Ref)
count_down, wait = Procedure("count_down", [x]), Procedure("wait", [x])
Duty, Claim = AbstractPredicate("Duty", Ref, Ref, Int), AbstractPredicate("Claim", Ref, Ref, Int)
all_parts = each(i, below(n), Part(job, i))
latch_spec = ModuleSpec(
    "latch",
    (n >= 0, x << make(n), Claim(x, job, n) * each(i, below(n), Duty(x, job, i))),
    (Duty(x, job, i) * Part(job, i), count_down(x), emp),
    (Claim(x, job, n), wait(x), all_parts),
)

procedures = [
    Procedure("make", [n], x << alloc({count: n}), "share" @ Return(x)),
    Procedure("count_down", [x], fetch_add(count[x], -1)),
    Procedure("wait", [x], "spin" @ Do("look" @ (c << count[x])).While(c != 0)),
]

r, rank, taken = Variable("r", Region), Variable("rank", Map(Int, Int)), Variable("taken", Bool)
RANK = Field("RANK", Map(Int, Int), key=Region, ghost=True)
TAKEN = Field("TAKEN", Bool, key=Region, ghost=True)
DOWN, TAKE = Permission("DOWN", Int), Permission("TAKE")
lowered = mapof(j, ite(j == i, -1, ite(rank[j] > rank[i], rank[j] - 1, rank[j])))
counted = pts(count[x], c - 1) * pts(RANK[r], lowered) * DOWN(r, i) * Part(job, i) * below(n)
opened = pts(count[x], 0) * pts(TAKEN[r], True) * TAKE(r)
region = Protocol(
    "Latch",
    [r, x, job, n],
    {
        DOWN(r, i): pts(count[x], c) * pts(RANK[r], rank) >> counted,
        TAKE(r): pts(count[x], 0) * pts(TAKEN[r], False) * all_parts >> opened,
    },
)

apart = forall([i, j], implies((rank[i] >= 0) & (rank[i] == rank[j]), i == j))
ranked = pts(count[x], c) * pts(RANK[r], rank) * apart * forall(i, rank[i] < c)
handed_in = each(i, rank[i] < 0, DOWN(r, i)) * each(
    i, below(n) & (rank[i] < 0) & ~taken, Part(job, i)
)
state = ranked * handed_in * pts(TAKEN[r], taken) * implies(taken, TAKE(r) * (c == 0))
latch = region(exists([c, rank, taken], state))
definitions = {
    Duty(x, job, i): exists([r, n], DOWN(r, i) * latch * below(n)),
    Claim(x, job, n): exists(r, TAKE(r) * latch),
}

first = mapof(j, ite((j >= 0) & (j < n), j, -1))
fresh = (
    pts(count[x], n) * pts(RANK[r], first) * pts(TAKEN[r], False) * each(i, ~below(n), DOWN(r, i))
)
module = prove(
    "latch",
    CAP(parts_spec).implements(latch_spec, procedures, definitions),
    AUTO(
        share=CREATE(region(fresh), RANK[r] << first),
        spin=TAKE(r) * latch,
        look=ACTION(TAKE, when=c == 0),
    ),
)

spawn = Procedure("spawn", [x, job, n])
spawn.define(If(n > 0, "fork" @ (Block(work(job, n - 1), count_down(x)) | spawn(x, job, n - 1))))


def to_do(number):
    return each(i, below(number), Task(job, i)) * each(i, below(number), Duty(x, job, i))


logic = CAP(parts_spec, latch_spec)
worker = Task(job, n - 1) * Duty(x, job, n - 1), emp
workers = logic.triple(to_do(n), spawn(x, job, n), emp)
spawns = prove("spawn", workers, AUTO(fork=PAR(worker, (to_do(n - 1), emp))))

program = [x << make(n), "fork" @ (spawn(x, job, n) | wait(x))]
client = prove(
    "client",
    logic.triple((n >= 0) * each(i, below(n), Task(job, i)), program, all_parts),
    CALL(job=job),
    AUTO(spawns, fork=PAR((to_do(n), emp), (Claim(x, job, n), all_parts))),
)
link("linked", client, module)
