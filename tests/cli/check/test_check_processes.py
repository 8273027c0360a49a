"""`viewproof check` as a process: its cache, its workers, --watch, and what can befall them."""

import importlib.metadata
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest
from test_check_command import BAD, GOOD, write
from viewproof.kernel.smt.cache import Cache

COMMAND = [sys.executable, "-m", "viewproof.cli", "check"]
OTHER = 'prove("other", logic.triple(pts(c, x), c << c * 2, pts(c, x + x)), AUTO())\n'
ENDLESS = "import sys, time\nprint('started', file=sys.stderr, flush=True)\ntime.sleep(600)\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def answers():
    return Path(os.environ["XDG_CACHE_HOME"], "viewproof", "answers")


def check(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)


def theorems(*arguments):
    done = check("--json", *arguments)
    assert done.stderr == ""
    return {one["name"]: one for one in json.loads(done.stdout)["theorems"]}


def test_a_second_run_asks_nothing_and_an_edit_asks_only_what_changed():
    assert theorems(write("p.py", GOOD))["good"]["queries"] > 0
    assert theorems("p.py")["good"]["queries"] == 0
    edited = theorems(write("p.py", GOOD + OTHER))
    assert (edited["good"]["queries"], edited["other"]["status"]) == (0, "proved")
    assert edited["other"]["queries"] > 0
    assert theorems("p.py", "--no-cache")["good"]["queries"] > 0


def test_a_failure_stays_a_failure_with_its_counterexample():
    first, second = (theorems(write("p.py", BAD))["bad"] for _ in range(2))
    assert first["status"] == second["status"] == "failed"
    assert first["failure"] == second["failure"]


def test_no_cache_writes_none(answers):
    assert check(write("p.py", GOOD), "--no-cache").returncode == 0
    assert not answers.exists()


@pytest.mark.parametrize("damage", [lambda data: data[::-1], lambda data: b"\0\xff" * len(data)])
def test_a_damaged_cache_changes_no_verdict(answers, damage):
    theorems(write("p.py", GOOD + BAD))
    answers.write_bytes(damage(answers.read_bytes()))
    again = theorems("p.py")
    assert (again["good"]["status"], again["bad"]["status"]) == ("proved", "failed")
    assert again["good"]["queries"] > 0
    assert theorems("p.py")["good"]["queries"] == 0


def test_a_damaged_cache_is_discarded(answers):
    theorems(write("p.py", GOOD))
    whole = answers.read_bytes()
    answers.write_bytes(whole + b"junk")
    assert theorems("p.py")["good"]["queries"] > 0
    assert answers.read_bytes() == whole


def test_a_damaged_cache_that_cannot_be_deleted_is_read_once(tmp_path, monkeypatch):
    def refuse(file):
        deletions.append(file)
        raise PermissionError

    deletions, file = [], tmp_path / "damaged"
    file.write_bytes(b"junk\n")
    monkeypatch.setattr(type(file), "unlink", refuse)
    cache = Cache(file)
    assert [cache.has("query", "unsat") for _ in range(3)] == [None] * 3
    assert deletions == [file]


def test_the_cost_of_an_imported_theorem_counts_for_its_first_user():
    write(
        "first.py",
        "cell = Cell('cell', Int)\nwrites = logic.triple(pts(cell), cell << 1, pts(cell, 1))\n"
        "used = prove('used', writes, AUTO())",
    )
    again = "prove('{}', writes, CALL(used), AUTO())\n"
    found = theorems(
        write("p.py", "from first import *\n" + again.format("a") + again.format("b")), "--no-cache"
    )
    assert (
        found["a"]["queries"]
        == found["b"]["queries"] + theorems("first.py", "--no-cache")["used"]["queries"]
    )


def test_a_cache_that_cannot_be_written(answers):
    answers.parent.write_text("a file where the folder belongs")
    assert theorems(write("p.py", GOOD))["good"]["status"] == "proved"


