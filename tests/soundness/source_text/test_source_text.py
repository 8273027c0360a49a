"""A statement means what its writer reads, or is refused at its line; an honest one is accepted."""

import pytest
from campaign import LONG
from survey import KINDS, report, survey
from verdicts import as_check_does, as_python_does

ROUNDS = {as_check_does: 200 if LONG else 10, as_python_does: 60 if LONG else 5}


@pytest.mark.parametrize("runner", ROUNDS)
@pytest.mark.parametrize("kind", KINDS)
def test_source_means_what_its_writer_reads(kind, runner, tmp_path, record_property):
    counts, faults = survey(kind, ROUNDS[runner], tmp_path, runner)
    record_property("counts", dict(counts))
    assert not faults, report(faults)
    assert counts["true and proved"] > 4 * counts["true and unproved"]
    assert counts["false and unproved"] > 0
