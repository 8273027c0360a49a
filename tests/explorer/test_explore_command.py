import json
from pathlib import Path

import pytest
from viewproof.cli.main import main

ROOT = Path(__file__).parents[2]
RACY, COUNTER = "docs/examples/racy_counter.py", "proofs/rgsep/cas_counter.py"


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)

    def run(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return run


def test_the_manual_shows_what_is_printed(run):
    status, out, _ = run("explore", RACY)
    assert status == 1
    assert f"$ viewproof explore {RACY}\n{out}```" in (ROOT / "docs" / "explorer.md").read_text()


def test_no_violation_states_the_bounds_and_claims_no_proof(run):
    status, out, _ = run("explore", COUNTER, "--threads", "3", "--calls", "1", "--values", "4,5")
    assert status == 0
    assert "no violation" in out
    assert "3 thread(s), 1 call(s) each, arguments from 4, 5" in out
    assert "prove" not in out


def test_the_limit_is_stated(run):
    status, out, _ = run("explore", COUNTER, "--states", "10")
    assert status == 0
    assert "The search is incomplete: it stopped at the limit of 10 states." in out
    _, out, err = run("explore", COUNTER, "--states", "10", "--json")
    assert json.loads(out)["runs"] == [
        {"name": "counter", "states": 10, "complete": False, "violation": None}
    ]
    assert "limit of 10 states" in err


def test_json(run):
    status, out, _ = run("explore", RACY, "--json")
    report = json.loads(out)
    assert (status, report["format"], report["ok"]) == (1, 1, False)
    (only,) = report["runs"]
    assert list(only) == ["name", "states", "complete", "violation"]
    assert only["violation"]["kind"] == "linearizability"
    assert only["violation"]["history"][-2:] == ["thread 1: return 1", "thread 2: return 1"]
    assert {"thread": "thread 2", "line": 14, "text": "write count = 1"} in only["violation"][
        "schedule"
    ]
    assert json.loads(run("explore", COUNTER, "--json")[1])["runs"][0]["complete"] is True


def test_only(run):
    status, out, _ = run("explore", "proofs/dcsl/thread_counters.py", "--only", "counters")
    assert (status, len(out.splitlines())) == (0, 1)
    status, _, err = run("explore", COUNTER, "--only", "missing")
    assert status == 2
    assert "no theorem is called missing" in err


@pytest.mark.parametrize(
    ("file", "reason"),
    [
        ("missing.py", "missing.py: "),
        ("tests/golden", "tests/golden: the folder has no Python file"),
    ],
)
def test_a_path_with_nothing_to_load(run, file, reason):
    status, out, err = run("explore", file, "--json")
    assert (status, json.loads(out)["ok"]) == (2, False)
    assert err.startswith(f"error: {reason}")


@pytest.mark.parametrize("flags", [["--threads", "0"], ["--calls", "x"], ["--values", "1,,2"]])
def test_a_wrong_bound(run, flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        run("explore", COUNTER, *flags)
    assert "expected" in capsys.readouterr().err


def test_a_statement_with_nothing_to_run(run, tmp_path):
    path = tmp_path / "lemma.py"
    path.write_text(
        "from viewproof.dsl import *\nfrom viewproof.tactics import *\n"
        "from viewproof.theories import DCSL\n"
        "prove('lemma', DCSL().lemma(emp, true))\n"
        "prove('never', DCSL().triple(False, skip, emp))\n"
    )
    status, out, _ = run("explore", str(path))
    assert status == 0
    assert "lemma: not explored, because it has no program to run" in out
    assert "never: not explored, because no initial state is within the bounds" in out


def test_a_folder_is_explored_file_by_file(run, tmp_path):
    for name, source in (("racy.py", RACY), ("right.py", COUNTER)):
        (tmp_path / name).write_text((ROOT / source).read_text())
    status, out, _ = run("explore", str(tmp_path), "--json", "--calls", "1")
    found = {one["name"]: bool(one["violation"]) for one in json.loads(out)["runs"]}
    assert status == 1
    assert found == {
        f"{tmp_path / 'racy.py'} counter": True,
        f"{tmp_path / 'right.py'} counter": False,
    }


def test_the_qed_case_studies_have_no_violation(run):
    status, out, _ = run("explore", "proofs/qed", "--calls", "1", "--states", "2000")
    assert status == 0
    assert "proofs/qed/reduce_then_rgsep.py no fault: no violation in" in out
    assert "not explored" not in out


def test_a_failed_check_points_here(run):
    status, out, _ = run("check", RACY)
    assert status == 1
    assert f"viewproof explore {RACY} --only counter" in out


def test_a_file_that_does_not_load_does_not_stop_the_next(run, tmp_path):
    (tmp_path / "a.py").write_text("this is not Python")
    (tmp_path / "b.py").write_bytes((ROOT / COUNTER).read_bytes())
    status, out, err = run("explore", str(tmp_path))
    assert (status, "no violation" in out, "a.py:1" in err) == (2, True, True)
