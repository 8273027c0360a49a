"""A crash of Z3, a thread that prints, and a folder that cannot be written."""

import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from repl_support import Driven
from support import stated
from test_from_python import MARKED, python, write
from viewproof.cli.main import main
from viewproof.cli.session.replies import CommandError
from viewproof.dsl import *
from viewproof.kernel.smt import libz3
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import AUTO
from viewproof.tactics.inference.protocol import Protocol
from viewproof.theories import DCSL, RGSep

GOOD = "prove('{}', adds(1), AUTO())\n"
FATAL = "prove('fatal', DCSL().lemma(x > 424242, x > 0), Z3())\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def crashing():
    """Z3 dies of every query that mentions 424242."""
    real = libz3._Server._exchange

    def exchange(server, request, **how):
        if b"424242" in request:
            os.kill(server._process.pid, signal.SIGSEGV)
        return real(server, request, **how)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(libz3._Server, "_exchange", exchange)
        yield patch


def test_a_crash_costs_one_theorem_and_is_not_cached(crashing, capfd):
    command = ["check", write("p.py", GOOD.format("a") + FATAL + GOOD.format("b")), "--json"]
    assert main([*command, "--jobs", "1"]) == 1
    found = json.loads(capfd.readouterr().out)["theorems"]
    assert [one["status"] for one in found] == ["proved", "unknown", "proved"]
    assert "Z3 crashed" in found[1]["failure"]["message"]
    crashing.undo()
    assert main([*command, "--jobs", "1"]) == 0


def test_a_crash_leaves_the_repls_proof(crashing):
    session = Driven(
        write("p.py", "prove('t', DCSL().triple(pts(c, 0), [c << 1, c << 2], pts(c, 2)))")
    )
    session("prove", "STEP")
    with pytest.raises(CommandError, match="Z3 crashed"):
        session("CONSEQ(c |-> 1 * (x * x != 424242), c |-> 2)")
    assert session("AUTO", "qed") == "t: proved"


def test_a_solver_outlives_the_crash_of_another(crashing):
    ours, other = Solver(Settings()), Solver(Settings())
    assert ours.ask("(assert false)", 1000)[0] == "unsat"
    assert other.ask("(assert (= 0 424242))", 1000)[0] == "unknown"
    assert ours.ask("(assert true)", 1000)[0] == "sat"


def test_the_reply_to_an_interrupted_request_answers_no_other():
    context = libz3.Context()
    process = context._server._process
    process.send_signal(signal.SIGSTOP)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(
                0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]
            ).start()
            context.run("(assert false)(check-sat)")
    finally:
        signal.signal(signal.SIGINT, before)
        process.send_signal(signal.SIGCONT)
    assert context.run("(check-sat)") == ""
    assert libz3.Context().run("(check-sat)") == "sat\n"


def test_the_last_effort_is_not_led_astray_by_those_before():
    x, y, n = variables("x y n", Int)
    larger = forall(x, exists(y, (y > x + 1) & (y + y > n)))
    assert stated(DCSL().lemma(n > 0, larger), AUTO()).status == "proved"


def test_a_library_that_cannot_be_loaded_is_named(monkeypatch):
    monkeypatch.setattr(libz3, "_library", lambda: "/nowhere/libz3.so")
    with pytest.raises(OSError, match="Z3 could not start.*/nowhere/libz3.so"):
        libz3._Server().version()


CHATTER = """
import os, threading, time
def chatter():
    while True:
        print("still here", flush=True), os.write(1, b"and here"), time.sleep(0.001)
threading.Thread(target=chatter, daemon=True).start()
"""


@pytest.mark.parametrize("command", ["check", "explore"])
def test_only_the_report_reaches_standard_output(command):
    done = python("-m", "viewproof", command, "--json", write("p.py", CHATTER + MARKED))
    assert json.loads(done.stdout)["format"] == 1 and "still here" in done.stderr


def test_a_folder_for_queries_that_cannot_be_written(monkeypatch, capfd):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    file = write("p.py", MARKED)
    monkeypatch.setattr(Path, "write_text", full)
    assert main(["check", file, "--dump-smt", "queries"]) == 2
    assert "queries: No space left on device" in capfd.readouterr().err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
@pytest.mark.parametrize("command", [["check", "--json"], ["outline"], ["repl"]])
def test_a_stream_that_cannot_be_written(command):
    words = [sys.executable, "-m", "viewproof", *command, write("p.py", GOOD.format("t"))]
    with open("/dev/full", "w") as full:
        done = subprocess.run(words, input=b"", stdout=full, stderr=subprocess.PIPE)
        assert done.returncode == 2 and done.stderr.startswith(b"error: standard output: ")
        assert subprocess.run(words, input=b"", stdout=full, stderr=full).returncode == 2


def _for_two_threads():
    library = Library(Procedure("f", [], skip), initial=pts(Cell("c", Int), 0) * (threads == 2))
    return RGSep(pts(Cell("c", Int))).linearizable(
        library, Specification(Procedure("f", [], skip), initial=emp)
    )


@pytest.mark.parametrize(
    ("statement", "status", "spared"),
    [(DCSL().triple(threads < 0, skip, False), "vacuous", 0), (_for_two_threads(), "proved", 2)],
)
def test_a_crash_in_the_test_of_vacuity_gives_no_verdict(monkeypatch, statement, status, spared):
    real, asked, turns = Solver.plainly_holds, libz3.Context.run, itertools.count()

    def dying(context, text):
        context._server._process.kill()
        context._server._process.wait()
        return asked(context, text)

    def holds(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(libz3.Context, "run", asked if next(turns) < spared else dying)
            return real(*arguments)

    assert stated(statement, AUTO()).status == status
    monkeypatch.setattr(Solver, "plainly_holds", holds)
    assert "whether the statement is vacuous" in str(stated(statement, AUTO()).result.failure)


def test_an_interrupt_leaves_the_dots_to_be_inferred_again(monkeypatch):
    cell = Cell("cell", Int)
    proof = stated(RGSep(pts(cell), ...).triple(emp, [cell << 1, cell << 2], emp), AUTO())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Protocol, "add", lambda *_: signal.raise_signal(signal.SIGINT))
        proof.result  # noqa: B018
    assert proof.status == "proved"
    assert proof.inferred_setting.endswith("write2: cell |-> _ ~> cell |-> 2")
