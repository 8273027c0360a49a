"""CAP as its users meet it: protocols, the rules as tactics, modules, and the commands."""

import json
from pathlib import Path

import pytest
from cap_examples import *
from support import accepted, goals_after, linked, refused, rejected, stated
from viewproof.cli.main import main
from viewproof.cli.repl.screen import Screen
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

PROOFS = Path(__file__).parents[3] / "proofs" / "cap"
SOME = INC(r, share=p)
client = CAP(boxes)


def rules_of(proof):
    return set(proof.theorem.rules)


# Regions


def test_a_region_is_created_used_and_destroyed():
    program = [x << alloc({cell: 0}), "share" @ (k << 0), ADD, "reclaim" @ (n << cell[x])]
    statement = cap.triple(emp, [*program, free(x, cell)], n == 1)
    accepted(statement, AUTO(share=CREATE(exactly(0)), reclaim=GHOST(DESTROY(counter))))


def test_two_regions_of_one_protocol():
    pre = INC(r) * exactly(0) * INC(s) * exactly(5, s, y)
    post = INC(r) * exactly(1) * INC(s) * exactly(6, s, y)
    accepted(cap.triple(pre, [ADD, fetch_add(cell[y], 1)], post), AUTO())
    one = cap.triple(pre, skip, INC(r) * exactly(0) * pts(cell[y], 5))
    accepted(one, GHOST(DESTROY(counter, s)), SKIP())
    rejected("2 regions Counter are in sight", one, GHOST(DESTROY(counter)))


def test_two_regions_are_created_in_one_step():
    post = exists([r, s], INC(r) * exactly(0) * INC(s) * exactly(5, s, y))
    statement = cap.triple(pts(cell[x], 0) * pts(cell[y], 5), skip, post)
    accepted(statement, GHOST(CREATE(exactly(0)), CREATE(exactly(5, s, y))), SKIP())


def test_a_loop_makes_any_number_of_regions():
    Counting = AbstractPredicate("Counting", Ref)
    share = Procedure("share", [x])
    spec = ModuleSpec("sharing", (pts(cell[x], 0), share(x), Counting(x)))
    definition = {Counting(x): exists(r, INC(r) * at_least(0))}
    body = Procedure("share", [x], "make" @ Return())
    module = accepted(cap.implements(spec, [body], definition), AUTO(make=CREATE(exactly(0))))

    def zeros(low):
        return each(m, (m >= low) & (m < n), pts(cell[y + m], 0))

    def counters(high):
        return each(m, (m >= 0) & (m < high), Counting(y + m))

    loop = "all" @ For(k, 0, n, share(y + k))
    invariant = (k >= 0) * (k <= n) * counters(k) * zeros(k)
    statement = CAP(spec).triple((n >= 0) * zeros(0), loop, counters(n))
    accepted(statement, AUTO(all=invariant), assuming=[spec])
    statement = CAP(spec).triple((n >= 0) * zeros(0), loop, true)
    whole = linked(accepted(statement, AUTO(all=invariant), assuming=[spec]), module)
    assert whole.theorem.assumptions == ()


def test_a_region_holds_any_number_of_abstract_predicates():
    shelf = Protocol("Shelf", [r], {GET(r): Boxed(x, 0) >> emp})
    stock = Variable("stock", Set(Ref))

    def holding(which):
        return GET(r) * shelf(each(y, which.has(y), Boxed(y, 0)))

    post = holding(stock.remove(x)) * Boxed(x, 1)
    statement = client.triple(holding(stock) * stock.has(x), bump(x), post)
    taken = GHOST(ACTION(GET, x=x), post=holding(stock.remove(x)) * Boxed(x, 0))
    accepted(statement, taken, AUTO(), assuming=[boxes])


def test_nested_boxes_are_as_good_as_boxes_side_by_side():
    nested, flat = locker(s, y, exactly(0) * pts(cell[y])), locker(s, y, pts(cell[y])) * exactly(0)
    accepted(cap.lemma(nested, flat), Z3())
    accepted(cap.lemma(flat, nested), Z3())
    accepted(cap.lemma(counter(exactly(0) * true), exactly(0)), Z3())
    keys = INC(r) * PUT(s) * GET(s)
    accepted(cap.triple(keys * nested, ADD, keys * exactly(1)), AUTO())


