"""`viewproof check` shares the theorems of a single file between processes."""

import os
import signal
import subprocess

import pexpect
import pytest
from test_check_command import BAD, GOOD, write
from test_check_processes import COMMAND, OTHER, check, theorems

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
FIRST = """
import os, sys, time
first = prove("first", logic.lemma(emp, emp), AUTO())
def replay(work, real=first.replay):
    {}
    return real(work)
first.replay = replay
"""
ENDLESS = FIRST.format("print('started', file=sys.stderr, flush=True); time.sleep(600)")
HERE = "loader = __import__('os').getpid()\n" + FIRST.format("assert os.getpid() == loader")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def untimed(*arguments):
    found = theorems(*arguments, "--no-cache").values()
    costs = "seconds", "solver_seconds", "queries"  # One process asks a question only once.
    return [{key: value for key, value in one.items() if key not in costs} for one in found]


def test_the_report_is_that_of_one_process():
    file = write("p.py", FIRST.format("time.sleep(0.5)") + GOOD + BAD + OTHER)
    alone = untimed(file, "--jobs", "1")
    assert [one["status"] for one in alone] == ["proved", "proved", "failed", "proved"]
    assert untimed(file, "--jobs", "2") == untimed(file, "--jobs", "9") == alone


def test_two_theorems_are_checked_at_the_same_time():
    meeting = FIRST.format("open('gate').read()") + FIRST.replace("first", "second")
    os.mkfifo("gate")
    file = write("p.py", meeting.format("open('gate', 'w').close()"))
    assert check(file, "--jobs", "2", timeout=120).stdout.endswith("2 proved\n")


def test_a_killed_worker_costs_only_its_own_theorem():
    killing = FIRST.format("os.kill(os.getpid(), 9)")
    file = write("p.py", killing + killing.replace("first", "second") + GOOD + OTHER)
    done = check(file, "--jobs", "2")
    lost = "error: p.py: the process that was checking {} was killed by signal 9\n"
    assert (done.returncode, done.stderr) == (2, lost.format("first") + lost.format("second"))
    assert done.stdout.endswith("2 proved\n")


@pytest.mark.parametrize(
    ("rest", "jobs", "status"),
    [
        (GOOD, "2", "unknown"),
        (GOOD, "1", "proved"),
        ("", "2", "proved"),
        ('prove("user", logic.lemma(emp, emp), APPLY(first))', "2", "proved"),
        (GOOD + "import threading\nthreading.Timer(3, int).start()", "2", "proved"),
    ],
)
def test_when_the_theorems_stay_in_the_process_that_loaded_them(rest, jobs, status):
    assert theorems(write("p.py", HERE + rest), "--jobs", jobs)["first"]["status"] == status


@pytest.mark.parametrize(
    ("stop", "said", "status"),
    [
        (lambda pid: os.killpg(pid, signal.SIGINT), "interrupted\n", 130),
        (lambda pid: os.kill(pid, 9), "", -9),
    ],
)
def test_the_workers_end_with_the_command(stop, said, status):
    command = [*COMMAND, write("p.py", ENDLESS + ENDLESS.replace("first", "second")), "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        assert "".join(process.stderr.readline() for _ in range(2)).count("started") == 2
        stop(process.pid)
        # The pipe closes only when every process that holds it has ended.
        assert process.stderr.read() == said
    assert process.returncode == status


def test_a_closed_pipe_ends_the_workers():
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, write("p.py", GOOD + FIRST.format("time.sleep(600)")), "--jobs", "2"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_shows_how_many_theorems_are_checked():
    arguments = [*COMMAND[1:], write("p.py", GOOD + OTHER), "--jobs", "2"]
    shown = pexpect.spawn(COMMAND[0], arguments, timeout=120).read().decode()
    assert "0 of 2 theorems checked" in shown
    assert shown.endswith("\x1b[K2 proved\r\n")


@pytest.mark.parametrize("name", ["socket", "pickle", "select", "signal", "json", "argparse"])
def test_a_module_in_the_working_folder_stands_in_for_none_of_ours(name):
    write(f"{name}.py", "raise ValueError")
    assert check(write("p.py", GOOD + OTHER), "--jobs", "2").stdout.endswith("2 proved\n")


def in_a_shell(line, *arguments):
    return subprocess.run(
        ["sh", "-c", line, "sh", *COMMAND, *arguments], capture_output=True, text=True
    )


@pytest.mark.parametrize("limit", [10, 40])
@pytest.mark.parametrize("files", [1, 20])
def test_more_jobs_than_the_system_allows(files, limit):
    many = "".join(GOOD.replace("good", f"good{number}") for number in range(20 // files))
    for number in range(files):
        write(f"d/p{number}.py", many)
    done = in_a_shell(f'ulimit -n {limit}; "$@"', "d", "--jobs", "20")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("20 proved\n")


@pytest.mark.parametrize("closing", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-"])
@pytest.mark.parametrize("files", [1, 4])
def test_a_stream_that_is_closed_from_the_start(files, closing):
    paths = [write(f"p{number}.py", GOOD + BAD) for number in range(files)]
    done = in_a_shell(f'"$@" {closing}', *paths, "--jobs", "2")
    assert (done.returncode, done.stderr) == (1, "")
