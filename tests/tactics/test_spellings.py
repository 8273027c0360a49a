"""A proof does not depend on which of the ordinary ways a program or a protocol is written in."""

import pytest
from support import accepted, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep, RGSimT

lock, count, COUNT = Cell("lock", Int), Cell("count", Int), Cell("COUNT", Int, abstract=True)
i, k, n = variables("i k n", Int)
won, m = Variable("won", Bool), Variable("m", Map(Int, Int))


def locked(body, *, inferred):
    vacant, taken = pts(lock, 0) * body, pts(lock, 1)
    if inferred:
        return RGSep(vacant | taken, ...)
    return RGSep(vacant | taken, take=vacant >> taken, give=taken >> vacant)


def critical(*commands):
    return [While(~cas(lock, 0, 1)), *commands, lock << 0]


@pytest.mark.parametrize("inferred", [False, True])
class TestWhatALockGuards:
    @pytest.mark.parametrize(("at", "status"), [(1, "proved"), (0, "failed")])
    def test_an_array_whose_contents_are_a_map(self, inferred, at, status):
        slot = Field("slot", Int, key=Int)
        array = exists(m, each(i, (i >= 0) & (i < 3), pts(slot[i], m[i])) * (m[0] <= m[2]))
        claim = locked(array, inferred=inferred).triple(emp, critical(slot[at] << 2), emp)
        assert stated(claim, AUTO()).result.status == status

    def test_a_cell_whose_value_a_later_cell_explains(self, inferred):
        items, q = Cell("items", Seq(Int)), Variable("q", Seq(Int))
        body = exists(q, pts(count, q.length) * pts(items, q))
        program = critical(k << count)
        accepted(locked(body, inferred=inferred).triple(emp, program, k >= 0), AUTO())


@pytest.mark.parametrize(("others_reset", "status"), [(False, "proved"), (True, "failed")])
def test_an_entry_of_a_map_that_a_thread_has_waited_for(others_reset, status):
    state = Cell("state", Map(Int, Int))
    protocol = RGSep(
        pts(state), put=pts(state, m) >> pts(state, m.set(i, 0 if others_reset else 2))
    )
    claim = protocol.triple(emp, [While(state[tid] != 2), k << state[tid]], k == 2)
    assert stated(claim, AUTO()).result.status == status


@pytest.mark.parametrize("script", [[AUTO()], [RECURSION(), AUTO()]])
@pytest.mark.parametrize(("logic", "tokens"), [(DCSL(), emp), (RGSimT(), wf(n))])
def test_a_recursive_call_whose_result_is_dropped(logic, tokens, script):
    drain = Procedure("drain", [n], returns=Int)
    drain.define(If(n == 0, Return(0)), count << count - 1, k << drain(n - 1), Return(k + 1))
    accepted(logic.triple(pts(count, n) * (n >= 0) * tokens, drain(n), pts(count, 0)), *script)


class TestQED:
    spec = Specification(Procedure("inc", [], COUNT << COUNT + 1), initial=pts(COUNT, 0))

    def claim(self, *body):
        library = Library(Procedure("inc", [], *body), initial=pts(lock, 0) * pts(count, 0))
        return QED().linearizable(library, self.spec)

    def test_a_read_and_a_cas_are_named_without_their_variables(self):
        swap = cas(count, n, n + 1)
        script = READ_ANY(count), MAY_FAIL(swap), ADD_VARIABLE((swap, COUNT << COUNT + 1))
        accepted(
            self.claim(Do(n << count).While(~swap)), *script, INVARIANT(count == COUNT), AUTO()
        )

    @pytest.mark.parametrize(
        ("attempt", "status"),
        [
            ([won << (lock == 0), If(won, lock << 1)], "proved"),
            ([If(lock == 0, lock << 1, won << True).Else(won << False)], "proved"),
            ([n << lock, lock << 1, won << (n == 0)], "proved"),
            ([lock << 1, won << True], "failed"),
        ],
    )
    def test_a_lock_is_taken_by_an_atomic_block(self, attempt, status):
        claim = self.claim(
            Do(Atomic(*attempt)).While(~won), "add" @ (count << count + 1), lock << 0
        )
        script = PROTECT(lock, count), REDUCE(), ADD_VARIABLE(add=COUNT << COUNT + 1)
        assert stated(claim, *script, INVARIANT(count == COUNT), AUTO()).result.status == status


@pytest.mark.parametrize(("least", "status"), [(0, "proved"), (1, "failed")])
def test_a_lemma_that_gives_a_fact_about_a_predicate(least, status):
    nxt, (x, y) = Field("next", Ref), variables("x y", Ref)
    chain = Predicate("chain", [x, n])
    chain.define((x == null) * (n == 0) | exists(y, pts(nxt[x], y) * chain(y, n - 1)))
    counted = accepted(DCSL().lemma(chain(x, n), chain(x, n) * (n >= 0)), INDUCTION(), AUTO())
    two = chain(x, n) * chain(y, k)
    assert stated(DCSL().lemma(two, two * (n + k >= least)), AUTO(counted)).result.status == status


def test_values_that_are_read_in_atomic_blocks_are_compared():
    program = [fetch_add(count, 1), Atomic(i << count), Atomic(k << count + 0), Assert(i <= k)]
    accepted(RGSep(pts(count), ...).triple(emp, program, emp), AUTO())


def test_a_loop_that_frees_a_list_needs_no_invariant():
    link, (p, q) = Field("link", Ref), variables("p q", Ref)
    count = Variable("count", Int)
    chain = Predicate("chain", [p, count])
    chain.define((p == null) * (count == 0) | exists(q, pts(link[p], q) * chain(q, count - 1)))
    accepted(
        DCSL().triple(chain(p, count), While(p != null, q << link[p], free(p, link), p << q), emp),
        AUTO(),
    )
    leaking = DCSL().triple(chain(p, count), While(p != null, p << link[p]), emp)
    assert stated(leaking, AUTO()).status == "failed"
