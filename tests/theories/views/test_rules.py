"""Every premise in the tables of docs/trust.md is needed.

Each test offers a rule a false statement that only one premise stands in the way of, and then a
true one. The premises that tests/must_reject covers are not repeated.
"""

import re
from pathlib import Path

import pytest
from support import RULE, accepted, bare, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax.assertions import Token
from viewproof.dsl.syntax.record import replace
from viewproof.kernel import goals
from viewproof.kernel.theorem import Checker
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep
from viewproof.theories.dcsl import Disjoint
from viewproof.theories.views import control, reuse, structural
from viewproof.theories.views.judgements import Stable
from viewproof.theories.views.moves import Ghost, Perform

dcsl = DCSL()
cell = Field("cell", Int)
count, data = Cell("count", Int), Cell("data", Int)
note, model = Cell("note", Int, ghost=True), Cell("model", Int, abstract=True)
x, y = variables("x y", Ref)
i, j, m, n = variables("i j m n", Int)

INCREMENT = pts(count, n) >> pts(count, n + 1)
counting = RGSep(pts(count), increment=INCREMENT)
ZERO, POSITIVE = box(pts(count, 0)), box(exists(m, pts(count, m) * (m > 0)))


def by(rule, *args):
    return [RULE(rule, *args), AUTO()]


def by_moves(*moves):
    return RULE(control.prim), RULE(control.atomic_step, moves, ()), Z3()


def test_every_rule_of_the_kernel_is_documented():
    text = (Path(__file__).parents[3] / "docs" / "trust.md").read_text(encoding="utf-8")
    drawn = dict(re.findall(r"^\*\*([A-Z][\w., ]*\w)\*\* .*?```text\n(.*?)```", text, re.M | re.S))
    drawings = {key: drawing for keys, drawing in drawn.items() for key in keys.split(", ")}
    for key, rule in goals.RULES.items():
        own = (line.strip() for line in rule.premises.__doc__.strip().split("\n\n")[0].splitlines())
        assert "---" in drawings.get(key, ""), key
        assert "---" not in rule.premises.__doc__ or all(line in drawings[key] for line in own), key


def test_a_rule_has_one_key_and_keeps_its_name_in_reports():
    assert (structural.absurd.key, structural.absurd.name) == ("CONSEQ.absurd", "CONSEQ")
    with refused("there is a rule SEQ already"):
        goals.rule("SEQ")(control.seq.premises)


def test_a_rule_takes_only_its_kind_of_goal():
    rejected("SKIP does not apply to this kind of goal", dcsl.lemma(emp, emp), RULE(control.skip))
    rejected("Z3 does not apply", dcsl.triple(emp, Assert(False), emp), RULE(structural.solve))


# Statements


def test_state_needs_the_judgement():
    rejected("`n == 2` does not hold", dcsl.triple(emp, n << 1, n == 2), AUTO())
    rejected("`n == 2` does not hold", dcsl.lemma(n == 1, n == 2), AUTO())
    accepted(dcsl.triple(emp, n << 1, n == 1), AUTO())


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (model << 1, "`model` is abstract state"),
        (Procedure("write", [], note << 1)(), "`note` is ghost state"),
        (Break(), "leaves the command of the triple"),
        (While(True, Return()), "leaves the command of the triple"),
    ],
)
def test_state_checks_the_command_even_of_a_statement_made_by_hand(command, reason):
    with refused(reason):
        dcsl.triple(true, command, true)
    good = dcsl.triple(true, skip, true)
    rejected(reason, replace(good, claim=replace(good.claim, command=command.node)), AUTO())


def test_state_needs_the_claims_own_shared_state():
    good = counting.triple(emp, n << count, emp)
    rejected("other shared state", replace(good, claim=replace(good.claim, shared=None)), AUTO())
    accepted(good, AUTO())


def test_state_needs_a_trusted_monoid():
    class Lenient(Disjoint):
        pass

    rejected("not one of viewproof's own", replace(dcsl.lemma(emp, emp), monoid=Lenient()), Z3())


def test_dcsl_has_no_boxes():
    rejected("DCSL has no shared state", dcsl.triple(ZERO, skip, ZERO), AUTO())
    rejected("no shared state", dcsl.lemma(ZERO, ZERO), Z3())
    accepted(counting.lemma(ZERO, ZERO), Z3())


