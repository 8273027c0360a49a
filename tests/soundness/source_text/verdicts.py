"""What viewproof makes of a generated file. No other part of the campaign imports it."""

import runpy
import sys
from pathlib import Path

from samples import PRELUDE
from viewproof.dsl import UsageError
from viewproof.tactics import ProofError

try:
    from viewproof.cli.load.loading import LoadError, load
except ModuleNotFoundError:  # Release 0.1, on which the campaign shows what it can find.
    from viewproof.cli.loading import LoadError, load


def as_check_does(path):
    try:
        (proof,) = load(path).proofs
    except LoadError as error:
        raise error.__context__ or error from None
    return proof.result.status


def as_python_does(path):
    sys.path.insert(0, str(path.parent))
    try:
        runpy.run_path(str(path))
    except ProofError as error:
        return error.result.status
    finally:
        sys.path.remove(str(path.parent))
        sys.modules.pop("helpers", None)
    return "proved"


def verdict(sample, runner, folder):
    """One of proved, unproved, refused and crashed; and the details."""
    folder.mkdir()
    files = sample.files()
    for name, source in files.items():
        (folder / name).write_text(source)
    try:
        status = runner(folder / "theorem.py")
    except UsageError as error:
        lines = files.get(Path(error.origin.file).name, "").splitlines() if error.origin else []
        line = lines[error.origin.line - 1] if lines else ""
        at_its_line = line not in PRELUDE.splitlines() and not line.startswith("prove(")
        return "refused" if at_its_line else "crashed", str(error)
    except Exception as error:
        return "crashed", repr(error)
    return "proved" if status == "proved" else "unproved", status
