"""Recursive predicates, functions and procedures, and ghost loops, as the docs describe them."""

import pytest
from support import accepted, goals_after, refused, rejected, stated
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.kernel.certificate.reading import read
from viewproof.kernel.certificate.replay import Verifier
from viewproof.kernel.certificate.statements import spelt_out
from viewproof.kernel.smt.solver import Settings
from viewproof.tactics import *
from viewproof.tactics.core.certifying import certificate
from viewproof.theories import CAP, DCSL, RGSep, RGSimT, Theory

val, nxt = Field("val", Int), Field("next", Ref)
left, right = Field("left", Ref), Field("right", Ref)
lock, head, ITEMS = Cell("lock", Int), Cell("head", Ref), Cell("ITEMS", Seq(Int), abstract=True)
x, y, z = variables("x y z", Ref)
i, n, m, k, v, got = variables("i n m k v got", Int)
vs, ws = variables("vs ws", Seq(Int))
ok = Variable("ok", Bool)
dcsl = DCSL()

nodes = LinkedList(val, nxt, own=True)
sized = Predicate("sized", [x, n])
sized.define("(x == null) * (n == 0) || exists y. next[x] |-> y * sized(y, n - 1) * (n > 0)")
tree = Predicate("tree", [x, n])
branch = pts(left[x], y) * pts(right[x], z) * tree(y, m) * tree(z, k) * (n == m + k + 1)
tree.define((x == null) * (n == 0) | exists([y, z, m, k], branch))

even, odd = Predicate("even", [x]), Predicate("odd", [x])
even.define("x == null || exists y. next[x] |-> y * odd(y)")
odd.define("exists y. next[x] |-> y * even(y)")

length = Procedure("length", [x], returns=Int)
length.define("if x == null { return 0 }; m := length(next[x]); return m + 1")
mirror = Function("mirror", [vs], Seq(Int))
mirror.define(ite(vs.length == 0, vs, mirror(vs[1:]) + [vs[0]]))

OWN = Theory("own", Bool, unit=False, compose=lambda a, b: a | b, reify=lambda _: emp)
LOGICS = [dcsl, RGSep(pts(lock), set=pts(lock) >> pts(lock)), CAP(), RGSimT(), OWN]


@pytest.mark.parametrize("logic", LOGICS, ids=["dcsl", "rgsep", "cap", "rgsimt", "theory"])
def test_a_recursive_procedure_on_a_recursive_predicate(logic):
    pre = sized(x, n) * wf(n) if isinstance(logic, RGSimT) else sized(x, n)
    accepted(logic.triple(pre, got << length(x), sized(x, n) * (got == n)), AUTO())


def test_mutual_recursion():
    is_even, is_odd = (Procedure(name, [x], returns=Bool) for name in ("is_even", "is_odd"))
    is_even.define(If(x == null, Return(True)), ok << is_odd(nxt[x]), Return(ok))
    is_odd.define(If(x == null, Return(False)), ok << is_even(nxt[x]), Return(ok))
    ours, theirs = ((p(x), ok << f(x), p(x) * ok) for p, f in ((even, is_even), (odd, is_odd)))
    accepted(dcsl.triple(*ours), RECURSION(ours, theirs), AUTO())
    assert not explore(dcsl.triple(*theirs).claim, Bounds()).violation
    assert explore(dcsl.triple(odd(x), ok << is_even(x), odd(x) * ok).claim, Bounds()).violation
    rejected("is_odd is recursive, and no triple for it is in scope", dcsl.triple(*ours), AUTO())


def test_an_induction_through_a_group():
    accepted(
        dcsl.lemma(even(x), exists(n, sized(x, n) * (n % 2 == 0) * (n >= 0))), INDUCTION(), AUTO()
    )


def test_a_lemma_gives_a_fact_when_it_is_a_hint():
    natural = accepted(dcsl.lemma(tree(x, n), tree(x, n) * (n >= 0)), INDUCTION(tree), AUTO())
    both = dcsl.lemma(tree(x, n) * tree(y, m), tree(x, n) * tree(y, m) * (n + m >= 0))
    accepted(both, AUTO(natural))
    accepted(both, APPLY(natural, x=x), APPLY(natural, x=y), Z3())


