"""The REPL's commands, its help, its completion and its layout."""

import pytest
from repl_support import EXAMPLES, Driven, copied
from support import stated
from viewproof.cli.repl.completion import completions
from viewproof.cli.session import replies, rulebook
from viewproof.cli.session.commands import Session
from viewproof.cli.session.replies import CommandError
from viewproof.cli.session.storage import Journal
from viewproof.dsl import *
from viewproof.dsl.syntax.printer import Printer
from viewproof.dsl.text.layout import columns, layout, wrapped
from viewproof.tactics.core.engine import Tactic
from viewproof.tactics.typed import TACTICS, read_tactic, scope_for
from viewproof.theories import DCSL, RGSep
from viewproof.theories.algebras import Counting

INTO_THE_LOOP = ("prove counter", "INIT", "WHILE", "STEP")


@pytest.fixture
def counter():
    return Driven(EXAMPLES / "counter.py")


@pytest.fixture(scope="module")
def example_names():
    count, mem = Cell("count", Int), Field("mem", Int)
    i, n, seen = variables("i n seen", Int)
    x, r = Variable("x", Ref), Variable("r", Region)
    theorem = stated(DCSL().triple(emp, skip, emp))
    return scope_for(
        {
            "count": count, "mem": mem, "i": i, "n": n, "seen": seen, "x": x, "r": r,
            "locked": Cell("locked", Bool), "owner": Cell("owner", Int, ghost=True),
            "slot": Field("slot", Int, key=Int), "both": Predicate("both", [n], pts(count, n)),
            "Lock": Protocol("Lock", [r, x], {Permission("L")(r): pts(mem[x]) >> pts(mem[x])}),
            "isLock": AbstractPredicate("isLock", Ref), "Locked": AbstractPredicate("Locked", Ref),
            "lock_spec": ModuleSpec("lock", (emp, Procedure("lock", [x])(x), emp)),
            "protocol": RGSep(pts(count)), "refs": Ghost("refs", Counting()),
            "once": theorem, "lower": theorem, "upper": theorem,
        }
    )  # fmt: skip


@pytest.mark.parametrize("name", TACTICS)
def test_help_draws_each_tactic_and_gives_an_example_that_builds(name, example_names):
    page = Driven()(f"help {name}")
    assert page.startswith(f"{name}(") and "---" in page
    example = page.partition("\nexample: ")[2]
    assert name in example
    assert isinstance(read_tactic(example, example_names), Tactic)


def test_help_knows_no_tactic_that_is_gone():
    assert set(rulebook.EXAMPLES) <= set(TACTICS)


def test_help_takes_the_papers_spellings_and_a_users_tactics():
    session = Driven(EXAMPLES / "logics.py")
    assert session("help atom+").startswith("ATOM_PLUS(")
    assert session("help B-Seq").startswith("B_SEQ(")
    assert session("help KEEPING").startswith("KEEPING(bound)\nA step after which")
    with pytest.raises(CommandError, match="did you mean KEEPING"):
        session("KEPING(1)")


def test_hint_lists_what_works_and_changes_nothing(counter):
    before = counter(*INTO_THE_LOOP, "goals")
    suggested = [line.split()[0] for line in counter("hint").splitlines()]
    assert counter("goals") == before
    assert "STEP(LP())" in suggested and "SKIP" not in suggested
    for tactic in suggested:
        assert counter(tactic, "goals") != before
        counter("undo")


@pytest.mark.parametrize(
    ("theorem", "tactic"), [("cap", "STEP"), ("rgsimt", "U2B"), ("qed", "REDUCE"), ("dcsl", "STEP")]
)
def test_hint_in_each_logic(theorem, tactic):
    lines = Driven(EXAMPLES / "logics.py")(f"prove {theorem}", "hint").splitlines()
    assert tactic in [line.split()[0] for line in lines]


def test_why_and_explore_show_a_false_goal():
    session = Driven()
    session(
        'declare c = Cell("c", Int)', "goal t: DCSL().triple(c |-> 0, code { c := 1 }, c |-> 2)"
    )
    with pytest.raises(CommandError, match="`why` shows a counter-model"):
        session("STEP", "SKIP")
    assert "counter-model:\n  c = 1" in session("why")
    assert "c ↦ 2" in session("display unicode", "why")
    assert "violation found" in session("explore")
    assert "no tactic" in session("hint")


def test_a_view_of_a_users_theory_can_be_pasted_back():
    session = Driven(EXAMPLES / "logics.py")
    post = session("prove theory").partition("  post ")[2]
    assert "growing(" in post
    assert session(f"PRIM(post={post})", "SKIP", "qed") == "theory: proved"


def test_explore_takes_bounds(counter):
    assert "no violation" in counter("prove", "explore threads=2 calls=1")
    assert "incomplete" in counter("explore states=3")


def test_redo_follows_undo_until_another_step(counter):
    shown = counter(*INTO_THE_LOOP)
    assert counter("undo", "undo", "redo", "redo") == shown
    with pytest.raises(CommandError, match="nothing to redo"):
        counter("undo", "CASES(seen > 0)", "redo")


