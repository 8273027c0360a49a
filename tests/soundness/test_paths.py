"""The paths that QED makes of a random method have just the method's runs, partial ones included.

The explorer's interpreter runs both. Other threads may change `x` before any step. A history is
what they can see: the method's first few writes, and its result if it returns. Each method draws on
a few conditions, spelt anew each time, so that tests often repeat or deny an earlier `assume`.
"""

import random
from collections import Counter
from functools import cache, partial
from itertools import count, product

import pytest
from campaign import LONG
from viewproof.dsl import *
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.logic import not_
from viewproof.explorer.accesses import Fault, Setting
from viewproof.explorer.choices import Bounds, outcomes
from viewproof.explorer.control import Stacks, Thread
from viewproof.explorer.histories import Call, Finished, begin, result_of
from viewproof.explorer.interpreter import Step
from viewproof.explorer.memory import Heap
from viewproof.kernel.goals import Inapplicable
from viewproof.theories.qed import paths

METHODS, WRITES = 5000 if LONG else 150, 3
VALUES, FAILS = (0, 1), "fails"
x, mark = Cell("x", Int), Cell("mark", Int)
given, n = variables("given n", Int)
flag, b = variables("flag b", Bool)

# Each is some ways to write a condition, and some ways to write its opposite.
CONDITIONS = [
    *[([v == 0, term(0, Int) == v, v < 1], [v != 0, v > 0, term(0, Int) < v]) for v in (given, n)],
    *[([v <= 0, term(0, Int) >= v], [v > 0, v >= 1]) for v in (given, n)],
    *[([v, v == term(True, Bool)], [~v, v != term(True, Bool)]) for v in (flag, b)],
    ([b & (n == 0), (n == 0) & b], [~b | (n != 0), implies(b, n != 0)]),
    ([flag | (n == given), ite(flag, True, n == given)], [~flag & (n != given)]),
    ([1 // n == 1], [1 // n != 1]),
    ([x == 0], [x != 0]),
    ([b & (x == n)], [~b | (x != n)]),
    ([term(True, Bool)], [term(False, Bool)]),
]


class Maker:
    def __init__(self, seed):
        chance, self._marks = random.Random(seed), count(1)
        self.pick = chance.choice
        self._conditions = [self.pick(CONDITIONS[:6]), self.pick(CONDITIONS)]

    def test(self):
        ways = self.pick(self.pick(self._conditions))
        test = self.pick([ways[0], self.pick(ways)])
        return self.pick([test, test, test, ~test, ~test, ~~test, ~~~test])

    def write(self):
        return mark << next(self._marks)

    def step(self):
        return self.pick(
            [
                *[self.write] * 4,
                *[lambda: Assume(self.test())] * 4,
                lambda: [self.write(), Assume(self.test())],
                lambda: [Assert(test := self.test()), Assume(test)],
                lambda: self.pick([n << x, x << n, n << given, n << 0, n << 1 - n, Havoc(n)]),
                lambda: self.pick([b << True, b << False, b << cas(x, 0, 1), Havoc(b)]),
                lambda: b << self.test(),
                lambda: Atomic(self.write(), n << x, Assume(self.test())),
                lambda: Atomic(If(self.test(), b << ~b).Else(self.write())),
            ]
        )()

    def block(self, depth, looping, lengths=(1, 1, 2)):
        return Block([self.statement(depth, looping) for _ in range(self.pick(lengths))])

    def statement(self, depth, looping):
        if not depth:
            jumps = [Return(self.pick([n, 0, 1])), *[Break()] * 2 * looping]
            return self.pick([self.step(), self.step(), self.pick(jumps)])
        inner = partial(self.block, depth - 1, looping)

        def body():
            """Each round touches memory, so that it is a step of the interpreter."""
            return Block(Variable("glance", Int) << x, self.block(depth - 1, True))

        return self.pick(
            [
                *[self.step] * 7,
                *[lambda: If(self.test(), inner())] * 3,
                *[lambda: If(self.test(), inner()).Else(inner())] * 2,
                lambda: inner() + inner(),
                lambda: While(self.test(), body()),
                lambda: Do(body()).While(self.test()),
                lambda: Iterate(body()),
                lambda: self.call(depth - 1),
            ]
        )()

    def call(self, depth):
        """The callee has the caller's names."""
        start, body = [n << given, b << flag], self.block(depth, False)
        callee = Procedure("callee", [given, flag], start, body, Return(n))
        call = callee(self.pick([given, n, 1 - n, x]), self.pick([flag, b, True, self.test()]))
        return self.pick([call, n << call])

    def method(self):
        start = [self.pick([n << x, n << given]), self.pick([b << flag, b << (n == 0)])]
        body = self.block(self.pick([1, 1, 2]), False, (3, 4, 5))
        return Procedure("method", [given, flag], start, body, Return(n)).node


def as_paths(procedure):
    """What HAND_OVER would pass on."""
    method = paths.method_of(procedure)
    choice = paths.as_command(method.paths) if method.paths else Assume(False).node
    body = c.block([choice, c.Return(method.result)])
    return c.Procedure(method.name, method.params, method.result.sort, body)


def histories(procedure, args):
    """FAILS, or every history of one call, however far it has got."""
    setting = Setting(Bounds(values=VALUES), Stacks(), {}, {})

    def move(now, chooser):
        seen = chooser.choose(VALUES)
        heap = Heap(frozenset({((x.node.resource, ()), seen), ((mark.node.resource, ()), 0)}), 0)
        step = Step(setting, heap, now or Thread(), 1, chooser)
        if now is None:
            return Thread((begin(step, Call(procedure, args)),)), ()
        thread = step.run(now.strands[0])
        after = thread if thread.strands else Finished(result_of(step, procedure))
        return after, ((seen, step.heap()),) * (step.heap() != heap)

    @cache
    def moves(now):
        return {after for _, after in outcomes(partial(move, now)) if after}

    pending = [(None, ())]
    reached = set(pending)
    while pending:
        now, writes = pending.pop()
        try:
            following = () if isinstance(now, Finished) else moves(now)
        except Fault:
            return FAILS
        for after, write in following:
            # A long run is still followed, for the sake of its faults and its result.
            if (state := (after, (writes + write)[:WRITES])) not in reached:
                reached.add(state)
                pending.append(state)
    returned = {(writes, now) for now, writes in reached if isinstance(now, Finished)}
    return returned | {(writes, None) for _, writes in reached}


def verdict(real, made):
    if real == made:
        return "same failure" if real == FAILS else "same histories"
    if FAILS in (real, made):
        return "lost a failure" if real == FAILS else "invented a failure"
    return "invented a history" if real <= made else "lost a history"


def campaign(seeds):
    """For each method and each choice of its arguments, the verdict and the call."""
    for seed in seeds:
        procedure = Maker(seed).method()
        try:
            made = as_paths(procedure)
        except Inapplicable:
            yield "methods with too many paths", None
            continue
        for args in product(VALUES, (False, True)):
            found = verdict(histories(procedure, args), histories(made, args))
            yield found, (seed, args, procedure.body)


def test_the_paths_have_the_runs_of_the_method_and_no_others(record_property):
    results = list(campaign(range(METHODS)))
    counts = Counter(found for found, _ in results)
    record_property("counts", dict(counts))
    wrong = (pair for pair in results if pair[0].startswith(("lost", "invented")))
    assert [f"{found}: seed {seed}, {args}: {body}" for found, (seed, args, body) in wrong] == []
    assert counts["same histories"] > 2 * METHODS
    assert counts["same failure"] > METHODS // 10


def _each_side_for_itself(patch):
    """Each side looks for an `assume` that is spelt as it is, or as its opposite is."""
    together = paths._outcomes

    def by_spelling(step, test):
        known = step.test if isinstance(step, c.Assume) else None
        return known == test if known in (test, not_(test)) else None

    def apart(path, branch):
        for case, side in ((branch.test, True), (not_(branch.test), False)):
            ways = together(path, c.If(case, c.SKIP, c.SKIP))
            yield from ((way, side) for way, holds in ways if holds)

    patch.setattr(paths, "_settled", by_spelling)
    patch.setattr(paths, "_outcomes", apart)


def _assume_joins_the_action_before_it(patch):
    then = paths._then

    def joined(path, step):
        if isinstance(step, c.Assume) and path and isinstance(path[-1], paths.Act):
            return (*path[:-1], paths.Act(c.block([path[-1].body, step])))
        return then(path, step)

    patch.setattr(paths, "_then", joined)


def _guard_passes_an_assignment(patch):
    patch.setattr(paths, "free", lambda _: frozenset())


def _early_guard_may_fault(patch):
    patch.setattr(paths, "_excused", lambda test: test)


@pytest.mark.parametrize(
    ("slip", "found"),
    [
        (_each_side_for_itself, "lost a failure"),
        (_each_side_for_itself, "lost a history"),
        (_assume_joins_the_action_before_it, "lost a history"),
        (_guard_passes_an_assignment, "lost a history"),
        (_early_guard_may_fault, "invented a failure"),
    ],
)
def test_the_campaign_notices_a_slip(slip, found, sabotage):
    slip(sabotage)
    assert found in (one for one, _ in campaign(range(1000)))
