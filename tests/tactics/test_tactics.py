"""Each tactic and tactical, used as a proof file would use it."""

import re
from pathlib import Path

import pytest
from support import accepted, goals_after, refused, rejected, stated
from viewproof import tactics
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep

dcsl = DCSL()
cell, link = Field("cell", Int), Field("link", Ref)
count, data = Cell("count", Int), Cell("data", Int)
note, model = Cell("note", Int, ghost=True), Cell("model", Int, abstract=True)
x, y = variables("x y", Ref)
i, j, m, n, v, w = variables("i j m n v w", Int)

counting = RGSep(pts(count), increment=pts(count, n) >> pts(count, n + 1))
pair = Predicate("pair", [x, v], pts(cell[x], v) * pts(cell[x + 1], v))
bump = Procedure("bump", [x], m << cell[x], cell[x] << m + 1, Return(m))


def at_least(value):
    return box(exists(w, pts(count, w) * (w >= value)))


def rules(proof):
    return set(proof.theorem.rules)


def test_every_public_tactic_is_used_here_or_in_the_tests_of_its_logic():
    names = "tactics", "cap", "rgsimt", "qed", "theories", "recursion", "inference", "guesses"
    files = (next(Path(__file__).parents[1].rglob(f"test_{name}.py")) for name in names)
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    assert [name for name in tactics.__all__ if not re.search(rf"\b{name}[()]", text)] == []


def test_prove_checks_at_once_in_plain_python():
    assert prove("true", dcsl.lemma(n > 1, n > 0), Z3()).result.status == "proved"
    with pytest.raises(ProofError) as caught:
        prove("false", dcsl.lemma(n > 0, n > 1), Z3())
    assert caught.value.result.status == "failed"


def test_admit_closes_one_goal():
    statement = dcsl.triple(emp, (n << 1) + (n << 2), n == 2)
    result = rejected("admitted", statement, CHOICE(), ADMIT(), AUTO(), status="incomplete")
    assert list(map(str, result.assumptions)) == ["admitted: {emp} n := 1 {n == 2}"]


# Commands


def test_step_and_skip():
    statement = dcsl.triple(pts(data, v), [n << data, data << n + 1], pts(data, v + 1))
    accepted(statement, STEP(), STEP(), SKIP())


def test_seq():
    statement = dcsl.triple(emp, [i << 1, j << i, n << i + j], n > 0)
    middle = (i > 0) & (j > 0)
    first, second = goals_after(statement, SEQ(middle, 2))
    assert "j := i" in first
    assert "j := i" not in second
    accepted(statement, SEQ(middle, 2), AUTO())


def test_choice():
    accepted(dcsl.triple(emp, (n << 1) + (n << 2), n > 0), CHOICE(), EACH([STEP(), SKIP()]))


def test_if():
    statement = dcsl.triple(emp, If(m < 0, n << -m).Else(n << m), n >= 0)
    accepted(statement, IF(), STEP(), SKIP(), STEP(), SKIP())


@pytest.mark.parametrize("test", [data < 0, (data < 0) & (data < 1)], ids=["one", "two"])
def test_if_with_a_test_that_reads_memory(test):
    statement = dcsl.triple(pts(data), If(test, n << 1).Else(n << 2), pts(data) * (n > 0))
    programs = [goal.split("> n := ")[1][0] for goal in goals_after(statement, IF())]
    assert programs == ["1", "2"]
    accepted(statement, IF(), AUTO())


def test_while():
    program = [i << 0, While(i < n, data << data + 2, i << i + 1)]
    statement = dcsl.triple(pts(data, 0) * (n >= 0), program, pts(data, 2 * n))
    script = STEP(), WHILE(pts(data, 2 * i) * (i <= n))
    assert len(goals_after(statement, *script)) == 2
    accepted(statement, *script, AUTO())


def test_while_carries_along_what_the_invariant_leaves_out():
    kept = pts(cell[x], v) * (m == 3)
    accepted(dcsl.triple(kept, Do(i << i + 1).While(i < 9), kept * (i >= 9)), WHILE(), AUTO())


def test_while_keeps_no_value_of_a_cell_that_the_loop_frees_and_allocates():
    body = free(x, cell), x << alloc({cell: 1})
    statement = dcsl.triple(pts(cell[x], 0), While(i > 0, *body), pts(cell[x]))
    accepted(statement, WHILE(), AUTO())
    accepted(statement, AUTO())


