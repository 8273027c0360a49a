"""Rows 1 to 9: mistakes with theorems, the solver, names and Python's own operators."""

import copy
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import RULE, accepted, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax.binding import Names, substitute
from viewproof.kernel import Theorem
from viewproof.kernel.goals import Rule, rule
from viewproof.kernel.heap.state import Memory
from viewproof.kernel.heap.symbols import Symbols
from viewproof.kernel.smt import libz3, solver
from viewproof.kernel.smt.backend import Effort
from viewproof.kernel.smt.libz3 import Context
from viewproof.kernel.theorem import Checker, Tree, Unproved
from viewproof.tactics import *
from viewproof.tactics.core.engine import Tactic
from viewproof.theories import DCSL, RGSep
from viewproof.theories.views import control, statements, structural

dcsl = DCSL()
cell, slot = Field("cell", Int), Field("slot", Int, key=Int)
x, y = variables("x y", Ref)
i, j, m, n = variables("i j m n", Int)

TRUTH, FALSEHOOD = dcsl.lemma(n > 1, n > 0), dcsl.lemma(n > 0, n > 1)
BY_SOLVER = Tree(statements.state, (), (Tree(structural.solve, (), ()),))


def test_row_01_a_theorem_is_not_built_by_hand():
    with refused("only the kernel makes a Theorem"):
        Theorem(FALSEHOOD)
    with refused("Theorem has no subclasses"):
        type("Forged", (Theorem,), {})
    rejected("not a theorem that the kernel made", TRUTH, APPLY(object.__new__(Theorem)))
    accepted(TRUTH, APPLY(Checker().certify(TRUTH, BY_SOLVER), n=n), Z3())


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_row_01_a_theorem_is_not_copied(duplicate):
    with refused("cannot be copied or pickled"):
        duplicate(accepted(TRUTH, Z3()).theorem)


def test_row_01_a_theorem_is_not_altered():
    theorem = stated(FALSEHOOD, ADMIT()).theorem
    for name, value in [("statement", TRUTH), ("assumptions", ()), ("other", 1)]:
        with pytest.raises(AttributeError):
            object.__setattr__(theorem, name, value)
    with pytest.raises(AttributeError):
        theorem.statement.claim = TRUTH.claim
    assert theorem.statement == FALSEHOOD
    assert [assumption.kind for assumption in theorem.assumptions] == ["admitted"]


def test_row_01_a_rule_is_not_defined_outside_the_package():
    def anything(goal: statements.Stated):
        return []

    with refused("only viewproof's own theories define rules"):
        rule("ANYTHING")(anything)
    with refused("only viewproof's own theories define rules"):
        rule("READY")(control.ready)
    with refused("not one of the trusted rules"):
        Checker().certify(FALSEHOOD, Tree(Rule("STATE", anything), (), ()))


def test_row_01_a_proof_of_one_goal_is_not_a_proof_of_another():
    checker = Checker()
    assert checker.certify(TRUTH, BY_SOLVER).statement == TRUTH
    with pytest.raises(Unproved) as caught:
        checker.certify(FALSEHOOD, BY_SOLVER)
    assert caught.value.answer == "sat"


def test_row_01_an_open_goal_is_not_left_behind():
    with refused("leaves a goal open"):
        Checker().certify(TRUTH, Tree(statements.state, (), (None,)))
    with refused("STATE has other premises"):
        Checker().certify(TRUTH, Tree(statements.state, (), ()))
    assert rejected("1 goal(s) remain", TRUTH, status="incomplete").theorem is None
    accepted(TRUTH, Z3())


def test_row_01_a_tactic_that_drops_a_goal_proves_nothing():
    result = rejected("leaves a goal open", FALSEHOOD, Tactic("DROP", lambda work, goals: []))
    assert result.theorem is None


def test_row_02_an_admitted_lemma_taints_its_users_users():
    def chain(first):
        lemma = stated(TRUTH, first)
        near = stated(dcsl.lemma(m > 2, m > 0), APPLY(lemma, n=m), Z3())
        return dcsl.triple(i > 3, Assert(i > 0), emp), APPLY(near, m=i), AUTO()

    result = rejected("rests on an admitted goal", *chain(ADMIT()), status="incomplete")
    assert list(map(str, result.assumptions)) == ["admitted: (n > 1) entails (n > 0)"]
    accepted(*chain(Z3()))


