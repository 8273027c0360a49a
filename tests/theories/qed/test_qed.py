"""QED's statements and tactics, what they show, and how many queries they need."""

import json
from pathlib import Path

import pytest
from qed_examples import *
from support import accepted, refused, rejected, stated
from viewproof.cli.main import main
from viewproof.cli.repl.screen import Screen
from viewproof.dsl import *
from viewproof.dsl.syntax.record import replace
from viewproof.tactics import *
from viewproof.tactics.qed import movers
from viewproof.tactics.report.goals import show_goal
from viewproof.theories import DCSL, QED, RGSep
from viewproof.theories.qed.paths import as_command

PROOFS = Path(__file__).parents[3] / "proofs"
TRACKED = ADD_VARIABLE(write=X << X + 1), INVARIANT(x == X)
SPIN = While(~cas(locked, False, True), skip)
slot = Field("slot", Int, key=Int)
SLOTS = each(i, (i >= 0) & (i < 3), pts(slot[i], 0))


def paths(*script, method=0):
    """Each path of a method after the script, as the text of its actions and loops."""
    goal, _ = after(*script)
    return [
        [str(item) if isinstance(item, Act) else str(as_command(((item,),))) for item in path]
        for path in goal.methods[method].paths
    ]


def types(*script):
    goal, work = after(*script)
    return [movers.mover_type(work, goal, one) for one in goal.actions]


def test_the_claim_is_that_of_the_views_logic():
    methods, spec = library(inc=ADD), Specification(INC, initial=pts(X, 0))
    assert QED().linearizable(methods, spec).claim == RGSep().linearizable(methods, spec).claim


def test_a_counter_behind_a_spin_lock():
    statement = meets(library(inc=[SPIN, READ, WRITE, RELEASE, Return(n + 1)]), INC)
    proof = accepted(statement, PROTECT(locked, x), REDUCE(), *TRACKED, AUTO())
    assert set(proof.theorem.rules) == {
        *("INLINE", "INVARIANT", "ABSTRACT", "ADD_VARIABLE"),
        *("MOVER", "REDUCE_SEQ", "REDUCE_LOOP", "COROLLARY_4"),
    }


def test_safety_by_reduction():
    def checked(first=skip, last=skip):
        return safe(f=[first, x << 1, Assert(x == 1), x << 0, last])

    proof = accepted(checked(ACQUIRE, RELEASE), PROTECT(locked, x), AUTO())
    assert {"THEOREM_1", "REDUCE_SEQ"} <= set(proof.theorem.rules)
    assert str(proof.statement).endswith(" never fails")
    rejected("can fail", checked(), AUTO(), rule="THEOREM_1")


def test_the_report_names_the_logic_the_claim_and_the_callers_duties(tmp_path, capsys):
    path = tmp_path / "half.py"
    path.write_text(
        "from viewproof.dsl import *\nfrom viewproof.tactics import *\n"
        "from viewproof.theories import QED\ni = Variable('i', Int)\n"
        "def only(kind, *body): return kind(Procedure('f', [i], *body), initial=emp)\n"
        "spec = only(Specification, Assert(i != 0), Return(1))\n"
        "prove('one', QED().linearizable(only(Library, Return(i // i)), spec), AUTO())\n"
        "prove('safe', QED().safe(only(Library, Return(i))), AUTO())\n"
    )
    assert main(["check", "--json", str(path)]) == 0
    theorems = json.loads(capsys.readouterr().out)["theorems"]
    assert [(one["logic"], one["claim"], one["assumptions"]) for one in theorems] == [
        ("qed", "linearizable", ["left to callers: `assert i != 0` in f"]),
        ("qed", "safe", []),
    ]


def test_a_duty_in_a_procedure_that_the_specification_calls_is_listed():
    positive = Procedure("positive", [m], Assert(m > 0))
    methods = Library(Procedure("f", [i], Assert(i > 0)), initial=ZEROS)
    theorem = stated(meets(methods, Procedure("f", [i], positive(i))), AUTO()).theorem
    assert [(one.kind, one.text) for one in theorem.assumptions] == [
        ("left to callers", "`assert m > 0` in f")
    ]


def test_a_procedure_starts_as_paths_with_its_calls_inlined():
    store = Procedure("store", [m], y << m)
    body = [READ, If(n == 0, store(1), Return()), x << 0]
    first, second = paths(safe(f=body))
    assert first[0].startswith("read: n := x; assume n == 0")
    assert first[1].startswith("y := ")
    assert second == ["read: n := x; assume n != 0", "x := 0"]


