"""A worker's one job: to check a text, or to explore one of its theorems."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ...dsl.syntax.errors import short_path
from ...dsl.syntax.record import replace
from ...kernel.smt.solver import Answers, Settings
from ...tactics.core.proof import UNEXPECTED, Proof, Result
from ..check.checking import diagnosed, is_ok, outcome, refuting, result_of
from ..check.command import cache_file
from ..cores import start_z3
from ..explore.command import searched
from ..explore.reporting import report
from ..load.files import Inputs, LoadError
from ..load.loading import ProofFile, load
from .findings import Event, Explored, Finding, Hovers, Link, Request, Stated, Verdict
from .fixes import fix_for
from .hovers import hovers
from .places import Places


def _by_line(text: str, path: str) -> str:
    """With `line 12` for a place in the file itself, which the server keeps up to date."""
    return re.sub(rf"(?<!\S){re.escape(short_path(path))}:(?=\d)", "line ", text)


def _placed(message: str, path: str) -> Finding:
    message = _by_line(message, path)
    here = re.match(r"line (\d+): ", message)
    return Finding(int(here[1]) - 1 if here else 0, "error", message[here.end() if here else 0 :])


def _findings(file: ProofFile, proof: Proof, result: Result, places: Places) -> Iterator[Finding]:
    stated = places.line(proof.origin) or 0
    for notice in result.warnings:
        line = places.line(notice.origin)
        text = notice.message if line is not None else str(notice).removeprefix("warning: ")
        yield Finding(stated if line is None else line, "warning", _by_line(text, file.path))
    if (failure := result.failure) is None:
        yield from [Finding(stated, "error", f"{proof.name}: {UNEXPECTED}")] * proof.fails
        return
    marks = {
        proof.origin: f"{proof.name} is stated here",
        failure.origin: "the proof stops at this tactic",
        failure.place: "the cause is here",
    }
    # A proof that is merely unfinished has nothing wrong at the program's line.
    order = [failure.place] * (result.status != "incomplete") + [failure.origin, proof.origin]
    at = next((origin for origin in order if places.line(origin) is not None), None)
    links = [Link(o.file, o.line - 1, text) for o, text in marks.items() if o and o != at]
    message = _by_line(str(failure).removeprefix(f"{at}: "), file.path)
    expected = is_ok(proof, result)
    yield Finding(
        places.line(at) or 0,
        "information" if expected else "error",
        f"{proof.name} {'is ' * (result.status != 'failed')}{result.status}"
        f"{', as expected' * expected}: {message}",
        tuple(links),
        None if expected else fix_for(proof, failure, places, file.namespace),
    )


def _verdict(file: ProofFile, proof: Proof, result: Result, places: Places) -> Verdict:
    assumed = f", with {len(result.assumptions)} assumption(s)" * bool(result.assumptions)
    findings = list(_findings(file, proof, result, places))
    return Verdict(proof.name, outcome(proof, result) + assumed, findings)


def _explored(file: ProofFile, name: str, places: Places) -> Finding:
    proof = next((proof for proof in file.proofs if proof.name == name), None)
    if proof is None:
        return Finding(0, "warning", f"no theorem is called {name}")
    run = searched(proof.statement)
    text = _by_line(report(name, run, file.path), file.path)
    wrong = run.violation and not proof.fails
    return Finding(places.line(proof.origin) or 0, "error" if wrong else "information", text)


def examine(request: Request) -> Iterator[Event]:
    start_z3()
    path, inputs = os.path.abspath(request.path), Inputs()
    settings = Settings(cache=cache_file(), answers=Answers())
    try:
        file = load(Path(path), inputs, settings, request.text)
    except LoadError as error:
        problem = _placed(str(error), path)
        if request.theorem is None:
            yield Stated({}, list(map(str, inputs)), [problem])
        else:
            yield Explored(problem)
        return
    places = Places(path, request.text)
    if request.theorem is not None:
        yield Explored(_explored(file, request.theorem, places))
        return
    lines = {proof.name: places.line(proof.origin) or 0 for proof in file.proofs}
    yield Stated(lines, list(map(str, inputs)), [_placed(one, path) for one in file.strays])
    results = []
    # A cause can take seconds to find, so every verdict comes first without one.
    for proof in file.proofs:
        results.append(result := result_of(proof, request.explore, patient=False))
        if result.failure and result.status in ("failed", "unknown"):
            result = replace(result, failure=replace(result.failure, inquiry=lambda: None))
        yield _verdict(file, proof, result, places)
    for number, proof in enumerate(file.proofs):
        results[number], _ = diagnosed(proof, first := results[number], path, request.explore)
        if results[number] is not first:
            yield _verdict(file, proof, results[number], places)
    for proof, result in zip(file.proofs, results, strict=True):
        try:
            with refuting(request.explore, patient=False):
                texts = hovers(proof, result, places)
        except Exception as error:  # The verdict stands, and so do the other theorems' goals.
            reason = f"no goals can be shown: {type(error).__name__}: {error}"
            texts = [(places.whole(lines[proof.name]), reason)]
        yield Hovers([(span, _by_line(text, path)) for span, text in texts])
