"""Scouts: copies of the process that answer queries which the proof has yet to ask."""

import os
import select
import time
from contextlib import suppress

import pytest
from support import stated
from viewproof.dsl import *
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import AUTO
from viewproof.tactics.core import scouts
from viewproof.theories import RGSep

pytestmark = pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="scouts need Linux")
x, n = variables("x n", Int)


@pytest.fixture
def sent(monkeypatch):
    """The scouts' processes. Every task is worth one."""
    processes, fork = [], os.fork

    def counted():
        processes.append(fork())
        return processes[-1]

    monkeypatch.setattr(scouts, "_WORTH_A_FORK", -1)
    monkeypatch.setattr(os, "fork", counted)
    return processes


def wait_for(process):
    with suppress(ChildProcessError):
        os.waitpid(process, 0)


def ask(solver, bound):
    return solver.refute([(x > 5).node], (x > bound).node)


def test_what_a_scout_has_asked_is_not_asked_again(sent):
    solver = Solver(Settings(cores=3))
    team = scouts.Scouts(solver, lambda: None)
    with team.ahead([9, 2, 3], lambda bound: ask(solver, bound)):
        team.keep_busy()
        for process in sent:
            wait_for(process)
    assert len(sent) == 2
    assert [ask(solver, 9), ask(solver, 2), solver.queries] == ["sat", "unsat", 0]
    assert [ask(solver, 3), solver.queries] == ["unsat", 1]


def test_one_core_has_no_scout(sent):
    team = scouts.Scouts(Solver(Settings()), lambda: None)
    with team.ahead([1], print):
        team.keep_busy()
    assert not sent


def test_a_scout_ends_with_the_work_that_it_was_sent_for(sent):
    team = scouts.Scouts(Solver(Settings(cores=2)), lambda: None)
    with pytest.raises(KeyboardInterrupt), team.ahead([3600], time.sleep):
        team.keep_busy()
        raise KeyboardInterrupt
    assert os.WIFSIGNALED(os.waitpid(sent[0], 0)[1])


def test_a_scout_that_fails_says_nothing_and_does_not_come_back(sent, capfd):
    team = scouts.Scouts(Solver(Settings(cores=2)), lambda: None)
    with team.ahead([0], lambda zero: 1 / zero):
        team.keep_busy()
        assert os.waitpid(sent[0], 0)[1] == 0
    assert capfd.readouterr() == ("", "")


def test_a_scout_prints_nothing_and_sends_no_scout(sent, capfd):
    def nested(_):
        os.write(2, b"progress")
        inner = scouts.Scouts(Solver(Settings(cores=2)), lambda: None)
        with inner.ahead([0], abs):
            inner.keep_busy()
        os._exit(len(sent))

    team = scouts.Scouts(Solver(Settings(cores=2)), lambda: None)
    with team.ahead([0], nested):
        team.keep_busy()
        assert os.waitstatus_to_exitcode(os.waitpid(sent[0], 0)[1]) == 1
    assert capfd.readouterr() == ("", "")


def test_a_scout_ends_with_a_process_that_is_killed():
    reading, writing = os.pipe()
    if not (master := os.fork()):
        scouts._WORTH_A_FORK = -1
        team = scouts.Scouts(Solver(Settings(cores=2)), lambda: None)
        with team.ahead([3600], time.sleep):
            team.keep_busy()
            os._exit(len(team._out))
    os.close(writing)
    assert os.waitstatus_to_exitcode(os.waitpid(master, 0)[1]) == 1
    assert select.select([reading], [], [], 120)[0] and os.read(reading, 1) == b""
    os.close(reading)


@pytest.mark.parametrize("step, status", [(1, "proved"), (-1, "failed")])
def test_the_verdict_is_the_same_with_scouts(sent, step, status):
    cell = Cell("cell", Int)
    grows = RGSep(exists(n, pts(cell, n)), up=pts(cell, n) >> pts(cell, n + 1))
    branches = If(x > 0, fetch_add(cell, 1)).Else(fetch_add(cell, step))
    proof = stated(grows.triple(emp, [x << cell, branches], emp), AUTO())
    proof.settings = Settings(cores=2)
    assert proof.status == status and sent
