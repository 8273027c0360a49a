"""STEP keeps what is known and stable, and closes a case that cannot arise."""

import pytest
import theory_examples
from support import accepted, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep, RGSimT
from viewproof.theories.algebras import Authoritative, MonotoneNumber

flag, level, data = Cell("flag", Bool), Cell("level", Int), Cell("data", Int)
i, j, k, n, v = variables("i j k n v", Int)
ok, (p, q) = Variable("ok", Bool), variables("p q", Ref)


def test_a_ghost_write_is_known_at_the_next_step():
    writer = Cell("writer", Int, ghost=True)
    state = Predicate("state", [ok, k, v], pts(flag, ok) * pts(writer, k) * pts(data, v))
    protocol = RGSep(
        exists([ok, k, v], state(ok, k, v) * (ok == (k != 0))),
        enter=state(False, 0, v) >> state(True, tid, v),
        write=state(True, tid, v) >> state(True, tid, n),
    )
    program = "enter" @ If(cas(flag, False, True), [data << 1, data << 2])
    accepted(protocol.triple(emp, program, emp), AUTO(enter=writer << tid))


def test_a_cell_that_is_handed_over_has_the_address_that_the_program_knows():
    load, table = Field("load", Int), Cell("table", Map(Int, Ref), ghost=True)
    m = Variable("m", Map(Int, Ref))
    protocol = RGSep(
        exists([m, ok], pts(table, m) * pts(flag, ok) * implies(ok, pts(load[m[2]]))),
        get=pts(table, m) * pts(flag, True) * pts(load[m[2]]) >> pts(table, m) * pts(flag, False),
    )
    known = box(exists([m, k], pts(table, m) * (m[2 * k] == p) * (k == 1)) * true)
    program = "get" @ If(cas(flag, True, False), [load[p] << 0, free(p, load)])
    accepted(protocol.triple(known, program, emp), AUTO(get=ACTION("get")))


class TestElements:
    clock = Ghost("clock", Authoritative(MonotoneNumber()))

    def protocol(self):
        def at(time):
            return pts(level, time) * self.clock.whole(time)

        return RGSep(exists(n, at(n)), tick=at(n) >> at(j) * (j >= n))

    def test_a_shared_one_is_valid(self):
        claim = self.protocol().triple(
            emp, "t" @ (v << fetch_add(level, 3)), self.clock.part(v + 3)
        )
        accepted(claim, AUTO(t=UPDATE(self.clock, "grow", b=v + 3)))

    @pytest.mark.parametrize(("gap", "status"), [(0, "proved"), (1, "failed")])
    def test_and_bounds_the_part_that_we_hold(self, gap, status):
        claim = self.protocol().triple(self.clock.part(k), v << level, v >= k + gap)
        assert stated(claim, AUTO()).result.status == status

    def test_an_update_gives_up_the_element_that_it_starts_from(self):
        grow = UPDATE(self.clock, "grow", b=k + 2)
        claim = DCSL().triple(self.clock.whole(k), skip, self.clock.whole(k + 2))
        accepted(claim, GHOST(grow), AUTO())


def test_a_case_that_cannot_arise_is_closed():
    empty, loaded = pts(level, 0), pts(level, 5) * pts(data)
    protocol = RGSep(
        empty | loaded | pts(level, 5) | pts(level, 9),
        shut=empty >> pts(level, 9),
        unload=loaded >> pts(level, 5),
    )
    step, post = "shut" @ (ok << cas(level, 0, 9)), ok | ~ok * pts(data)
    claim = protocol.triple(box(empty | loaded), step, post, alone=True)
    accepted(claim, AUTO(shut=ACTION("unload", when=level == 5)))


class TestGuards:
    row, size = Field("row", Int, key=Int), Constant("size", Int)

    def safe(self, *body):
        cells = each(k, (k >= 0) & (k < self.size), pts(self.row[k], 0))
        return QED().safe(Library(Procedure("swap", [i, j], *body), initial=cells))

    def inside(self, index):
        return (index >= 0) & (index < self.size)

    def test_qed_remembers_a_guard_on_a_parameter(self):
        swap = [v << self.row[i], n << self.row[j], self.row[i] << n, self.row[j] << v]
        accepted(self.safe(If(self.inside(i) & self.inside(j), swap)), AUTO())

    def test_but_not_before_it_or_on_another_path(self):
        early = self.safe(v << self.row[i], Assume(self.inside(i)), self.row[i] << v)
        beside = self.safe(If(self.inside(i), v << self.row[i]), self.row[i] << 1)
        assert [stated(claim, AUTO()).result.status for claim in (early, beside)] == ["failed"] * 2


def test_each_call_of_a_lock_free_library_starts_with_the_tokens_of_idle():
    library = Library(Procedure("f", [], "w" @ (data << 2)), initial=pts(data))
    spec = Specification(Procedure("f", [], skip), initial=emp)
    protocol = RGSimT(pts(data), write=effect(pts(data) >> pts(data)))
    accepted(protocol.lock_free(library, spec, idle=wf(3)), AUTO(w=LP()))