def test_reduce_merges_what_it_can_and_leaves_the_rest():
    statement = safe(f=[m << y, READ, WRITE, i << y])
    assert paths(statement, REDUCE()) == [["m := y; read: n := x", "write: x := n + 1; i := y"]]


def test_reduce_seq_either_way():
    statement = safe(f=[READ, "look" @ (m << y), WRITE])
    right, left = (paths(statement, REDUCE_SEQ("look", side)) for side in ("right", "left"))
    assert right == [["read: n := x", "look: m := y; write: x := n + 1"]]
    assert left == [["read: n := x; look: m := y", "write: x := n + 1"]]


def test_reduce_choice():
    statement = safe(f=(x << 1) + (x << 2) + Block(x << 3, x << 4))
    assert paths(statement, REDUCE_CHOICE()) == [
        ["either { x := 1 } or { x := 2 }"],
        ["x := 3", "x := 4"],
    ]


def test_reduce_loop_with_the_usual_summary_or_a_given_one():
    statement = safe(f="loop" @ Iterate(READ))
    assert paths(statement, REDUCE_LOOP("loop")) == [["havoc n"]]
    assert paths(statement, REDUCE_LOOP("read", skip + (n << x))) == [
        ["either { skip } or { n := x }"]
    ]


def test_peel():
    loop = "loop: iterate { read: atomic { read: n := x } }"
    assert paths(safe(f="loop" @ Iterate(READ)), PEEL("loop")) == [["skip"], [loop, "read: n := x"]]


def test_split():
    assert paths(safe(f=[READ, WRITE]), SPLIT("read", n > 0)) == [
        ["read: n := x; assume n > 0", "write: x := n + 1"],
        ["read: n := x; assume n <= 0", "write: x := n + 1"],
    ]


def test_abstract_finds_a_step_by_label_or_as_written_and_keeps_its_label():
    statement = safe(f=READ)
    for where in ("read", n << x, ["other", "read"]):
        assert paths(statement, ABSTRACT(where, Havoc(n))) == [["read: havoc n"]]


def test_abstract_a_run_of_steps():
    statement = safe(f=[READ, "again" @ (m << x), i << x])
    script = REDUCE(), ABSTRACT("read", Havoc(n), m << n, through="again")
    assert paths(statement, *script) == [["havoc n; again: m := n; i := x"]]


def test_on_confines_a_tactic_to_a_method_or_to_the_paths_through_a_label():
    statement = safe(f=[READ, ("left" @ (y << 1)) + (y << 2)], g=READ)
    assert paths(statement, READ_ANY("read", on="g"), method=1) == [["read: havoc n"]]
    assert [path[0] for path in paths(statement, READ_ANY("read", on="g"))] == ["read: n := x"] * 2
    assert [path[0] for path in paths(statement, READ_ANY("read", on="left"))] == [
        "read: havoc n",
        "read: n := x",
    ]


def test_read_any_makes_a_read_a_mover():
    statement = safe(f=READ, g=fetch_add(x, 1))
    assert types(statement)[0] == "none"
    assert types(statement, READ_ANY("read"))[0] == "both"
    assert types(statement, READ_ANY("read", n <= x))[0] == "right"
    assert types(statement, READ_ANY("read", n >= x))[0] == "left"


def test_may_fail_lets_a_retry_loop_go():
    retry = Do(READ, "write" @ (b << cas(x, n, n + 1))).While(~b)
    statement = meets(library(inc=[retry, Return(n + 1)]), INC)
    rejected("a loop remains", statement, READ_ANY("read"), *TRACKED, AUTO())
    accepted(statement, READ_ANY("read"), MAY_FAIL("write"), *TRACKED, AUTO())


def test_an_assertion_is_used_now_and_discharged_later():
    statement, gate = safe(f=["put" @ (x << 1), READ]), ASSERT("read", x == 1)
    assert paths(statement, gate) == [["put: x := 1", "assert x == 1; read: n := x"]]
    rejected("it does not fail where it should", statement, gate, DISCHARGE("read"))
    assert paths(statement, gate, REDUCE(), DISCHARGE()) == [["put: x := 1; read: n := x"]]


def test_add_variable_with_a_first_value():
    script = ADD_VARIABLE(note << x + 5, (WRITE, note << n + 6)), INVARIANT(note == x + 5)
    assert paths(safe(f=WRITE), *script) == [["write: x := n + 1; note := n + 6"]]


