"""Points, actions, ghost updates and facts that a script leaves out."""

import pytest
from support import accepted, refused, rejected, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.tactics.inference import moves
from viewproof.theories import RGSep, RGSimT

lock, flag = Cell("lock", Int), Cell("flag", Bool)
count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
n, v, r, k = variables("n v r k", Int)
b = Variable("b", Bool)
both = exists(n, pts(count, n) * pts(COUNT, n))
INC, GET = (
    Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT)),
    Procedure("get", [], Return(COUNT)),
)
COUNTING = Specification(INC, GET, initial=pts(COUNT, 0))
guarded = exists(v, pts(lock, v) * implies(v == 0, both))


def counter(*inc):
    methods = Procedure("inc", [], *inc), Procedure("get", [], Return(count))
    return Library(*methods, initial=pts(count, 0))


def locked(acquire, release, initial=None):
    inc = Procedure("inc", [], acquire, r << count + 1, count << r, release, Return(r))
    get = Procedure("get", [], acquire, r << count, release, Return(r))
    return Library(inc, get, initial=(pts(lock, 0) if initial is None else initial) * pts(count, 0))


def actions(proof):
    return {name: str(action) for name, action in proof.theorem.statement.monoid.guarantee}


retry = While(True, "look" @ (r << count), "swap" @ If(cas(count, r, r + 1), Return(r + 1)))
LOCKS = {
    "cases": (locked(While(~cas(lock, 0, 1), skip), lock << 0), pts(lock, 0) * both | pts(lock, 1)),
    "implies": (locked(While(~cas(lock, 0, 1), skip), lock << 0), guarded),
    "owner": (locked(While(~cas(lock, 0, tid), skip), lock << 0), pts(lock) * both),
    "flag": (
        locked(While(get_and_set(flag, True), skip), flag << False, pts(flag, False)),
        exists(b, pts(flag, b) * implies(~b, both)),
    ),
    "exchange": (locked(Do(k << get_and_set(lock, 1)).While(k != 0), lock << 0), guarded),
}


@pytest.mark.parametrize("kind", LOCKS)
def test_a_lock_from_its_invariant(kind):
    library, invariant = LOCKS[kind]
    proof = accepted(RGSep(invariant, ...).linearizable(library, COUNTING), AUTO())
    assert not proof.result.warnings


def test_an_action_moves_what_the_lock_guards():
    proof = accepted(RGSep(guarded, ...).linearizable(LOCKS["implies"][0], COUNTING), AUTO())
    assert list(actions(proof).values()) == [
        "lock |-> 0 * count |-> n * COUNT |-> n ~> lock |-> 1",
        "lock |-> 1 ~> lock |-> 0 * count |-> n * COUNT |-> n",
    ]


def test_points_that_depend_on_what_a_step_finds():
    slot, SLOT = Cell("slot", Option(Int)), Cell("SLOT", Option(Int), abstract=True)
    got = Variable("got", Option(Int))
    library = Library(
        Procedure("put", [v], Return(cas(slot, none, some(v)))),
        Procedure("wait", [], Do(got << get_and_set(slot, none)).While(got == none), Return(got)),
        Procedure("fill", [v], Atomic(If(slot == none, slot << some(v)))),
        initial=pts(slot, none),
    )
    spec = Specification(
        Procedure("put", [v], If(none != SLOT, Return(False)), SLOT << some(v), Return(True)),
        Procedure("wait", [], Assume(none != SLOT), got << SLOT, SLOT << none, Return(got)),
        Procedure("fill", [v], If(none == SLOT, SLOT << some(v))),
        initial=pts(SLOT, none),
    )
    accepted(
        RGSep(exists(got, pts(slot, got) * pts(SLOT, got)), ...).linearizable(library, spec), AUTO()
    )


def test_effect_bits_and_tokens():
    proof = accepted(RGSimT(both, ...).lock_free(counter(retry), COUNTING), AUTO())
    assert proof.theorem.statement.monoid.effects == ("swap",)
    waiting = RGSimT(pts(lock) * both, ...).lock_free(LOCKS["owner"][0], COUNTING)
    assert stated(waiting, AUTO()).status == "failed"


def test_a_loop_that_reads_for_its_next_round_gets_a_second_token():
    late = counter(r << count, While(~cas(count, r, r + 1), r << count), Return(r + 1))
    accepted(RGSimT(both, ...).lock_free(late, COUNTING), AUTO())
    stuck = counter(r << count, While(~cas(count, r, r + 1), r << r + 0), Return(r + 1))
    assert stated(RGSimT(both, ...).lock_free(stuck, COUNTING), AUTO()).status == "failed"


def test_text_names_a_shape_as_an_action_prints_it():
    shared, own = LinkedList(val, nxt), LinkedList(val, nxt, "mine", own=True)
    accepted(RGSep().lemma("list(p, s)", shared(p, s)), AUTO())
    accepted(RGSep().lemma("mine_segment(p, null, s)", own(p, s)), AUTO())


def test_a_named_action_is_kept_and_used():
    up = exists(n, pts(count, n) * pts(COUNT, n)) >> both
    proof = accepted(RGSep(both, ..., up=up).linearizable(counter(retry), COUNTING), AUTO())
    assert list(actions(proof)) == ["up"]


