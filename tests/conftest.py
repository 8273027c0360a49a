from functools import partial

import pytest
from hypothesis import HealthCheck, settings
from viewproof.cli.explore import verdicts

# The same examples on every run and every machine, however slow it is.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _with_a_cache_of_its_own(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def _with_a_short_search_after_a_failure(monkeypatch):
    """It ends after so many states and not after two seconds, and so alike on every machine."""
    monkeypatch.setattr(verdicts, "SECONDS", 60)
    monkeypatch.setattr(verdicts, "Bounds", partial(verdicts.Bounds, states=300))
