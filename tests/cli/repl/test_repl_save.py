"""`save` writes a proof that checks, and loses none of the user's text."""

import os

import pytest
from repl_support import Driven, copied, status
from viewproof.cli.main import main
from viewproof.cli.session.replies import CommandError

HEAD = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

c = Cell("c", Int)  # größe
s = DCSL().triple(pts(c, 0), [c << 1, c << 2], pts(c, 2))
"""
FINISH = ("CONSEQ(c ↦ _)", "AUTO", "save")


def written(folder, ending):
    path = folder / "my proof.py"
    path.write_text(HEAD + ending, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("theorem", "steps"),
    [
        ("dcsl", ["STEP", "WHILE(count |-> (2 * i) * (i <= n))", "AUTO"]),
        ("cap", ['ATOMIC("SET")', "AUTO"]),
        ("module", ["PRED_E({Ready(x): mem[x] |-> _})", "LET(resetting)", "AUTO"]),
        ("rgsimt", ["U2B", "WHILE_TERM(n ≥ 0, n)", "AUTO"]),
        (
            "qed",
            [
                "PROTECT(locked, count)",
                "ASSERT(seen := count, locked)",
                'ABSTRACT("read", assert locked, havoc seen, assume seen == count)',
                "ADD_VARIABLE((count := seen + 1, COUNT := COUNT + 1))",
                "AUTO",
            ],
        ),
        ("theory", ["KEEPING(n + 1)", "SKIP"]),
    ],
)
def test_a_proof_in_each_logic_is_typed_saved_and_checked(tmp_path, theorem, steps):
    path = copied("logics", tmp_path)
    assert Driven(path)(f"prove {theorem}", *steps, "qed", "save").startswith("saved")
    assert main(["check", str(path), "--only", theorem]) == 0


def test_text_stays_text_and_sees_the_goals_names(tmp_path):
    path = copied("counter", tmp_path)
    steps = ["focus 2", "WHILE", "STEP  # read", "STEP(LP())", "CASES(\n  ok_1 ∧ seen ≥ 0)"]
    Driven(path)("prove", *steps, "AUTO(swap=LP(), look=LP())", "save")
    text = path.read_text(encoding="utf-8")
    assert "    STEP(),  # read\n    STEP(LP()),\n" in text and "ok_1 ∧ seen ≥ 0" in text
    assert status(path, "counter") == "proved"


@pytest.mark.parametrize(
    ("call", "before"),
    [
        ('prove("t", s)', []),
        ('é = "é"; prove("t", (s), (STEP()), vacuous=False)  # end\n', []),
        ('prove("t", s, [STEP(), SKIP(), ADMIT()])\n', []),
        ('rest = [STEP(), SKIP()]\nprove("t", s, *rest)\n', []),
        ('prove(\n  "t", s,  # one\n  # two\n  STEP(  # three\n  ),\n  SKIP(),  # four\n)\n', []),
        (
            'if True:\n\tprove("t", s,\n\t\tSTEP()  # one\n\t\t, vacuous=False  # two\n\t)\n',
            [],
        ),
        ('prove("t", s, STEP(), STEP(), SKIP())\nprove("u", s, AUTO())\n', ["undo"] * 3),
    ],
)
def test_no_word_of_the_file_is_lost(tmp_path, call, before):
    path = written(tmp_path, call)
    Driven(path)("replay t", *before, *FINISH)
    text = path.read_text(encoding="utf-8")
    letters = iter(text)
    assert all(letter in letters for letter in HEAD + call if letter.isalnum())
    assert status(path, "t") == "proved"


def test_saving_again_adds_only_the_new_steps(tmp_path):
    path = written(tmp_path, 'prove("t", s)\n')
    session = Driven(path)
    assert "1 goal(s) remain" in session("prove", "STEP", "save")
    first = path.read_bytes()
    session("save")
    assert path.read_bytes() == first and status(path, "t") == "incomplete"
    session("AUTO", "save")
    assert session("qed") == "t: proved"
    assert path.read_text("utf-8").endswith(
        'prove(\n    "t",\n    s,\n    STEP(),\n    AUTO(),\n)\n'
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_the_encoding_line_endings_mode_and_links_are_kept(tmp_path, encoding):
    real, link = tmp_path / "real.py", tmp_path / "link.py"
    cookie = "# coding: latin-1\n" * (encoding == "latin-1")
    real.write_bytes(f'{cookie}{HEAD}prove("t", s)'.replace("\n", "\r\n").encode(encoding))
    real.chmod(0o640)
    link.symlink_to(real)
    start = real.read_bytes()[:20]
    Driven(link)("prove", *FINISH)
    text = real.read_bytes().decode(encoding)
    assert real.read_bytes().startswith(start) and "größe" in text
    assert "\n" not in text.replace("\r\n", "")
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert status(link, "t") == "proved"


@pytest.mark.parametrize("existing", [None, "", '"""Only a docstring."""', HEAD])
def test_a_goal_stated_at_the_prompt(tmp_path, existing):
    path = tmp_path / "new.py"
    if existing is not None:
        path.write_text(existing, encoding="utf-8")
    session = Driven(existing is not None and path)
    session('declare d = Cell("d", Int)', "goal u: DCSL().triple(d ↦ 0, code { d := 1 }, d ↦ _)")
    session("AUTO", f"save {path}")
    assert status(path, "u") == "proved"


def test_a_copy_leaves_the_original(tmp_path):
    path = written(tmp_path, 'prove("t", s)\n')
    Driven(path)("prove", "AUTO", f"save {tmp_path / 'copy.py'}")
    assert (status(path, "t"), status(tmp_path / "copy.py", "t")) == ("incomplete", "proved")


def refuses(session, folder, entry, message):
    before = {file: file.read_bytes() for file in folder.glob("*") if file.is_file()}
    with pytest.raises(CommandError, match=message):
        session(entry)
    assert {file: file.read_bytes() for file in folder.glob("*") if file.is_file()} == before


def test_what_save_refuses(tmp_path):
    path = written(tmp_path, 'prove("t", s)\n')
    session = Driven(path)
    session("prove", "AUTO")
    (tmp_path / "other.py").write_text("mine")
    refuses(session, tmp_path, f"save {tmp_path / 'other.py'}", "exists")
    refuses(session, tmp_path, f"save {tmp_path / 'missing' / 'new.py'}", "cannot write")
    path.chmod(0o444)
    refuses(session, tmp_path, "save", "read-only")
    path.chmod(0o644)
    path.write_bytes(path.read_bytes() + b"# An edit.\n")
    refuses(session, tmp_path, "save", "has changed")
    session("reload", "save")
    assert path.read_bytes().endswith(b"# An edit.\n") and status(path, "t") == "proved"


def test_a_theorem_whose_call_is_not_written_out_is_left_to_the_user(tmp_path):
    session = Driven(written(tmp_path, 'list(map(prove, "tu", [s, s]))\n'))
    session("prove t", "AUTO")
    refuses(session, tmp_path, "save", "no single call")
    assert session("script") == "AUTO(),"


def test_steps_that_would_not_run_in_the_file_are_not_saved(tmp_path):
    session = Driven(written(tmp_path, 't = prove("t", s, AUTO())\n'))
    session("prove", "CALL(t)")
    refuses(session, tmp_path, "save", "its own proof")


def test_a_failed_write_leaves_the_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    session = Driven(written(tmp_path, 'prove("t", s)\n'))
    session("prove", "AUTO")
    monkeypatch.setattr(os, "fsync", full)
    refuses(session, tmp_path, "save", "No space left")


def test_a_saved_step_that_fails_later_is_reported_at_its_line(tmp_path, capsys):
    path = written(tmp_path, 'prove("t", s)\n')
    Driven(path)("prove", *FINISH)
    lines = path.read_text(encoding="utf-8").replace("c ↦ _", "c ↦ 5").splitlines()
    path.write_text("\n".join(lines), encoding="utf-8")
    number = lines.index('    TYPED("CONSEQ(c ↦ 5)"),') + 1
    assert main(["check", str(path)]) == 1
    assert f"my proof.py:{number}: " in capsys.readouterr().out
