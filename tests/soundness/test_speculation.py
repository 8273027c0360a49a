"""No library that is proved with a guess is refuted by the explorer.

The programs, the specifications, the guesses and the hints all vary, so that a false statement
often comes with a proof that would go through if one premise were missing.
"""

import random
from collections import Counter
from functools import cache

import pytest
from campaign import LONG
from speculation_examples import *
from support import stated
from test_mutation import outcome
from viewproof.dsl import *
from viewproof.dsl.syntax.terms import TRUE
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.theories import speculation

STATEMENTS = 1500 if LONG else 90
BOUNDS = Bounds(states=20_000 if LONG else 3000)


class Maker:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.pick = self.chance.choice

    def test(self, *atoms):
        one, other = (self.pick([atom, atom, ~atom]) for atom in self.chance.choices(atoms, k=2))
        return self.pick([one, one, one & other, one | other, term(True), term(False)])

    def coin(self):
        pick, fallen, before = self.pick, coin != none, old(coin).value
        FLIP = pick([skip, COIN << True, COIN << ~COIN, (Havoc(b), Assume(b), COIN << b)])
        picks = [self.test(side, before)] if isinstance(FLIP, tuple) else []
        earlier = pick([before, before, side, self.test(side, before)])
        flip = SPECULATE(LP(picks=picks, when=pick([None, None, side])), side=earlier)
        programs = [
            {"start": pick([some(True), none])},
            {"flip": pick([skip, coin << some(True), coin << some(~coin.value)])},
            {"look": pick([forgetful, [Havoc(b), coin << some(b)], [lazily, coin << none]])},
            {"answer": self.test(b)},
            {"FLIP": FLIP, "at_flip": [flip, SETTLE()]},
            {"FLIP": skip, "at_flip": [SPECULATE(LP(), side=pick([side, before])), SETTLE()]},
        ]
        proofs = [
            {"possible": pick([False, coin == some(side), self.test(side, fallen, coin.value)])},
            {"abstract": pick([True, False, coin.value == COIN, self.test(COIN, side)])},
            {"witness": self.test(fallen, coin.value)},
            {"at_look": [SPECULATE(LP(), side=self.test(side, b)), SETTLE(pick([b, ~b, side]))]},
            {"at_look": [SETTLE(b)]},
        ]
        return lazy_coin, programs, proofs

    def counter(self):
        pick, busy, off = self.pick, owner != 0, self.pick([-1, 1])
        points = [LP(), LP(owner, INC, when=self.test(early, shown))]
        self.chance.shuffle(points)
        crowd = FOR(
            t,
            owner,
            owner + pick([0, 1, 3]),
            LP(t, INC, when=(t == owner) & early & ~shown),
            invariant=count + ite(shown | (early & (owner < t)), 1, 0) == COUNT,
        )
        programs = [
            {"show": pick([skip, [Havoc(b), shown << (b & busy)], shown << busy])},
            {"value": pick([count, count + ite(busy, 1, 0), count + ite(shown, 2, 0)])},
            {"step": pick([0, 2])},
            {
                "answer": r + off,
                "result": count + 1 + off,
                "at_leave": [leaving[0], SETTLE(r + off)],
            },
        ]
        proofs = [
            {"possible": pick([False, implies(early, busy), self.test(early, shown, busy)])},
            {"abstract": pick([True, False, count == COUNT, count <= COUNT])},
            {"taken": self.test(early, shown)},
            {"at_enter": SPECULATE(LP(when=self.test(early)), early=self.test(early))},
            {"at_leave": [SPECULATE(*pick([[], [LP()]]), early=self.test(old(shown))), SETTLE(r)]},
            {"at_read": [SPECULATE(*points, early=self.test(early, shown)), SETTLE(r)]},
            {"at_read": [SPECULATE(LP(), crowd, early=shown), SETTLE(r)]},
        ]
        return early_counter, programs, proofs

    def proof(self):
        example, *kinds = self.pick([self.coin, self.counter])()
        changes = [one for kind in kinds for one in self.chance.sample(kind, self.pick([0, 1, 1]))]
        return example(**{name: part for change in changes for name, part in change.items()})


@cache
def is_refuted(claim):
    return bool(explore(claim, BOUNDS).violation)


def is_proved(statement, script):
    return outcome(stated(statement, script)).status == "proved"


def test_no_generated_theorem_is_refuted(record_property):
    verdicts = {}
    for seed in range(STATEMENTS):
        statement, script = Maker(seed).proof()
        found = "refuted" if is_refuted(statement.claim) else "no violation"
        verdicts[seed] = f"{'proved' if is_proved(statement, script) else 'not proved'}, {found}"
    counts = Counter(verdicts.values())
    record_property("counts", dict(counts))
    assert [seed for seed, verdict in verdicts.items() if verdict == "proved, refuted"] == []
    assert min(counts["proved, no violation"], counts["not proved, refuted"]) > STATEMENTS / 8


def _without(premise):
    facts = speculation._facts

    def fewer(*arguments):
        found = facts(*arguments)
        return [fact.with_term(TRUE) for fact in found] if arguments[-1] == premise else found

    return speculation, "_facts", fewer


HOLES = {
    name: _without(getattr(speculation, name))
    for name in ("NO_GUESS", "FIRST", "IMPOSSIBLE", "ASTRAY")
} | {"TOKENS": (speculation.Speculating, "_same_tokens", lambda *_: None)}


@pytest.mark.parametrize("hole", HOLES)
def test_the_campaign_finds_a_missing_premise(hole, sabotage):
    sabotage.setattr(*HOLES[hole])
    proofs = (Maker(seed).proof() for seed in range(400))
    assert any(is_refuted(proof[0].claim) and is_proved(*proof) for proof in proofs)
