"""`viewproof repl` in a pseudo-terminal."""

import os
import re
import signal
import sys

import pexpect
import pytest
from repl_support import copied, status

PROMPT = "\x1b[?2004h"  # A prompt begins by switching on bracketed paste, and ends by the reverse.
ENTERED = "\x1b[?2004l"
COLOUR = re.compile(r"\x1b\[(\d+;)*(3[0-8]|9[0-7])(;\d+)*m")
ENDLESS = """
import time
from viewproof.tactics.core.engine import on_first

def wait(work, goal):
    print("waiting", flush=True)
    while True:
        time.sleep(0.01)

def WAIT():
    return THEN(STEP(), on_first("WAIT", wait))
"""


def plain(output):
    return re.sub(r"\x1b\[[\d;?]*[A-Za-z]|\r", "", output)


class Terminal:
    def __init__(self, home, arguments, columns, environment):
        usual = {"TERM": "xterm", "LC_ALL": "C.UTF-8", "PROMPT_TOOLKIT_NO_CPR": "1"}
        usual |= {"HOME": str(home), "XDG_STATE_HOME": str(home / "state"), "PATH": os.defpath}
        self.child = pexpect.spawn(
            sys.executable,
            ["-m", "viewproof.cli", "repl", *arguments],
            cwd=home,
            env=usual | environment,
            dimensions=(40, columns),
            encoding="utf-8",
            timeout=120,
        )
        self.child.delaybeforesend = None
        self.opening = self.answer()

    def answer(self):
        """All that is printed up to the next prompt."""
        self.child.expect_exact(PROMPT)
        self.raw = self.child.before
        return plain(self.raw)

    def press(self, keys):
        self.child.send(keys)
        self.child.expect_exact(ENTERED)
        self.echo = self.child.before

    def enter(self, *entries):
        for entry in entries:
            self.press(f"{entry}\r")
            shown = self.answer()
        return shown

    def complete(self, keys, completed):
        self.child.send(f"{keys}\t")
        self.child.expect_exact(completed)

    def leave(self):
        self.press("\x04")
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def start(tmp_path):
    path = copied("counter", tmp_path)
    path.write_text(path.read_text() + ENDLESS)
    started = []

    def run(*arguments, columns=100, **environment):
        started.append(Terminal(tmp_path, arguments or ["counter.py"], columns, environment))
        return started[-1]

    yield run
    for terminal in started:
        terminal.child.close(force=True)


def test_proving_the_counter_by_typing(start, tmp_path):
    terminal = start()
    assert "count ↦ 0" in terminal.enter("prove counter")
    assert "did you mean INIT?" in terminal.enter("INTI")
    terminal.press("half a line\x03")
    terminal.answer()
    assert "▸ while True" in terminal.enter("INIT")
    assert COLOUR.search(terminal.raw) and COLOUR.search(terminal.echo)
    assert "▸ seen := count" in terminal.enter("WHILE", "STEP", "undo")
    assert "▸ swap: if cas" in terminal.enter("STEP(\rbox((∃n. count ↦ n) * true)\r)")
    terminal.complete('ATOMIC("incr', "ement")
    assert "done(tid, inc, seen + 1)" in terminal.enter('", LP())')
    terminal.complete("AUTO(loo", "k")
    assert "no goals remain" in terminal.enter("LP())")
    assert "counter: proved" in terminal.enter("qed")
    assert "saved counter" in terminal.enter("save")
    assert terminal.leave() == 0
    assert status(tmp_path / "counter.py", "counter") == "proved"
    assert list(tmp_path.glob("state/viewproof/unsaved/*")) == []


def test_pasted_lines_run_in_order_and_an_empty_line_ends_an_entry(start):
    terminal = start()
    assert "▸ seen := count" in terminal.enter("\x1b[200~prove\nINIT(\n)\nWHILE\x1b[201~")
    assert "ends too early" in terminal.enter("STEP(\r")


def test_the_toolbar_counts_the_goals(start):
    terminal = start("counter.py", "counter", PROMPT_TOOLKIT_NO_CPR="0")
    assert "no goals remain" in terminal.opening
    terminal.enter("undo")
    terminal.child.send("\x1b[10;1R" * 2)  # The answers to both prompts' "where is the cursor?"
    terminal.child.expect_exact("counter | 3 goal(s) | rgsep")


def test_no_colour_ascii_and_a_window_that_is_resized(start):
    terminal = start(columns=44, NO_COLOR="1", LC_ALL="C")
    shown = terminal.enter("prove", "INIT", "WHILE", "STEP")
    assert not COLOUR.search(terminal.raw + terminal.echo)
    assert shown.isascii() and "|->" in shown and max(map(len, shown.splitlines())) <= 44
    terminal.child.setwinsize(40, 120)
    terminal.answer()  # The prompt is drawn again.
    assert max(map(len, terminal.enter("goals").splitlines())) > 44


def test_ctrl_c_stops_a_tactic_and_keeps_the_proof(start):
    terminal = start()
    before = terminal.enter("prove", "INIT", "WHILE", "goals")
    terminal.press("WAIT\r")
    terminal.child.expect_exact("waiting")
    terminal.child.sendintr()
    assert "interrupted" in terminal.answer()
    assert terminal.enter("goals") == before
    assert "counter: proved" in terminal.enter("AUTO(swap=LP(), look=LP())", "qed")


@pytest.mark.parametrize("ending", ["Ctrl-D", "crash"])
def test_steps_and_history_outlive_the_process(start, ending):
    first = start()
    before = first.enter("prove", "INIT", "WHILE", "STEP", "goals")
    if ending == "crash":
        first.child.kill(signal.SIGKILL)
        first.child.expect(pexpect.EOF)
    else:
        assert first.leave() == 0
    second = start()
    assert "unsaved steps for counter" in second.opening
    assert "▸ swap" in second.enter("recover")
    second.child.send("\x1b[A\x1b[A")
    second.child.expect_exact("goals")
    assert second.enter("") == before


def test_a_state_folder_that_cannot_be_made(start, tmp_path):
    (tmp_path / "state").touch()
    terminal = start()
    assert "warning: cannot write" in terminal.enter("prove", "INIT")
    assert "▸ seen := count" in terminal.enter("WHILE")
    assert terminal.leave() == 0


def test_a_dumb_terminal_gets_no_escape_codes(tmp_path):
    command = ["-m", "viewproof.cli", "repl", str(copied("counter", tmp_path)), "counter"]
    child = pexpect.spawn(
        sys.executable, command, env={"TERM": "dumb", "HOME": str(tmp_path)}, timeout=120
    )
    try:
        child.expect_exact("counter> ")
        opening = child.before
        child.send("undo\r")
        child.expect_exact("threads")
        assert b"goal 1 of 3" in child.before and b"\x1b" not in opening + child.before
    finally:
        child.close(force=True)
