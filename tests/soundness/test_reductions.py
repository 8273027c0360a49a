"""Each reduction of the explorer gives the plain search's verdict, by as short a schedule.

The libraries are random ones that share, unlink and free nodes, and mutants of the stacks, queues
and sets among the examples. A random method ends by printing a digest of all that it has read. The
two searches must see the same digests, so a reduction that loses any outcome is noticed.
"""

import random
from collections import Counter
from dataclasses import fields
from functools import cache
from pathlib import Path

import pytest
from campaign import LONG
from mutants import changed
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax.binding import free as variables_in
from viewproof.dsl.syntax.binding import ordered
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.wellformed import check_procedure, validate
from viewproof.explorer import control
from viewproof.explorer.choices import Bounds
from viewproof.explorer.interpreter import Step
from viewproof.explorer.reduced import graph, packing
from viewproof.explorer.reduced import search as reduced
from viewproof.explorer.reduced.graph import Reductions
from viewproof.explorer.search import search
from viewproof.explorer.statements.libraries import Clients

ROOT = Path(__file__).parents[2]
LIBRARIES, MUTANTS, STATES = (700, 15, 6000) if LONG else (60, 2, 1200)
NAMES = [field.name for field in fields(Reductions)]
NONE = dict.fromkeys(NAMES, False)
CHOICES = {"tables": NONE, **{name: NONE | {name: True} for name in NAMES}, "all": {}}
EXAMPLES = [
    "docs/examples/aba_stack.py",
    "docs/examples/unhelpful_queue.py",
    "proofs/rgsimt/treiber_stack.py",
    "proofs/rgsimt/ms_queue.py",
    "proofs/qed/two_lock_queue.py",
    "proofs/qed/lock_coupling_set.py",
    "bench/programs/michael_set.py",
]

top, spare, x = Cell("top", Ref), Cell("spare", Tuple(Bool, Ref)), Cell("x", Int)
val, nxt, X = Field("val", Int), Field("next", Ref), Cell("X", Int, abstract=True)
p, q = variables("p q", Ref)
y = Cell("y", Int)
n, m = variables("n m", Int)


