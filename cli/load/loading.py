"""Running a proof file to collect its theorems."""

from __future__ import annotations

import os
import sys
import types
from collections.abc import Sequence
from pathlib import Path

from ...dsl.python.doubts import DOUBTS
from ...dsl.python.marking import compile_marked
from ...dsl.syntax.errors import Origin, UsageError, is_users
from ...dsl.syntax.record import Record
from ...kernel.smt.solver import Settings
from ...tactics.core.proof import Proof
from ...tactics.core.stating import collecting
from .files import Inputs, LoadError, source_of
from .scripts import as_script
from .strays import FileCollector, under_main_guard, watching_threads


class ProofFile(Record):
    path: str
    proofs: list[Proof]
    namespace: dict[str, object]
    independent: bool
    """Whether no proof in it, or in what it imports, uses another."""
    strays: list[str]
    """Errors about theorems that it states, and that are not among its proofs."""


def load(
    path: Path,
    inputs: Inputs | None = None,
    settings: Settings | None = None,
    text: str | None = None,
) -> ProofFile:
    """`inputs` gains the file and the modules that it imports, even if it then fails.

    `text` is an editor's version of the file, and is run in its place.
    """
    inputs = {} if inputs is None else inputs
    DOUBTS.clear()
    module = types.ModuleType("__proof__")
    module.__file__ = os.path.abspath(path)
    collector, strays = FileCollector(module.__file__, settings), list[str]()
    in_threads: list[BaseException] = []
    try:
        source = source_of(path, inputs) if text is None else text
        code = compile_marked(source, module.__file__, "exec")
        with as_script(module, path.resolve().parent, inputs), collecting(collector):
            with watching_threads(path, in_threads, strays):
                exec(code, vars(module))
            strays += under_main_guard(source, module.__file__, vars(module), collector.lines)
    except (LoadError, KeyboardInterrupt):
        raise
    except BaseException as error:
        raise LoadError(_describe(error, path)) from None
    proofs: dict[str, Proof] = {}
    for proof in collector.own:
        first = proofs.setdefault(proof.name, proof)
        if first is not proof:
            raise LoadError(
                f"{proof.origin}: the theorem at {first.origin} is also called {proof.name}"
            )
    independent = not any(proof.is_used for proof in collector.proofs)
    strays += [*collector.lost(), *(_describe(error, path) for error in in_threads)]
    return ProofFile(str(path), list(proofs.values()), vars(module), independent, strays)


def _describe(error: BaseException, path: Path) -> str:
    import traceback

    if isinstance(error, UsageError) and error.origin is not None:
        return str(error)
    if isinstance(error, SyntaxError):
        return (
            f"{Origin(error.filename or str(path), error.lineno or 1)}: syntax error: {error.msg}"
        )
    frames = [
        Origin(frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users(frame)
        and not frame.f_code.co_filename.startswith(("<", sys.prefix, sys.base_prefix))
    ]
    place = frames[-1] if frames else path
    if isinstance(error, SystemExit):
        return f"{place}: the file exits before its end"
    if isinstance(error, RecursionError):
        return f"{place}: something here is nested too deeply, or recurses without end"
    if isinstance(error, OSError) and not frames:
        return f"{place}: {error.strerror or error}"
    return f"{place}: {type(error).__name__}: {error}"


def check_chosen(names: Sequence[str], only: str | None) -> None:
    if not names:
        raise LoadError(
            "no theorem found: a proof file states each with prove(name, statement, ...)"
        )
    if only is not None and only not in names:
        listed = ", ".join(dict.fromkeys(names))
        raise LoadError(f"no theorem is called {only}; there are: {listed}")


def select(files: Sequence[ProofFile], only: str | None) -> list[tuple[ProofFile, Proof]]:
    """The theorems to work on. There must be one, and none may be missing."""
    for stray in (stray for file in files for stray in file.strays):
        raise LoadError(stray)
    everything = [(file, proof) for file in files for proof in file.proofs]
    check_chosen([proof.name for _, proof in everything], only)
    return [(file, proof) for file, proof in everything if only in (None, proof.name)]
