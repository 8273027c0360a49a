"""A failure names its cause. Run with UPDATE_GOLDEN=1 to write tests/golden/causes.txt again."""

import json
import os
import re
import runpy
from functools import partial
from pathlib import Path

import pytest
from viewproof.cli.check import command
from viewproof.cli.main import main
from viewproof.kernel.smt.solver import Settings

ROOT = Path(__file__).parents[3]
SEATS = """from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep, RGSimT
left, LEFT = Cell("left", Int), Cell("LEFT", Int, abstract=True)
sold, (k, n, s) = Cell("sold", Int, ghost=True), variables("k n s", Int)
take = "take" @ If(cas(left, k, k - 1), Return(True))
book = Procedure("book", [], While(True, "peek" @ (k << left), If(k == 0, Return(False)), take))
cancel = Procedure("cancel", [], "give" @ fetch_add(left, 1))
library = Library(book, cancel, initial=pts(left, 1))
BOOK = Procedure("book", [], If(LEFT <= 0, Return(False)), LEFT << LEFT - 1, Return(True))
spec = Specification(BOOK, Procedure("cancel", [], LEFT << LEFT + 1), initial=pts(LEFT, 1))
seats = Predicate("seats", [n], pts(left, n) * pts(LEFT, n))
invariant = exists([n, s], seats(n) * pts(sold, s) * (s + n == 1) * (n >= 0))
down = seats(n) * pts(sold) >> seats(n - 1) * pts(sold)
up = seats(n) * pts(sold) >> seats(n + 1) * pts(sold)
hints = dict(peek=LP(when=k == 0), take=[LP(), sold << sold + 1], give=[LP(), sold << sold - 1])
prove("seats", RGSep(invariant, down=down, up=up).linearizable(library, spec), AUTO(**hints))
"""
LOCK_FREE = [("RGSep(", "RGSimT("), ("=down,", "=effect(down),"), ("=up)", "=effect(up))")]
COUNTS_MISSES = [
    ("sold, (k", 'MISSES = Cell("MISSES", Int, abstract=True); sold, (k'),
    ("If(LEFT <= 0, ", "If(LEFT <= 0, MISSES << MISSES + 1, "),
    ("pts(LEFT, 1))", "pts(LEFT, 1) * pts(MISSES, 0))"),
    ("(n >= 0))", "(n >= 0) * pts(MISSES))"),
    ("up=up", "up=up, miss=pts(MISSES) >> pts(MISSES)"),
]
"""A refusal then changes the abstract state, so that `could` does not serve for it."""
CUBES = "forall([k, n, s], implies((k > 0) & (n > 0), k * k * k + n * n * n != s * s * s))"
BY_STEPS = "INIT(), THEN(WHILE(), AUTO(**hints)), STEP(sold << sold - 1)"
"""AUTO would find the point by itself."""
SLIPS = {
    "a real bug": ("bug", [("k, k - 1)", "k, k - 2)")]),
    "a livelock": (
        "bug",
        [
            *LOCK_FREE,
            ("linearizable", "lock_free"),
            ("(k == 0, Return(False))", "(k == 0, While(left == 0))"),
        ],
    ),
    "no point at a write": ("linearization", [("AUTO(**hints)", BY_STEPS)]),
    "no point at a read": ("linearization", [*COUNTS_MISSES, ("peek=LP(when=k == 0), ", "")]),
    "a misplaced point": ("linearization", [("LP(when=k == 0)", "LP()")]),
    "a doubled point": ("linearization", [("give=[LP(), ", "give=[LP(), LP(), ")]),
    "no ghost update": ("ghost", [(", sold << sold + 1", "")]),
    "an action that is too narrow": ("action", [("up = seats(n)", "up = (n < 1) * seats(n)")]),
    "an action left out": ("action", [(", up=up", "")]),
    "an unstable assertion": (
        "unstable",
        [("spec), AUTO", "spec, idle=box(seats(1) * true)), AUTO")],
    ),
    "a weak invariant": ("invariant", [(" * (n >= 0)", "")]),
    "a product": ("solver", [("(n >= 0))", f"(n >= 0) * {CUBES})")]),
}


