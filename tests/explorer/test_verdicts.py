"""A violation is reported only if it is one, and a search that was cut short says by what."""

import pytest
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.theories import DCSL, QED, RGSep, RGSimT

count, flag = Cell("count", Int), Cell("flag", Bool)
slot, grid = Field("slot", Int, key=Int), Field("grid", Int, key=[Int, Int])
val, nxt = Field("val", Int), Field("next", Ref)
K, SLOT = Cell("K", Int, abstract=True), Field("SLOT", Int, key=Int, abstract=True)
x, y, i, j, k, n, v = variables("x y i j k n v", Int)
p, q, t, u = variables("p q t u", Ref)
s, rest = variables("s rest", Seq(Int))
S, M = Variable("S", Set(Int)), Variable("M", Map(Int, Int))


def verdict(statement, **bounds):
    """The kind of violation, or the flag that an incomplete search names, or "none"."""
    run = explore(statement.claim, Bounds(**bounds))
    if run.violation:
        return run.violation.wrong.kind
    return (run.flag or run.limit) if run.limit else "none"


def triple(pre, command, post, **bounds):
    return verdict(DCSL().triple(pre, command, post), **bounds)


def safe(initial, *body, **bounds):
    return verdict(QED().safe(Library(Procedure("f", [v], *body), initial=initial)), **bounds)


def array(size, *value, field=slot):
    return each(i, (i >= 0) & (i < size), pts(field[i], *value))


def endless(*value):
    return each(i, i >= 0, pts(slot[i], *value))


def within(index, low, high):
    return (index >= low) & (index < high)


FACTS = [
    (exists(k, x == 2 * k), True),
    (exists(k, x == 2 * k + 1), False),
    (exists(k, x + 7 * k == -1_000_000 * 7 + 1000), True),
    (exists([j, k], (j > x) & (k > j + x)), True),
    (exists([j, k], (j > x) & (k > j) & (k < x + 2)), False),
    (forall(k, k < x + 500), False),
    (forall(k, exists(j, j > k + x)), True),
    (exists(k, forall(j, j <= k)), False),
    (forall(k, implies(within(k, 2, x), x % k != 0)), False),
    (forall(k, implies(within(k, 501, x), x % k != 0)), True),
    (exists(k, within(k, 0, x) & (k * k == 998_001)), True),
    (forall([i, j], implies((i >= 0) & (i < j) & (j < 3), term([1, 5, 9])[i] < x)), True),
    (forall([i, j], implies((i >= 0) & (i < j) & (j < 3), term([9, 5, 1])[j] > 1)), False),
    (setof(k, k >= 0).has(x), True),
    (setof(k, within(k, 0, x)) <= setof(k, k >= 0), True),
    (setof(k, k > x) == setof(k, k >= x + 1), True),
    (setof(k, k > x) == setof(k, k >= x), False),
    (mapof(k, k + 1).set(3, 0)[x] == 1001, True),
    (exists(s, s == [x, x, x]), True),
    (exists(S, S.has(x) & ~S.has(x + 1)), True),
]


@pytest.mark.parametrize(("fact", "holds"), FACTS, ids=str)
def test_a_quantifier_looks_as_far_as_it_must(fact, holds):
    assert triple(emp, x << 1000, fact) == ("none" if holds else "postcondition")
    checked = triple(emp, [x << 1000, Assert(fact)], emp)
    assert checked in (("none", "--values") if holds else ("assertion",))


def test_a_witness_beyond_the_bound_makes_the_search_incomplete():
    square = emp, x << 250_000, exists(k, k * k == x)
    assert triple(*square) == "--witnesses"
    assert triple(*square, witnesses=600) == "none"
    assert triple(emp, Assert(forall(k, k * k != 250_000)), emp) == "--witnesses"
    assert triple(emp, Assert(forall(k, k * k != 250_000)), emp, witnesses=600) == "assertion"


def test_a_test_that_is_not_settled_takes_neither_branch():
    square = exists(k, k * k == 250_000)
    assert triple(emp, If(square, skip).Else(Assert(False)), emp) == "--witnesses"
    assert triple(emp, [Assert(square), Assert(False)], emp) == "assertion"


