"""`viewproof repl`, with piped input."""

import io
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import EntryPoint

import pytest
from pygments.token import Error, Keyword, Name
from repl_support import EXAMPLES, ROOT
from viewproof.cli.lexer import ViewproofLexer
from viewproof.cli.main import main

COUNTER = EXAMPLES / "counter.py"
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
        ("prove countr", "did you mean counter?"),
        ("help whlie", "did you mean WHILE?"),
        ("redo", "nothing to redo"),
        ("why", "no tactic has failed"),
        ("focus 9", "no goal 9"),
        ("focus", "which goal"),
        ("explore threads=0", "expected threads=N"),
        ("goal emp", "write goal NAME"),
        ("goal counter: DCSL().lemma(emp, emp)", "already has a theorem"),
        ("goal t: emp", "expected a statement"),
        ("declare seen = 1", "is taken"),
        ("declare class = 1", "cannot be a name"),
        ("PRED_E({1: emp})", "before `:`"),
        ("recover", "no unsaved steps"),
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


def test_the_lexer_is_an_entry_point():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ((name, value),) = project["entry-points"]["pygments.lexers"].items()
    assert EntryPoint(name, value, "pygments.lexers").load() is ViewproofLexer


def test_a_script_with_tabs_other_alphabets_and_entries_of_several_lines(repl):
    status, out, err = repl(
        'declare\tgröße = Cell("größe", Int)',
        "goal 定理: DCSL().triple(",
        "\tgröße ↦ 0,  # (",
        "# a comment at the margin",
        "\tcode { größe := 1 }, größe ↦ 1,",
        ")",
        "\tAUTO",
        "qed",
        arguments=[],
        encoding="utf-8-sig",
        ending="\r\n",
    )
    assert (status, err) == (0, "") and out.endswith("定理: proved\n")


def test_a_pipe_leaves_nothing_in_the_state_folder(repl, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert repl(*PROOF)[0] == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", ["check", "repl"])
def test_only_a_terminal_needs_prompt_toolkit(command):
    python = [sys.executable, "-X", "importtime", "-m", "viewproof.cli"]
    run = subprocess.run([*python, command, COUNTER], input="", capture_output=True, text=True)
    assert run.returncode == 0
    assert "viewproof.tactics" in run.stderr and "prompt_toolkit" not in run.stderr
