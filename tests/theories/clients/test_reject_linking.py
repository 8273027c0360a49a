"""Rows 61 and 62: mistakes in putting a library in place of its specification."""

import pytest
from support import RULE, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.record import replace
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.tactics.core.stating import collecting
from viewproof.theories import CAP, DCSL, QED, RGSep, RGSimT
from viewproof.theories.views import linking
from viewproof.theories.views.linking import Linked

count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
mine = Cell("mine", Int)
n, x, y = variables("n x y", Int)
N = Constant("N", Int)

INC = Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT))
SPEC = Specification(INC, initial=pts(COUNT, 0))
both = pts(count, n) * pts(COUNT, n)
COUNTING = RGSep(exists(n, both), up=exists(n, both) >> exists(n, both))
k = Instance("k", SPEC)


def theorem(statement, *script):
    proof = stated(statement, *script)
    assert proof.result.status == "proved", proof.result.failure
    return proof


def counter(*before, start=emp, spec=SPEC, logic=COUNTING):
    inc = Procedure("inc", [], *before, "add" @ (x << fetch_add(count, 1)), Return(x + 1))
    library = Library(inc, initial=pts(count, 0) * start)
    return theorem(logic.linearizable(library, spec), AUTO(add=LP()))


def linked(client, *more, **named):
    with collecting():
        return link("linked", client, *more, **named)


def fails(reason, proof):
    assert proof.result.status == "failed"
    assert reason in str(proof.result.failure)


def client(pre, command, post, *script):
    return theorem(DCSL().triple(pre, command, post), *script, AUTO())


ONCE = client(k.initial, x << k.inc(), (x == 1) * true)
COUNTER = counter()


def test_the_sound_use():
    assert list(map(str, ONCE.theorem.assumptions)) == ["library specification: k"]
    assert linked(ONCE, COUNTER).theorem.assumptions == ()


@pytest.mark.parametrize("peek", [y << k.COUNT, k.COUNT << 5, Atomic(y << k.COUNT)], ids=str)
def test_row_61_a_client_that_touches_the_specifications_cells(peek):
    with refused("the client touches `k_COUNT`"):
        linked(client(k.initial, [x << k.inc(), peek], true), COUNTER)


def test_row_61_a_client_that_touches_the_librarys_cells():
    theirs = Cell("k_count", Int)
    meddler = client(k.initial * pts(theirs), [theirs << 7, x << k.inc()], (x == 1) * true)
    with refused("the client names `k_count`"):
        linked(meddler, COUNTER)


def test_row_61_two_calls_in_one_atomic_block():
    with refused("must be a step of its own"):
        linked(client(k.initial, Atomic(x << k.inc(), y << k.inc()), true), COUNTER)


def test_row_61_an_argument_that_is_read_in_the_calls_step():
    spec = Specification(Procedure("f", [n], skip), initial=emp)
    library = theorem(
        DCSL().linearizable(Library(Procedure("f", [n], "f" @ skip), initial=emp), spec),
        AUTO(f=LP()),
    )
    own = Instance("own", spec)
    with refused("read it into a variable"):
        own.f(mine)
    call = own.f(0).node
    fused = replace(call, body=replace(call.body, args=(mine.node,)))
    with refused("must be a step of its own"):
        linked(client(pts(mine), fused, true), library)


def scratch_pad():
    """It is right only because each thread has a cell of its own."""
    pad = Field("pad", Int, key=Int)
    echo = Procedure("echo", [n], pad[tid] << n, "back" @ (x << pad[tid]), Return(x))
    library = Library(echo, initial=each(y, is_thread(y), pts(pad[y])))
    spec = Specification(Procedure("echo", [n], Return(n)), initial=emp)
    statement = DCSL().linearizable(library, spec, idle=pts(pad[tid]))
    return Instance("e", spec), theorem(statement, AUTO(back=LP()))