@pytest.mark.parametrize("size", [8, 64, 65, 300])
def test_arrays_of_a_stated_size(size):
    assert triple(array(size), For(k, 0, size, slot[k] << k), array(size, i)) == "none"
    assert triple(array(size), For(k, 1, size, slot[k] << 0), array(size, 0)) == "postcondition"
    assert triple(array(size), For(k, 0, size + 1, slot[k] << 0), true) == "fault"
    assert triple(array(size), skip, array(size - 1)) == "postcondition"
    assert triple(array(size), skip, array(size + 1)) == "postcondition"
    assert triple(array(size), skip, array(size - 1) * pts(slot[size - 1])) == "none"
    assert triple(array(size), skip, array(size) * pts(slot[size - 1])) == "postcondition"
    positive = each(i, within(i, 0, size), exists(v, pts(slot[i], v) * (v > 0)))
    assert triple(array(size, 1), skip, positive) == "none"
    assert triple(array(size, 1), slot[size - 1] << 0, positive) == "postcondition"


def test_an_array_of_a_billion_cells():
    size = 10**9
    assert triple(array(size, 0), slot[size - 1] << 0, array(size, 0)) == "none"
    assert triple(array(size, 0), slot[size - 1] << 1, array(size, 0)) == "postcondition"
    assert triple(array(size), skip, array(size, 0)) == "postcondition"
    assert safe(array(size), slot[size - v] << v) == "none"
    assert safe(array(size), slot[size + 1 - v] << v) == "fault"


def test_arrays_with_no_end():
    append = [k << fetch_add(count, 100), Assert(slot[k] == 0), slot[k] << v]
    assert safe(pts(count, 0) * endless(0), append, calls=4) == "none"
    assert safe(pts(count, -1) * endless(0), append) == "fault"
    assert safe(pts(count, 0) * endless(), append) == "assertion"
    assert safe(endless(2 * i), Assert(slot[500 + v] == 1000 + 2 * v)) == "none"
    assert triple(endless(0), slot[900] << 0, endless(0)) == "none"
    assert triple(endless(0), slot[900] << 1, endless(0)) == "postcondition"
    assert triple(endless(0), skip, each(i, i >= 900, pts(slot[i]))) == "postcondition"
    assert triple(endless(0), skip, array(900, 0) * each(i, i >= 900, pts(slot[i]))) == "none"
    assert (
        "no initial state"
        in explore(DCSL().triple(endless(0) * pts(slot[900]), skip, true).claim, Bounds()).limit
    )


def test_other_shapes_of_endless_arrays():
    rows = each(i, i >= 0, each(j, within(j, 0, 2), pts(grid[i, j], j)))
    assert safe(rows, Assert(grid[700, v - 1] == v - 1)) == "none"
    assert safe(rows, n << grid[700, v]) == "fault"
    evens = each(i, i >= 0, pts(slot[2 * i + 10], i))
    assert safe(evens, Assert(slot[1000] == 495)) == "none"
    assert safe(evens, n << slot[1001]) == "fault"
    halves = each(i, True, ite(i < 5, pts(slot[i], 1), pts(slot[i], 0)))
    assert safe(halves, Assert(slot[4] + slot[5] + slot[-99] == 2)) == "none"
    positive = each(i, i >= 0, exists(n, pts(slot[i], n) * (n > 0)))
    assert "uniform" in safe(positive, Assert(slot[99] > 0))
    assert safe(positive, Assert(slot[99] > 1)) == "assertion"


def test_a_long_block_can_be_freed_and_is_not_allocated_twice():
    block = each(i, within(i, 0, 100), pts(val[p + i], 7))
    assert triple(block, free(p, val, size=100), emp) == "none"
    assert triple(block, free(p, val, size=99), emp) == "postcondition"
    assert triple(block, [free(p + 50, val), x << val[p + 50]], true) == "fault"
    assert triple(block, q << alloc({val: 0}), block * pts(val[q], 0)) == "none"
    assert triple(emp, p << alloc({val: 7}, size=100), block) == "none"


def test_an_endless_array_in_a_specification_and_in_a_box():
    put = Library(Procedure("swap", [v], Return(get_and_set(slot[99 * v], v))), initial=endless(0))
    for first, expected in ((0, "none"), (1, "linearizability")):
        swap = Procedure("swap", [v], x << SLOT[99 * v], SLOT[99 * v] << v, Return(x))
        spec = Specification(swap, initial=each(i, True, pts(SLOT[i], first)))
        assert verdict(QED().linearizable(put, spec)) == expected
    logic = RGSep(endless())
    assert verdict(logic.triple(box(endless(0)), x << slot[70], x == 0)) == "none"
    assert verdict(logic.triple(box(endless(0)), slot[70] << 1, box(endless(0)))) == "postcondition"


