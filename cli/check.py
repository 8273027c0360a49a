"""`viewproof check`: prove every theorem in some files, and report."""

from __future__ import annotations

import json
import re
import shlex
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..tactics.failures import Failure
from ..tactics.proof import Proof, Result
from .loading import LoadError, ProofFile, load, proof_files, select


def _statement(proof: Proof) -> str:
    try:
        return str(proof.statement)
    except RecursionError:
        return "(too deeply nested to print)"


def _checked(proof: Proof) -> Result:
    """A defect that one proof runs into does not cost the results of the others."""
    try:
        return proof.result
    except Exception as error:
        reason = f"the check stopped with an internal error: {type(error).__name__}: {error}"
        return Result("unknown", None, Failure(proof.origin, "prove", reason))


def _record(file: ProofFile, proof: Proof, result: Result) -> dict[str, object]:
    failure = result.failure
    origin = (failure and failure.origin) or proof.origin
    return {
        "file": file.path,
        "line": proof.origin and proof.origin.line,
        "name": proof.name,
        "logic": proof.statement.logic,
        "claim": proof.statement.claim.kind,
        "statement": _statement(proof),
        "status": result.status,
        "assumptions": list(map(str, result.assumptions)),
        "rules": list(result.rules),
        "queries": result.queries,
        "seconds": round(result.seconds, 3),
        "solver_seconds": round(result.solver_seconds, 3),
        "failure": failure
        and {
            "line": origin and origin.line,
            "rule": failure.rule,
            "message": failure.message,
            "counterexample": failure.counterexample or None,
        },
    }


def _report(file: ProofFile, proof: Proof, result: Result) -> str:
    place = f"{file.path}:{proof.origin.line}" if proof.origin else file.path
    details = [] if result.failure is None else [str(result.failure)]
    details += [f"assumes {assumption}" for assumption in result.assumptions]
    if result.status in ("failed", "unknown") and proof.statement.claim.kind != "lemma":
        command = shlex.join(["viewproof", "explore", file.path, "--only", proof.name])
        details.append(f"To see whether the program itself is wrong, run: {command}")
    title = f"{result.status:10} {place} {proof.name} ({result.seconds:.2f} s)"
    return "\n".join([title, *(textwrap.indent(detail, "    ") for detail in details)])


def _dump_into(folder: Path, number: int, file: ProofFile, proof: Proof) -> None:
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", f"{Path(file.path).stem}_{proof.name}")[:80]
    proof.settings = replace(proof.settings, dump=folder / f"{number:03}-{stem}")


def check(paths: Sequence[str], *, as_json: bool, only: str | None, dump: str | None) -> int:
    files: list[ProofFile] = []
    errors: list[str] = []
    chosen: list[tuple[ProofFile, Proof]] = []
    try:
        for path in proof_files(paths):
            try:
                files.append(load(path))
            except LoadError as error:
                errors.append(str(error))
        if dump is not None:
            Path(dump).mkdir(parents=True, exist_ok=True)
        if any(file.proofs for file in files) or not errors:
            chosen = select(files, only)
    except LoadError as error:
        errors.append(str(error))
    except OSError as error:
        errors.append(f"{error.filename}: {error.strerror}")
    for message in errors:
        print(f"error: {message}", file=sys.stderr)
    for number, (file, proof) in enumerate(chosen if dump else (), start=1):
        _dump_into(Path(str(dump)), number, file, proof)
    results = []
    for file, proof in chosen:
        results.append((file, proof, _checked(proof)))
        if not as_json:
            print(_report(*results[-1]), flush=True)
    counts = Counter(result.status for _, _, result in results)
    ok = not errors and set(counts) == {"proved"}
    if as_json:
        records = [_record(*result) for result in results]
        print(json.dumps({"format": 1, "ok": ok, "theorems": records}))
    elif counts:
        print(", ".join(f"{count} {status}" for status, count in counts.items()))
    return 2 if errors else 0 if ok else 1