class TestIteratedStar:
    item, where = Field("item", Int), Variable("where", Seq(Ref))

    def doubled(self, count):
        cell = pts(self.item[self.where[i]], ite(i < count, 2, 1))
        return each(i, (i >= 0) & (i < self.where.length), cell)

    def test_cells_named_through_a_sequence(self):
        cell, size = self.item[self.where[k]], self.where.length
        loop = "loop" @ For(k, 0, size, [v << cell, cell << 2 * v])
        claim = DCSL().triple(self.doubled(0), loop, self.doubled(size))
        accepted(claim, AUTO(loop=self.doubled(k) * (k >= 0) * (k <= size)))

    @pytest.mark.parametrize(("value", "status"), [(4, "proved"), (5, "failed")])
    def test_a_read_under_a_conjunction(self, value, status):
        both = (pts(level) * pts(data, 4)) & (pts(level, 1) * true)
        claim = DCSL().triple(both, v << data, both * (v == value))
        assert stated(claim, AUTO()).result.status == status


def test_cells_that_are_owned_under_a_condition_stay_with_their_index():
    target, load = Field("target", Ref), Field("load", Int)
    node = exists(q, pts(target[p], q) * (emp | pts(load[q], 0)))
    nodes = each(p, Variable("nodes", Set(Ref)).has(p), node)
    accepted(DCSL().triple(nodes * pts(data), data << 3, pts(data, 3) * nodes), AUTO())


def test_a_box_is_stable_beside_an_invariant_that_sends_the_solver_in_circles():
    up, down = (Cell(name, Map(Int, Int), ghost=True) for name in ("up", "down"))
    f, g = variables("f g", Map(Int, Int))
    state = Predicate("state", [n, f, g], pts(level, n) * pts(up, f) * pts(down, g))
    inverse = is_thread(f[i]) & is_thread(g[i]) & (g[f[i]] == i) & (f[g[i]] == i)
    swapped = f.set(g[k], f[tid]).set(tid, k), g.set(f[tid], g[k]).set(k, tid)
    protocol = RGSep(
        exists([n, f, g], state(n, f, g) * forall(i, implies(is_thread(i), inverse))),
        swap=is_thread(k) * state(n, f, g) >> state(n + f[tid], *swapped),
    )
    high = box(exists([n, f, g], state(n, f, g) * (n >= v)))
    accepted(protocol.triple(high, [ok << (level > 0)] * 2, high), AUTO())


@pytest.mark.parametrize(("gap", "status"), [(0, "proved"), (1, "failed")])
def test_a_view_that_others_may_change_is_kept_over_a_read(gap, status):
    theory, cell = theory_examples.growing(), theory_examples.cell
    pre, post = (theory_examples.at_least(theory, bound) for bound in (3, v))
    claim = theory.triple(pre, [v << cell, n << cell], post * (v >= 3) * (n >= v + gap))
    assert stated(claim, AUTO()).result.status == status


def test_a_box_that_a_step_spoils_still_speaks_of_its_other_cells():
    protocol = RGSep(pts(level) * pts(data), bump=pts(level, n) >> pts(level, n + 1))
    pre = box(pts(level, 0) * pts(data, 7))
    accepted(protocol.triple(pre, [level << 1, v << data], v == 7, alone=True), AUTO())


def test_a_thread_knows_that_it_has_entered_a_ghost_set():
    inside, s = Cell("inside", Set(Int), ghost=True), Variable("s", Set(Int))
    protocol = RGSep(
        pts(flag) * pts(inside) * pts(data),
        enter=pts(inside, s) >> pts(inside, s.add(tid)),
        write=s.has(tid) * pts(inside, s) * pts(data) >> pts(inside, s) * pts(data),
    )
    program = "look" @ (ok << flag), data << 1
    accepted(protocol.triple(emp, program, emp), AUTO(look=ACTION("enter")))


def test_a_flag_that_is_returned_as_it_is_read():
    flag, got = Cell("flag", Bool), Variable("got", Bool)
    protocol = RGSep(pts(flag), fire=pts(flag) >> pts(flag, True))
    poll = Procedure("poll", [], Return(flag))
    accepted(protocol.triple(emp, got << poll(), implies(got, box(pts(flag, True)))), AUTO())
    wrong = protocol.triple(emp, got << poll(), implies(~got, box(pts(flag, False))))
    assert stated(wrong, AUTO()).status == "failed"


def test_a_bound_variable_does_not_take_the_name_of_its_cell():
    now, (x, n) = Cell("now", Int), variables("x n", Int)
    protocol = RGSep(pts(now), up=pts(now, n) >> pts(now, n + 1))
    proof = stated(protocol.triple(emp, [x << now, Assert(x > 0)], emp), STEP())
    assert "now |-> now_1" in str(proof.result.failure)
