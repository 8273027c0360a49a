"""Proofs among other Python: packages, scripts, threads, pools, pytest and Jupyter."""

import json
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import refused, stated
from viewproof.cli.main import main
from viewproof.cli.quoting import command_line
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.tactics.core.engine import Tactic
from viewproof.theories import DCSL

ROOT = Path(__file__).parents[3]
HEADER = """\
from viewproof.dsl import *; from viewproof.tactics import *; from viewproof.theories import *
c, x = Cell("c", Int), Variable("x", Int)
def adds(k): return DCSL().triple(pts(c, 0), c << c + k, pts(c, 1))
"""
c = Cell("c", Int)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, body, header=HEADER):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(header + body)
    return name


def python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def adds(amount):
    return DCSL().triple(pts(c, 0), c << c + amount, pts(c, 1))


def package(name, size):
    for folder in ("", "/specs", "/proofs"):
        write(f"{name}{folder}/__init__.py", "", "")
    top = Path(name).name
    write(f"{name}/specs/step.py", f"K = {size}")
    write(f"{name}/proofs/a.py", f"from {top}.specs.step import K\nprove('a', adds(K), AUTO())")
    write(f"{name}/proofs/{top}.py", "from ..specs import step\nprove('b', adds(step.K), AUTO())")


def statuses(capfd, *arguments):
    status = main(["check", "--json", "--jobs", "1", "--no-explore", *arguments])
    return status, [one["status"] for one in json.loads(capfd.readouterr().out)["theorems"]]


@pytest.mark.parametrize("name", ["counters", "queue"])
def test_packages_of_one_name_are_kept_apart(capfd, monkeypatch, name):
    package(f"right/{name}", 1), package(f"wrong/{name}", 2)
    monkeypatch.syspath_prepend("right")
    before = sys.modules.get(name)
    assert statuses(capfd, "right", f"wrong/{name}") == (1, ["proved"] * 2 + ["failed"] * 2)
    assert sys.modules.get(name) is before


def test_python_m_viewproof():
    package("counters", 1)
    assert python("-m", "viewproof", "check", "counters").stdout.endswith("2 proved\n")


def attempt(amount):
    return prove("t", adds(amount), AUTO()).status


def test_a_pool_gives_a_status_or_raises():
    assert attempt(1) == "proved"  # The fork must not use this process's Z3.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(attempt, [1]) == "proved"
        with pytest.raises(ProofError, match="counter-model") as caught:
            pool.apply_async(attempt, [2]).get(120)
    error = caught.value
    assert (error.name, error.status, repr(error.result)) == ("t", "failed", "Result('failed')")
    assert str(error.result.failure) in str(error)


def test_what_can_be_pickled():
    proof = prove("t", adds(1), AUTO())
    copy = pickle.loads(pickle.dumps(proof.result))
    assert (copy.status, copy.theorem) == ("proved", None)
    with pytest.raises(TypeError, match="send its .status"):
        pickle.dumps(proof)
    with pytest.raises(UsageError) as caught:
        prove("t", 1)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_threads_take_turns():
    inside, overlaps, pause = [], [], threading.Event()

    def action(work, goals):
        inside.append(1)
        pause.wait(0.005)
        overlaps.append(len(inside))
        inside.pop()
        return goals

    proofs = [stated(adds(k % 2), Tactic("LOOK", action), AUTO()) for k in range(20)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda proof: proof.status, proofs * 2)) == ["failed", "proved"] * 20
    assert overlaps == [1] * 20


def test_the_programs_own_z3_is_not_ours():
    script = """
import z3
from viewproof.kernel.smt import libz3
libz3._library = lambda: next(l.split()[-1] for l in open("/proc/self/maps") if "libz3" in l)
z3.set_param("rlimit", 1, "smt.random_seed", 7)
status = prove("t", adds(1), AUTO()).status
print(status, *map(z3.get_param, ["rlimit", "smt.random_seed", "ctrl_c"]))
"""
    if not Path("/proc/self/maps").exists():
        pytest.skip("it needs /proc, to have both use one library")
    assert python(write("p.py", script)).stdout == "proved 1 7 true\n"


