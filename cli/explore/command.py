"""Running the statements below a path within bounds, or along the schedules of a report."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from ...explorer import systems
from ...explorer.choices import Bounds, Undecided
from ...explorer.deepening import Deepening, deepen
from ...explorer.interpreter import Unrunnable
from ...explorer.replay import Replay, replay
from ...explorer.search import Exploration, Interrupted
from ...kernel.goals import Statement
from ..leaving import print_report
from ..load.files import LoadError, proof_files
from ..load.loading import load, select
from . import reporting
from .progress import ProgressLine
from .records import Recorded, read_report
from .verdicts import is_custom

_CUSTOM = "the views of a user's theory cannot be explored"


@dataclass(frozen=True)
class Options:
    bounds: Mapping[str, Any]
    """Those that the user gave."""
    as_json: bool = False
    only: str | None = None
    seconds: float | None = None
    replay: str | None = None


class _Theorem(NamedTuple):
    title: str
    name: str
    file: str
    statement: Statement


def _theorems(path: str, only: str | None) -> tuple[list[_Theorem], list[LoadError]]:
    paths, errors = proof_files([path])
    files, chosen = [], []
    for one in paths:
        try:
            files.append(load(one))
        except LoadError as error:
            errors.append(error)
    try:
        chosen = select(files, only) if files or not errors else []
    except LoadError as error:
        errors.append(error)
    folder = Path(path).is_dir()
    return [
        _Theorem(f"{file.path} {p.name}" if folder else p.name, p.name, file.path, p.statement)
        for file, p in chosen
    ], errors


def searched(statement: Statement, bounds: Bounds | None = None) -> Exploration:
    """One search, with no line of progress."""
    if is_custom(statement):
        return Exploration(0, "", None, _CUSTOM)
    return systems.explore(statement.claim, bounds or Bounds())


def _search(theorem: _Theorem, bounds: Bounds) -> Deepening:
    claim = theorem.statement.claim
    if is_custom(theorem.statement):
        return Deepening(bounds, searched(theorem.statement))
    progress = ProgressLine(theorem.title, claim)
    try:
        if bounds.deadline is not None:
            return deepen(claim, bounds, progress.within)
        return Deepening(bounds, systems.explore(claim, bounds, progress.within(bounds)))
    except Interrupted as interruption:
        return Deepening(bounds, interruption.run, interrupted=True)
    finally:
        progress.clear()


def _search_all(theorems: Sequence[_Theorem], options: Options, runs: list[dict[str, Any]]) -> bool:
    """Returns whether it was interrupted."""
    timed = options.seconds is not None
    bounds = Bounds(**{"calls": 1, **options.bounds}) if timed else Bounds(**options.bounds)
    end = time.monotonic() + (options.seconds or 0)
    for count, theorem in enumerate(theorems):
        if timed:
            now = time.monotonic()
            bounds = replace(bounds, deadline=now + (end - now) / (len(theorems) - count))
        found = _search(theorem, bounds)
        runs.append(reporting.record(theorem.title, found, timed))
        if not options.as_json:
            print(reporting.searches(theorem.title, found, theorem.file), flush=True)
        for caveat in reporting.caveats(found) if options.as_json else ():
            print(f"{theorem.title}: {caveat}", file=sys.stderr)
        if found.interrupted:
            if left := len(theorems) - count - 1:
                print(f"{left} more statement(s) were not explored", file=sys.stderr)
            return True
    return False


def _named(name: str, theorems: Sequence[_Theorem]) -> list[_Theorem]:
    """The report may be of a folder and the path a file, or the other way round, or elsewhere."""

    def is_in_file(theorem: _Theorem) -> bool:
        file = PureWindowsPath(name.removesuffix(f" {theorem.name}"))
        return name.endswith(f" {theorem.name}") and file.name == Path(theorem.file).name

    exact = [one for one in theorems if name in (one.title, f"{one.file} {one.name}")]
    return exact or [one for one in theorems if name == one.name or is_in_file(one)]


def _replay(theorem: _Theorem, recorded: Recorded, bounds: Bounds) -> Replay:
    try:
        if is_custom(theorem.statement):
            raise Unrunnable(_CUSTOM)
        system = systems.system_of(theorem.statement.claim, bounds, recorded.record.results())
        return replay(system, recorded.record)
    except (Unrunnable, Undecided) as error:
        return Replay("incomplete", str(error))


def _replay_all(
    theorems: Sequence[_Theorem],
    report: list[Recorded],
    options: Options,
    runs: list[dict[str, Any]],
) -> None:
    matches = [(recorded, _named(recorded.name, theorems)) for recorded in report]
    if not any(named for _, named in matches):
        names = ", ".join(recorded.name for recorded in report)
        raise LoadError(f"{options.replay} has schedules only for other theorems: {names}")
    for recorded, named in matches:
        if named[1:]:
            files = ", ".join(theorem.file for theorem in named)
            raise LoadError(f"several files have a theorem {recorded.name}; give one of {files}")
        if not named and options.only is None:
            print(f"{recorded.name}: not replayed, as no theorem has that name", file=sys.stderr)
        for theorem in named:
            bounds = Bounds(**{**recorded.bounds, **options.bounds})
            result = _replay(theorem, recorded, bounds)
            runs.append(reporting.replay_record(theorem.title, result, bounds))
            if not options.as_json:
                print(reporting.replayed(theorem.title, result, theorem.file), flush=True)


def explore(path: str, options: Options) -> int:
    runs: list[dict[str, Any]] = []
    interrupted, errors = False, list[LoadError]()
    try:
        report = [] if options.replay is None else read_report(options.replay)
        theorems, errors = _theorems(path, options.only)
        for reason in errors:
            print(f"error: {reason}", file=sys.stderr)
        if not report:
            interrupted = _search_all(theorems, options, runs)
        elif theorems:
            _replay_all(theorems, report, options, runs)
    except LoadError as error:
        errors.append(error)
        print(f"error: {error}", file=sys.stderr)
    ok = not errors and not interrupted and not any(run["violation"] for run in runs)
    if options.as_json:
        print_report(json.dumps({"format": 1, "ok": ok, "runs": runs}))
    return 130 if interrupted else 2 if errors else 0 if ok else 1