def identity(*, result=n, params=(n,), idle=emp, initial=emp):
    library = Library(Procedure("get", params, "now" @ Return(result)), initial=initial)
    spec = Specification(Procedure("get", [n], Return(n)), initial=emp)
    return dcsl.linearizable(library, spec, idle=idle)


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        ({"params": (n, m)}, "take or return different sorts"),
        ({"result": True}, "take or return different sorts"),
        ({"initial": true}, "no token, box or `true`"),
        ({"initial": pts(model)}, "model is abstract"),
        ({"initial": m == 0}, "`m` is free in the initial state"),
        ({"initial": tid == 1}, "cannot mention `tid`"),
        ({"idle": (n == 0) * emp}, "`n` is free in the idle assertion"),
    ],
)
def test_theorem_7_checks_the_statement(mistake, reason):
    with refused(reason):
        identity(**mistake)
    accepted(identity(), AUTO(now=LP()))


def test_theorem_7_checks_a_statement_made_by_hand():
    # With n == 0 between calls, returning 0 would pass for returning the argument.
    rejected("`n` is free", replace(identity(result=0), idle=((n == 0) * emp).node), AUTO(now=LP()))
    good = identity()
    swapped = claims.Linearizable(good.claim.spec, good.claim.library)
    rejected("give the Library first", replace(good, claim=swapped), AUTO())


def test_theorem_7_needs_idle_at_the_start_and_at_each_return():
    def statement(first, written):
        get = Procedure("get", [], m << data, data << written, "now" @ Return(m))
        library = Library(get, initial=pts(data, first) * (threads == 1))
        spec = Specification(Procedure("get", [], Return(0)), initial=emp)
        return dcsl.linearizable(library, spec, idle=pts(data, 0))

    rejected("in the initial state, `data |-> 0` does not hold", statement(1, 0), AUTO(now=LP()))
    rejected("`data |-> 0` does not hold", statement(0, 1), AUTO(now=LP()), rule="Z3")
    accepted(statement(0, 0), AUTO(now=LP()), vacuous=True)


def test_init_sets_ghost_cells_only():
    def statement(place):
        return identity(initial=pts(data, 0) * (threads == 1), idle=pts(place, 1))

    rejected("which is concrete state", statement(data), INIT(data << 1), AUTO(now=LP()))
    rejected("`note |-> 1` does not hold", statement(note), INIT(), AUTO(now=LP()))
    accepted(statement(note), INIT(note << 1), AUTO(now=LP()), vacuous=True)


# Rules for commands. Each case is a script, the reason, a false triple and a true one.

