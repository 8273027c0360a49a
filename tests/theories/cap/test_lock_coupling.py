"""The lock-coupling set under the explorer, and the abilities of the tactics that it needs."""

import shutil
from pathlib import Path

import pytest
from support import accepted, goals_after, rejected
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.theories import CAP

FOLDER = Path(__file__).parents[3] / "proofs" / "cap"


def changed(tmp_path, before, after):
    """The theorems of the case study, with one piece of its text replaced."""
    folder = shutil.copytree(FOLDER, tmp_path / "cap")
    path = folder / "lock_coupling_set.py"
    text = path.read_text()
    assert text.count(before) == 1
    path.write_text(text.replace(before, after))
    return {proof.name: proof for proof in load(path).proofs}


def test_the_linked_client_has_no_violation():
    linked = load(FOLDER / "lock_coupling_set.py").proofs[-1]
    run = explore(linked.statement.claim, Bounds(values=(-1, 1)))
    assert not run.violation and not run.limit


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("cut_out = [lock(c), ", "cut_out = ["),
        ('lock(c), "couple" @ unlock(p)', '"couple" @ unlock(p), lock(c)'),
    ],
    ids=["the removed node is not locked", "the locks do not overlap"],
)
def test_the_explorer_finds_a_fault_without_lock_coupling(tmp_path, before, after):
    linked = changed(tmp_path, before, after)["client_with_cas_lock"]
    assert explore(linked.statement.claim, Bounds()).violation


count = Field("count", Int)
x, y, r, p = *variables("x y", Ref), Variable("r", Region), Variable("p", Share)
n, m, k = variables("n m k", Int)
UP = Permission("UP")
Counter = Protocol("Counter", [r, x], {UP(r): pts(count[x], n) >> pts(count[x], n + 1)})
positive = Counter(exists(n, pts(count[x], n) * (n > 0)))


def test_a_framed_box_is_still_known_inside():
    held = UP(r, share=p) * positive
    statement = CAP().triple(held, k << count[x], held * (k > 0))
    (inner,) = goals_after(statement, FRAME(held))
    assert "Counter" in inner.partition("program")[0]
    assert "Counter" not in inner.partition("post")[2]
    accepted(statement, FRAME(held), PRIM(post=k > 0), SKIP())


def test_a_call_finds_part_of_a_key_inside_a_predicate():
    Ticket, show = AbstractPredicate("Ticket", Ref, Int), Procedure("show", [x])
    spec = ModuleSpec("tickets", (Ticket(x, n), show(x), emp))
    wallet = Predicate("wallet", [y], Ticket(y, 3))
    accepted(CAP(spec).triple(wallet(y), show(y), emp), AUTO(), assuming=["tickets"])
    rejected("cannot find", CAP(spec).triple(wallet(y), show(x), emp), AUTO())


def test_a_parameter_picks_among_the_clauses_of_a_permission():
    clauses = [pts(count[x], n) >> pts(count[x], n + 1), pts(count[x]) >> pts(count[x], m)]
    Dial = Protocol("Dial", [r, x], {UP(r): clauses})
    held = UP(r) * Dial(pts(count[x]))
    accepted(CAP().triple(held, count[x] << 7, held), ATOMIC(UP, m=7), AUTO())


def test_an_action_takes_a_cell_whose_key_is_looked_up_in_a_ghost_cell():
    table = Variable("table", Map(Ref, Ref))
    TABLE = Field("TABLE", Map(Ref, Ref), key=Region, ghost=True)
    uses = Field("uses", Int, key=Region, ghost=True)
    same = pts(TABLE[r], table) * pts(count[table[x]], m)
    Index = Protocol("Index", [r, x], {UP(r): same * pts(uses[r], n) >> same * pts(uses[r], n + 1)})
    held = UP(r) * Index(exists([table, m], same * pts(count[x]) * pts(uses[r])))
    accepted(CAP().triple(held, k << count[x], held), ATOMIC(UP, post=held), AUTO())
