"""The examples in the README and the docs work, and the reference pages leave nothing out."""

import re
from pathlib import Path

import pytest
from viewproof import dsl, tactics
from viewproof.cli.repl.screen import Screen
from viewproof.cli.session.commands import Session

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page, language):
    """Each block's text, moved down so that its line numbers are those of the page."""
    text = page.read_text(encoding="utf-8")
    blocks = re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in blocks]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if examples(page, language)]


@pytest.fixture(autouse=True)
def _at_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page):
    namespace = {"__name__": "example"}
    for example in examples(page, "python"):
        exec(compile(example, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", pages_with("repl"))
def test_repl_examples(page):
    for example in examples(page, "repl"):
        said = []
        session = Screen(said.append)
        for line in example.splitlines():
            session.execute(line)
        assert said[-1].endswith(": proved")


def test_links_lead_somewhere():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("dsl.md", set(dsl.__all__) - {"old"}),
        ("tactics.md", [*tactics.__all__, "old"]),
        ("command-line.md", Session.commands()),
    ],
)
def test_every_public_name_is_documented(page, names):
    words = re.findall(r"\w+", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert set(names) - set(words) == set()
