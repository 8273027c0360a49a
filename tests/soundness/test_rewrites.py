"""A rewrite that QED accepts loses no history and no failure of a small random library.

Every cell and variable is a boolean, so the explorer's choices are all the choices there are.
"""

import random
from collections import Counter
from functools import cache, partial
from itertools import count

import pytest
from campaign import LONG
from support import stated
from viewproof.dsl import *
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.node import walk
from viewproof.explorer.accesses import Fault, Setting
from viewproof.explorer.choices import Bounds, outcomes
from viewproof.explorer.control import Stacks, Thread
from viewproof.explorer.histories import Call, Finished, begin, result_of
from viewproof.explorer.interpreter import Step
from viewproof.explorer.memory import Heap
from viewproof.tactics import *
from viewproof.tactics.core.engine import Stuck
from viewproof.tactics.qed import movers
from viewproof.tactics.qed import selection as places
from viewproof.tactics.qed.rewrites import rewrite
from viewproof.theories import QED
from viewproof.theories.qed import commuting, gated
from viewproof.theories.qed import rules as qed
from viewproof.theories.qed.paths import Repeat, as_command

LIBRARIES, ATTEMPTS = 1000 if LONG else 50, 12
x, y, note = Cell("x", Bool), Cell("y", Bool), Cell("note", Bool, ghost=True)
p, q, given = variables("p q given", Bool)
START = Heap(frozenset(((cell.node.resource, ()), False) for cell in (x, y, note)), 0)
FAILS = "fails"


class Maker:
    def __init__(self, seed):
        self.chance, self._numbers = random.Random(seed), count()
        self.pick = self.chance.choice

    def value(self):
        return self.pick([True, True, False, p, ~q])

    def access(self):
        cell, variable = self.pick([x, y]), self.pick([p, q])
        read, write = variable << cell, cell << self.value()
        swap = variable << cas(cell, self.pick([False, True]), self.value())
        lock, check = Atomic(Assume(~cell), cell << True), Assert(~cell | self.value())
        return self.pick([read, read, read, write, write, write, swap, lock, Assume(cell), check])

    def step(self):
        return f"step{next(self._numbers)}" @ self.access()

    def statement(self):
        test = self.pick([p, ~p, q, x, ~y])
        return self.pick(
            [
                *[self.step] * 6,
                lambda: Assume(test),
                lambda: [self.pick([x, y]) << True, Assume(self.pick([p, q]))],
                lambda: Iterate(self.pick([p, q]) << self.pick([x, y])),
                lambda: If(test, self.step()).Else(self.pick([skip, Return(p), self.step()])),
                lambda: self.step() + self.step(),
                lambda: Iterate(self.step()),
                lambda: While(test, self.step()),
                lambda: q << Procedure("helper", [], self.step(), Return(p))(),
            ]
        )()

    def library(self):
        def method(name):
            body = [self.statement() for _ in range(self.pick([1, 2, 3]))]
            if name == "f" and self.chance.random() < 0.3:
                guard = self.pick([Assume(given), If(given, self.step()), skip + Assume(given)])
                body.insert(self.pick([0, 1]), guard)
            start, end = [p << False, q << False], Return(self.pick([p, p == q]))
            return Procedure(name, [given] * (name == "f"), start, body, end)

        return Library(method("f"), method("g"), initial=pts(x, False) * pts(y, False))

    def rewrites(self, goal):
        """For each kind of rewrite that the program has a place for, one with random arguments."""
        labels = sorted(places.labels(*(path for m in goal.methods for path in m.paths)))
        loops = [part for part in walk(*goal.methods) if isinstance(part, Repeat)]
        found = {"REDUCE_CHOICE": REDUCE_CHOICE(), "HIDE_VARIABLE": HIDE_VARIABLE(y)}
        found["INVARIANT"] = INVARIANT(self.pick([~x, ~y, x | ~y, x == note]))
        recalled = self.pick([given, given, ~given, p, x]).node
        found["recall"] = rewrite(
            "recall", lambda work, at, _: work.apply(at, qed.recall, recalled)[0]
        )
        if pairs := movers.neighbours(goal):
            some = self.chance.sample(pairs, min(len(pairs), self.pick([1, 1, 2, 3])))
            found["REDUCE_SEQ left"] = by(qed.reduce_left, *self.pick(pairs))
            found["REDUCE_SEQ right"] = by(qed.reduce_right, tuple(some))
            found["REDUCE"] = REDUCE()
        if loops:
            loop = self.pick(loops)
            forget = [Havoc(p), Havoc(q)]
            summary = self.pick(
                [skip, forget, forget, skip + self.access(), [forget, x << p, Havoc(p)]]
            )
            bodies = movers.summarised(goal, places.Place(()), loop, Block(summary).node)
            found["REDUCE_LOOP"] = by(qed.reduce_loop, bodies, self.pick([False, True]))
            found["PEEL"] = by(qed.peel, loop)
        if labels:
            label, other = self.pick(labels), self.access()
            new = self.pick([Havoc(p), Havoc(q), skip, other, other + self.access()])
            found["ABSTRACT"] = self.pick([ABSTRACT(label, new), READ_ANY(label), MAY_FAIL(label)])
            found["ASSERT"] = ASSERT(label, self.pick([~x, y, p, ~note]))
            found["DISCHARGE"] = DISCHARGE(label)
            update = self.pick([note << x, note << p, Assume(note), x << note])
            found["ADD_VARIABLE"] = ADD_VARIABLE(**{label: update})
            found["SPLIT"] = SPLIT(label, self.pick([p, q, p == q]))
        return found


