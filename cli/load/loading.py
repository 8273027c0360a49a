"""Running a proof file to collect its theorems."""

from __future__ import annotations

import os
import sys
import traceback
import types
from collections.abc import Sequence
from pathlib import Path

from ...dsl.syntax.errors import Origin, UsageError, is_users
from ...dsl.syntax.record import Record, record
from ...tactics.core.proof import Proof
from ...tactics.core.stating import collecting
from .files import LoadError, compiled
from .scripts import as_script


@record
class ProofFile(Record):
    path: str
    proofs: list[Proof]
    namespace: dict[str, object]
    independent: bool = False
    """Whether no proof in it, or in what it imports, uses another."""


def load(path: Path, read: set[str] | None = None) -> ProofFile:
    """`read` gains the paths of the neighbours that it imports, even if it then fails."""
    read = set() if read is None else read
    module = types.ModuleType("__proof__")
    module.__file__ = os.path.abspath(path)
    try:
        code = compiled(path)
        with as_script(module, path.resolve().parent, read), collecting() as collected:
            exec(code, vars(module))
    except (LoadError, KeyboardInterrupt):
        raise
    except BaseException as error:
        raise LoadError(_describe(error, path)) from None
    proofs: dict[str, Proof] = {}
    for proof in (proof for proof in collected if proof.module == module.__file__):
        first = proofs.setdefault(proof.name, proof)
        if first is not proof:
            raise LoadError(
                f"{proof.origin}: the theorem at {first.origin} is also called {proof.name}"
            )
    independent = not any(proof.is_used for proof in collected)
    return ProofFile(str(path), list(proofs.values()), vars(module), independent)


def _describe(error: BaseException, path: Path) -> str:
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
            "no theorem found: a proof file states each with prove(name, statement, ...), "
            'and not under `if __name__ == "__main__"`'
        )
    if only is not None and only not in names:
        listed = ", ".join(dict.fromkeys(names))
        raise LoadError(f"no theorem is called {only}; there are: {listed}")


def select(files: Sequence[ProofFile], only: str | None) -> list[tuple[ProofFile, Proof]]:
    """The theorems to work on. There must be one."""
    everything = [(file, proof) for file in files for proof in file.proofs]
    check_chosen([proof.name for _, proof in everything], only)
    return [(file, proof) for file, proof in everything if only in (None, proof.name)]