MARKED = "prove('bad', adds(2), AUTO(), fails=True)\n"
WRONGLY = "prove('good', adds(1), AUTO(), fails=True)\n"


def test_an_expected_failure(capfd):
    assert statuses(capfd, write("p.py", MARKED)) == (0, ["failed"])
    assert main(["outline", "p.py", "--no-explore"]) == 0
    assert main(["check", write("p.py", MARKED + WRONGLY), "--jobs", "1", "--no-explore"]) == 1
    assert capfd.readouterr().out.endswith("1 failed as expected, 1 proved unexpectedly\n")
    assert prove("t", adds(2), AUTO(), fails=True).status == "failed"
    with pytest.raises(ProofError, match="yet it is proved"):
        prove("t", adds(1), AUTO(), fails=True)
    with refused("True or False"):
        prove("t", adds(1), AUTO(), fails="no")


def test_an_expected_failure_proves_nothing_and_hides_no_defect(capfd):
    user = f"bad = {MARKED}prove('user', adds(2), CALL(bad), AUTO())"
    assert statuses(capfd, write("p.py", user)) == (1, ["failed", "failed"])
    broken = f"bad = {MARKED}bad.replay = lambda work: 1 // 0"
    assert statuses(capfd, write("p.py", broken)) == (1, ["unknown"])


def test_pytest_collects_theorems_only_with_the_option():
    package("counters", 1)
    write("p.py", f"{MARKED}{WRONGLY}prove('false', adds(3), AUTO())")
    write("broken.py", "undefined"), write("test_plain.py", "def test_it(): pass", "")
    command = "-m", "pytest", "-p", "no:cacheprovider", "-v", "--continue-on-collection-errors"
    alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    assert "1 passed in" in python(*command, "-p", "viewproof", env=alone).stdout
    out = python(*command, "--viewproof", "p.py", "counters", "broken.py", "test_plain.py").stdout
    assert dict(re.findall(r"^\S+::(\w+) ([A-Z]+)", out, re.M)) == {
        **dict.fromkeys(["a", "b", "test_it"], "PASSED"),
        "bad": "XFAIL",
        "good": "FAILED",
        "false": "FAILED",
    }
    assert "this is a real bug" in out and "broken.py:4: NameError" in out


def test_the_notebook(monkeypatch, tmp_path):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(ROOT / "docs/examples/counter.ipynb", 4)
    raising = nbformat.v4.new_code_cell('prove("<i>", statement, AUTO(read=LP()))')
    raising.metadata.tags = ["raises-exception"]
    notebook.cells.append(raising)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [one.data["text/html"] for one in outputs if "data" in one]
    schedule, state, failure, proved, outline, raised = pages
    assert 'aria-label="the schedule"' in schedule
    assert "goal 1 of 1" in state and "swap" in state
    assert 'aria-label="the counter-model"' in failure and "In[4], line 1: " in failure
    assert "status proved" in proved and "linearization point" in outline
    assert "&lt;i&gt;" in raised and "misplaced at read" in raised
    assert not any(
        "ipykernel_" in page or re.search(r"[}>]\s*(body|pre) ?\{", page) for page in pages
    )
    assert [one.traceback for one in outputs if "traceback" in one] == [["ProofError: <i>: failed"]]


def test_a_suggested_command_has_its_shells_quotes(monkeypatch):
    words = ["viewproof", r"C:\my proofs\p.py", r"d\p.py", 'a "b" & c\\']
    assert command_line(words[:2]) == r"viewproof 'C:\my proofs\p.py'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r'viewproof "C:\my proofs\p.py" d\p.py "a ""b"" & c\\"'