def by(rule, *args):
    return rewrite(rule.name, lambda work, at, _: movers.with_movers(work, at, rule, *args))


def procedures(goal):
    return tuple(
        c.Procedure(
            m.name, m.params, m.result.sort, c.block([as_command(m.paths), c.Return(m.result)])
        )
        for m in goal.methods
    )


@cache
def behaviours(methods):
    """FAILS, or the histories of two threads that call once each, with `x` when both are done.

    A call and a return are steps of their own, so a history need not be the tightest for its run.
    """
    setting = Setting(Bounds(), Stacks(), {}, {})

    @cache
    def moves(heap, number, now):
        return {after for _, after in outcomes(partial(move, heap, number, now)) if after}

    def move(heap, number, now, chooser):
        if isinstance(now, Finished):
            return heap, "done", ((number, now.result),)
        step = Step(setting, heap, now or Thread(), number, chooser)
        if now is None:
            method = chooser.choose(methods)
            args = tuple(chooser.choose((False, True)) for _ in method.params)
            return heap, Thread((begin(step, Call(method, args)),)), ((number, method.name, args),)
        thread = step.run(now.strands[0])
        after = thread if thread.strands else Finished(result_of(step, methods[0]))
        return step.heap(), after, ()

    pending = [(START, (None, None), ())]
    seen = set(pending)
    while pending:
        heap, threads, history = pending.pop()
        for index in (index for index, now in enumerate(threads) if now != "done"):
            try:
                following = moves(heap, index + 1, threads[index])
            except Fault:
                return FAILS
            for new, now, events in following:
                state = new, (*threads[:index], now, *threads[index + 1 :]), history + events
                if state not in seen:
                    seen.add(state)
                    pending.append(state)
    return {
        (history, threads == ("done", "done") and dict(heap.cells)[x.node.resource, ()])
        for heap, threads, history in seen
    }


def verdict(before, after):
    old, new = behaviours(before), behaviours(after)
    if new == FAILS:
        return "fails"
    return "lost" if old == FAILS or not old <= new else "kept"


def campaign(seeds, only=""):
    """Each rewrite that is accepted: its kind, the verdict, and the programs around it."""
    for seed in seeds:
        maker = Maker(seed)
        library = maker.library()
        proof = stated(QED().safe(library))
        work = proof.workbench()
        state = proof.start(work)
        goal = state.goals[0].goal
        yield "INLINE", verdict(library.node.methods, procedures(goal)), library, goal
        for _ in range(ATTEMPTS):
            choices = {kind: one for kind, one in maker.rewrites(goal).items() if only in kind}
            if not choices:
                break
            kind = maker.pick([*choices, *[kind for kind in choices if "REDUCE_" in kind] * 2])
            try:
                after = state.run(work, choices[kind])
            except Stuck:
                continue
            new = after.goals[0].goal
            if new != goal:
                found = verdict(procedures(goal), procedures(new))
                yield kind, found, goal, new
                # A program that fails covers every other, so nothing is learnt by going on from it.
                if found != "fails":
                    state, goal = after, new


def test_no_accepted_rewrite_loses_a_history_or_a_failure(record_property):
    results = list(campaign(range(LIBRARIES)))
    record_property("counts", dict(Counter(f"{kind} {found}" for kind, found, _, _ in results)))
    lost = [f"{kind}: {old} became {new}" for kind, found, old, new in results if found == "lost"]
    assert lost == []
    assert {kind for kind, found, _, _ in results if found == "kept"} >= {
        *("REDUCE", "REDUCE_SEQ left", "REDUCE_SEQ right", "REDUCE_CHOICE", "REDUCE_LOOP"),
        *("INLINE", "ABSTRACT", "ADD_VARIABLE", "HIDE_VARIABLE", "SPLIT", "PEEL", "INVARIANT"),
        "recall",
    }


def _nothing_to_show(*_):
    return gated.passes_gate((), qed.Act(c.SKIP))


@pytest.mark.parametrize(
    ("module", "check", "kind"),
    [
        (commuting, "commutes", "REDUCE_SEQ"),
        (gated, "finishes", "REDUCE_SEQ left"),
        (gated, "simulates", "ABSTRACT"),
    ],
)
def test_the_campaign_notices_a_missing_check(module, check, kind, sabotage):
    sabotage.setattr(module, check, _nothing_to_show)
    assert "lost" in (found for _, found, _, _ in campaign(range(600), kind))