class Maker:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.pick = self.chance.choice
        rare = [self.dispose, self.dispose, self.odd, self.wait, self.number]
        usual = [self.point, self.node, self.node, self.number, self.pick(rare)]
        self.kinds = self.pick([usual, usual, usual, [self.unlinked], [self.boxed, self.node]])

    def point(self):
        one, other = self.chance.sample([p, q], 2)
        fresh = one << alloc({val: self.pick([1, 2]), nxt: self.pick([null, other])})
        return self.pick(
            [
                *[one << top, fresh, [fresh, top << one]] * 2,
                top << one,
                one << get_and_set(top, other),
                If(cas(top, one, other), self.note(1)),
                [spare << (True, one), one << null],
                one << spare[1],
                If(one == top, self.note(2)),
                If(top == spare[1], self.note(1)),
            ]
        )

    def node(self):
        """Get hold of a node, use it, and perhaps pass it on."""
        one, other = self.chance.sample([p, q], 2)
        gets = [
            *[one << top, one << get_and_set(top, null)] * 2,
            one << spare[1],
            one << alloc({val: 1, nxt: other}),
        ]
        uses = [
            *[self.note(val[one]), [val[one] << 2, val[one] << 3]] * 3,
            [self.note(val[one]), self.note(val[one])],
            val[one] << 1,
            other << nxt[one],
            nxt[one] << other,
        ]
        passes = [skip, skip, top << one, spare << (True, one)]
        return [self.pick(gets), If(one != null, self.pick(uses), self.pick(passes))]

    def unlinked(self):
        """Only a thread that still holds the node can see the first of two writes."""
        take = [p << get_and_set(top, null), If(p != null, val[p] << 4, val[p] << 5)]
        return self.pick([take, [p << top, If(p != null, self.note(val[p]))]])

    def boxed(self):
        """An address within a tuple."""
        put = [p << alloc({val: self.pick([4, 5]), nxt: null}), spare << (True, p)]
        return self.pick([put, [q << spare[1], If(q != null, self.note(val[q]))]])

    def dispose(self):
        take = p << get_and_set(top, null)
        return [take, If(p != null, free(p, val, nxt)), self.pick([p << null, q << p, skip])]

    def number(self):
        return self.pick(
            [
                self.note(x),
                x << self.pick([1, 2]),
                self.note(get_and_set(x, n % 3)),
                [x << tid, self.note(tid)],
            ]
        )

    def wait(self):
        return self.pick(
            [
                While(x == 1, skip),
                Do(p << top).While(~cas(top, p, q)),
                Atomic(Assume(x != 2), x << 2),
                While(x == 2, q << alloc({val: 0, nxt: null}), q << null),
                [m << 0, While(m < 2, m << m + 1, self.note(x))],
            ]
        )

    def odd(self):
        """What some reduction cannot cope with."""
        return self.pick(
            [
                Havoc(q),
                If(p < q, self.note(1)),
                Block(x << 1) | Block(m << x, self.note(m)),
                Atomic(p << alloc({val: 1, nxt: null}), q << alloc({val: 2, nxt: p})),
                q << alloc(val, nxt),
                self.note(1) + self.note(2),
            ]
        )

    def note(self, value):
        return n << (4 * n + value + 1) % 101

    def body(self):
        steps = [self.pick(self.kinds)() for _ in range(self.pick([1, 1, 2, 2, 3]))]
        return [p << null, q << null, n << 0, steps, Print(n)]

    def library(self):
        initial = pts(spare, (False, null)) * pts(x, 0)
        initial *= self.pick(
            [pts(top, null), *[exists(p, pts(top, p) * pts(val[p], 0) * pts(nxt[p], null))] * 2]
        )
        if self.chance.random() < 0.6:
            denied = [Assert(n != self.pick(range(1, 12))) for _ in "fg"]
            methods = [
                Procedure(f, [], self.body(), end) for f, end in zip("fg", denied, strict=True)
            ]
            return claims.Safe(Library(*methods, initial=initial).node)
        # A register beside the nodes, whose `g` may return a stale value, or write it back.
        self.kinds = [kind for kind in self.kinds if kind not in (self.number, self.wait)]
        cached = [m << y, y << x], [m << x, y << m], [m << x, x << m], m << x
        library = Library(
            Procedure("f", [], self.pick([skip, self.body()]), x << 1, self.pick([skip, y << 1])),
            Procedure("g", [], self.pick([skip, self.body()]), self.pick(cached), Return(m)),
            Procedure("h", [], self.pick([x << 0, [x << 0, y << 0], [self.wait(), x << 0]])),
            initial=initial * pts(y, 0),
        )
        spec = Specification(
            Procedure("f", [], X << 1),
            Procedure("g", [], Return(X)),
            Procedure("h", [], X << 0),
            initial=pts(X, 0),
        )
        return self.pick([claims.Linearizable, claims.LockFree])(library.node, spec.node)

    def bounds(self):
        threads, calls = self.pick([(2, 1), (2, 2), (2, 2), (3, 1), (1, 3)])
        return Bounds(threads=threads, calls=calls, values=(1,), states=STATES)


class Watched(Clients):
    """It notes every value that a step prints."""

    def __init__(self, claim, bounds):
        super().__init__(claim, bounds)
        self.printed = printed = set()

        class Noting(Step):
            def run(self, strand, **how):
                after = super().run(strand, **how)
                printed.add(self.printed)
                return after

        self._step_class = Noting

    def new_step(self, *arguments):
        step = super().new_step(*arguments)
        step.__class__ = self._step_class
        return step


def watch(searcher, claim, bounds, **options):
    system = Watched(claim, bounds)
    return searcher(system, **options), system.printed - {None}


@cache
def plain(claim, bounds):
    return watch(search, claim, bounds)


@cache
def generated(seed):
    maker = Maker(seed)
    return maker.library(), maker.bounds()


def compare(before, after):
    (expected, wanted), (run, printed) = before, after
    ours, theirs = run.violation, expected.violation
    if (expected.limit and not theirs) or (run.limit and not ours):
        return "too large"
    if bool(ours) != bool(theirs):
        return "differs: invents a violation" if ours else "differs: loses a violation"
    if not ours:
        return "no violation" if printed == wanted else "differs: in what is printed"
    if ours.cycle or theirs.cycle:
        return "livelock"
    if len(ours.schedule) == len(theirs.schedule) or not ours.shortest:
        return "violation"
    return "differs: in length"


