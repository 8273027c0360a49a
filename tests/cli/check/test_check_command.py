"""`viewproof check`: its exit statuses, its output, and how it finds and loads files."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import z3
from viewproof.cli.main import main

HEADER = """\
from viewproof.dsl import *; from viewproof.tactics import *; from viewproof.theories import *
c, x, logic = Cell("c", Int), Variable("x", Int), DCSL()
"""
GOOD = 'prove("good", logic.triple(pts(c, x), c << c + 1, pts(c, x + 1)), AUTO())\n'
BAD = 'prove("bad", logic.triple(pts(c, x), c << c + 2, pts(c, x + 1)),\n    AUTO())\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, body, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes((HEADER + body).encode(encoding))
    return name


@pytest.fixture
def check(capfd):
    def run(*arguments):
        status = main(["check", *arguments])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def verdicts(check):
    """The exit status, and each theorem's name and status."""

    def run(*arguments):
        status, out, _ = check("--json", *arguments)
        report = json.loads(out)
        assert report["ok"] is (status == 0)
        return status, [(theorem["name"], theorem["status"]) for theorem in report["theorems"]]

    return run


def test_the_report_for_people(check):
    status, out, err = check(write("p.py", BAD + GOOD))
    lines = out.splitlines()
    assert (status, err) == (1, "")
    assert lines[0].split()[:3] == ["failed", "p.py:3", "bad"]
    assert lines[1].startswith("    p.py:3: this is a real bug")
    assert "    p.py:4: Z3: " in out
    assert lines[-2].split()[:3] == ["proved", "p.py:5", "good"]
    assert lines[-1] == "1 failed, 1 proved"


def test_the_json_report(check):
    report = json.loads(check("--json", write("p.py", BAD + GOOD))[1])
    bad, good = report.pop("theorems")
    assert report == {"format": 1, "ok": False}
    assert bad.keys() == good.keys()
    assert isinstance(good.pop("queries"), int)
    assert {type(good.pop(key)) for key in ("seconds", "solver_seconds")} == {float}
    assert {"PRIM", "SEQ"} <= set(good.pop("rules"))
    assert good == {
        "file": "p.py",
        "line": 5,
        "name": "good",
        "logic": "dcsl",
        "claim": "triple",
        "statement": "{c |-> x} c := c + 1 {c |-> (x + 1)}",
        "status": "proved",
        "fails": False,
        "assumptions": [],
        "warnings": [],
        "failure": None,
    }
    assert list(bad["failure"])[:4] == ["line", "rule", "message", "counterexample"]
    assert bad["failure"]["line"] == 4
    assert "x = " in bad["failure"]["counterexample"]


@pytest.mark.parametrize(
    ("rest", "status", "exit_status"),
    [
        ("logic.lemma(x > 1, x > 0), AUTO()", "proved", 0),
        ("logic.lemma(x > 0, x > 1), AUTO()", "failed", 1),
        ("logic.lemma(x > 1, x > 0)", "incomplete", 1),
        ("logic.lemma(x > 0, x > 1), ADMIT()", "incomplete", 1),
        ("logic.triple(x > x, skip, emp), AUTO()", "vacuous", 1),
        ("logic.triple(x > x, skip, emp), AUTO(), vacuous=True", "proved", 0),
    ],
)
def test_statuses(verdicts, rest, status, exit_status):
    assert verdicts(write("p.py", f'prove("t", {rest})')) == (exit_status, [("t", status)])


def test_only_the_report_is_on_standard_output():
    noise = 'import os; print("one"); os.write(1, b"two\\n")\n'
    command = [sys.executable, "-m", "viewproof.cli", "check", "--json"]
    done = subprocess.run([*command, write("p.py", noise + GOOD)], capture_output=True, text=True)
    assert json.loads(done.stdout)["ok"]
    assert (done.returncode, done.stderr) == (0, "one\ntwo\n")


def test_only(verdicts, check):
    assert verdicts(write("p.py", BAD + GOOD), "--only", "good") == (0, [("good", "proved")])
    status, _, err = check("p.py", "--only", "god")
    assert status == 2 and "there are: bad, good" in err


def test_dumped_queries_replay_in_z3(check):
    def answers(name):
        check("p.py", "--only", name, "--dump-smt", f"dump/{name}")
        texts = (file.read_text() for file in Path("dump", name).glob("*.smt2"))
        contexts = [(z3.Context(), text) for text in texts]
        return [z3.Z3_eval_smtlib2_string(context.ref(), text) for context, text in contexts]

    write("p.py", BAD + 'prove("true", logic.lemma(x > 1, x > 0), Z3())')
    # The lemma holds, and its precondition can be met.
    assert sorted(answers("true")) == ["sat\n", "unsat\n"]
    assert "sat\n" in answers("bad")


