"""`--seconds`, progress, Ctrl-C and `--replay`."""

import json
import os
import re
import signal
import sys
from itertools import count
from pathlib import Path

import pexpect
import pytest
from viewproof.cli.main import main
from viewproof.explorer import choices

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
STACK, MICHAEL = ROOT / "proofs/rgsep/treiber_stack.py", ROOT / "bench/programs/michael_set.py"
HEADER = """
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import *

k, K, val = Cell("k", Int), Cell("K", Int, abstract=True), Field("val", Int)
x, p = Variable("x", Int), Variable("p", Ref)

def library(*body):
    return Library(Procedure("f", [], *body), initial=pts(k, 0))

counter = Specification(Procedure("f", [], Return(fetch_add(K, 1))), initial=pts(K, 0))
"""
RACY = 'prove("größe 1", QED().linearizable(library(x << k, k << x + 1, Return(x)), counter))'


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["explore", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


def write(text, name="program.py"):
    Path(name).write_text(HEADER + text, encoding="utf-8")
    return name


@pytest.fixture
def clock(monkeypatch):
    """Each look at the time takes a thousandth of a second, whatever the machine."""
    ticks = count()
    monkeypatch.setattr(choices.time, "monotonic", lambda: next(ticks) / 1000)


@pytest.mark.parametrize(
    ("body", "threads", "calls"),
    [
        ("Assert(fetch_add(k, 1) < 2), fetch_add(k, -1)", 3, 1),
        ("x << fetch_add(k, ite(tid == 1, 1, 0)), Assert(x < 3)", 2, 3),
    ],
)
def test_seconds_finds_what_needs_larger_bounds(run, clock, body, threads, calls):
    file = write(f'prove("t", QED().safe(library({body})))')
    assert run(file)[0] == 0
    status, out, _ = run(file, "--seconds", 60, "--json")
    bounds = json.loads(out)["runs"][0]["violation"]["bounds"]
    assert (status, bounds["threads"], bounds["calls"]) == (1, threads, calls)


def test_seconds_reports_the_largest_bounds_that_were_finished(run, clock):
    status, out, _ = run(STACK, "--seconds", 0.5)
    sizes = re.findall(r"no violation in .* \((\d) thread\(s\), (\d) call", out)
    assert status == 0
    assert ("2", "1") not in sizes
    assert "largest bounds that were finished" in out
    assert "the time ran out" in out
    (record,) = json.loads(run(STACK, "--seconds", 0.5, "--json")[1])["runs"]
    assert [(str(one["threads"]), str(one["calls"])) for one in record["finished"]] == sizes
    assert record["complete"] is True


def test_seconds_that_finish_nothing_claim_nothing(run, clock):
    status, out, err = run(STACK, "--seconds", 0.1, "--threads", 5, "--calls", 5, "--json")
    (record,) = json.loads(out)["runs"]
    assert (status, record["finished"], record["complete"]) == (0, [], False)
    assert "the time ran out" in err


def test_seconds_ends_early_when_the_states_run_out_or_nothing_can_be_raised(run):
    out = run(STACK, "--seconds", 1e5, "--states", 500)[1]
    assert "limit of 500 states" in out
    assert run(write('prove("t", DCSL().triple(emp, skip, emp))'), "--seconds", 1e5)[0] == 0


@pytest.mark.parametrize(
    "flags", [["--seconds", "0"], ["--seconds", "nan"], ["--seconds", "1", "--replay", "a"]]
)
def test_wrong_seconds(run, flags):
    with pytest.raises(SystemExit, match="2"):
        run(STACK, *flags)


def test_a_terminal_shows_progress_and_ctrl_c_reports_what_was_covered():
    arguments = ["-m", "viewproof.cli", "explore", str(STACK), "--threads", "5", "--calls", "5"]
    child = pexpect.spawn(sys.executable, arguments, encoding="utf-8", timeout=60)
    child.expect(r"stack: 5 thread\(s\), 5 call\(s\): [\d,]+ states so far, [\d,]+ a second")
    os.kill(child.pid, signal.SIGINT)
    child.expect(r"no violation in [\d,]+ states")
    child.expect(r"incomplete: it was interrupted. It covered every run of up to \d+ call")
    child.expect(pexpect.EOF)
    assert child.wait() == 130


@pytest.fixture
def report(run):
    def report(file, *flags):
        status, out, _ = run(file, "--json", *flags)
        assert status == 1
        Path("report.json").write_text(out)
        return json.loads(out)

    return report


def replay(run, file):
    status, out, _ = run(file, "--replay", "report.json", "--json")
    return status, [one["replay"]["verdict"] for one in json.loads(out)["runs"]]


@pytest.mark.parametrize("file", [*sorted(EXAMPLES.glob("*.py")), MICHAEL], ids=lambda f: f.stem)
def test_a_replay_gives_the_same_violation(run, report, file):
    found = [one for one in report(file)["runs"] if one["violation"]]
    again = json.loads(run(file, "--replay", "report.json", "--json")[1])["runs"]
    assert [one["violation"] | {"shortest": True} for one in again] == [
        one["violation"] for one in found
    ]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("DCSL().triple(pts(k, 0), (k << k + 1) | (k << k + 1), pts(k, 2))", "pts(k, 2)|pts(k)"),
        (
            "DCSL().triple(x == 0, Block(x << 1, x << 0) | Assert(x == 0), emp)",
            "x == 0), e|x < 2), e",
        ),
        ("DCSL().triple(pts(k), [Havoc(x), k << x, Assert(k != 2)], true)", "!= 2|!= 3"),
        (
            "RGSimT().refines(emp, Print(1) + Print(2), Print(1), emp)",
            ", Print(1), e|, Print(2), e",
        ),
        ("RGSimT().refines(emp, While(True, skip), skip, emp)", "), skip|), Iterate(skip)"),
        (
            "RGSimT().lock_free(library(While(True, p << alloc(val)), Return(0)), counter)",
            "lock_free|linearizable",
        ),
    ],
)
def test_each_kind_of_violation_is_replayed_and_can_become_harmless(run, report, before, after):
    report(file := write(f'prove("t", {before})'))
    assert replay(run, file) == (1, ["fails"])
    assert replay(run, write(f'prove("t", {before.replace(*after.split("|"))})')) == (
        0,
        ["harmless"],
    )


