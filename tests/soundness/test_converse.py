"""No theorem that the kernel proves is refuted by the explorer.

The generated statements are about what an explorer can only approximate: witnesses far from the
state, long and endless arrays, unwritten cells, and specifications that pick a value. About half
are false, and those show that the explorer does not pass by saying nothing.
"""

import random
from collections import Counter
from pathlib import Path

import pytest
from campaign import LONG
from support import stated
from test_mutation import FILES, PROOFS, outcome, programs
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.explorer import intervals
from viewproof.explorer.assertions import starts
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.theories import DCSL, QED

STATEMENTS = 1500 if LONG else 90
BOUNDS = Bounds(states=100_000, starts=200) if LONG else Bounds(states=1500, starts=20)
count, flag = Cell("count", Int), Cell("flag", Bool)
slot, val, nxt = Field("slot", Int, key=Int), Field("val", Int), Field("next", Ref)
x, y, i, j, k, v = variables("x y i j k v", Int)
p, q, r = variables("p q r", Ref)


class Maker:
    def __init__(self, seed):
        self.pick = random.Random(seed).choice
        self.size = self.pick([3, 8, 9, 16, 64, 65, 200, 5000, 10**6])

    def number(self):
        return self.pick([0, 1, 7, 100, 101, -300, 12_345])

    def near(self, number):
        return number + self.pick([0, 0, 0, 1, -1])

    def comparison(self, *names):
        one, other = self.pick(names), self.pick([*names, term(self.number())])
        left, right = self.pick([1, 1, 2, 3, -1]) * one, other + self.pick([0, 1, self.number()])
        return self.pick([left == right, left == right, left < right, left >= right, left != right])

    def fact(self, *names):
        one, other = self.comparison(*names), self.comparison(*names)
        return self.pick([one, one & other, one | other, implies(one, other)])

    def quantified(self):
        quantifier, inner = self.pick([exists, exists, forall]), self.pick([exists, forall])
        fact = self.pick(
            [
                quantifier(k, self.fact(k, x)),
                quantifier(k, inner(j, self.fact(k, j, x))),
                exists(k, x == self.pick([2, 5]) * k + self.pick([0, 1])),
                setof(k, self.fact(k, x)).has(self.number()),
                setof(k, k > x) <= setof(k, k > self.number()),
            ]
        )
        start = x << self.number()
        return self.pick(
            [DCSL().triple(emp, start, fact), DCSL().triple(emp, [start, Assert(fact)], emp)]
        )

    def cells(self, low, high, *value):
        test = i >= low if high is None else (i >= low) & (i < high)
        return each(i, test, pts(slot[i], *value))

    def index(self):
        return self.pick([0, 1, self.size // 2, self.size - 1, self.size - 1, self.size])

    def array(self):
        size, value = self.size, self.pick([[], [0], [0], [i], [2 * i + 1]])
        at, new = self.index(), self.pick([0, 1, x, slot[self.index()]])
        command = self.pick([skip, slot[at] << new, [y << slot[at], slot[at] << y]])
        after = self.pick([value, value, []])
        post = self.pick(
            [
                self.cells(0, self.near(size), *after),
                self.cells(0, at, *after) * pts(slot[at]) * self.cells(at + 1, size, *after),
                pts(slot[at], self.pick([0, 1, x])) * true,
                self.cells(self.pick([0, 1]), size, *after) * true,
            ]
        )
        return DCSL().triple(self.cells(0, size, *value), command, post)

    def unwritten(self):
        command = self.pick([skip, count << self.number(), flag << True, [x << count, count << x]])
        number = self.pick(
            [
                pts(count),
                pts(count, self.number()),
                exists(k, pts(count, k) * self.fact(k)),
                exists(k, pts(count, k + self.number())),
            ]
        )
        truth = self.pick(
            [pts(flag), pts(flag), pts(flag, True) | pts(flag, False), pts(flag, True)]
        )
        return DCSL().triple(pts(count) * pts(flag), command, number * truth)

    def linked(self):
        first, second = self.number(), self.number()
        build = [q << alloc({val: second, nxt: null}), p << alloc({val: first, nxt: q})]
        slip = self.pick([skip, skip, nxt[q] << p, val[q] << self.number()])
        last = pts(val[r], self.pick([second, k])) * pts(nxt[r], null)
        post = pts(val[p], self.near(first)) * pts(nxt[p], r) * last * self.fact(k)
        return DCSL().triple(emp, [build, slip], exists([r, k], post))

    def table(self):
        size, stride = self.pick([self.size, None]), self.pick([1, 7, 1000])
        index = stride * v % self.near(self.size) if size else (stride * v) * (stride * v)
        use = self.pick([slot[index] << v, x << slot[index], x << slot[index - self.pick([0, 2])]])
        return QED().safe(Library(Procedure("f", [v], use), initial=self.cells(0, size, 0)))

    def picking(self):
        result = self.number()
        library = Library(Procedure("f", [], Return(result)), initial=emp)
        test = self.pick([x > self.near(result) - 1, x == self.near(result), self.fact(x)])
        spec = Specification(Procedure("f", [], Havoc(x), Assume(test), Return(x)), initial=emp)
        return QED().linearizable(library, spec)

    def statement(self):
        kinds = self.unwritten, self.linked, self.table, self.picking
        return self.pick([*[self.quantified, self.array] * 2, *kinds])()


def judge(seed):
    statement = Maker(seed).statement()
    run = explore(statement.claim, BOUNDS)
    found = "refuted" if run.violation else "incomplete" if run.limit else "no violation"
    proved = outcome(stated(statement, AUTO())).status == "proved"
    return f"{'proved' if proved else 'not proved'}, {found}"


def test_no_generated_theorem_is_refuted(record_property):
    verdicts = {seed: judge(seed) for seed in range(STATEMENTS)}
    counts = Counter(verdicts.values())
    record_property("counts", dict(counts))
    assert [seed for seed, verdict in verdicts.items() if verdict == "proved, refuted"] == []
    assert min(counts["proved, no violation"], counts["not proved, refuted"]) > STATEMENTS / 4


def test_no_theorem_of_a_case_study_is_refuted(record_property):
    """test_proofs.py shows that they are theorems."""
    counts, refuted = Counter(), []
    for file in FILES:
        for proof in load(Path(PROOFS, file)).proofs:
            for run in (explore(claim, BOUNDS) for claim in programs(proof.statement)):
                refuted += [f"{file} {proof.name}"] * bool(run.violation)
                covered = "incomplete" if run.limit else "covered"
                counts[covered if run.states else "not explored"] += 1
    record_property("counts", dict(counts))
    assert refuted == []
    assert counts["covered"] >= 30


def _integers_end_at_ten(patch):
    patch.setattr(intervals, "_integers", lambda bounds, level: iter(range(-10, 11)))


def _long_arrays_are_left_out(patch):
    patch.setattr(starts, "as_arrays", lambda each: [])


@pytest.mark.parametrize("slip", [_integers_end_at_ten, _long_arrays_are_left_out])
def test_the_campaign_notices_a_false_alarm(slip, monkeypatch):
    slip(monkeypatch)
    assert "proved, refuted" in map(judge, range(200))
