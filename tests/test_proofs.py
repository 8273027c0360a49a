"""Every case study is proved, and assumes only the modules that it is a client of."""

from pathlib import Path

import pytest
from viewproof.cli.loading import load

PROOFS = Path(__file__).parents[1] / "proofs"
FILES = sorted(path.relative_to(PROOFS).as_posix() for path in PROOFS.rglob("*.py"))
SPECIFICATIONS = ["cap/lock_spec.py", "cap/set_spec.py"]
CLIENTS = {
    ("cap/coarse_set.py", "coarse_set"): ["lock", "sequential set"],
    ("cap/parallel_increment.py", "increment"): ["lock"],
    ("cap/parallel_increment.py", "two_increments"): ["lock"],
    ("cap/set_client.py", "parallel_remove"): ["set"],
    ("cap/set_client.py", "client"): ["set"],
}
"""The theorems that are not linked, and the specifications that each assumes."""


def test_the_case_studies_are_found():
    assert {"rgsep/flat_combiner.py", *SPECIFICATIONS, *(file for file, _ in CLIENTS)} <= {*FILES}


@pytest.mark.parametrize("file", FILES)
def test_every_theorem_is_proved_with_no_other_assumption(file):
    proofs = load(PROOFS / file).proofs
    assert bool(proofs) == (file not in SPECIFICATIONS)
    for proof in proofs:
        assert proof.result.status == "proved", f"{proof.name}: {proof.result.failure}"
        modules = CLIENTS.get((file, proof.name), [])
        assumed = [(one.kind, one.text) for one in proof.theorem.assumptions]
        assert assumed == [("module specification", name) for name in modules]
        assert proof.theorem.statement == proof.statement


@pytest.mark.parametrize(
    ("file", "prefix"), [("cap/parallel_increment.py", ""), ("cap/set_client.py", "client_")]
)
def test_each_client_is_linked_with_both_locks(file, prefix):
    names = {proof.name for proof in load(PROOFS / file).proofs}
    assert {f"{prefix}with_cas_lock", f"{prefix}with_ticket_lock"} <= names