def test_row_02_an_admitted_triple_taints_its_users_users():
    def chain(first):
        statement = dcsl.triple(pts(cell[x]), cell[x] << 1, pts(cell[x], 1))
        near = stated(statement, CALL(stated(statement, first)), AUTO())
        return statement, CALL(near), AUTO()

    rejected("rests on an admitted goal", *chain(ADMIT()), status="incomplete")
    accepted(*chain(AUTO()))


@pytest.mark.parametrize(
    "output",
    [
        "unknown\n",
        "",
        "garbage",
        "unsat",
        "unsatisfiable\n",
        '(error "x")\nunsat\n',
        "unsat\nsat\n",
    ],
)
def test_row_03_only_the_answer_unsat_closes_an_obligation(monkeypatch, output):
    accepted(TRUTH, Z3())
    monkeypatch.setattr(Context, "run", lambda context, text: output)
    result = rejected("the solver could not rule this out", TRUTH, Z3(), status="unknown")
    assert result.theorem is None


def test_row_03_an_error_in_the_solver_is_no_answer(monkeypatch):
    assert Context().run("(assert false)(check-sat)") == "unsat\n"
    assert Context().run("(assert false)(assert undeclared)(check-sat)") == ""
    monkeypatch.setattr(solver, "_query", lambda *_, **__: "(assert false)(assert undeclared)")
    rejected("the solver could not rule this out", TRUTH, Z3(), status="unknown")


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_row_03_a_crash_leaves_no_theorem_and_no_stale_assertion(monkeypatch, error):
    real = Context.run

    def crash(context, text):
        real(context, text)
        raise error

    proof, shared = stated(TRUTH, TRY(Z3())), solver.Solver(solver.Settings())
    with monkeypatch.context() as patch:
        patch.setattr(Context, "run", crash)
        with pytest.raises(error):
            proof.result  # noqa: B018
        with pytest.raises(error):
            shared.ask("(assert false)", 1000)
    assert shared.ask("(assert true)", 1000)[0] == "sat"
    assert proof.result.status == "proved"


def pigeons(holes):
    """More pigeons than holes: far too hard for the solver to finish."""
    names = [f"p{number}" for number in range(holes + 1)]
    each_in_a_hole = (f"(declare-const {p} Int)(assert (< 0 {p} {holes + 1}))" for p in names)
    return f"{''.join(each_in_a_hole)}(assert (distinct {' '.join(names)}))"


def test_row_03_ctrl_c_during_a_query_is_an_interrupt(monkeypatch):
    real, outputs = Context.run, []
    keyboard = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])

    def run(context, text):
        keyboard.start()
        outputs.append(real(context, text))
        return outputs[-1]

    # With neither a budget nor a time limit, only the interrupt can end this query.
    unlimited = solver.Solver(solver.Settings(seconds=math.inf))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Context, "run", run)
            unlimited.ask(pigeons(40), 0)
    finally:
        keyboard.cancel()
        signal.signal(signal.SIGINT, before)
    assert len(outputs) == 1
    assert unlimited.ask("(assert true)", 0)[0] == "sat"


def test_row_03_an_exhausted_budget_is_unknown_and_no_interrupt():
    limited = solver.Solver(solver.Settings())
    assert limited.ask(pigeons(40), 10_000)[0] == "unknown"
    assert limited.ask(pigeons(2), 1_000_000)[0] == "unsat"


@pytest.mark.parametrize("depth", [0, 2])
def test_row_03_a_query_past_its_time_is_unknown_and_is_not_cached(depth, tmp_path):
    budget, cache = 4_000_000_000, tmp_path / "answers"
    hurried = solver.Solver(solver.Settings(seconds=0.3, cache=cache))
    assert hurried._remembered(pigeons(40), Effort(budget, depth)) == "unknown"
    assert not cache.exists()
    assert hurried.ask(pigeons(2), budget)[0] == "unsat"


def test_options_are_sent_again_once_another_context_has_changed_them():
    def seed(context, wanted):
        options = context.setting({"random_seed": wanted})
        return bool(options), context.run(f"{options}(get-option :smt.random_seed)")

    one, other = Context(), Context()
    asked = [seed(one, 7), seed(one, 7), seed(other, 8), seed(one, 7)]
    assert asked == [(True, "7\n"), (False, "7\n"), (True, "8\n"), (True, "7\n")]
    Context()
    assert seed(one, 7) == (True, "7\n")


SHALLOW = Effort(100_000, 2)