def test_an_update_after_a_cas_runs_only_if_that_succeeds():
    statement = safe(f="swap" @ (b << cas(x, 0, 1)))
    accepted(statement, ADD_VARIABLE(swap=note << note + 1), INVARIANT(note == x), AUTO())


def test_hide_variable_drops_stores_and_frees_reads():
    statement = safe(f=[READ, y << 1, x << 1])
    goal, _ = after(statement, INVARIANT(y >= 0, x >= 0), HIDE_VARIABLE(x))
    assert list(map(str, goal.actions)) == ["read: havoc n", "y := 1", "skip"]
    assert show_goal(goal).startswith("always   y >= 0\nf()")


def test_protect_gives_the_mover_types_of_a_critical_section():
    assert types(LOCKED) == ["none"] * 4
    assert types(LOCKED, PROTECT(locked, x)) == ["right", "both", "both", "left"]


def test_protect_leaves_an_access_without_the_lock_to_fail():
    statement = safe(f=[ACQUIRE, WRITE, RELEASE], g=READ)
    rejected("`assert locked_holder == tid`", statement, PROTECT(locked, x), AUTO())


def test_holder_of_is_the_ghost_cell_of_protect():
    held = ASSERT("write", holder_of(locked) == tid)
    accepted(safe(f=[ACQUIRE, WRITE, RELEASE]), PROTECT(locked), held, AUTO())
    rejected("can fail", safe(f=[ACQUIRE, RELEASE, WRITE]), PROTECT(locked), held, AUTO())


def test_hand_over_to_rgsep():
    cells = exists(m, pts(x, m) * pts(X, m)) * pts(y) * pts(locked)
    section = pts(x) * pts(X) * pts(locked)
    protocol = RGSep(cells, section=section >> section)
    reduced = PROTECT(locked, x), REDUCE(), DISCHARGE(), HIDE_VARIABLE(holder_of(locked))
    proof = accepted(LOCKED, *reduced, HAND_OVER(protocol), AUTO(release=LP()))
    assert {"THEOREM_3", "THEOREM_7"} <= set(proof.theorem.rules)


@pytest.mark.parametrize(
    ("reason", "call"),
    [
        ('an action moves "left" or "right"', lambda: REDUCE_SEQ("read", "up")),
        ("`on` is the name of a method, or a label", lambda: READ_ANY("read", on=3)),
        ("expected a pair (step, commands)", lambda: ADD_VARIABLE(("read", skip, skip))),
        ("expected a Cell or a Field", lambda: HIDE_VARIABLE("x")),
        ("expected a logic such as RGSep(...)", lambda: HAND_OVER(QED())),
        ("with a variable for each key", lambda: PROTECT(slot[0])),
        ("does not say which `slot[i]` protects it", lambda: PROTECT(slot[i], x)),
        ("expected a cell", lambda: holder_of(n)),
        ("Bool", lambda: SPLIT("read", n)),
        ("Bool", lambda: ASSERT("read", x + 1)),
        ("Bool", lambda: INVARIANT(x + 1)),
        ("expected a Library", lambda: QED().safe(INC)),
        ("not a Specification", lambda: QED().safe(Specification(INC, initial=pts(X, 0)))),
    ],
)
def test_a_bad_argument_is_refused_at_once(reason, call):
    with refused(reason):
        call()


@pytest.mark.parametrize(
    ("reason", "tactic"),
    [
        ("the label raed; did you mean read?", READ_ANY("raed")),
        ("the label imc; did you mean inc?", READ_ANY("read", on="imc")),
        ("the program has no step `n := y`", ABSTRACT(n << y, Havoc(n))),
        ("nothing that fits has the label write", REDUCE_SEQ("write")),
        ("nothing that fits has the label read", PEEL("read")),
        ("nothing that fits has the label read", REDUCE_LOOP("read")),
        ("nothing that fits has the label gone", SPLIT("gone", b)),
        ("nothing that fits has the label gone", DISCHARGE("gone")),
        ("no two paths are one action each", REDUCE_CHOICE()),
        ("no action holds both steps", ABSTRACT("read", skip, through="write")),
        ("does not read into a variable", READ_ANY("write")),
        ("is not a CAS", MAY_FAIL("read")),
        ("does not apply to this kind of goal", SKIP()),
    ],
)
def test_a_tactic_that_does_not_fit_says_why(reason, tactic):
    rejected(reason, RACY, tactic)


