"""A mutant of a case study that is still proved must survive the explorer."""

import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from campaign import LONG, SABOTAGE
from mutants import affected_proofs, mutants
from viewproof.cli.loading import load
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore

PROOFS = Path(__file__).parents[2] / "proofs"
FILES = [str(path.relative_to(PROOFS)) for path in sorted(PROOFS.rglob("*.py"))]
BOUNDS = Bounds(states=100_000 if LONG else 20_000)
QUICK_SAMPLE = 6


def is_proved(proof):
    """Without a counter-model for a failure, and on a budget that a hopeless goal soon spends."""
    proof.settings = replace(proof.settings, budget=proof.settings.budget // 10)
    work = proof.workbench()
    state, stuck = proof.replay(work)
    return stuck is None and not state.goals and proof.conclude(work, state).status == "proved"


def judge(path, mutant, *, explore_all):
    proofs = affected_proofs(path, mutant)
    if not proofs:
        return "no new statement"
    verdicts = set()
    for proof in proofs:
        proved = is_proved(proof)
        refuted = (proved or explore_all) and explore(proof.statement.claim, BOUNDS).violation
        if proved:
            verdicts.add("proved and refuted" if refuted else "proved, and no violation")
        else:
            verdicts.add("rejected and refuted" if refuted else "rejected")
    order = ["proved and refuted", "rejected and refuted", "rejected", "proved, and no violation"]
    return min(verdicts, key=order.index)


@pytest.mark.parametrize("name", FILES)
def test_no_mutant_is_both_proved_and_refuted(name, record_property):
    path = PROOFS / name
    if not load(path).proofs:
        pytest.skip("its programs are mutated through the files that import it")
    chosen = mutants(path)
    if not LONG:
        chosen = random.Random(name).sample(chosen, min(QUICK_SAMPLE, len(chosen)))
    verdicts = {mutant: judge(path, mutant, explore_all=LONG) for mutant in chosen}
    record_property("counts", dict(Counter(verdicts.values())))
    assert [mutant for mutant, verdict in verdicts.items() if verdict == "proved and refuted"] == []
    assert any(verdict.startswith("rejected") for verdict in verdicts.values())


@pytest.mark.parametrize("name", FILES if LONG else ["rgsep/cas_counter.py"])
def test_the_originals_pass_on_the_campaigns_budget(name):
    for proof in load(PROOFS / name).proofs:
        assert is_proved(proof)
        assert explore(proof.statement.claim, BOUNDS).violation is None


def test_every_kind_of_change_is_made(tmp_path):
    path = tmp_path / "sample.py"
    path.write_text(
        "from viewproof.dsl import *\n"
        "k = Field('k', Int, key=Int)[tid]\n"
        "x, y = variables('x y', Int)\n"
        "Procedure('f', [], Atomic(x << k, y << x + 1), If(cas(k, x, y) & (x < y), k << 0))\n"
    )
    kinds = {
        "constant",
        "comparison",
        "operator",
        "variable",
        "drop",
        "swap",
        "split atomic",
        "plain write",
        "stray read",
    }
    assert {mutant.kind for mutant in mutants(path)} == kinds


@pytest.mark.parametrize(
    ("check", "name"),
    [
        ("stability", "rgsep/cas_counter.py"),
        ("guarantee", "rgsep/cas_counter.py"),
        ("ownership", "dcsl/thread_counters.py"),
        ("token", "rgsep/cas_counter.py"),
    ],
)
def test_the_campaign_notices_a_missing_check(check, name, monkeypatch):
    SABOTAGE[check](monkeypatch)
    path = PROOFS / name
    verdicts = (judge(path, mutant, explore_all=False) for mutant in mutants(path))
    assert "proved and refuted" in verdicts
