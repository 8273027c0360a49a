"""RGSim-T's notation, tactics and hints, used as a proof file would use them."""

import pytest
from rgsimt_examples import *
from support import accepted, goals_after, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.notation.wrappers import as_assertion
from viewproof.dsl.syntax.printer import show
from viewproof.dsl.text.parser import parse, parse_command
from viewproof.dsl.text.scopes import declared
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSimT

EMPTY = stated(plain.refines(emp, skip, skip, emp), B_SKIP())


def rules(*script):
    return set(accepted(*script).theorem.rules)


# Notation


@pytest.mark.parametrize(
    ("assertion", "text"),
    [
        (wf(2), "wf(2)"),
        (wf(j - 1) * wf(J), "wf(j - 1) * wf(j')"),
        (arem(...), "arem(_)"),
        (arem(skip), "arem(code { skip })"),
        (arem("go" @ (J << X), INC), "arem(code { go: j' := x'; x' := x' + 1 })"),
        (arem(lifted(COUNT_DOWN)), "arem(code { while j' > 0 { j' := j' - 1 } })"),
        (pts(X, J) * (j == J) | wf(1), "x' |-> j' * (j == j') || wf(1)"),
        (arem(Havoc(Variable("code", Int, source=True))), "arem(code { havoc `code` })"),
        (wf(Variable("wf", Int)), "wf(`wf`)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_printed_reads_back(assertion, text):
    item = assertion.node
    assert show(item) == text
    for unicode in (False, True):
        assert as_assertion(parse(show(item, unicode=unicode), declared(item))) == item


def test_a_source_program_reads_back():
    source = lifted([RETRY, For(k, 0, j, Havoc(b))]).node
    assert parse_command(show(source), declared(source)) == source


def test_strings_stand_for_source_code_and_tokens():
    assert arem("J := X").node == arem("j' := x'").node == arem(J << X).node
    assert RGSimT(equal, inc="effect(equal ~> equal)").lemma(emp, emp).monoid.effects == ("inc",)
    statement = plain.refines("j == J", "j := j + 1", "J := J + 1", "j == J")
    accepted(statement, U2B(), HIDE_W("split_and(wf(1), hide_w(wf(2)))"), AUTO())


def test_lifted_makes_cells_abstract_and_variables_the_sources():
    node, link = Variable("node", Ref), Field("link", Ref)
    assert J.node == Variable("j'", Int, source=True).node
    assert X.node == Cell("x'", Int, abstract=True).node
    assert lifted(link[node]).node == lifted(link)[lifted(node)].node
    assert lifted([j << x, x << j]).node == Block(J << X, X << J).node


def test_lifted_leaves_constants_bound_variables_and_a_procedures_own():
    size = Constant("size", Int)
    assert lifted(forall(n, n + size > j + tid)).node == forall(n, n + size > J + tid).node
    call = lifted(j << Procedure("get", [k], m << x, Return(m + k))(j))
    assert call.node == (J << Procedure("get", [k], m << X, Return(m + k))(J)).node


def test_hide_w_and_hide_a():
    assert hide_w(pts(own) * wf(2)).node == pts(own).node
    for around in (lambda p: pts(own) * p, lambda p: exists(n, (p & true) | pts(own, n))):
        assert hide_a(around(arem(INC))).node == around(arem(...)).node
    assert hide_a(Predicate("ready", [], arem(INC))()).node == arem(...).node
    accepted(plain.lemma(j >= 0, hide_w(Predicate("some", [n], wf(n))(j))), Z3())
    rejected("`j >= 0` does not hold", plain.lemma(emp, hide_w(wf(j))), Z3())
    accepted(plain.lemma(arem(skip), hide_a(arem(INC))), Z3())


def test_split_and_shares_cells_and_adds_tokens():
    joined = split_and(pts(own) * wf(1), pts(own, 3) * wf(2))
    accepted(plain.lemma(pts(own, 3) * wf(3), joined), Z3())
    accepted(plain.lemma(joined, pts(own, 3) * wf(3)), Z3())
    rejected(NO_TOKEN, plain.lemma(pts(own, 3) * wf(2), joined), Z3())


def test_tokens_can_be_split_joined_and_dropped_but_not_copied():
    accepted(plain.lemma(wf(3), wf(1) * wf(1)), Z3())
    accepted(plain.lemma(wf(j) * wf(k), wf(j + k)), Z3())
    accepted(plain.lemma(wf(1), emp), Z3())
    rejected(NO_TOKEN, plain.lemma(wf(1), wf(1) * wf(1)), Z3())
    rejected("is left over", plain.lemma(arem(INC), emp), Z3())


def test_a_growing_list():
    data, link = Field("data", Int), Field("link", Ref)
    first, second = variables("first second", Ref)
    chain, place = GrowingList(data, link), Variable("place", Map(Ref, Option(Int)))
    numbered = mapof(
        node := Variable("node", Ref),
        ite(node == first, some(0), ite(node == second, some(1), none)),
    )
    nodes = pts(data[first]) * pts(link[first], second) * pts(data[second], 7)
    state = nodes * pts(link[second], null) * pts(chain.places, place) * (place == numbered)
    accepted(DCSL().lemma(state, chain(first, [7], place)), Z3())
    accepted(DCSL().lemma(state, chain(second, [], place)), Z3())
    rejected("does not hold", DCSL().lemma(state, chain(first, [8], place)), Z3())


def test_a_growing_list_reads_back_whatever_its_fields_are_called():
    chain = GrowingList(lifted(Field("value", Int)), lifted(Field("after", Ref)))
    item = chain(null, [1], Variable("place", Map(Ref, Option(Int)))).node.unfolded()
    assert as_assertion(parse(show(item), declared(item))) == item


def test_a_statement_says_what_it_claims():
    refines = counter.refines(emp, ADD, INC, emp)
    assert (refines.logic, refines.claim.kind) == ("rgsimt", "refines")
    assert str(refines).startswith("{emp} fetch_add(x, 1) refines x' := x' + 1 {emp}, where")
    assert str(refines).endswith("of which inc have an effect")
    assert "no other thread interferes" in str(counter.refines(emp, ADD, INC, emp, alone=True))
    lock_free = counter.lock_free(incrementer(ADD), INC_SPEC)
    assert lock_free.claim.kind == "lock-free"
    assert "is lock-free and linearizable to" in str(lock_free)


# Binary rules


def test_the_binary_rules_by_hand_and_by_auto():
    def program(test):
        return While(j > 0, If(test, Print(j)), j << j - 1)

    statement = plain.refines(j == J, program(j % 2 == 0), lifted(program(j % 2 != 1)), emp)
    loop = B_WHILE(j == J), B_SEQ(j == J)
    used = rules(statement, *loop, B_IF(), B_PRT(), B_SKIP(), U2B(), STEP(), STEP(), AUTO())
    assert {"B_WHILE", "B_SEQ", "B_IF", "B_PRT", "B_SKIP", "U2B"} <= used
    accepted(statement, *loop, AUTO())


def test_b_seq_cuts_each_program_at_its_own_place():
    statement = plain.refines(emp, [j << 1, j << j + 1, Print(j)], Print(2), emp)
    accepted(statement, B_SEQ(j == 2, 2, 0), AUTO())


def test_b_par_and_b_frame():
    target, source = "add" @ ADD | "add" @ ADD, INC | INC
    statement = counter.refines(pts(own, 1), target, source, pts(own, 1))
    script = B_FRAME(pts(own, 1)), B_PAR((emp, emp), (emp, emp, "inc")), AUTO(add=SOURCE())
    assert {"B_FRAME", "B_PAR"} <= rules(statement, *script)


def test_the_structural_rules_apply_to_a_refinement():
    pre = exists(n, pts(own, n) * (j == n) * (n == 1)) | pts(own) * (j == 1)
    statement = plain.refines(pre, Print(j), Print(1), pts(own))
    accepted(statement, DISJ(), EX(m), B_PRT(), CASES(k > 0), CONSEQ(post=pts(own)), AUTO())


def test_call_uses_a_refinement_with_a_stronger_precondition():
    said = accepted(plain.refines(j == J, Print(j), Print(J), emp), B_PRT())
    accepted(plain.refines((j == 1) & (J == 1), Print(j), Print(J), emp), CALL(said))


def test_trans_takes_the_middle_programs_first_state():
    def apart(distance):
        related = exists(n, pts(own, n) * pts(OWN, n + distance))
        return plain.refines(related, own << own + 1, OWN << OWN + 1, related)

    one = accepted(apart(1), AUTO())
    rejected("no middle state fits", apart(2), TRANS(one, one))
    assert "TRANS" in rules(apart(2), TRANS(one, one, own << own + 1))


# Unary rules


def test_env_atom_atom_plus_and_atom_r():
    statement = counter.refines(pts(own), [own << 1, j << x, k << x, ADD], INC, pts(own))
    read = pts(own) * arem(INC)
    script = U2B(), ENV(), ATOM(), ATOM_R(post=read), ATOM_PLUS(SOURCE()), SKIP()
    assert {"ENV", "ATOM", "ATOM_R", "ATOM_PLUS"} <= rules(statement, *script)


@pytest.mark.parametrize(
    ("rule", "command", "hints"),
    [("ENV", own << 1, []), ("ATOM", x << 1, []), ("ATOM_PLUS", x << 1, [SOURCE()])],
)
def test_atomic_picks_the_rule(rule, command, hints):
    statement = register.triple(pts(own) * arem(J << 1), command, pts(own) * arem(...))
    used = rules(statement, ATOMIC(*hints), SKIP())
    assert used & {"ENV", "ATOM", "ATOM_PLUS", "ATOM_R"} == {rule, "ATOM_R"}


def test_a_named_rule_is_not_swapped_for_another():
    statement = register.triple(arem(J << 1), x << 1, arem(...))
    rejected("ENV takes no source step and performs no action", statement, ENV())
    rejected("use ATOM_PLUS", statement, ATOM(SOURCE()))
    rejected("ATOM_PLUS needs a source step", statement, ATOM_PLUS())


@pytest.mark.parametrize(
    ("until", "left"),
    [(1, "k' := 2; last: j' := 3"), (2, "last: j' := 3"), ("last", "last: j' := 3"), (..., "skip")],
)
def test_source_runs_some_steps_or_to_a_label_or_to_the_end(until, left):
    statement = plain.refines(emp, skip, [J << 1, K << 2, "last" @ (J << 3)], J + K == 5)
    (goal,) = goals_after(statement, U2B(), A_CONSEQ(SOURCE(until)))
    assert f"local    arem(code {{ {left} }})" in goal
    assert "A_CONSEQ" in rules(statement, U2B(), A_CONSEQ(SOURCE(until)), AUTO())


def test_source_goes_round_loops_whose_tests_are_known():
    source = [J << 3, lifted(COUNT_DOWN), Do(J << J + 1).While(J < 2)]
    accepted(plain.refines(emp, skip, source, J == 2), AUTO())


def test_source_takes_picks():
    source = [Havoc(J), (K << J) + (K << 0), Iterate(K << K + 1)]
    statement = plain.refines(emp, skip, source, j + 1 == K)
    accepted(statement, U2B(), A_CONSEQ(SOURCE(..., picks=[j, True, True, False])), SKIP())
    wrong = A_CONSEQ(SOURCE(..., picks=[j, False, True, False]))
    rejected("does not hold", statement, U2B(), wrong, SKIP())


def test_source_on_a_cas_runs_when_it_succeeds():
    accepted(counter.refines(emp, RETRY, INC, emp), AUTO(retry=SOURCE()))


def test_source_with_a_condition():
    target = ["look" @ (j << x), If(j > 0, k << 1).Else(k << 0)]
    statement = counter.refines(emp, target, (K << 1) + (K << 0), k == K)
    ways = [SOURCE(2, when=j > 0, picks=[True]), SOURCE(2, when=j <= 0, picks=[False])]
    accepted(statement, AUTO(look=ways))


def test_while_term_and_hide_w():
    statement = plain.refines(j >= 0, COUNT_DOWN, skip, j == 0)
    assert "WHILE_TERM" in rules(statement, U2B(), WHILE_TERM(j >= 0, j), AUTO())
    (goal,) = goals_after(statement, U2B(), HIDE_W(wf(j)))
    assert "tokens   wf(j)" in goal
    assert {"HIDE_W", "WHILE"} <= rules(statement, U2B(), WHILE(wf(j)), AUTO())


def test_fr_conj_keeps_tokens_that_depend_on_shared_state():
    frame = now(n == j) | wf(1)
    statement = counter.triple(frame * arem(INC), ADD, frame * arem(skip))
    assert "wf" not in goals_after(statement, FR_CONJ(frame))[0]
    assert "FR_CONJ" in rules(statement, FR_CONJ(frame), ATOM_PLUS(SOURCE()), SKIP())


def test_arem_sets_the_last_commands_aside():
    statement = plain.triple(arem(J << 1, K << 1, K << 2), skip, arem(K << 1, K << 2))
    assert "k'" not in goals_after(statement, AREM(2))[0]
    assert "AREM" in rules(statement, AREM(2), AUTO())


# Mistakes


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: wf(True), "the number of tokens"),
        (lambda: wf(x), "reads memory"),
        (lambda: arem(j << 1), "`j` is a variable of the target program"),
        (lambda: arem(emp), "expected a command"),
        (lambda: lifted(3), "expected a command, a term or a Field"),
        (lambda: lifted(pts(x)), "expected a command, a term or a Field"),
        (lambda: effect(equal), "expected an action"),
        (lambda: split_and(pts(own) * wf(1) | emp, emp), "beside the cells"),
        (lambda: Procedure("f", [], J << 1), "belongs to a source program"),
        (lambda: GrowingList(x, x), "expected a Field whose key is a Ref"),
        (lambda: GrowingList(Field("a", Int), Field("b", Int)), "does not hold a Ref"),
        (lambda: GrowingList(Field("a", Int), Field("b", Ref)).start(True), "Ref"),
        (lambda: RGSimT(pts(x, n)), "`n` is free in the invariant"),
        (lambda: RGSimT(equal, inc=equal), "expected an action"),
        (lambda: counter.lock_free(ADD, INC_SPEC), "expected a Library and a Specification"),
        (lambda: SOURCE(0), "a positive number of steps"),
        (lambda: SOURCE(True), "a positive number of steps"),
        (lambda: SOURCE(picks=True), "picks is a list"),
        (lambda: SOURCE(when=j), "`when`"),
        (lambda: AUTO(SOURCE()), "need its label"),
        (lambda: B_SEQ(emp, "two"), "expected a number of commands"),
        (lambda: B_SEQ(emp, 1, j), "expected a number of commands"),
        (lambda: AREM(INC), "expected a number of commands"),
        (lambda: B_WHILE(SPIN), "expected an assertion"),
        (lambda: B_FRAME(SPIN), "expected an assertion"),
        (lambda: FR_CONJ(SPIN), "expected an assertion"),
        (lambda: HIDE_W(SPIN), "expected an assertion"),
        (lambda: B_PAR(emp, emp), "a branch is (pre, post)"),
        (lambda: TRANS("lower", "upper"), "what prove(...) returns"),
        (lambda: TRANS(EMPTY, EMPTY, SOURCE()), "as `cell << value`"),
        (lambda: TRANS(EMPTY, EMPTY, pts(own, 1)), "as `cell << value`"),
        (lambda: TRANS(EMPTY, EMPTY, If(b, own << 1)), "as `cell << value`"),
        (lambda: WHILE_TERM(emp, j > 0), "the variant"),
        (lambda: ATOM_R(post=SOURCE()), "expected an assertion"),
        (lambda: ENV(3), "expected a hint"),
        (lambda: ATOM(SKIP()), "is a tactic, not a hint"),
        (lambda: ATOM_PLUS(SOURCE), "expected a hint"),
        (lambda: A_CONSEQ(2), "expected a hint"),
    ],
)
def test_a_wrong_argument_is_refused_where_it_is_written(call, reason):
    with refused(reason) as caught:
        call()
    assert caught.value.origin.file == __file__