def test_fold_unfold_and_the_hypothesis_by_hand():
    empty, longer = goals_after(dcsl.lemma(sized(x, n), true), UNFOLD(sized))
    assert "x == null" in empty
    assert "sized(y, n - 1)" in longer
    one = dcsl.triple(pts(nxt[x], null), skip, sized(x, 1))
    (folded,) = goals_after(one, FOLD(sized(x, 1)))
    assert "local    sized(x, 1)" in folded
    natural = dcsl.lemma(sized(x, n), sized(x, n) * (n >= 0))
    assert "given    sized'(x, n) entails" in goals_after(natural, INDUCTION())[1]
    accepted(natural, INDUCTION(), Z3(), APPLY("hypothesis"), Z3())


def test_a_counter_model_shows_the_predicate_folded():
    result = rejected("`n == 1`", dcsl.lemma(sized(x, n), sized(x, n) * (n == 1)), Z3())
    assert "sized(" in result.failure.counterexample


def test_a_missing_lemma_is_named():
    joined = dcsl.lemma(nodes.segment(x, y, vs) * nodes(y, ws), nodes(x, vs + ws))
    rejected("neither folding nor a lemma among the hints gives it", joined, AUTO())
    accepted(joined, INDUCTION(), AUTO())


def test_a_definition_may_take_its_sequence_apart():
    chain = Predicate("chain", [x, vs])
    first = exists(y, pts(val[x], vs[0]) * pts(nxt[x], y) * chain(y, vs[1:]))
    chain.define(ite(vs.length == 0, x == null, first))
    push = y << alloc({val: v, nxt: x})
    accepted(dcsl.triple(chain(x, vs), push, chain(y, [v] + vs)), AUTO())
    accepted(dcsl.triple(chain(x, vs), push, exists(ws, chain(y, ws) * (ws.length > 0))), AUTO())


def test_an_atomic_block_unfolds_as_far_as_it_reaches():
    pre, post = nodes(x, vs) * (vs.length > 1), nodes(x, vs) * (v == vs[1])
    accepted(dcsl.triple(pre, Atomic(y << nxt[x], v << val[y]), post), AUTO())
    accepted(dcsl.triple(pre, Atomic(v << val[nxt[x]]), post), AUTO())


def test_a_computed_sequence_beside_unknown_resources():
    push = y << alloc({val: 1, nxt: x})
    accepted(dcsl.triple(nodes(x, vs + ws) * true, push, nodes(y, [1] + vs + ws) * true), AUTO())


def test_a_loop_leaves_another_list_alone():
    clear = "loop" @ While(x != null, z << nxt[x], free(x, val, nxt), x << z)
    statement = dcsl.triple(nodes(x, vs) * nodes(y, ws), clear, nodes(y, ws))
    accepted(statement, AUTO(loop=exists(vs, nodes(x, vs))))


def test_a_threads_own_linked_list_is_reversed_in_place():
    front, back = variables("front back", Seq(Int))

    def mirrored(s):
        return forall(i, implies((i >= 0) & (i < s.length), s[i] == vs[s.length - 1 - i]))

    reverse = [y << null, "loop" @ While(x != null, z << nxt[x], nxt[x] << y, y << x, x << z)]
    cut = (front.length <= vs.length) * mirrored(front) * (back == vs[front.length : vs.length])
    post = exists(ws, nodes(y, ws) * (ws.length == vs.length) * mirrored(ws))
    invariant = exists([front, back], nodes(y, front) * nodes(x, back) * cut)
    accepted(dcsl.triple(nodes(x, vs), reverse, post), AUTO(loop=invariant))
    with refused("has no ghost cell"):
        nodes.insert(x)
    with refused("only a list with own=True"):
        LinkedList(val, nxt).segment(x, y, vs)