def test_runs_at_the_same_time_share_the_cache():
    files = write("a.py", GOOD), write("b.py", OTHER)
    runs = [subprocess.Popen([*COMMAND, file], stdout=subprocess.DEVNULL) for file in files * 2]
    assert [run.wait() for run in runs] == [0] * 4
    assert [one["queries"] for one in theorems(*files).values()] == [0, 0]


def test_workers_report_in_the_order_of_the_files():
    write("d/a.py", "import time; time.sleep(1)\n" + GOOD)
    write("d/b.py", OTHER), write("d/c.py", BAD)
    assert list(theorems("d", "--jobs", "3")) == ["good", "other", "bad"]


def test_a_killed_worker_costs_only_its_own_file():
    write("a.py", "import os; os.kill(os.getpid(), 9)\n"), write("b.py", GOOD)
    done = check("a.py", "b.py", "--jobs", "2")
    assert done.returncode == 2
    assert done.stderr == "error: a.py: the process that was checking it was killed by signal 9\n"
    assert done.stdout.splitlines()[-1] == "1 proved"


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_ends_the_check_and_its_workers(jobs):
    files = write("a.py", ENDLESS), write("b.py", GOOD)
    command = [*COMMAND, *files, "--jobs", jobs]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        assert process.stderr.readline() == "started\n"
        os.killpg(process.pid, signal.SIGINT)
        # The pipe closes only when every process that holds it has ended.
        assert process.stderr.read() == "interrupted\n"
    assert process.returncode == 130


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_closed_pipe(jobs):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, write("a.py", GOOD), write("b.py", OTHER), "--jobs", jobs]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


def test_watch_checks_again_after_each_save_and_shows_progress():
    terminal = pexpect.spawn(COMMAND[0], [*COMMAND[1:], write("p.py", BAD), "--watch"], timeout=120)
    for expected in ("0 of 1 files", "1 failed", "watching"):
        terminal.expect(expected)
    write("p.py", "this is not Python")
    for expected in ("error: p.py:3", "watching"):
        terminal.expect(expected)
    write("p.py", GOOD)
    for expected in ("1 proved", "watching"):
        terminal.expect(expected)
    terminal.sendintr()
    terminal.expect(pexpect.EOF)
    terminal.close()
    assert terminal.exitstatus == 130


def test_odd_names_in_an_ascii_locale():
    body = 'if True:\n\tprove("zähler ✓", logic.lemma(pts(Cell("größe", Int)), true), AUTO())'
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = check(write("my proofs/p 1.py", body), write("b.py", GOOD), env=ascii_only)
    assert (done.returncode, done.stderr) == (0, "")
    assert "z\\xe4hler" in done.stdout


def test_a_file_past_the_limit_of_size():
    done = check(write("p.py", "#" * 10_000_000))
    assert (done.returncode, done.stderr) == (2, "error: p.py: a proof file has at most 10 MB\n")


def test_check_loads_neither_the_terminal_library_nor_the_parser():
    run = f"from viewproof.cli.main import main; main(['check', {write('p.py', GOOD)!r}])"
    loaded = (
        "import sys; print(sorted({'prompt_toolkit', 'lark', 'z3', 'pygls'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", f"{run}; {loaded}"], capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize("command", ["check", "outline", "explore", "repl"])
def test_a_file_that_ends_the_process_does_not_pass(command):
    done = subprocess.run(
        [*COMMAND[:-1], command, write("p.py", "import os; os._exit(0)")],
        capture_output=True,
        text=True,
        input="",
    )
    assert done.returncode == 2
    assert "p.py:" in done.stderr and "exits before its end" in done.stderr


def test_a_file_that_raises_keyboard_interrupt_in_a_worker():
    done = check(write("a.py", "raise KeyboardInterrupt"), write("b.py", GOOD), "--jobs", "2")
    assert (done.returncode, done.stderr) == (2, "error: a.py: the file raises KeyboardInterrupt\n")