def test_iter():
    statement = dcsl.triple(n == 0, Iterate(n << n + 2), n % 2 == 0)
    assert "ITER" in rules(accepted(statement, ITER(n % 2 == 0), AUTO()))


def test_auto_takes_an_invariant_under_a_label():
    loop = "sum" @ For(i, 0, n, m << m + 2)
    statement = dcsl.triple((m == 0) & (n >= 0), loop, m == 2 * n)
    accepted(statement, AUTO(sum=m == 2 * i))


def test_break_out_of_nested_loops():
    inner = While(True, If(j > i, Break()), j << j + 1)
    outer = While(True, inner, If(j > 5, Break()), i << i + 1)
    accepted(dcsl.triple(emp, outer, (j > 5) & (j > i)), AUTO())


def test_return_out_of_a_loop_in_an_inlined_call():
    find = Procedure(
        "find", [x, n], For(i, 0, n, If(cell[x + i] == 0, Return(some(i)))), Return(none)
    )
    found, array = Variable("found", Option(Int)), each(j, (j >= 0) & (j < n), pts(cell[x + j]))
    post = array * ((found == none) | (found.value < n))
    accepted(dcsl.triple(array, found << find(x, n), post), AUTO())


def test_a_call_inside_a_loop_returns_to_the_loop():
    small = Procedure("small", [v], While(True, If(v < 3, Return(True)), Break()), Return(False))
    ok = Variable("ok", Bool)
    loop = While(True, ok << small(i), If(~ok, Break()), i << i + 1)
    accepted(dcsl.triple(emp, loop, i >= 3), AUTO())


def test_a_call_inside_an_atomic_block():
    statement = dcsl.triple(pts(cell[y], 4), Atomic(n << bump(y)), pts(cell[y], 5) * (n == 4))
    accepted(statement, AUTO())


def test_a_record_is_allocated_and_freed():
    program = x << alloc({cell: 1}, link), link[x] << x, n << cell[link[x]], free(x, cell, link)
    accepted(dcsl.triple(emp, program, n == 1), AUTO())


def test_a_block_is_allocated_and_freed():
    program = x << alloc({cell: 0}, size=n), cell[x + 1] << 5, m << cell[x] + cell[x + 1]
    accepted(dcsl.triple(n > 1, [*program, free(x, cell, size=n)], m == 5), AUTO())


def test_a_block_is_freed_in_parts():
    program = x << alloc(cell, size=4), free(x + 2, cell, size=2), free(x, cell)
    accepted(dcsl.triple(emp, program, pts(cell[x + 1])), AUTO())


def test_a_block_is_filled_in_a_loop():
    def filled(below):
        return each(
            j, (j >= 0) & (j < n), exists(v, pts(cell[x + j], v) * ((j >= below) | (v == j)))
        )

    program = x << alloc(cell, size=n), "fill" @ For(i, 0, n, cell[x + i] << i)
    accepted(dcsl.triple(n >= 0, program, filled(n)), AUTO(fill=filled(i)))


def test_two_new_addresses_differ():
    program = x << alloc(cell), y << alloc(cell), Assert(x != y), Assert(x != null)
    accepted(dcsl.triple(emp, program, true), AUTO())


# Assertions


def test_conseq():
    statement = dcsl.triple(n == 3, m << n, m > 0)
    (goal,) = goals_after(statement, CONSEQ(n > 1, m > 1))
    assert "n > 1" in goal
    assert "m > 1" in goal
    accepted(statement, CONSEQ(n > 1, m > 1), AUTO())
    accepted(dcsl.lemma(n == 3, n > 0), CONSEQ(pre=n > 1), Z3())


def test_disj():
    statement = dcsl.triple(pts(data, 1) | pts(data, 2), n << data, pts(data) * (n > 0))
    assert len(goals_after(statement, DISJ())) == 2
    accepted(statement, DISJ(), AUTO())