def test_two_shared_lists_in_an_invariant_get_advice():
    shared = LinkedList(val, nxt)
    statement = dcsl.triple(shared(x, vs), [y << null, "loop" @ While(ok, Havoc(ok))], true)
    proof = stated(statement, AUTO(loop=shared(x, vs) * shared(y, [])))
    assert "LinkedList(..., own=True)" in proof.result.failure.message


def test_a_lock_guards_a_list_in_rgsep():
    acquire, release = While(~cas(lock, 0, tid), skip), "release" @ (lock << 0)
    push = Procedure("push", [v], acquire, x << alloc({val: v, nxt: head}), head << x, release)
    unlink = [v << val[x], head << nxt[x], free(x, val, nxt), release, Return(some(v))]
    pop = Procedure("pop", [], acquire, x << head, If(x != null, unlink), release, Return(none))
    library = Library(push, pop, initial=pts(lock, 0) * pts(head, null))
    taking = If(ITEMS.length > 0, v << ITEMS[0], ITEMS << ITEMS[1:], Return(some(v)))
    methods = (
        Procedure("push", [v], ITEMS << [v] + ITEMS),
        Procedure("pop", [], taking, Return(none)),
    )
    spec = Specification(*methods, initial=pts(ITEMS, []))
    unlocked = pts(lock, 0) * pts(head, x) * pts(ITEMS, vs) * nodes(x, vs)
    states = exists([x, vs], unlocked) | exists(n, pts(lock, n) * (n > 0))
    logic = RGSep(states, take=unlocked >> pts(lock, tid), give=pts(lock, tid) >> unlocked)
    accepted(logic.linearizable(library, spec), AUTO(release=LP()))


def test_a_region_of_cap_holds_a_list():
    r, p, USE = Variable("r", Region), Variable("p", Share), Permission("USE")
    KEY, busy, first = Permission("KEY"), Field("busy", Bool), Field("first", Ref)
    contents = exists([y, vs], pts(first[x], y) * nodes(y, vs))
    unlocked, locked = pts(busy[x], False) * KEY(r) * contents, pts(busy[x], True)
    region = Protocol("Bag", [r, x], {USE(r): unlocked >> locked, KEY(r): locked >> unlocked})
    Bag, make, grow = (
        AbstractPredicate("Bag", Ref),
        Procedure("make", [], returns=Ref),
        Procedure("grow", [x]),
    )
    spec = ModuleSpec("bag", (emp, x << make(), Bag(x)), (Bag(x), grow(x), Bag(x)))
    add = [z << alloc({val: 0, nxt: first[x]}), first[x] << z]
    bodies = [
        Procedure("make", [], x << alloc({busy: False, first: null}), "share" @ Return(x)),
        Procedure("grow", [x], While(~cas(busy[x], False, True), skip), add, busy[x] << False),
    ]
    meaning = {Bag(x): exists([r, p], USE(r, share=p) * region(unlocked | locked))}
    accepted(CAP().implements(spec, bodies, meaning), AUTO(share=CREATE(region(unlocked))))


def test_an_abstract_predicate_may_be_defined_by_recursion():
    Chain, drop = AbstractPredicate("Chain", Ref), Procedure("drop", [x])
    body = Procedure("drop", [x], If(x != null, y << nxt[x], free(x, nxt), drop(y)))
    meaning = {Chain(x): (x == null) | exists(y, pts(nxt[x], y) * Chain(y))}
    accepted(
        CAP().implements(ModuleSpec("chain", (Chain(x), drop(x), emp)), [body], meaning), AUTO()
    )


def test_a_lemma_about_a_function_is_a_hint():
    same = accepted(dcsl.lemma(emp, mirror(vs).length == vs.length), INDUCTION(vs), AUTO())
    accepted(dcsl.lemma(emp, mirror(mirror(ws)).length == ws.length), AUTO(same))


def test_a_function_unfolds_to_its_depth_and_no_further():
    for depth in (3, 4):
        power = Function("power", [n], Int)
        power.define("ite(n <= 0, 1, 2 * power(n - 1))", depth=depth)
        statement = dcsl.lemma(emp, power(3) == 8)
        accepted(statement, Z3()) if depth == 4 else rejected("does not hold", statement, Z3())


