"""The benchmark's rewrites change a case study's statements, and its scripts still prove them."""

from pathlib import Path

import pytest
from rewrites import checked

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("rewrite", "name"),
    [
        ("conjuncts reordered", "custom/reference_count.py"),
        ("disjuncts reordered", "cap/cas_lock.py"),
        ("disjuncts reordered", "rgsimt/counters.py"),
        ("actions reordered", "custom/reference_count.py"),
        ("methods reordered", "qed/queue_lock.py"),
        ("names changed", "rgsep/cas_counter.py"),
        ("predicates inlined", "../tests/corpus/0.1/cas_counter.py"),
        ("tests negated", "qed/queue_lock.py"),
    ],
)
def test_a_rewritten_case_study_stays_proved(rewrite, name):
    old, new = (checked(one, ROOT / "proofs" / name) for one in ("as written", rewrite))
    assert [status for _, status, _ in new.values()] == ["proved"] * len(old)
    assert [digest for digest, _, _ in new.values()] != [digest for digest, _, _ in old.values()]