def test_a_point_that_is_given_is_obeyed():
    statement = RGSep(both, ...).linearizable(counter(retry), COUNTING)
    accepted(statement, AUTO(swap=LP()))
    for wrong in (AUTO(look=LP()), AUTO(swap=LP(when=r > 0))):
        assert stated(statement, wrong).status == "failed"
    late = counter(r << fetch_add(count, 1), "end" @ Return(r + 1))
    assert stated(RGSep(both, ...).linearizable(late, COUNTING), AUTO(end=LP())).status == "failed"


def test_step_infers_the_action_but_no_point():
    statement = RGSep(both, ...).linearizable(counter(retry), COUNTING)
    accepted(statement, INIT(), WHILE(), STEP(), STEP(LP()), AUTO())
    rejected("breaks the invariant", statement, INIT(), WHILE(), STEP(), STEP(), AUTO())


def test_row_64_every_write_of_every_method_is_in_the_rely():
    """`get` is right until `reset` is there, which comes after it."""
    twice = Procedure("get", [], r << count, k << count, Assert(r <= k))
    up, reset = Procedure("up", [], fetch_add(count, 1)), Procedure("reset", [], count << 0)
    for methods, status in (([twice, up], "proved"), ([twice, up, reset], "failed")):
        spec = Specification(*(Procedure(m.node.name, [], skip) for m in methods), initial=emp)
        library = Library(*methods, initial=pts(count, 0))
        assert stated(RGSep(pts(count), ...).linearizable(library, spec), AUTO()).status == status


def test_row_64_a_search_that_omits_a_write_proves_nothing(monkeypatch):
    statement = RGSep(pts(count), ...).triple(emp, count << 1, emp)
    assert actions(accepted(statement, AUTO())) == {"write": "count |-> _ ~> count |-> 1"}
    monkeypatch.setattr(moves, "actions_for", lambda _: [])
    rejected("without an action", statement, AUTO())


def test_a_triple_is_among_threads_that_make_the_same_writes():
    program = [v << fetch_add(count, 1), r << count]
    accepted(RGSep(pts(count), ...).triple(emp, program, r > v), AUTO())
    rejected("does not hold", RGSep(pts(count), ...).triple(emp, program, r == v + 1), AUTO())
    accepted(RGSep(pts(count), ...).triple(emp, program, r == v + 1, alone=True), AUTO())


def test_a_failure_says_what_had_been_found():
    skipping = counter(While(True, r << count, If(cas(count, r, r + 1), Return(r))))
    failure = stated(RGSep(both, ...).linearizable(skipping, COUNTING), AUTO()).result.failure
    assert 'inferred by then:\n  inc="count |-> r' in str(failure)
    assert 'AT("cas(count, r, r + 1)", LP())' in str(failure)


def test_a_list_whose_nodes_are_freed():
    head, LOG = Cell("head", Ref), Cell("LOG", Seq(Int), abstract=True)
    node, h = variables("node h", Ref)
    link = Atomic(nxt[node] << head, head << node)
    unlink = Atomic(h << head, If(h != null, head << nxt[h]))
    library = Library(
        Procedure("add", [v], node << alloc({val: v}, nxt), link),
        Procedure("drop", [], unlink, If(h != null, free(h, val, nxt))),
        initial=pts(head, null),
    )
    spec = Specification(
        Procedure("add", [v], LOG << [v] + LOG),
        Procedure("drop", [], If(LOG.length > 0, LOG << LOG[1:])),
        initial=pts(LOG, []),
    )
    invariant = exists([h, s], pts(head, h) * pts(LOG, s) * LinkedList(val, nxt)(h, s))
    accepted(RGSep(invariant, ...).linearizable(library, spec), AUTO())


def test_at_names_a_step_by_its_text():
    statement = RGSep(both, ...).linearizable(counter(retry), COUNTING)
    accepted(statement, AUTO(AT("count", LP(), method="get"), AT("cas(count, r,  r + 1)", LP())))
    assert stated(statement, AUTO(AT("count", LP()))).status == "failed"
    accepted(statement, AUTO(AT("count", LP(), nth=2)))
    rejected("there are: `while True`, `count`, `cas(", statement, AUTO(AT("cuont", LP())))


@pytest.mark.parametrize(
    ("reason", "make"),
    [
        ("given as strings", lambda: AT(count, LP())),
        ("counts from 1", lambda: AT("count", nth=0)),
        ("each action needs a name", lambda: RGSep(both, both >> both)),
        ("argument of AUTO", lambda: stated(RGSep().lemma(emp, emp), AT("count"))),
    ],
)
def test_a_slip_is_refused_at_its_line(reason, make):
    with refused(reason):
        make()


take, give = While(~cas(lock, 0, 1), skip), lock << 0
top, last = Cell("top", Ref), Cell("last", Ref)
val, nxt = Field("val", Int), Field("next", Ref)
(p, q), s = variables("p q", Ref), Variable("s", Seq(Int))
ITEMS = Cell("ITEMS", Seq(Int), abstract=True)
ADD_LAST = Procedure("add", [v], ITEMS << ITEMS + [v])