def test_a_region_has_ghost_cells_of_its_own():
    total = Field("total", Int, key=Region, ghost=True)
    both = Predicate("both", [r, x, n], pts(cell[x], n) * pts(total[r], n))
    region = Protocol("Tally", [r, x], {INC(r): both(r, x, n) >> both(r, x, n + 1)})
    statement = cap.triple(pts(cell[x], 3), ADD, exists(r, INC(r) * region(both(r, x, 4))))
    accepted(statement, GHOST(CREATE(region(both(r, x, 3)), total[r] << 3)), AUTO())


# Actions and permissions


@pytest.mark.parametrize(("change", "after"), [(1, 6), (-1, 4)])
def test_an_action_has_several_clauses(change, after):
    clauses = [pts(cell[x], n) >> pts(cell[x], n + by) for by in (1, -1)]
    dial = Protocol("Dial", [r, x], {INC(r): clauses})
    pre, post = (INC(r) * dial(pts(cell[x], value)) for value in (5, after))
    for script in (AUTO(), [ATOMIC(INC), SKIP()]):
        accepted(cap.triple(pre, fetch_add(cell[x], change), post), script)


def test_an_action_moves_its_own_permission():
    fired = pts(cell[x], 1) * INC(r)
    once = Protocol("Once", [r, x], {INC(r): pts(cell[x], 0) >> fired})
    pre = INC(r) * once(pts(cell[x], 0))
    accepted(cap.triple(pre, [cell[x] << 1, n << cell[x]], once(fired) * (n == 1)), AUTO())
    again = cap.triple(pre, [cell[x] << 1, cell[x] << 1], true)
    rejected("the permission `INC(r)` is not held", again, STEP(), ATOMIC(INC))


def test_an_action_changes_no_memory():
    full, empty = KEYS * locker(pts(cell[x])), KEYS * locker(emp)
    statement = cap.triple(full, free(x, cell), empty)
    accepted(statement, GHOST(ACTION(GET)), AUTO())
    accepted(cap.triple(empty * pts(cell[x]), cell[x] << 1, full), ATOMIC(PUT), SKIP())


def test_shares_split_and_join():
    accepted(cap.lemma(INC(r), INC(r, share=HALF) * INC(r, share=HALF)), Z3())
    accepted(cap.lemma(SOME * INC(r, share=q), INC(r, share=p + q)), Z3())
    accepted(cap.lemma(SOME, exists(q, INC(r, share=q)) * exists(q, INC(r, share=q))), Z3())
    accepted(cap.lemma(SOME * INC(r), False), Z3())


def test_a_family_of_permissions_gives_up_its_first():
    def above(low):
        return each(n, n >= low, SET(r, n))

    accepted(cap.lemma(above(k), SET(r, k) * above(k + 1)), Z3())
    accepted(cap.lemma(SET(r, k) * above(k + 1), above(k)), Z3())
    accepted(cap.lemma(above(k) * SET(r, m), (m < k) * true), Z3())
    accepted(cap.triple(above(0) * register(pts(cell[x])), cell[x] << 9, above(0)), AUTO())


@pytest.mark.parametrize("test", [n > k, n >= k, n < k, n != k, (n > k) & (n < k + 2)], ids=str)
def test_any_family_keeps_its_region_alive(test):
    held = each(n, test, SET(r, n)) * register(pts(cell[x]))
    accepted(cap.triple(held, [m << cell[x], m << cell[x]], held), AUTO())


def test_all_permissions_but_one():
    others = each(n, n != k, SET(r, n))
    accepted(cap.lemma(each(n, True, SET(r, n)), others * SET(r, k)), Z3())
    accepted(cap.lemma(others * SET(r, m), (m == k) * true), Z3())
    pre = others * register(pts(cell[x], k))
    accepted(cap.triple(pre, m << cell[x], pre * (m == k)), AUTO())


def test_atomic_infers_the_action_and_its_argument():
    UP, RESET = Permission("UP"), Permission("RESET")
    actions = {UP(r): pts(cell[x], n) >> pts(cell[x], n + 1)}
    meter = Protocol("Meter", [r, x], actions | {RESET(r): pts(cell[x]) >> pts(cell[x], 0)})
    pre = UP(r) * RESET(r) * meter(pts(cell[x], 4))
    for command, value in ((ADD, 5), (cell[x] << 0, 0)):
        post = UP(r) * RESET(r) * meter(pts(cell[x], value))
        assert "ATOMIC" in rules_of(accepted(cap.triple(pre, command, post), ATOMIC(), SKIP()))
    pre = SET(r, 1) * SET(r, 2) * register(pts(cell[x]))
    accepted(cap.triple(pre, [cell[x] << 2, cell[x] << 1], pre), AUTO())


# The rules of Fig. 11


