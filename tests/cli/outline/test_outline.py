"""`viewproof outline`, as text and as a web page."""

import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from viewproof.cli.main import main

PROOFS = Path(__file__).parents[3] / "proofs"
COUNTER = (PROOFS.parent / "tests/corpus/0.1/cas_counter.py").read_text(encoding="utf-8")
HOSTILE = "</pre><script>alert(1)</script>&amp;"


@pytest.fixture
def outline(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "1000")

    def run(file, *options):
        status = main(["outline", str(file), *options])
        out, err = capfd.readouterr()
        return status, [line.strip() for line in out.splitlines()], err

    return run


def written(text):
    Path("p.py").write_text(text, encoding="utf-8")
    return "p.py"


def test_assertions_stand_between_the_lines(outline):
    status, lines, _ = outline(PROOFS.parent / "tests/corpus/0.1/cas_counter.py")
    assert (status, lines[0]) == (0, "== counter: proved")
    assert lines[1:7] == [
        "invariant exists n: Int. both(n)",
        "action increment: both(n) ~> both(n + 1)",
        "both(n) = count |-> n * COUNT |-> n",
        "inc()",
        "{todo(tid, inc)}  // invariant",
        "while True {",
    ]
    swap = lines.index("swap: if cas(count, seen, seen + 1) {  // linearization point")
    assert "todo(tid, inc)" in lines[swap - 1]
    assert "done(tid, inc, seen + 1)" in lines[swap + 1]
    assert sum("linearization point" in line for line in lines) == 2


def test_a_failure_stands_at_its_step(outline):
    status, lines, _ = outline(written(COUNTER.replace("swap=LP(), ", "swap=LP(when=seen > 0), ")))
    marked = next(number for number, line in enumerate(lines) if line.startswith("!!"))
    assert (status, lines[0]) == (1, "== counter: failed")
    assert [line.split()[0] for line in lines[marked - 3 : marked]] == ["swap:", "return", "}"]


@pytest.mark.parametrize(
    ("file", "name", "expected"),
    [
        ("cap/ticket_lock.py", "ticket_lock", ["lock(x)", "{isLock(x) * Locked(x)}", "unlock(x)"]),
        ("rgsimt/tas_ttas.py", "unlock refines unlock", ["// the source takes 1 step(s)"]),
        (
            "qed/reduce_then_rgsep.py",
            "interval",
            ["the program", "after REDUCE", "[right]", "// lin"],
        ),
        ("custom/rely_guarantee.py", "increment", ["growing(some(now))", "fetch_add(counter, 1)"]),
        ("custom/readers_writer_lock.py", "a writer is alone", ["entails"]),
    ],
)
def test_every_logic(outline, file, name, expected):
    status, lines, _ = outline(PROOFS / file, "--only", name)
    assert status == 0
    assert [text for text in expected if text not in "\n".join(lines)] == []


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def page(outline):
    text = COUNTER.replace('"counter"', repr(HOSTILE)).replace('"count"', repr(HOSTILE))
    text += 'prove("unfinished", protocol.linearizable(counter, spec), INIT(), ADMIT(), ADMIT())\n'
    assert outline(written(text), "--html", "out.html") == (1, [], "")
    return Path("out.html").absolute()


def check_page(text):
    parsed = Page(text)
    assert "script" not in parsed.tags
    assert parsed.attributes.isdisjoint(["src", "href"])
    assert parsed.tags.count("details") > 10
    for expected in (HOSTILE, "linearization point", "THEOREM_7", "It assumes:", "admitted"):
        assert expected in parsed.text


def test_the_page_is_self_contained_and_keeps_text_as_text(page):
    check_page(page.read_text(encoding="utf-8"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(page, tmp_path):
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    check_page(subprocess.run([*command, page.as_uri()], capture_output=True, text=True).stdout)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--html", "p.py"], "would replace a file"),
        (["--html", "nowhere/out.html"], "No such file"),
        (["--only", "nothing"], "no theorem is called nothing"),
    ],
)
def test_wrong_calls(outline, options, message):
    status, _, err = outline(written(COUNTER), *options)
    assert (status, Path("p.py").read_text(encoding="utf-8")) == (2, COUNTER)
    assert message in err


def test_equal_commands_each_have_their_own_assertions(outline):
    header = "".join(f"from viewproof.{part} import *\n" for part in ("dsl", "tactics", "theories"))
    proof = """c, (first, second) = Cell("c", Int), variables("first second", Bool)
clear = c << 0
prove("two", DCSL().triple(pts(c), [If(first, clear), If(second, clear)], pts(c)), AUTO())"""
    status, lines, _ = outline(written(header + proof))
    start, middle = lines.index("if first {"), lines.index("c := 0")
    assert (status, lines[start + 1 : middle]) == (0, ["{first * c |-> _}"])
    assert "second" in lines[lines.index("if second {") + 1]


def test_a_fact_about_shared_state_is_not_repeated_unless_all_is_asked_for(outline):
    path, fact = PROOFS / "rgsep/seqlock.py", "box((exists n: Int, c: Int. version |-> n * left"
    short, full = ("\n".join(outline(path, *flags)[1]) for flags in ([], ["--full"]))
    assert 0 < short.count(fact) < full.count(fact)


def test_the_queue_fits_a_page(capfd, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    assert main(["outline", str(PROOFS / "rgsimt/ms_queue.py")]) == 0
    out = capfd.readouterr().out
    assert len(out) < 6000
    assert (out.count("now(P) ="), out.count("// linearization point")) == (1, 2)


@pytest.mark.parametrize(
    ("old", "new", "drawn"),
    [
        (
            "swap=LP(), ",
            "swap=LP(when=seen > 0), ",
            ["before the step", f"`{HOSTILE}` = ", "shared"],
        ),
        ("seen, seen + 1)", "seen, seen + 2)", ["thread 1", "call inc()", HOSTILE]),
    ],
)
def test_the_page_draws_a_counter_model_or_a_schedule(outline, old, new, drawn):
    text = COUNTER.replace('"count"', repr(HOSTILE)).replace(old, new)
    assert outline(written(text), "--html", "out.html")[0] == 1
    html = Path("out.html").read_text(encoding="utf-8")
    picture = ElementTree.fromstring(html[html.index("<svg") : html.index("</svg>") + 6])
    assert {part.tag for part in picture.iter()} <= {"svg", "rect", "text", "title", "path"}
    assert [word for word in drawn if word not in "".join(picture.itertext())] == []
    assert "script" not in Page(html).tags
