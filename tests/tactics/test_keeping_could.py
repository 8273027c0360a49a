"""AUTO keeps `could` and uses it; goals, failures, outlines and certificates show it."""

import json
from pathlib import Path

import pytest
from support import accepted, goals_after, refused, rejected
from viewproof.cli.main import main
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep, RGSimT

count, COUNT, busy = Cell("count", Int), Cell("COUNT", Int, abstract=True), Cell("busy", Bool)
i, n, x, y = variables("i n x y", Int)
ok = Variable("ok", Bool)
both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
INVARIANT = exists(n, both(n)) * pts(busy)
ACTIONS = {"add": both(n) >> both(n + 1), "flip": pts(busy) >> pts(busy)}


READ = Return(COUNT)


def reading(*body, operation=READ):
    methods = Procedure("inc", [], "add" @ fetch_add(count, 1)), Procedure("read", [], *body)
    operations = Procedure("inc", [], COUNT << COUNT + 1), Procedure("read", [], operation)
    library = Library(*methods, initial=pts(count, 0) * pts(busy, False))
    return library, Specification(*operations, initial=pts(COUNT, 0))


BODIES = {
    "one read": [Return(count)],
    "validated later": [While(True, x << count, If(~busy, Return(x)))],
    "a flag ends the loop": [ok << False, While(~ok, x << count, ok << ~busy), Return(x)],
    "a wait after the read": [x << count, While(busy), Return(x)],
    "a loop after the read": [x << count, For(i, 0, 5, busy << True), Return(x)],
    "in a callee": [
        x << Procedure("get", [], y << count, busy << True, Return(y + 1))(),
        Return(x - 1),
    ],
    "before a call": [
        x << count,
        y << Procedure("pass", [n], busy << True, Return(n))(x),
        Return(y),
    ],
    "either of two reads": [x << count, y << count, If(busy, Return(x)), Return(y)],
    "a choice": [(x << count) + [y << count, x << y], Return(x)],
    "many branches": [x << count, [If(busy, busy << False)] * 7, Return(x)],
    "branches before": [[If(busy, x << count).Else(x << count)] * 7, Return(x)],
}


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_a_read_needs_no_hint(body):
    statement = RGSep(INVARIANT, **ACTIONS).linearizable(*reading(*body))
    assert "COULD" in accepted(statement, AUTO(add=LP())).theorem.rules


def test_an_operation_with_no_result_that_waits():
    waits = reading(While(count < 3), operation=[Assume(COUNT >= 3)])
    accepted(RGSep(INVARIANT, **ACTIONS).linearizable(*waits), AUTO(add=LP()))
    hasty = reading(While(count < 2), operation=[Assume(COUNT >= 3)])
    statement = RGSep(INVARIANT, **ACTIONS).linearizable(*hasty)
    rejected("`done(tid, read)` does not hold", statement, AUTO(add=LP()))


def test_a_lock_free_read_that_retries():
    double = While(True, x << count, If(count == x, Return(x)))
    protocol = RGSimT(INVARIANT, add=effect(ACTIONS["add"]))
    proof = accepted(protocol.lock_free(*reading(double)), AUTO(add=LP()))
    assert "COULD" in proof.theorem.rules


def test_a_path_with_a_point_keeps_nothing():
    statement = RGSep(INVARIANT, **ACTIONS).linearizable(*reading("look" @ Return(count)))
    proof = accepted(statement, AUTO(add=LP(), look=LP()))
    assert "COULD" not in proof.theorem.rules


def test_step_by_step_and_as_text():
    statement = RGSep(INVARIANT, **ACTIONS).linearizable(*reading(x << count, Return(x)))
    script = INIT(), STEP(LP()), STEP(), STEP("could(x)")
    assert "could(x)" in goals_after(statement, *script)[0]
    accepted(statement, *script, REPEAT(STEP()))


def test_a_result_needs_a_sort_and_reads_no_memory():
    with refused("write term(value, sort)"):
        could(none)
    with refused("reads memory"):
        could(count)


PAGE = (Path(__file__).parents[2] / "docs" / "linearization.md").read_text(encoding="utf-8")
EXAMPLES = [block.partition("```")[0] for block in PAGE.split("```python\n")[1:]]


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """A command on the manual page's examples, with some changes."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, changes=()):
        text = "".join(EXAMPLES)
        for old, new in changes:
            assert text.count(old) == 1
            text = text.replace(old, new)
        Path("p.py").write_text(text, encoding="utf-8")
        return main(list(arguments)), capfd.readouterr().out

    return run


LAST_READ = "y << right, Return", '"last" @ (y << right), Return'
FIRST_READ = "While(True, x << count, If", 'While(True, "first" @ (x << count), If'


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("striped", [("AUTO(since, ", "AUTO(")], "a fact about `could` to keep"),
        ("striped", [LAST_READ, ("AUTO(since, ", "AUTO(last=LP(), ")], "may depend on the future"),
        ("late", [FIRST_READ, ("AUTO(add=", "AUTO(first=LP(), add=")], "no LP() at first; without"),
    ],
)
def test_a_point_that_depends_on_the_future_leads_to_the_page(run, name, changes, said):
    _, out = run(
        "check", "p.py", "--only", name, "--json", "--no-explore", "--jobs", "1", changes=changes
    )
    failure = json.loads(out)["theorems"][0]["failure"]
    assert said in failure["message"]
    assert "see docs/linearization.md" in failure["message"]
    assert failure["cause"] == "linearization"


def test_outline(run):
    status, out = run("outline", "p.py", "--only", "striped")
    assert status == 0
    assert "could(x + y)" in out
    assert "return x + y  // has taken effect in hindsight" in out


def test_certificates(run):
    assert run("check", "p.py", "--jobs", "1", "--certify", "out")[0] == 0
    (certificate,) = (file for file in Path("out").rglob("*striped*"))
    assert '"COULD"' in certificate.read_text(encoding="utf-8")
    assert run("verify", str(certificate))[0] == 0