def test_skip_seq_prim_and_atomic():
    pre, post = (INC(r) * exactly(value) * pts(cell[y], value) for value in (0, 1))
    middle = INC(r) * exactly(0) * pts(cell[y], 1)
    script = SEQ(middle), PRIM(), SKIP(), ATOMIC(INC, post=post), SKIP()
    proof = accepted(cap.triple(pre, [cell[y] << 1, ADD], post), *script)
    assert {"SKIP", "SEQ", "PRIM", "ATOMIC"} <= rules_of(proof)


def test_choice_and_loop():
    known = SOME * at_least(3)
    statement = cap.triple(known, Iterate(Block(ADD) + skip), known)
    proof = accepted(statement, LOOP(known), CHOICE(), ATOMIC(post=known), EACH(SKIP()))
    assert {"CHOICE", "LOOP"} <= rules_of(proof)
    assert "LOOP" in rules_of(accepted(statement, AUTO()))


def test_par():
    half = INC(r, share=HALF)
    branch = half * at_least(0), half * at_least(1)
    statement = cap.triple(INC(r) * exactly(0), Block(ADD) | Block(ADD), INC(r) * at_least(1))
    assert "PAR" in rules_of(accepted(statement, PAR(branch, branch), AUTO(at_least(1))))


def test_frame_and_conseq():
    kept = INC(s) * exactly(7, s, y)
    statement = cap.triple(SOME * at_least(1) * kept, ADD, SOME * at_least(0) * kept)
    weaker = CONSEQ(SOME * at_least(0), SOME * at_least(1))
    proof = accepted(statement, FRAME(kept), weaker, ATOMIC(post=SOME * at_least(1)), SKIP())
    assert {"FRAME", "CONSEQ"} <= rules_of(proof)


def test_disj_and_ex():
    pre = exists(r, INC(r) * exactly(0)) | pts(cell[x], 0)
    post = exists(r, INC(r) * exactly(1)) | pts(cell[x], 1)
    script = DISJ(), EX(), ATOMIC(INC, r=r), SKIP(), PRIM(), SKIP()
    assert {"DISJ", "EX"} <= rules_of(accepted(cap.triple(pre, ADD, post), *script))


def test_call_finds_the_frame():
    rest = Boxed(y, 7) * SOME * at_least(2, r, x + 1)
    statement = client.triple(rest * Boxed(x, 0), bump(x), rest * Boxed(x, 1))
    assert {"CALL", "FRAME"} <= rules_of(accepted(statement, CALL(), SKIP(), assuming=[boxes]))


def test_call_reads_its_arguments_and_may_drop_or_overwrite_a_result():
    link_to = Field("link_to", Ref)
    state = pts(link_to[y], x) * Boxed(x, 4)
    program = [read(x), k << 1, k << read(link_to[y]), Assert(k == 4)]
    accepted(client.triple(state, program, state), AUTO(), assuming=[boxes])


def test_call_picks_the_triple_whose_precondition_holds():
    sign = Procedure("sign", [n], returns=Int)
    spec = ModuleSpec("signs", (n > 0, m << sign(n), m == 1), (n < 0, m << sign(n), m == -1))
    program = [k << sign(-5), m << sign(5)]
    accepted(CAP(spec).triple(emp, program, k + m == 0), AUTO(), assuming=[spec])
    rejected("does not hold", CAP(spec).triple(emp, k << sign(0), true), AUTO())


def test_call_takes_a_value_that_matching_cannot_find():
    f = Procedure("f", [], returns=Int)
    spec = ModuleSpec("above", (n > 0, m << f(), m > n))
    statement = CAP(spec).triple(emp, k << f(), k > 9)
    rejected("give it as n=", statement, CALL())
    accepted(statement, CALL(n=9), SKIP(), assuming=[spec])


def test_the_papers_derivation_of_the_module_rule():
    statement = cap.triple(emp, Let(BODIES, USE), READS_ONE)
    bodies = [THEN(STEP(), AUTO())] * len(BODIES)
    script = PRED_E(AS_CELL), LET(boxes), *bodies, PRED_I(boxes), AUTO()
    assert {"PRED_E", "LET", "PRED_I", "CALL"} <= rules_of(accepted(statement, *script))


def test_let_without_hiding_leaves_the_definitions_in_sight():
    statement = cap.triple(emp, Let(BODIES, y << new(), bump(y)), pts(cell[y], 1))
    accepted(statement, PRED_E(AS_CELL), LET(boxes), AUTO())


