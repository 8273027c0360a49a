"""Lemmas that are proved at the prompt; and saving into `link`, and under computed names."""

import pytest
from repl_support import Driven, status
from viewproof.cli.session.replies import CommandError
from viewproof.cli.session.storage import Journal

HEAD = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL
c, x, logic = Cell("c", Int), Variable("x", Int), DCSL()
add = Procedure("add", [], c << c + 1)
twice = logic.triple(pts(c, 0), [add(), add()], pts(c, 2))
"""
FILE = HEAD + '\n# Two calls.\nprove("main", twice)\n'
LEMMA = ["goal adds: logic.triple(c |-> x, code { add() }, c |-> (x + 1))", "AUTO", "qed"]
USE = ["prove main", "CALL(adds)", "AUTO(adds)", "qed"]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "p.py"


def opened(file, text, **options):
    file.write_bytes(text.encode())
    return Driven(file, **options)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("between", [[], ["reload"], ["save"], ["save", "reload"]])
def test_a_lemma_is_used_at_once_and_saved_above_its_use(file, between, newline):
    journal = Journal(file.parent / "journal")
    session = opened(file, FILE.replace("\n", newline), journal=journal)
    session('declare y = Variable("y", Int)', LEMMA[0].replace("x", "y"), *LEMMA[1:], *between)
    assert session(*USE) == "main: proved"
    session("save")
    text = file.read_bytes().decode()
    order = ["y = from_text(", "adds = prove(", f"# Two calls.{newline}prove(", "AUTO(adds),"]
    assert sorted(order, key=text.index) == order
    assert text.count("\n") == text.count(newline)
    assert [status(file, name) for name in ("adds", "main")] == ["proved", "proved"]
    assert journal.pages(file) == []


def test_a_theorem_of_the_file_gets_a_variable_and_its_new_script(file):
    session = opened(file, FILE + 'prove("adds", logic.triple(pts(c, x), add(), pts(c, x + 1)))\n')
    with pytest.raises(CommandError, match="adds, which is incomplete"):
        session(*USE)
    session("prove adds", "AUTO", "qed", *USE, "save")
    assert file.read_text().index("adds = prove(") < file.read_text().index("# Two calls.")
    assert status(file, "main") == "proved"


def test_a_lemma_that_is_not_proved_cannot_be_used(file):
    session = opened(file, FILE)
    with pytest.raises(CommandError, match="adds: incomplete"):
        session(LEMMA[0], "ADMIT", "qed")
    with pytest.raises(CommandError, match="adds"):
        session(*USE[:2])


def test_a_lemma_that_an_edit_makes_false_is_set_aside(file):
    session = opened(file, FILE)
    session(*LEMMA, "prove main")
    file.write_text(FILE.replace("c + 1", "c + 2"))
    assert "the steps for adds no longer prove it" in session("reload")
    with pytest.raises(CommandError, match="adds"):
        session("CALL(adds)")


def test_a_lemma_hides_no_other_name(file):
    session = opened(file, FILE)
    assert "the name add is taken" in session(LEMMA[0].replace("adds", "add"), *LEMMA[1:])
    session("save")
    assert file.read_text().count("add = ") == 1


@pytest.mark.parametrize(
    ("stating", "start", "other"),
    [
        ('k = 1\nprove(f"t{k}", twice)\nprove("t2", twice)', "prove", "incomplete"),
        ('for k in "12":\n    prove("t" + k, twice, vacuous=False)', "prove", "incomplete"),
        ('for k in "12":\n    prove(f"t{k}", twice, ADMIT())', "prove", "incomplete"),
        ('for k in "12":\n    prove(f"t{k}", twice, STEP(), AUTO())', "undo", "proved"),
        ('def go(name):\n\tprove(name, twice, STEP())\ngo("t1"), go("t2")', "replay", "incomplete"),
    ],
)
def test_a_computed_name(file, stating, start, other):
    session = opened(file, f"{HEAD}{stating}\n")
    session(*(["replay t1", "undo"] if start == "undo" else [f"{start} t1"]))
    session("AUTO  # the rest", "save")
    assert "AUTO(),  # the rest" in file.read_text()
    assert (status(file, "t1"), status(file, "t2")) == ("proved", other)


MODULE = """\
Is, bump = AbstractPredicate("Is", Int), Procedure("bump", [])
counter = ModuleSpec("counter", (Is(x), bump(), Is(x + 1)))
code = [Procedure("bump", [], c << c + 1)]
module = prove("module", CAP().implements(counter, code, {Is(x): pts(c, x)}), AUTO())
client = prove("client", CAP(counter).triple(emp, skip, emp), AUTO())
"""


@pytest.mark.parametrize(
    "linking",
    ['link("t1", client, module)', 'for k in "12":\n    link(f"t{k}", client, *[module],)'],
)
def test_the_steps_of_a_link(file, linking):
    session = opened(file, f"{HEAD}{MODULE}{linking}\n")
    session("replay t1", "undo", "undo", "ADMIT", "save")
    assert "*usual[:1]," in file.read_text() and status(file, "t1") == "incomplete"
    session("undo", "CALL(client)", "AUTO", "save")
    assert file.read_text().count("script=") == 1
    assert {status(file, name) for name in session.space.proofs if name[0] == "t"} == {"proved"}