def test_a_replay_shows_the_heap_after_each_step(run, report):
    report(write(RACY))
    status, out, _ = run(write("\n\n" + RACY), "--replay", "report.json")
    assert (status, out.splitlines()[0]) == (1, "größe 1: the schedule still goes wrong")
    assert re.findall("heap: (.*)", out) == ["k = 0", "k = 0", "k = 1"]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("k << x + 1", "While(~cas(k, x, x + 1), x << k)", "now does `cas k = 0 -> 1; return 0`"),
        (
            "x << k, k << x + 1",
            "x << fetch_add(k, 1)",
            "where the report has `call f(); read k = 0`",
        ),
        ("x << k,", "Assume(False), x << k,", "thread 1 has no step to take"),
    ],
)
def test_an_edit_that_makes_the_schedule_impossible(run, report, old, new, said):
    report(write(RACY))
    status, out, _ = run(write(RACY.replace(old, new)), "--replay", "report.json")
    assert status == 0
    assert "the schedule is now impossible" in out
    assert said in out


def test_a_replay_takes_its_bounds_from_the_report(run, report):
    file = write(
        'prove("t", QED().safe(Library(Procedure("f", [x], Assert(x != -7)), initial=emp)))'
    )
    recorded = report(file, "--values=-7", "--threads", 3)
    assert replay(run, file) == (1, ["fails"])
    for key in ("bounds", "shortest"):
        del recorded["runs"][0]["violation"][key]
    Path("report.json").write_text(json.dumps(recorded))
    assert replay(run, file) == (1, ["fails"])


def test_a_report_of_a_folder_serves_for_one_of_its_files(run, report):
    Path("folder").mkdir()
    report(Path(write(RACY, "folder/a.py")).parent)
    assert replay(run, "folder") == replay(run, "folder/a.py") == (1, ["fails"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_report_as_an_editor_saves_it(run, report, encoding):
    text = json.dumps(report(file := write(RACY)), indent=2, ensure_ascii=False)
    Path("report.json").write_bytes((text + "\n").replace("\n", "\r\n").encode(encoding))
    assert replay(run, file) == (1, ["fails"])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda _: "", "it is not JSON"),
        (lambda text: text[:99], "it is not JSON at line 1"),
        (lambda _: "[" * 100_000, "it is not JSON"),
        (lambda _: "[1]", '"format" is missing'),
        (lambda _: '{"format": 1, "ok": true, "theorems": []}', '"runs" is missing'),
        (lambda _: '{"format": 1, "runs": []}', "reports no violation"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "it has format 2"),
        (lambda text: text.replace('"thread 2"', '"thread two"'), "not the name of a thread"),
        (lambda text: text.replace('"calls": 2', '"calls": 0'), '"bounds" has a number'),
        (lambda text: text.replace('"text"', '"words"'), '"text" is missing'),
        (lambda text: text.replace('"gr', '"other'), "only for other theorems"),
    ],
)
def test_a_file_that_is_no_such_report(run, report, change, said):
    text = json.dumps(report(file := write(RACY)))
    Path("report.json").write_text(change(text))
    status, _, err = run(file, "--replay", "report.json")
    assert status == 2
    assert err.startswith("error: report.json ")
    assert said in err


@pytest.mark.parametrize("path", ["missing.json", "."])
def test_a_report_that_cannot_be_read(run, path):
    status, out, err = run(write(RACY), "--replay", path, "--json")
    assert (status, json.loads(out)["ok"]) == (2, False)
    assert err.startswith(f"error: {path}: ")


def test_the_manual_shows_a_replay(run, report):
    report(racy := EXAMPLES / "racy_counter.py")
    shown = f"--replay report.json\n{run(racy, '--replay', 'report.json')[1]}```"
    assert shown in (ROOT / "docs" / "explorer.md").read_text(encoding="utf-8")
