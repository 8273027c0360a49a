"""Random lemmas about lists, and random ghost loops, against brute force in plain Python."""

import random
from collections import Counter
from functools import reduce
from itertools import product
from operator import mul

from campaign import LONG
from support import stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL
from viewproof.theories.views import recursion

CASES = 1500 if LONG else 100
UNSOUND = "false and proved"
ADDRESSES = (1, 2, 3)
nxt = Field("next", Ref)
x, y, z, after = variables("x y z after", Ref)
i = Variable("i", Int)
POINTERS = x, y, z, null

segment = Predicate("segment", [x, y])
segment.define((x == y) | exists(after, pts(nxt[x], after) * segment(after, y)))
even, odd = Predicate("even", [x, y]), Predicate("odd", [x, y])
even.define((x == y) | exists(after, pts(nxt[x], after) * odd(after, y)))
odd.define(exists(after, pts(nxt[x], after) * even(after, y)))
ATOMS = {
    "segment": segment,
    "even": even,
    "odd": odd,
    "cell": lambda p, q: pts(nxt[p], q),
    "equal": lambda p, q: emp * (p == q),
    "differ": lambda p, q: emp * (p != q),
}


def parts_of(kind, p, q, heap):
    """The sets of addresses of which the atom holds."""
    if kind in ("equal", "differ"):
        return [frozenset()] * ((p == q) == (kind == "equal"))
    found, path = [], []
    while True:
        fits = {"segment": True, "cell": len(path) == 1, "even": len(path) % 2 == 0}
        found += [frozenset(path)] * (p == q and fits.get(kind, len(path) % 2 == 1))
        if p not in heap or p in path:
            return found
        path, p = [*path, p], heap[p]


def holds(atoms, values, heap):
    options = (parts_of(kind, values[p], values[q], heap) for kind, p, q in atoms)
    return any(
        sorted(at for part in parts for at in part) == sorted(heap) for parts in product(*options)
    )


def is_true(pre, post):
    for contents in product([None, 0, *ADDRESSES], repeat=len(ADDRESSES)):
        heap = {at: to for at, to in zip(ADDRESSES, contents, strict=True) if to is not None}
        # The addresses are all alike, so the first pointer need be only one of them.
        for values in product([0, 1], [0, *ADDRESSES], [0, *ADDRESSES], [0]):
            if holds(pre, values, heap) and not holds(post, values, heap):
                return False
    return True


def lemma(chance):
    """A path cut into pieces in two ways, sometimes with a slip."""
    stops = chance.sample(range(4), chance.choice([2, 3, 3]))

    def pieces(way):
        kinds = ["segment", "segment", "segment", "even", "odd", "cell"]
        return [(chance.choice(kinds), p, q) for p, q in zip(way, way[1:], strict=False)]

    pre, post = pieces(stops), pieces(chance.choice([stops, [stops[0], stops[-1]]]))
    if chance.random() < 0.4:
        extra = chance.choice(list(ATOMS)), chance.randrange(4), chance.randrange(4)
        chance.choice([pre, post]).append(extra)
    return pre, post


def written(atoms):
    return reduce(mul, (ATOMS[kind](POINTERS[p], POINTERS[q]) for kind, p, q in atoms))


def outcome(true, statement, *scripts):
    proofs = (stated(statement, *script) for script in scripts)
    ends = (proof.replay(proof.workbench()) for proof in proofs)
    proved = any(stuck is None and not state.goals for state, stuck in ends)
    return f"{'true' if true else 'false'} and {'proved' if proved else 'not proved'}"


def lemmas():
    chance = random.Random(0)
    for pre, post in (lemma(chance) for _ in range(CASES)):
        statement = DCSL().lemma(written(pre), written(post))
        yield outcome(is_true(pre, post), statement, [AUTO()], [INDUCTION(), AUTO()]), statement


def check(results, record_property):
    counts = Counter(found for found, _ in results)
    record_property("counts", dict(counts))
    assert [str(statement) for found, statement in results if found == UNSOUND] == []
    assert counts["true and proved"] >= len(results) * 0.05
    assert counts["false and not proved"] >= len(results) * 0.1


def test_no_false_lemma_about_lists_is_proved(record_property):
    check(list(lemmas()), record_property)


def test_the_campaign_notices_a_hypothesis_that_is_not_smaller(sabotage):
    sabotage.setattr(recursion, "as_smaller", lambda application, _: application)
    chance = random.Random(0)
    false = (pair for pair in (lemma(chance) for _ in range(CASES)) if not is_true(*pair))
    statements = (DCSL().lemma(*map(written, pair)) for pair in false)
    circular = [INDUCTION(), EACH(FOLD(segment(x, y))), EACH(APPLY("hypothesis")), AUTO()]
    assert UNSOUND in (outcome(False, statement, circular) for statement in statements)


TOTAL = Cell("TOTAL", Int, abstract=True)
TAKE = Procedure("take", [], TOTAL << TOTAL + 1, Return(TOTAL))


def ghost_loop(chance):
    """Whether the claim is what running the loop gives, the claim, and its script."""
    start, stop = chance.choice([0, 0, 1]), chance.choice([0, 2, 3, 3, 4])
    thread = chance.choice([lambda k: k, lambda k: k, lambda k: 2 - k, lambda k: k // 2])
    helped = [thread(k) for k in range(start, stop)]
    legal = len(set(helped)) == len(helped) and set(helped) <= {0, 1, 2}
    results = {t: helped.index(t) + 1 if t in helped else None for t in range(3)}
    claimed, total = dict(results), len(helped) + chance.choice([0, 0, 0, 0, 1])
    if chance.random() < 0.3:
        claimed[chance.randrange(3)] = chance.choice([None, 1, 2])
    tokens = (todo(t, TAKE) if r is None else done(t, TAKE, r) for t, r in claimed.items())
    pre = reduce(mul, (todo(t, TAKE) for t in range(3)), pts(TOTAL, 0))
    post = reduce(mul, tokens, pts(TOTAL, total))
    invariant = chance.choice([i - start == TOTAL] * 3 + [i == TOTAL, total == TOTAL])
    loop = FOR(i, start, stop, LP(thread(i)), invariant=invariant)
    true = legal and claimed == results and total == len(helped)
    return true, DCSL().triple(pre, skip, post), [GHOST(loop, post=post), SKIP()]


def test_a_ghost_loop_proves_only_what_running_it_gives(record_property):
    chance = random.Random(0)
    cases = [ghost_loop(chance) for _ in range(CASES)]
    check([(outcome(*case), case[1]) for case in cases], record_property)
