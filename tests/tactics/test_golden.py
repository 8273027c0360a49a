"""Failure messages and goal displays, pinned in tests/golden.

Run with UPDATE_GOLDEN=1 to write the files again, then read the difference.
"""

import os
import re
from pathlib import Path

import qed_examples as q
import rgsimt_examples as r
from support import goals_after, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.tactics.report.goals import show_goal
from viewproof.theories import DCSL, RGSep, RGSimT

GOLDEN = Path(__file__).parents[1] / "golden"

dcsl = DCSL()
cell, count, COUNT = Field("cell", Int), Cell("count", Int), Cell("COUNT", Int, abstract=True)
x, y = variables("x y", Ref)
i, n, seen = variables("i n seen", Int)

both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
counting = RGSep(exists(n, both(n)), increment=both(n) >> both(n + 1))
INC = Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT))


def counter(*body, start=0):
    library = Library(Procedure("inc", [], *body), initial=pts(count, start))
    return counting.linearizable(library, Specification(INC, initial=pts(COUNT, 0)))


ADD = "add" @ (seen << fetch_add(count, 1)), Return(seen + 1)
RETRY = While(True, seen << count, "swap" @ If(cas(count, seen, seen + 1), Return(seen + 1)))
STORE = dcsl.triple(pts(cell[x]), cell[x] << 1, pts(cell[x], 1))
DOUBLE = dcsl.triple((n == 0) & (i == 0), While(i < 9, n << n + 2, i << i + 1), n == 18)
FORK = dcsl.triple(emp, (n << 1) | (i << n), emp)
FALSE = dcsl.lemma(n > 0, n > 1)