@pytest.mark.parametrize(
    ("pre", "post", "holds"),
    [
        (pts(flag), pts(flag, True), False),
        (pts(flag), pts(flag, False), False),
        (pts(flag), pts(flag, True) | pts(flag, False), True),
        (pts(count), pts(count, 0) | pts(count, 1) | pts(count, 2), False),
        (pts(count), exists(n, pts(count, n)), True),
        (pts(count), exists(n, pts(count, n + 1)), True),
        (pts(count), exists(n, pts(count, n) * (n >= 0)), False),
        (pts(count), exists(n, pts(count, n) * (n != 123_456)), False),
        (pts(count), exists(n, pts(count, 2 * n)), False),
        (array(2), exists(n, array(2, n)), False),
        (array(40), each(i, within(i, 0, 40), exists(n, pts(slot[i], n))), True),
        (array(3), exists(M, array(3, M[i])), True),
    ],
    ids=str,
)
def test_a_cell_that_was_never_written_may_hold_anything_at_the_end(pre, post, holds):
    assert triple(pre, skip, post) == ("none" if holds else "postcondition")


def test_an_unwritten_cell_in_a_refinement_and_in_a_specification():
    statement = RGSimT().refines(pts(flag), skip, skip, pts(flag, True))
    assert verdict(statement) == "postcondition"
    library = Library(Procedure("get", [], Return(0)), initial=emp)
    spec = Specification(Procedure("get", [], Return(K)), initial=pts(K))
    assert verdict(QED().linearizable(library, spec)) == "linearizability"


@pytest.mark.parametrize(
    "body",
    [
        Do(Havoc(x)).While(x != 0),
        Iterate((x << 1) + (x << 2)),
        [x << 0, While(True, (x << x + 1) + (x << 2 * x))],
        [Havoc(one) for one in variables(" ".join(f"x{i}" for i in range(40)), Int)],
        Atomic([Havoc(x)] * 40),
        [x << 2, While(True, x << x * x)],
    ],
    ids=["until zero", "iterate", "count", "many choices", "atomic choices", "square"],
)
def test_every_search_ends_within_the_limit_on_states(body):
    library = Library(Procedure("f", [], body), initial=emp)
    spec = Specification(Procedure("f", [], skip), initial=emp)
    for statement in (
        QED().safe(library),
        QED().linearizable(library, spec),
        DCSL().triple(emp, body, emp),
        RGSimT().refines(emp, skip, Block(lifted(Block(body))) + skip, emp),
    ):
        run = explore(statement.claim, Bounds(states=100))
        assert run.violation is None
        assert run.states <= 100


def test_a_specification_with_too_many_ways_is_cut_short():
    library = Library(Procedure("f", [], skip), initial=emp)
    spec = Specification(Procedure("f", [], [Havoc(x)] * 40), initial=emp)
    assert verdict(QED().linearizable(library, spec), states=100) == "--states"


REVERSE = [q << null, While(p != null, t << nxt[p], nxt[p] << q, q << p, p << t)]
FORGETFUL = [q << null, While(p != null, nxt[p] << q, t << nxt[p], q << p, p << t)]
nodes = LinkedList(val, nxt)
at, pos = Variable("at", Map(Int, Ref)), Variable("pos", Map(Ref, Int))


def chain(first, *values):
    links = variables(" ".join(f"link{i}" for i in range(len(values))), Ref)
    cells = first == links[0]
    for node, after, value in zip(links, [*links[1:], null], values, strict=True):
        cells = pts(val[node], value) * pts(nxt[node], after) * cells
    return exists(list(links), cells)


def indexed(step):
    """The nodes `at[0]` to `at[n - 1]`, each linked to the one that many further on."""
    after = ite(within(pos[u] + step, 0, n), at[pos[u] + step], null)
    links = each(u, within(pos[u], 0, n) & (at[pos[u]] == u), pts(nxt[u], after))
    return links * (n >= 0) * forall(i, implies(within(i, 0, n), pos[at[i]] == i))


