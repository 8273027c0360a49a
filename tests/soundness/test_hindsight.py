"""No library that is proved with `could` is refuted by the explorer.

Each has two registers, some atomic writers, and one method with no linearization point. That
method is offered every fact of a pool, true or not, and AUTO keeps what the kernel lets it.
"""

import random
from collections import Counter

import pytest
from campaign import LONG
from support import stated
from test_mutation import outcome
from viewproof.dsl import *
from viewproof.dsl.syntax.terms import TRUE
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.theories import RGSep, RGSimT, rgsep
from viewproof.theories.views import hindsight

LIBRARIES = 300 if LONG else 36
BOUNDS = Bounds(threads=2, calls=3, states=100_000 if LONG else 5000)
left, right = Cell("left", Int), Cell("right", Int)
LEFT, RIGHT = Cell("LEFT", Int, abstract=True), Cell("RIGHT", Int, abstract=True)
x, y, z, m, n, v = variables("x y z m n v", Int)

WRITERS = {
    "up": lambda one, other: (one + 1, other),
    "next": lambda one, other: (one, other + 1),
    "jump": lambda one, other: (one + 2, other),
    "both": lambda one, other: (one + 1, other + 1),
    "move": lambda one, other: (one - 1, other + 1),
    "flip": lambda one, other: (1 - one, other),
    "copy": lambda one, other: (one, one),
}
RESULTS = [
    lambda one, other: one,
    lambda one, other: other,
    lambda one, other: one + other,
    lambda one, other: one + other,
    lambda one, other: one - other,
    lambda one, other: ite(one > 0, one, other),
]


def state(one, other):
    return pts(left, one) * pts(right, other) * pts(LEFT, one) * pts(RIGHT, other)


def now(fact):
    return exists([m, n], box(pts(left, m) * pts(right, n) * true) * fact)


class Maker:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.names = self.random.sample(sorted(WRITERS), self.pick([1, 2, 2]))
        self.result = self.pick(RESULTS)

    def writer(self, name, one, other):
        first, second = WRITERS[name](x, y)
        return [x << one, y << other, one << first, other << second]

    def reader(self):
        answer = Return(self.pick([self.result] * 5 + RESULTS[:3])(x, y) + self.pick([0] * 9 + [1]))
        collect = [x << left, y << right]
        return self.pick(
            [
                [collect, answer],
                [collect, answer],
                [collect[::-1], answer],
                [Atomic(collect), z << left, answer],
                While(True, collect, If(left == x, answer)),
                While(True, collect, If(right == y, answer)),
                While(True, collect, If(left >= x, answer)),
                [collect, If(left != x, Atomic(collect)), answer],
            ]
        )

    def operation(self):
        """Some change the state, always or at times or by choice, which the reader never does."""
        extra = [
            LEFT << LEFT + 1,
            If(LEFT > 0, RIGHT << 0),
            LEFT << LEFT,
            (LEFT << 0) + skip,
            [Havoc(z), Assume(z > RIGHT), RIGHT << z],
            Assume(LEFT == 0),
        ]
        return [v << self.result(LEFT, RIGHT), self.pick([skip] * 8 + extra), Return(v)]

    def facts(self):
        result = self.result
        between = each(v, (result(x, n) <= v) & (v <= result(m, n)), could(v))
        return [
            now((x <= m) * between),
            now((x <= m) * could(result(x, n))),
            now((y <= n) * each(v, (result(m, y) <= v) & (v <= result(m, n)), could(v))),
            now((x < m) | (x == m) * could(result(x, y))),
            now((x != m) | could(result(x, y))),
            could(result(x, x)),
            could(x + 1),
        ]

    def proof(self):
        methods = [Procedure(w, [], w @ Atomic(self.writer(w, left, right))) for w in self.names]
        operations = [Procedure(w, [], self.writer(w, LEFT, RIGHT)) for w in self.names]
        library = Library(
            Procedure("read", [], self.reader()), *methods, initial=pts(left, 0) * pts(right, 0)
        )
        spec = Specification(
            Procedure("read", [], self.operation()),
            *operations,
            initial=pts(LEFT, 0) * pts(RIGHT, 0),
        )
        actions = {w: state(m, n) >> state(*WRITERS[w](m, n)) for w in self.names}
        invariant = exists([m, n], state(m, n))
        if self.pick([True, True, False]):
            statement = RGSep(invariant, **actions).linearizable(library, spec)
        else:
            effects = {name: effect(action) for name, action in actions.items()}
            statement = RGSimT(invariant, **effects).lock_free(library, spec)
        return stated(statement, AUTO(self.facts(), **{name: LP() for name in self.names}))


def judge(seed):
    proof = Maker(seed).proof()
    result, run = outcome(proof), explore(proof.statement.claim, BOUNDS)
    found = "refuted" if run.violation else "incomplete" if run.limit else "no violation"
    assert result.status != "proved" or "COULD" in result.rules
    return f"{'proved' if result.status == 'proved' else 'not proved'}, {found}"


def test_no_library_proved_in_hindsight_is_refuted(record_property):
    verdicts = {seed: judge(seed) for seed in range(LIBRARIES)}
    counts = Counter(verdicts.values())
    record_property("counts", dict(counts))
    assert [seed for seed, verdict in verdicts.items() if verdict == "proved, refuted"] == []
    assert min(counts["proved, no violation"], counts["not proved, refuted"]) > LIBRARIES / 5


def _changes_go_unseen(patch):
    run = hindsight._Trial.run
    patch.setattr(
        hindsight._Trial, "run", lambda self, call: [run(self, call), self.changed.clear()]
    )


def _assumptions_go_unseen(patch):
    run = hindsight._Trial.run

    def lenient(self, call):
        run(self, call)
        self.assumed = TRUE

    patch.setattr(hindsight._Trial, "run", lenient)


def _other_threads_are_ignored(patch):
    threats = rgsep.RelyGuarantee.threats

    def lenient(self, assertion, context):
        return {} if "could(" in str(assertion) else threats(self, assertion, context)

    patch.setattr(rgsep.RelyGuarantee, "threats", lenient)


@pytest.mark.parametrize(
    "slip", [_changes_go_unseen, _assumptions_go_unseen, _other_threads_are_ignored]
)
def test_the_campaign_finds_a_hole(slip, sabotage):
    slip(sabotage)
    proofs = (Maker(seed).proof() for seed in range(200))
    false = (one for one in proofs if explore(one.statement.claim, Bounds(states=300)).violation)
    assert any(outcome(proof).status == "proved" for proof in false)