def test_a_file_that_reads_input_leaves_the_script_to_the_repl():
    file = write("p.py", "import sys; sys.stdin.read()\n" + GOOD)
    done = subprocess.run(
        [*COMMAND[:-1], "repl", file], input="BOGUS\n", capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "BOGUS" in done.stderr


def test_a_script_in_utf_16_without_a_mark():
    done = subprocess.run(
        [*COMMAND[:-1], "repl"], input="help\n".encode("utf-16-le"), capture_output=True
    )
    assert done.returncode == 2
    assert b"UTF-16" in done.stderr


USER = "from neighbour import K\nprove('k', logic.lemma(x == K, x == 0), AUTO())\n"


def test_a_neighbour_that_is_edited_twice_in_one_second(monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    for value, status in ((0, "proved"), (1, "failed")):
        Path("neighbour.py").write_text(f"K = {value}")
        os.utime("neighbour.py", (0, 0))
        assert theorems(write("p.py", USER))["k"]["status"] == status


def test_a_neighbour_is_read_as_a_proof_file_is():
    Path("neighbour.py").write_text("K = 0  # é", encoding="utf-16")
    assert theorems(write("p.py", USER))["k"]["status"] == "proved"
    Path("neighbour.py").write_text("\nK = 0  # é", encoding="latin-1")
    assert check("p.py").stderr.startswith("error: neighbour.py:2: byte 0xe9 is not UTF-8")


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_neighbours_with_the_names_of_modules_that_we_use(jobs):
    for name in ("z3", "random", "threading", "signal", "typing", "copy", "inspect", "lark"):
        Path(f"{name}.py").write_text("X = 1")
    text = "import random\nprove('text', logic.lemma('x > 1', x > random.X), AUTO())\n"
    command = [Path(sys.executable).with_name("viewproof"), "check", "--jobs", jobs]
    done = subprocess.run([*command, write("a.py", text), write("b.py", GOOD)], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_workers_end_with_their_parent():
    command = [*COMMAND, write("a.py", ENDLESS), write("b.py", GOOD), "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "started\n"
        process.kill()
        assert process.stderr.read() == ""


def test_watch_follows_an_import_into_another_folder():
    helper = write("lib/helper.py", "K = 0")
    file = write("p.py", USER.replace("neighbour", "lib.helper"))
    terminal = pexpect.spawn(COMMAND[0], [*COMMAND[1:], file, "--watch"], timeout=120)
    terminal.expect("1 proved.*watching")
    write(helper, "K = 10")
    terminal.expect("1 failed")
    terminal.close(force=True)


def test_odd_arguments_in_an_ascii_locale():
    file = write("größe.py", 'prove("zähler", logic.lemma(emp, emp), AUTO())')
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = check(file, "--only", "zähler", "--json", env=ascii_only)
    assert json.loads(done.stdout)["theorems"][0]["file"] == "größe.py"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_a_report_that_cannot_be_written():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, write("p.py", GOOD)], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr == b"error: standard output: No space left on device\n"


def test_an_earlier_file_does_not_change_what_a_later_one_asks():
    folder = Path(__file__).parents[3] / "proofs" / "qed"
    earlier, later = (str(folder / name) for name in ("queue_lock.py", "treiber_stack.py"))
    alone, after = (
        list(theorems(*files, "--no-cache", "--jobs", "1").values())[-1]["queries"]
        for files in ([later], [earlier, later])
    )
    assert alone == after


def test_the_version():
    done = subprocess.run([*COMMAND[:-1], "--version"], capture_output=True, text=True)
    assert done.stdout == f"viewproof {importlib.metadata.version('viewproof')}\n"


def test_equal_source_code_in_two_files_is_refused_in_each():
    done = check(write("a.py", "arem(c << 1)"), write("b.py", "\narem(c << 1)"), "--jobs", "1")
    assert [line.split()[1] for line in done.stderr.splitlines()] == ["a.py:3:", "b.py:4:"]


def test_watch_outlives_a_crash():
    file = write("p.py", "import os; os.kill(os.getpid(), 9)")
    terminal = pexpect.spawn(COMMAND[0], [*COMMAND[1:], file, "--watch"], timeout=120)
    terminal.expect("killed by signal 9.*watching")
    write(file, GOOD)
    terminal.expect("1 proved")
    terminal.close(force=True)