def test_ex_and_exists():
    statement = dcsl.lemma(exists(v, pts(data, 4 * v)), exists(w, pts(data, 2 * w)))
    (goal,) = goals_after(statement, EX(n), EXISTS(w=2 * n))
    assert "exists" not in goal
    accepted(statement, EX(n), EXISTS(w=2 * n), Z3())
    assert "exists v" not in goals_after(statement, EX())[0]
    rejected("needs 1 name(s), not 2", statement, EX(m, n))


def test_exists_gives_a_key():
    statement = dcsl.lemma(pts(cell[x], 1) * pts(cell[y], 2), exists(y, pts(cell[y], 1)) * true)
    accepted(statement, EXISTS(y=x), Z3())


def test_cases():
    statement = dcsl.triple(emp, m << n * n, m >= 0)
    positive, other = goals_after(statement, CASES(n > 0))
    assert "n > 0" in positive
    assert "n <= 0" in other
    accepted(statement, CASES(n > 0), AUTO())


def test_unfold_and_fold():
    statement = dcsl.triple(pair(x, 0), [cell[x] << 1, cell[x + 1] << 1], pair(x, 1))
    assert "pair" not in goals_after(statement, UNFOLD(pair))[0]
    script = UNFOLD(pair), STEP(), STEP(), FOLD(pair(x, 1))
    assert "local    pair(x, 1)" in goals_after(statement, *script)[0]
    accepted(statement, *script, SKIP())


def test_unfold_reaches_an_application_in_a_predicates_body_on_the_second_go():
    outer = Predicate("outer", [x], pair(x, 0))
    assert "cell" in goals_after(dcsl.lemma(outer(x), true), UNFOLD(outer), UNFOLD(pair))[0]


def test_frame():
    kept = pair(y, 2)
    statement = dcsl.triple(kept * pts(data), data << 1, pts(data, 1) * kept)
    assert "pair" not in goals_after(statement, FRAME(kept))[0]
    accepted(statement, FRAME(kept), AUTO())


def test_frame_a_part_of_a_predicate():
    statement = dcsl.triple(pair(x, 1), [cell[x] << 0, cell[x] << 1], pair(x, 1))
    accepted(statement, FRAME(pts(cell[x + 1], 1)), AUTO())


def test_par_frames_the_rest_and_goes_on():
    program = (cell[x] << 1) | (cell[x + 1] << 1), data << 2
    statement = dcsl.triple(pair(x, 0) * pts(data), program, pair(x, 1) * pts(data, 2))
    branches = [(pts(cell[at]), pts(cell[at], 1)) for at in (x, x + 1)]
    accepted(statement, PAR(*branches), AUTO())


def test_par_assigns_variables_that_the_precondition_mentions():
    statement = dcsl.triple((m == 0) & (n == 0), (m << 1) | (n << 2), m < n)
    accepted(statement, PAR((emp, m == 1), (emp, n == 2)), AUTO())


def test_strings_stand_for_terms_and_assertions():
    statement = dcsl.triple("data |-> v", "n := data; data := n + 1", "data |-> (v + 1)")
    accepted(statement, SEQ("data |-> v * (n == v)"), CASES("v > 0"), AUTO())


# Theorems in proofs


def test_apply_finds_the_instance_and_the_frame():
    opening = accepted(dcsl.lemma(pair(x, v), pts(cell[x], v) * pts(cell[x + 1])), Z3())
    statement = dcsl.triple(pts(data) * pair(y, 7), n << cell[y], (n == 7) * pts(data) * true)
    assert "cell[y] |-> 7" in goals_after(statement, APPLY(opening))[0]
    assert "APPLY" in rules(accepted(statement, APPLY(opening), AUTO()))


def test_apply_takes_values_that_matching_does_not_find():
    square = accepted(dcsl.lemma(emp, v * v >= 0), Z3())
    statement = dcsl.lemma(m == n * n, m >= 0)
    assert "n * n >= 0" in goals_after(statement, APPLY(square, v=n))[0]
    accepted(statement, APPLY(square, v=n), Z3())


@pytest.fixture(scope="module")
def bumps():
    statement = dcsl.triple(pts(cell[x], v), n << bump(x), pts(cell[x], v + 1) * (n == v))
    return accepted(statement, CALL(), AUTO())


def test_call_by_a_theorem_twice(bumps):
    statement = dcsl.triple(pair(y, 0), [i << bump(y), j << bump(y + 1)], pair(y, 1) * (i == j))
    accepted(statement, CALL(bumps), CALL(bumps), SKIP())


