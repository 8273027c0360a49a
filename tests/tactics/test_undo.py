"""A step that is undone leaves no trace: the next one gives what it would have given alone."""

from functools import reduce
from operator import mul

import pytest
from support import stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.tactics.core.engine import Stuck, Tactic
from viewproof.theories import DCSL, RGSep

cell, (x, y, n) = Cell("cell", Int), variables("x y n", Int)


def outcome(statement, tactic, undone=()):
    """Every rule that the tactic applies, with its premises, after trying and dropping others."""
    proof = stated(statement)
    work = proof.workbench()
    start = proof.start(work)
    for other in undone:
        try:
            start.run(work, other)
        except Stuck:
            continue
    history = start.run(work, tactic).history()
    return [(step.rule.name, [one.goal for one in step.premises]) for step in history]


def many_old_values():
    """AUTO can forget one of these old values, and remembers that it cannot forget the others."""
    spare, *bounds = [Variable(f"old_{number}", Int) for number in range(1, 15)]
    pre = reduce(mul, (x > bound for bound in bounds), emp * (spare == x + 1))
    return DCSL().triple(pre * (sum(bounds) > 0), y << x, y > 0)


def shared_counter():
    counting = RGSep(pts(cell), increment=pts(cell, n) >> pts(cell, n + 1))
    above = box(exists(n, pts(cell, n) * (n >= y)))
    return counting.triple(above * (y > 0), [x << cell, x << cell], above * (x > 0))


@pytest.mark.parametrize("statement", [many_old_values, shared_counter])
@pytest.mark.parametrize("tactic", [AUTO(), STEP()], ids=repr)
def test_a_step_after_an_undo_is_the_step_alone(statement, tactic):
    undone = [AUTO(), THEN(STEP(), STEP(), Z3())]
    assert outcome(statement(), tactic, undone) == outcome(statement(), tactic)


def test_what_a_tactic_remembers_belongs_to_the_state_that_it_leads_to():
    seen = []

    def note(word):
        def run(work, goals):
            work.memory.setdefault("words", []).append(word)
            seen.append(list(work.memory["words"]))
            return goals

        return Tactic("note", run)

    proof = stated(shared_counter())
    work = proof.workbench()
    first = proof.start(work).run(work, note("kept"))
    work.memory["words"].append("while the goal is shown")
    first.run(work, note("undone"))
    first.run(work, note("other"))
    assert seen[-1] == ["kept", "other"]