def test_a_function_with_a_measure_of_its_own():
    between = Function("between", [i, n], Int)
    between.define(ite(i >= n, 0, 1 + between(i + 1, n)), decreases=n - i)
    accepted(dcsl.lemma(i <= n, between(i, n) == n - i), INDUCTION(n - i), AUTO())


def test_a_specification_calls_a_function():
    TOTAL, twice = Cell("TOTAL", Int, abstract=True), Function("twice", [n], Int)
    twice.define(2 * n)
    library = Library(Procedure("get", [], "get" @ Return(2 * lock)), initial=pts(lock, 1))
    spec = Specification(Procedure("get", [], Return(twice(TOTAL))), initial=pts(TOTAL, 1))
    statement = RGSep(pts(lock, 1) * pts(TOTAL, 1)).linearizable(library, spec)
    accepted(statement, AUTO(get=LP()))
    assert not explore(statement.claim, Bounds()).violation


def test_a_method_may_be_recursive():
    TOTAL = Cell("TOTAL", Int, abstract=True)
    inc = Procedure("inc", [])
    inc.define(n << lock, "swap" @ If(~cas(lock, n, n + 1), inc()))
    INC = Procedure("inc", [], TOTAL << TOTAL + 1)
    library, spec = Library(inc, initial=pts(lock, 0)), Specification(INC, initial=pts(TOTAL, 0))
    both = Predicate("both", [n], pts(lock, n) * pts(TOTAL, n))
    statement = RGSep(exists(n, both(n)), up=both(n) >> both(n + 1)).linearizable(library, spec)
    again = RECURSION((todo(tid, INC), inc(), done(tid, INC)))
    accepted(statement, INIT(), again, AUTO(swap=LP()))
    assert not explore(statement.claim, Bounds()).violation


@pytest.mark.parametrize(
    ("reason", "slip"),
    [
        ("sized is defined already", lambda: sized.define(emp)),
        ("length is defined already", lambda: length.define(skip)),
        ("mirror is defined already", lambda: mirror.define(vs)),
        ("declare it with returns=", lambda: Procedure("f", []).define(Return(1))),
        ("the depth is a number", lambda: Function("f", [n], Int).define(n, depth=0)),
        ("`m` is free in the function f", lambda: Function("f", [n], Int).define(m)),
        ("one or more LP", lambda: FOR(i, 0, n, lock << 1)),
        ("expected (pre, call, post)", lambda: RECURSION(emp)),
    ],
)
def test_a_slip_is_refused(reason, slip):
    with refused(reason):
        slip()


def helping():
    """One increment is the linearization point of every reader that waits for it."""
    count, COUNT, Waits = (
        Cell("count", Int),
        Cell("COUNT", Int, abstract=True),
        Map(Int, Option(Int)),
    )
    WAITS, waits = Cell("WAITS", Waits, ghost=True), Variable("waits", Waits)
    wait = ["start" @ (m << count), Do("again" @ (k << count)).While(k == m), Return(m + 1)]
    inc = Procedure("inc", [], "inc" @ fetch_add(count, 1))
    library = Library(inc, Procedure("next_value", [], wait), initial=pts(count, 0))
    READ = Procedure("next_value", [], Return(COUNT))
    spec = Specification(Procedure("inc", [], COUNT << COUNT + 1), READ, initial=pts(COUNT, 0))
    seen = waits[i].value
    token = is_thread(i) * ite(seen == n, todo(i, READ), done(i, READ, seen + 1) * (seen < n))
    cells = pts(count, n) * pts(COUNT, n) * pts(WAITS, waits)
    state = Predicate("state", [n, waits], cells * each(i, waits[i] != none, token))
    started = pts(count, n) * pts(WAITS, waits.set(tid, some(n))) * todo(tid, READ)
    logic = RGSep(
        exists([n, waits], state(n, waits)),
        inc=state(n, waits) >> state(n + 1, waits),
        start=pts(count, n) * pts(WAITS, waits) >> started,
        collect=pts(WAITS, waits) * done(tid, READ, n) >> pts(WAITS, waits.set(tid, none)),
    )
    everyone = FOR(i, 1, threads + 1, LP(i, READ, when=WAITS[i] == some(count - 1)))
    script = AUTO(
        box(exists(waits, pts(WAITS, waits) * (waits[tid] == some(m))) * true),
        inc=[LP(), everyone, ACTION("inc")],
        start=[WAITS << WAITS.set(tid, some(m)), ACTION("start")],
        again=[If(k != m, WAITS << WAITS.set(tid, none)), ACTION("collect", n=m + 1, when=k != m)],
    )
    return logic.linearizable(library, spec), script