def test_row_61_two_calls_at_once_under_one_thread_id(monkeypatch):
    e, library = scratch_pad()
    post, fork = (x == 1) * (y == 2), PAR((emp, x == 1), (emp, y == 2))
    at_once = client(emp, (x << e.echo(1)) | (y << e.echo(2)), post, fork)
    with refused("may call e under one `tid`"):
        linked(at_once, library)
    assert linked(client(emp, (x << e.echo(1)) | (y << 2), post, fork), library).theorem
    assert linked(client(emp, [x << e.echo(1), y << e.echo(2)], post), library).theorem
    monkeypatch.setattr(linking, "_check_one_at_a_time", lambda *_: None)
    assert explore(linked(at_once, library).theorem.statement.claim, Bounds()).violation


def test_row_61_nor_by_a_library_that_bounds_the_threads():
    forked = client(
        k.initial, [(x << k.inc()) | (y << 0)], true, PAR((k.initial, true), (emp, emp))
    )
    alone = counter(start=threads == 1)
    assert linked(forked, alone).theorem
    shared = RGSep(pts(k.COUNT), up=pts(k.COUNT) >> pts(k.COUNT))
    twice = theorem(shared.triple(emp, k.inc() | k.inc(), emp), PAR((emp, emp), (emp, emp)), AUTO())
    assert linked(twice, COUNTER).theorem
    with refused("under one `tid`"):
        linked(twice, alone)


