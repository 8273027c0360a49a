"""The kernel may reject a claim that holds, but must never accept one that brute force refutes."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest
from campaign import LONG, SABOTAGE
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_goals import Maker, with_more_addresses
from viewproof.kernel.goals import Inapplicable
from viewproof.kernel.smt.solver import Settings
from viewproof.kernel.theorem import Checker, Unproved
from viewproof.tactics.symbolic.synthesis import apply_searching

CASES = 4000 if LONG else 300
UNSOUND = "refuted and accepted"


def accepts(checker, case):
    """The maker's values for an action's parameters are a guess, which the search may replace."""
    for one in [case, replace(case, bindings=())] if getattr(case, "bindings", ()) else [case]:
        with suppress(Inapplicable, Unproved):
            return apply_searching(checker, *one.application()) == ()
    return False


def cases(kind, count):
    found = {}

    @settings(max_examples=count, phases=[Phase.generate])
    @given(st.randoms(use_true_random=True))
    def collect(random):
        found[getattr(Maker(random), kind)()] = None

    collect()
    return list(found)


def outcomes(chosen):
    checker = Checker(Settings(budget=1_000_000))
    for case in chosen:
        verdict = case.verdict()
        answer = "accepted" if accepts(checker, case) else "rejected"
        if answer == "rejected" and not verdict.refutation and not verdict.trivial:
            verdict = with_more_addresses(case).verdict()
        truth = "refuted" if verdict.refutation else "trivial" if verdict.trivial else "valid"
        yield f"{truth} and {answer}", case, verdict.refutation


@pytest.mark.parametrize("kind", ["entailment", "stability", "step"])
def test_the_kernel_accepts_nothing_that_the_semantics_refutes(kind, record_property):
    results = list(outcomes(cases(kind, CASES)))
    counts = Counter(outcome for outcome, _, _ in results)
    record_property("counts", dict(counts))
    unsound = [f"{case}\n  {why}" for outcome, case, why in results if outcome == UNSOUND]
    assert not unsound, "\n".join(sorted(unsound, key=len)[:5])
    valid = counts["valid and accepted"] + counts["valid and rejected"]
    assert valid >= CASES * 0.2
    assert counts["valid and accepted"] >= valid * 0.97
    assert counts["refuted and rejected"] >= CASES * 0.1


@pytest.mark.parametrize(
    ("check", "kind"),
    [
        ("stability", "stability"),
        ("guarantee", "step"),
        ("ownership", "step"),
        ("token", "entailment"),
    ],
)
def test_the_comparison_notices_a_missing_check(check, kind, sabotage):
    SABOTAGE[check](sabotage)
    chosen = [case for case in cases(kind, 800) if case.vocabulary.tokens == (check == "token")]
    culprits = (case for outcome, case, _ in outcomes(chosen) if outcome == UNSOUND)
    culprit = next(culprits, None)
    assert culprit is not None
    sabotage.undo()
    assert not accepts(Checker(), culprit)
