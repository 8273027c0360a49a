"""Reading the schedules in a JSON report."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ...explorer.replay import Entry, Record
from ..load.files import LoadError

T = TypeVar("T")
_THREAD = re.compile(r"thread ([1-9][0-9]{0,3})((?: left| right)*)")
_MOST_THREADS = 9999
COUNTS = "threads", "calls", "starts", "witnesses"
"""The bounds that a violation records, beside the values."""


class Recorded(NamedTuple):
    name: str
    record: Record
    bounds: dict[str, Any]


class _Malformed(Exception):
    pass


def _field(holder: object, key: str, kind: type[T]) -> T:
    value = holder.get(key) if isinstance(holder, dict) else None
    if type(value) is not kind:
        what = {str: "text", list: "a list", dict: "an object", int: "a number"}[kind]
        raise _Malformed(f'"{key}" is missing, or is not {what}')
    return value


def _entries(violation: object, key: str) -> list[Entry]:
    entries = []
    for entry in _field(violation, key, list):
        thread = _THREAD.fullmatch(name := _field(entry, "thread", str))
        if thread is None:
            raise _Malformed(f"{name!r} is not the name of a thread")
        path = tuple(int(side == "right") for side in thread[2].split())
        entries.append(Entry((int(thread[1]), path), _field(entry, "text", str)))
    return entries


def _bounds(violation: dict[str, object], entries: list[Entry]) -> dict[str, Any]:
    if "bounds" not in violation:
        # Release 0.1 did not record them, so they are the least that allow the schedule.
        calls = [entry for entry in entries if entry.text.startswith("call ")]
        arguments = " ".join(entry.text.partition("(")[2] for entry in calls)
        return {
            "threads": max([2, *(entry.actor[0] for entry in entries)]),
            "calls": max(2, len(calls)),
            "values": tuple(sorted({1, 2, *map(int, re.findall(r"(?<![@\w])-?\d+", arguments))})),
        }
    given = _field(violation, "bounds", dict)
    counts = {key: _field(given, key, int) for key in COUNTS}
    values = _field(given, "values", list)
    numbers = values and all(type(value) is int for value in values)
    if not numbers or min(counts.values()) < 1 or counts["threads"] > _MOST_THREADS:
        raise _Malformed('"bounds" has a number that cannot be one')
    return {**counts, "values": tuple(values)}


def _number(text: str) -> float:
    """Some tools write 2 as 2.0."""
    return int(number) if (number := float(text)).is_integer() else number


def _parsed(data: bytes) -> object:
    """`json` knows UTF-16 and byte order marks. An editor may also use a legacy code page."""
    try:
        return json.loads(data, parse_float=_number)
    except UnicodeDecodeError:
        return json.loads(data.decode("cp1252"), parse_float=_number)


def read_report(path: str) -> list[Recorded]:
    """Each run that has a violation. There must be one."""
    found = []
    try:
        report = _parsed(Path(path).read_bytes())
        if (version := _field(report, "format", int)) != 1:
            raise _Malformed(f"it has format {version}, and not 1")
        for run in _field(report, "runs", list):
            name = _field(run, "name", str)
            if run.get("violation", "") is not None:
                violation = _field(run, "violation", dict)
                parts = _entries(violation, "schedule"), _entries(violation, "cycle")
                record = Record(_field(violation, "start", str), *parts)
                found.append(Recorded(name, record, _bounds(violation, parts[0] + parts[1])))
    except OSError as error:
        raise LoadError(f"{path}: {error.strerror or error}") from None
    except (ValueError, RecursionError, _Malformed) as error:
        reason = str(error) if isinstance(error, _Malformed) else "it is not JSON"
        if isinstance(error, json.JSONDecodeError):
            reason += f" at line {error.lineno}, column {error.colno}"
        raise LoadError(f"{path} is not a report of `explore --json`: {reason}") from None
    if not found:
        raise LoadError(f"{path} reports no violation, so it has no schedule to replay")
    return found