ONE = Procedure("one", [], Return(1))
SAME = Procedure("same", [m], Return(m))
COMMANDS = {
    "SKIP: entailment": (
        by(control.skip), "`n == 1` does not hold", (n == 0, skip, n == 1), (n == 0, skip, n < 1),
    ),
    "SKIP: nothing to run": (
        by(control.skip), "still to be run", (n == 0, n << 1, n == 0), (n == 0, skip, n == 0),
    ),
    "SEQ: first": (
        by(control.seq, (n == 1) * emp, 1), "`n == 1` does not hold",
        (emp, [n << 0, m << n], m == 1), (emp, [n << 1, m << n], m == 1),
    ),
    "SEQ: second": (
        by(control.seq, (n == 1) * emp, 1), "`m == 0` does not hold",
        (emp, [n << 1, m << n], m == 0), (emp, [n << 1, m << n], m == 1),
    ),
    "PRIM: one step": (
        by(control.prim), "not a single step",
        (pts(data), [data << 1, data << 2], pts(data, 1)), (pts(data), data << 1, pts(data, 1)),
    ),
    "PRIM: the end": (
        by(control.prim), "after the step, `data |-> 2` does not hold",
        (pts(data), data << 1, pts(data, 2)), (pts(data), data << 2, pts(data, 2)),
    ),
    "PRIM: nothing leaks": (
        by(control.prim), "`data` is left over",
        (pts(data), data << 1, emp), (pts(data), data << 1, true),
    ),
    "PRIM: assertions hold": (
        by(control.prim), "`assert n > 0` does not hold",
        (emp, Atomic(Assert(n > 0), Assume(n > 0)), emp),
        (emp, Atomic(Assume(n > 0), Assert(n > 0)), emp),
    ),
    "PRIM: both choices": (
        by(control.prim), "`n == 1` does not hold",
        (emp, Atomic((n << 1) + (n << 2)), n == 1), (emp, Atomic((n << 1) + (n << 2)), n > 0),
    ),
    "PRIM: a size is not negative": (
        by(control.prim), "may be negative",
        (emp, x << alloc(cell, size=n), true), (n >= 0, x << alloc(cell, size=n), true),
    ),
    "PRIM: a block is held": (
        by(control.prim), "frees a cell that is not held",
        (pts(cell[x]), free(x, cell, size=2), emp), (pts(cell[x]), free(x, cell, size=1), emp),
    ),
    "CHOICE: left": (
        by(control.choice), "`n > 0` does not hold",
        (emp, (n << 0) + (n << 1), n > 0), (emp, (n << 2) + (n << 1), n > 0),
    ),
    "CHOICE: right": (
        by(control.choice), "`n > 0` does not hold",
        (emp, (n << 1) + (n << 0), n > 0), (emp, (n << 1) + (n << 2), n > 0),
    ),
    "IF: then": (
        by(control.if_), "`n <= 0` does not hold",
        (emp, If(n > 0, n << 1), n <= 0), (emp, If(n > 0, n << 0), n <= 0),
    ),
    "IF: else": (
        by(control.if_), "`n > 0` does not hold",
        (emp, If(n > 0, skip), n > 0), (emp, If(n > 0, skip).Else(n << 1), n > 0),
    ),
    "LOCAL: assertion": (
        by(control.local), "`n > 0` does not hold",
        (emp, Assert(n > 0), emp), (n > 1, Assert(n > 0), emp),
    ),
    "LOCAL: no memory": (
        by(control.local), "touches memory", (emp, n << data, emp), (emp, n << m, emp),
    ),
    "LOCAL: old value in the precondition": (
        by(control.local), "must be renamed first", (n == 0, n << 1, False), (m == 0, n << 1, emp),
    ),
    "LOCAL: old value in the operand": (
        by(control.local), "must be renamed first", (emp, n << n + 1, False), (emp, n << m, emp),
    ),
    "LOCAL: havoc": (
        by(control.local), "must be renamed first",
        (n == 0, Havoc(n), n == 0), (m == 0, Havoc(n), m == 0),
    ),
    "LOCAL: renaming": (
        by(control.rename), "`n == 0` does not hold",
        (n == 0, n << n + 1, n == 0), (n == 0, n << n + 1, n == 1),
    ),
    "SPLIT: new variables": (
        by(control.split), "`data_1 == 0` does not hold",
        (pts(data, 0), n << data + 1, pts(data) * (Variable("data_1", Int) == 0)),
        (pts(data, 0), n << data + 1, pts(data) * (n == 1)),
    ),
    "SPLIT: left to right": (
        by(control.split), "`n == -1` does not hold",
        (pts(data, 0), n << data - fetch_add(data, 1) + data - 1, pts(data) * (n == -1)),
        (pts(data, 0), n << data - fetch_add(data, 1) + data - 1, pts(data) * (n == 0)),
    ),
    "SPLIT: only the operands that are needed": (
        by(control.split), "`data |-> 1` does not hold",
        (pts(data, 0) * (n == 0), If((n > 0) & cas(data, 0, 1), skip), pts(data, 1)),
        (pts(data, 0) * (n == 0), If((n > 0) & cas(data, 0, 1), skip), pts(data, 0)),
    ),
    "CALL: the body": (
        by(control.inline), "`n == 2` does not hold",
        (emp, n << ONE(), n == 2), (emp, n << ONE(), n == 1),
    ),
    "CALL: new variables": (
        by(control.inline), "`m == 3` does not hold",
        (emp, n << SAME(3), m == 3), (m == 5, n << SAME(3), (m == 5) & (n == 3)),
    ),
    "CALL: a callee's variables start with any value": (
        by(control.inline), "`n == 0` does not hold",
        (j == 0, n << Procedure("peek", [], Return(j))(), n == 0), (j == 0, n << SAME(j), n == 0),
    ),
    "CALL: a body is needed": (
        by(control.inline), "has no body", (emp, Procedure("opaque", [])(), emp), (emp, ONE(), emp),
    ),
    "CONSEQ: precondition": (
        by(structural.conseq, (n > 1) * emp, (n > 0) * emp), "`n > 1` does not hold",
        (emp, skip, n > 0), (n > 2, skip, n > 0),
    ),
    "CONSEQ: triple": (
        by(structural.conseq, emp, (n > 1) * emp), "`n > 1` does not hold",
        (emp, n << 0, n > 0), (emp, n << 2, n > 0),
    ),
    "CONSEQ: postcondition": (
        by(structural.conseq, emp, emp), "`n > 0` does not hold",
        (emp, skip, n > 0), (emp, skip, true),
    ),
    "CONSEQ: absurdity": (
        [CASES(n > 0), *by(structural.absurd)], "`False` does not hold",
        (emp, skip, n <= 0), (n < 0, skip, n <= 0),
    ),
    "FRAME: triple": (
        by(structural.frame, emp, (n == 1) * emp, pts(data)), "`n == 1` does not hold",
        (pts(data), n << 2, (n == 1) * pts(data)), (pts(data), n << 1, (n == 1) * pts(data)),
    ),
    "FRAME: part of the precondition": (
        by(structural.frame, emp, emp, pts(data)), "not a part of both",
        (emp, skip, pts(data)), (pts(data), skip, pts(data)),
    ),
    "FRAME: part of the postcondition": (
        by(structural.frame, emp, emp, pts(data)), "not a part of both",
        (pts(data), skip, pts(data, 1)), (pts(data), skip, pts(data)),
    ),
    "DISJ: first": (
        by(structural.disj, 0), "`data |-> 1` does not hold",
        (pts(data, 0) | pts(data, 1), skip, pts(data, 1)),
        (pts(data, 0) | pts(data, 1), skip, pts(data)),
    ),
    "DISJ: second": (
        by(structural.disj, 0), "`data |-> 0` does not hold",
        (pts(data, 0) | pts(data, 1), skip, pts(data, 0)),
        (pts(data, 0) | pts(data, 1), skip, pts(data)),
    ),
    "EX: not a variable of the command": (
        by(structural.ex, 0, [n]), "`n` already occurs",
        (exists(m, pts(data, m) * (m > 0)), Assert(n > 0), true),
        (exists(m, pts(data, m) * (m > 0)), Assert(data > 0), true),
    ),
    "CASES: holds": (
        by(structural.cases, n > 0), "`n <= 0` does not hold",
        (emp, skip, n <= 0), (n < 0, skip, n <= 0),
    ),
    "CASES: does not hold": (
        by(structural.cases, n > 0), "`n > 0` does not hold",
        (emp, skip, n > 0), (n > 1, skip, n > 0),
    ),
    "CASES: holds after a step": (
        [RULE(control.prim), *by(structural.cases, n > 0)], "`n <= 0` does not hold",
        (pts(data), n << data, (n <= 0) * true), (pts(data, 0), n << data, (n <= 0) * true),
    ),
    "CASES: does not hold after a step": (
        [RULE(control.prim), *by(structural.cases, n > 0)], "`n > 0` does not hold",
        (pts(data), n << data, (n > 0) * true), (pts(data, 1), n << data, (n > 0) * true),
    ),
    "CASES: a case to show": (
        [RULE(control.skip), *by(structural.pick, 1)], "`data |-> 1` does not hold",
        (pts(data, 2), skip, emp | pts(data, 1)), (pts(data, 1), skip, emp | pts(data, 1)),
    ),
    "EXISTS": (
        by(structural.exists, m, term(1)), "`data |-> 2` does not hold",
        (pts(data, 1), skip, exists(m, pts(data, 2) * (m > 0))),
        (pts(data, 2), skip, exists(m, pts(data, 2) * (m > 0))),
    ),
}  # fmt: skip