def test_row_03_only_shallow_queries_share_a_solver_and_none_that_ran_out_of_budget(monkeypatch):
    real, afresh = Context.run, []

    def run(context, text):
        afresh.extend(["(reset)" in text] * text.count("(check-sat"))
        return real(context, text)

    monkeypatch.setattr(Context, "run", run)
    limited = solver.Solver(solver.Settings())
    asked = [(2, SHALLOW), (3, SHALLOW), (40, SHALLOW), (2, SHALLOW), (2, Effort(100_000))]
    answers = [limited._check(pigeons(holes), effort)[0] for holes, effort in [*asked, asked[0]]]
    assert answers == ["unsat", "unsat", "unknown", "unsat", "unsat", "unsat"]
    assert afresh == [True, False, False, True, True, True]


@pytest.mark.parametrize("depth, rounds", [(2, 0), (0, 200), (4, 3)])
def test_row_03_wherever_a_budget_ends_no_assertion_stays(depth, rounds):
    query = (
        "(declare-fun f (Int) Int)(assert (forall ((x Int)) (> (f x) 0)))"
        "(declare-const y Int)(assert (< (f y) 0))"
    )
    limited, found, crashes = solver.Solver(solver.Settings()), set(), len(libz3.CRASHES)
    for budget in range(1, 600, 3):
        found.add(limited._check(query, Effort(budget, depth, rounds))[0] or "unknown")
        assert limited._check("(declare-const z Int)", SHALLOW)[0] == "sat"
    assert found == {"unknown", "unsat"} and len(libz3.CRASHES) == crashes


def test_the_standing_solver_keeps_to_the_depth_of_each_query():
    chain = "(declare-fun f (Int) Int)(declare-const y Int)"
    chain += "".join(f"(declare-fun {name} (Int) Bool)" for name in "pqr")
    for name, body in (("p", "(q (f x))"), ("q", "(r (f x))"), ("r", "false")):
        chain += f"(assert (forall ((x Int)) (! (=> ({name} x) {body}) :pattern (({name} x)))))"
    chain += "(assert (p y))"
    limited = solver.Solver(solver.Settings())
    answers = [limited._check(chain, Effort(100_000, depth))[0] for depth in (1, 2, 1)]
    assert answers == ["unknown", "unsat", "unknown"]


def test_row_03_a_context_whose_assertions_could_not_be_popped_answers_no_more():
    context = Context()
    assert context.run("(assert false)(check-sat)") == "unsat\n"
    context.post("(pop)")
    assert context.run("(check-sat)") == ""