def test_row_61_a_client_that_ignores_a_duty():
    spec = Specification(Procedure("share", [n], Assert(n != 0), Return(1)), initial=emp)
    share = Library(Procedure("share", [n], Return(n // n)), initial=emp)
    library, s = theorem(QED().linearizable(share, spec), AUTO()), Instance("s", spec)
    rejected("`assert n != 0` does not hold", DCSL().triple(emp, x << s.share(y), emp), AUTO())
    assert linked(client(y > 0, x << s.share(y), x == 1), library).theorem.assumptions == ()
    careless = Library(Procedure("f", [n], x << s.share(n)), initial=emp)
    rejected("can fail", QED().safe(careless), AUTO())


def test_a_theorem_about_another_specification():
    by_two = Instance("k", Specification(Procedure("inc", [], Return(2)), initial=emp))
    wrong = client(emp, x << by_two.inc(), x == 2)
    with refused("fits no instance"):
        linked(wrong, COUNTER)
    claim = replace(wrong.statement.claim, shared=None)
    script = RULE(linking.link, claim, "k", COUNTER.theorem)
    rejected("of this library's specification", Linked(claim), script)


def test_a_client_that_starts_the_library_in_another_state():
    fails(
        "`k_COUNT |-> 5` does not hold",
        linked(client(pts(k.COUNT, 5), x << k.inc(), (x == 6) * true), COUNTER),
    )
    six = Library(Procedure("f", [], x << k.inc(), Assert(x > 5)), initial=pts(k.COUNT, 5))
    safe = theorem(QED().safe(six), INVARIANT(k.COUNT >= 5), AUTO())
    fails("`k_COUNT |-> 5` does not hold", linked(safe, COUNTER))


val = Field("VAL", Int, abstract=True)
slot = Field("SLOT", Int, key=Int, abstract=True)


@pytest.mark.parametrize(
    "start",
    [
        pts(slot[0]) * pts(slot[N]),
        exists(y, pts(slot[0], y) * (y > 0) * (y < N)),
        each(y, (y >= 0) & (y < 2 - N), pts(slot[y // 2])),
        each(y, y >= N, pts(slot[y])) * pts(slot[0]),
        pts(val[null + N]),
    ],
    ids=str,
)
def test_a_specification_with_no_initial_state_where_the_library_has_one(start):
    """Then linearizability says nothing, and here that is so where N is 0."""
    spec = Specification(INC, initial=pts(COUNT, 0) * start)
    own = Instance("k", spec)
    user = client(own.initial, x << own.inc(), (x == 1) * true)
    assert linked(user, counter(spec=spec), pre=emp).result.status == "failed"
    assert linked(user, counter(spec=spec, start=N == 2), pre=N == 2).result.status == "proved"


def test_row_62_linearizability_carries_no_termination():
    slow = counter(While(True, skip))
    pair = pts(k.COUNT, n) * pts(COUNT, n)
    logic = RGSimT(exists(n, pair), up=effect(exists(n, pair) >> exists(n, pair)))
    wrapper = Library(Procedure("inc", [], "up" @ (x << k.inc()), Return(x)), initial=k.initial)
    lock_free = theorem(logic.lock_free(wrapper, SPEC), AUTO(up=LP()))
    whole = linked(lock_free, slow).theorem.statement.claim
    assert whole.kind == "linearizable"
    false = claims.LockFree(whole.library, whole.spec)
    assert explore(false, Bounds()).violation
    rejected("says nothing about termination", Linked(false))
    refines = theorem(logic.refines(emp, "up" @ k.inc(), INC(), emp), AUTO(up=SOURCE()))
    with refused("says nothing about termination"):
        linked(refines, slow)


def test_row_62_a_linked_triple_is_no_triple_of_rgsimt():
    whole = linked(ONCE, counter(While(True, skip)))
    claim = whole.statement.claim
    statement = RGSimT().triple(claim.pre, claim.command, claim.post)
    rejected("proved in another logic", statement, CALL(whole))


def test_the_linked_claim_is_the_kernels_own():
    claim = linked(ONCE, COUNTER).statement.claim
    opened = claims.Triple(k.initial.node, ONCE.statement.claim.command, claim.post, None)
    stronger = replace(claim, post=((x == 2) * true).node)
    rejected(
        "not the linked client", Linked(stronger), RULE(linking.link, opened, "k", COUNTER.theorem)
    )
    for wrong in (replace(opened, post=stronger.post), replace(opened, command=c.SKIP)):
        rejected("not that theorem", Linked(wrong), RULE(linking.by_client, ONCE.theorem))
    rejected(
        "does not say that a library", Linked(claim), RULE(linking.link, opened, "k", ONCE.theorem)
    )


def test_an_admitted_goal_stays_admitted():
    doubtful = stated(COUNTER.statement, ADMIT(), ADMIT())
    assert linked(ONCE, doubtful).result.status == "incomplete"
    assert linked(stated(ONCE.statement, ADMIT()), COUNTER).result.status == "incomplete"


def test_a_client_whose_modules_are_not_linked():
    f = Procedure("f", [])
    user = theorem(
        CAP(ModuleSpec("m", (emp, f(), emp))).triple(k.initial, [f(), k.inc()], true), AUTO()
    )
    fails("with its modules first", linked(user, COUNTER))


def test_a_client_that_starts_with_the_ghost_cells_of_every_region():
    """Then no region can be created, and all that follows a creation would hold."""
    note, r = Field("note", Int, key=Region, ghost=True), Variable("r", Region)
    statement = CAP().triple(k.initial * each(r, True, pts(note[r])), k.inc(), true)
    user = stated(statement, AUTO(), vacuous=True)
    fails("starts with no region for `note`", linked(user, COUNTER))


def test_a_vacuous_client_stays_vacuous():
    OPEN = Cell("OPEN", Bool, abstract=True)
    failing = Library(Procedure("f", [], k.inc(), Assert(False)), initial=k.initial)
    closed = Specification(Procedure("f", [], Assert(OPEN)), initial=pts(OPEN, False))
    client = stated(QED().linearizable(failing, closed), INVARIANT(~OPEN), AUTO())
    assert client.result.status == linked(client, counter()).result.status == "vacuous"


def test_a_library_for_few_threads_is_vacuous_under_a_safe_client():
    slot = Field("slot", Int, key=Int)
    few = pts(count, 0) * pts(slot[3]) * each(n, is_thread(n), pts(slot[n]))
    inc = Procedure("inc", [], x << fetch_add(count, 1), Return(x + 1))
    library = stated(COUNTING.linearizable(Library(inc, initial=few), SPEC), AUTO(), vacuous=True)
    client = theorem(QED().safe(Library(Procedure("f", [], k.inc()), initial=k.initial)), AUTO())
    assert linked(client, library).result.status == "vacuous"
