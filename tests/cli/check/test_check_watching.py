"""A proof's progress on a terminal, its profile, and the second core."""

import json
import sys
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pexpect
import pytest
from viewproof.cli.explore import verdicts
from viewproof.cli.main import main
from viewproof.kernel.smt.solver import Solver

STACK = Path(__file__).parents[3] / "proofs/rgsep/treiber_stack.py"


def test_progress_names_the_method_the_line_and_the_goals_left():
    start = (
        "import sys, viewproof.cli.check.watching as w; w._QUIET = w._PAUSE = 0\n"
        "from viewproof.cli.main import main; sys.exit(main())"
    )
    arguments = ["-c", start, "check", str(STACK), "--no-cache"]
    with pexpect.spawn(sys.executable, arguments, encoding="utf-8", timeout=120) as terminal:
        terminal.expect(r"stack: push, line 20, [2-9] goal\(s\) left")
        terminal.expect(r"stack: pop, line 29, \d goal\(s\) left")
        terminal.expect(r"\x1b\[Kproved ")


def test_the_profile_lists_lines_and_obligations(capfd, monkeypatch):
    ticks = SimpleNamespace(perf_counter=count().__next__)  # Each rule then costs the same.
    monkeypatch.setattr("viewproof.cli.check.watching.time", ticks)
    assert main(["check", str(STACK), "--profile", "--json"]) == 0
    out, err = capfd.readouterr()
    (theorem,) = json.loads(out)["theorems"]
    lines, duties = theorem["profile"]["lines"], theorem["profile"]["obligations"]
    assert err == "" and {20, 29} <= {one["line"] for one in lines}
    for listed in (lines, duties):
        seconds = [one["seconds"] for one in listed]
        assert len(seconds) == 5 and seconds == sorted(seconds, reverse=True)
    assert main(["check", str(STACK), "--profile"]) == 0
    assert "treiber_stack.py:20: " in capfd.readouterr().out.partition("obligations that cost")[2]


@pytest.mark.parametrize("flag", [[], ["--no-explore"]])
def test_a_statement_that_the_explorer_refutes_gets_no_long_search(flag, tmp_path, monkeypatch):
    beyond_a_guess, check = [], Solver._check

    def counted(solver, text, effort, *rest):
        beyond_a_guess.append(effort.rounds == 3 and not effort.depth)
        return check(solver, text, effort, *rest)

    monkeypatch.setattr(Solver, "_check", counted)
    monkeypatch.setattr("viewproof.cli.explore.verdicts._GLANCE", 60)
    wrong = tmp_path / "wrong.py"
    wrong.write_text(STACK.read_text().replace("Do(t << top, nxt[n] << t)", "Do(t << top)"))
    assert main(["check", str(wrong), "--no-cache", *flag]) == 1
    assert any(beyond_a_guess) == bool(flag)


def test_a_bug_that_stopped_the_proof_is_not_searched_for_again(tmp_path, monkeypatch, capfd):
    searches, deepen = [], verdicts.deepen
    monkeypatch.setattr(verdicts, "deepen", lambda *given: searches.append(1) or deepen(*given))
    monkeypatch.setattr(verdicts, "_GLANCE", 60)
    wrong = tmp_path / "wrong.py"
    wrong.write_text(STACK.read_text().replace("Do(t << top, nxt[n] << t)", "Do(t << top)"))
    assert main(["check", str(wrong), "--no-cache", "--jobs", "1"]) == 1
    assert "this is a real bug" in capfd.readouterr().out and len(searches) == 1
