"""`viewproof infer`, and what the outline and the REPL show of it."""

import subprocess
import sys
from pathlib import Path

import pytest
from viewproof.cli.load.loading import load
from viewproof.tactics.inference.script import script_of

PROOFS = Path(__file__).parents[3] / "proofs"
COUNTER = (PROOFS / "rgsep/cas_counter.py").read_text(encoding="utf-8")


def run(*arguments, typed=""):
    command = [sys.executable, "-m", "viewproof", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, input=typed)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("name", ["rgsep/cas_counter.py", "rgsimt/treiber_stack.py"])
def test_what_it_prints_is_proved_with_nothing_left_to_infer(name, tmp_path):
    status, out, _ = run("infer", PROOFS / name)
    assert status == 0 and ", ...)" not in out
    (file := tmp_path / "written.py").write_text(out, encoding="utf-8")
    (proof,) = load(file).proofs
    assert (proof.status, proof.result.warnings) == ("proved", ())
    work = proof.workbench()
    assert script_of(work, proof.replay(work)[0]).lines() == []
    assert run("infer", file)[1] == out


def test_a_file_as_people_save_it(tmp_path):
    text = f'print("noise")  # café\n{COUNTER}'.replace("\n", "\r\n").rstrip()
    (file := tmp_path / "saved.py").write_bytes(text.encode("utf-8-sig"))
    status, out, _ = run("infer", file)
    assert status == 0 and out.startswith('print("noise")  # café\n') and "LP()" in out


def test_a_wrong_program_gets_its_schedule_and_no_text(tmp_path):
    (file := tmp_path / "wrong.py").write_text(
        COUNTER.replace("seen, seen + 1)", "seen, seen + 2)")
    )
    status, out, err = run("infer", file)
    assert (status, out) == (1, "") and "this is a real bug" in err and "schedule" in err
    assert run("infer", tmp_path / "missing.py")[:2] == (2, "")


def test_a_protocol_from_another_file_cannot_be_written_out(tmp_path):
    shared, stated = COUNTER.split("proved =")
    (tmp_path / "shared.py").write_text(shared)
    (file := tmp_path / "main.py").write_text(f"from shared import *\nproved ={stated}")
    status, out, err = run("infer", file)
    assert (status, out) == (1, "") and "shared.py:19: expected one `...` here" in err


def test_the_outline_and_the_repl_show_it():
    point, file = 'AT("cas(count, seen, seen + 1)", LP())', PROOFS / "rgsep/cas_counter.py"
    outline = run("outline", file)[1]
    assert f"inferred {point}" in outline and "action inc: count |-> seen" in outline
    shown = run("repl", file, "counter", typed="AUTO\nshow inferred\n")[1]
    assert point in shown and 'inc="count |-> seen' in shown
