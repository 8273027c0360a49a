"""`viewproof repl`, with piped input and on a terminal."""

import io
import os
import shutil
import sys
from pathlib import Path

import pexpect
import pytest
from pygments.token import Error, Keyword, Name
from viewproof.cli.lexer import ViewproofLexer
from viewproof.cli.main import main

COUNTER = Path(__file__).parent.parent / "proofs" / "rgsep" / "cas_counter.py"
PROOF = [
    "prove counter",
    "INIT()",
    "WHILE()",
    "STEP()",
    'ATOMIC("increment", LP())',
    "AUTO(look=LP())",
    "qed",
]


@pytest.fixture
def repl(monkeypatch, capfd):
    def run(*lines, arguments=(str(COUNTER),), encoding="utf-8", ending="\n"):
        data = ending.join(lines).encode(encoding)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        status = main(["repl", *arguments])
        return status, *capfd.readouterr()

    return run


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "  # why\n\n# so\n")],
)
def test_a_piped_proof(repl, encoding, ending):
    status, out, err = repl(*PROOF, encoding=encoding, ending=ending)
    assert (status, err) == (0, "")
    assert out.endswith("counter: proved\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("qed", "3 goal(s) remain"),
        ("undo", "nothing to undo"),
        ("undo 2", "undo takes no argument"),
        ("qde", "did you mean qed?"),
        ("step()", "did you mean STEP?"),
        ("STEP(", "ends too early"),
        ("STEP()", "does not apply to this kind of goal"),
        ("FRAME", "write FRAME(frame)"),
        ("CASES(sen > 0)", "did you mean seen?"),
        ("CASES(seen)", "expected Bool"),
        ("ATOMIC('increment')", "double quotes"),
        ("AUTO(swp=LP())", "did you mean swap?"),
        ("PAR((emp, emp, 3), (emp, emp))", ""),
        ("LP()", "as in STEP(LP())"),
        ("seen + 1", "expected a tactic"),
        ("load missing.py", "missing.py: No such file"),
        ("prove other", "there are: counter"),
        ("help nothing", "no command or tactic nothing"),
    ],
)
def test_a_failed_line_leaves_the_proof_as_it_was(repl, line, message):
    status, out, err = repl(PROOF[0], line, *PROOF[1:])
    assert status == 1
    assert err.startswith("error: line 2: ") and message in err and err.count("error: line") == 1
    assert out.endswith("counter: proved\n")


def test_undo_restores_the_goals(repl):
    before = repl(*PROOF[:3], "goals")[1]
    after = repl(*PROOF[:3], "STEP", "STEP(LP())", "undo", "undo", "goals")[1]
    assert after[after.rindex("goal 1 of") :] == before[before.rindex("goal 1 of") :]


def test_a_printed_assertion_can_be_pasted_back(repl):
    shown = next(line for line in repl(*PROOF[:4])[1].splitlines() if "shared" in line)
    pasted = f"CONSEQ(todo(tid, inc) * {shown.split(None, 1)[1]})"
    assert repl(*PROOF[:4], pasted, *PROOF[4:])[::2] == (0, "")


def test_a_string_sees_the_names_of_the_proof(repl):
    status, out, _ = repl(*PROOF[:4], 'CASES("seen == 7")')
    assert status == 0 and "seen == 7" in out


def test_ghost_updates_in_a_list_of_hints(repl, tmp_path):
    (tmp_path / "p.py").write_text(
        "from viewproof.dsl import *; from viewproof.tactics import *\n"
        "from viewproof.theories import DCSL\n"
        'c, g = Cell("c", Int), Cell("g", Int, ghost=True)\n'
        'prove("t", DCSL().triple(pts(c) * pts(g), "w" @ (c << 1), pts(c, 1) * pts(g, 2)))'
    )
    out = repl("AUTO(w=[g := 2])", "qed", arguments=[str(tmp_path / "p.py"), "t"])[1]
    assert out.endswith("t: proved\n")


def test_an_admitted_proof_is_not_proved(repl):
    status, _, err = repl(PROOF[0], "EACH(ADMIT())", "qed")
    assert status == 1 and "counter: incomplete" in err


def test_a_theorem_on_the_command_line_is_replayed(repl):
    status, out, _ = repl("qed", arguments=[str(COUNTER), "counter"])
    assert status == 0 and out.endswith("counter: proved\n")
    assert repl(arguments=[str(COUNTER), "other"])[0] == 2
    assert repl(arguments=["missing.py"])[0] == 2


def test_paths_with_spaces(repl, tmp_path):
    path = str(shutil.copy(COUNTER, tmp_path / "my #2 copy.py"))
    assert repl(f'load "{path}" # here', *PROOF, arguments=[])[0] == 0
    assert repl(*PROOF, arguments=[path])[0] == 0


def test_loading_ends_the_proof_under_way(repl):
    assert "no proof is under way" in repl(PROOF[0], f"load {COUNTER}", "INIT()")[2]


@pytest.mark.parametrize("word", ["quit", "exit"])
def test_leaving(repl, word):
    assert repl(word, "nonsense", arguments=[]) == (0, "", "")


def test_closed_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    assert main(["repl"]) == 0


def test_help(repl):
    assert "AUTO" in repl("help", arguments=[])[1]
    assert repl("help undo", arguments=[])[1].startswith("undo: ")
    assert "linearization point" in repl("help lp", arguments=[])[1]


def test_highlighting():
    tokens = list(ViewproofLexer().get_tokens("undo\nWHILE(∃n. count ↦ n * `a b`) # x"))
    assert (Keyword.Namespace, "undo") in tokens and (Name.Function, "WHILE") in tokens
    assert Error not in dict(tokens)


def test_proving_the_counter_by_typing():
    environment = os.environ | {
        "TERM": "xterm",
        "PROMPT_TOOLKIT_NO_CPR": "1",
        "PYTHONIOENCODING": "utf-8",
    }
    terminal = pexpect.spawn(
        sys.executable,
        ["-m", "viewproof.cli", "repl", str(COUNTER)],
        env=environment,
        encoding="utf-8",
        timeout=120,
    )

    def enter(keys, answer):
        terminal.expect_exact("\x1b[?2004h")  # A prompt begins by switching on bracketed paste.
        terminal.send(keys)
        terminal.expect_exact(answer)

    try:
        enter("prove counter\r", "count ↦ 0")
        enter("nonsense\r", "error: there is no command")
        enter("half a line\x03", "\x1b[?2004l")
        enter("INIT()\r", "▸ while True")
        enter("WHILE()\r", "▸ seen := count")
        enter("STEP()\r", "▸ swap: if cas")
        enter("undo\r", "▸ seen := count")
        enter("STEP(box((∃n. count ↦ n) * true))\r", "▸ swap: if cas")
        enter('ATOMIC("increment", LP())\r', "done(tid, inc, seen + 1)")
        enter("AUTO(look=LP())\r", "no goals remain")
        enter("qed\r", "counter: proved")
        enter("\x04", "\x1b[?2004l")
        terminal.expect(pexpect.EOF)
    finally:
        terminal.close()
    assert terminal.exitstatus == 0