def test_let_in_the_middle_of_a_program():
    program = [m << 3, "module" @ Let(BODIES, USE), n << k + m]
    statement = cap.triple(emp, program, (n == 4) * true)
    entering = SEQ(READS_ONE * (m == 3)), LET(accepted(BOXES, AUTO()))
    accepted(statement, AUTO(module=entering))


# Modules


def test_a_recursive_procedure():
    add = Procedure("add", [x, k])
    spec = ModuleSpec("adding", (Boxed(x, n) * (k >= 0), add(x, k), Boxed(x, n + k)))

    def recurring(argument):
        return client.implements(
            spec, [Procedure("add", [x, k], If(k > 0, bump(x), add(x, argument)))]
        )

    accepted(recurring(k - 1), AUTO(), assuming=[boxes])
    rejected("does not hold", recurring(k - 2), AUTO())


def test_procedures_that_call_each_other():
    even, odd = (Procedure(name, [n], returns=Bool) for name in ("even", "odd"))
    b = Variable("b", Bool)
    spec = ModuleSpec(
        "parity",
        (n >= 0, b << even(n), b == (n % 2 == 0)),
        (n >= 0, b << odd(n), b == (n % 2 == 1)),
    )
    bodies = [
        Procedure("even", [n], If(n == 0, Return(True)), b << odd(n - 1), Return(b)),
        Procedure("odd", [n], If(n == 0, Return(False)), b << even(n - 1), Return(b)),
    ]
    accepted(cap.triple(emp, Let(bodies, b << even(10)), b), LET(spec), AUTO())


twice = Procedure("twice", [x])
doubling = ModuleSpec("doubling", (Boxed(x, n), twice(x), Boxed(x, n + 2)))


def layers():
    program = [y << new(), twice(y), k << read(y)]
    top = CAP(boxes, doubling).triple(emp, program, (k == 2) * true)
    middle = client.implements(doubling, [Procedure("twice", [x], bump(x), bump(x))])
    return (
        accepted(top, AUTO(), assuming=[boxes, doubling]),
        accepted(middle, AUTO(), assuming=[boxes]),
        accepted(BOXES, AUTO()),
    )


def test_link_discharges_the_modules_that_it_is_given():
    top, middle, bottom = layers()
    assert link("whole", top, bottom, middle).theorem.assumptions == ()
    part = link("part", top, middle)
    assert list(map(str, part.theorem.assumptions)) == ["module specification: boxes"]
    assert link("rest", part, bottom).theorem.assumptions == ()


def test_link_says_when_the_modules_are_in_the_wrong_order():
    top, middle, bottom = layers()
    with refused("list boxes before doubling, which uses it"):
        link("whole", top, middle, bottom)


def test_link_keeps_the_clients_assertions():
    pre, post = pts(cell[x], 1), pts(cell[x], 1) * READS_ONE
    top = accepted(client.triple(pre, USE, post), AUTO(), assuming=[boxes])
    claim = link("whole", top, accepted(BOXES, AUTO())).theorem.statement.claim
    assert (claim.pre, claim.post) == (pre.node, post.node)


def test_an_axiom_is_applied_by_its_name():
    Token = AbstractPredicate("Token", Int)
    spec = ModuleSpec("tokens", copy=Token(n) >> Token(n) * Token(n))
    statement = CAP(spec).lemma(Token(1) * Token(2), Token(1) * Token(2) * Token(2))
    accepted(statement, APPLY("copy", n=2), Z3(), assuming=[spec])
    rejected("no axiom is called split; in scope: copy", statement, APPLY("split"))


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Protocol("P", [x], {}), "the first variable of P is the region's name"),
        (lambda: Protocol("P", [r], [emp >> emp]), "expected {permission: action, ...}"),
        (lambda: Protocol("P", [r], {emp: emp >> emp}), "`emp` is not a permission"),
        (lambda: Protocol("P", [r], {Boxed(x, n): emp >> emp}), "is not a permission"),
        (lambda: Protocol("P", [r], {INC(s): emp >> emp}), "is not a whole permission on `r`"),
        (lambda: Protocol("P", [r], {SOME: emp >> emp}), "any share allows an action"),
        (lambda: Protocol("P", [r], {INC(r): emp >> exactly(0)}), "cannot mention a box"),
        (lambda: Protocol("P", [r], {INC(r): emp >> (tid == 1)}), "cannot mention a box or `tid`"),
        (lambda: counter(r, emp), "the region Counter takes 2"),
        (lambda: INC(x), "Region"),
        (lambda: emp * INC, "apply it to a region"),
        (lambda: ModuleSpec("m", (emp, bump(x))), "expected (pre, call, post)"),
        (lambda: ModuleSpec("m", (emp, BODIES[1](x), emp)), "not a call of a declaration"),
        (lambda: ModuleSpec("m", (emp, bump(x + 1), emp)), "variable"),
        (lambda: ModuleSpec("m", (m > 0, m << read(x), emp)), "is the result of the call"),
        (lambda: CAP(BOXES), "expected a ModuleSpec"),
        (lambda: cap.implements(boxes, [bump]), "expected a Procedure with a body"),
        (lambda: cap.implements(boxes, BODIES, [emp]), "expected {predicate(x): definition"),
        (lambda: cap.triple(emp, r << s, emp), "names a region"),
        (lambda: PRED_E({INC(r): emp}), "is not an abstract predicate"),
        (lambda: PRED_E({Boxed(x, n): pts(cell[y])}), "`y` is free in Boxed"),
        (lambda: PRED_I(BOXES), "expected a ModuleSpec"),
        (lambda: LET(BOXES), "expected what prove(...) returns"),
        (lambda: CREATE(pts(cell[x])), "expected a protocol applied"),
        (lambda: DESTROY(r), "expected a Protocol"),
        (lambda: link("l", BOXES), "expected what prove(...) returns"),
        (lambda: link("l", stated(BOXES)), "the client comes first"),
        (lambda: link("l", *[stated(cap.triple(emp, skip, emp))] * 2), "after the client come"),
    ],
)
def test_a_wrong_argument_is_refused_where_it_is_written(call, reason):
    with refused(reason) as caught:
        call()
    assert caught.value.origin.file == __file__


