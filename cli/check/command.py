"""`viewproof check`: prove every theorem in some files, and report."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from ...dsl.syntax.record import Record, replace
from ...kernel.smt.solver import Settings
from ..cores import processes
from ..leaving import print_report
from ..load.files import Inputs, LoadError, proof_files, stamp
from ..load.loading import check_chosen
from .checking import Broken, Checked, Event, Job, Loaded, Read, Task, run
from .watching import status_line


class Options(Record):
    as_json: bool = False
    only: str | None = None
    dump: str | None = None
    jobs: int | None = None
    cache: bool = True
    explore: bool = True
    certify: str | None = None
    profile: bool = False
    apart: bool = False
    """Whether even a single file gets a process of its own."""


def cache_file() -> Path | None:
    folder = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    folder = os.path.expanduser(folder)
    return Path(folder, "viewproof", "answers") if os.path.isabs(folder) else None


def _progress(where: str, what: str, total: int, ended: int) -> None:
    status_line(f"{where}{ended} of {total} {what} checked")


def _theorems(most: int, file: str, tasks: Sequence[Task], independent: bool) -> Iterable[Event]:
    progress = partial(_progress, file, "theorems", len(tasks))
    # A fork copies no other thread, and such a thread may hold a lock.
    may_fork = hasattr(os, "fork") and threading.active_count() == 1
    if independent and may_fork and min(most, len(tasks)) > 1:
        from .workers import theorem_by_theorem

        yield from theorem_by_theorem(tasks, most, progress)
        return
    for ended, task in enumerate(tasks):
        progress(ended)
        yield from task.events()


def _events(paths: Sequence[str], options: Options) -> Iterable[Event]:
    dump = None if options.dump is None else Path(options.dump).absolute()
    if dump is not None:
        dump.mkdir(parents=True, exist_ok=True)
    (files, errors), most = proof_files(paths), processes(options.jobs)
    cached = options.cache and dump is None and not options.profile
    # With several files, each core has a process already.
    cores = 1 if files[1:] or dump or options.profile else most
    settings = Settings(cache=cache_file() if cached else None, cores=cores)
    yield from (Broken(str(error)) for error in errors)
    jobs = [
        Job(n, path, options.only, settings, dump, options.explore, options.profile)
        for n, path in enumerate(files, start=1)
    ]
    if options.certify is not None:
        from .certificates import prefixes

        Path(options.certify).mkdir(parents=True, exist_ok=True)
        places = prefixes(Path(options.certify).absolute(), files)
        jobs = [replace(job, certify=place) for job, place in zip(jobs, places, strict=True)]
    if min(most, len(jobs)) > 1 or options.apart:
        from .workers import file_by_file

        yield from file_by_file(jobs, most, partial(_progress, "", "files", len(jobs)))
        return
    for job in jobs:
        where = f"file {job.number} of {len(jobs)}: " if len(jobs) > 1 else ""
        yield from run(job, partial(_theorems, most, where))


def check(paths: Sequence[str], options: Options, read: Inputs | None = None) -> int:
    """`read` gains the files, and the modules that they import."""
    read = {} if read is None else read
    names: list[str] = []
    checked: list[Checked] = []
    broken = False

    def complain(message: str) -> None:
        nonlocal broken
        broken = True
        print(f"error: {message}", file=sys.stderr)

    try:
        for event in _events(paths, options):
            if isinstance(event, Read):
                read |= event.inputs | read
                continue
            if isinstance(event, Loaded):
                names += event.names
                continue
            status_line("")
            if isinstance(event, Broken):
                complain(event.message)
                continue
            checked.append(event)
            if not options.as_json:
                print(event.report, flush=True)
        if names or not broken:
            check_chosen(names, options.only)
    except LoadError as error:
        complain(str(error))
    except OSError as error:
        if error.filename is None:
            raise
        complain(f"{error.filename}: {error.strerror}")
    finally:
        status_line("")
    counts = Counter(one.status for one in checked)
    ok = not broken and bool(checked) and all(one.ok for one in checked)
    if options.as_json:
        import json

        records = [one.record for one in checked]
        print_report(json.dumps({"format": 1, "ok": ok, "theorems": records}))
    elif counts:
        print(", ".join(f"{count} {status}" for status, count in counts.items()))
    return 2 if broken else 0 if ok else 1


def _stamps(paths: Sequence[str], read: Iterable[Path]) -> Inputs:
    """Those of the files, of what they have imported, and of the neighbours that they may."""
    files, _ = proof_files(paths)
    neighbours = (other for folder in {f.parent for f in files} for other in folder.glob("*.py"))
    return {file.absolute(): stamp(file) for file in (*files, *neighbours, *read)}


def watch(paths: Sequence[str], options: Options) -> int:
    """Check again whenever a file is saved, until Ctrl-C."""
    read: Inputs = {}
    while True:
        read = _stamps(paths, read)
        check(paths, replace(options, apart=True), read)
        sys.stdout.flush()
        print("watching for changes; Ctrl-C stops", file=sys.stderr, flush=True)
        while _stamps(paths, read) == read:
            time.sleep(0.2)
        time.sleep(0.1)  # An editor may save in several steps.
