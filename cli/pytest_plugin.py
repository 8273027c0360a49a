"""`pytest --viewproof`. Pytest loads this file on every run, so it imports nothing of ours."""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("viewproof").addoption(
        "--viewproof", action="store_true", help="collect each theorem of a proof file as a test"
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("viewproof"):
        from .check import collecting

        config.addinivalue_line("markers", "theorem: a theorem of a proof file")
        config.pluginmanager.register(collecting, "viewproof-theorems")
