"""`viewproof explore`: run the statements below a path within bounds, and show what goes wrong."""

from __future__ import annotations

import json
import sys
import textwrap
import time
from pathlib import Path

from ..dsl.syntax import claims
from ..explorer import systems
from ..explorer.choices import Bounds
from ..explorer.interpreter import Line
from ..explorer.search import Actor, Exploration, Schedule, Violation
from ..kernel.goals import Statement
from ..theories.custom import Custom
from .load.files import LoadError, proof_files
from .load.loading import load, select


class _Progress:
    """On a terminal it rewrites one line; elsewhere it adds a line now and then."""

    def __init__(self, name: str) -> None:
        self._name, self._shown, self._terminal = name, time.monotonic(), sys.stderr.isatty()

    def __call__(self, states: int) -> None:
        if time.monotonic() - self._shown >= (0.5 if self._terminal else 5):
            self._shown = time.monotonic()
            end = "\r" if self._terminal else "\n"
            print(f"{self._name}: {states:,} states so far", end=end, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._terminal:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def _name(actor: Actor) -> str:
    thread, path = actor
    return " ".join([f"thread {thread}", *(("left", "right")[side] for side in path)])


def _entry(line: Line, file: str) -> str:
    if line.origin is None:
        return line.text
    own = Path(line.origin.file) == Path(file).absolute()
    return f"{'line ' if own else f'{Path(line.origin.file).name}:'}{line.origin.line}: {line.text}"


def _table(violation: Violation, file: str) -> list[str]:
    """A row for each thing that happens, and a column for each thread."""
    stem, cycle = ([s for s in part if s[1]] for part in (violation.schedule, violation.cycle))
    actors = sorted({actor for actor, _ in stem + cycle})
    rows = [["step", *map(_name, actors)]]
    for number, (actor, lines) in enumerate(stem + cycle, start=1):
        for position, line in enumerate(lines):
            cells = (_entry(line, file) if column == actor else "" for column in actors)
            rows.append(["" if position else str(number), *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    table = [" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if actors else []
    if cycle:
        table.insert(2 + sum(len(lines) for _, lines in stem), "then, for ever:")
    return table


def _history(violation: Violation) -> list[str]:
    events = ((actor, line) for actor, lines in violation.schedule for line in lines if line.event)
    return [f"thread {thread}: {line.text}" for (thread, _), line in events]


def report(name: str, run: Exploration, file: str) -> str:
    violation = run.violation
    if violation is None and not run.states:
        return f"{name}: not explored, because {run.limit}"
    if violation is None:
        caveat = f"\n    The search is incomplete: {run.limit}." if run.limit else ""
        return f"{name}: no violation in {run.states:,} states ({run.covered}){caveat}"
    history = _history(violation)
    lines = [violation.wrong.message, f"starting from {violation.start}", *_table(violation, file)]
    lines += ["history:", *(f"  {event}" for event in history)] if history else []
    title = f"{name}: violation found after {run.states:,} states ({run.covered})"
    return "\n".join([title, textwrap.indent("\n".join(lines), "    ")])


def _entries(schedule: Schedule) -> list[dict[str, object]]:
    return [
        {"thread": _name(actor), "line": line.origin and line.origin.line, "text": line.text}
        for actor, lines in schedule
        for line in lines
    ]


def _record(name: str, run: Exploration) -> dict[str, object]:
    found = run.violation
    violation = found and {
        "kind": found.wrong.kind,
        "message": found.wrong.message,
        "start": found.start,
        "schedule": _entries(found.schedule),
        "cycle": _entries(found.cycle),
        "history": _history(found),
    }
    complete = not run.limit and found is None
    return {"name": name, "states": run.states, "complete": complete, "violation": violation}


def _run(statement: Statement, bounds: Bounds, progress: _Progress) -> Exploration:
    # In a user's theory even `emp` may stand for cells, which the claim alone does not show.
    custom = isinstance(getattr(statement, "monoid", None), Custom)
    if custom and isinstance(statement.claim, claims.Triple):
        return Exploration(0, "", None, "the views of a user's theory cannot be explored")
    return systems.explore(statement.claim, bounds, progress)


def explore(path: str, bounds: Bounds, *, as_json: bool, only: str | None) -> int:
    runs: dict[str, Exploration] = {}
    folder = Path(path).is_dir()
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
    for reason in errors:
        print(f"error: {reason}", file=sys.stderr)
    for file, proof in chosen:
        name = f"{file.path} {proof.name}" if folder else proof.name
        progress = _Progress(name)
        run = runs[name] = _run(proof.statement, bounds, progress)
        progress.clear()
        if not as_json:
            print(report(name, run, file.path), flush=True)
        elif run.limit:
            print(f"{name}: {run.limit}", file=sys.stderr)
    ok = not errors and not any(run.violation for run in runs.values())
    if as_json:
        print(json.dumps({"format": 1, "ok": ok, "runs": [_record(*run) for run in runs.items()]}))
    return 2 if errors else 0 if ok else 1
