"""`viewproof verify`: replay certificates, and report."""

from __future__ import annotations

import contextlib
import faulthandler
import importlib
import importlib.util
import json
import multiprocessing
import os
import sys
import textwrap
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

from ... import theories
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.wellformed import is_trusted_module, validate
from ...kernel.certificate.reading import MOST_BYTES, MOST_DEPTH, Unreadable, read
from ...kernel.certificate.replay import Verifier
from ...kernel.certificate.statements import spelt_out
from ...kernel.smt.solver import Settings
from ..cores import processes
from ..processes import Pool, Task, ending

Report = dict[str, Any]
_MOST_MEMORY = 4 << 30
_NO_CVC5 = 'cvc5 is not installed; in viewproof\'s folder, run: pip install ".[cvc5]"'


@cache
def _load_the_rules() -> None:
    folder = Path(theories.__file__).parent
    for file in sorted(folder.rglob("[!_]*.py")):
        module = ".".join([theories.__name__, *file.relative_to(folder).with_suffix("").parts])
        if is_trusted_module(module):
            importlib.import_module(module)


@cache
def _verifier(settings: Settings) -> Verifier:
    _load_the_rules()
    sys.setrecursionlimit(20 * MOST_DEPTH)
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    return Verifier(settings)


def _report(path: Path, status: str, message: str, **more: object) -> Report:
    empty: Report = {
        "name": None,
        "logic": None,
        "claim": None,
        "statement": None,
        "definitions": [],
    }
    rest = {"assumptions": [], "vacuous": False, "rule": None, "seconds": 0.0}
    return {
        "file": str(path),
        "status": status,
        "message": message or None,
        **empty,
        **rest,
        **more,
    }


def _replayed(path: Path, verifier: Verifier) -> Report:
    if not path.is_file():
        raise Unreadable("it holds no certificate" if path.is_dir() else "there is no such file")
    with path.open("rb") as stream:
        certificate = read(stream.read(MOST_BYTES + 1))
    statement = certificate.theorems[-1].statement
    validate(statement)
    text, definitions = spelt_out(statement)
    status, theorem, reason, rule = verifier.verify(certificate)
    return _report(
        path,
        status,
        reason,
        name=certificate.name,
        logic=statement.logic,
        claim=statement.claim.kind,
        statement=text,
        definitions=definitions,
        assumptions=list(map(str, theorem.assumptions)) if theorem else [],
        vacuous=bool(theorem and theorem.vacuous),
        rule=rule,
    )


def _one(path: Path, settings: Settings, seconds: float) -> Iterator[Report]:
    started, verifier = time.perf_counter(), _verifier(settings)
    # Unlike a thread, this ends the process whatever it is doing. Its exit code is then 1.
    with open(os.devnull, "w", encoding="ascii") as nowhere:
        faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
        try:
            report = _replayed(path, verifier)
        except Unreadable as error:
            report = _report(path, "unreadable", str(error))
        except OSError as error:
            report = _report(path, "unreadable", error.strerror or str(error))
        except UsageError as error:
            report = _report(path, "unreadable", f"the statement: {error.message}")
        except MemoryError:
            report = _report(path, "undecided", "it needs too much memory")
        except Exception as error:
            report = _report(path, "unreadable", f"the statement: it causes {type(error).__name__}")
        finally:
            faulthandler.cancel_dump_traceback_later()
    yield report | {"seconds": round(time.perf_counter() - started, 3)}


def _lost(path: Path, seconds: float, code: int) -> Report:
    reason = f"it takes more than {seconds:g} s" if code == 1 else f"its process {ending(code)}"
    return _report(path, "undecided", reason)


def _files(paths: Sequence[str]) -> Iterator[Path]:
    """A folder with no certificate stands for itself, and is then reported."""
    for path in map(Path, paths):
        inside = sorted(path.rglob("*")) if path.is_dir() else []
        yield from [one for one in inside if one.suffix.lower() == ".json"] or [path]


def _visible(text: str) -> str:
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in text)


def _shown(report: Report) -> str:
    title = f"{report['status']:10} {report['file']} {report['name'] or ''}".rstrip()
    lines = [*filter(None, [report["message"], report["statement"]])]
    lines += [f"where {line}" for line in report["definitions"]]
    lines += [f"assumes {assumption}" for assumption in report["assumptions"]]
    lines += ["it is vacuous: it speaks of no state, or of no caller"] * report["vacuous"]
    details = textwrap.indent("\n".join(map(_visible, lines)), "    ")
    return f"{_visible(title)} ({report['seconds']:.2f} s)\n{details}"


def verify(
    paths: Sequence[str],
    solver: Literal["z3", "cvc5"],
    jobs: int | None,
    seconds: float,
    as_json: bool,
) -> int:
    settings = Settings(solver=solver)
    if solver == "cvc5" and importlib.util.find_spec("cvc5") is None:
        print(f"error: {_NO_CVC5}", file=sys.stderr)
        return 2
    _load_the_rules()
    files, reports = list(dict.fromkeys(_files(paths))), []
    tasks = [Task(partial(_one, f, settings, seconds), partial(_lost, f, seconds)) for f in files]
    context = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    for report in Pool(tasks, processes(jobs), context, reuse=True).in_order(lambda _: None):
        reports.append(report)
        if report["status"] == "unreadable":
            print(_visible(f"error: {report['file']}: {report['message']}"), file=sys.stderr)
        elif not as_json:
            print(_shown(report), flush=True)
    counts = Counter(report["status"] for report in reports)
    ok = set(counts) == {"verified"}
    if as_json:
        heading = {"format": 1, "ok": ok, "solver": settings.solver}
        print(json.dumps({**heading, "certificates": reports}))
    else:
        print(", ".join(f"{count} {status}" for status, count in counts.items()))
    return 2 if "unreadable" in counts else 0 if ok else 1