def test_each_folder_has_its_own_neighbours(verdicts):
    for folder, amount in (("one", 1), ("two", 2)):
        write(f"{folder}/shared.py", f"amount = {amount}")
        write(f"{folder}/p.py", "from shared import amount\n" + GOOD.replace("c + 1", "c + amount"))
    assert verdicts("one", "two") == (1, [("good", "proved"), ("good", "failed")])


def test_a_neighbour_may_be_named_like_a_module_that_is_loaded(verdicts):
    import queue

    write("queue.py", "amount = 1")
    assert verdicts(write("p.py", "from queue import amount\n" + GOOD))[0] == 0
    assert sys.modules["queue"] is queue


def test_an_imported_theorem_is_reported_once(verdicts):
    write("a.py", 'weaker = prove("weaker", logic.lemma(x > 1, x > 0), Z3())')
    write(
        "b.py", 'from a import *\nprove("b", logic.lemma(x > 1, x > 0), APPLY(weaker, x=x), Z3())'
    )
    assert verdicts(".", "a.py") == (0, [("weaker", "proved"), ("b", "proved")])


def test_what_a_folder_holds(verdicts):
    write("deep/er/P.PY", GOOD)
    write(".hidden/p.py", BAD)
    write("env/p.py", BAD)
    Path("env/pyvenv.cfg").touch()
    assert verdicts(".") == (0, [("good", "proved")])


def test_a_file_that_changes_folder_does_not_hide_the_next(verdicts):
    write("a.py", "import os; os.chdir('..')\n" + GOOD)
    assert verdicts("a.py", write("b.py", GOOD)) == (0, [("good", "proved")] * 2)


def test_a_file_that_does_not_load_does_not_stop_the_next(verdicts):
    assert verdicts(write("a.py", "1 +"), write("b.py", GOOD)) == (2, [("good", "proved")])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_files_as_windows_saves_them(verdicts, encoding):
    write("p.py", GOOD.replace("good", "é").replace("\n", "\r\n"), encoding)
    assert verdicts("p.py") == (0, [("é", "proved")])


@pytest.mark.parametrize(
    ("body", "encoding", "message"),
    [
        ("prove(", "utf-8", "p.py:3: syntax error"),
        ("missing", "utf-8", "p.py:3: NameError"),
        ("import missing", "utf-8", "p.py:3: ModuleNotFoundError"),
        ("raise SystemExit(0)", "utf-8", "p.py:3: the file exits before its end"),
        ("def f(): f()\nf()", "utf-8", "p.py:3: something here is nested too deeply, or recurses"),
        ("c << True", "utf-8", "p.py:3: expected Int for `c`"),
        (GOOD.replace("AUTO()", "AUTO"), "utf-8", "p.py:3: expected a tactic"),
        (GOOD * 2, "utf-8", "p.py:4: the theorem at p.py:3 is also called good"),
        ("", "utf-8", "no theorem found"),
        (f"if __name__ == '__main__': {GOOD}", "utf-8", "a theorem under `if __name__"),
        (GOOD, "utf-16-le", "save it as UTF-8"),
        (GOOD.replace("good", "é"), "cp1252", "p.py:3: byte 0xe9 is not UTF-8"),
    ],
)
def test_a_file_that_does_not_load(check, body, encoding, message):
    status, out, err = check(write("p.py", body, encoding))
    assert (status, out) == (2, "")
    assert message in err and err.count("\n") == 1


def test_wrong_calls(check, verdicts):
    assert check("missing.py") == (2, "", "error: missing.py: no such file or folder\n")
    assert verdicts("missing.py") == (2, [])
    assert check(write("p.py", GOOD), "--dump-smt", "p.py")[0] == 2
    with pytest.raises(SystemExit, match="2"):
        check()


def test_an_internal_error_in_one_proof_leaves_the_others_checked(check, verdicts):
    broken = (
        "from viewproof.tactics.core.engine import on_first\n"
        'prove("broken", logic.lemma(emp, emp), on_first("BUG", lambda work, at: {}["key"]))\n'
    )
    file = write("p.py", BAD + broken + GOOD)
    assert verdicts(file) == (1, [("bad", "failed"), ("broken", "unknown"), ("good", "proved")])
    status, out, err = check(file)
    assert (status, err) == (1, "")
    assert "p.py:6: prove: the check stopped with an internal error: KeyError: 'key'" in out
    assert out.splitlines()[-1] == "1 failed, 1 unknown, 1 proved"