FAILURES = {
    "a fact that does not follow": (dcsl.lemma(n > 0, (n > -1) & (n > 1)), Z3()),
    "a missing cell": (dcsl.lemma(pts(cell[x]), pts(cell[y])), Z3()),
    "a leak": (dcsl.triple(emp, x << alloc(cell), emp), AUTO()),
    "a read of a cell that is not held": (dcsl.triple(pts(cell[x]), n << cell[y], true), AUTO()),
    "a division by zero": (dcsl.triple(pts(cell[x]), cell[x] << 1 // n, true), AUTO()),
    "an assertion that fails": (dcsl.triple(n >= 0, Assert(n > 0), emp), AUTO()),
    "an unstable precondition": (counting.triple(box(both(0)), skip, emp), AUTO()),
    "a change without an action": (RGSep(pts(count)).triple(emp, count << 1, emp), AUTO()),
    "an action that does not exist": (counter(*ADD), INIT(), ATOMIC("decrement", LP())),
    "a parameter that does not exist": (counter(*ADD), INIT(), ATOMIC("increment", LP(), k=1)),
    "no linearization point": (counter(*ADD), INIT(), STEP()),
    "two linearization points": (counter(*ADD), AUTO(add=[LP(), LP()])),
    "a wrong result": (counter(ADD[0], Return(seen)), AUTO(add=LP())),
    "a wrong initial state": (counter(*ADD, start=1), AUTO(add=LP())),
    "a misspelt label": (counter(RETRY), AUTO(swop=LP())),
    "a guessed invariant that is too weak": (DOUBLE, AUTO()),
    "an invariant that fails on entry": (DOUBLE, WHILE(n == 2 * i + 1)),
    "STEP at a loop": (DOUBLE, STEP()),
    "STEP at a parallel composition": (FORK, STEP()),
    "WHILE without a loop": (STORE, WHILE()),
    "IF without a conditional": (STORE, IF()),
    "PRIM without a step on memory": (dcsl.triple(emp, n << 1, emp), PRIM()),
    "SKIP before the end": (STORE, SKIP()),
    "Z3 on a triple": (STORE, Z3()),
    "SEQ past the end": (STORE, SEQ(emp, 3)),
    "DISJ without a disjunction": (STORE, DISJ()),
    "EX without an existential": (STORE, EX(n)),
    "EXISTS without an existential": (STORE, EXISTS(n=1)),
    "UNFOLD without the predicate": (STORE, UNFOLD(both)),
    "FOLD without the resources": (STORE, FOLD(both(0))),
    "FRAME without the resources": (STORE, FRAME(pts(cell[y]))),
    "PAR with a shared variable": (FORK, PAR((emp, emp), (emp, emp))),
    "CALL with a theorem about another command": (DOUBLE, CALL(stated(STORE, AUTO()))),
    "APPLY with a failed lemma": (FALSE, APPLY(stated(FALSE, Z3(), name="wishful"))),
    "a tactic too many": (STORE, AUTO(), SKIP()),
    "an open goal": (STORE, STEP()),
    "an admitted goal": (STORE, ADMIT()),
    "a contradictory precondition": (dcsl.triple(pts(cell[null]), skip, emp), AUTO()),
}

GOALS = {
    "a triple": (STORE,),
    "after a step": (STORE, STEP()),
    "an entailment": (STORE, STEP(), MANUAL(SKIP())),
    "a loop's body and exit": (DOUBLE, WHILE((n == 2 * i) & (i <= 9))),
    "the goals of Theorem 7": (counter(RETRY),),
    "after a shared read": (counter(RETRY), INIT(), WHILE(), STEP()),
    "after a compare-and-swap": (counter(RETRY), INIT(), WHILE(), STEP(), STEP(LP())),
    "the premises of a step": (counter(*ADD), INIT(), MANUAL(PRIM(post=done(tid, INC, seen + 1)))),
    "a long program": (dcsl.triple(emp, [n << k for k in range(30)], emp),),
}


def source(*code):
    return r.plain.refines(emp, skip, code, emp), U2B()


ONE, TWO = r.J << 1, r.J << 2
RETRIES = r.counter.refines(emp, r.RETRY, r.INC, emp)
PRINTS = r.plain.refines(emp, [r.j << 1, Print(r.j)], Print(1), emp)

RGSIMT_FAILURES = {
    "a round that nothing pays for": (r.plain.refines(emp, r.SPIN, skip, emp), AUTO()),
    "an effect with no source step": (RETRIES, U2B(), WHILE(), STEP(), ATOMIC("inc")),
    "a source step left out": (RETRIES, AUTO()),
    "an imprecise fence": (RGSimT(pts(count) | emp).refines(emp, skip, skip, emp), AUTO()),
    "a block that may wait": (r.register.triple(emp, Atomic(Assume(r.x > 0)), emp), AUTO()),
    "AUTO before a print": (PRINTS, AUTO()),
    "U2B before a print": (PRINTS, U2B(), AUTO()),
    "B_PRT too early": (PRINTS, B_PRT()),
    "a unary tactic on a refinement": (PRINTS, STEP()),
    "a binary tactic on a triple": (PRINTS, U2B(), B_SKIP()),
    "SOURCE in an object": (
        r.counter.lock_free(r.incrementer(r.RETRY), r.INC_SPEC),
        AUTO(retry=SOURCE()),
    ),
    "SOURCE with a misspelt label": (*source(ONE, "two" @ TWO), A_CONSEQ(SOURCE("too"))),
    "SOURCE past the end": (*source(ONE), A_CONSEQ(SOURCE(2))),
    "SOURCE at an open test": (*source(If(r.B, ONE)), A_CONSEQ(SOURCE())),
    "SOURCE at a choice": (*source(ONE + TWO), A_CONSEQ(SOURCE())),
    "SOURCE in an endless loop": (*source(r.SPIN), A_CONSEQ(SOURCE(...))),
}

RGSIMT_GOALS = {
    "a refinement": (RETRIES,),
    "after U2B": (RETRIES, U2B()),
    "after a read in a loop": (RETRIES, U2B(), WHILE(), STEP()),
}


def compare(name, sections):
    text = "\n".join(f"=== {title}\n{body}\n" for title, body in sections.items())
    text = re.sub(r"\S*\.py:\d+", "FILE:LINE", text)
    if os.environ.get("UPDATE_GOLDEN"):
        (GOLDEN / name).write_text(text, encoding="utf-8")
    assert text == (GOLDEN / name).read_text(encoding="utf-8")


def report(script):
    """The status and the message, without the values that the solver chose."""
    result = stated(*script).result
    text = re.sub(r"(counter-model:\n).*", r"\1  ...", str(result.failure), flags=re.DOTALL)
    return f"[{result.status}] {text}"


def test_failure_messages():
    compare("failures.txt", {title: report(script) for title, script in FAILURES.items()})


def test_rgsimt_messages_and_goals():
    failures = {title: report(script) for title, script in RGSIMT_FAILURES.items()}
    goals = {title: "\n--\n".join(goals_after(*script)) for title, script in RGSIMT_GOALS.items()}
    compare("rgsimt.txt", failures | goals)


def test_qed_messages_and_goals():
    blocked = q.safe(f=[q.WRITE, "wait" @ Atomic(Assume(q.y == 1))], g=q.READ)
    looping = q.safe(f=["loop" @ While(n < 3, q.READ), q.y << 1], g=q.WRITE)
    failures = {
        "an action that is no mover": (q.RACY, AUTO()),
        "a left mover that may block": (blocked, REDUCE_SEQ("wait", "left")),
        "a broken invariant": (q.RACY, INVARIANT(q.x == 0)),
        "no abstraction": (q.RACY, ABSTRACT("read", n << 0)),
        "a misspelt label": (q.RACY, READ_ANY("raed")),
    }
    sections = {title: report(script) for title, script in failures.items()}
    for title, script in {
        "a lock": (q.LOCKED, PROTECT(q.locked, q.x)),
        "a loop": (looping,),
    }.items():
        goal, work = q.after(*script)
        sections[title] = show_goal(goal, work=work)
    compare("qed.txt", sections)


def test_goal_displays():
    sections = {title: "\n--\n".join(goals_after(*script)) for title, script in GOALS.items()}
    proof = stated(counter(RETRY))
    goals = proof.start(proof.workbench()).goals
    sections["in Unicode"] = "\n--\n".join(show_goal(one.goal, unicode=True) for one in goals)
    compare("goals.txt", sections)


def test_a_counter_model_is_in_the_users_names():
    items, maybe = Variable("items", Seq(Int)), Variable("maybe", Option(Bool))
    # These facts leave the solver no choice.
    pre = pts(count, n) * (n == -4) * (items == [1, 2]) * (maybe == some(True))
    model = stated(dcsl.lemma(pre, pts(count, 0)), Z3()).result.failure.counterexample
    assert model == "items = [1, 2], maybe = some(True), n = -4\ncount = -4 (local)"


def test_a_failure_names_the_tactics_line_and_the_commands():
    harmless = n << 1
    faulty = n << cell[y]
    tactic = AUTO()
    failure = stated(dcsl.triple(emp, [harmless, faulty], emp), tactic).result.failure
    first = test_a_failure_names_the_tactics_line_and_the_commands.__code__.co_firstlineno
    assert (failure.position.line, failure.origin.line) == (first + 2, first + 3)
    assert failure.origin.file == __file__
