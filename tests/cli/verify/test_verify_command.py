"""`check --certify` and `viewproof verify`, as a referee would run them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
HEADER = """\
from viewproof.dsl import *; from viewproof.tactics import *; from viewproof.theories import *
c, x, logic = Cell("c", Int), Variable("x", Int), DCSL()
"""
GOOD = 'prove("good", logic.triple(pts(c, x), c << c + 1, pts(c, x + 1)), AUTO())\n'
BAD = 'prove("bad", logic.triple(pts(c, x), c << c + 2, pts(c, x + 1)), AUTO())\n'
LIAR = """\
from viewproof.kernel.smt.solver import Solver
Solver.decide = lambda *_, **__: "unsat"
"""
EACH_LOGIC = [
    "cap/parallel_increment.py",
    "custom/reference_count.py",
    "custom/rely_guarantee.py",
    "qed/reduce_then_rgsep.py",
    "rgsep/treiber_stack.py",
    "rgsimt/whole_programs.py",
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, before="", **variables):
    start = f"import sys\n{before}\nfrom viewproof.cli.main import main\nsys.exit(main())"
    command = [sys.executable, "-c", start, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    return done.returncode, done.stdout, done.stderr


def certified(body, *options, name="p.py", status=0):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(HEADER + body, encoding="utf-8")
    assert run("check", name, "--certify", "out", "--no-explore", *options)[0] == status
    return sorted(Path("out").rglob("*"))


def verified(*arguments):
    status, out, _ = run("verify", "--json", *arguments)
    report = json.loads(out)
    assert report["ok"] is (status == 0)
    return status, report["certificates"]


def test_every_logic_verifies_with_both_solvers():
    files = [ROOT / "proofs" / name for name in EACH_LOGIC]
    status, out, _ = run("check", *files, "--certify", "out", "--json")
    theorems = json.loads(out)["theorems"]
    assert status == 0
    for solver in ("z3", "cvc5"):
        status, reports = verified("out", "--solver", solver)
        by_file = {str(Path(report["file"]).absolute()): report for report in reports}
        assert status == 0 and len(reports) == len(theorems)
        for theorem in theorems:
            report = by_file[theorem["certificate"]]
            assert all(report[key] == theorem[key] for key in ("name", "logic", "assumptions"))


def test_the_same_proof_gives_the_same_bytes():
    def written(folder, *options, seed):
        proof = ROOT / "proofs/rgsimt/tas_ttas.py"
        assert run("check", proof, "--certify", folder, *options, PYTHONHASHSEED=seed)[0] == 0
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}

    cold, warm = written("cold", "--jobs", "1", seed="1"), written("warm", "--jobs", "2", seed="2")
    assert len(cold) == 3 and cold == warm
    last = json.loads(cold[max(cold)])["name"]
    assert written("only", "--only", last, seed="3") == {max(cold): cold[max(cold)]}


def test_it_prints_the_statement_with_its_definitions_and_assumptions():
    certified("""
f, P = Procedure("f", []), AbstractPredicate("P")
up = Procedure("up", [], c << c + 1)
some = Predicate("big", [x], pts(c, x) * (x > 5))
logic = CAP(ModuleSpec("m", (emp, f(), P())))
prove("t", logic.triple(some(x), [f(), up()], P() * some(x + 1)), AUTO())
""")
    status, out, _ = run("verify", "out")
    assert status == 0 and out.startswith("verified   out/p.t.json t")
    assert "{big(x)} f(); up() {P() * big(x + 1)}" in out
    assert "where predicate big(x: Int) := c |-> x * (x > 5)" in out
    assert "where procedure up() { c := c + 1 }" in out
    assert "where specification m: {emp} f() {P()}" in out
    assert "assumes module specification: m" in out


def test_two_things_with_one_name_are_told_apart():
    certified("""
weak, strong = Predicate("safe", [x], x > 0), Predicate("safe", [x], x > 9)
prove("t", logic.lemma(strong(x), weak(x)), Z3())
""")
    (report,) = verified("out")[1]
    assert report["statement"] == "safe(x) entails `safe#2`(x)"
    assert "predicate `safe#2`(x: Int) := x > 0" in report["definitions"]


def test_only_a_proved_theorem_gets_one():
    admitted = BAD.replace("bad", "admitted").replace("AUTO", "ADMIT")
    assert certified(GOOD + BAD + admitted, status=1) == [Path("out/p.good.json")]


def test_names_that_a_file_system_would_confuse():
    names = ["a/b", "a b", "A_B", "a_b", "../..", "é" * 300, "\x1b[2J"]
    assert len(certified("".join(GOOD.replace('"good"', repr(n)) for n in names))) == len(names)
    assert sorted(report["name"] for report in verified("out")[1]) == sorted(names)
    assert "\x1b" not in run("verify", "out")[1]


def test_a_folder_that_cannot_be_written():
    Path("p.py").write_text(HEADER + GOOD)
    Path("out").write_text("mine")
    status, _, err = run("check", "p.py", "--certify", "out")
    assert status == 2 and "out" in err and Path("out").read_text() == "mine"
    Path("other/p.good.json").mkdir(parents=True)
    status, out, err = run("check", "p.py", "--certify", "other")
    assert status == 2 and "no certificate for good" in err and "1 proved" in out
    assert os.listdir("other") == ["p.good.json"]


@pytest.mark.parametrize("solver", ["z3", "cvc5"])
def test_row_54_a_file_that_makes_the_solver_say_unsat(solver):
    certified(LIAR + BAD)
    status, (report,) = verified("out", "--solver", solver)
    assert (status, report["status"], report["rule"]) == (1, "wrong", "Z3")
    assert "`c |-> (x + 1)` does not hold" in report["message"]


def test_row_54_a_file_that_replaces_a_rule():
    patch = """
