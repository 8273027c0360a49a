"""What later releases must keep: the public names in docs/api.md, and the files in corpus/.

Names and optional arguments may be added to the page. Nothing in corpus/ may ever be edited.
"""

import argparse
import doctest
import importlib
import inspect
import re
import shutil
from pathlib import Path

import pytest
from repl_support import Driven
from viewproof.cli.load.loading import load
from viewproof.cli.main import _parser
from viewproof.cli.session.storage import Journal

HERE = Path(__file__).parent
CORPUS = HERE / "corpus"
MODULES = [
    "viewproof.dsl",
    "viewproof.notebook",
    "viewproof.tactics",
    "viewproof.tactics.typed",
    "viewproof.theories",
    "viewproof.theories.algebras",
]


def call(name, function):
    """The name and the parameters, with `=` after those that may be left out."""
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return name + str(inspect.Signature(bare)).replace("Ellipsis", "")


def members(name, cls):
    for member in dir(cls):
        if not member.startswith("_") and not hasattr(Exception, member):
            value = getattr(cls, member)
            yield call(f"{name}.{member}", value) if callable(value) else f"{name}.{member}"


def surface(module):
    for name in sorted(module.__all__):
        value = getattr(module, name)
        yield call(name, value) if inspect.isfunction(value) or inspect.isclass(value) else name
        yield from members(name, value) if inspect.isclass(value) else ()


def commands():
    (group,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in group.choices.items():
        flags = (flag for action in command._actions[1:] for flag in action.option_strings)
        yield " ".join([name, *flags])


def listed(title):
    page = (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    return re.search(rf"^## {title}\n.*?```text\n(.*?)```", page, re.M | re.S)[1].splitlines()


@pytest.mark.parametrize("module", MODULES)
def test_the_page_lists_exactly_the_public_names(module):
    assert list(surface(importlib.import_module(module))) == listed(module)


def documented():
    """Each public function, class and method, by its name."""
    for module in map(importlib.import_module, MODULES):
        for name, value in ((name, getattr(module, name)) for name in module.__all__):
            yield from [(name, value)] * (inspect.isfunction(value) or inspect.isclass(value))
            for member in members(name, value) if inspect.isclass(value) else ():
                yield member, getattr(value, re.split(r"[.(]", member)[1])


def test_each_public_name_has_a_docstring():
    assert [name for name, value in documented() if not value.__doc__] == []


@pytest.mark.parametrize(
    "name", [name for name, value in documented() if ">>>" in (value.__doc__ or "")]
)
def test_the_example_in_a_docstring(name):
    """Examples may use all the public names, the integers `x` and `n`, and the cell `count`."""
    names = {}
    for module in MODULES:
        exec(f"from {module} import *", names)
    exec('x, n, count = *variables("x n", Int), Cell("count", Int)', names)
    text = inspect.getdoc(dict(documented())[name])
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_page_lists_exactly_the_commands_and_their_flags():
    assert list(commands()) == listed("The command")


def is_a_case_study_still(file):
    twin = HERE.parent.joinpath("proofs", *file.resolve().parts[-2:])
    return twin.is_file() and twin.read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    "file", sorted(CORPUS.rglob("*.py")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_a_proof_file_of_a_release_is_still_proved(file):
    """test_proofs.py proves a file that is under proofs/ unchanged, with all that it imports."""
    proofs = load(file, read := {}).proofs
    assert bool(proofs) == ("prove(" in file.read_text(encoding="utf-8"))
    assert file in read
    if not all(map(is_a_case_study_still, read)):
        assert [proof.name for proof in proofs if proof.result.status != "proved"] == []


@pytest.mark.parametrize("page", sorted(CORPUS.glob("journals/*.json")), ids=lambda page: page.stem)
def test_a_journal_of_a_release_is_recovered(page, tmp_path):
    file, journal = CORPUS / "0.1/cas_counter.py", Journal(tmp_path)
    shutil.copy(page, journal.new_page(file))
    assert Driven(file, journal=journal)("recover", "qed") == "counter: proved"