def test_tactics_that_need_more_from_the_user():
    rejected(
        "a round must be one action first",
        safe(f="loop" @ Iterate(READ, WRITE)),
        REDUCE_LOOP("loop"),
    )
    rejected("give its replacement", safe(f=Atomic(y << x)), HIDE_VARIABLE(x))
    rejected("taken by a store or a CAS", safe(f=get_and_set(locked, True)), PROTECT(locked))
    rejected("this kind of goal", DCSL().triple(emp, skip, emp), REDUCE())
    counting = meets(
        library(f=["loop" @ Iterate(i << i + 1), Return(i)]), Procedure("f", [], Return(0))
    )
    rejected('summarise it with REDUCE_LOOP("loop", summary)', counting, AUTO())


def test_the_repl_shows_labels_and_mover_types():
    said = []
    session = Screen(said.append)
    session.execute(f"load {PROOFS / 'qed' / 'reduce_then_rgsep.py'}")
    session.execute("prove interval")
    assert "[none]  raise_high: high := " in said[-1]
    session.execute("PROTECT(locked, low, high)")
    assert {"[right]", "[left]", "[both]", "[none]", "raise_high:"} <= set(said[-1].split())


def test_a_non_mover_is_shown_with_its_conflict_the_state_and_both_orders():
    methods = library(f=[READ, m << x], g="put" @ (x << 7))
    script = INVARIANT((x == 0) | (x == 7)), REDUCE_SEQ("read")
    failure = rejected("is no right mover", QED().safe(methods), *script).failure
    assert failure.reason.startswith(
        "`read: n := x` is no right mover: see `put: x := 7` in thread"
    )
    before, rest = failure.counterexample.split("this one first:")
    ours, theirs = rest.split("the other first:")
    assert "x = 0 (shared)" in before
    assert "n = 0" in ours
    assert "n = 7" in theirs


def queries_for(work, action):
    before = work.checker.solver.queries
    action()
    return work.checker.solver.queries - before


def test_a_pair_with_no_written_cell_in_common_needs_no_query():
    def queries(**others):
        goal, work = after(safe(f=READ, **others))
        return queries_for(work, lambda: movers.mover_type(work, goal, goal.actions[0]))

    assert queries() == queries(g=m << x, h=y << 1) == 0
    assert queries(g=x << 1) == queries(g=x << 1, h=y << 1) > 0


def test_a_verdict_outlives_a_new_invariant_and_a_change_elsewhere():
    proof = stated(safe(f=READ, g=x << 0, h="far" @ (m << y)))
    work = proof.workbench()
    state = proof.start(work)

    def queries(tactic):
        nonlocal state
        state = state.run(work, tactic)
        goal = state.goals[0].goal
        spent = queries_for(work, lambda: movers.mover_type(work, goal, goal.actions[0]))
        state = replace(state, memory=work.memory)
        return spent, movers.mover_type(work, goal, goal.actions[0])

    spent, kind = queries(INVARIANT(x == 0))
    assert spent > 0
    assert kind == "both"
    assert queries(INVARIANT(y == 0)) == queries(READ_ANY("far")) == (0, "both")


ALL_ZERO = forall(i, implies((i >= 0) & (i < 3), slot[i] == 0))


def over_slots(*body):
    return QED().safe(Library(Procedure("f", [], *body), initial=SLOTS))


def test_an_atomic_block_may_read_under_a_quantifier():
    accepted(over_slots(Atomic(Assert(ALL_ZERO))), INVARIANT(ALL_ZERO), AUTO())
    rejected("can fail", over_slots(Atomic(Assert(~ALL_ZERO))), INVARIANT(ALL_ZERO), AUTO())


def test_every_cell_that_a_quantifier_reads_must_exist():
    beyond = forall(i, implies((i >= 0) & (i < 4), slot[i] == 0))
    accepted(over_slots(Atomic(b << ALL_ZERO)), AUTO())
    rejected("can fail", over_slots(Atomic(b << beyond)), AUTO())


def test_a_specification_may_read_under_a_quantifier():
    operation = Procedure("f", [], Return(exists(i, (i > X) & (i < 2))))
    accepted(meets(library(f=Return(True)), operation), INVARIANT(X == 0), AUTO())


@pytest.mark.parametrize(
    "body",
    [b << ALL_ZERO, If(ALL_ZERO, skip), While(ALL_ZERO), Procedure("g", [], Assert(ALL_ZERO))()],
)
def test_no_other_step_may_read_under_a_quantifier(body):
    with refused("reads memory under a binder, outside an atomic block"):
        over_slots(body)


def test_nothing_may_write_under_a_quantifier():
    with refused("changes memory under a binder"):
        over_slots(Atomic(b << forall(i, cas(slot[i], 0, 1))))