def campaign(cases, choices=CHOICES):
    for key, (claim, bounds) in cases:
        if plain(claim, bounds)[0].limit:
            yield "too large", "", key
            continue
        for name, switches in choices.items():
            run = watch(reduced.search, claim, bounds, reductions=Reductions(**switches))
            yield compare(plain(claim, bounds), run), name, key


def conclude(results, record_property):
    results = list(results)
    assert [result for result in results if result[0].startswith("differs")] == []
    counts = Counter(found for found, _, _ in results)
    record_property("counts", dict(counts))
    return counts


def random_cases(count=LIBRARIES):
    return ((seed, generated(seed)) for seed in range(count))


def test_random_libraries(record_property):
    counts = conclude(campaign(random_cases()), record_property)
    assert min(counts["violation"], counts["no violation"]) > counts.total() / 8
    assert counts["livelock"] > 0


def mutant_cases(file):
    claim = next(
        proof.statement.claim
        for proof in load(ROOT / file).proofs
        if isinstance(proof.statement.claim, claims.Linearizable)
    )
    methods, found = claim.library.methods, []
    for place, method in enumerate(methods):
        names = ordered(v for v in variables_in(method.body) if v.role == "variable")
        found += [(place, replace(method, body=new)) for _, new in changed(method.body, names)]
    chance, count = random.Random(file), 0
    for place, method in chance.sample(found, len(found)):
        try:
            validate(method)
            check_procedure(method)
        except UsageError:
            continue
        library = replace(claim.library, methods=(*methods[:place], method, *methods[place + 1 :]))
        threads, calls = chance.choice([(2, 2), (3, 1)] if LONG else [(2, 1), (1, 3), (2, 2)])
        bounds = Bounds(threads=threads, calls=calls, values=(1,), states=STATES)
        yield str(method.body), (replace(claim, library=library), bounds)
        if (count := count + 1) == MUTANTS:
            return


def test_mutants_of_the_examples(record_property):
    cases = (case for file in EXAMPLES for case in mutant_cases(file))
    counts = conclude(campaign(cases), record_property)
    assert min(counts["violation"], counts["no violation"]) > 0


def test_forgetting_dead_variables_changes_no_verdict(monkeypatch, record_property):
    cases = [case for _, case in random_cases(LIBRARIES // 3)]
    expected = [plain(*case) for case in cases]

    def all_in_sight(kind, command, frame, below):
        return frozenset((frame, v) for v in variables_in(command)) | (
            below.live if below else set()
        )

    monkeypatch.setattr(control, "_live", all_in_sight)
    runs = zip(expected, (watch(search, *case) for case in cases), strict=True)
    counts = conclude(((compare(*pair), "", n) for n, pair in enumerate(runs)), record_property)
    assert counts["violation"] > 0


def _other_threads_hold_nothing(patch):
    patch.setattr(graph.Graph, "_visible", lambda self, state, place: state.image.shared)


def _every_field_is_constant(patch):
    patch.setattr(graph.Graph, "_is_constant", lambda self, field: True)
    patch.setattr(graph, "Changes", None)
    patch.setattr(graph.Graph, "_visible", lambda self, state, place: [-1])


def _threads_are_always_alike(patch):
    patch.setattr(graph, "uses_tid", lambda method: False)


def _any_ledger_covers_another(patch):
    patch.setattr(reduced, "_is_covered", lambda ledger, visits, subsumes: bool(visits))


def _addresses_in_tuples_keep_their_names(patch):
    patch.setattr(packing, "_has_addresses", lambda sort: sort.kind == "Ref")


@pytest.mark.parametrize(
    "slip",
    [
        _other_threads_hold_nothing,
        _every_field_is_constant,
        _threads_are_always_alike,
        _any_ledger_covers_another,
        _addresses_in_tuples_keep_their_names,
    ],
)
def test_the_campaign_notices_a_wrong_reduction(slip, monkeypatch):
    slip(monkeypatch)
    try:
        results = campaign(random_cases(300), {"all": {}})
        noticed = any(found.startswith("differs") for found, _, _ in results)
    except (AssertionError, ValueError):
        # Its violation could not be turned into a run of the program, or it lost an address.
        noticed = True
    assert noticed
