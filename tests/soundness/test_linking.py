"""What `link` proves must survive the explorer, and what TRANS accepts must hold by brute force."""

import random
from collections import Counter
from itertools import product

import pytest
from campaign import LONG
from support import stated
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.tactics.core.stating import collecting
from viewproof.theories import DCSL, RGSep, RGSimT
from viewproof.theories.rgsimt import transitivity
from viewproof.theories.views import linking

cell, CELL = Cell("cell", Int), Cell("CELL", Int, abstract=True)
pad = Field("pad", Int, key=Int)
n, m, x, y = variables("n m x y", Int)
SPEC = Specification(
    Procedure("add", [n], CELL << CELL + n, Return(CELL)),
    Procedure("echo", [n], Return(n)),
    initial=pts(CELL, 0),
)


def libraries():
    """One that names no thread, and one that needs a `tid` for each caller."""
    add = Procedure("add", [n], "add" @ (x << fetch_add(cell, n)), Return(x + n))
    equal = exists(m, pts(cell, m) * pts(CELL, m))
    logic, pads = RGSep(equal, add=equal >> equal), each(m, is_thread(m), pts(pad[m]))
    plain = Library(add, Procedure("echo", [n], "echo" @ Return(n)), initial=pts(cell, 0))
    echo = Procedure("echo", [n], pad[tid] << n, "echo" @ (x << pad[tid]), Return(x))
    padded = Library(add, echo, initial=pts(cell, 0) * pads)
    statements = (
        logic.linearizable(plain, SPEC),
        logic.linearizable(padded, SPEC, idle=pts(pad[tid])),
    )
    return [stated(one, AUTO(add=LP(), echo=LP())) for one in statements]


def random_client(chance):
    one, two = Instance("one", SPEC), Instance("two", SPEC)
    theirs = Cell(chance.choice(["mine", "mine", "one_cell"]), Int)

    amounts = {}

    def step(into, own):
        amount = amounts[into] = chance.randrange(1, 3)
        calls = [into << own.add(amount)] * 3 + [into << one.echo(amount)] * 5
        return chance.choice([*calls, into << own.CELL, Atomic(into << own.add(1), own.add(1))])

    left, right = [step(x, one) for _ in range(chance.randrange(1, 3))], step(y, two)
    facts = [chance.choice([v == amounts[v]] * 3 + [v == 2, v > 0]) for v in (x, y)]
    starts = [chance.choice([own.initial] * 5 + [pts(own.CELL, 1)]) for own in (one, two)]
    posts = [fact * pts(own.CELL) for fact, own in zip(facts, (one, two), strict=True)]
    forks = chance.random() < 0.5
    program = [theirs << 1, Block(*left) | right if forks else [left, right]]
    pre, post = (pts(theirs) * sides[0] * sides[1] for sides in (starts, posts))
    script = [STEP(), PAR(*zip(starts, posts, strict=True))] if forks else []
    return stated(DCSL().triple(pre, program, post), *script, AUTO())


def link_campaign(count):
    chance, known, seen = random.Random(24), libraries(), Counter()
    for _ in range(count):
        client, library = random_client(chance), chance.choice(known)
        try:
            with collecting():
                whole = link("linked", client, library)
        except UsageError:
            seen["refused"] += 1
            continue
        if whole.result.status != "proved":
            seen["rejected"] += 1
        else:
            seen["false" if explore(whole.statement.claim, Bounds()).violation else "proved"] += 1
    return seen


def test_no_linked_triple_is_refuted(record_property):
    seen = link_campaign(1500 if LONG else 60)
    record_property("counts", dict(seen))
    assert not seen["false"]
    assert min(seen["proved"], seen["refused"], seen["rejected"]) > 0


def test_the_campaign_finds_two_calls_under_one_id(monkeypatch):
    monkeypatch.setattr(linking, "_check_one_at_a_time", lambda *_: None)
    assert link_campaign(120)["false"]


TWIN = lifted(cell)
CHANGES = {
    "any": lambda old, new: new == new,
    "up": lambda old, new: new > old,
    "next": lambda old, new: new == old + 1,
    "reset": lambda old, new: new == 0,
}
KINDS = list(product(CHANGES, [False, True]))


def protocol(kind):
    change, is_effect = kind
    before, after = (pts(cell, v) * pts(TWIN, v) for v in (n, m))
    action = before >> after * CHANGES[change](n, m)
    return RGSimT(exists(n, before), act=effect(action) if is_effect else action)


def fit_by_brute_force(goal, lower, upper):
    """All three programs hold one value here. A step that keeps it needs no action."""

    def steps(kind):
        return {(p, q) for p, q in product(range(4), repeat=2) if p != q and CHANGES[kind[0]](p, q)}

    relied = all(steps(goal) <= steps(own) and own[1] <= goal[1] for own in (lower, upper))
    return relied and steps(lower) <= steps(goal)


def trans_campaign(count):
    nothing = {
        kind: stated(protocol(kind).refines(emp, skip, skip, emp), B_SKIP()) for kind in KINDS
    }
    every = list(product(KINDS, repeat=3))
    likely = [kinds for kinds in every if kinds[0][0] == kinds[1][0]]
    chosen = every if LONG else random.Random(63).sample(likely, count)
    seen = Counter()
    for goal, lower, upper in chosen:
        chain = stated(nothing[goal].statement, TRANS(nothing[lower], nothing[upper]))
        _, stuck = chain.replay(chain.workbench())
        seen[stuck is None, fit_by_brute_force(goal, lower, upper)] += 1
    return seen


@pytest.mark.parametrize("sabotaged", [False, True])
def test_trans_accepts_just_the_protocols_that_fit(sabotaged, monkeypatch):
    if sabotaged:
        monkeypatch.setattr(transitivity, "fit", lambda *_: ())
    seen = trans_campaign(40)
    assert bool(seen[True, False]) == sabotaged
    assert seen[True, True] > 0 == seen[False, True]
