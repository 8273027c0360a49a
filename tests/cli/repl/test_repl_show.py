"""`show`, and what `why` adds to a failure."""

from pathlib import Path

import pytest
from viewproof.cli.repl.screen import Screen
from viewproof.cli.session.commands import Session
from viewproof.cli.session.replies import CommandError

ROOT = Path(__file__).parents[3]


def last_reply(file, *entries, explores=True):
    said = []
    screen = Screen(said.append, Session(None, explores))
    for entry in (f"load {ROOT / file}", *entries):
        screen.execute(entry)
    return said[-1]


@pytest.mark.parametrize(
    ("file", "entry", "shown"),
    [
        (
            "../tests/corpus/0.1/cas_counter.py",
            "show invariant",
            "invariant exists n: Int. both(n)",
        ),
        (
            "../tests/corpus/0.1/cas_counter.py",
            "show actions",
            "action increment: both(n) ~> both(n + 1)",
        ),
        ("../tests/corpus/0.1/cas_counter.py", "show both", "both(n) = count |-> n * COUNT |-> n"),
        ("../tests/corpus/0.1/cas_counter.py", "show COUNT", "COUNT: Int, abstract"),
        (
            "../tests/corpus/0.1/cas_counter.py",
            "show protocol",
            "invariant exists n: Int. both(n)\naction",
        ),
        ("../tests/corpus/0.1/cas_counter.py", "show read", "read()\n  look: seen := count;"),
        ("rgsep/treiber_stack.py", "show nodes", "list(first, values) = exists place"),
        ("rgsimt/dglm_queue.py", "show swing", "action swing: Tail |-> t"),
        ("cap/ticket_lock.py", "show", "isLock(x) = exists t: Region"),
        ("cap/ticket_lock.py", "show Locked", "Locked(x) = exists "),
        ("cap/ticket_lock.py", "show TAKE", "action TAKE(t): "),
        ("custom/reference_count.py", "show refs", "refs: ghost state\nthe algebra counting"),
    ],
)
def test_show(file, entry, shown):
    assert last_reply(f"proofs/{file}", entry).startswith(shown)


def test_show_knows_what_it_does_not_know():
    with pytest.raises(CommandError, match="no definition of boht; did you mean both"):
        last_reply("tests/corpus/0.1/cas_counter.py", "show boht")


@pytest.mark.parametrize("explores", [True, False])
def test_why_looks_for_a_real_bug(explores):
    said = last_reply("docs/examples/racy_counter.py", "replay", "why", explores=explores)
    assert ("this is a real bug" in said, "thread 2: return 1" in said) == (explores, explores)