def test_one_step_linearizes_every_waiting_call():
    assert accepted(*helping()).result.warnings == ()


@pytest.mark.parametrize(
    ("line", "proof"),
    [
        ("procedure next_value(", helping),
        (
            "recursive predicate odd(x: Ref) := exists y: Ref. next[x] |-> y * even(y)",
            lambda: (dcsl.lemma(even(x), exists(n, sized(x, n) * (n >= 0))), INDUCTION(), AUTO()),
        ),
        (
            "function mirror(vs: Seq[Int]): Seq[Int] := ite(vs.length == 0, vs, mirror(vs[1:])",
            lambda: (dcsl.lemma(emp, mirror(vs).length == vs.length), INDUCTION(vs), AUTO()),
        ),
        (
            "procedure length(x: Ref): Int { if x == null { return 0 } m := length(next[x]);",
            lambda: (dcsl.triple(sized(x, n), got << length(x), sized(x, n)), AUTO()),
        ),
    ],
)
def test_a_certificate_replays_and_spells_out_the_definitions(line, proof):
    theorem = accepted(*proof()).theorem
    outcome = Verifier(Settings()).verify(read(certificate("it", theorem)))
    assert outcome.status == "verified", outcome.reason
    statement, lines = spelt_out(outcome.theorem.statement)
    assert "#" not in "".join([statement, *lines])
    assert any(one.startswith(line) for one in lines), lines


@pytest.mark.parametrize(
    ("pre", "command", "post", "wrong"),
    [
        (nodes(x, vs), y << alloc({val: 1, nxt: x}), nodes(y, [1] + vs), False),
        (nodes(x, vs), y << alloc({val: 1, nxt: x}), nodes(y, vs + [1]), True),
        (nodes(x, vs), skip, nodes(x, mirror(mirror(vs))), False),
        (nodes(x, vs), skip, nodes(x, mirror(vs)), True),
        (nodes(x, vs), skip, exists(ws, nodes(x, ws) * (ws.length < 3)), True),
        (sized(x, n), got << length(x), sized(x, n) * (got == n), False),
        (sized(x, n) * (x != null), nxt[x] << x, exists(m, sized(x, m) * true), True),
        (tree(x, n), skip, tree(x, n), False),
        (tree(x, n) * (n == 2), right[x] << left[x], exists(m, tree(x, m) * true), True),
    ],
)
def test_the_explorer_builds_and_checks_structures(pre, command, post, wrong):
    assert bool(explore(dcsl.triple(pre, command, post).claim, Bounds()).violation) == wrong


def test_equal_procedures_each_fail_at_their_own_line():
    first = Procedure("check", [], Assert(n > 0))
    second = Procedure("check", [], Assert(n > 0))
    proofs = [stated(dcsl.triple(emp, one(), emp), AUTO()) for one in (first, second)]
    one, other = (proof.result.failure.position.line for proof in proofs)
    assert other == one + 1


def test_segments_join_in_whichever_order_they_are_written():
    part = Predicate("part", [x, y])
    part.define((x == y) * emp | exists(z, pts(nxt[x], z) * part(z, y)))
    joined = dcsl.lemma(part(y, z) * part(x, y), part(x, z))
    join = accepted(joined, INDUCTION(), AUTO())
    accepted(dcsl.lemma(part(x, y) * pts(nxt[y], z), part(x, z)), AUTO(join))
