"""The benchmark's rewrites change a case study's statements, and its scripts still prove them."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def checked(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    return runpy.run_path(str(ROOT / "bench/rewrites.py"))["checked"]


@pytest.mark.parametrize(
    ("rewrite", "name"),
    [
        ("conjuncts reordered", "custom/reference_count.py"),
        ("disjuncts reordered", "cap/cas_lock.py"),
        ("actions reordered", "custom/reference_count.py"),
        ("methods reordered", "qed/queue_lock.py"),
        ("names changed", "rgsep/cas_counter.py"),
        ("predicates inlined", "../tests/corpus/0.1/cas_counter.py"),
        ("tests negated", "qed/queue_lock.py"),
    ],
)
def test_a_rewritten_case_study_stays_proved(checked, rewrite, name):
    old, new = (checked(one, ROOT / "proofs" / name) for one in ("as written", rewrite))
    assert [status for _, status, _ in new.values()] == ["proved"] * len(old)
    assert [digest for digest, _, _ in new.values()] != [digest for digest, _, _ in old.values()]


def test_the_cases_of_a_hint_about_tokens_may_come_in_any_order(checked):
    results = checked("disjuncts reordered", ROOT / "proofs/rgsimt/counters.py")
    assert results["inc'"][1] == "proved"
