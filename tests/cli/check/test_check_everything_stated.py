"""Row 52: exit 0 means that every theorem stated was proved, against the files as they are now."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest
from repl_support import Driven
from viewproof.cli.load import strays
from viewproof.cli.load.loading import load
from viewproof.cli.session.replies import CommandError

COMMAND = [sys.executable, "-m", "viewproof.cli"]
START = """\
import multiprocessing, runpy, threading, time
from concurrent.futures import ThreadPoolExecutor
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL
x = Variable("x", Int)
prove("good", DCSL().lemma(x > 1, x > 0), AUTO())
def bad(*_):
    prove("bad", DCSL().lemma(x > 0, x > 1), AUTO())
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


def run(*arguments):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "source",
    [
        "exec('bad()')",
        "eval(compile('bad()', 'generated.py', 'eval'), {'bad': bad})",
        "runpy.run_path('other.txt', {'bad': bad})",
        "threading.Thread(target=bad).start()",
        "threading.Timer(0.3, bad).start()",
        "threading.Thread(target=lambda: (time.sleep(0.3), bad()), daemon=True).start()",
        "pool = ThreadPoolExecutor(1); pool.submit(time.sleep, 0.3); pool.submit(bad)",
    ],
)
def test_a_theorem_is_reported_wherever_it_is_stated(source):
    write("other.txt", "bad()")
    proofs = load(Path(write("p.py", START + source))).proofs
    assert [(proof.name, proof.origin.line) for proof in proofs] == [("good", 7), ("bad", 9)]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("if __name__ == '__main__': bad()", "p.py:10: a theorem under `if __name__"),
        ("if '__main__' != __name__: pass\nelse: [f() for f in [bad]]", "is not checked"),
        ("class A:\n def go(self): bad()\nif __name__ in ['__main__']: A().go()", "is not checked"),
        ("if __name__ == '__main__':\n from helpers import go\n go()", "is not checked"),
        ("MAIN = __name__ == '__main__'\nif MAIN: bad()", "p.py:9: a theorem under"),
        ("def f():\n if __name__ != '__main__': return\n bad()\nf()", "is not checked"),
        ("""exec('if __name__ == "__main__": prove()')""", "is not checked"),
        ("import unittest\nif __name__ == '__main__': unittest.main()", "is not checked"),
        ("ThreadPoolExecutor().submit(lambda: (1 // 0, bad())).exception()", "ZeroDivisionError"),
        ("t = threading.Thread(target=lambda: x and x); t.start(); t.join()", "no truth value"),
        ("p = multiprocessing.get_context('fork').Process(target=bad); p.start(); p.join()",
            "bad is stated in another process"),
    ],
)  # fmt: skip
def test_or_else_the_file_is_an_error(source, reason):
    write("helpers.py", "from viewproof.tactics import prove\ndef go(): prove()")
    done = run("check", write("p.py", START + source), "--json")
    assert (done.returncode, reason in done.stderr) == (2, True), done.stderr
    assert [one["status"] for one in json.loads(done.stdout)["theorems"]] == ["proved"]
    assert run("outline", "p.py").returncode == 2


def test_a_thread_that_does_not_end_is_an_error_only_if_it_may_state_one(monkeypatch):
    monkeypatch.setattr(strays, "_PATIENCE", 0.1)
    waiting = "stop = threading.Event()\nthreading.Thread(target=lambda: stop.wait() or {}).start()"
    for call, count in (("bad()", 1), ("print()", 0)):
        file = load(Path(write("p.py", START + waiting.format(call))))
        file.namespace["stop"].set()
        assert ["may yet state a theorem" in stray for stray in file.strays] == [True] * count


def test_a_main_guard_without_a_theorem_is_legal():
    write("d/p.py", f"{START}if __name__ == '__main__': print(x)")
    write("d/helper.py", "def f(): pass\nif __name__ == '__main__': f()")
    suite = (
        "class A:\n def __init__(self): self.p = prove('t', DCSL().lemma(x > 0, x > 0), AUTO())\n"
    )
    write(
        "d/q.py", f"{START}{suite} def show(_): pass\na = A()\nif __name__ == '__main__': a.show()"
    )
    assert run("check", "d").returncode == 0


PROOF = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL
{}
prove("t", DCSL().lemma(emp, term(SIZE) == 1), AUTO())
"""
IMPORTS = [
    "from far.sizes import SIZE",
    "import sys; sys.path.append('elsewhere/far'); from sizes import SIZE; sys.path.pop()",
    "import importlib.util as u\nspec = u.spec_from_file_location('s', 'elsewhere/far/sizes.py')\n"
    "s = u.module_from_spec(spec); spec.loader.exec_module(s); SIZE = s.SIZE",
]


def set_size(size):
    """Python's own cache cannot see this edit: the length and the time stay."""
    os.utime(write("elsewhere/far/sizes.py", f"SIZE = {size}"), (1e9, 1e9))


@pytest.mark.parametrize("source", IMPORTS)
def test_reload_and_watch_see_an_edit_of_any_module(source, monkeypatch):
    monkeypatch.syspath_prepend("elsewhere")
    monkeypatch.setenv("PYTHONPATH", "elsewhere")
    set_size(1)
    session = Driven(write("proofs/p.py", PROOF.format(source)))
    assert session("replay", "qed") == "t: proved"
    with pexpect.spawn(COMMAND[0], [*COMMAND[1:], "check", "proofs", "--watch"]) as watch:
        watch.expect("1 proved.*watching", timeout=120)
        set_size(2)
        watch.expect("1 failed", timeout=120)
    with pytest.raises(CommandError):
        session("reload", "qed")


@pytest.mark.parametrize(
    "target", ["P.PY", "./d/../P.PY", "soft", "hard", "sizes.py", "hard2", "k"]
)
def test_outline_writes_over_no_input(target):
    text = PROOF.format("from sizes import SIZE; open('k').close()")
    write("k", "data")
    write("P.PY", text), write("sizes.py", "SIZE = 1"), os.mkdir("d")
    os.symlink("P.PY", "soft"), os.link("P.PY", "hard"), os.link("sizes.py", "hard2")
    done = run("outline", "soft", "--html", target)
    assert (done.returncode, "would replace a file" in done.stderr) == (2, True)
    assert (Path("soft").read_text(), Path("hard2").read_text()) == (text, "SIZE = 1")


def test_a_warning_is_in_every_report():
    source = START.replace("import DCSL", "import DCSL, RGSep") + (
        'c = Cell("c", Int)\nlogic = RGSep(pts(c, 0), up=pts(c, 0) >> pts(c, 1))\n'
        'prove("t", logic.triple(emp, skip, emp), AUTO())'
    )
    message = "the action up (c |-> 0 ~> c |-> 1) can never fire"
    done = run("check", write("p.py", source), "--json")
    assert done.returncode == 0
    assert json.loads(done.stdout)["theorems"][1]["warnings"] == [{"line": 11, "message": message}]
    plain = subprocess.run([sys.executable, "p.py"], capture_output=True, text=True).stderr
    for said in (run("check", "p.py").stdout, plain, Driven("p.py")("replay t", "qed")):
        assert f"warning: p.py:11: {message}" in said
