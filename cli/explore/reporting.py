"""What `explore` prints, as text and as JSON."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...explorer.accesses import Line
from ...explorer.choices import Bounds
from ...explorer.deepening import Deepening
from ...explorer.replay import Replay
from ...explorer.search import Actor, Exploration, Schedule, Violation
from .records import COUNTS

_VERDICTS = {
    "fails": "the schedule still goes wrong",
    "harmless": "the schedule is now harmless",
    "impossible": "the schedule is now impossible",
    "incomplete": "the replay is incomplete",
}


def actor_name(actor: Actor) -> str:
    thread, path = actor
    return " ".join([f"thread {thread}", *(("left", "right")[side] for side in path)])


def entry(line: Line, file: str) -> str:
    if line.origin is None:
        return line.text
    own = Path(line.origin.file) == Path(file).absolute()
    return f"{'line ' if own else f'{Path(line.origin.file).name}:'}{line.origin.line}: {line.text}"


def _table(violation: Violation, file: str) -> list[str]:
    """A row for each thing that happens, and a column for each thread."""
    stem, cycle = ([s for s in part if s[1]] for part in (violation.schedule, violation.cycle))
    actors = sorted({actor for actor, _ in stem + cycle})
    rows = [["step", *map(actor_name, actors)]]
    for number, (actor, lines) in enumerate(stem + cycle, start=1):
        for position, line in enumerate(lines):
            cells = (entry(line, file) if column == actor else "" for column in actors)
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


def _block(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(textwrap.indent(line, "    ") for line in lines)])


def _advice(run: Exploration) -> list[str]:
    """What a search that was cut short did cover, and how to go further."""
    how = "Give others with --values." if run.flag == "--values" else f"Raise {run.flag}."
    return [f"It covered {run.reached}."] * bool(run.reached) + [how] * bool(run.flag)


def run_of(violation: Violation, file: str) -> list[str]:
    history = _history(violation)
    lines = [f"starting from {violation.start}", *_table(violation, file)]
    return lines + (["history:", *(f"  {event}" for event in history)] if history else [])


def report(name: str, run: Exploration, file: str) -> str:
    violation = run.violation
    if violation is None and not run.states:
        return _block(f"{name}: not explored, because {run.limit}", _advice(run))
    if violation is None:
        caveat = " ".join([f"The search is incomplete: {run.limit}.", *_advice(run)])
        title = f"{name}: no violation in {run.states:,} states ({run.covered})"
        return _block(title, [caveat] * bool(run.limit))
    lines = [violation.wrong.message, *run_of(violation, file)]
    if not violation.shortest:
        lines.append(
            "This schedule may not be a shortest one. Smaller bounds make that easier to tell."
        )
    return _block(f"{name}: violation found after {run.states:,} states ({run.covered})", lines)


def _unfinished(found: Deepening) -> Exploration | None:
    """The last of several searches, if it neither finished nor found anything."""
    finished = not found.finished or found.last in found.finished.values()
    return None if finished or found.last.violation else found.last


def searches(name: str, found: Deepening, file: str) -> str:
    """A violation, or each of the largest bounds that were finished."""
    if found.last.violation or not found.finished:
        return report(name, found.last, file)
    text = "\n".join(report(name, run, file) for run in found.finished.values())
    if (last := _unfinished(found)) is None:
        return text
    tried = f" after {last.states:,} states ({last.covered})" if last.states else ""
    ending = [f"The next search is incomplete{tried}: {last.limit}.", *_advice(last)]
    return _block(text, ["These are the largest bounds that were finished.", " ".join(ending)])


def caveats(found: Deepening) -> list[str]:
    """The limits that were met, for standard error beside a JSON report."""
    earlier = [] if found.last.violation else list(found.finished.values())
    limited = [run for run in [*earlier, found.last] if run.limit]
    return list(dict.fromkeys(" ".join([f"{run.limit}.", *_advice(run)]) for run in limited))


def replayed(name: str, replay: Replay, file: str) -> str:
    lines = [replay.message, *[f"starting from {replay.start}"] * bool(replay.start)]
    steps = [step for step in replay.steps if step.lines]
    for number, step in enumerate(steps, start=1):
        if step.in_cycle and not (number > 1 and steps[number - 2].in_cycle):
            lines.append("then, for ever:" if replay.violation else "then what was the cycle:")
        lines.append(f"step {number}, {actor_name(step.actor)}")
        lines += [f"  {entry(line, file)}" for line in step.lines]
        lines += [f"  heap: {step.heap}"] * bool(step.heap)
    if replay.verdict in ("harmless", "impossible"):
        lines.append("Other schedules may still go wrong. Explore again without --replay.")
    return _block(f"{name}: {_VERDICTS[replay.verdict]}", lines)


def _entries(schedule: Schedule) -> list[dict[str, object]]:
    return [
        {"thread": actor_name(actor), "line": line.origin and line.origin.line, "text": line.text}
        for actor, lines in schedule
        for line in lines
    ]


def _violation(found: Violation | None, bounds: Bounds) -> dict[str, object] | None:
    if found is None:
        return None
    return {
        "kind": found.wrong.kind,
        "message": found.wrong.message,
        "start": found.start,
        "schedule": _entries(found.schedule),
        "cycle": _entries(found.cycle),
        "history": _history(found),
        "shortest": found.shortest,
        "bounds": {**{key: getattr(bounds, key) for key in COUNTS}, "values": list(bounds.values)},
    }


def record(name: str, found: Deepening, timed: bool) -> dict[str, Any]:
    runs = [found.last] if found.last.violation or not found.finished else found.finished.values()
    made: dict[str, Any] = {
        "name": name,
        "states": max(run.states for run in runs),
        "complete": not found.interrupted and not any(run.limit or run.violation for run in runs),
        "violation": _violation(found.last.violation, found.bounds),
    }
    if timed:
        made["finished"] = [
            {"threads": threads, "calls": calls, "states": run.states}
            for (threads, calls), run in found.finished.items()
        ]
    return made


def replay_record(name: str, replay: Replay, bounds: Bounds) -> dict[str, Any]:
    steps = [
        {"entries": _entries([step[:2]]), "heap": step.heap or None, "in_cycle": step.in_cycle}
        for step in replay.steps
        if step.lines
    ]
    return {
        "name": name,
        "states": replay.states,
        "complete": False,
        "violation": _violation(replay.violation, bounds),
        "replay": {"verdict": replay.verdict, "message": replay.message, "steps": steps},
    }