@pytest.mark.parametrize("premise", COMMANDS)
def test_premise(premise):
    script, reason, false, true_ = COMMANDS[premise]
    rejected(reason, dcsl.triple(*false), script)
    accepted(dcsl.triple(*true_), script)


maybe, items = Variable("maybe", Option(Int)), Variable("items", Seq(Int))
PARTIAL = {
    "division": (1 // j, j != 0),
    "remainder": (1 % j, j != 0),
    "value": (maybe.value, maybe != none),
    "index": (items[j], (j >= 0) & (j < items.length)),
    "update": (items.set(j, 0).length, (j >= 0) & (j < items.length)),
}
PLACES = {
    "assignment": lambda e: n << e,
    "print": Print,
    "assume": lambda e: Assume(e > 0),
    "if": lambda e: If(e > 0, skip),
    "while": lambda e: While(e > 0, Break()),
    "store": lambda e: data << e,
    "atomic": lambda e: Atomic(n << data + e),
    "argument": lambda e: n << SAME(e),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("operation", PARTIAL)
def test_operands_are_defined(operation, place):
    value, condition = PARTIAL[operation]
    reason = "may be undefined" if place in ("store", "atomic") else "does not hold"
    rejected(reason, dcsl.triple(pts(data), PLACES[place](value), true), AUTO())
    accepted(dcsl.triple(pts(data) * condition, PLACES[place](value), true), AUTO())


LOOPS = {
    "iterate": (control.iterate, Iterate),
    "while": (control.while_, lambda *body: While(j > 0, *body)),
    "do": (control.while_, lambda *body: Do(*body).While(j > 0)),
}


@pytest.mark.parametrize("kind", LOOPS)
def test_a_loop_needs_entry_rounds_and_exit(kind):
    rule, loop = LOOPS[kind]

    def proof(pre=n == 0, body=n << n + 1, post=n >= 0):
        return dcsl.triple(pre, loop(body, j << j - 1), post), by(rule, (n >= 0) * emp)

    rejected("`n >= 0` does not hold", *proof(pre=n == -9))
    rejected("`n >= 0` does not hold", *proof(body=n << n - 1))
    rejected("`n == 0` does not hold", *proof(post=n == 0))
    rejected("`n >= 0` does not hold", *proof(body=[n << -1, Break()]))
    accepted(*proof())
    accepted(*proof(body=[n << -1, Break()], post=n >= -1))


def test_a_rotated_loop_may_run_no_round():
    loop = While(j > 0, n << 1, j << 0)
    rejected("`n == 1` does not hold", dcsl.triple(emp, loop, n == 1), by(control.rotate))
    accepted(dcsl.triple(emp, loop, j <= 0), by(control.rotate))


def test_a_break_goes_on_after_the_innermost_loop():
    program = While(True, While(True, n << 1, Break()), n << 2, Break(), n << 3)
    for wrong in (1, 3):
        rejected(f"`n == {wrong}` does not hold", dcsl.triple(emp, program, n == wrong), AUTO())
    accepted(dcsl.triple(emp, program, n == 2), AUTO())


def test_a_return_goes_on_after_its_own_call():
    inner = Procedure("f", [], While(True, Return(1)), Return(3))
    program = n << Procedure("f", [], m << inner(), Return(m + 1))()
    for wrong in (1, 4):
        rejected(f"`n == {wrong}` does not hold", dcsl.triple(emp, program, n == wrong), AUTO())
    accepted(dcsl.triple(emp, program, n == 2), AUTO())


def test_frame_needs_a_command_that_does_not_jump_out():
    def proof(body):
        statement = dcsl.triple(pts(data), Iterate(body), pts(data))
        framing = RULE(structural.frame, emp, emp, pts(data))
        return statement, ITER(pts(data)), framing, AUTO()

    rejected("would leave the frame behind", *proof(Break()))
    accepted(*proof(n << 1))


def test_par_needs_both_triples_and_the_goals_own_assertions():
    def proof(left=1, right=2, *, pre=emp, after=skip, post=(m == 1) * (n == 2)):
        statement = dcsl.triple(pre, [(m << left) | (n << right), after], post)
        return statement, by(control.par, (emp, (m == 1) * emp, None), (emp, (n == 2) * emp, None))

    rejected("`m == 1` does not hold", *proof(left=0))
    rejected("`n == 2` does not hold", *proof(right=0))
    for mistake in ({"pre": pts(data)}, {"after": m << 0}, {"post": m == n}):
        rejected("do not make up the goal's", *proof(**mistake))
    accepted(*proof())


@pytest.mark.parametrize("flip", [1, -1], ids=["left", "right"])
def test_par_needs_stability_under_the_other_branch(flip):
    def proof(pre, command, post, *, actions=("increment",)):
        branches = [(pre, post, ()), (emp, emp, actions)][::flip]
        first, second = [command, Block(fetch_add(count, 1))][::flip]
        statement = counting.triple(pre, first | second, post, alone=True)
        return statement, by(control.par, *branches)

    unstable = "this thread can perform the action increment"
    rejected(unstable, *proof(ZERO, Assert(count == 0), emp))
    rejected(unstable, *proof(emp, Assume(count == 0), ZERO))
    rejected("`n == 0` does not hold", *proof(emp, n << count - count, (n == 0) * emp))
    rejected("without an action", *proof(emp, skip, emp, actions=()))
    rejected("the guarantee has no action jump", *proof(emp, skip, emp, actions=("jump",)))
    accepted(*proof(POSITIVE, Assert(count > 0), POSITIVE))


def test_unfold_keeps_the_arguments():
    holds = Predicate("holds", [m, n], pts(data, m) * (m < n))
    script = by(structural.unfold, holds, True)
    rejected("`data |-> m` does not hold", dcsl.lemma(holds(n, m), pts(data, m)), script)
    accepted(dcsl.lemma(holds(n, m), pts(data, n)), script)


# Theorems in proofs


def test_apply_needs_the_lemmas_precondition_its_frame_and_the_rest():
    lemma = accepted(dcsl.lemma(pts(data, 1), pts(data)), Z3()).theorem

    def proof(pre, post):
        return dcsl.lemma(pre, post), by(reuse.apply_lemma, lemma, (), pts(count))

    good, both = pts(data, 1) * pts(count), pts(data) * pts(count)
    rejected("`data |-> 1` is not available", *proof(pts(count), both))
    rejected("`count |-> _` is not available", *proof(pts(data, 1), both))
    rejected("`data |-> 2` does not hold", *proof(good, pts(data, 2) * pts(count)))
    accepted(*proof(good, both))


def test_apply_needs_a_lemma_and_call_a_triple():
    triple = accepted(dcsl.triple(emp, n << 1, n == 1), AUTO()).theorem
    lemma = accepted(dcsl.lemma(n == 0, n == 0), Z3()).theorem
    rejected("not a lemma", dcsl.lemma(emp, n == 1), by(reuse.apply_lemma, triple, (), emp))
    statement = dcsl.triple(n == 0, n << 1, n == 0)
    rejected("not a triple", statement, by(reuse.apply_triple, lemma, ()))


def test_apply_needs_the_same_invariant():
    lemma = accepted(RGSep(pts(count, 0)).lemma(emp, ZERO), Z3()).theorem
    script = by(reuse.apply_lemma, lemma, (), emp)
    rejected("under another protocol", RGSep(pts(count)).lemma(emp, ZERO), script)
    rejected("in another logic", dcsl.lemma(emp, emp), script)
    accepted(RGSep(pts(count, 0)).lemma(emp, ZERO), script)


def test_an_instance_replaces_neither_tid_nor_a_constant():
    lemma = accepted(dcsl.lemma(emp, tid >= 1), Z3()).theorem
    script = by(reuse.apply_lemma, lemma, [(tid, n)], emp)
    rejected("`tid` is not a variable", dcsl.lemma(emp, n >= 1), script)
    script = by(reuse.apply_lemma, lemma, [(threads, n)], emp)
    rejected("`threads` is not a variable", dcsl.lemma(emp, tid >= 1), script)


def test_call_needs_the_goal_to_be_the_instance():
    theorem = accepted(dcsl.triple(m > 0, n << m, n > 0), AUTO()).theorem
    script = by(reuse.apply_triple, theorem, [(n, i), (m, j)])
    for false in [(emp, i << j, i > 0), (j > 0, i << 0, i > 0), (j > 0, i << j, i > 1)]:
        rejected("not this instance", dcsl.triple(*false), script)
    accepted(dcsl.triple(j > 0, i << j, i > 0), script)


def test_call_keeps_an_assigned_variable_apart():
    theorem = accepted(dcsl.triple(emp, n << m + 1, n == m + 1), AUTO()).theorem

    def proof(source):
        statement = dcsl.triple(emp, n << source + 1, n == source + 1)
        return statement, by(reuse.apply_triple, theorem, [(m, source)])

    rejected("`n` is assigned, so it cannot stand for anything else", *proof(n))
    accepted(*proof(j))


def test_call_needs_its_arguments_defined():
    theorem = accepted(dcsl.triple(emp, n << SAME(m), n == m), AUTO())
    rejected(
        "`j != 0` does not hold", dcsl.triple(emp, n << SAME(1 // j), emp), CALL(theorem), AUTO()
    )
    script = by(reuse.apply_triple, theorem.theorem, [(m, 1 // j)])
    rejected("not this instance", dcsl.triple(emp, n << SAME(1 // j), n == 1 // j), script)
    accepted(dcsl.triple(j > 0, n << SAME(1 // j), emp), CALL(theorem), AUTO())


def test_call_reads_no_memory_in_an_argument():
    theorem = accepted(dcsl.triple(emp, SAME(m), emp), AUTO()).theorem
    script = by(reuse.apply_triple, theorem, [(m, data)])
    rejected("reads memory", dcsl.triple(emp, SAME(data), emp), script)


def test_call_needs_a_guarantee_no_larger_and_siblings_accounted_for():
    add = Block(fetch_add(count, 1))
    adding = accepted(counting.triple(emp, add, emp), AUTO()).theorem
    script = by(reuse.apply_triple, adding, ())
    rejected("under another protocol", RGSep(pts(count)).triple(emp, add, emp), script)
    accepted(counting.triple(emp, add, emp, alone=True), script)

    twice = n << count - count
    calm = accepted(counting.triple(emp, twice, n == 0, alone=True), AUTO()).theorem
    statement = counting.triple(emp, twice | add, n == 0, alone=True)
    fork = RULE(control.par, (emp, (n == 0) * emp, None), (emp, emp, None))
    using = RULE(reuse.apply_triple, calm, ())
    rejected("under another protocol", statement, fork, REPEAT(Z3()), using, AUTO())


def test_admit_is_recorded():
    result = stated(dcsl.lemma(emp, False), ADMIT()).result
    assert (result.status, result.rules) == ("incomplete", ("ADMIT", "STATE"))
    assert [assumption.kind for assumption in result.theorem.assumptions] == ["admitted"]


# Stability


@pytest.mark.parametrize("flip", [1, -1], ids=["first", "last"])
def test_stable_needs_every_part(flip):
    def parts(assertion, rule, *args):
        goal = Stable(counting.lemma(emp, emp).monoid, assertion.node)
        return [str(part) for part in Checker().apply(goal, rule, *args)]

    first, second = [ZERO, POSITIVE][::flip]
    each_alone = [f"{first} is stable", f"{second} is stable"]
    assert parts(first | second, structural.stable_cases) == each_alone
    # A factor is no help to itself.
    assert parts(first * second, structural.stable_factors, ((0,), (1,))) == each_alone
    with refused("every part must be shown stable"):
        parts(first * second, structural.stable_factors, ((),))


@pytest.mark.parametrize(
    "shape",
    [
        lambda p: p * pts(data),
        lambda p: (p * pts(data)) | pts(note),
        lambda p: exists(n, pts(data, n) * p),
        lambda p: each(i, i == 1, p),
        lambda p: Predicate("hidden", [], p)(),
        lambda p: p & box(true),
    ],
    ids=["star", "or", "exists", "each", "predicate", "and"],
)
def test_an_unstable_box_is_found_at_any_depth(shape):
    rejected("it is not stable", counting.triple(shape(ZERO), skip, true), AUTO())
    accepted(counting.triple(shape(POSITIVE), skip, true), AUTO())


def test_the_rely_is_the_actions_of_the_other_threads():
    owning = RGSep(pts(count), release=pts(count, tid) >> pts(count, 0))

    def holder(thread):
        return owning.triple(box(pts(count, thread)), skip, emp)

    rejected("another thread can perform the action release", holder(1), AUTO())
    accepted(holder(tid), AUTO())


def test_an_actions_parameters_are_not_the_assertions_variables():
    setting = RGSep(pts(count), set=pts(count) >> pts(count, n))
    rejected("it is not stable", setting.triple(box(pts(count, n)), skip, emp), AUTO())
    accepted(setting.triple(box(pts(count)), skip, emp), AUTO())


# The action judgement


def test_a_ghost_cell_is_held():
    script = by_moves(Ghost(*bare([note, term(1)])))
    rejected("`note` is not held", dcsl.triple(emp, skip, emp), script)
    accepted(dcsl.triple(pts(note), skip, pts(note, 1)), script)


def test_a_shared_ghost_cell_changes_only_by_an_action():
    protocol = RGSep(pts(note), set=pts(note) >> pts(note, 1))
    statement, update = protocol.triple(emp, skip, emp), Ghost(*bare([note, term(1)]))
    rejected("`note`, which is shared, without an action", statement, by_moves(update))
    accepted(statement, by_moves(update, Perform("set")))


def test_a_hint_learns_nothing_from_a_cell_that_is_not_held():
    def statement(cells):
        return dcsl.triple(pts(note) * cells, skip, pts(note, 0) * cells)

    script = by_moves(Ghost(*bare([note, data])))
    rejected("`note |-> 0` does not hold", statement(emp), script)
    accepted(statement(pts(data, 0)), script)


def test_a_linearization_point_holds_its_abstract_cells():
    operation = Procedure("set", [], model << 1)

    def statement(cells):
        return dcsl.triple(todo(tid, operation) * cells, skip, done(tid, operation) * cells)

    rejected("`model` is not held", statement(emp), GHOST(LP()), SKIP())
    accepted(statement(pts(model)), GHOST(LP()), SKIP())


def test_a_linearization_point_leaves_concrete_cells_alone():
    def statement(place):
        token = Token(tid.node, Procedure("set", [], place << 1).node, (), False, None)
        return dcsl.triple(pts(place, 0) * token, skip, pts(place, 1) * true)

    rejected("`data` is concrete state", statement(data), GHOST(LP()), SKIP())
    accepted(statement(model), GHOST(LP()), SKIP())


def test_a_linearization_point_takes_the_tokens_arguments():
    operation = Procedure("echo", [n], Return(n))

    def statement(result):
        return dcsl.triple(
            todo(tid, operation, 1) * (n == 2), skip, done(tid, operation, 1, result)
        )

    rejected("does not hold", statement(2), GHOST(LP()), SKIP())
    accepted(statement(1), GHOST(LP()), SKIP())


def test_a_helped_operation_runs_as_the_helped_thread():
    operation = Procedure("who", [], Return(tid))

    def statement(result):
        return dcsl.triple(todo(j, operation), skip, done(j, operation, result))

    rejected("does not hold", statement(tid), GHOST(LP(j)), SKIP())
    accepted(statement(j), GHOST(LP(j)), SKIP())


def test_prim_performs_no_action_and_atomic_one():
    statement, once = counting.triple(emp, fetch_add(count, 1), emp), Perform("increment")
    script = RULE(control.prim), RULE(control.local_step, [once], ())
    rejected("an action needs ATOMIC", statement, script)
    rejected("one action at most", statement, by_moves(once, once))
    rejected("dcsl has no shared state", dcsl.triple(emp, skip, emp), by_moves(once))
    accepted(statement, by_moves(once))


def test_an_actions_left_side_holds():
    protocol = RGSep(pts(count), start=pts(count, 0) >> pts(count, 1))

    def statement(pre):
        return protocol.triple(pre, count << 1, emp, alone=True)

    rejected("action start does not apply", statement(emp), by_moves(Perform("start")))
    accepted(statement(ZERO), by_moves(Perform("start")))


def test_an_actions_right_side_is_paid_for():
    protocol, script = RGSep(give=emp >> pts(data)), by_moves(Perform("give"))
    rejected("`data |-> _` is not available", protocol.triple(emp, skip, emp), script)
    shared = box(pts(data) * true)
    rejected("`data |-> _` is not available", protocol.triple(shared, skip, emp), script)
    rejected("after the step", protocol.triple(pts(data), skip, pts(data)), script)
    accepted(protocol.triple(pts(data), skip, shared), script)


def test_an_action_keeps_the_invariant():
    protocol = RGSep(exists(m, pts(count, m) * (m >= 0)), set=pts(count) >> pts(count))
    script = by_moves(Perform("set"))
    rejected("the step breaks the invariant", protocol.triple(emp, count << -1, emp), script)
    accepted(protocol.triple(emp, count << 1, emp), script)


@pytest.mark.parametrize(("dividend", "divisor"), [(7, 2), (-7, 2), (7, -2), (-7, -2)])
def test_division_rounds_as_in_python(dividend, divisor):
    pre, (quotient, remainder) = (m == dividend) & (n == divisor), divmod(dividend, divisor)
    accepted(dcsl.lemma(pre, (m // n == quotient) & (m % n == remainder)), Z3())
    rejected("does not hold", dcsl.lemma(pre, m // n == quotient + 1), Z3())