def test_call_by_a_theorem_reassigns_or_drops_the_result(bumps):
    program = n << bump(y), n << bump(y), bump(y)
    statement = dcsl.triple(pts(cell[y], 0), program, pts(cell[y], 3) * (n == 1))
    accepted(statement, REPEAT(CALL(bumps)), SKIP())


def test_call_by_a_theorem_with_an_argument_that_reads_memory(bumps):
    pre = pts(link[x], y) * pts(cell[y], 0)
    statement = dcsl.triple(pre, n << bump(link[x]), (n == 0) * true)
    accepted(statement, CALL(bumps), SKIP())
    accepted(statement, CALL(), AUTO())


def test_call_by_a_theorem_about_any_command():
    doubles = accepted(dcsl.triple(n == v, n << 2 * n, n == 2 * v), AUTO())
    accepted(dcsl.triple(m == 3, m << 2 * m, m == 6), CALL(doubles, v=3), SKIP())


def test_rgsep_calls_a_theorem_of_dcsl(bumps):
    statement = counting.triple(pts(cell[y], 0) * at_least(3), bump(y), pts(cell[y], 1))
    accepted(statement, CALL(bumps), SKIP())


# Shared state and ghost state


def test_prim_with_a_postcondition():
    statement = counting.triple(emp, [i << count, j << count], i <= j)
    accepted(statement, PRIM(post=at_least(i)), PRIM(post=i <= j), SKIP())


def test_atomic_with_an_action_a_parameter_and_a_postcondition():
    statement = counting.triple(emp, i << fetch_add(count, 1), at_least(i + 1))
    proof = accepted(statement, ATOMIC("increment", n=i, post=at_least(i + 1)), SKIP())
    assert "ATOMIC" in rules(proof)
    accepted(statement, STEP(ACTION("increment", n=old(count))), SKIP())


def test_atomic_with_a_condition():
    statement = counting.triple(emp, Atomic(i << count, If(i < 9, count << i + 1)), emp)
    accepted(statement, ATOMIC("increment", when=i < 9), AUTO())


def test_a_read_learns_what_the_invariant_and_the_boxes_say():
    bounded = RGSep(exists(v, pts(count, v) * (v < 9)), set=pts(count) >> pts(count))
    accepted(bounded.triple(emp, i << count, i < 9), AUTO())
    accepted(counting.triple(at_least(3), i << fetch_add(count, 1), i >= 3), AUTO())


def test_step_keeps_a_fact_on_request():
    statement = counting.triple(emp, [i << count, j << count], i - 5 <= j)
    assert "w >= i - 5" in goals_after(statement, STEP(at_least(i - 5)))[0]


def test_ghost():
    statement = dcsl.triple(pts(note, 1) * pts(data, 4), data << 0, pts(note, 5) * pts(data))
    accepted(statement, GHOST(note << note + data), AUTO())
    accepted(statement, GHOST("note := 5", post=pts(note, 5) * pts(data)), AUTO())
    accepted(statement, STEP(note << old(data) + 1), SKIP())


def test_frame_in_rgsep():
    statement = counting.triple(at_least(3), fetch_add(count, 1), at_least(3))
    assert "FRAME" in rules(accepted(statement, FRAME(at_least(3)), AUTO()))


def test_par_in_rgsep_two_increments_add_two():
    left, right = Cell("left", Int, ghost=True), Cell("right", Int, ghost=True)
    protocol = RGSep(
        exists([v, w], pts(left, v) * pts(right, w) * pts(count, v + w)),
        first=pts(left, 0) * pts(count, n) >> pts(left, 1) * pts(count, n + 1),
        second=pts(right, 0) * pts(count, n) >> pts(right, 1) * pts(count, n + 1),
    )

    def branch(ghost, action):
        return box(pts(ghost, 0) * true), box(pts(ghost, 1) * true), [action]

    pre, add = box(pts(left, 0) * pts(right, 0) * true), Block(fetch_add(count, 1))
    statement = protocol.triple(pre, add | add, box(pts(count, 2) * true), alone=True)
    accepted(statement, PAR(branch(left, "first"), branch(right, "second")), AUTO())


# Linearization points

INC = Procedure("inc", [], model << model + 1, Return(model))