@pytest.fixture
def check(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, changes=()):
        for old, new in changes:
            assert text.count(old) == 1
            text = text.replace(old, new)
        Path("p.py").write_text(text, encoding="utf-8")
        status = main(["check", "p.py", "--jobs", "1", *options])
        return status, capfd.readouterr().out

    return run


def theorems(check, text, *options, changes=()):
    return json.loads(check(text, "--json", *options, changes=changes)[1])["theorems"]


def test_one_message_of_each_kind(check, monkeypatch):
    monkeypatch.setattr(command, "Settings", partial(Settings, budget=50_000, quick_budget=50_000))
    sections = []
    for title, (cause, changes) in SLIPS.items():
        assert theorems(check, SEATS, changes=changes)[0]["failure"]["cause"] == cause, title
        out = check(SEATS, changes=changes)[1]
        said = out[out.index("\n") + 1 : out.index("    goal:")]
        sections.append(f"=== {title}\n{said}")
    golden = ROOT / "tests/golden/causes.txt"
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text("\n".join(sections), encoding="utf-8")
    assert "\n".join(sections) == golden.read_text(encoding="utf-8")


def test_only_a_schedule_makes_a_real_bug(check):
    _, changes = SLIPS["a real bug"]
    found, unexplored = (
        theorems(check, SEATS, *flag, changes=changes)[0] for flag in ([], ["--no-explore"])
    )
    assert found["failure"]["exploration"]["violation"]["schedule"]
    assert (found["failure"]["cause_line"], found["failure"]["line"]) == (6, 17)
    assert unexplored["failure"]["exploration"] is None
    assert not re.search("real bug|explorer", unexplored["failure"]["message"])
    assert found["status"] == unexplored["status"] == "failed"


def test_a_hint_that_was_dropped_is_found_unstable(check):
    text = (ROOT / "proofs/rgsep/seqlock.py").read_text(encoding="utf-8")
    failure = theorems(check, text, changes=[("(n >= seen)", "(n == seen)")])[0]["failure"]
    assert failure["message"].startswith(
        "an assertion among the hints is unstable under the action"
    )
    assert re.findall(r"^(before|after):", failure["counterexample"], re.M) == ["before", "after"]


def test_a_list_is_a_chain_with_no_internals(check):
    text = (ROOT / "proofs/rgsep/treiber_stack.py").read_text(encoding="utf-8")
    by_steps = "INIT(), STEP(), WHILE(), STEP(), STEP(), STEP(LP())"
    header = "pts(top) * pts(STACK) * pts(nodes.places)"
    push = f"push={header} >> {header} * pts(val[n]) * pts(nxt[n]))".replace(
        "> pts(top", "> pts(top, n"
    )
    failure = theorems(check, text, changes=[("AUTO()", by_steps), ("...)", push)])[0]["failure"]
    assert "the list `list` is left behind" in failure["message"]
    assert failure["advice"].startswith("the list's insert(n), among the hints at ")
    assert "`list(t', values)` does not hold" in failure["message"]
    assert re.search(r"by next: @\d\{val: -?\d\} \(local\) ->", failure["counterexample"])
    assert "place" not in failure["counterexample"] + failure["message"]


