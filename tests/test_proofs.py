"""Every case study is proved, and assumes only its modules and its callers' duties."""

from collections import Counter
from functools import cache
from pathlib import Path

import pytest
from viewproof.cli.load.loading import load

PROOFS = Path(__file__).parents[1] / "proofs"
FILES = sorted(path.relative_to(PROOFS).as_posix() for path in PROOFS.rglob("*.py"))
SPECIFICATIONS = ["cap/counted_spec.py", "cap/lock_spec.py", "cap/set_spec.py"]
CLIENTS = {
    **{("cap/latch.py", name): ["parts"] for name in ("latch", "linked")},
    **{("cap/latch.py", name): ["parts", "latch"] for name in ("spawn", "client")},
    ("cap/coarse_set.py", "coarse_set"): ["lock", "sequential set"],
    **{
        ("cap/lock_coupling_set.py", name): ["counted lock"]
        for name in ("make", "free", "release", "locate", "lock_coupling_set")
    },
    ("cap/parallel_increment.py", "increment"): ["lock"],
    ("cap/parallel_increment.py", "two_increments"): ["lock"],
    ("cap/set_client.py", "parallel_remove"): ["set"],
    ("cap/set_client.py", "client"): ["set"],
}
"""The theorems that are not linked, and the specifications that each assumes."""
INSTANCES = {
    ("clients/id_pool.py", "pool"): ["spare", "fresh"],
    ("clients/producer_consumer.py", "client"): ["channel"],
}
"""The same, for the libraries that a client knows by their specifications."""
DUTIES = {
    ("qed/queue_lock.py", "lock"): ["`assert node != null && owner == node` in Unlock"],
    **{
        ("clients/id_pool.py", name): ["`assert n in USED` in release"]
        for name in ("pool", "with_rgsep_stack", "with_qed_stack")
    },
}
"""The assertions that a theorem leaves to callers."""
RGSIMT_RULES = """
    B_SKIP B_PRT B_SEQ B_IF B_WHILE B_PAR B_FRAME TRANS U2B SKIP ENV SEQ IF ATOM ATOM_PLUS ATOM_R
    WHILE WHILE_TERM HIDE_W FRAME FR_CONJ AREM A_CONSEQ EX DISJ
"""


@cache
def proofs_in(file):
    """A proof keeps its result, so each is checked once however many tests ask."""
    return load(PROOFS / file).proofs


def test_the_case_studies_are_found():
    assert {"rgsep/flat_combiner.py", *SPECIFICATIONS, *(file for file, _ in CLIENTS)} <= {*FILES}


@pytest.mark.parametrize("file", FILES)
def test_every_theorem_is_proved_with_no_other_assumption(file):
    proofs = proofs_in(file)
    assert bool(proofs) == (file not in SPECIFICATIONS)
    for proof in proofs:
        assert proof.result.status == "proved", f"{proof.name}: {proof.result.failure}"
        modules = CLIENTS.get((file, proof.name), [])
        assumed = [(one.kind, one.text) for one in proof.theorem.assumptions]
        duties = [("left to callers", duty) for duty in DUTIES.get((file, proof.name), [])]
        used = [("library specification", one) for one in INSTANCES.get((file, proof.name), [])]
        assert assumed == used + [("module specification", name) for name in modules] + duties
        assert proof.theorem.statement == proof.statement


@pytest.mark.parametrize(
    ("file", "prefix"),
    [
        ("cap/parallel_increment.py", ""),
        ("cap/set_client.py", "client_"),
        ("cap/lock_coupling_set.py", "client_"),
    ],
)
def test_each_client_is_linked_with_both_locks(file, prefix):
    names = {proof.name for proof in proofs_in(file)}
    assert {f"{prefix}with_cas_lock", f"{prefix}with_ticket_lock"} <= names


@pytest.mark.parametrize(
    ("file", "claims"),
    [
        ("counters.py", {"lock-free": 5, "refines": 10}),
        ("two_objects.py", {"refines": 1, "lock-free": 1}),
        ("nested_loops.py", {"refines": 1}),
        ("ms_queue_original.py", {"lock-free": 1}),
        ("tas_ttas.py", {"refines": 3}),
        ("treiber_stack.py", {"lock-free": 1}),
        ("ms_queue.py", {"lock-free": 1}),
        ("dglm_queue.py", {"lock-free": 1}),
        ("synchronous_queue.py", {"refines": 3}),
        ("whole_programs.py", {"refines": 5}),
    ],
)
def test_what_the_rgsimt_case_studies_claim(file, claims):
    assert Counter(proof.statement.claim.kind for proof in proofs_in(f"rgsimt/{file}")) == claims


def test_both_proofs_of_treibers_stack_make_one_claim():
    (by_reduction,), by_views = (
        proofs_in(f"{logic}/treiber_stack.py") for logic in ("qed", "rgsep")
    )
    assert by_reduction.statement.claim in [proof.statement.claim for proof in by_views]


def test_every_rule_of_rgsimt_is_used_by_a_case_study():
    unused = set(RGSIMT_RULES.split())
    files = [file for file in FILES if file.startswith("rgsimt/")]
    # The queues take longest, so they are checked here only if a rule is still missing.
    for file in sorted(files, key=lambda file: "queue" in file):
        for proof in proofs_in(file) if unused else ():
            unused -= set(proof.theorem.rules)
    assert unused == set()


@pytest.mark.parametrize(
    ("file", "rules"),
    [
        ("qed/snapshot.py", {"PEEL", "SPLIT"}),
        ("cap/one_shot.py", {"PRED_E", "LET", "PRED_I"}),
        ("rgsimt/nested_loops.py", {"B_SEQ", "B_PRT", "AREM", "WHILE_TERM", "WHILE"}),
    ],
)
def test_the_rules_that_a_case_study_is_there_for(file, rules):
    (proof,) = proofs_in(file)
    assert rules <= set(proof.theorem.rules)
