"""Every case study is proved outright."""

import runpy
from pathlib import Path

import pytest
from viewproof.tactics.proof import collecting

PROOFS = Path(__file__).parents[1] / "proofs"
FILES = sorted(PROOFS.rglob("*.py"))


def test_the_case_studies_are_found():
    assert PROOFS / "rgsep" / "flat_combiner.py" in FILES


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.relative_to(PROOFS).as_posix())
def test_every_theorem_is_proved_with_no_assumption(file, monkeypatch):
    monkeypatch.syspath_prepend(file.parent)
    with collecting() as proofs:
        runpy.run_path(str(file))
    assert proofs
    for proof in proofs:
        assert proof.result.status == "proved", f"{proof.name}: {proof.result.failure}"
        assert proof.theorem.assumptions == ()
        assert proof.theorem.statement == proof.statement