@pytest.mark.parametrize("disposal", [skip, free(p, val, nxt)], ids=["kept", "freed"])
def test_a_list_that_is_taken_with_its_lock(disposal):
    add = [p << alloc({val: v}, nxt), take, nxt[p] << top, top << p, give]
    drop = [take, p << top, If(p == null, give).Else(top << nxt[p], give, disposal)]
    library = Library(
        Procedure("add", [v], add),
        Procedure("drop", [], drop),
        initial=pts(top, null) * pts(lock, 0),
    )
    spec = Specification(
        Procedure("add", [v], ITEMS << [v] + ITEMS),
        Procedure("drop", [], If(ITEMS.length > 0, ITEMS << ITEMS[1:])),
        initial=pts(ITEMS, []),
    )
    stack = exists([p, s], pts(top, p) * pts(ITEMS, s) * LinkedList(val, nxt)(p, s))
    protocol = RGSep(pts(lock, 0) * stack | pts(lock, 1), ...)
    proof = accepted(protocol.linearizable(library, spec), AUTO())
    assert actions(proof)["add"].endswith("* list(p, s) ~> lock |-> 1")


def test_a_lock_hands_over_all_that_the_invariant_says():
    """Also what is quantified, and an equation between the contents of two cells."""
    table, m = Cell("table", Map(Int, Int)), Variable("m", Map(Int, Int))
    add = Procedure("add", [v], take, n << count, table << table.set(n, v), count << n + 1, give)
    library = Library(add, initial=pts(lock, 0) * pts(count, 0) * pts(table))
    same = (n == s.length) & forall(k, implies((k >= 0) & (k < n), m[k] == s[k]))
    held = exists([n, m, s], pts(count, n) * pts(table, m) * pts(ITEMS, s) * same)
    protocol = RGSep(pts(lock, 0) * held | pts(lock, 1), ...)
    spec = Specification(ADD_LAST, initial=pts(ITEMS, []))
    accepted(protocol.linearizable(library, spec), AUTO())


def test_a_result_that_rests_on_two_locks():
    latch, other = Cell("latch", Int), Cell("other", Int)
    OTHER = Cell("OTHER", Int, abstract=True)
    look, leave = [take, While(~cas(latch, 0, 1), skip), r << count - other], [give, latch << 0]
    library = Library(
        Procedure("gap", [], look, leave, Return(r)),
        Procedure(
            "close", [], look, If(r == 0, leave, Return(False)), other << count, leave, Return(True)
        ),
        Procedure("wait", [], Do(look, leave).While(r == 0), take, count << 0, give),
        initial=pts(lock, 0) * pts(latch, 0) * pts(count, 1) * pts(other, 0),
    )
    spec = Specification(
        Procedure("gap", [], Return(COUNT - OTHER)),
        Procedure("close", [], b << (COUNT != OTHER), OTHER << COUNT, Return(b)),
        Procedure("wait", [], COUNT << 0),
        initial=pts(COUNT, 1) * pts(OTHER, 0),
    )
    second = pts(latch, 0) * exists(n, pts(other, n) * pts(OTHER, n)) | pts(latch, 1)
    protocol = RGSep((pts(lock, 0) * both | pts(lock, 1)) * second, ...)
    accepted(protocol.linearizable(library, spec), AUTO())


def test_an_action_needs_the_ticket_that_its_thread_holds():
    issued, turn = Cell("issued", Int), Cell("turn", Int)
    holder = Cell("holder", Map(Int, Int), ghost=True)
    acquire = ["draw" @ (k << fetch_add(issued, 1)), While(turn != k, skip)]
    library = locked(acquire, turn << k + 1, pts(issued, 0) * pts(turn, 0))
    protocol = RGSep(pts(issued) * pts(turn) * pts(holder) * both, ...)
    script = AUTO(draw=holder << holder.set(k, tid))
    proof = accepted(protocol.linearizable(library, COUNTING), script)
    assert "[k] == tid" in actions(proof)["inc"]


def test_what_holds_while_a_lock_is_free_is_kept_by_its_holder():
    chain, place = GrowingList(val, nxt), Variable("place", Map(Ref, Option(Int)))
    node, end = variables("node end", Ref)
    link = [p << last, nxt[p] << q, last << q]
    add = Procedure(
        "add", [v], q << alloc({val: v, nxt: null}), While(~cas(lock, 0, tid), skip), link, give
    )
    first = exists(p, pts(top, p) * pts(last, p) * pts(val[p]) * pts(nxt[p], null))
    cells = pts(top, node) * pts(last, end) * pts(ITEMS, s) * pts(lock, k) * chain(node, s, place)
    at_end = implies(k == 0, place[end].value == place[node].value + s.length)
    invariant = exists([node, end, s, k, place], cells * (place[end] != none) * at_end)
    library, spec = (
        Library(add, initial=first * pts(lock, 0)),
        Specification(ADD_LAST, initial=pts(ITEMS, [])),
    )
    accepted(RGSep(invariant, ...).linearizable(library, spec), AUTO())