def test_init_gives_ghost_cells_their_first_values():
    ticket = Field("ticket", Int, key=Int, ghost=True)
    library = Library(Procedure("who", [], Return(tid)), initial=emp)
    spec = Specification(Procedure("who", [], Return(tid)), initial=emp)
    statement = RGSep(pts(note, 7)).linearizable(library, spec, idle=pts(ticket[tid], tid + 1))
    accepted(statement, INIT(note << 7, ticket[j] << j + 1), GHOST(LP()), AUTO())


def test_conditional_linearization_points():
    def taking(place):
        return i << place, If(i > 0, place << i - 1)

    both = pts(count, n) * pts(model, n)
    protocol = RGSep(exists(n, both), take=both >> pts(count, n - 1) * pts(model, n - 1))
    attempt = "look" @ (i << count), If(i <= 0, Return(False))
    swap = "swap" @ If(cas(count, i, i - 1), Return(True))
    library = Library(Procedure("take", [], While(True, *attempt, swap)), initial=pts(count, 5))
    spec = Specification(
        Procedure("take", [], *taking(model), Return(i > 0)), initial=pts(model, 5)
    )
    accepted(protocol.linearizable(library, spec), AUTO(look=LP(when=i <= 0), swap=LP()))


def test_several_linearization_points_in_one_step_go_in_order():
    pre = pts(model, 0) * todo(tid, INC) * todo(j, INC)
    statement = dcsl.triple(pre, skip, pts(model, 2) * done(j, INC, 1) * done(tid, INC, 2))
    accepted(statement, GHOST(LP(j), LP()), SKIP())
    rejected("does not hold", statement, GHOST(LP(), LP(j)), SKIP())


def test_a_linearization_point_picks_the_operations_choices():
    fresh = Procedure("fresh", [], Havoc(v), Assume(v > model), model << v, Return(v) + Return(0))
    both = pts(count, n) * pts(model, n)
    protocol = RGSep(exists(n, both), add=both >> pts(count, n + 2) * pts(model, n + 2))
    method = Procedure("fresh", [], "add" @ (i << fetch_add(count, 2)), Return(i + 2))
    statement = protocol.linearizable(
        Library(method, initial=pts(count, 0)), Specification(fresh, initial=pts(model, 0))
    )
    accepted(statement, AUTO(add=LP(picks=[i + 2, True])))
    rejected("does not hold", statement, AUTO(add=LP(picks=[i + 2, False])))
    rejected("must pick a Bool", statement, AUTO(add=LP(picks=[i + 2])))
    rejected("that many choices", statement, AUTO(add=LP(picks=[i + 2, True, 0])))


def test_a_linearization_point_at_a_return_is_made_once():
    echo = Procedure("echo", [n], "end" @ Return(n))
    statement = dcsl.linearizable(Library(echo, initial=emp), Specification(echo, initial=emp))
    accepted(statement, AUTO(end=LP()))


def test_a_linearization_point_inside_an_inlined_call():
    both = pts(count, n) * pts(model, n)
    protocol = RGSep(exists(n, both), add=both >> pts(count, n + 1) * pts(model, n + 1))
    helper = Procedure("helper", [], "add" @ Return(fetch_add(count, 1)))
    library = Library(Procedure("inc", [], i << helper(), Return(i + 1)), initial=pts(count, 0))
    spec = Specification(INC, initial=pts(model, 0))
    accepted(protocol.linearizable(library, spec), AUTO(add=LP()))


# Tacticals and proof states

FORK = dcsl.triple(emp, (n << 1) + (n << 2), n > 0)


def test_then_works_on_all_that_the_first_goal_leaves():
    assert len(goals_after(FORK, CASES(m > 0), THEN(CHOICE(), STEP(), SKIP()))) == 1
    accepted(FORK, THEN(CHOICE(), STEP(), SKIP()))


def test_each_deals_out_tactics():
    accepted(FORK, CHOICE(), EACH(AUTO(), [STEP(), SKIP()]))
    rejected("3 tactics were given for 2 goal(s)", FORK, CHOICE(), EACH(AUTO(), AUTO(), AUTO()))