@pytest.mark.parametrize(
    ("pre", "post"),
    [
        (chain(p, 1, 2, 3), chain(q, 3, 2, 1)),
        (chain(p, 1, 2, 3, 4, 5), chain(q, 5, 4, 3, 2, 1)),
        (nodes(p, [1, 2]), nodes(q, [2, 1])),
        (nodes(p, [1, 2]), exists(s, nodes(q, s) * (s.length == 2))),
        (
            indexed(1) * (p == ite(n > 0, at[0], null)),
            indexed(-1) * (q == ite(n > 0, at[n - 1], null)),
        ),
    ],
    ids=["three nodes", "five nodes", "LinkedList", "some sequence", "maps"],
)
def test_a_postcondition_over_a_linked_structure(pre, post):
    assert triple(pre, FORGETFUL, post, starts=20) == "postcondition"
    assert triple(pre, REVERSE, post, starts=20) in ("none", "--starts", "--values")


def test_witnesses_that_are_maps_are_found_or_ruled_out():
    some_list = exists([at, pos], indexed(1) * (n == 2) * (q == at[0]))
    two = pts(nxt[p], t) * pts(nxt[t], null) * (n == 2)
    assert triple(two, REVERSE, some_list) == "none"
    assert triple(two, FORGETFUL, some_list) == "postcondition"


def picking(result, *body):
    library = Library(Procedure("pick", [], Return(result)), initial=pts(count, 500))
    spec = Specification(Procedure("pick", [], Havoc(x), *body), initial=pts(K, 0))
    return verdict(QED().linearizable(library, spec))


def test_a_specification_may_pick_a_value_that_is_out_of_sight():
    assert picking(501, Assume(within(x, 500, 503)), Return(x)) == "none"
    assert picking(503, Assume(within(x, 500, 503)), Return(x)) == "linearizability"
    assert picking(1000, Assume(x > 100), Return(x)) == "none"
    assert picking(100, Assume(x > 100), Return(x)) == "linearizability"
    rising = Assume(x > K), K << x, Return(x)
    assert picking(fetch_add(count, 1), *rising) == "none"
    assert picking(10_001, Assume(x > 100), Return(2 * x)) == "linearizability"
    assert picking(10_000, Assume(x > 100), Return(2 * x)) == "--values"
    assert picking(count, *rising) == "linearizability"


def test_a_precondition_with_no_small_state():
    assert triple(x > 500, y << x - 501, y > 0) == "postcondition"
    assert triple(x > 500, y << x - 500, y > 0) == "--values"


@pytest.mark.parametrize(
    ("pre", "command", "expected"),
    [
        (s.length == 0, Assert(forall(i, implies(within(i, 0, 3), s[i] == 0))), "fault"),
        (s == [0, 0, 0], Assert(forall(i, implies(within(i, 0, 3), s[i] == 0))), "none"),
        (s == [0], Assume(exists(i, within(i, 0, 3) & (s[i] == 0))), "fault"),
        (emp, x << mapof(i, 1 // i)[1], "fault"),
        (emp, x << mapof(i, 1 // (i - 5000))[1], "fault"),
    ],
)
def test_a_program_faults_under_a_binder(pre, command, expected):
    assert triple(pre, command, emp) == expected


def test_a_quantifier_reads_an_endless_array():
    small = Atomic(Assert(forall(i, implies(i >= 0, slot[i] <= 1))))
    assert safe(endless(0), small, slot[1000 * v] << 1) == "none"
    assert safe(endless(0), small, slot[1000 * v] << v) == "assertion"
    assert safe(endless(0), Atomic(Assert(forall(i, slot[i] <= 1)))) == "fault"


def test_a_havoc_finds_a_value_for_its_assume():
    assert triple(emp, [Havoc(x), Assume(x > 50)], x > 51) == "postcondition"
    assert triple(emp, [Havoc(x), Assume(x > 50), Assume(x < 50)], False) == "none"
    assert triple(emp, [Havoc(x), Assume(x * x == 250_000)], False) == "--witnesses"
    assert safe(pts(count, 70), Atomic(Havoc(x), Assume(x > count)), Assert(False)) == "assertion"


def test_a_map_of_a_precondition_varies_wherever_it_is_read():
    assert triple(array(8, M[i]), slot[7] << 0, array(8, M[i])) == "postcondition"
    assert triple(S.has(100), skip, ~S.has(100)) == "postcondition"


def test_a_fault_is_found_among_very_many_ways_for_one_step():
    zeros = Atomic(Assert(forall(i, implies(within(i, 0, 30), slot[i] == 0))))
    assert safe(array(30), zeros) == "assertion"
