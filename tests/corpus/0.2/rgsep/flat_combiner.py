"""The flat combiner is linearizable to an atomic counter, for any number of threads.

The program is Fig. 5 of Khyzha, Gotsman and Parkinson, "A Generic Logic for Proving
Linearizability". The thread that holds the lock performs the others' increments, and with them
their linearization points. The protocol is Fig. 6, with two repairs: an idle slot has a result,
and a finished task no longer ties `arg[j]` to the token. A result is an option, so that `nil` is
not a value of the counter.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

lock, k, K = Cell("L", Int), Cell("k", Int), Cell("K", Int, abstract=True)
arg, res = Field("arg", Int, key=Int), Field("res", Option(Int), key=Int)
a, r, i, j, v = variables("a r i j v", Int)

serve = If(res[i] == none, k << k + arg[i], "answer" @ (res[i] << some(k)))
inc = Procedure(
    "inc",
    [a],
    arg[tid] << a,
    res[tid] << none,
    While(
        res[tid] == none, If(cas(lock, 0, tid), "scan" @ For(i, 1, threads + 1, serve), lock << 0)
    ),
    "collect" @ Return(res[tid].value),
)
answered = Predicate("answered", [j], exists(r, pts(res[j], some(r))))
slots = each(j, is_thread(j), pts(arg[j]) * answered(j))
combiner = Library(inc, initial=pts(lock, 0) * pts(k, 0) * slots)

INC = Procedure("inc", [a], K << K + a, Return(K))
spec = Specification(INC, initial=pts(K, 0))

kinv = exists(v, pts(k, v) * pts(K, v))
task_todo = Predicate("task_todo", [j, a], pts(arg[j], a) * pts(res[j], none) * todo(j, INC, a))
task_done = Predicate(
    "task_done", [j, a, r], pts(arg[j], a) * pts(res[j], some(r)) * done(j, INC, a, r)
)
finished = exists(r, pts(res[j], some(r)) * done(j, INC, ..., r))
tinv = pts(arg[j]) * (answered(j) | finished) | exists(a, task_todo(j, a))
protocol = RGSep(
    exists(v, pts(lock, v) * implies(v == 0, kinv)) * each(j, is_thread(j), tinv),
    announce=pts(arg[tid]) * pts(res[tid], some(r)) >> pts(arg[tid]) * pts(res[tid], some(r)),
    request=pts(arg[tid], a) * answered(tid) >> task_todo(tid, a),
    acquire=pts(lock, 0) * kinv >> pts(lock, tid),
    answer=pts(lock, tid) * task_todo(j, a) >> pts(lock, tid) * task_done(j, a, r),
    release=pts(lock, tid) >> pts(lock, 0) * kinv,
    collect=task_done(tid, a, r) >> pts(arg[tid], a) * pts(res[tid], some(r)),
)

waiting = box((task_todo(tid, a) | exists(r, task_done(tid, a, r))) * true)
prove(
    "combiner",
    protocol.linearizable(combiner, spec, idle=box(answered(tid) * true)),
    AUTO(waiting, scan=kinv, answer=LP(i), collect=ACTION("collect")),
)