def optimised_pytest(*arguments):
    command = [sys.executable, "-O", "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def test_row_04_every_other_row_under_python_o():
    run = optimised_pytest(str(Path(__file__).parent), "-k", "not row_04")
    assert run.returncode == 0, run.stdout + run.stderr


def test_row_04_tests_can_still_fail_under_python_o(tmp_path):
    (tmp_path / "test_canary.py").write_text(
        "from support import accepted, rejected\n"
        "from viewproof.tactics import Z3\n"
        "from viewproof.theories import DCSL\n"
        "def test_optimised(): assert not __debug__\n"
        "def test_assert(): assert 1 + 1 == 3\n"
        "def test_accepted(): accepted(DCSL().lemma(True, False), Z3())\n"
        "def test_rejected(): rejected('', DCSL().lemma(True, True), Z3())\n"
    )
    run = optimised_pytest("-c", "pyproject.toml", str(tmp_path))
    assert "3 failed, 1 passed" in run.stdout, run.stdout + run.stderr


def test_row_05_a_predicates_argument_is_not_captured():
    at_least = Predicate("at_least", [x, n], exists(m, pts(cell[x], m) * (m >= n)))
    rejected("does not hold", dcsl.lemma(pts(cell[x], 0), at_least(x, m)), Z3())
    accepted(dcsl.lemma(pts(cell[x], m), at_least(x, m)), Z3())


def test_row_05_a_lemmas_instance_is_not_captured():
    other = accepted(dcsl.lemma(emp, exists(m, m != n)), Z3())
    rejected("does not hold", dcsl.lemma(m == 0, False), APPLY(other, n=m), Z3())
    accepted(dcsl.lemma(m == 0, exists(j, j != m)), APPLY(other, n=m), Z3())
    assert substitute(exists(m, m != n).node, {n.node: m.node}) != exists(m, m != m).node


def test_row_05_a_fresh_name_is_fresh():
    n_1, n_2 = variables("n_1 n_2", Int)
    assert Names(n_1.node, n_2.node).fresh("n", Int).name == "n_3"
    pre, step = (n == 0) & (n_1 == 5) & (n_2 == 6), n << n + 1
    rejected("`n == 6` does not hold", dcsl.triple(pre, step, n == 6), AUTO())
    accepted(dcsl.triple(pre, step, (n == 1) & (n_1 == 5) & (n_2 == 6)), AUTO())


def test_row_05_ex_needs_a_new_name():
    pre = exists(m, pts(cell[x], m))
    rejected("`n` already occurs", dcsl.lemma(pre, pts(cell[x], n)), EX(n), Z3())
    accepted(dcsl.lemma(pre, pts(cell[x])), EX(n), Z3())


def test_row_05_a_made_up_symbol_is_never_the_contents_of_a_cell():
    contents = Memory.unknown("before").read(Field("f!1", Int, key=Int).node, (i.node,))
    made_up = Symbols().function(contents.name.partition("!")[0], Int)(i.node)
    assert made_up != contents


def test_row_05_one_name_has_one_sort():
    with refused("`n` is declared twice"):
        dcsl.lemma(n > 0, Variable("n", Bool))
    with refused("`cell` is declared twice"):
        dcsl.lemma(pts(cell[x]), pts(Field("cell", Int, ghost=True)[x]))
    # A bound variable may share a name, and is then another variable.
    address = Variable("n", Ref)
    rejected("does not hold", dcsl.lemma(n == 0, forall(address, address == null)), Z3())
    accepted(dcsl.lemma(n == 0, exists(address, address != null)), Z3())


def test_row_05_a_variable_called_tid_is_not_the_thread():
    rejected("does not hold", dcsl.lemma(emp, Variable("tid", Int) >= 1), Z3())
    accepted(dcsl.lemma(emp, tid >= 1), Z3())


@pytest.mark.parametrize(
    "name", ["assert", "false", "Int", "x0", "f0", "D0_0", "a|b", "a b", "a)(assert false)", "é;"]
)
def test_row_05_no_name_means_anything_to_the_solver(name):
    odd, field = Variable(name, Int), Field(f"{name} ", Option(Int))
    pre = pts(field[x], some(odd)) * (odd > n)
    rejected("does not hold", dcsl.lemma(pre, pts(field[x], some(n))), Z3())
    accepted(dcsl.lemma(pre, exists(m, pts(field[x], some(m)) * (m > n))), Z3())


def test_row_06_both_halves_share_one_witness():
    def both(second):
        pre = pts(cell[x], 1) * pts(cell[y], second)
        return dcsl.lemma(pre, exists(n, pts(cell[x], n) * pts(cell[y], n)))

    rejected("`cell[y] |-> n` does not hold", both(2), Z3())
    accepted(both(1), Z3())


def test_row_06_both_halves_share_a_witness_that_the_solver_finds():
    def between(high):
        return dcsl.lemma(pts(cell[x]), exists(n, (n > 0) * pts(cell[x]) * (n < high)))

    rejected("has no witness", between(1), Z3())
    accepted(between(2), Z3())


def test_row_06_both_sides_of_a_conjunction_share_one_witness():
    def both(second):
        post = exists(n, (pts(cell[x], n) * true) & (pts(cell[y], n) * true))
        return dcsl.lemma(pts(cell[x], 1) * pts(cell[y], second), post)

    rejected("does not hold", both(2), Z3())
    accepted(both(1), Z3())


@pytest.mark.parametrize("tactics", [[Z3()], [EXISTS(n=i), Z3()]], ids=["found", "given"])
def test_row_06_a_witness_does_not_depend_on_a_later_quantifier(tactics):
    indices = (i >= 0) & (i < 2)
    pre = each(i, indices, pts(slot[i], i))
    reason = "has no witness" if len(tactics) == 1 else "does not hold"
    rejected(reason, dcsl.lemma(pre, exists(n, each(i, indices, pts(slot[i], n)))), tactics)
    accepted(dcsl.lemma(pre, each(i, indices, exists(n, pts(slot[i], n)))), tactics)


def test_row_06_an_assumed_witness_may_differ_for_each_index():
    indices = (i >= 0) & (i < 2)
    inner = pts(slot[i], 2 * n)
    equal = exists(m, pts(slot[0], m) * pts(slot[1], m))
    rejected("does not hold", dcsl.lemma(each(i, indices, exists(n, inner)), equal), Z3())
    accepted(dcsl.lemma(exists(n, each(i, indices, inner)), equal), Z3())


def test_row_07_a_definition_cannot_mention_itself():
    with refused("loop"):
        Predicate("loop", [x], "loop(x)")
    first = Predicate("same", [x], pts(cell[x], 1))
    # The second definition is a new predicate, whatever its name.
    second = Predicate("same", [x], first(x) * pts(cell[x + 1], 2))
    rejected("is not available", dcsl.lemma(first(x), second(x)), Z3())
    accepted(dcsl.lemma(second(x), first(x) * true), Z3())


def test_row_07_a_definition_has_no_negation():
    held = Predicate("held", [x], pts(cell[x]))
    with refused("has no negation"):
        ~held(x)
    with refused("expected a term"):
        implies(held(x), False)
    accepted(dcsl.lemma(held(x), implies(x != null, held(x))), Z3())


def test_row_07_a_theorem_does_not_use_itself():
    def using(name):
        return Tactic("APPLY", lambda work, goals: APPLY(proofs[name], n=n).run(work, goals))

    proofs = {
        "selfish": stated(FALSEHOOD, using("selfish"), Z3(), name="selfish"),
        "hen": stated(FALSEHOOD, using("egg"), Z3(), name="hen"),
        "egg": stated(FALSEHOOD, using("hen"), Z3(), name="egg"),
        "honest": stated(TRUTH, Z3()),
    }
    assert {proofs[name].result.status for name in ("selfish", "hen", "egg")} == {"failed"}
    assert proofs["selfish"].result.failure.reason == "selfish cannot be used in its own proof"
    assert proofs["hen"].result.failure.reason == "it uses egg, which is failed"
    accepted(TRUTH, using("honest"), Z3())


PYTHON_LOGIC = {
    "and": (lambda: i > 0 and j > 0, (i > 0) & (j > 0), j > 0),
    "or": (lambda: i > 0 or j > 0, (i > 0) | (j > 0), (i >= 1) | (j >= 1)),
    "not": (lambda: not i > 0, ~(i > 0), i <= 0),
    "equalities": (lambda: i == j == n, (i == j) & (j == n), i == n),
    "bounds": (lambda: 0 <= i < n, (i >= 0) & (i < n), n > 0),
    "if": (lambda: 1 if i > 0 else 2, n == ite(i > 0, 1, 2), n > 0),
    "in": (lambda: i in [j, n], term({1, 2}).has(i), i > 0),
    "assertions": (lambda: pts(cell[x]) or emp, pts(cell[x]) | emp, true),
    "commands": (lambda: (i << 1) and (j << 1), emp, emp),
}


@pytest.mark.parametrize("kind", PYTHON_LOGIC)
def test_row_08_pythons_own_logic_is_refused(kind):
    wrong, right, consequence = PYTHON_LOGIC[kind]
    with refused("has no truth value in Python"):
        wrong()
    accepted(dcsl.lemma(right, consequence), Z3())


@pytest.mark.parametrize("pre", [(n > 0) & (n < 0), pts(cell[x]) * pts(cell[x]), pts(cell[null])])
def test_row_09_a_contradictory_precondition_is_vacuous(pre):
    statement = dcsl.triple(pre, skip, n == 7)
    rejected("no state satisfies its precondition", statement, AUTO(), status="vacuous")
    rejected("no state satisfies", dcsl.lemma(pre, n == 7), Z3(), status="vacuous")
    assert accepted(statement, AUTO(), vacuous=True).theorem.vacuous
    assert not accepted(dcsl.triple(n == 7, skip, n == 7), AUTO()).theorem.vacuous


def test_row_09_a_contradictory_invariant_is_vacuous():
    flag = Cell("flag", Int)

    def statement(invariant, pre=emp):
        return RGSep(invariant).triple(pre, n << flag, n == 0)

    rejected("no state satisfies", statement(pts(flag, 0) * pts(flag)), AUTO(), status="vacuous")
    rejected("no state satisfies", statement(pts(flag, 0), pts(flag)), AUTO(), status="vacuous")
    accepted(statement(pts(flag, 0)), AUTO())


def test_row_09_a_contradictory_initial_state_is_vacuous():
    size = Constant("size", Int)

    def statement(fact):
        library = Library(Procedure("nothing", [], "now" @ Return()), initial=size > 0)
        spec = Specification(Procedure("nothing", [], skip), initial=fact)
        return dcsl.linearizable(library, spec)

    rejected("no state satisfies", statement(size < 0), AUTO(now=LP()), status="vacuous")
    accepted(statement(size < 9), AUTO(now=LP()))


def test_row_09_a_contradictory_loop_invariant_does_not_hold_on_entry():
    statement = dcsl.triple(emp, While(i < 3, i << i + 1), i >= 3)
    rejected("does not hold", statement, RULE(control.while_, emp * False), AUTO())
    accepted(statement, RULE(control.while_, emp), AUTO())