def test_a_name_of_an_action_is_told_apart_from_the_programs(check):
    stated = (
        "RGSep(pts(left), up=(n < 5) * pts(left, n) >> pts(left)).triple(n == 0, left << n, emp)"
    )
    text = SEATS[: SEATS.index("prove(")] + f"prove('clash', {stated}, AUTO())"
    failure = theorems(check, text)[0]["failure"]
    assert "`n' < 5` does not hold, where n' is the n of action up" in failure["message"]
    assert "n = 0" in failure["counterexample"]
    assert int(re.search(r"n' = (\d+)", failure["counterexample"])[1]) >= 5


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ([], None),
        (
            [("up=up", "up=up, reset=seats(n) * pts(sold) >> seats(1) * pts(sold)")],
            "no step needs the action reset",
        ),
        ([("give=[", "give=[LP(when=tid < 0), ")], "a hint at give was never used"),
        (
            [("AUTO(", "AUTO(box(pts(left, -1) * true), ")],
            "`box(left |-> -1 * true)` is never kept",
        ),
        ([("AUTO(", "AUTO(k > 7, ")], "a hint was never used: `k > 7` is never kept"),
        ([("take=[", "take=[k < 0, ")], "a hint at take was never used: `k < 0` is never kept"),
        ([("LP(when=k == 0)", "[LP(when=k == 0), k >= 0]")], None),
        ([("take=[", "take=[box(pts(left, k - 1) * true), ")], "a hint at take was never used"),
        (
            [
                ('[], "give" @', '[], If(False, "dead" @ (k << left)), "give" @'),
                ("AUTO(", "AUTO(dead=LP(), "),
            ],
            "a hint at dead was never used: no path takes that step",
        ),
    ],
)
def test_what_a_proof_did_not_use(check, changes, warning):
    (theorem,) = theorems(check, SEATS, changes=changes)
    assert (theorem["status"], check(SEATS, changes=changes)[0]) == ("proved", 0)
    assert [warning in one["message"] for one in theorem["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("slip", "meant", "warning"),
    [
        ("lemma(emp, p & q == False)", "lemma(emp, (p & q) == False)", "bind tighter"),
        ("lemma(emp, p != p | q)", "lemma(emp, p != (p | q))", "bind tighter"),
        ("triple(emp, one + [k << 2], emp)", "triple(emp, [*one, k << 2], emp)", "joins two lists"),
        (
            "triple(emp, 'w := w[:-1]', emp)",
            "triple(emp, 'w := w[:w.length - 1]', emp)",
            "from the front",
        ),
    ],
)
def test_silent_slips(check, slip, meant, warning):
    start = SEATS[: SEATS.index("take =")] + (
        'p, q, w, one = *variables("p q", Bool), Variable("w", Seq(Int)), [k << 1]\n'
        "assert 6 & 1 == 0 and [1] + [k] and 'a' + str(1) == 'a1'\n"
    )
    bad, good = (
        theorems(check, f"{start}prove('t', DCSL().{one}, AUTO())")[0] for one in (slip, meant)
    )
    assert [(one["line"], warning in one["message"]) for one in bad["warnings"]] == [(8, True)]
    assert (good["warnings"], good["status"]) == ([], bad["status"])


@pytest.mark.parametrize("file", ["tests/corpus/0.1/cas_counter.py", "proofs/rgsep/seqlock.py"])
def test_seeded_slips(file):
    bench = runpy.run_path(str(ROOT / "bench/slips.py"))
    slips = [s for s in bench["slips_in"](ROOT / file) if s.cause not in ("bug", "solver")]
    failures = {slip: bench["failure_after"](slip) for slip in bench["in_turn"](slips, 1)[:12]}
    causes = [(slip.cause, failure.cause) for slip, failure in failures.items() if failure]
    assert len(causes) >= 7
    assert [pair for pair in causes if pair[0] != pair[1]] == []


def test_a_quantifier_is_blamed_beside_a_model_of_some_instances(check):
    start = SEATS[: SEATS.index("take =")] + 'f = Variable("f", Map(Int, Int))\n'
    text = start + "prove('t', DCSL().lemma(forall(k, f[k] < f[k + 1]) * (n > 0), f[n] > n), Z3())"
    (theorem,) = theorems(check, text)
    assert (theorem["status"], theorem["failure"]["cause"]) == ("unknown", "solver")
    assert "the quantifier `forall k: Int. f[k] < f[k + 1]`" in theorem["failure"]["message"]
    entries = re.findall(r"[0-3]: (-?\d+)", theorem["failure"]["counterexample"])
    assert len(entries) > 2 and list(map(int, entries)) == sorted(set(map(int, entries)))