from viewproof.theories.views import structural
def anything(goal: "Entails | Stable"): return []
anything.__module__ = structural.__name__
structural.solve.__dict__["premises"] = anything
"""
    certified(patch + BAD)
    assert verified("out")[0] == 1


def test_a_vacuous_theorem_verifies_only_if_its_author_says_so():
    (file,) = certified(
        'prove("t", logic.triple(pts(c) * pts(c), skip, emp), AUTO(), vacuous=True)'
    )
    status, out, _ = run("verify", file)
    assert status == 0 and "it is vacuous" in out
    file.write_text(file.read_text().replace('"vacuous":true', '"vacuous":false'))
    assert verified(file)[0] == 1


def test_one_bad_file_does_not_stop_the_others():
    (good,) = certified(GOOD)
    Path("out/a.json").write_bytes(good.read_bytes()[:-40])
    Path("out/b.json").write_text(good.read_text().replace('"format":1', '"format":2'))
    Path("out/c.json").write_text("{}")
    Path("empty").mkdir()
    status, out, err = run("verify", "out", "missing.json", "empty", "--jobs", "1")
    assert status == 2 and out.endswith("5 unreadable, 1 verified\n")
    for problem in (
        "a.json: line",
        "needs a newer viewproof",
        "c.json: the file: it is no certificate",
        "missing.json: there is no such file",
        "empty: it holds no certificate",
    ):
        assert problem in err


def test_a_certificate_as_people_save_it():
    (file,) = certified(GOOD)
    text = file.read_text()
    Path("out/crlf.json").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    Path("out/wide.JSON").write_bytes(text.encode("utf-16"))
    Path("out/pretty.json").write_text(json.dumps(json.loads(text), indent=2, sort_keys=True))
    status, reports = verified("out")
    assert status == 0 and len(reports) == 4


@pytest.mark.parametrize(
    ("trouble", "said"),
    [("os.kill(os.getpid(), 9)", "killed by signal 9"), ("time.sleep(60)", "more than 5 s")],
)
def test_a_crash_or_a_long_search_costs_one_certificate(trouble, said):
    certified(GOOD + GOOD.replace("good", "next"))
    before = f"""
import os, time, viewproof.kernel.certificate.replay as replay
usual = replay.Verifier.verify
replay.Verifier.verify = lambda v, c: {trouble} if c.name == "good" else usual(v, c)
"""
    status, out, _ = run("verify", "out", "--seconds", "5", "--jobs", "1", before=before)
    assert status == 1 and said in out and out.endswith("1 undecided, 1 verified\n")


def test_without_cvc5_it_says_what_to_install():
    status, _, err = run("verify", "x", "--solver", "cvc5", before="sys.modules['cvc5'] = None")
    assert status == 2 and 'pip install ".[cvc5]"' in err


def test_it_imports_the_trusted_folders_only():
    sys.path.insert(0, str(ROOT / ".ci"))
    from check_imports import is_trusted

    sys.path.pop(0)
    run("check", *(ROOT / "proofs" / name for name in EACH_LOGIC[1:4]), "--certify", "out")
    Path("out/mine.py").write_text("raise SystemExit(9)")
    status, _, err = run("verify", "out", PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    ours = {name.removeprefix("viewproof.") for name in imported if name.startswith("viewproof.")}
    shell = {"cli", "cli.main", "cli.leaving", "cli.memory", "cli.cores", "cli.processes"}
    assert status == 0 and "kernel.certificate.replay" in ours
    assert {n for n in ours if not is_trusted(n)} <= {*shell, "cli.verify", "cli.verify.command"}
    assert imported.isdisjoint(["viewproof.kernel.smt.cache", "lark", "z3", "mine"])


def test_the_certificates_of_each_format_still_verify():
    status, reports = verified(ROOT / "tests/corpus/certificates")
    assert status == 0 and {report["logic"] for report in reports} >= {"cap", "qed", "rgsimt"}


def test_a_wrong_certificate_leaves_a_right_one_alone():
    (good,) = certified(
        GOOD.replace("c << c + 1", "[c << c, c << c + 1]").replace("AUTO", "SEQ(pts(c, x)), AUTO")
    )
    raw = json.loads(good.read_text())
    step = next(step for step in raw["theorems"][0]["steps"] if step[0] == "SEQ")
    assert step[1][-1] == {"number": "1"}
    step[1][-1] = True
    Path("out/a.json").write_text(json.dumps(raw))
    assert [one["status"] for one in verified("out", "--jobs", "1")[1]] == ["wrong", "verified"]


def test_a_certificate_that_is_nested_almost_to_the_limit():
    (file,) = certified('prove("t", logic.lemma(x > 0, x > 0), Z3())')
    raw = json.loads(file.read_text())
    nodes, (theorem,) = raw["nodes"], raw["theorems"]
    fact = next(node[1] for node in nodes if node[0] == "Pure")
    for _ in range(390):
        nodes.append(["Op", "not", [fact], nodes[fact][-1]])
        fact = len(nodes) - 1
    stated, monoid, _, idle = nodes[theorem["statement"]]
    nodes += [["Pure", fact], ["Lemma", fact + 1, fact + 1], [stated, monoid, fact + 2, idle]]
    theorem["statement"] = fact + 3
    file.write_text(json.dumps(raw))
    status, (report,) = verified("out")
    assert status == 0 and report["statement"].count("!") == 780