# Messages and commands


def test_a_goal_shows_permissions_as_local_and_boxes_as_shared():
    (goal,) = goals_after(cap.triple(INC(r) * exactly(0), [ADD, ADD], true), STEP())
    assert "local    INC(r)\nshared   Counter(r, x, cell[x] |-> 1)\n" in goal


def test_a_counter_model_shows_the_other_threads_step():
    unstable = INC(r, share=HALF) * exactly(41)
    model = stated(cap.triple(unstable, skip, true), SKIP()).result.failure.counterexample
    before, after = model.split("after")
    assert "= 41 (shared)" in before
    assert "= 42 (shared)" in after
    assert "1/2" in before


def test_a_counter_model_shows_predicates():
    failure = stated(client.lemma(Boxed(x, n) * (n == 41), Boxed(x, 0)), Z3()).result.failure
    assert "Boxed" in failure.counterexample
    assert "n = 41" in failure.counterexample


def test_the_repl_proves_a_module():
    said = []
    session = Screen(said.append)
    session.command("load", str(PROOFS / "cas_lock.py"))
    for line in ("prove cas_lock", "Z3", "undo", "AUTO(share=CREATE(Lock(r, x, mem[x] |-> 1)))"):
        session.execute(line)
    session.execute("qed")
    assert said[-1] == "cas_lock: proved"


def test_the_repl_proves_a_client_and_links_it():
    said = []
    session = Screen(said.append)
    session.command("load", str(PROOFS / "set_client.py"))
    branches = "(own(h, v1), isOut(h, v1)), (own(h, v2), isOut(h, v2))"
    for line in ("prove parallel_remove", f"PAR({branches})", "CALL", "AUTO", "qed"):
        session.execute(line)
    assert said[-1] == "parallel_remove: proved\n  assumes module specification: set"
    session.command("load", str(PROOFS / "parallel_increment.py"))
    for line in ("prove with_cas_lock", "LET(cas_lock)", "CALL(twice)", "SKIP", "qed"):
        session.execute(line)
    assert said[-1] == "with_cas_lock: proved"


def test_check_reports_modules_and_assumptions(capfd):
    files = [str(PROOFS / name) for name in ("ticket_lock.py", "parallel_increment.py")]
    assert main(["check", "--json", *files]) == 0
    found = {one["name"]: one for one in json.loads(capfd.readouterr().out)["theorems"]}
    assert (found["ticket_lock"]["logic"], found["ticket_lock"]["claim"]) == ("cap", "implements")
    assert found["increment"]["assumptions"] == ["module specification: lock"]
    assert found["increment"]["statement"].endswith("meet the specifications lock")
    assert found["with_ticket_lock"]["assumptions"] == []


@pytest.mark.parametrize("file", ["set_client.py", "parallel_increment.py"])
def test_the_explorer_runs_the_closed_clients(file, capfd):
    assert main(["explore", "--json", str(PROOFS / file)]) == 0
    runs = json.loads(capfd.readouterr().out)["runs"]
    assert [run["complete"] for run in runs] == [False, False, True, True]
