"""Proof files as pytest's collectors, and their theorems as its tests."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from ...dsl.syntax.errors import short_path
from ...kernel.smt.solver import Answers, Settings
from ...tactics.core.proof import Proof
from ..load.files import LoadError, proof_files
from ..load.loading import ProofFile, load
from .checking import diagnosed, is_ok, report_of, result_of
from .command import cache_file

_NO_PROOFS = ("conftest.py", "setup.py", "noxfile.py", "__main__.py")


class ProofWarning(UserWarning):
    pass


class Theorem(pytest.Item):
    def __init__(self, *, file: ProofFile, proof: Proof, **options: Any) -> None:
        super().__init__(**options)
        self._file, self._proof = file, proof
        self.funcargs: dict[str, object] = {}  # Some plugins expect every test to have fixtures.
        self.add_marker("theorem")

    def runtest(self) -> None:
        file, proof = self._file, self._proof
        explore = not proof.fails
        result, _ = diagnosed(proof, result_of(proof, explore=True), file.path, explore)
        for notice in result.warnings:
            at = notice.origin or proof.origin
            place = (at.file, at.line) if at else (file.path, 1)
            warnings.warn_explicit(notice.message, ProofWarning, *place)
        if not is_ok(proof, result):
            pytest.fail(report_of(file, proof, result), pytrace=False)
        if result.failure is not None:
            pytest.xfail(result.failure.summary)

    def reportinfo(self) -> tuple[Path, int, str]:
        origin = self._proof.origin
        return self.path, origin.line - 1 if origin else 0, self.name


@contextlib.contextmanager
def _without_rewriting() -> Iterator[None]:
    """Pytest would compile a module that is named on its command line. That is for `load` to do."""
    finders = list(sys.meta_path)
    sys.meta_path[:] = [one for one in finders if not type(one).__module__.startswith("_pytest.")]
    try:
        yield
    finally:
        sys.meta_path[:] = finders


class Theorems(pytest.File):
    def collect(self) -> Iterator[Theorem]:
        path = short_path(str(self.path))
        try:
            for error in proof_files([path])[1]:
                raise error
            with _without_rewriting():
                file = load(Path(path), None, Settings(cache=cache_file(), answers=Answers()))
        except LoadError as error:
            raise self.CollectError(str(error)) from None
        if file.strays:
            raise self.CollectError("\n".join(file.strays))
        for proof in file.proofs:
            yield Theorem.from_parent(self, name=proof.name, file=file, proof=proof)


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(
    file_path: Path, parent: pytest.Collector
) -> Generator[None, list[pytest.Collector], list[pytest.Collector]]:
    """Pytest takes any file that it is given by name for a module of tests, and would import it."""
    usual = yield
    tests = any(map(file_path.match, parent.config.getini("python_files")))
    hidden = file_path.name.startswith(".")
    if file_path.suffix.lower() != ".py" or tests or hidden or file_path.name in _NO_PROOFS:
        return usual
    return [Theorems.from_parent(parent, path=file_path)]
