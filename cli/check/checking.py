"""Checking one proof file, and putting its results into words and JSON."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...dsl.syntax.record import Record, replace
from ...kernel.goals import Statement
from ...kernel.smt.solver import Answers, Settings
from ...tactics.core.engine import REFUTER
from ...tactics.core.proof import UNEXPECTED, Proof, Result
from ...tactics.report.failures import Diagnosis, Failure
from ...tactics.report.unused import idle_among, performed
from ..load.files import Inputs, LoadError
from ..load.loading import ProofFile, load
from ..quoting import command_line
from .watching import Watcher, profile_lines

if TYPE_CHECKING:
    from ...explorer.deepening import Deepening

_INTERNAL = "the check stopped with an internal error"


class Job(Record):
    number: int
    path: Path
    only: str | None
    settings: Settings
    dump: Path | None
    explore: bool = True
    profile: bool = False
    certify: Path | None = None
    """How the paths of its certificates begin."""


class Read(Record):
    """A file, and the modules that it has imported."""

    inputs: Inputs


class Loaded(Record):
    names: list[str]


class Checked(Record):
    status: str
    """As the summary counts it."""
    ok: bool
    report: str
    record: dict[str, Any]
    performed: frozenset[str] | None = None
    """The actions that the proof performs."""


class Broken(Record):
    message: str


Event = Read | Loaded | Checked | Broken


class Task(Record):
    """Checking a file, or one of its theorems."""

    path: Path
    subject: str
    events: Callable[[], Iterable[Event]]


def statement_of(proof: Proof) -> str:
    try:
        return str(proof.statement)
    except RecursionError:
        return "(too deeply nested to print)"


def _is_plainly_false(statement: Statement, seconds: float) -> bool:
    if statement.claim.kind in ("lemma", "implements"):
        return False  # There is nothing to run, and the explorer takes a while to load.
    from ..explore.verdicts import is_plainly_false

    with suppress(Exception):  # A defect of the explorer's must not cost a proof.
        return is_plainly_false(statement, seconds)
    return False


@contextmanager
def refuting(explore: bool, *, patient: bool = True) -> Iterator[None]:
    """With `explore`, a proof does not try hard once the explorer has found a bug.

    Unless it is `patient`, the explorer has one glance, and no longer look before a long query.
    """

    def refuter(statement: Statement, seconds: float) -> bool:
        return _is_plainly_false(statement, seconds * patient)

    token = REFUTER.set(refuter if explore else None)
    try:
        yield
    finally:
        REFUTER.reset(token)


def result_of(proof: Proof, explore: bool = False, *, patient: bool = True) -> Result:
    """A defect that one proof runs into does not cost the results of the others."""
    try:
        with refuting(explore, patient=patient):
            return proof.result
    except Exception as error:
        if isinstance(error, OSError) and proof.settings.dump:
            raise OSError(error.errno, error.strerror, proof.settings.dump.parent) from None
        reason = f"{_INTERNAL}: {type(error).__name__}: {error}"
        return Result("unknown", None, Failure(proof.origin, "prove", reason))


def is_ok(proof: Proof, result: Result) -> bool:
    """Proved, or failing as it is meant to. A defect of ours is not the failure that was meant."""
    stopped = result.failure is not None and result.failure.reason.startswith(_INTERNAL)
    return proof.is_as_expected(result.status) and not stopped


def outcome(proof: Proof, result: Result) -> str:
    if not proof.fails or (result.failure and not is_ok(proof, result)):
        return result.status
    return "failed as expected" if is_ok(proof, result) else "proved unexpectedly"


def diagnosed(
    proof: Proof, result: Result, file: str, explore: bool
) -> tuple[Result, Deepening | None]:
    """The result with the cause of its failure, and what the explorer found if it ran."""
    failure, found = result.failure, None
    if failure is None or result.status not in ("failed", "unknown"):
        return result, None
    try:
        if explore:
            from ..explore.verdicts import explored

            failure, found = explored(proof.statement, failure, file)
        said = failure.diagnosis
    except Exception as error:  # The verdict stands without a cause.
        lost = f"the search for the cause stopped with {type(error).__name__}: {error}"
        said = Diagnosis("other", "", "", evidence=(lost,))
    status = "failed" if said and said.cause == "bug" else result.status
    return replace(result, status=status, failure=replace(failure, inquiry=lambda: said)), found


def _exploration(proof: Proof, found: Deepening) -> dict[str, object]:
    from ..explore.reporting import record

    return record(proof.name, found, timed=True)


def _record(
    file: ProofFile, proof: Proof, result: Result, found: Deepening | None
) -> dict[str, object]:
    failure = result.failure
    place = failure and failure.place
    origin = (failure and failure.origin) or proof.origin
    return {
        "file": file.path,
        "line": proof.origin and proof.origin.line,
        "name": proof.name,
        "logic": proof.statement.logic,
        "claim": proof.statement.claim.kind,
        "statement": statement_of(proof),
        "status": result.status,
        "fails": proof.fails,
        "assumptions": list(map(str, result.assumptions)),
        "rules": list(result.rules),
        "warnings": [
            {"line": one.origin and one.origin.line, "message": one.message}
            for one in result.warnings
        ],
        "queries": result.queries,
        "seconds": round(result.seconds, 3),
        "solver_seconds": round(result.solver_seconds, 3),
        "failure": failure
        and {
            "line": origin and origin.line,
            "rule": failure.rule,
            "message": failure.message,
            "counterexample": failure.counterexample or None,
            "cause": failure.cause,
            "cause_line": place.line if place else None,
            "advice": (failure.diagnosis and failure.diagnosis.advice) or None,
            "exploration": found and _exploration(proof, found),
        },
    }


def report_of(file: ProofFile, proof: Proof, result: Result) -> str:
    place = f"{file.path}:{proof.origin.line}" if proof.origin else file.path
    details = [] if result.failure is None else [str(result.failure)]
    details += [f"assumes {assumption}" for assumption in result.assumptions]
    details += [f"where {proof.inferred_setting}"] * bool(proof.inferred_setting and result.theorem)
    details += map(str, result.warnings)
    if proof.fails and result.failure is None:
        details.insert(0, f"error: {UNEXPECTED}")
    elif proof.fails and result.failure and is_ok(proof, result):
        details = [f"as expected: {result.failure.summary}"]
    elif result.status in ("failed", "unknown") and proof.statement.claim.kind != "lemma":
        command = command_line(["viewproof", "explore", file.path, "--only", proof.name])
        details.append(f"To explore the program further, run: {command}")
    title = f"{result.status:10} {place} {proof.name} ({result.seconds:.2f} s)"
    lines = (line for detail in details for line in detail.split("\n"))
    return "\n".join([title, *(f"    {line}" if line.strip() else line for line in lines)])


def _checked(job: Job, file: ProofFile, number: int, proof: Proof) -> list[Event]:
    if job.dump is not None:
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", f"{job.path.stem}_{proof.name}")[:80]
        prefix = job.dump / f"{job.number:03}-{number:03}-{stem}"
        proof.settings = replace(proof.settings, dump=prefix)
    watcher = Watcher(proof.name)
    with watcher.watching() if job.profile or sys.stderr.isatty() else nullcontext():
        try:
            result = result_of(proof, job.explore)
        except OSError as error:
            return [Broken(f"{error.filename}: {error.strerror}, so {proof.name} is not checked")]
    result, found = diagnosed(proof, result, file.path, job.explore)
    report, record = report_of(file, proof, result), _record(file, proof, result, found)
    if job.profile:
        record["profile"] = profile = watcher.profile()
        report += "".join(f"\n    {line}" for line in profile_lines(profile))
    errors: list[Event] = []
    if job.certify is not None:
        from .certificates import Unwritten, write

        try:
            proved = result.status == "proved"
            record["certificate"] = str(write(job.certify, proof)) if proved else None
        except Unwritten as error:
            record["certificate"] = None
            errors.append(Broken(f"{proof.origin}: no certificate for {proof.name}: {error}"))
    verdict = outcome(proof, result), is_ok(proof, result)
    return [Checked(*verdict, report, record, performed(result.theorem)), *errors]


def _in_turn(tasks: Sequence[Task], _: bool) -> Iterator[Event]:
    return (event for task in tasks for event in task.events())


def run(
    job: Job, theorems: Callable[[list[Task], bool], Iterable[Event]] = _in_turn
) -> Iterator[Event]:
    """`theorems` checks them, and is told whether they are independent."""
    read: Inputs = {}
    try:
        file = load(job.path, read, replace(job.settings, answers=Answers()))
    except LoadError as error:
        yield from (Read(read), Broken(str(error)))
        return
    yield Read(read)
    yield from map(Broken, file.strays)
    yield Loaded([proof.name for proof in file.proofs])
    tasks = [
        Task(job.path, proof.name, partial(_checked, job, file, number, proof))
        for number, proof in enumerate(file.proofs, start=1)
        if job.only in (None, proof.name)
    ]
    yield from _with_idle_actions(file, theorems(tasks, file.independent))


def _with_idle_actions(file: ProofFile, events: Iterable[Event]) -> Iterator[Event]:
    """The last of the theorems that share a protocol warns of what none of them needs."""
    statements = {proof.name: proof.statement for proof in file.proofs}
    used: dict[str, frozenset[str] | None] = dict.fromkeys(statements)
    for event in events:
        if isinstance(event, Checked) and event.performed is not None:
            used[name := event.record["name"]] = event.performed
            idle = idle_among([(statements[one], used[one]) for one in used])
            for one in (notice for at, notice in idle if [*used][at] == name):
                warning = {"line": one.origin and one.origin.line, "message": one.message}
                event.record["warnings"].append(warning)
                event = replace(event, report=f"{event.report}\n    {one}")
        yield event