def test_focus_and_tree(counter):
    assert "todo(tid, read)" in counter(*INTO_THE_LOOP, "focus 2")
    brief, whole = counter("tree").splitlines(), counter("tree all").splitlines()
    assert brief[:2] == ["THEOREM_7: the statement", "- INIT (done): the initial states"]
    assert brief[-1] == "- goal 1: look: seen := count"
    assert any(line.startswith(" ") and "goal 2: swap" in line for line in brief)
    assert len(whole) > len(brief)


def test_replay_stops_at_the_failure_and_reload_follows_the_repair(tmp_path):
    path = copied("counter", tmp_path)
    good = path.read_text()
    path.write_text(good.replace("AUTO(swap", "INIT(), SKIP(), AUTO(swap"))
    session = Driven(path)
    shown = session("replay counter")
    assert "stopped: " in shown and "counter.py:26: SKIP" in shown and "while True" in shown
    path.write_text(good + "(")
    with pytest.raises(CommandError, match="syntax error"):
        session("reload")
    assert "while True" in session("goals")
    path.write_text(good)
    assert session("reload", "qed") == "counter: proved"


def test_reload_keeps_the_typed_steps_that_no_longer_work(tmp_path):
    path = copied("counter", tmp_path)
    session = Driven(path)
    session(*INTO_THE_LOOP, 'ATOMIC("increment", LP())', "AUTO(look=LP())")
    path.write_text(path.read_text().replace("increment=", "bump="))
    assert "2 step(s) are left for `redo`" in session("reload")
    session('ATOMIC("bump", LP())')
    with pytest.raises(CommandError):
        session("redo")
    assert session("redo skip", "redo", "qed") == "counter: proved"


def test_a_new_attempt_does_not_overwrite_the_journal_of_an_old_one(tmp_path):
    path, journal = EXAMPLES / "counter.py", Journal(tmp_path)
    shown = Driven(path, journal=journal)(*INTO_THE_LOOP)
    (damaged := journal.new_page(path)).write_text('{"theorem": ')
    later = Driven(path, journal=journal)
    assert "unsaved steps for counter" in later.said[-1]
    assert later("prove", "INIT", "recover").endswith(shown)
    assert damaged.exists()


def test_a_stated_goal_is_recovered_with_its_declarations(tmp_path):
    first = Driven(journal=Journal(tmp_path))
    first('declare c = Cell("c", Int)', "goal t: DCSL().lemma(c |-> 0, c |-> _)", "Z3")
    assert Driven(journal=Journal(tmp_path))("recover", "qed") == "t: proved"


def test_a_journal_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    session = Driven(EXAMPLES / "counter.py", journal=Journal(tmp_path / "file" / "below"))
    assert "warning: cannot write" in session("prove", "INIT")
    assert "warning" not in session("WHILE")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("und", ["undo"]),
        ("WHILE_", ["WHILE_TERM"]),
        ("atomi", ["ATOMIC"]),
        ("CASES(0 < see", ["seen"]),
        ('ATOMIC("inc', ["increment"]),
        ('ASSERT("lo', ["look"]),
        ("AUTO(look=LP(), sw", ["swap="]),
        ("STEP(LP(pi", ["picks="]),
        ("goal t: protocol.tri", ["triple"]),
        ("prove c", ["counter"]),
        ("help READ", ["READ_ANY"]),
        ("explore calls=1 th", ["threads="]),
        (f"load {EXAMPLES}/cou", [f"{EXAMPLES}/counter.py"]),
    ],
)
def test_completion(counter, text, expected):
    counter("prove")
    start, found = completions(counter, text)
    assert list(found) == expected and text.endswith(start)


def test_completion_of_permissions():
    session = Driven(EXAMPLES / "logics.py")
    session("prove cap")
    assert completions(session, 'ATOMIC("S') == ("S", {"SET": "action"})


@pytest.mark.parametrize("theorem", ["dcsl", "cap", "rgsimt", "qed", "theory"])
def test_goals_are_folded_and_lose_nothing(theorem):
    session = Driven(EXAMPLES / "logics.py")
    wide = session(f"prove {theorem}", "goals")
    session.screen.width = lambda: 36
    narrow = session("goals")
    assert max(map(len, narrow.splitlines())) <= 36
    assert narrow.split() == wide.split()


def test_a_layout_follows_the_tree_and_counts_wide_letters():
    a, b, c, d = (Cell(name, Int) for name in "abcd")
    doc = Printer().doc((box(pts(a, 1) * pts(b, 2)) * box(pts(c, 3) * pts(d, 4))).node)
    assert layout(doc, 52, "  shared   ").splitlines() == [
        "  shared   box(a |-> 1 * b |-> 2)",
        "             * box(c |-> 3 * d |-> 4)",
    ]
    spaced = Printer().doc((Variable("one * two", Int) + Variable("three * four", Int)).node)
    assert layout(spaced, 8).split("\n") == ["`one * two`", "  + `three * four`"]
    assert max(map(columns, wrapped("定理 " * 20, 20).splitlines())) <= 20


def test_commands_give_data_that_an_editor_can_use():
    session = Session()
    (listed,) = session.command("load", str(EXAMPLES / "counter.py"))
    assert "counter" in listed.statements
    *_, goals = session.execute("prove counter")
    assert (type(goals), len(goals.state.goals)) == (replies.Goals, 3)
    with pytest.raises(CommandError) as error:
        list(session.execute("SKIP"))
    assert error.value.reason.rule == "SKIP"
    assert "INIT" in [reply.tactic for reply in session.execute("hint")]