def test_first_and_try_undo_what_a_failed_tactic_did():
    failing = [CASES(m > 0), SKIP()]
    assert "CASES" not in rules(accepted(FORK, FIRST(failing, CHOICE(), ADMIT()), AUTO()))
    assert goals_after(FORK, TRY(failing)) == goals_after(FORK)
    rejected("still to be run", FORK, FIRST(IF(), SKIP()))


def test_repeat_stops_at_a_failure_or_a_fixed_point():
    accepted(FORK, REPEAT(STEP()))
    assert goals_after(FORK, REPEAT(TRY(SKIP()))) == goals_after(FORK)


def test_manual_leaves_side_conditions_to_z3():
    statement = counting.triple(emp, i << count, at_least(i))
    step = MANUAL(PRIM(post=at_least(i)))
    kinds = [re.findall("^(step|stable|program)", g, re.M) for g in goals_after(statement, step)]
    assert kinds == [["step"], ["stable"], ["program"]]
    accepted(statement, step, PRIM(), Z3(), MANUAL(SKIP()), Z3())


def test_manual_while():
    statement = dcsl.triple(i == 0, While(i < 9, i << i + 1), i == 9)
    accepted(statement, MANUAL(WHILE(i <= 9)), Z3(), Z3(), AUTO())


def test_manual_step_through_a_guarded_command():
    statement = dcsl.triple(j > 0, If(1 // j > 0, Assert(j == 1)), emp)
    accepted(statement, MANUAL(IF()), Z3(), MANUAL(STEP()), Z3(), AUTO())


def test_proof_states_are_immutable():
    proof = stated(FORK)
    work = proof.workbench()
    start = proof.start(work)
    forked = start.run(work, CHOICE())
    goals = forked.goals
    admitted, finished = forked.run(work, EACH(ADMIT())), forked.run(work, AUTO())
    assert (len(start.goals), forked.goals) == (1, goals)
    with pytest.raises(AttributeError, match="cannot be changed"):
        forked.goals = ()
    outcomes = [proof.conclude(work, state) for state in (finished, admitted, forked)]
    assert [(o.status, len(o.assumptions)) for o in outcomes] == [
        ("proved", 0),
        ("incomplete", 2),
        ("incomplete", 0),
    ]


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: prove("p", FORK, AUTO), "call it, as in AUTO()"),
        (lambda: prove("p", emp), "expected a statement"),
        (lambda: prove(FORK, AUTO()), "name comes first"),
        (lambda: SEQ(emp, "two"), "the count is a number"),
        (lambda: PAR(emp, emp), "a branch is (pre, post)"),
        (lambda: PAR((emp, emp, 3), (emp, emp)), "a branch is (pre, post)"),
        (lambda: PAR((emp, emp, [emp >> emp]), (emp, emp)), "a branch is (pre, post)"),
        (lambda: LP(picks=3), "picks is a list"),
        (lambda: LP(picks=n), "picks is a list"),
        (lambda: UNFOLD(pair(x, 1)), "expected a Predicate"),
        (lambda: FOLD(pts(data)), "a predicate with its arguments"),
        (lambda: APPLY(FORK), "what prove(...) returns"),
        (lambda: APPLY(stated(FORK), n=data), "reads memory"),
        (lambda: ATOMIC(when=n > 0), "name the action first"),
        (lambda: AUTO(LP()), "need its label"),
        (lambda: AUTO(pts(data)), "needs the label of a loop"),
        (lambda: INIT(pts(note, 1)), "only a plain ghost update"),
        (lambda: STEP(3), "expected a hint"),
    ],
)
def test_a_wrong_argument_is_refused_where_it_is_written(call, reason):
    with refused(reason) as caught:
        call()
    assert caught.value.origin.file == __file__


def test_a_label_reaches_an_access_in_a_later_operand():
    cell, abstract = Cell("cell", Int), Cell("CELL", Int, abstract=True)
    amount, now = variables("amount now", Int)
    attempt = "swap" @ If((amount == amount) & cas(cell, 0, amount), Return())
    library = Library(Procedure("put", [amount], While(True, attempt)), initial=pts(cell, 0))
    spec = Specification(Procedure("put", [amount], abstract << amount), initial=pts(abstract, 0))
    both = exists(now, pts(cell, now) * pts(abstract, now))
    accepted(RGSep(both, put=both >> both).linearizable(library, spec), AUTO(swap=LP()))
