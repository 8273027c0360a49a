"""Paths with nothing behind them, and proof files that meddle with their process."""

import json
import os
import subprocess
from pathlib import Path

import pexpect
import pytest
from test_check_command import BAD, GOOD, write
from test_check_processes import COMMAND, OTHER, check


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, *arguments, **options):
    return subprocess.run(
        [*COMMAND[:-1], command, *arguments], capture_output=True, timeout=120, **options
    )


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing.py", "missing.py: no such file or folder"),
        ("bare", "bare: the folder has no Python file"),
        ("empty.py", "empty.py: the file is empty"),
        ("marked.py", "marked.py: the file is empty"),
        ("wide.py", "wide.py: the file is empty"),
        ("cut", "cut/p.py: the file is empty"),
    ],
)
def test_a_path_without_content_neither_passes_nor_stops_the_others(path, message):
    Path("bare").mkdir(), Path("cut").mkdir()
    Path("empty.py").touch(), Path("cut/p.py").touch()
    Path("marked.py").write_text("\r\n", "utf-8-sig"), Path("wide.py").write_text("\n", "utf-16")
    done = check(path, write("good.py", GOOD))
    assert (done.returncode, done.stderr) == (2, f"error: {message}\n")
    assert done.stdout.endswith("1 proved\n")
    assert run("explore", path, text=True).stderr == f"error: {message}\n"


def test_a_package_and_its_helpers_need_no_theorem():
    write("d/p.py", GOOD), write("d/helper.py", ""), Path("d/__init__.py").touch()
    assert check("d").returncode == check("d/p.py", "d/helper.py", "d/__init__.py").returncode == 0


def test_a_proof_file_that_is_a_pipe():
    assert check("/dev/stdin", input=Path(write("p.py", GOOD)).read_text()).returncode == 0


def test_a_folder_that_cannot_be_listed(monkeypatch, capfd):
    from viewproof.cli.main import main

    # Modes would not stop root.
    def scandir(path, real=os.scandir):
        if Path(path).name == "locked":
            raise PermissionError(13, "Permission denied", path)
        return real(path)

    write("d/p.py", GOOD), write("d/locked/p.py", BAD)
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        assert main(["check", "d"]) == 2
    out, err = capfd.readouterr()
    assert out.endswith("1 proved\n") and err == "error: d/locked: Permission denied\n"


MEDDLING = [
    "import threading, time; threading.Thread(target=time.sleep, args=[600]).start()",
    "import atexit; atexit.register(print, 'bye')",
    "import sys; sys.stdout.close()",
    "import sys; sys.stderr.close()",
    "import io, sys; sys.stdout = io.TextIOWrapper(sys.stdout.buffer); print('hello')",
]


@pytest.mark.parametrize("meddling", MEDDLING)
@pytest.mark.parametrize("others", [[], ["b.py", "--jobs", "1"], ["b.py", "--jobs", "2"]])
def test_a_file_that_meddles_leaves_the_report_whole(meddling, others):
    write("a.py", f"{meddling}\n{GOOD}{BAD}"), write("b.py", OTHER)
    done = check("--json", "a.py", *others, timeout=120)
    names = [one["name"] for one in json.loads(done.stdout)["theorems"]]
    assert (done.returncode, names) == (1, ["good", "bad"] + ["other"] * bool(others))
    assert done.stderr in ("", "bye\n", "hello\n")
    assert ("hello" in done.stderr) == ("hello" in meddling)


def test_a_temporary_folder_with_a_long_path(monkeypatch):
    (folder := Path("long" * 40).absolute()).mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    done = check(write("a.py", GOOD), write("b.py", OTHER), "--jobs", "2")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("2 proved\n")


def test_progress_in_one_process_counts_theorems_and_makes_way_for_prints():
    files = write("a.py", "print('hello')\n" + GOOD + OTHER), write("b.py", GOOD)
    shown = pexpect.spawn(COMMAND[0], [*COMMAND[1:], *files, "--jobs", "1"], timeout=120).read()
    assert shown.startswith(b"hello")
    assert b"file 1 of 2: 1 of 2 theorems checked" in shown


def test_a_script_that_is_not_utf_8_is_refused_at_its_line():
    script = "load p.py\nprove good\nAUTO # größe\nsave out.py\n".encode("cp1252")
    write("p.py", GOOD)
    done = run("repl", input=script)
    assert done.returncode == 2 and not Path("out.py").exists()
    assert done.stderr == b"error: line 3: byte 0xf6 is not UTF-8; save the file as UTF-8\n"
